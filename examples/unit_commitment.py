"""From a history to a two-stage stochastic unit commitment, in PyPSA with HiGHS, beside plans that hold a reserve.

    python examples/unit_commitment.py [HISTORY] [--product NAME] [--days 14] [--scenarios 10] [--confidence 0.99]
                                       [--direct]

For each of the last days, thermal units are committed three times:

    binned reserve   on the point forecast, with a reserve from past errors at that level of forecast (for net
                     load, at that hour), as operators commonly size it
    model reserve    on the point forecast, with windspread's reserve at the same confidence
    scenarios        on windspread's scenarios, with no reserve

Each commitment is then fixed and dispatched against what was measured. The thermal units are made up, and so is the
demand unless the history has one. Without HISTORY the wind is simulated too.
"""

import argparse
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa
from scipy import optimize, sparse

import windspread

# p_nom is a share of the peak demand. Costs are per MWh, and per MW of p_nom for a start.
SLOW_UNITS = pd.DataFrame(
    {
        "p_nom": [0.36, 0.2, 0.16, 0.12, 0.1, 0.08, 0.06, 0.04],
        "p_min_pu": [0.4, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5],
        "marginal_cost": [25, 38, 42, 46, 50, 55, 60, 65],
        "start_up_cost": [100, 60, 60, 60, 40, 40, 40, 40],
        "min_up_time": [6, 4, 4, 4, 2, 2, 2, 2],
    },
    index=["base", *(f"mid {number}" for number in range(1, 8))],
)
# These need no commitment: they answer whatever happens, at a price.
FAST_UNITS = pd.DataFrame({"p_nom": [0.04, 10.0], "marginal_cost": [150, 3000]}, index=["peaker", "lost load"])
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
REFIT_EVERY, RULE_MEMORY = 30 * DAY, 180 * DAY
GAP = 2e-3
Constraint = Callable[[pypsa.Network, pd.Index], None]


@dataclass(frozen=True)
class PowerSystem:
    """One bus. Tables of MW have a row for each step and a column for each site."""

    capacity_mw: pd.Series  # of wind and solar
    demands: list[str]  # the history's; without any, demand is a daily swing
    peak_mw: float

    def demand(self, mw: pd.DataFrame) -> pd.DataFrame:
        swing = (1.1 - 0.2 * np.cos(np.pi * mw.index.hour.to_numpy() / 12)) / 1.3
        return mw[self.demands] if self.demands else pd.DataFrame({"demand": self.peak_mw * swing}, mw.index)

    def net_load(self, mw: pd.DataFrame) -> pd.Series:
        return self.demand(mw).sum(axis=1, skipna=False) - mw[self.capacity_mw.index].sum(axis=1, skipna=False)

    def network(self, mw: pd.DataFrame) -> pypsa.Network:
        hours, demand, plants = (mw.index[1] - mw.index[0]) / HOUR, self.demand(mw), self.capacity_mw.index
        network = pypsa.Network()
        network.set_snapshots(mw.index.tz_localize(None))
        network.snapshot_weightings.loc[:] = hours
        network.add("Carrier", "AC")
        network.add("Bus", "grid")
        network.add("Load", demand.columns, bus="grid", p_set=demand.tz_localize(None))
        available = (mw[plants] / self.capacity_mw).clip(0, 1).tz_localize(None)
        network.add("Generator", plants, bus="grid", p_nom=self.capacity_mw, p_max_pu=available)
        network.add("Generator", "surplus", bus="grid", p_nom=self.peak_mw, p_min_pu=-1, p_max_pu=0)
        fast, slow = (units.assign(p_nom=self.peak_mw * units["p_nom"]) for units in (FAST_UNITS, SLOW_UNITS))
        slow["start_up_cost"] *= slow["p_nom"]
        slow["min_up_time"] = np.ceil(slow["min_up_time"] / hours).astype(int)
        network.add("Generator", fast.index, bus="grid", **fast)
        network.add("Generator", slow.index, bus="grid", committable=True, up_time_before=slow["min_up_time"], **slow)
        return network

    def needed(self, forecast: pd.DataFrame, reserve_mw: pd.Series) -> pd.Series:
        """The p_nom of slow units that must be on, as a share of the peak, to hold a reserve with the peaker."""
        share = (self.net_load(forecast) + reserve_mw) / self.peak_mw - FAST_UNITS["p_nom"]["peaker"]
        return share.clip(upper=SLOW_UNITS["p_nom"].sum())

    def outcome(self, status: pd.DataFrame, actual: pd.DataFrame) -> dict[str, float]:
        """Dispatch under a commitment that can no longer change. Nothing limits ramps, so the merit order is exact."""
        hours, on = (actual.index[1] - actual.index[0]) / HOUR, status.to_numpy() * SLOW_UNITS["p_nom"].to_numpy()
        least = self.peak_mw * on * SLOW_UNITS["p_min_pu"].to_numpy()
        room = np.hstack([self.peak_mw * on - least, np.tile(self.peak_mw * FAST_UNITS["p_nom"], (len(on), 1))])
        left = self.net_load(actual).to_numpy() - least.sum(axis=1)
        more = np.clip(left[:, None] - (room.cumsum(axis=1) - room), 0, room)
        prices = np.r_[SLOW_UNITS["marginal_cost"], FAST_UNITS["marginal_cost"]]
        fuel = hours * ((least @ prices[: len(SLOW_UNITS)]).sum() + (more @ prices).sum())
        starts = self.peak_mw * np.diff(on, axis=0).clip(0).sum(axis=0) @ SLOW_UNITS["start_up_cost"]
        return {"cost": fuel + starts, "lost MWh": hours * more[:, -1].sum()}


