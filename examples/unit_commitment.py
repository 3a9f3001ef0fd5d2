"""From a history to a two-stage stochastic unit commitment, in PyPSA with HiGHS.

    python examples/unit_commitment.py [HISTORY] [--product NAME] [--days 7] [--scenarios 10]

For each of the last days, thermal units are committed twice: once on the point forecast, and once on windspread's
scenarios. Each commitment is then fixed and dispatched against the measured wind, and the costs are compared.
The power system is made up, and sized to the fleet. Without HISTORY the wind is simulated too.
"""

import argparse
import logging
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pypsa

import windspread

# p_nom is a share of the wind fleet's capacity. Costs are per MWh, and per MW of p_nom for a start.
SLOW_UNITS = pd.DataFrame(
    {
        "p_nom": [0.5, 0.3, 0.3, 0.2, 0.2],
        "p_min_pu": [0.4, 0.5, 0.5, 0.5, 0.5],
        "marginal_cost": [25, 40, 45, 55, 60],
        "start_up_cost": [100, 60, 60, 40, 40],
        "min_up_time": [6, 4, 4, 2, 2],
    },
    index=["base", "mid 1", "mid 2", "mid 3", "mid 4"],
)
# These need no commitment: they answer whatever the wind does, at a price.
FAST_UNITS = pd.DataFrame({"p_nom": [0.05, 10.0], "marginal_cost": [150, 3000]}, index=["peaker", "lost load"])
HOUR = pd.Timedelta(hours=1)


def power_system(times: pd.DatetimeIndex, capacity_mw: pd.Series) -> pypsa.Network:
    """One bus, with a daily swing of demand. The wind farms have no profile yet."""
    size, hours = capacity_mw.sum(), (times[1] - times[0]) / HOUR
    network = pypsa.Network()
    network.set_snapshots(times.tz_localize(None))
    network.snapshot_weightings.loc[:] = hours
    network.add("Carrier", "AC")
    network.add("Bus", "grid")
    network.add("Load", "demand", bus="grid", p_set=size * (1.1 - 0.2 * np.cos(np.pi * times.hour.to_numpy() / 12)))
    network.add("Generator", capacity_mw.index, bus="grid", p_nom=capacity_mw)
    network.add("Generator", FAST_UNITS.index, bus="grid", **FAST_UNITS.assign(p_nom=size * FAST_UNITS["p_nom"]))
    slow = SLOW_UNITS.assign(p_nom=size * SLOW_UNITS["p_nom"])
    slow["start_up_cost"] *= slow["p_nom"]
    slow["min_up_time"] = np.ceil(slow["min_up_time"] / hours).astype(int)
    network.add("Generator", slow.index, bus="grid", committable=True, up_time_before=slow["min_up_time"], **slow)
    return network


def with_wind(network: pypsa.Network, mw: pd.DataFrame) -> pypsa.Network:
    network.generators_t.p_max_pu[mw.columns] = (mw / network.generators.p_nom[mw.columns]).clip(0, 1).to_numpy()
    return network


def solve(network: pypsa.Network, constrain=None) -> pypsa.Network:
    options = {"output_flag": False, "mip_rel_gap": 1e-3, "threads": 1}
    _, condition = network.optimize(
        solver_name="highs", solver_options=options, extra_functionality=constrain, include_objective_constant=False
    )
    if condition != "optimal":
        raise SystemExit(f"HiGHS ended with {condition}")
    return network


def tie_commitment(network: pypsa.Network, _snapshots: pd.Index) -> None:
    """One commitment for all scenarios. Left alone, PyPSA lets each scenario commit with perfect foresight."""
    status = network.model["Generator-status"]
    first = status.isel(scenario=0, drop=True)
    network.model.add_constraints(status.isel(scenario=slice(1, None)) - first == 0, name="one-commitment")


def commitment(network: pypsa.Network) -> pd.DataFrame:
    """Of a solved network: 1 where a slow unit is on."""
    status = network.generators_t.status
    status = status[network.scenarios[0]] if network.has_scenarios else status
    return status[SLOW_UNITS.index].round().rename_axis(columns="name")


def outcome(network: pypsa.Network, status: pd.DataFrame) -> dict[str, float]:
    """Dispatch under a commitment that can no longer change."""

    def fix(network: pypsa.Network, _snapshots: pd.Index) -> None:
        network.model.add_constraints(network.model["Generator-status"] == status.stack().to_xarray(), name="fixed")

    solve(network, fix)
    lost = network.generators_t.p["lost load"] @ network.snapshot_weightings["generators"]
    return {"cost": network.objective, "lost MWh": max(lost, 0.0)}


def compare(outlook: windspread.Outlook, actual: pd.DataFrame, count: int) -> dict[tuple[str, str], float]:
    scenarios = outlook.reduced(count, "tails")
    capacity = pd.Series(scenarios.capacity_mw, scenarios.sites)
    forecast = pd.DataFrame({site: outlook.summary(site)["forecast_mw"] for site in scenarios.sites})

    stochastic = power_system(outlook.times, capacity)
    windspread.load_into_pypsa(stochastic, scenarios)
    commitments = {
        "point forecast": commitment(solve(with_wind(power_system(outlook.times, capacity), forecast))),
        "scenarios": commitment(solve(stochastic, tie_commitment)),
    }
    return {
        (basis, name): value
        for basis, status in commitments.items()
        for name, value in outcome(with_wind(power_system(outlook.times, capacity), actual), status).items()
    }


def cases(history: windspread.History, product: str, days: int) -> Iterator[tuple[windspread.Outlook, pd.DataFrame]]:
    """The first update of each of the last days, if it is whole and was measured. The model has seen none of them."""
    actuals = history.actuals()
    issues = history.forecasts(product).index.unique("issued")
    since = issues[issues < actuals.index[-1]][-1].floor("D") - pd.Timedelta(days=days - 1)
    model, done = windspread.fit(history.known_at(since), product), set()
    for outlook in model.replay(history, since):
        actual = actuals.reindex(outlook.times)
        whole = len(actual) > 1 and actual.notna().all(axis=None) and "forecast_missing" not in outlook.warnings
        if whole and outlook.issued.date() not in done:
            done.add(outlook.issued.date())
            yield outlook, actual


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("history", nargs="?", help="any file that windspread reads")
    parser.add_argument("--product", default="day_ahead")
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--scenarios", type=int, default=10)
    arguments = parser.parse_args()
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.WARNING)
    pypsa.options.api.legacy_string_dtype = False

    history = windspread.read_history(arguments.history) if arguments.history else windspread.simulate_history(4, 200)
    print(f"Wind: {arguments.history or 'simulated'}. Power system: made up. Costs are on the measured wind.")
    rows = {
        outlook.issued.date(): compare(outlook, actual, arguments.scenarios)
        for outlook, actual in cases(history, arguments.product, arguments.days)
    }
    if not rows:
        raise SystemExit("none of those days has a whole forecast and all its actuals; raise --days")
    table = pd.DataFrame(rows).T
    saved = table["point forecast", "cost"] - table["scenarios", "cost"]
    table.loc["all"] = table.sum()
    print(table.round().astype(int).to_string())
    print(
        f"Committing on scenarios changed the cost by {-saved.sum() / table['point forecast', 'cost']['all']:+.1%}, "
        f"and was cheaper on {(saved > 0).sum()} of {len(saved)} days."
    )


if __name__ == "__main__":
    try:
        main()
    except windspread.WindspreadError as error:
        raise SystemExit(f"error: {error}") from None
