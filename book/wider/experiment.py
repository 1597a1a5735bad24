"""The longer runs on the searches of Gavriushina (2018): ``make results``.

They take about ten minutes on two cores. Each backtest is kept in ``.results/``
until the tables are written, so an interrupted run goes on where it stopped.
"""

import shutil
from itertools import product

import joblib
import numpy as np
import pandas as pd
from book.experiments import ROOT, store

import itlib
from itlib import BeamSearch, HillClimbing, Widening

Search = HillClimbing | BeamSearch | Widening
KEPT = ROOT / ".results" / "gavriushina2018"
MODELS = ["gmvp", "mv", "tev", "mse", "temv"]
# The last day tested. With these, the indices' returns are those of the thesis.
THESIS = {
    "dow_2015": "2018-01-31",
    "stoxx50_2015": "2018-01-31",
    "nasdaq100_2015": "2018-01-30",
    "sp500_2015": "2018-01-31",
}
EARLIER = ["sp100_2004", "sp500_2006"]
ERRORS = ["fitness", "mse"]
DESIGN = (
    "Short sales and constant weights. Windows of 500 days, of which 60 validate, are "
    "tested on 60.\nThe thesis's markets have 11 windows, 20 days apart. Errors are "
    "daily MSEs times 10,000.\n"
)


def backtest(name: str, method: Search, size: int = 0) -> pd.DataFrame:
    """One row for each window. A `size` of zero lets the search stop by itself."""
    market = itlib.load(name)
    result = itlib.backtest(
        market[: THESIS[name]][-760:] if name in THESIS else market,
        itlib.Constraints(
            allow_short=True, min_assets=size or None, max_assets=size or None
        ),
        method,
        window=500,
        hold=60,
        step=20 if name in THESIS else 60,
        validation=60 if method.validation_share else 0,
        drift=False,
    )
    columns = {
        "window": range(1, len(result.portfolios) + 1),
        "assets": [len(each.weights) for each in result.portfolios],
        "fitness": [1e4 * each.objective for each in result.portfolios],
        "mse": 1e4 * result.by_window(itlib.measures.mse).to_numpy(),
    }
    return pd.DataFrame(columns)


def run(cases: dict[tuple, tuple], labels: list[str]) -> pd.DataFrame:
    kept = joblib.Memory(KEPT, verbose=0).cache(backtest)
    calls = (joblib.delayed(kept)(*arguments) for arguments in cases.values())
    tables = dict(zip(cases, joblib.Parallel(-1)(calls), strict=True))
    return pd.concat(tables, names=labels).reset_index(labels)


def means(table: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    return table.groupby(labels, sort=False).mean().reset_index()


def readings() -> None:
    labels = ["pool", "improving", "shortlist", "dispersion", "model", "diversity"]
    choices = ["new", "all", "each"], [False, True], [5, 10, 25], ["sum", "min-sum"]
    panels = [("returns", "dow_2015")] + [("sspw", name) for name in THESIS]
    cases = {}
    for *settings, (diversity, name) in product(*choices, MODELS, panels):
        method = Widening(**dict(zip(labels, [*settings, diversity], strict=True)))
        cases[*settings, diversity, name] = name, method
    table = run(cases, [*labels, "market"])
    table = table[(table["market"] != "sp500_2015") | (table["window"] <= 5)]
    store(
        "gavriushina2018_readings",
        means(table.drop(columns=["window", "fitness"]), [*labels, "market"]),
        DESIGN
        + "Widening at width 5: means over the windows, or the first five on "
        "sp500_2015, as in the thesis.",
        digits=4,
    )


def widths() -> None:
    labels = ["market", "search", "model", "width"]
    searches = {"beam search": BeamSearch, "widening": Widening}
    cases = {
        (name, search, model, k): (name, searches[search](model=model, width=k))
        for name, search, model, k in product(
            THESIS, searches, MODELS, [1, 2, 3, 5, 7, 10, 15]
        )
    }
    store(
        "gavriushina2018_widths",
        means(run(cases, labels).drop(columns="window"), labels),
        DESIGN
        + "Means over the windows. Widening is by min-sum of squared weights.",
        digits=4,
    )


def sizes() -> None:
    searches = {
        "hill-climbing": [HillClimbing()],
        "beam search": [BeamSearch()],
        "sum": [Widening(dispersion="sum")],
        "min-sum": [Widening()],
        "Pearson": [Widening(diversity="returns")],
        "random": [Widening(dispersion="random", seed=seed) for seed in range(10)],
        "greedy": [
            HillClimbing(validation_share=0)
        ],  # Greedy itself takes no min_assets
    }
    cases = {
        (name, size, search, seed): (name, method, size)
        for name, size in product([*THESIS, *EARLIER], [0, 10, 20, 40, 60])
        for search, methods in searches.items()
        for seed, method in enumerate(methods)
        if size < itlib.load(name).n_assets and (size or search != "greedy")
    }
    labels = ["market", "size", "search"]
    table = run(cases, [*labels, "seed"]).drop(columns="seed")
    table[ERRORS] = np.log(table[ERRORS])
    table = means(table, [*labels, "window"])
    table[ERRORS] = np.exp(table[ERRORS])
    store(
        "gavriushina2018_sizes",
        table,
        DESIGN
        + "The other two have all their windows, 60 days apart. MSE weights and "
        "a width of 5. A size of 0\nmeans no limit. Random is the mean over seeds 0 to "
        "9, a geometric one for the errors.\nGreedy fits and scores on all 500 days.",
        digits=4,
    )


if __name__ == "__main__":
    sizes()
    widths()
    readings()
    shutil.rmtree(KEPT)
