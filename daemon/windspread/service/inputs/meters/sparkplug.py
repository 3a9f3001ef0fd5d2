"""Sparkplug B messages as samples. What a node's births have said is kept, since its data may carry only aliases."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from windspread.config.feeds import MAX_SOURCES
from windspread.errors import InputError
from windspread.messages.message import Message
from windspread.service.inputs.meters.sparkplug_schema import Payload

NAMESPACE = "spBv1.0"
# Devices, names and aliases that the births of one fleet's nodes may declare, and the length of a name that is kept.
MAX_DECLARED, _LONGEST_NAME = 1_000_000, 512
_KINDS = ("NBIRTH", "DBIRTH", "NDATA", "DDATA", "NDEATH", "DDEATH")
# By datatype, Int8 to Int64: they travel as unsigned numbers.
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_BOOLEAN = 11
# 192 is Sparkplug's GOOD. Gateways pass on OPC's variants of good, up to 255.
_GOOD = range(192, 256)


class MetricSample(NamedTuple):
    metric: str
    moment: float  # Unix seconds
    value: float | None  # NaN if it is null or of bad quality; None if it is not a number


@dataclass
class SparkplugMessage:
    node: str  # Group/Node
    device: str  # Group/Node/Device or, for the node's own, Group/Node
    samples: list[MetricSample] = field(default_factory=list)
    is_birth: bool = False
    died: float | None = None  # when, by the node's clock. A node's devices die with it
    unnamed: bool = False  # it has aliases whose birth was not heard
    out_of_step: bool = False  # the birth, or some message since, was not heard


@dataclass
class EdgeNode:
    """What is remembered of a node. It holds only what JSON can."""

    session: int | None = None  # its bdSeq
    seq: int | None = None
    clock_ahead: float = 0  # seconds, of its latest message's time over its arrival
    # By device, from its birth: each metric's name by alias, and its datatype by name.
    names: dict[str, dict[str, str]] = field(default_factory=dict)
    types: dict[str, dict[str, int]] = field(default_factory=dict)

    def declared(self, device: str) -> int:
        """How many entries a device's birth left here."""
        return 1 + len(self.names[device]) + len(self.types[device]) if device in self.names else 0


def node_filter(device: str) -> str:
    """The topic filter for all messages of a device's node, which are numbered in one sequence."""
    group, node, *_ = device.split("/")
    return f"{NAMESPACE}/{group}/+/{node}/#"


def rebirth_request(node: str, now: float) -> Message:
    """The command that has a node send its births again. Sparkplug wants it at QoS 0."""
    payload = Payload(timestamp=int(1000 * now))
    payload.metrics.add(name="Node Control/Rebirth", timestamp=payload.timestamp, datatype=_BOOLEAN, boolean_value=True)
    return Message(f"{NAMESPACE}/{node.replace('/', '/NCMD/')}", payload.SerializeToString())


