"""A batch of scenarios cut down to a few with probabilities."""

import numpy as np

from windspread.domain.settings import ScenarioSettings
from windspread.maths.reduction import keep_tails, kmeans, spread_kept
from windspread.outlook.parts import FleetOutlook, ReducedScenarios


def reduce(outlook: FleetOutlook, settings: ScenarioSettings) -> ReducedScenarios | None:
    """Return the reduced set, likeliest path first; None if none is asked for, or there is no batch."""
    batch = outlook.scenarios_mw
    count = min(settings.reduced, len(batch))
    if not count:
        return None
    paths = batch.reshape(len(batch), -1)
    if settings.reduction == "tails":
        # With demand in the fleet, the tails that matter are those of the net load.
        signs = np.array([-1 if outlook.distributions[site].load else 1 for site in outlook.sites], np.float32)
        chosen, probability = keep_tails(paths * np.tile(signs, batch.shape[1]), count)
        few = paths[chosen]
    else:
        few, probability = kmeans(paths, count, np.random.default_rng(outlook.seed))
        few = np.clip(few, paths.min(axis=0), paths.max(axis=0))  # rounding can push a mean past a bound
    order = np.argsort(-probability, kind="stable")
    mw = few[order].reshape(count, *batch.shape[1:])
    return ReducedScenarios(mw, probability[order], spread_kept(paths, few, probability))
