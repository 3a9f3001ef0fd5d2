"""How each site's meter and feed behave when they are sound. A fit measures this, and its model carries it."""

from dataclasses import dataclass

from windspread.maths.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class RatioNorms:
    """The log of output over forecast, in means of some hours."""

    centre: Floats  # [site, level of forecast]
    spread: Floats  # [site, level of forecast]
    degrees: Floats  # [site]: of freedom, fewer for heavier tails
    independence: Floats  # [site]: what one mean is worth as an independent sample; 0 with too little history
    drift: Floats  # [site]: how far the log wanders from its centre for weeks
    top_forecast: Floats  # [site], per unit
    top_output: Floats  # [site], per unit


@dataclass(frozen=True, eq=False)
class RunNorms:
    """The longest runs that are still ordinary."""

    zero_output: Floats  # [site]: seconds of zero readings while output is forecast
    zero_forecast: Floats  # [site]: seconds of exactly zero forecasts that came true


@dataclass(frozen=True, eq=False)
class TimingNorms:
    """What a day's gain from shifting the forecast is worth: weight x (gain - midpoint), as a log likelihood ratio."""

    weight: Floats  # [shift, site]
    midpoint: Floats  # [shift, site]


@dataclass(frozen=True, eq=False)
class Norms:
    feed: str  # the product that they were measured against
    ratio: RatioNorms
    runs: RunNorms
    timing: TimingNorms
    fleet_timing: TimingNorms  # of all sites as one
    peak: Floats  # [site]: the ceiling of its output, per unit; 1 if none has shown
    limit: Floats  # [site]: the reading, per unit, above which the site has grown
    repeats: Bools  # [site]: its feed often sends the same values again
