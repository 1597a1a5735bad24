"""Greedy selection beside the paper's pseudo-code, and on very large markets.

Run ``python -m benchmarks.greedy`` from the top folder.
"""

import pandas as pd

import itlib
from benchmarks import baselines
from benchmarks.timing import each_in_a_process, peak_megabytes, seconds


def against_pseudo_code(market: itlib.Market, size: int) -> dict[str, float]:
    """Time both on one problem, after checking that they give the same answer."""
    rules = itlib.Constraints(max_assets=size, allow_short=True)
    arrays = market.returns.to_numpy(), market.benchmark.to_numpy()
    members, _ = baselines.greedy(*arrays, size)
    if set(itlib.track(market, rules, itlib.Greedy()).weights.index) != set(market.assets[members]):
        raise SystemExit("Greedy and the pseudo-code chose different assets.")
    theirs = seconds(lambda: baselines.greedy(*arrays, size), 10)
    ours = seconds(lambda: itlib.track(market, rules, itlib.Greedy()), 100)
    return {"pseudo-code, ms": 1e3 * theirs, "itlib.track, ms": 1e3 * ours, "ratio": theirs / ours}


def at_scale(n_assets: int) -> dict[str, float]:
    """Time K = 100 on 1,250 days. Peak memory is the whole process's, market included."""
    market, row = itlib.simulate(n_assets, 1250), {}
    for name, short in (("short sales, s", True), ("long-only, s", False)):
        rules = itlib.Constraints(max_assets=100, allow_short=short)
        row[name] = seconds(lambda rules=rules: itlib.track(market, rules, itlib.Greedy()), 3)
    return row | {"peak MB": peak_megabytes()}


def main() -> None:
    try:
        nikkei = itlib.load("nikkei225")
    except itlib.DataError as error:
        print(f"Skipped the comparison on nikkei225: {error}")
    else:
        markets = {"100 weeks": nikkei[:100], "290 weeks": nikkei}
        rows = {name: against_pseudo_code(market, 20) for name, market in markets.items()}
        print(itlib.table(pd.DataFrame(rows).T, ".2f", "nikkei225, K = 20, short sales"))

    sizes = [1_250, 2_500, 5_000, 10_000, 20_000]
    frame = pd.DataFrame(each_in_a_process(at_scale, sizes), pd.Index(sizes, name="assets"))
    frame.insert(2, "long-only, ms per 1,000 assets", 1e6 * frame["long-only, s"] / sizes)
    formats = dict.fromkeys(frame.columns[:2], ".2f") | dict.fromkeys(frame.columns[2:], ".0f")
    print("", itlib.table(frame, formats, "simulated, 1,250 days, K = 100"), sep="\n")


if __name__ == "__main__":
    main()
