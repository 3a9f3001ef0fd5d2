"""The metrics of the work loop. Labels come from the configuration or from closed sets, never from a message."""

from itertools import product

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.metrics import MetricWrapperBase

from windspread.domain.fleet import Fleet
from windspread.messages.notices import MEANINGS
from windspread.models.base import ModelInfo

KINDS = ("forecast", "actual")
_OUTCOMES = ("accepted", "refused", "replayed", "shed")
_ANSWER_OUTCOMES = ("answered", "no_model", "failed")
_REFIT_OUTCOMES = ("accepted", "refused", "failed")
_STAGES = ("store", "wait", "outlook", "publish", "reduce", "total")
_LATENCY_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_FLEET, _PRODUCT = ("fleet",), ("fleet", "product")


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._labelled: list[tuple[MetricWrapperBase, tuple[str, ...]]] = []
        self._define_traffic()
        self._define_models()

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        gauge = Gauge(name, meaning, labels, namespace="windspread", registry=self.registry)
        self._labelled.append((gauge, labels))
        return gauge

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(name, meaning, labels, namespace="windspread", registry=self.registry)

    def _define_traffic(self) -> None:
        gauge, counter = self._gauge, self._counter
        self.reload_ok = gauge("config_reload_ok", "0 if the last reload was refused.")
        self.messages = counter("messages", "Incoming messages.", *_FLEET, "kind", "outcome")
        self.answers = counter("answers", "Updates that were answered, or could not be.", *_PRODUCT, "outcome")
        self.notices = counter("notices", "Notices given.", *_FLEET, "code")
        self.condition = gauge(
            "site_condition", "1 while a site's meter or feed has this fault.", *_FLEET, "site", "code"
        )
        self.store_ok = gauge("store_ok", "0 while the fleet's store cannot be used.", *_FLEET)
        self.queue = gauge("queue_depth", "Messages to be stored, and updates to be answered.", *_FLEET, "queue")
        self.last_forecast = gauge("last_forecast_timestamp_seconds", "When an update was last accepted.", *_PRODUCT)
        self.last_actual = gauge("last_actual_timestamp_seconds", "When actuals were last accepted.", *_FLEET)
        self.latency = Histogram(
            "windspread_latency_seconds",
            "Time spent on an update, by stage. Stage total runs from its arrival until the broker has the batch.",
            ["stage"],
            registry=self.registry,
            buckets=_LATENCY_BUCKETS,
        )
        for stage in _STAGES:
            self.latency.labels(stage)

    def _define_models(self) -> None:
        gauge = self._gauge
        self.refits = self._counter("refits", "Fits that have ended.", *_PRODUCT, "outcome")
        self.fit_seconds = gauge("fit_duration_seconds", "How long the last fit took.", *_PRODUCT)
        self.in_service = gauge("model_in_service", "1 if the product has a model.", *_PRODUCT)
        self.held = gauge("model_held", "1 while a rollback suspends refits.", *_PRODUCT)
        self.age = gauge("model_age_seconds", "Time since the model in service was fitted.", *_PRODUCT)
        self.converged = gauge("model_converged", "1 if its fit converged.", *_PRODUCT)
        self.likelihood = gauge("model_held_out_log_likelihood", "Its mean log-likelihood on held-out days.", *_PRODUCT)
        self.cleaned = gauge("model_cleaned_readings", "Readings left out of its fit.", *_PRODUCT, "reason")

    def introduce(self, fleet: Fleet) -> None:
        """Start a fleet's counters at 0, or `increase` would miss the first event of each."""
        for labels in product(KINDS, _OUTCOMES):
            self.messages.labels(fleet.name, *labels)
        for code in MEANINGS:
            self.notices.labels(fleet.name, code)
        for labels in product(fleet.products, _ANSWER_OUTCOMES):
            self.answers.labels(fleet.name, *labels)
        for labels in product(fleet.products, _REFIT_OUTCOMES):
            self.refits.labels(fleet.name, *labels)

    def show_model(self, fleet: str, info: ModelInfo, now: int) -> None:
        labels, report = (fleet, info.product), info.report
        self.age.labels(*labels).set(now - info.fitted)
        self.converged.labels(*labels).set(report.converged)
        if report.held_out_log_likelihood is not None:
            self.likelihood.labels(*labels).set(report.held_out_log_likelihood)
        for reason, count in report.cleaned.items():
            self.cleaned.labels(*labels, reason).set(count)

    def forget(self, fleet: str) -> None:
        """Drop a fleet's gauges, which would otherwise go on saying what was once true."""
        for gauge, names in self._labelled:
            for sample in next(iter(gauge.collect())).samples:
                if sample.labels.get("fleet") == fleet:
                    gauge.remove(*(sample.labels[name] for name in names))
