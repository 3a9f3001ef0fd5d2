"""The kinds of fault, when each held, and how it is put to an operator."""

from dataclasses import dataclass

from windspread.domain.marks import OPEN_END
from windspread.domain.times import format_time

CONDITION_MEANINGS = {
    "output_zero": "A site reads zero while its forecast expects output. Its band covers an outage and a dead meter.",
    "meter_stuck": "A site's reading has held one value for too long to be real, so it is taken as missing.",
    "scale_changed": "A site's output is a new multiple of its forecast. Its band is rescaled to match.",
    "clock_shifted": "A site's readings and forecasts are hours apart. Its band follows the clock of the readings.",
    "capacity_outgrown": "A site gives more than its capacity allows for, so its band is too low at high output.",
    "forecast_repeated": "A site's forecast repeats an earlier one under new times, so it is taken as missing.",
    "forecast_zeros": "A site's forecast is exactly zero as its feed never is in a calm, so it is taken as missing.",
}


@dataclass(frozen=True)
class Condition:
    """A fault that holds at one site. Its identity is `(code, site)`: the rest is refined as evidence comes in."""

    code: str  # a key of `CONDITION_MEANINGS`
    site: str
    since: int  # by the data's clock
    message: str  # the cause and the remedy
    value: float | None = None  # MW held, factor on output, hours by which readings lag, or MW to set


@dataclass(frozen=True)
class Fault:
    """A span of one site's history, over the intervals that start from `start` up to, but not including, `end`."""

    code: str
    site: int  # its position in the fleet
    start: int
    end: int  # `OPEN_END` while it lasts
    value: float | None = None  # as in `Condition`; of a factor, only as much as is undone
    in_forecast: bool = False  # the forecasts are at fault, and the readings are sound
    issued: int | None = None  # the one update that it concerns, if it is not all of them
    measured: float | None = None  # the whole factor, where `value` may be nearer to 1

    @property
    def lasts(self) -> bool:
        return self.end == OPEN_END


def describe(fault: Fault, site: str, since: int) -> Condition:
    """Return the fault as an operator is told of it."""
    value = fault.measured or fault.value
    return Condition(
        fault.code, site, since, f"{site}: since {format_time(since)}, {_advice(fault, value or 0)}", value
    )


def _advice(fault: Fault, value: float) -> str:
    if fault.code == "scale_changed":
        factor = f"{value:g}" + (f" (1/{1 / value:.3g})" if 0 < value < 0.4 else "")
        suspect = "the forecast's unit and capacity" if fault.in_forecast else "the meter's unit, and for lost turbines"
        return (
            f"output has been {factor} times what the forecast used to mean, and the band follows as evidence grows; "
            f"check {suspect}, or set the wrong values aside with `windspread mark`"
        )
    return {
        "output_zero": "the meter has read zero while output was forecast, so the band covers both an outage and a "
        "dead meter; send capacity_mw 0 if the site is out, or say which it is with `windspread mark`",
        "meter_stuck": f"the meter has read exactly {value:g} MW, which is not learned from; check the meter and its "
        "link, or send curtailed if the site is held there",
        "clock_shifted": f"readings have run {abs(value):g} h {'behind' if value > 0 else 'ahead of'} the forecasts, "
        "and the band follows the readings; check the time zone and daylight saving of both feeds",
        "capacity_outgrown": "output has passed what its capacity allows for, so the band is too low at high output; "
        f"set capacity_mw to the site's new rating, which seems to be about {value:g}",
        "forecast_repeated": "the forecast has repeated an earlier one under new times, so the band rests on what is "
        "known without it; check that the vendor's file is still renewed",
        "forecast_zeros": "the forecast has been exactly zero, which this feed does not say of a calm, so the band "
        "rests on what is known without it; send null for a missing forecast, or capacity_mw 0 for an outage",
    }[fault.code]
