"""The demo's metered site: its actuals, as the samples that its turbines would have sent."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from windspread.client.feed import TimedMessage
from windspread.domain.history import FleetHistory
from windspread.domain.times import MINUTE, format_time
from windspread.messages.message import Message, to_json

_SHARES = (0.4, 0.35, 0.25)
_SAMPLE_EVERY = 15 * MINUTE


def meter_keys(site: str) -> dict[str, Any]:
    """The line of `meters` that reads the site's samples."""
    return {
        "site": site,
        "topic": f"plant/{site}/+",
        "value": "kw",
        "time": "ts",
        "unit": "kW",
        "turbines": len(_SHARES),
    }


def without_actuals(history: FleetHistory, site: str) -> FleetHistory:
    mw = np.where(np.array(history.sites) == site, np.nan, history.actuals.mw)
    return replace(history, actuals=replace(history.actuals, mw=mw))


def turbine_samples(history: FleetHistory, site: str, span: range) -> Iterator[TimedMessage]:
    """The samples taken within `span`, in order. Their mean over each interval is the site's actual."""
    for start, mw in zip(
        history.actuals.start.tolist(), history.actuals.mw[:, history.sites.index(site)].tolist(), strict=True
    ):
        for moment in filter(span.__contains__, range(start, start + history.step, _SAMPLE_EVERY)):
            for number, share in enumerate(_SHARES, 1):
                sample = {"ts": format_time(moment), "kw": round(1000 * mw * share, 1)}
                yield TimedMessage(moment, Message(f"plant/{site}/t{number}", to_json(sample)))
