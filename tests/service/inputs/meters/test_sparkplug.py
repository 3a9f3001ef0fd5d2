"""Every payload here is encoded by pysparkplug, or by the Eclipse Tahu definition that it carries."""

import json

import pytest
from pysparkplug import DataType, Metric, NCmd
from pysparkplug._protobuf import sparkplug_b_pb2 as tahu

from tests.support.meters import T0, Plant
from windspread.service.inputs.meters.sparkplug import rebirth_request
from windspread.service.inputs.meters.sparkplug_schema import Payload

METER = {"site": "alpha", "sparkplug": "G/N/D", "metric": "P", "unit": "MW", "hold": "1h"}


def ms(minute):
    return round(1000 * (T0 + 60 * minute))


def metric(minute, value, name="P", kind=DataType.DOUBLE, *, quality=None, typed=True, **more):
    encoded = Metric(ms(minute), name, kind, value=value, **more).to_pb(include_dtype=typed)
    if quality is not None:
        encoded.properties.keys.append("Quality")
        encoded.properties.values.add(type=DataType.INT32, int_value=quality)
    return encoded


class Node(Plant):
    seq = 0

    def say(self, kind, minute, *metrics, device="D"):
        self.seq = 0 if kind == "NBIRTH" else (self.seq + 1) % 256
        payload = tahu.Payload(timestamp=ms(minute), metrics=metrics, seq=None if kind == "NDEATH" else self.seq)
        self.send(f"spBv1.0/G/{kind}/N" + f"/{device}" * (kind[0] == "D"), payload.SerializeToString())

    def born(self, minute, *metrics, session=0):
        self.say("NBIRTH", minute, metric(minute, session, "bdSeq", DataType.INT64))
        self.say("DBIRTH", minute, *metrics)
        return self

    def will(self, session):
        self.say("NDEATH", -500, metric(-500, session, "bdSeq", DataType.INT64))


def test_the_declared_fields_are_those_of_the_published_definition():
    def compare(ours, theirs, seen):
        for field in ours.fields:
            other = theirs.fields_by_name[field.name]
            assert (field.number, field.type, field.is_repeated) == (other.number, other.type, other.is_repeated)
            if field.message_type and field.message_type.name not in seen:
                compare(field.message_type, other.message_type, seen | {field.message_type.name})

    compare(Payload.DESCRIPTOR, tahu.Payload.DESCRIPTOR, set())


def test_aliases_and_types_come_from_the_newest_birth_and_survive_a_restart():
    first = Node(METER).born(0, metric(0, 30, kind=DataType.INT16, alias=0), metric(0, 99, "Q", alias=1))
    first.say("DDATA", 30, metric(30, -2, None, DataType.INT16, alias=0, typed=False), metric(30, 50, None, alias=1))
    node, (facts, sources) = Node(METER), first.meters.state(first.now)
    node.meters.restore(json.loads(json.dumps(facts)), sources, node.now)
    node.say("DDATA", 45, metric(45, -6, None, DataType.INT16, alias=0, typed=False))
    node.born(60, metric(60, 99, "Q", alias=0), metric(60, 1, alias=1), session=1)
    node.say("DDATA", 90, metric(90, 50, None, alias=0), metric(90, 3, None, alias=1))
    assert (node.close(), node.notices) == ({0: 13, 1: 2}, [])


@pytest.mark.parametrize("kind", ["INT8", "INT32", "INT64", "UINT16", "UINT64", "FLOAT"])
def test_every_numeric_type(kind):
    value = 5 if kind[0] == "U" else -5
    assert Node(METER).born(0, metric(0, value, kind=DataType[kind])).close() == {0: value}


@pytest.mark.parametrize("end", ["DDEATH", "will", "goodbye", "null", "bad", "stale"])
def test_a_death_or_a_bad_value_ends_a_sample_and_history_fills_the_gap(end):
    node = Node(METER).born(0, metric(0, 10), session=4)
    node.say("DDATA", 15, metric(15, 10, quality=192))
    if end in ("will", "goodbye"):
        node.will(4 + (end == "goodbye"))
    elif end == "DDEATH":
        node.say("DDEATH", 15)
    else:
        node.say("DDATA", 16, metric(16, None) if end == "null" else metric(16, 0, quality=500 * (end == "stale")))
    # A birth gives the time of the value's last change, which may be long before.
    node.born(60, metric(-90, 2), session=5)
    assert node.close() == {1: 2}
    node.say("DDATA", 61, *(metric(minute, 10, is_historical=True) for minute in (17, 40)))
    assert node.close() == {0: 10, 1: 2}
    assert node.meters.meters[0].sources["G/N/D"].value == 2


