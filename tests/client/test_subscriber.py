import random
import subprocess
import sys
from itertools import islice

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.support.answers import SITES, answer, encoder, messages, update_fields
from windspread.client.batches import Assembler
from windspread.client.events import Bands, Batch, IncompleteBatch
from windspread.client.subscriber import Subscriber
from windspread.errors import InputError
from windspread.messages.announcements import notice_message
from windspread.messages.notices import Notice
from windspread.messages.topics import Topics
from windspread.mqtt.connection import MqttSettings


def assembled(sent):
    assembler = Assembler(Topics())
    return [event for message in sent for event in assembler.add(message, 0)] + assembler.give_up(0)


def parts(found, encoding="json", revision=0):
    return list(encoder(found, 1500, revision).scenarios(encoding))


@pytest.mark.parametrize("encoding", ["json", "npy"])
def test_shuffled_and_repeated_parts_give_one_batch(encoding):
    found = answer()
    sent = parts(found, encoding) * 2
    random.Random(0).shuffle(sent)
    [batch] = assembled(sent)
    assert_allclose(batch.mw, found.scenarios_mw, atol=0.0051)
    assert (batch.sites, batch.reduced, batch.probability.sum()) == (SITES, False, pytest.approx(1))


def test_parts_of_different_answers_are_never_mixed():
    other_values = answer(update_fields(mw={"alpha": [1] * 6}, id="same"))
    first, *_ = parts(answer(update_fields(id="same")))
    for rest in (parts(answer(update_fields(id="same")), revision=1)[1:], parts(other_values)[1:]):
        one, other = assembled([first, *rest])
        assert (one.missing, other.missing) == (tuple(range(1, one.parts)), (0,))


def test_open_batches_cannot_pile_up():
    assembler, found = Assembler(Topics()), answer()
    firsts = (next(encoder(found, 1500, revision).scenarios("npy")) for revision in range(200))
    given_up = [event.revision for message in firsts for event in assembler.add(message, 0)]
    assert given_up == list(range(72))


def test_frames_are_labelled_in_utc():
    found = answer()
    total, *_, batch, few = assembled(messages(found) * 2)
    third = pd.Timestamp(found.update.starts[2], unit="s", tz="UTC")
    assert total.to_frame().loc[third, "q0.1"] == total.quantile(0.1)[2]
    assert batch.to_frame().loc[(5, third), "007"] == batch.mw[5, 2, 1]
    assert (few.reduced, len(few.probability)) == (True, len(few.mw))
    with pytest.raises(InputError, match="not published"):
        total.quantile(0.33)


def test_a_subscriber_gets_answers_notices_and_losses_past_foreign_messages(broker):
    notice, sender = Notice("bad_json", "why", "where"), broker.recorder("unused")
    sent = [*messages(answer()), notice_message(Topics(), "north", notice, 1024)]
    with Subscriber(MqttSettings(**broker.mqtt), area="total", patience=0.5) as subscriber:
        for junk in (b"{", b"{}", b"[]", b'{"mw": [], "part": 0}'):
            sender.publish("windspread/north/scenarios/day_ahead", junk)
        for message in [*sent, parts(answer(), revision=1)[0]]:
            sender.publish(message.topic, message.payload)
        events = list(islice(subscriber.events(60), 5))
    assert sorted(type(event).__name__ for event in events) == [
        kind.__name__ for kind in (Bands, Batch, Batch, IncompleteBatch, Notice)
    ]
    assert notice in events


def test_the_client_loads_no_pandas():
    code = "import sys, windspread.client.subscriber; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
