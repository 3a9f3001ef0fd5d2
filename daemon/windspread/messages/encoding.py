"""An outlook as messages. The same outlook always gives the same bytes."""

import hashlib
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from windspread.domain.settings import ProductSettings
from windspread.domain.times import format_time, iso_duration
from windspread.maths.arrays import Floats
from windspread.messages.message import SCHEMA, Message, model_fields, payload_room, to_json
from windspread.messages.notices import Notice, NoticeError
from windspread.messages.rounded_areas import RoundedAreas, rounded_mixtures
from windspread.messages.rounding import rounded
from windspread.messages.scenario_formats import JsonFormat, NpyFormat
from windspread.messages.shapes import (
    AnswerFields,
    DistributionMessage,
    PartFields,
    RampFields,
    WeightFields,
)
from windspread.messages.topics import Topics
from windspread.outlook.parts import AreaDistribution, AreaRamps, FleetOutlook, ReducedScenarios

Encoding = Literal["json", "npy"]
_CHANCE_DECIMALS = 4
# The longest float64 in JSON, and a comma.
_PROBABILITY_BYTES = 25
# Paths follow from the seed and the distributions, so a few show a change as surely as all of them.
_FINGERPRINTED_PATHS = 16


class AnswerEncoder:
    """The messages of one answer. Each method raises `NoticeError` rather than give one that must not be sent."""

    def __init__(
        self, outlook: FleetOutlook, revision: int, topics: Topics, max_bytes: int, text: JsonFormat | None = None
    ) -> None:
        """`text` is that of the outlook's scenarios, if it has been begun."""
        self._outlook, self._topics, self._max_bytes, self._text = outlook, topics, max_bytes, text
        self._names = outlook.fleet, outlook.update.product
        self._header = _header(outlook, revision)

    @cached_property
    def _payloads(self) -> dict[str, bytes | None]:
        areas = self._outlook.distributions
        found = _distribution_fields(self._header, list(areas.values()))
        return {area: None if fields is None else to_json(fields) for area, fields in zip(areas, found, strict=True)}

    def distribution(self, area: str) -> Message:
        topic, payload = self._topics.distribution(*self._names, area), self._payloads[area]
        if payload is None:
            raise self._not_finite(topic)
        if len(payload) > payload_room(topic, self._max_bytes):
            raise self._too_large(topic, f"the distribution of {area!r}", len(payload), "use fewer levels or steps")
        return Message(topic, payload, retain=True)

    def scenarios(self, encoding: Encoding) -> Iterator[Message]:
        """Each part is encoded when it is asked for. Whatever is raised is raised by this call, before the first."""
        topic = self._topics.scenarios(*self._names)
        return (Message(topic, part) for part in self._parts(topic, self._outlook.scenarios_mw, encoding))

    def reduced(self, reduced: ReducedScenarios, encoding: Encoding) -> list[Message]:
        """Retained only if it is one part."""
        topic = self._topics.reduced(*self._names)
        probability = np.ascontiguousarray(reduced.probability, float)
        self._check_finite(topic, np.append(probability, reduced.spread_kept))
        weights = WeightFields(probability=probability, spread_kept=round(float(reduced.spread_kept), _CHANCE_DECIMALS))
        parts = list(self._parts(topic, reduced.mw, encoding, weights))
        return [Message(topic, part, retain=len(parts) == 1) for part in parts]

    def _parts(
        self, topic: str, mw: Floats, encoding: Encoding, weights: WeightFields | None = None
    ) -> Iterator[bytes]:
        """Parts are sized for the widest values there could be, so whether a batch fits never turns on the wind."""
        if not len(mw):
            return iter(())
        self._check_finite(topic, np.array([mw.min(), mw.max()]))
        begun = self._text if encoding == "json" and mw is self._outlook.scenarios_mw else None
        form = begun or (JsonFormat if encoding == "json" else NpyFormat)(mw, self._outlook.update.capacity_mw)
        sites, seed = self._outlook.sites, self._outlook.seed

        def head(part: int, parts: int, rows: slice) -> bytes:
            fields = PartFields(**self._header, sites=sites, count=len(mw), seed=seed, part=part, parts=parts)
            return to_json({**fields, **weights, "probability": weights["probability"][rows]} if weights else fields)

        fixed = form.fixed + len(head(len(mw), len(mw), slice(0)))
        runs = self._runs(topic, len(mw), fixed, form.each + (_PROBABILITY_BYTES if weights else 0))
        return (form.part(head(part, len(runs), rows), rows) for part, rows in enumerate(runs))

    def _runs(self, topic: str, count: int, fixed_bytes: int, bytes_each: int) -> list[slice]:
        length = (payload_room(topic, self._max_bytes) - fixed_bytes) // bytes_each
        if length < 1:
            remedy = "use fewer steps or sites, or set scenarios.encoding to npy"
            raise self._too_large(topic, "a part with one scenario", fixed_bytes + bytes_each, remedy)
        return [slice(first, first + length) for first in range(0, count, length)]

    def _too_large(self, topic: str, what: str, payload_bytes: int, remedy: str) -> NoticeError:
        needed = payload_bytes - payload_room(topic, 0)
        message = (
            f"{what} needs {needed} bytes and was not sent, as the limit is {self._max_bytes}; "
            f"raise mqtt.max_message_bytes and the broker's own limit, or {remedy}"
        )
        return NoticeError(Notice("too_large", message, topic, self._outlook.id))

    def _check_finite(self, topic: str, values: Floats) -> None:
        if not np.isfinite(values).all():
            raise self._not_finite(topic)

    def _not_finite(self, topic: str) -> NoticeError:
        message = f"model {self._outlook.model.id} gave a number that is not finite; roll back to an earlier model"
        return NoticeError(Notice("not_finite", message, topic, self._outlook.id))