def keeping_on(needed: pd.Series) -> Constraint:
    def constrain(network: pypsa.Network, snapshots: pd.Index) -> None:
        shares = SLOW_UNITS["p_nom"].rename_axis("name")
        on = (network.model["Generator-status"].sel(name=list(shares.index)) * shares.to_xarray()).sum("name")
        network.model.add_constraints(on >= needed.set_axis(snapshots).to_xarray(), name="reserve")

    return constrain


def tie_commitment(network: pypsa.Network, _snapshots: pd.Index) -> None:
    """One commitment for all scenarios. Left alone, PyPSA lets each scenario commit with perfect foresight."""
    status = network.model["Generator-status"]
    first = status.isel(scenario=0, drop=True)
    network.model.add_constraints(status.isel(scenario=slice(1, None)) - first == 0, name="one-commitment")


def commit(network: pypsa.Network, constrain: Constraint | None) -> pd.DataFrame:
    """Solve the network, and return 1 where a slow unit is on."""
    options = {"output_flag": False, "mip_rel_gap": GAP, "threads": 1}
    _, condition = network.optimize(
        solver_name="highs", solver_options=options, extra_functionality=constrain, include_objective_constant=False
    )
    if condition != "optimal":
        raise SystemExit(f"HiGHS ended with {condition}")
    status = network.generators_t.status
    return (status[network.scenarios[0]] if network.has_scenarios else status)[SLOW_UNITS.index].round()


