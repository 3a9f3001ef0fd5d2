"""Two daemons and a broker that keeps order, in every interleaving that a seeded search finds."""

from collections import deque

from hypothesis import given, settings
from hypothesis import strategies as st

from windspread.service.standby.election import Role, Stance, next_role


class Member:
    def __init__(self, standby, broker):
        self.standby, self.broker, self.products = standby, broker, 1
        self.sent, self.inbox = deque(), deque(broker.retained.items())
        self.role, self.other, self.said, self.turn, self.heard_back = Role.LISTENING, None, None, object(), False
        self.decide()

    def decide(self):
        own = Stance(self.standby, self.products, False)
        self.role = next_role(self.role, own, self.other, heard_back=self.heard_back)
        stance = Stance(self.standby, self.products, self.role in (Role.CLAIMING, Role.ANSWERING))
        if stance != self.said:
            self.said, self.turn, self.heard_back = stance, object(), False
            self.sent.append((stance, self.turn))

    def hear(self):
        standby, (stance, turn) = self.inbox.popleft()
        if standby == self.standby:
            self.heard_back |= turn is self.turn
        else:
            self.other = stance
        self.decide()


class Broker:
    def __init__(self):
        self.retained, self.members = {}, {}

    def take(self, standby, status):
        self.retained[standby] = status
        for member in self.members.values():
            member.inbox.append((standby, status))

    def act(self, action, standby, products):
        member = self.members.get(standby)
        if member is None:
            self.members[standby] = Member(standby, self)
        elif action == "die":
            del self.members[standby]
            self.take(standby, (None, None))
        elif action == "change":
            member.products = products
            member.decide()
        elif action == "send" and member.sent:
            self.take(standby, member.sent.popleft())
        elif action == "hear" and member.inbox:
            member.hear()

    @property
    def answering(self):
        return [standby for standby, member in self.members.items() if member.role is Role.ANSWERING]


ACTIONS = st.sampled_from(["send", "hear"] * 5 + ["die", "change", "change"])


@settings(max_examples=150)
@given(st.lists(st.tuples(ACTIONS, st.booleans(), st.integers(0, 2)), min_size=40, max_size=150))
def test_never_both_answer_and_in_the_end_the_abler_one_does(actions):
    broker = Broker()
    for action in actions:
        broker.act(*action)
        assert len(broker.answering) <= 1
    for _ in range(200):
        for standby in (False, True):
            broker.act("send", standby, 0)
            broker.act("hear", standby, 0)
            assert len(broker.answering) <= 1
    assert broker.answering == [broker.members[True].products > broker.members[False].products]
