"""The README's figure, drawn from the README's example."""

from pathlib import Path

import itlib


def draw(target: Path) -> Path:
    market = itlib.simulate(n_assets=100, n_periods=750, seed=0)
    constraints = itlib.Constraints(max_assets=20, max_weight=0.10)
    result = itlib.backtest(market, constraints, window=250, hold=21)
    path = itlib.track_path(market[:250], itlib.Constraints(max_assets=50), itlib.Greedy())

    left, right = itlib.plots.figure(title=["", ""], size=(9.6, 2.7), share=False)
    itlib.plots.growth({"Fund": result}, ax=left)
    itlib.plots.error_by_size(path, market[250:], periods_per_year=252, ax=right)
    left.set_title("20 stocks follow a simulated index of 100", loc="left", fontsize=11)
    right.set_title("Greedy selection: the fit flatters", loc="left", fontsize=11)
    left.figure.savefig(target, dpi=170)
    return target
