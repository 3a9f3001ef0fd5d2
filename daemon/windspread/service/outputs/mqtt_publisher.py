"""What is learnt of the broker from one connection to the next: the topics that it refuses, and its size limit."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

from prometheus_client import CollectorRegistry, Counter, Gauge

from windspread.errors import WindspreadError
from windspread.messages.message import Message, payload_room
from windspread.messages.topics import Topics
from windspread.mqtt.connection import MqttSettings
from windspread.mqtt.errors import explain_rejection, may_blame_a_message
from windspread.mqtt.refusals import Manner, Refusal, RefusedTopics
from windspread.mqtt.session import Session
from windspread.mqtt.size_limit import SizeLimit, packet_bytes
from windspread.mqtt.trial import Trial, trial_id
from windspread.service.outputs.mqtt import MqttOutput, Outgoing
from windspread.service.ports import Host, Outcome

log = logging.getLogger(__name__)
# Access rules may name the client id, so now and then a probe must go out under the daemon's own.
_OWN_PROBE_EVERY = 30
Probe = tuple[Message, Callable[[], None]]  # with what to do if it is delivered


class MqttPublisher:
    """Makes each connection's output, and is its `Judge`. It belongs to the link's thread.

    `status` gives the `online` message for a size limit.
    """

    def __init__(
        self,
        settings: MqttSettings,
        client_id: str,
        status: Callable[[int], Message],
        host: Host,
        registry: CollectorRegistry,
    ) -> None:
        self._settings, self._client_id, self._status, self._host = settings, client_id, status, host
        self._topics = Topics(settings.prefix)
        self.output: MqttOutput | None = None
        self.in_use = False  # the host has the output
        self.refused = RefusedTopics()
        self._limit = SizeLimit(settings.max_message_bytes)
        self._announced: int | None = None
        self._size_test: Outgoing | None = None
        self._hangs_up_on_size = self._reopened = False
        self._suspects: set[str] = set()
        self._trials = 0
        self._trying = threading.Lock()
        self._calls: deque[Callable[[], None]] = deque()  # from the thread of a trial
        gauge = partial(Gauge, namespace="windspread", registry=registry)
        self._limit_metric = gauge("message_limit_bytes", "The size that outgoing messages are split to.")
        gauge("refused_topics", "Topics on which the broker refuses messages.").set_function(
            lambda: len(self.refused.by_topic)
        )
        meaning = "Outgoing messages that the broker refused."
        self._unsent = Counter("windspread_unsent_messages", meaning, registry=registry)

    def open(self, session: Session, comes_back: Callable[[str], bool]) -> None:
        """Begin on a new connection. `comes_back` says of a topic whether the connection is subscribed to it."""
        self._announced = getattr(session.granted, "MaximumPacketSize", None)
        self.output = MqttOutput(session, self._max_bytes(), self, comes_back)
        self.publish_status()
        self._test_size(self.output)

    def publish_status(self) -> None:
        if self.output:
            self.output.send(self._status(self.output.max_bytes), lambda _: None)

    def advance(self) -> None:
        if not (output := self.output):
            return
        while self._calls:
            self._calls.popleft()()
        if self.in_use:
            self._retry()
        output.advance()
        if self._reopened and self.in_use:
            self._host.use(output)
        self._reopened = False

    def forget_refusals(self) -> None:
        """Have all that is owed sent again, since a refused topic may no longer be in use."""
        self._reopened |= bool(self.refused.by_topic)
        self.refused = RefusedTopics()

    def close(self, *, blameless: bool) -> bool:
        """The connection has ended. Returns True if that taught us something about a message."""
        output, self.output, self.in_use = self.output, None, False
        if not output:
            return False
        output.close()
        session, under_way = output.session, output.unacknowledged
        if session.left or blameless or not under_way or not may_blame_a_message(session.end_reason):
            return session.left and self._limit.to_test is not None
        largest = max(packet_bytes(each.message) for each in under_way)
        if under_way[0] is self._size_test and self._limit.to_test:
            self._limit.failed(self._limit.to_test)
            self._hangs_up_on_size = True
        elif under_way[0].alone and under_way[0].probe:
            pass
        elif self._suspect_size(largest, output) or not under_way[0].alone:
            self._suspects |= {each.message.topic for each in under_way if not each.probe}
            return False
        else:
            self._refuse(Refusal(under_way[0].message, explain_rejection(session.end_reason), Manner.HANG_UP))
        return True

    def refusal(self, topic: str) -> Refusal | None:
        return self.refused.by_topic.get(topic)

    def withholds(self, message: Message) -> bool:
        if not (refusal := self.refusal(message.topic)):
            return False
        refusal.message = message
        # Silence may only mean that this client cannot read the topic, so others shall still get the message.
        if refusal.manner is Manner.SILENCE:
            return False
        self._unsent.inc()
        return True

    def suspects(self, topic: str) -> bool:
        return topic in self._suspects

    def delivered(self, message: Message) -> None:
        self._suspects.discard(message.topic)
        if refusal := self.refused.by_topic.pop(message.topic, None):
            log.info("the broker takes messages on %s again", message.topic)
            self._reopened = True
            if message.topic == self._topics.status(self._client_id) and refusal.message != message:
                self.publish_status()

    def failed(self, refusal: Refusal, *, maybe_size: bool) -> Outcome:
        output, known = self.output, self.refusal(refusal.message.topic)
        if output and maybe_size and not known and self._suspect_size(packet_bytes(refusal.message), output):
            output.session.leave()
            return Outcome.LOST
        self._refuse(refusal)
        return Outcome.REFUSED

    def _refuse(self, refusal: Refusal) -> None:
        topic = refusal.message.topic
        self._unsent.inc()
        if not self.refusal(topic):
            address = self._topics.parse(topic)
            text = f"{refusal.text}. Answers stay owed, and are sent once it takes that topic again"
            self._host.notify(address.fleet if address else None, "not_answered", text, topic)
        self.refused.add(refusal)

    def _max_bytes(self) -> int:
        return min(self._limit.max_bytes, self._announced or self._limit.max_bytes)

    def _can_test_size(self) -> bool:
        return not self.refusal(self._topics.status(self._client_id))

    def _suspect_size(self, size: int, output: MqttOutput) -> bool:
        return self._can_test_size() and self._limit.suspect(size, output.largest_delivered)

    def _padded_status(self, size: int) -> Message:
        """The status, not retained, filled up with spaces to at least this size."""
        status = self._status(size)
        room = payload_room(status.topic, self._announced) if self._announced else size
        return Message(status.topic, status.payload.ljust(min(size, room)))

    def _test_size(self, output: MqttOutput) -> None:
        """Hand the output to the host, once no size is in doubt."""
        if (size := self._limit.to_test) and self._can_test_size():
            ended = partial(self._size_tested, output, size)
            self._size_test = Outgoing(self._padded_status(size), ended, probe=True, alone=True)
            output.enqueue(self._size_test)
            return
        output.max_bytes, self.in_use, self._limit.to_test = self._max_bytes(), True, None
        self._limit_metric.set(output.max_bytes)
        self._host.use(output)

    def _size_tested(self, output: MqttOutput, size: int, outcome: Outcome) -> None:
        if outcome is Outcome.LOST:
            return
        if outcome is Outcome.REFUSED:
            self._limit.failed(size)
            self._hangs_up_on_size = False
        elif self._limit.passed(size):
            text = (
                f"the broker refuses messages of {self._limit.too_large} bytes without announcing its limit, so "
                f"answers are now split to {size} bytes; set mqtt.max_message_bytes to the broker's limit"
            )
            self._host.notify(None, "too_large", text)
        self._test_size(output)

    def _lift_limit(self) -> None:
        log.info("the broker takes large messages again")
        self._limit.lift()
        if self.output:
            self.output.session.leave()

    def _retry(self) -> None:
        if due := self.refused.claim_retries():
            self._probe([(each.message, lambda: None) for each in due if each.manner is not Manner.HANG_UP])
            self._probe_aside([(each.message, lambda: None) for each in due if each.manner is Manner.HANG_UP])
        if self._limit.claim_retry():
            probe = self._probe_aside if self._hangs_up_on_size else self._probe
            probe([(self._padded_status(self._limit.too_large), self._lift_limit)])

    def _probe(self, probes: Sequence[Probe], *, alone: bool = False) -> None:
        def ended(on_delivered: Callable[[], None], outcome: Outcome) -> None:
            if outcome is Outcome.DELIVERED:
                on_delivered()

        for message, on_delivered in probes:
            if self.output:
                self.output.enqueue(Outgoing(message, partial(ended, on_delivered), probe=True, alone=alone))

    def _probe_aside(self, probes: Sequence[Probe]) -> None:
        """On a connection of their own, since each hang-up would publish the will and have all sent again."""
        if not probes or self._trying.locked():
            return
        self._trials += 1
        if self._trials % _OWN_PROBE_EVERY:
            self._trying.acquire()
            threading.Thread(target=self._try, args=(probes,), name="trial", daemon=True).start()
        else:
            self._probe(probes, alone=True)

    def _try(self, probes: Sequence[Probe]) -> None:
        try:
            with Trial(self._settings, trial_id(self._client_id)) as trial:
                for message, on_delivered in probes:
                    if trial.publish(message):
                        return
                    self._calls.extend([partial(self.delivered, message), on_delivered])
        except WindspreadError:
            self._calls.append(partial(self._probe, probes, alone=True))
        finally:
            self._trying.release()