def fingerprint(outlook: FleetOutlook, settings: ProductSettings, max_bytes: int) -> str:
    """Changes whenever an answer's messages would, apart from their revision. Nothing is encoded to find it."""
    shape = {"areas": list(outlook.distributions), "seed": outlook.seed, "max_bytes": max_bytes}
    header = {key: value for key, value in _header(outlook, 0).items() if key != "revision"}
    content = hashlib.sha256(to_json(header | shape))
    content.update(_shaping(settings))
    content.update(outlook.scenarios_mw[:_FINGERPRINTED_PATHS].tobytes())
    areas = outlook.distributions.values()
    content.update(np.fmin([area.forecast_mw for area in areas], np.inf).data)
    content.update(np.concatenate([values for area in areas for values in _never_missing(area)], axis=None).data)
    return content.hexdigest()[:32]


@lru_cache(maxsize=256)
def _shaping(settings: ProductSettings) -> bytes:
    return settings.model_dump_json(include={"levels", "scenarios", "reserve", "ramps"}).encode()


def _header(outlook: FleetOutlook, revision: int) -> AnswerFields:
    update = outlook.update
    return {
        "schema": SCHEMA,
        "id": outlook.id,
        "fleet": outlook.fleet,
        "product": update.product,
        "issued": format_time(update.issued),
        "start": format_time(update.start),
        "step": iso_duration(update.step),
        "model": model_fields(outlook.model),
        "warnings": outlook.warnings,
        "revision": revision,
    }


def _never_missing(area: AreaDistribution) -> tuple[Floats, ...]:
    own = area.capacity_mw, area.mean_mw, area.std_mw, area.quantiles_mw, area.reserve.up_mw, area.reserve.down_mw
    return own if (mixture := area.mixture) is None else (*own, mixture.weights, mixture.means, mixture.stds)


def _distribution_fields(header: AnswerFields, areas: list[AreaDistribution]) -> Iterator[DistributionMessage | None]:
    """Give each area's message, or None if it holds a number that is not finite."""
    mw = RoundedAreas.of(areas)
    chances = rounded(np.array([area.ramps.probability for area in areas]), _CHANCE_DECIMALS)
    sizes = rounded(np.array([area.ramps.mw for area in areas]), np.array(mw.decimals)[:, None])
    sites = {index: area.mixture for index, area in enumerate(areas) if area.mixture is not None}
    decimals = [mw.decimals[index] for index in sites]
    mixtures = dict(zip(sites, rounded_mixtures(list(sites.values()), decimals), strict=True))
    for index, area in enumerate(areas):
        fields = DistributionMessage(
            **header,  # type: ignore[typeddict-item]  # mypy misses `mixture`, though that is optional
            area=area.area,
            capacity_mw=mw.capacity[index],
            forecast_mw=mw.forecast[index],
            mean_mw=mw.mean[index],
            std_mw=mw.std[index],
            levels=area.levels,
            quantiles_mw=mw.quantiles[index],
            reserve={
                "confidence": area.reserve.confidence,
                "up_mw": mw.reserve[index, 0],
                "down_mw": mw.reserve[index, 1],
            },
            ramps=_ramp_fields(area.ramps, sizes[index].tolist(), chances[index]),
        )
        if area.load and mw.lowest[index].any():
            fields["lowest_mw"] = mw.lowest[index]
        if mixture := mixtures.get(index):
            fields["mixture"] = mixture
        yield fields if mw.finite[index] and (mixture or index not in sites) else None


def _ramp_fields(ramps: AreaRamps, sizes: list[float], chances: Floats) -> list[RampFields]:
    return [
        {"mw": mw, "within": iso_duration(within), "direction": direction, "probability": chances[index]}
        for index, ((within, direction), mw) in enumerate(zip(ramps.kinds, sizes, strict=True))
    ]
