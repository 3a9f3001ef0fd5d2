"""Why a message was refused, cut or not answered. The codes are a closed set, so they can label a metric."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

from windspread.errors import InputError
from windspread.models.conditions.condition import CONDITION_MEANINGS

# An update with one of these faults is answered with the same code as a warning.
INPUT_WARNINGS = {
    "unknown_site": "A name is not a site of the fleet. Its values were left out.",
    "impossible_value": "A value or a capacity cannot be true of its site. No model uses it.",
    "misspelt_field": "A field's name is close to one that has a meaning. It was ignored.",
    "sum_disagrees": "A sum is far from what its sites add up to. Its band follows the sites, its reserves the sum.",
}
MEANINGS = {
    "bad_json": "The payload is not one JSON object, or holds a key twice. It was refused.",
    "bad_field": "A field is missing, of the wrong type or not finite, or lists differ in length. It was refused.",
    "bad_time": "A time is unreadable, lacks an offset, lies off the step grid or is implausible. It was refused.",
    "future_time": "A time lies ahead of the daemon's clock. The message was refused, or only its padding left out.",
    "over_limit": "The message passes a limit on bytes, nesting, keys, steps or scenario values. It was refused.",
    "unknown_product": "The fleet lacks the topic's product, or issues its updates itself. The update was refused.",
    **INPUT_WARNINGS,
    "sites_erased": "An update replaced one of the same issue time that had other sites. `partial` would merge them.",
    "too_large": "An answer cannot be split to fit the size limit. That message was not sent.",
    "not_finite": "The model gave a number that is not finite. That message was not sent.",
    "no_model": "The update is stored, but there is too little history for a model, or its fit failed.",
    "awaiting_model": "The update is stored, and will be answered when the fit that is under way has ended.",
    "not_answered": "The update is stored, but its answer could not be made or the broker refused it.",
    "refit_refused": "A new model was broken or clearly worse, or had too little history. The old one stays.",
    "refit_failed": "A fit crashed or passed its time limit. The old model stays, and the fit is tried again.",
    "model_damaged": "A saved model cannot be read. The last good one serves until the next fit.",
    "store_failed": "The store is full, locked or damaged. Nothing is acknowledged until it works again.",
    "internal_error": "windspread itself failed, which is a bug. The work is tried again, or the message was refused.",
    "record_failed": "Published answers cannot be recorded or scored just now. They are still published.",
    "band_left": "Measured output lies well outside the band that stood for it.",
    "shed": "Messages of QoS 0, or notices, came faster than they could be handled and were dropped.",
    "reload_refused": "The configuration was reloaded but is wrong. The old settings stay in force.",
    "session_lost": "The broker had lost the daemon's session. Inputs of the named span may be missing; resend them.",
    "duplicate_daemon": "Another daemon serves this fleet, or uses the same client id. Stop one, or make it a standby.",
    "broker_check": "`windspread check --broker` tried this topic. Nothing is wrong.",
    "handover": "The other daemon of a pair stopped or resumed answering, so this one has taken over.",
    "bad_sample": "A meter's payload cannot be read. Its source is named once, however many follow.",
    "meter_silent": "A metered site has no actual, as some turbine's samples cover too little of the interval.",
    "file_refused": "A file in the inbox cannot be taken. It is in `refused/`, beside the reason.",
    "file_doubtful": "A file in the inbox was taken, but its reading gave a warning.",
    "inbox_failed": "The inbox cannot be read, or a file cannot be moved. Its files wait until it can.",
    **CONDITION_MEANINGS,
    "condition_ended": "A fault of a site's meter or feed, which an earlier notice named, has ended.",
}
_LONGEST_QUOTE = 80


@dataclass(frozen=True)
class Notice:
    code: str
    message: str  # the cause and what to change
    topic: str
    id: str | None = None


class NoticeError(InputError):
    """Something was refused whole, and this notice says why."""

    def __init__(self, notice: Notice) -> None:
        super().__init__(notice.message)
        self.notice = notice


@dataclass(frozen=True)
class Origin:
    """Where some input came from, for the notices about it."""

    topic: str = ""
    id: str | None = None

    def notice(self, code: str, message: str) -> Notice:
        return Notice(code, message, self.topic, self.id)

    def refusal(self, code: str, message: str) -> NoticeError:
        return NoticeError(self.notice(code, message))


def label(field: str, name: str) -> str:
    """Where a site's values stand in a message, such as `mw.alpha`."""
    return f"{field}.{name if name.isidentifier() and len(name) <= 64 else quoted(name)}"


def quoted(text: str) -> str:
    """Someone else's text, short and free of control characters."""
    return repr(text[:_LONGEST_QUOTE]) + ("..." if len(text) > _LONGEST_QUOTE else "")


def nearest(name: str, known: Iterable[str], likeness: float = 0.7) -> str | None:
    """The known name that `name` may be a misspelling of."""
    folded = {each.casefold(): each for each in known}
    matches = get_close_matches(name[:_LONGEST_QUOTE].strip().casefold(), folded, 1, likeness)
    return folded[matches[0]] if matches else None


def printable(text: str) -> str:
    """Safe for a terminal, where a control character could rewrite the screen."""
    return "".join(character if character.isprintable() else "?" for character in text)