class SparkplugReader:
    def __init__(self, wanted: Collection[str] | None = None) -> None:
        """It reads the metrics named in `wanted`, or else all. A template's members are named `Instance/Member`."""
        self._wanted = wanted
        self.nodes: dict[str, EdgeNode] = {}
        self._declared = 0

    def remember(self, name: str, node: EdgeNode) -> EdgeNode:
        """Put it in place of what was known of that node, and return it."""
        old, self.nodes[name] = self.nodes.get(name, EdgeNode()), node
        self._declared += sum(map(node.declared, node.names)) - sum(map(old.declared, old.names))
        return node

    def read(self, topic: str, data: bytes, arrived: float) -> SparkplugMessage | None:
        """None for a command or a host's state. Raises `InputError` if the payload is not Sparkplug B."""
        levels = topic.split("/")
        if len(levels) not in (4, 5) or levels[0] != NAMESPACE or (kind := levels[2]) not in _KINDS:
            return None
        try:
            payload = Payload.FromString(data)
        except DecodeError:
            raise InputError("the payload is not Sparkplug B; have the node send protobuf, uncompressed") from None
        message = SparkplugMessage(f"{levels[1]}/{levels[3]}", "/".join([levels[1], *levels[3:]]))
        if message.node not in self.nodes and len(self.nodes) >= MAX_SOURCES:
            raise InputError(f"there are more than {MAX_SOURCES} Sparkplug nodes; name them in place of +")
        node = self.nodes.setdefault(message.node, EdgeNode())
        if kind == "NDEATH":
            return self._node_death(message, payload, arrived)
        if kind == "NBIRTH":
            node = self.remember(message.node, EdgeNode(_session_in(payload)))
        else:
            message.out_of_step = node.seq is None or (payload.HasField("seq") and payload.seq != (node.seq + 1) % 256)
        sent = payload.timestamp / 1000 or arrived
        node.seq, node.clock_ahead = payload.seq % 256, sent - arrived
        if kind == "DDEATH":
            message.died = sent
            return message
        if kind.endswith("BIRTH"):
            self._birth(message, payload, sent)
        else:
            message.samples = list(self._samples(message, payload.metrics, "", sent))
        return message

    def _birth(self, message: SparkplugMessage, payload: Any, sent: float) -> None:
        node, device = self.nodes[message.node], message.device
        others = self._declared - node.declared(device)
        message.is_birth, node.names[device], node.types[device] = True, {}, {}
        message.samples = list(self._samples(message, payload.metrics, "", sent))
        self._declared = others + node.declared(device)
        if self._declared > MAX_DECLARED:
            del node.names[device], node.types[device]
            self._declared = others
            raise InputError(f"the births declare over {MAX_DECLARED:,} names and aliases; name nodes in place of +")

    def _node_death(self, message: SparkplugMessage, payload: Any, arrived: float) -> SparkplugMessage | None:
        node, session = self.nodes[message.node], _session_in(payload)
        # Some nodes have already counted on to their next session when they say goodbye.
        if session is not None and node.session is not None and (session - node.session) % 256 > 1:
            return None  # the will of an earlier connection
        # A will is written when the node connects, so its own time says nothing.
        message.died = arrived + node.clock_ahead
        self.remember(message.node, EdgeNode(clock_ahead=node.clock_ahead))
        return message

    def _samples(self, message: SparkplugMessage, metrics: Any, parent: str, sent: float) -> Iterator[MetricSample]:
        node = self.nodes[message.node]
        names, types = node.names.get(message.device, {}), node.types.get(message.device, {})
        for metric in metrics:
            if not isinstance(metric.name, str):
                continue  # it is not UTF-8
            name = parent + metric.name if metric.name else names.get(str(metric.alias), "")
            if not 0 < len(name) <= _LONGEST_NAME:
                message.unnamed |= not (name or message.device in node.names)
                continue
            is_template = metric.HasField("template_value")
            if message.is_birth:
                types[name] = metric.datatype
                names |= {str(metric.alias): name} if metric.HasField("alias") else {}
            if not (is_template or self._wanted is None or name in self._wanted):
                continue
            # A birth says what holds now, though it may give the time of the value's last change.
            moment = sent if message.is_birth and not metric.is_historical else metric.timestamp / 1000 or sent
            if not is_template:
                yield MetricSample(name, moment, _value(metric, metric.datatype or types.get(name, 0)))
            elif not metric.template_value.is_definition:
                yield from self._samples(message, metric.template_value.metrics, f"{name}/", moment)


def _session_in(payload: Any) -> int | None:
    return next((each.long_value or each.int_value for each in payload.metrics if each.name == "bdSeq"), None)


def _value(metric: Any, datatype: int) -> float | None:
    qualities = (
        each.int_value or each.long_value
        for key, each in zip(metric.properties.keys, metric.properties.values, strict=False)
        if key == "Quality" and not each.is_null
    )
    if metric.is_null or any(quality not in _GOOD for quality in qualities):
        return math.nan
    for kind in ("double_value", "float_value", "int_value", "long_value"):
        if metric.HasField(kind):
            value, bits = getattr(metric, kind), _SIGNED_BITS.get(datatype)
            half = 2 ** (bits - 1) if bits and isinstance(value, int) else 0
            return float((value + half) % (2 * half) - half if half else value)
    return None