def test_the_will_of_an_earlier_connection_ends_nothing():
    node = Node(METER).born(0, metric(0, 10), session=4)
    node.will(3)
    assert node.close() == {0: 10}


def test_devices_under_a_wildcard_are_summed_and_a_node_has_metrics_too():
    node = Node(METER | {"sparkplug": "G/N/+"}, METER | {"site": "bravo", "sparkplug": "G/N", "metric": "Farm/P"})
    template = tahu.Payload.Metric(name="Farm", alias=7, datatype=19, template_value={"metrics": [metric(0, 8)]})
    node.say("NBIRTH", 0, template)
    for device, name in (("T1", "P"), ("T2", "P"), ("Mast", "Speed")):
        node.say("DBIRTH", 0, metric(0, 2, name), device=device)
    node.say("NDATA", 30, tahu.Payload.Metric(alias=7, template_value={"metrics": [metric(30, 10)]}))
    assert (node.close(), node.close(site="bravo"), node.notices) == ({0: 4}, {0: 9}, [])


@pytest.mark.parametrize("rebirth", [False, True])
def test_a_missed_birth_or_message_asks_for_a_rebirth_only_if_configured(rebirth):
    node, wanted = Node(METER | {"rebirth": rebirth}), {"G/N"} if rebirth else set()
    for minute in range(61):
        node.say("DDATA", minute, metric(minute, 5, None, alias=1))
    assert (node.close(), node.notices, node.meters.rebirths) == ({}, [("bad_sample", "G/N/D")], wanted)
    node.meters.rebirths.clear()
    node.born(61, metric(61, 5, alias=1))
    for _ in range(300):
        node.say("DDATA", 62, metric(62, 5, None, alias=1))
    assert not node.meters.rebirths
    node.seq += 1
    node.say("DDATA", 63, metric(63, 5, None, alias=1))
    assert node.meters.rebirths == wanted


def test_the_rebirth_request_is_the_standards():
    request = rebirth_request("G/N", T0)
    [command] = NCmd.decode(request.payload).metrics
    assert (request.topic, command.name, command.value) == ("spBv1.0/G/NCMD/N", "Node Control/Rebirth", True)


@pytest.mark.parametrize("metrics", [[metric(0, 1, "p")], [metric(0, "high", kind=DataType.STRING)]])
def test_a_metric_that_is_absent_or_no_number_gets_a_notice(metrics):
    assert Node(METER).born(0, *metrics).notices == [("bad_sample", "G/N/D")]


def test_what_is_not_sparkplug_gets_one_notice():
    node = Node(METER)
    for payload in (b'{"P": 1}', b"\xff" * 9, b"12.5"):
        node.send("spBv1.0/G/DDATA/N/D", payload)
    node.send("spBv1.0/G/NCMD/N", b"anything")
    assert node.notices == [("bad_sample", "spBv1.0/G/DDATA/N/D")]


def test_a_name_that_is_not_text_is_passed_over():
    node = Node(METER)
    birth = tahu.Payload(timestamp=ms(0), metrics=[metric(0, 1, "????"), metric(0, 7)]).SerializeToString()
    node.send("spBv1.0/G/DBIRTH/N/D", birth.replace(b"????", b"\xff" * 4))
    assert (node.close(), node.notices) == ({0: 7}, [])


def test_births_may_come_again_and_again_but_declare_only_so_much(monkeypatch):
    monkeypatch.setattr("windspread.service.inputs.meters.sparkplug.MAX_DECLARED", 10)
    node = Node(METER)
    for _ in range(20):
        node.born(0, metric(0, 7, alias=1))
        node.say("DBIRTH", 0, metric(0, 7, alias=1))
    assert node.notices == []
    node.say("DBIRTH", 0, *(metric(0, 1, f"m{number}") for number in range(9)), device="Large")
    node.say("DDATA", 30, metric(30, 9, None, alias=1))
    assert (node.close(), node.notices) == ({0: 8}, [("bad_sample", "spBv1.0/G/DBIRTH/N/Large")])
