"""What the forecast adds to a search's time, and the methods for other measures beside baselines.

Run ``python -m benchmarks.forecast`` from the top folder. It takes about two minutes.
"""

import warnings

import cvxpy as cp
import pandas as pd

import itlib
from benchmarks import reference
from benchmarks.timing import each_in_a_process, peak_megabytes, seconds, timed


def at_scale(n_assets: int) -> dict[str, float]:
    """K = 50 on 250 days, without the index's true weights."""
    world, rules = itlib.simulate(n_assets, 250), itlib.Constraints(max_assets=50)
    market = itlib.Market(world.returns, world.benchmark)
    alone, whole = (
        seconds(lambda method=method: itlib.track(market, rules, method), 2)
        for method in (itlib.Forecast().method, itlib.Forecast())
    )
    return {
        "search, s": alone,
        "Forecast, s": whole,
        "ratio": whole / alone,
        "MB": peak_megabytes(),
    }


def against_peer() -> pd.DataFrame:
    """At the R package's own lambdas."""
    rows = []
    for _, row in reference.read("peer_in_sample").iterrows():
        market, price = itlib.load(row["dataset"])[row["start"] : row["stop"]], row["lambda"]
        rules = itlib.Constraints(max_weight=row["max_weight"])
        found, taken = timed(market, rules, itlib.LogPenalty(penalty=price))
        held, theirs = len(found.weights), row["assets_held"]
        both = (found.mse + price * held) / (row["mse"] + price * theirs)
        rows.append((held / theirs, (found.mse / row["mse"]) ** 0.5, both, taken))
    columns = ["assets", "RMSE", "MSE + lambda * assets", "seconds"]
    return pd.DataFrame(rows, columns=columns).agg(["min", "median", "max"]).T


def against_milp(measure: str, limit: float = 20) -> dict[str, float]:
    """K = 10 on 145 weeks of sp100, where HiGHS gets `limit` seconds."""
    market = itlib.load("sp100")[:145]
    found, taken = timed(market, itlib.Constraints(max_assets=10), itlib.MeasureSearch(measure))
    w, held = cp.Variable(market.n_assets, nonneg=True), cp.Variable(market.n_assets, boolean=True)
    misses = 100 * market.returns.sub(market.benchmark, axis=0).to_numpy() @ w
    level = cp.Variable()
    goal = {
        "mae": cp.mean(cp.abs(misses)),
        "max_downside": cp.max(cp.neg(misses)),
        "cvar": level + cp.mean(cp.pos(-misses - level)) / 0.05,
    }[measure]
    program = cp.Problem(cp.Minimize(goal), [cp.sum(w) == 1, w <= held, cp.sum(held) <= 10])
    with warnings.catch_warnings(action="ignore"):  # that the time ran out
        program.solve("HIGHS", time_limit=limit)
    return {"seconds": taken, "ours over HiGHS's": 100 * found.objective / program.value}


def main() -> None:
    sizes = pd.Index([100, 500, 2_000, 5_000], name="assets")
    print(itlib.table(pd.DataFrame(each_in_a_process(at_scale, sizes), sizes), ".3f"), flush=True)
    print("", itlib.table(against_peer(), ".3f", "LogPenalty over the R package"), sep="\n")
    rows = {name: against_milp(name) for name in ("mae", "max_downside", "cvar")}
    print("", itlib.table(pd.DataFrame(rows).T, ".2f", "MeasureSearch"), sep="\n")


if __name__ == "__main__":
    main()
