"""How large a message may be: as configured, as the broker announces, or as it shows by refusing."""

_SMALLEST = 1024
# One lost connection proves nothing about the message that was under way.
_STRIKES = 2


class SizeLimit:
    def __init__(self, configured: int) -> None:
        self.learnt = configured
        self._strikes = 0

    def given(self, announced: int | None) -> int:
        """The limit for a broker that announces this largest packet."""
        return min(self.learnt, announced or self.learnt)

    def learn(self, largest_delivered: int, largest_sent: int, refused: int | None) -> bool:
        """Take in how a connection ended. True if the limit has been lowered."""
        suspect = largest_sent > max(largest_delivered, _SMALLEST)
        self._strikes = self._strikes + 1 if suspect else 0
        if refused is None and self._strikes < _STRIKES:
            return False
        before = self.learnt
        self.learnt = min(before, max(_SMALLEST, largest_delivered, (refused or largest_sent) // 2))
        return self.learnt < before
