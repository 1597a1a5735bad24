from functools import partial

import numpy as np
import pytest

import itlib

MARKET = itlib.simulate(30, 437)
run = partial(
    itlib.backtest, MARKET, itlib.Constraints(max_assets=6), itlib.Greedy(), window=100, hold=10
)


def by_hand(drift, gap, end):
    """A fund that counts its money day by day."""
    returns, dates, index = [], [], MARKET.benchmark.to_numpy()
    money, target, level = None, None, 1.0
    for t in range(100, end):
        if t % 10 == 0 and (
            money is None
            or (money / money.sum() - target).abs().sum() >= drift
            or abs(money.sum() / level - 1) >= gap
        ):
            target = itlib.track(MARKET[t - 100 : t], *run.args[1:]).weights
            money, level = target, 1.0
            dates.append(MARKET.returns.index[t])
        grown = money * (1 + MARKET.returns.iloc[t][money.index])
        returns.append(grown.sum() / money.sum() - 1)
        money, level = grown, level * (1 + index[t])
    return dates, returns


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(("drift", "gap"), [(0.08, None), (None, 0.02), (0.1, 0.03), (2, None)])
def test_it_rebalances_when_a_fund_would(drift, gap, whole):
    result = run(drift_threshold=drift, gap_threshold=gap, partial=not whole, n_jobs=2)
    dates, returns = by_hand(drift or np.inf, gap or np.inf, 430 if whole else 437)
    assert list(result.weights.index) == dates and len(dates) < 20
    assert result.returns.to_numpy() == pytest.approx(returns)
    assert len(result.sample()) == len(returns)


def test_a_threshold_of_zero_is_the_calendar():
    costs = itlib.Costs(proportional=0.01)
    assert run(drift_threshold=0, costs=costs).returns.equals(run(costs=costs).returns)


def test_bad_settings_are_named():
    for options in ({"drift": False}, {"step": 5}):
        with pytest.raises(ValueError, match="holds its shares"):
            run(gap_threshold=0.01, **options)
    with pytest.raises(ValueError, match="fractions"):
        run(drift_threshold=5)
