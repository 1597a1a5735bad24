"""Every method in one backtest, and the runs on the forecast: ``make results``.

They take about 40 minutes on two cores. Each backtest is kept in ``.results/``
until the tables are written, so an interrupted run goes on where it stopped.
"""

import shutil
from itertools import product

import joblib
import numpy as np
import pandas as pd
from book.beyond.rivals import ChosenBlend, Naive
from book.experiments import ROOT, store

import itlib
from itlib import Constraints, Forecast, SwapSearch, TurnoverPenalty

KEPT = ROOT / ".results" / "out_of_sample"
# The forecast's recipe was chosen on the first list, and on no other data. The Russell 2000 is there
# for one part of it, the distrust of frozen prices.
TUNED = ["dax100", "sp500", "sp500_2006", "ftse100_2005", "nasdaq100_2015"]
TUNED += ["russell2000", "sp100_2004", "dow_2002"]
FRESH = ["hang_seng", "ftse100", "sp100", "nikkei225"]
FRESH += ["stoxx50_2015", "sp500_2015"]
RACED = TUNED[:6] + FRESH  # the other two have 94 windows, too many for SCIP
COSTS = itlib.Costs(proportional=0.001)
DESIGN = (
    "Long-only, holding shares, at a cost of 0.1% of each trade. Weekly sets are "
    "fitted on 100 periods\nand held for 20, daily ones on 250 and for 63. Two "
    "backtests ran at a time.\n"
)


METHODS = {
    "Forecast": Forecast(),
    "Forecast, with Greedy": Forecast(itlib.Greedy()),
    "SwapSearch": SwapSearch(),
    "BranchAndBound": itlib.BranchAndBound(time_limit=2),
    "Miqp": itlib.Miqp(time_limit=3),
    "Greedy": itlib.Greedy(),
    "Lasso": itlib.Lasso(),
    "DifferentialEvolution": itlib.DifferentialEvolution(),
    "HybridHeuristic": itlib.HybridHeuristic(),
    "Decs": itlib.Decs(),
    "HillClimbing": itlib.HillClimbing(),
    "BeamSearch": itlib.BeamSearch(),
    "Widening": itlib.Widening(),
    "LogPenalty": itlib.LogPenalty(),
    "MeasureSearch, Huber": itlib.MeasureSearch("huber"),
    "most correlated": Naive("most correlated"),
    "random": Naive("random"),
}
RECIPES = {
    "Forecast": Forecast(),
    "the sample's G": SwapSearch(iterations=2000),
    "constant index weights": Forecast(index_drifts=False),
    "no model, blend 0": Forecast(blend=0),
    "blend 0.5": Forecast(blend=0.5),
    "only the model, blend 1": Forecast(blend=1),
    "blend chosen in each window": ChosenBlend(),
    "no clusters": Forecast(clusters=False),
    "5 components, no clusters": Forecast(clusters=False, factors=5),
    "no time decay": Forecast(half_life=None),
    "not robust": Forecast(robust=False),
}


def backtest(
    name: str, size: int, method: itlib.Method, **schedule: object
) -> dict:
    """One backtest's summary, with its misses for the bootstrap."""
    market = itlib.load(name)
    year = market.periods_per_year
    usual = (
        {"window": 100, "hold": 20} if year < 100 else {"window": 250, "hold": 63}
    )
    rules = Constraints(max_assets=size)
    itlib.track(market[:30].select(market.assets[:8]), rules, method)  # compiles
    result = itlib.backtest(market, rules, method, costs=COSTS, **usual | schedule)
    summary, years = result.summary()["value"], len(result.returns) / year
    return {
        "error": summary["tracking_error"],
        "assets": summary["assets"],
        "rebalancings": len(result.weights) - 1,
        "turnover": result.turnover.iloc[1:].sum() / years,
        "excess": summary["excess_return"],
        "seconds": np.mean([each.seconds for each in result.portfolios]),
        "misses": (result.returns - result.benchmark).to_numpy() * year**0.5,
    }


def run(cases: dict[tuple, tuple], labels: list[str]) -> pd.DataFrame:
    kept = joblib.Memory(KEPT, verbose=0).cache(backtest)
    calls = (
        joblib.delayed(kept)(*given, **more) for *given, more in cases.values()
    )
    rows = joblib.Parallel(-1, batch_size=1)(calls)
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(cases, names=labels))


