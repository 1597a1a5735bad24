"""Measures of how well a portfolio tracked, from its returns and the index's.

Arguments are Series or arrays with one return per period; two Series must have the same labels.
**Nothing is annualised unless you pass** `periods_per_year`, and only the measures that take that
argument can be. Variances divide by ``T - 1``. A ratio whose denominator is zero, or a variance of
one period, is NaN.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from itlib._arguments import Array, fraction, listing, positive, whole
from itlib.errors import DataError

__all__ = [
    "TTest",
    "active_variance",
    "beta",
    "certainty_equivalent",
    "correlation",
    "cvar",
    "downside_risk",
    "excess_return",
    "huber",
    "huber_downside",
    "information_ratio",
    "kurtosis",
    "mae",
    "max_downside",
    "mean_downside",
    "mse",
    "q_norm",
    "q_norm_bounds",
    "rmse",
    "skewness",
    "t_test",
    "tracking_difference",
    "tracking_error",
    "tracking_variance",
    "turnover",
    "value_at_risk",
]


def mse(returns: ArrayLike, benchmark: ArrayLike) -> float:
    """Mean squared error, per period.

    >>> round(itlib.measures.mse([0.02, -0.01], [0.01, 0.02]), 6)
    0.0005
    """
    return float(np.mean(_active(returns, benchmark) ** 2))


def rmse(
    returns: ArrayLike, benchmark: ArrayLike, *, periods_per_year: float | None = None
) -> float:
    """Root mean squared error: per period, or times the square root of `periods_per_year`.

    >>> round(itlib.measures.rmse([0.02, 0.0], [0.01, 0.01]), 6)
    0.01
    """
    return math.sqrt(mse(returns, benchmark) * _year(periods_per_year))


def mae(returns: ArrayLike, benchmark: ArrayLike) -> float:
    """Mean absolute error, per period.

    >>> round(itlib.measures.mae([0.02, -0.01], [0.01, 0.02]), 6)
    0.02
    """
    return float(np.mean(np.abs(_active(returns, benchmark))))


def downside_risk(returns: ArrayLike, benchmark: ArrayLike) -> float:
    """Mean squared shortfall, per period. A period ahead of the index counts as zero.

    >>> round(itlib.measures.downside_risk([0.02, -0.01], [0.01, 0.02]), 6)
    0.00045
    """
    return float(np.mean(_shortfalls(returns, benchmark) ** 2))


def huber(returns: ArrayLike, benchmark: ArrayLike, *, threshold: float) -> float:
    """Mean of ``e**2`` for a miss `e` within the `threshold` M, and of ``M (2 |e| - M)`` beyond.

    >>> round(itlib.measures.huber([0.02, -0.01], [0.01, 0.02], threshold=0.02), 6)
    0.00045
    """
    return _huber(np.abs(_active(returns, benchmark)), threshold)


def huber_downside(returns: ArrayLike, benchmark: ArrayLike, *, threshold: float) -> float:
    """Huber's measure of the shortfalls. A period ahead of the index counts as zero.

    >>> round(itlib.measures.huber_downside([0.02, -0.01], [0.01, 0.02], threshold=0.02), 6)
    0.0004
    """
    return _huber(_shortfalls(returns, benchmark), threshold)


def mean_downside(returns: ArrayLike, benchmark: ArrayLike) -> float:
    """Mean shortfall, per period. A period ahead of the index counts as zero.

    >>> round(itlib.measures.mean_downside([0.02, -0.01], [0.01, 0.02]), 6)
    0.015
    """
    return float(np.mean(_shortfalls(returns, benchmark)))


def max_downside(returns: ArrayLike, benchmark: ArrayLike) -> float:
    """The largest shortfall in one period, or zero if there is none.

    >>> round(itlib.measures.max_downside([0.02, -0.01], [0.01, 0.02]), 6)
    0.03
    """
    return float(np.max(_shortfalls(returns, benchmark)))


def cvar(returns: ArrayLike, benchmark: ArrayLike, *, level: float = 0.95) -> float:
    """Conditional value at risk: the index's mean lead in the worst ``1 - level`` of the periods.

    The period at the edge counts in part. Unlike in `value_at_risk`, a loss is positive.

    >>> round(itlib.measures.cvar([0.0, -0.01, -0.03, 0.02], [0.0] * 4, level=0.5), 6)
    0.02
    """
    fraction("level", level, 0.9999)
    worst = -np.sort(_active(returns, benchmark))
    tail = (1 - level) * len(worst)
    return float(worst @ (tail - np.arange(len(worst))).clip(0, 1)) / tail


def tracking_variance(
    returns: ArrayLike, benchmark: ArrayLike, *, periods_per_year: float | None = None
) -> float:
    """Variance of the return differences (TEV): per period, or times `periods_per_year`.

    >>> round(itlib.measures.tracking_variance([0.02, -0.01], [0.01, 0.02]), 6)
    0.0008
    """
    active = _active(returns, benchmark)
    return _covariance(active, active) * _year(periods_per_year)


def tracking_error(
    returns: ArrayLike, benchmark: ArrayLike, *, periods_per_year: float | None = None
) -> float:
    """Tracking error volatility: per period, or times the square root of `periods_per_year`.

    It is the standard deviation of the return differences, so a steady lag does not show in it.

    >>> round(itlib.measures.tracking_error([0.01, 0.02, 0.03], [0.02, 0.03, 0.04]), 6)
    0.0
    """
    return math.sqrt(tracking_variance(returns, benchmark, periods_per_year=periods_per_year))


def excess_return(
    returns: ArrayLike, benchmark: ArrayLike, *, periods_per_year: float | None = None
) -> float:
    """Mean return difference: per period, or times `periods_per_year`.

    >>> round(itlib.measures.excess_return([0.002, 0.0], [0.0, 0.0], periods_per_year=52), 6)
    0.052
    """
    return float(np.mean(_active(returns, benchmark))) * _year(periods_per_year)


def tracking_difference(
    returns: ArrayLike, benchmark: ArrayLike, *, periods_per_year: float | None = None
) -> float:
    """Compound return minus the index's: over the whole span, or as yearly growth rates.

    The returns must be simple returns.

    >>> round(itlib.measures.tracking_difference([0.1, 0.1], [0.0, 0.2]), 6)
    0.01
    """
    pair = _pair(returns, benchmark)
    power = 1.0 if periods_per_year is None else _year(periods_per_year) / len(pair[0])
    ours, theirs = (np.prod(1 + series) ** power for series in pair)
    return float(ours - theirs)


def information_ratio(
    returns: ArrayLike, benchmark: ArrayLike, *, periods_per_year: float | None = None
) -> float:
    """Excess return over tracking error: per period, or times the root of `periods_per_year`.

    >>> round(itlib.measures.information_ratio([0.0, 0.01, 0.02], [0.0, 0.0, 0.0]), 6)
    1.0
    """
    ratio = _ratio(excess_return(returns, benchmark), tracking_error(returns, benchmark))
    return ratio * math.sqrt(_year(periods_per_year))


def beta(returns: ArrayLike, benchmark: ArrayLike) -> float:
    """The slope of the portfolio's returns on the index's. It has no time scale.

    >>> round(itlib.measures.beta([0.02, -0.04, 0.06], [0.01, -0.02, 0.03]), 6)
    2.0
    """
    ours, theirs = _pair(returns, benchmark)
    return _ratio(_covariance(ours, theirs), _covariance(theirs, theirs))


def correlation(returns: ArrayLike, benchmark: ArrayLike) -> float:
    """Pearson's correlation of the two series. It has no time scale.

    >>> round(itlib.measures.correlation([0.02, -0.04, 0.06], [0.01, -0.02, 0.03]), 6)
    1.0
    """
    ours, theirs = _pair(returns, benchmark)
    spread = math.sqrt(_covariance(ours, ours) * _covariance(theirs, theirs))
    return _ratio(_covariance(ours, theirs), spread)


def certainty_equivalent(
    returns: ArrayLike, *, risk_aversion: float = 1.0, periods_per_year: float | None = None
) -> float:
    """``mean - risk_aversion * variance / 2``: per period, or times `periods_per_year`.

    >>> round(itlib.measures.certainty_equivalent([0.0, 0.1, 0.2]), 6)
    0.095
    """
    values = _series("returns", returns)
    per_period = float(values.mean()) - risk_aversion * _covariance(values, values) / 2
    return per_period * _year(periods_per_year)


def skewness(returns: ArrayLike) -> float:
    """The third standardised moment of one period's return, with no small-sample correction.

    >>> round(itlib.measures.skewness([0.0, 0.0, 0.03]), 4)
    0.7071
    """
    return _moment(returns, 3)


def kurtosis(returns: ArrayLike) -> float:
    """The fourth standardised moment of one period's return: 3 for a normal, so not the excess.

    >>> round(itlib.measures.kurtosis([-0.01, 0.01]), 6)
    1.0
    """
    return _moment(returns, 4)


def value_at_risk(returns: ArrayLike, *, level: float = 0.95) -> float:
    """The ``1 - level`` quantile of one period's return, interpolated. A loss is negative.

    >>> round(itlib.measures.value_at_risk(np.linspace(-0.5, 0.5, 101), level=0.99), 6)
    -0.49
    """
    fraction("level", level)
    return float(np.quantile(_series("returns", returns), 1 - level))


def turnover(weights: Any, previous: Any) -> float:
    """The sum of absolute weight changes at one rebalancing: purchases plus sales.

    Series are matched by name, and an asset missing from one has weight zero there.

    >>> round(itlib.measures.turnover({"A": 0.5, "B": 0.5}, {"A": 0.6, "C": 0.4}), 6)
    1.0
    """
    return float(np.abs(_series("weights", _difference(weights, previous))).sum())


def active_variance(weights: Any, index_weights: Any, covariance: Any) -> float:
    """``(w - b)' covariance (w - b)``, per period: equation 6 of Fastrich et al.

    It needs the index's weights `b`, and not its returns. Names are matched as in `turnover`;
    `covariance` is then a DataFrame such as ``market.returns.cov()``.

    >>> round(itlib.measures.active_variance([1.0, 0.0], [0.5, 0.5], [[4, 1], [1, 2]]), 6)
    1.0
    """
    active, matrix = _difference(weights, index_weights), pd.DataFrame(covariance)
    names = active.index[active != 0]
    if missing := listing(names.difference(matrix.index.intersection(matrix.columns))):
        raise DataError(
            f"covariance lacks {missing}; give all three arguments the same names, or none."
        )
    bets = _series("weights", active)[active != 0]
    return float(bets @ matrix.loc[names, names].to_numpy(dtype=float) @ bets)


def q_norm(weights: Any, q: float = 0.5) -> float:
    """``sum(abs(w) ** q) ** (1 / q)``. For `q` below one, it is larger the more even `w` is.

    >>> round(itlib.measures.q_norm([0.25, 0.25, 0.25, 0.25], q=0.5), 6)
    4.0
    """
    positive("q", q)
    sizes = np.abs(_series("weights", _weights(weights)))
    return float(np.sum(sizes**q) ** (1 / q))


def q_norm_bounds(n_assets: int, q: float = 0.5) -> tuple[float, float]:
    """The least and the greatest `q_norm` of `n_assets` long-only weights that sum to one.

    For `q` below one, a single asset has the least and equal weights have the greatest.

    >>> itlib.measures.q_norm_bounds(20, q=0.5)
    (1.0, 20.0)
    """
    whole("n_assets", n_assets)
    positive("q", q)
    even = float(np.float64(n_assets) ** (1 / q - 1))
    return min(1.0, even), max(1.0, even)


class TTest(NamedTuple):
    """The result of `t_test`."""

    statistic: float
    """Positive when the first sample has the larger mean."""
    p_value: float
    """Two-sided."""


def t_test(first: ArrayLike, second: ArrayLike, *, paired: bool = False) -> TTest:
    """Test whether two methods have the same mean score, given one score per window for each.

    The default is Welch's unpaired test. Two methods run on the same
    windows share their luck, and ``paired=True`` removes it, which is usually much sharper. Both
    assume independent windows, which overlapping test periods are not. The result does not
    depend on whether the scores are annualised.

    >>> round(itlib.measures.t_test([2.0, 3.0, 4.0], [1.0, 2.0, 3.0]).statistic, 4)
    1.2247
    """
    from scipy import stats

    a, b = _pair(first, second) if paired else (_series("first", first), _series("second", second))
    if min(len(a), len(b)) < 2:
        raise DataError("a t-test needs at least two scores for each method; use more windows.")
    result = stats.ttest_rel(a, b) if paired else stats.ttest_ind(a, b, equal_var=False)
    return TTest(float(result.statistic), float(result.pvalue))


def _weights(weights: Any) -> pd.Series:
    return pd.Series(getattr(weights, "weights", weights), dtype=float)


def _difference(weights: Any, others: Any) -> pd.Series:
    new, old = _weights(weights), _weights(others)
    names = new.index.union(old.index, sort=False)
    return new.reindex(names, fill_value=0.0) - old.reindex(names, fill_value=0.0)


def _series(name: str, values: ArrayLike) -> Array:
    array = np.asarray(values, dtype=float)
    if array.ndim != 1 or not len(array):
        raise DataError(f"{name} has shape {array.shape}; pass one non-empty series.")
    if not np.isfinite(array).all():
        raise DataError(f"{name} has missing or infinite values; drop or fill them.")
    return array


def _pair(
    returns: Any, benchmark: Any, names: tuple[str, str] = ("returns", "benchmark")
) -> tuple[Array, Array]:
    ours, theirs = _series(names[0], returns), _series(names[1], benchmark)
    labelled = isinstance(returns, pd.Series) and isinstance(benchmark, pd.Series)
    if len(ours) != len(theirs) or (labelled and not returns.index.equals(benchmark.index)):
        raise DataError(
            f"the two series ({len(ours)} and {len(theirs)} values) do not cover the same periods; "
            "align them first, for example with a.align(b, join='inner')."
        )
    return ours, theirs


def _active(returns: ArrayLike, benchmark: ArrayLike) -> Array:
    ours, theirs = _pair(returns, benchmark)
    return ours - theirs


def _shortfalls(returns: ArrayLike, benchmark: ArrayLike) -> Array:
    return np.maximum(-_active(returns, benchmark), 0.0)


def _huber(sizes: Array, threshold: float) -> float:
    positive("threshold", threshold)
    return float(
        np.mean(np.where(sizes > threshold, threshold * (2 * sizes - threshold), sizes**2))
    )


def _year(periods_per_year: float | None) -> float:
    if periods_per_year is None:
        return 1.0
    positive("periods_per_year", periods_per_year)
    return periods_per_year


def _centred(values: Array) -> Array:
    # The mean of equal numbers can be off by a rounding, which would give a constant a variance.
    return values - values.mean() if np.ptp(values) else np.zeros_like(values)


def _covariance(a: Array, b: Array) -> float:
    return _ratio(float(_centred(a) @ _centred(b)), len(a) - 1)


def _moment(returns: ArrayLike, order: int) -> float:
    centred = _centred(_series("returns", returns))
    return _ratio(float(np.mean(centred**order)), float(np.mean(centred**2)) ** (order / 2))


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.nan
