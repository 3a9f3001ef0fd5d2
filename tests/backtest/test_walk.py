"""Nothing leaks from the future, and nothing depends on where the work runs."""

import os
import socket
from dataclasses import replace

import numpy as np
import pytest
from distributed import LocalCluster

from tests.support.backtests import day, plan_for, run
from windspread.backtest import workers
from windspread.backtest.baselines import trial
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import DAY, HOUR, format_time
from windspread.errors import InputError, WindspreadError

PRODUCTS = {"day_ahead": Schedule(), "rolling": Schedule(6 * HOUR, HOUR, DAY // 2)}
HISTORY = simulate(2, 22, products=PRODUCTS)
MODELS = [{"model": "joint", "other_products": True}, {"model": "refined"}]
# An update of `rolling` is issued at this very moment, and a refit falls on it too.
NOW = day(18) + 5 * HOUR


def with_another_future(history):
    """Every actual that had not ended by `NOW` differs, and so does every update issued after it."""

    def changed(table, unknown):
        return replace(table, mw=np.where(unknown[:, None], table.capacity_mw - table.mw, table.mw))

    actuals = changed(history.actuals, history.actuals.start + history.step > NOW)
    forecasts = {name: changed(rows, rows.issued > NOW) for name, rows in history.forecasts.items()}
    return replace(history, actuals=actuals, forecasts=forecasts)


@pytest.mark.parametrize("keys", MODELS, ids=lambda keys: keys["model"])
def test_changing_the_future_changes_no_earlier_answer(keys, tmp_path):
    plan = replace(plan_for(HISTORY, every=3, keep=True, **keys), first=NOW - 3 * DAY)
    one, other = run(plan, HISTORY, tmp_path / "one"), run(plan, with_another_future(HISTORY), tmp_path / "other")

    same = (one.quantiles == other.quantiles).all(axis=1).groupby(one.quantiles["issued"]).all()
    assert same.tolist() == (same.index <= format_time(NOW)).tolist()
    assert format_time(NOW) in same.index
    theirs, last = other.batches, format_time(NOW).replace("-", "").replace(":", "")
    for name, batch in one.batches.items():
        assert np.array_equal(batch["mw"], theirs[name]["mw"]) == (name.partition("/")[2] <= last), name


@pytest.mark.parametrize("first", [NOW - 3 * DAY, NOW - 2 * DAY], ids=["at a refit", "between refits"])
def test_changing_the_future_changes_no_earlier_answer_of_a_baseline(first, tmp_path, monkeypatch):
    real, given = trial.answers, []

    def recorded(baseline, asked, issued, count):
        marginals, paths = real(baseline, asked, issued, count)
        ends = np.cumsum([len(question.forecast) for question in asked])[:-1]
        for moment, table, own in zip(issued, np.split(marginals.table, ends), np.split(paths, ends, 1), strict=True):
            given.append((moment, table.tobytes(), own.tobytes()))
        return marginals, paths

    monkeypatch.setattr(trial, "answers", recorded)
    plan = replace(plan_for(HISTORY, every=3, report=True), first=first, products=("rolling",))
    for history in (HISTORY, with_another_future(HISTORY)):
        run(plan, history, tmp_path)
    ones, others = given[: len(given) // 2], given[len(given) // 2 :]
    assert sum(moment == NOW for moment, _, _ in ones) == len(trial.BASELINES)
    assert [one == other for one, other in zip(ones, others, strict=True)] == [moment <= NOW for moment, _, _ in ones]


@pytest.fixture(scope="module")
def scheduler():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as local:
        yield local


@pytest.mark.parametrize(
    ("keys", "products"), [(MODELS[0], tuple(PRODUCTS)), (MODELS[1], ("day_ahead",))], ids=["by product", "by site"]
)
def test_one_process_several_and_a_dask_cluster_give_the_same_results(keys, products, scheduler, tmp_path):
    plan = replace(plan_for(HISTORY, 17, 3, keep=True, report=True, **keys), products=products)
    alone = run(plan, HISTORY, tmp_path / "alone")
    run(plan, HISTORY, tmp_path / "several", jobs=2).assert_same(alone)

    before = scheduler.scheduler.n_tasks
    with workers.cluster(scheduler.scheduler_address):
        run(plan, HISTORY, tmp_path / "cluster", jobs=-1).assert_same(alone)
    assert scheduler.scheduler.n_tasks - before >= 2 * len(products) * (2 + len(trial.BASELINES))


def test_workers_with_another_version_are_refused(scheduler, monkeypatch):
    here, real = os.getpid(), workers.version
    monkeypatch.setattr(workers, "version", lambda name: "99" if os.getpid() == here else real(name))
    with pytest.raises(WindspreadError, match="install version 99"), workers.cluster(scheduler.scheduler_address):
        pass


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(WindspreadError, match="no Dask scheduler answers"), workers.cluster(f"tcp://{address}"):
            pass
        with pytest.raises(InputError, match="not a Dask scheduler's address"), workers.cluster(f"odd://{address}"):
            pass
