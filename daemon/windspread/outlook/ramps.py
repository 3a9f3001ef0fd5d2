"""The chance of each configured ramp, for every area."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from windspread.domain.settings import RampRule
from windspread.maths.arrays import Floats
from windspread.maths.ramps import ramp_chances
from windspread.outlook.parts import AreaRamps

_DIRECTIONS: tuple[Literal["up"], Literal["down"]] = ("up", "down")


def ramps(paths_mw: Sequence[Floats], capacity_mw: Floats, rules: Sequence[RampRule], step: int) -> list[AreaRamps]:
    """Return the ramp chances of each area, from groups of paths [step, area, scenario] and capacities [area], in MW.

    A rule whose window is shorter than a step is left out: paths cannot show what happens inside one.
    """
    wanted = [
        (rule, way) for rule in rules for way in _DIRECTIONS if rule.direction in (way, "both") and rule.within >= step
    ]
    kinds = [(rule.within, way) for rule, way in wanted]
    sizes = capacity_mw[:, None] * [rule.size for rule, _ in wanted]
    chances = ramp_chances(
        paths_mw, np.where(sizes > 0, sizes, np.inf), [(rule.within // step, way == "up") for rule, way in wanted]
    )
    return [AreaRamps(kinds, *each) for each in zip(sizes, chances, strict=True)]
