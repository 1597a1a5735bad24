"""Measures of a portfolio: how well it tracked, how its returns are spread, and its weights.

Returns are Series or arrays with one return per period; two Series must have the same labels.
**Nothing is annualised unless you pass** `periods_per_year`, and only the measures that take that
argument can be. Variances divide by ``T - 1``. A ratio whose denominator is zero, or a variance of
one period, is NaN.
"""

from itlib.measures._against_index import (
    beta,
    correlation,
    cvar,
    downside_risk,
    excess_return,
    huber,
    huber_downside,
    information_ratio,
    mae,
    max_downside,
    mean_downside,
    mse,
    rmse,
    tracking_difference,
    tracking_error,
    tracking_variance,
)
from itlib.measures._distribution import (
    TTest,
    certainty_equivalent,
    kurtosis,
    skewness,
    t_test,
    value_at_risk,
)
from itlib.measures._weights import active_variance, q_norm, q_norm_bounds, turnover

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