def commit_directly(net_load: pd.DataFrame, probability: np.ndarray, needed: pd.Series | float = 0) -> pd.DataFrame:
    """The same problem without PyPSA, which takes far longer to state it than HiGHS takes to solve it.

    `net_load` has a column for each scenario, as a share of the peak. The variables are each unit's status and start
    [step, unit], the slow units' output above their least [scenario, step, unit], and the fast units' output.
    """
    (steps, count), units, eye, kron = net_load.shape, len(SLOW_UNITS), sparse.eye, sparse.kron
    hours, size, each = (net_load.index[1] - net_load.index[0]) / HOUR, steps * units, np.ones((count, 1))
    most, share, price, start_cost, up_time = SLOW_UNITS.to_numpy().T
    age, least = np.subtract.outer(np.arange(steps), np.arange(steps)), most * share
    started = sum(kron((age >= 0) & (age * hours < up), np.diag(up_time == up), "csr") * 1.0 for up in set(up_time))
    sums = [kron(eye(count * steps), np.ones((1, width))) for width in (units, len(FAST_UNITS))]
    at_least = [
        ([eye(size, k=-units) - eye(size), eye(size), None, None], -1.0 * (np.arange(size) < units)),
        ([eye(size), -started, None, None], np.zeros(size)),
        ([kron(eye(steps), [most]), None, None, None], needed + np.zeros(steps)),
        (
            [kron(each, sparse.diags(np.tile(most - least, steps))), None, -eye(count * size), None],
            np.zeros(count * size),
        ),
        ([kron(each, kron(eye(steps), [least])), None, *sums], net_load.to_numpy().T.ravel()),
    ]
    rows, lowest = zip(*at_least, strict=True)
    weights = hours * np.repeat(probability, steps)
    costs = [np.tile(hours * least * price, steps), np.tile(most * start_cost, steps)]
    costs += [np.kron(weights, price), np.kron(weights, FAST_UNITS["marginal_cost"])]
    highest = np.r_[np.ones((2 + count) * size), np.tile(FAST_UNITS["p_nom"], count * steps)]
    found = optimize.milp(
        np.concatenate(costs),
        constraints=optimize.LinearConstraint(sparse.bmat(rows), np.concatenate(lowest)),
        integrality=np.arange(len(highest)) < size,
        bounds=optimize.Bounds(0, highest),
        options={"mip_rel_gap": GAP},
    )
    if not found.success:
        raise SystemExit(f"HiGHS ended with: {found.message}")
    return pd.DataFrame(found.x[:size].reshape(steps, units).round(), net_load.index, SLOW_UNITS.index)


def on_forecast(system: PowerSystem, forecast: pd.DataFrame, reserve_mw: pd.Series, direct: bool) -> pd.DataFrame:
    needed = system.needed(forecast, reserve_mw)
    if direct:
        return commit_directly(system.net_load(forecast).to_frame() / system.peak_mw, np.ones(1), needed)
    return commit(system.network(forecast), keeping_on(needed))


def on_scenarios(system: PowerSystem, scenarios: windspread.Scenarios, direct: bool) -> pd.DataFrame:
    paths = [pd.DataFrame(mw.astype(float), scenarios.times, scenarios.sites) for mw in scenarios.mw]
    if direct:
        return commit_directly(pd.concat(map(system.net_load, paths), axis=1) / system.peak_mw, scenarios.probability)
    network = system.network(paths[0])
    windspread.load_into_pypsa(network, scenarios)
    return commit(network, tie_commitment)


def binned_reserve(
    system: PowerSystem, known: windspread.History, product: str, forecast: pd.DataFrame, confidence: float
) -> pd.Series:
    """MW for each step: a quantile of past shortfalls in the same tenth of the forecasts, or at that hour +-1."""
    past = known.forecasts(product).droplevel("issued")
    past = past[past.index > past.index.max() - RULE_MEMORY]
    shortfall = system.net_load(known.actuals().reindex(past.index)) - system.net_load(past)
    if system.demands:
        alike = [(past.index.hour - hour + 1) % 24 <= 2 for hour in forecast.index.hour]
    else:
        edges = past.sum(axis=1).quantile(np.arange(1, 10) / 10)
        bins = np.searchsorted(edges, past.sum(axis=1))
        alike = [bins == each for each in np.searchsorted(edges, forecast.sum(axis=1))]
    reserve = pd.Series([shortfall[rows].quantile(confidence) for rows in alike], forecast.index)
    # Wind cannot fall short by more than its forecast.
    return reserve.fillna(shortfall.quantile(confidence)).clip(0, None if system.demands else forecast.sum(axis=1))


