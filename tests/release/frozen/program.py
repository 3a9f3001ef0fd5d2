"""A user's program, written against the first release. It prints what its saved models give, as JSON."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import windspread

HERE, OUT = Path(__file__).parent, Path(sys.argv[1])
ISSUED = "2024-01-28T18:00:00Z"

history = windspread.read_history(HERE / "history.csv.gz")
forecast = history.forecasts("day_ahead").loc[ISSUED].iloc[:6]
numbers = {"actuals": history.known_at(ISSUED).actuals().tail(3), "forecast": forecast}

for kind in ("refined", "joint"):
    model = windspread.load_model(HERE / f"{kind}.zip")
    assert (model.kind, model.product, model.sites) == (kind, "day_ahead", history.sites)
    outlook = model.outlook(forecast, issued=ISSUED, history=history)
    gappy = forecast.assign(bravo=np.nan)
    others = {
        "without history": model.outlook(forecast, issued=ISSUED),
        "derated": model.outlook(forecast / 2, issued=ISSUED, history=history, capacity_mw={"alpha": 300}),
        "with a gap": model.outlook(gappy, issued=ISSUED, history=history),
        "of a sum": model.outlook(forecast.sum(axis=1).to_frame("total"), issued=ISSUED, history=history),
        "replayed": next(model.replay(history, since=ISSUED)),
    }
    found = {name: other.output("total").quantiles([0.1, 0.9]).iloc[:6] for name, other in others.items()}
    found["fit"] = [model.report["days"], model.report["held_out_crps"], model.data_until.timestamp()]
    for area in outlook.areas:
        found[f"{area} summary"] = outlook.summary(area)[["capacity_mw", "forecast_mw", "mean_mw", "std_mw"]]
        found[f"{area} quantiles"] = outlook.output(area).quantiles([0.05, 0.5, 0.95])
        found[f"{area} reserve"] = outlook.reserves(area)["up", 0.95]
        found[f"{area} ramps in percent"] = 100 * outlook.ramps(area).fillna(0)
    found["cdf in percent"] = 100 * outlook.output("alpha").cdf(200.0)
    found["pdf in millionths"] = 1e6 * outlook.error("alpha").pdf(0.0)
    found["sample"] = outlook.error("alpha").sample(2, seed=1)
    found["scenarios"] = outlook.scenarios().mw[:2]
    few = outlook.reduced(3, "tails")
    found["reduced"] = [len(few), few.probability.sum(), *few.to_frame().shape]
    windspread.write_scenarios(few, OUT / f"{kind}.csv", "csv")
    model.save(OUT / f"{kind}.zip")
    saved_again = windspread.load_model(OUT / f"{kind}.zip").outlook(forecast, issued=ISSUED, history=history)
    found["saved again"] = saved_again.summary()["mean_mw"]
    numbers |= {f"{kind}: {name}": value for name, value in found.items()}

given = model.mixture().conditioned({"day_ahead/alpha": 0.6}).marginal("actual/alpha")
numbers["mixture in percent"] = 100 * given.cdf(pd.DataFrame({"actual/alpha": [0.5, 0.7]}))

# A later release may fit better, so only the shapes of new fits are compared.
simulated = windspread.simulate_history(["alpha", "bravo"], days=12, seed=1)
fitted = windspread.fit(simulated, "day_ahead", model="joint", components=2, window="30d", levels=[0.1, 0.9])
numbers["new fits"] = [*fitted.mixture().means.shape[1:], *windspread.fit_leads(simulated, "alpha").means.shape[1:]]
try:
    windspread.fit(windspread.simulate_history(["alpha"], days=2), "day_ahead")
except windspread.TooLittleHistoryError:
    numbers["too little history"] = 1

print(json.dumps({name: np.asarray(value, dtype=float).round(3).tolist() for name, value in numbers.items()}))
