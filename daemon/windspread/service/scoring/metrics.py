"""Live scores as Prometheus metrics. They are read from each fleet's newest summary when a scrape asks."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from windspread.domain.fleet import Fleet
from windspread.domain.times import format_duration
from windspread.service.scoring.comparison import BIAS_RATIO, CRPS_RATIO, INSIDE, LEADS, VALUES
from windspread.service.scoring.fleet import FleetScores
from windspread.service.scoring.summary import ScoreSummary

# Of a larger fleet, only the sites whose band holds least get series of their own.
MOST_SITES = 50
_USUAL_BAND = 0.9
_GAUGES = {
    "crps_ratio": ("Mean CRPS over 30 days, as a share of capacity.",),
    "bias_ratio": ("Mean of actual minus mean over 30 days, as a share of capacity.",),
    "coverage_ratio": ("Share of actuals inside a band over 30 days.", "band"),
    "site_crps_ratio": ("One site's crps_ratio.", "site"),
    "site_coverage_ratio": ("One site's coverage_ratio, for the band nearest to 0.9.", "site", "band"),
    "site_scored_values": ("The number of values behind one site's ratios.", "site"),
    "lead_crps_ratio": ("The crps_ratio at leads up to this one, and above the one before.", "lead"),
    "lead_coverage_ratio": ("The coverage_ratio at those leads, for the band nearest to 0.9.", "lead", "band"),
    "areas_outside_band": ("Areas that lay well outside their band in the newest scored interval.",),
}
_COUNTERS = {
    "scored_values": ("Published site values that have met their actual.",),
    "covered_values": ("Scored values inside a central band.", "band"),
    "scored_loss": ("CRPS over capacity, summed over scored values.",),
    "unscored_values": ("Published site values that could not be recorded.",),
    "band_exits": ("Times that an area's output began to lie well outside its band.",),
}
Sample = tuple[str, tuple[str, ...], float]  # the metric, its labels after fleet and product, and the value


class ScoreMetrics(Collector):
    def __init__(self, fleets: Callable[[], Iterable[FleetScores]]) -> None:
        self._fleets = fleets

    def collect(self) -> Iterator[Metric]:
        families = {
            name: kind(f"windspread_{name}", meaning, labels=("fleet", "product", *labels))
            for kind, table in ((GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS))
            for name, (meaning, *labels) in table.items()
        }
        for scores in self._fleets():
            for product, count in scores.unrecorded.items():
                families["unscored_values"].add_metric((scores.fleet.name, product), count)
            for product, summary in scores.summaries.items():
                for name, labels, value in _samples(scores.fleet, summary):
                    families[name].add_metric((scores.fleet.name, product, *labels), value)
        yield from families.values()


def _samples(fleet: Fleet, summary: ScoreSummary) -> Iterator[Sample]:
    bands, counters = [f"{band:g}" for band in summary.bands], summary.counters
    yield "band_exits", (), counters.get("exits", 0)
    yield "areas_outside_band", (), summary.outside
    sites = summary.recent[len(fleet.sums) :]
    if not (pooled := sites.sum(axis=(0, 1)))[VALUES]:
        return
    yield "scored_values", (), counters.get("values", 0)
    yield "scored_loss", (), counters.get("loss", 0)
    yield "crps_ratio", (), pooled[CRPS_RATIO] / pooled[VALUES]
    yield "bias_ratio", (), pooled[BIAS_RATIO] / pooled[VALUES]
    for band, inside in zip(bands, pooled[INSIDE:], strict=True):
        yield "covered_values", (band,), counters.get(band, 0)
        yield "coverage_ratio", (band,), inside / pooled[VALUES]
    usual = np.argsort(np.abs(np.array(summary.bands) - _USUAL_BAND))[:1].tolist()  # none, if no band is published
    by_site = [(name, sums) for name, sums in zip(fleet.sites, sites.sum(axis=1), strict=True) if sums[VALUES]]
    by_site.sort(key=lambda pair: [pair[1][INSIDE + band] / pair[1][VALUES] for band in usual])
    by_lead = [
        (format_duration(lead), sums) for lead, sums in zip(LEADS, sites.sum(axis=0), strict=True) if sums[VALUES]
    ]
    for kind, parts in (("site", by_site[:MOST_SITES]), ("lead", by_lead)):
        for name, sums in parts:
            yield f"{kind}_crps_ratio", (name,), sums[CRPS_RATIO] / sums[VALUES]
            for index in usual:
                yield f"{kind}_coverage_ratio", (name, bands[index]), sums[INSIDE + index] / sums[VALUES]
    yield from (("site_scored_values", (name,), sums[VALUES]) for name, sums in by_site[:MOST_SITES])