def resampled(misses: np.ndarray, market: str) -> np.ndarray:
    """The tracking error in 2,000 circular block samples: the same for one market."""
    rng, periods = np.random.default_rng(list(market.encode())), len(misses)
    block = round(periods ** (1 / 2))
    starts = rng.integers(periods, size=(2000, -(-periods // block), 1))
    rows = (starts + np.arange(block)).reshape(2000, -1)[:, :periods] % periods
    return misses[rows].std(axis=1, ddof=1)


def race(name: str, methods: dict[str, itlib.Method], markets: list[str]) -> None:
    cases = {
        (market, size, label): (market, size, method, {})
        for (label, method), market in product(methods.items(), markets)
        for size in ((10, 20) if itlib.load(market).n_assets < 50 else (20, 50))
        if label != "Miqp"
        or itlib.load(market).n_assets < 100  # or it finds nothing
    }
    table = run(cases, ["market", "size", "method"])
    misses = table.pop("misses")
    draws = [resampled(each, market) for (market, *_), each in misses.items()]
    logs = pd.DataFrame(np.log(draws), table.index)
    table[["low", "high"]] = np.exp(logs.quantile([0.025, 0.975], axis=1).T)
    ours = [(market, size, "Forecast") for market, size, _ in table.index]
    logs -= logs.loc[ours].to_numpy()
    table["ratio"] = table["error"] / table["error"].loc[ours].to_numpy()
    bounds = ["ratio_low", "ratio_high"]
    table[bounds] = np.exp(logs.quantile([0.025, 0.975], axis=1).T)

    where = np.where(table.index.isin(TUNED, level="market"), "tuned", "fresh")
    groups = [
        pd.Index(where, name="market"),
        table.index.get_level_values("method"),
    ]
    means = np.exp(logs.groupby(groups).mean().quantile([0.025, 0.975], axis=1).T)
    means = means.set_axis(bounds, axis=1)
    means["ratio"] = np.exp(np.log(table["ratio"]).groupby(groups).mean())
    store(
        f"out_of_sample_{name}",
        pd.concat([table.reset_index(), means.reset_index().assign(size=0)]),
        DESIGN + "Error, turnover and excess return are a year's; seconds are a "
        "solve's. A ratio is to Forecast's\nerror. Intervals are 95%, from 2,000 "
        "samples in blocks of the root of the length. The markets\n'tuned' and "
        "'fresh' are geometric means over the sets that did and did not shape Forecast.",
        digits=4,
    )


def trading() -> None:
    policies = {
        **{("calendar", h): (Forecast(), {"hold": h}) for h in (21, 63, 126, 252)},
        **{
            ("penalty", p): (TurnoverPenalty(p), {})
            for p in (1e-7, 3e-7, 1e-6, 2e-6, 4e-6, 1e-5)
        },
        **{
            ("drift", d): (Forecast(), {"drift_threshold": d})
            for d in (0.05, 0.07, 0.1, 0.14, 0.2)
        },
        **{
            ("gap", g): (Forecast(), {"gap_threshold": g})
            for g in (0.005, 0.01, 0.02, 0.04)
        },
        ("sample's G", 21): (SwapSearch(iterations=2000), {}),
        ("never", 0): (Forecast(), {"hold": 10_000}),
    }
    cases = {
        (market, *policy): (
            market,
            30,
            method,
            {"hold": 21, "partial": True} | more,
        )
        for policy, (method, more) in policies.items()
        for market in ("sp500_2006", "sp500_2015")
    }
    store(
        "out_of_sample_trading",
        run(cases, ["market", "policy", "setting"])
        .drop(columns="misses")
        .reset_index(),
        "30 stocks, long-only, holding shares, at a cost of 0.1% of each trade. Fitted "
        "on 250 days, and\nchecked every 21 unless the calendar says otherwise. Error, "
        "turnover and excess return are a year's.",
        digits=4,
    )


if __name__ == "__main__":
    race("methods", METHODS, RACED)
    race("recipes", RECIPES, TUNED + FRESH)
    trading()
    shutil.rmtree(KEPT)
