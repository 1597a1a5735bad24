"""Beam search beside one solve for each refinement, and widening on a very large market.

Run ``python -m benchmarks.beam`` from the top folder.
"""

import pandas as pd

import itlib
from benchmarks import plain_beam
from benchmarks.timing import each_in_a_process, peak_megabytes, seconds, timed

SHORT = itlib.Constraints(allow_short=True)
AT_SCALE = {
    "beam search": itlib.BeamSearch(),
    "widening, squared weights": itlib.Widening(),
    "widening, Pearson": itlib.Widening(diversity="returns"),
    "widening, Jaccard": itlib.Widening(diversity="weights", distance="jaccard"),
}


def against_one_by_one(window: itlib.Market, model: str) -> dict[str, float]:
    """Time both on one window, after checking that they give the same answer."""
    method, arrays = itlib.BeamSearch(model=model), (window.returns, window.benchmark)

    def plain() -> tuple[int, ...]:
        portfolios = plain_beam.Portfolios(*(each.to_numpy() for each in arrays), model, 440)
        return plain_beam.wider(portfolios, method.width)

    ours = itlib.track(window, SHORT, method)
    if list(ours.weights.index) != list(window.assets[list(plain())]):
        raise SystemExit("BeamSearch and the pseudo-code chose different assets.")
    slow, fast = seconds(plain, 3), seconds(lambda: itlib.track(window, SHORT, method), 20)
    sizes = {"assets": len(ours.weights), "refinements": ours.details["scored"]}
    return sizes | {"one by one, ms": 1e3 * slow, "itlib, ms": 1e3 * fast, "ratio": slow / fast}


def at_scale(name: str) -> dict[str, float]:
    """Grow a portfolio to 100 of 3,000 assets. Peak memory is the whole process's."""
    rules = itlib.Constraints(min_assets=100, max_assets=100, allow_short=True)
    _, taken = timed(itlib.simulate(3000, 500), rules, AT_SCALE[name])
    return {"seconds": taken, "peak MB": peak_megabytes()}


def main() -> None:
    try:
        window = itlib.load("sp500_2015")[:"2018-01-31"][-760:][:500]
    except itlib.DataError as error:
        print(f"Skipped the comparison on sp500_2015: {error}")
    else:
        rows = {m: against_one_by_one(window, m) for m in ("gmvp", "mv", "tev", "mse", "temv")}
        print(itlib.table(pd.DataFrame(rows).T, ",.0f", "sp500_2015, first window, width 5"))

    frame = pd.DataFrame(each_in_a_process(at_scale, AT_SCALE), list(AT_SCALE))
    print("", itlib.table(frame, ".1f", "100 of 3,000 simulated assets, width 5"), sep="\n")


if __name__ == "__main__":
    main()