def compare(
    history: windspread.History, outlook: windspread.Outlook, options: argparse.Namespace
) -> dict[tuple[str, str], float]:
    """The cost and the lost load of each plan for one update."""
    scenarios, known = outlook.reduced(options.scenarios, "tails"), history.known_at(outlook.issued)
    demands = [site for site, kind in history.kinds.items() if kind == "demand"]
    capacity = pd.Series(scenarios.capacity_mw, scenarios.sites).drop(demands)
    peak = known.actuals()[demands].sum(axis=1).max() if demands else 1.3 * capacity.sum()
    system = PowerSystem(capacity, demands, peak)
    forecast = pd.DataFrame({site: outlook.summary(site)["forecast_mw"] for site in scenarios.sites})
    reserves = {
        "binned reserve": binned_reserve(system, known, options.product, forecast, options.confidence),
        "model reserve": outlook.reserves("net_load" if demands else "total")["up", options.confidence],
    }
    plans = {name: on_forecast(system, forecast, mw, options.direct) for name, mw in reserves.items()}
    plans["scenarios"] = on_scenarios(system, scenarios, options.direct)
    actual = history.actuals().loc[outlook.times].clip(lower=0)
    return {(name, key): value for name, on in plans.items() for key, value in system.outcome(on, actual).items()}


def outlooks(history: windspread.History, product: str, days: int, confidence: float) -> Iterator[windspread.Outlook]:
    """The first update of each of the last days, if it is whole and was measured. No model has seen its day."""
    actuals, done = history.actuals(), set()
    issues = history.forecasts(product).index.unique("issued")
    last = issues[issues < actuals.index[-1]][-1].floor("D")
    for since in pd.date_range(last - (days - 1) * DAY, last, freq=REFIT_EVERY):
        model = windspread.fit(history.known_at(since), product, reserve={"confidence": [confidence]})
        for outlook in model.replay(history.known_at(since + REFIT_EVERY - pd.Timedelta(seconds=1)), since):
            actual = actuals.reindex(outlook.times)
            whole = len(actual) > 1 and actual.notna().all(axis=None) and "forecast_missing" not in outlook.warnings
            if whole and outlook.issued.date() not in done:
                done.add(outlook.issued.date())
                yield outlook


def verdict(cost: pd.Series, usual: pd.Series) -> str:
    """How a plan's daily costs compare, with a 95% interval from drawing the days again."""
    days = np.random.default_rng(0).integers(len(cost), size=(2000, len(cost)))
    low, high = np.quantile(cost.to_numpy()[days].sum(axis=1) / usual.to_numpy()[days].sum(axis=1) - 1, [0.025, 0.975])
    return (
        f"cost {cost.sum() / usual.sum() - 1:+.1%} ({low:+.1%} to {high:+.1%}) against the binned reserve, "
        f"cheaper on {(cost < usual).sum()} of {len(cost)} days"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("history", nargs="?", help="any file that windspread reads")
    parser.add_argument("--product", default="day_ahead")
    parser.add_argument("--days", type=int, default=14)
    parser.add_argument("--scenarios", type=int, default=10)
    parser.add_argument("--confidence", type=float, default=0.99, help="of both reserves")
    parser.add_argument("--direct", action="store_true", help="hands the same problems straight to HiGHS: faster")
    arguments = parser.parse_args()
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.WARNING)
    pypsa.options.api.legacy_string_dtype = False

    history = windspread.read_history(arguments.history) if arguments.history else windspread.simulate_history(4, 200)
    print(f"History: {arguments.history or 'simulated'}. Thermal units: made up. Costs are on what was measured.")
    rows = {
        outlook.issued.date(): compare(history, outlook, arguments)
        for outlook in outlooks(history, arguments.product, arguments.days, arguments.confidence)
    }
    if not rows:
        raise SystemExit("none of those days has a whole forecast and all its actuals; raise --days")
    table = pd.DataFrame(rows).T
    print(pd.concat([table, table.sum().to_frame("all").T]).round().astype(int).to_string())
    for name in ("model reserve", "scenarios"):
        print(f"{name}: {verdict(table[name, 'cost'], table['binned reserve', 'cost'])}.")


if __name__ == "__main__":
    try:
        main()
    except windspread.WindspreadError as error:
        raise SystemExit(f"error: {error}") from None
