"""Solving one problem: from a market to a method's arrays, and back to a checked portfolio."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from itlib import _universe
from itlib._arguments import Array, choice, instance, label, listing, solver, whole
from itlib._feasibility import require_feasible
from itlib._limits import Limits
from itlib.checker import _ROUNDING, _violations
from itlib.constraints import Constraints
from itlib.errors import DataError, InfeasibleError, SolverError, _TooManyAssetsError
from itlib.market import Market
from itlib.methods.forecast import Forecast
from itlib.methods.greedy import Greedy
from itlib.methods.hybrid import Hybrid
from itlib.methods.turnover_penalty import TurnoverPenalty
from itlib.portfolio import Portfolio, PortfolioPath
from itlib.problem import Method, Problem, _solution_of

_WRAPPERS = (Forecast, Hybrid, TurnoverPenalty)  # they name the method that found their weights


def track(
    market: Market,
    constraints: Constraints | None = None,
    method: Method | None = None,
    previous: Portfolio | pd.Series | None = None,
    *,
    validation: int = 0,
    returns: str = "simple",
) -> Portfolio:
    """Find a portfolio that follows the market's index.

    Most methods minimise the mean squared difference between the portfolio's returns and the
    index's, over weights that sum to one and meet the constraints. The default one minimises a
    forecast of it. Under `WholeShares` a remainder stays in cash. Every result is checked by
    `violations` before it is returned.

    Only the assets that are `Market.investable` are bought, and a blank return counts as zero. Any
    other asset in `previous` is sold. Neither that sale nor the purchases that replace it count
    towards `max_turnover`.

    Parameters
    ----------
    market : Market
    constraints : Constraints, optional
        By default long-only and fully invested.
    method : Method, optional
        By default the one the book recommends, which is `Forecast`. For the closest fit to these
        periods, use `SwapSearch`. Name a method if your results must not change when the
        recommendation does.
    previous : Portfolio or Series, optional
        The weights held now, by name. A sum within 0.001 of one is rescaled to one; below that,
        the rest is cash. With nothing held, this is a first purchase.
    validation : int
        Keep this many of the last periods out of the fit. The method finds them in
        ``problem.validation``.
    returns : {"simple", "log"}
        The kind of returns to fit.

    Raises
    ------
    InfeasibleError
        If it is proven that no portfolio can meet the constraints.
    UnsupportedError
        If the method cannot honour one of them.
    SolverError
        If the method finds no portfolio, or its answer breaks one of them.

    Examples
    --------
    >>> market = itlib.simulate(n_assets=100, n_periods=750, seed=0)
    >>> portfolio = itlib.track(market, itlib.Constraints(max_assets=15, max_weight=0.1))
    >>> len(portfolio.weights), round(float(portfolio.weights.sum()), 9)
    (15, 1.0)
    """
    method, constraints = _method(method), _constraints(constraints)
    choice("returns", returns, ("simple", "log"))
    seen = _all_of(market, constraints, log=returns == "log")
    held = _previous(previous, market)
    return _solve(method, _problem(seen, constraints, market.assets, held, validation))


def track_path(
    market: Market, constraints: Constraints | None = None, method: Method | None = None
) -> PortfolioPath:
    """Find the portfolio that `track` would for each limit 1, 2, ... up to ``max_assets``.

    Limits too low for the other constraints, or for the method, are left out. `Greedy` gives the
    whole path in one run, and each portfolio's `seconds` is then that run's; other methods are run
    once per limit.

    Examples
    --------
    >>> path = itlib.track_path(itlib.simulate(), itlib.Constraints(max_assets=20), itlib.Greedy())
    >>> bool(path.rmse().is_monotonic_decreasing)
    True
    """
    method, constraints = _method(method), _constraints(constraints)
    problem = _problem(_all_of(market, constraints, False), constraints, market.assets, None, 0)
    started = time.perf_counter()
    solutions = method._path(problem) if type(method) is Greedy else None
    seconds = time.perf_counter() - started

    portfolios, limit = {}, problem.max_assets
    for size in range(1, limit + 1):
        problem.constraints = replace(problem.constraints, max_assets=size)
        try:
            require_feasible(problem._limits())
            if solutions is None:
                portfolios[size] = _uninterrupted(_solve(method, problem))
            else:
                portfolios[size] = _checked(solutions[size], method, problem, seconds)
        except (InfeasibleError, _TooManyAssetsError):
            if size == limit and not portfolios:
                raise
    return PortfolioPath(portfolios)


class _Seen(NamedTuple):
    """All that a method may know of a market."""

    assets: Array
    benchmark: Array
    prices: Array | None
    index_weights: Array | None
    investable: np.ndarray | None  # None if all are


def _all_of(market: Market, rules: Constraints, log: bool) -> _Seen:
    """The whole market as one window, for a purchase that is to be made now."""
    seen = _Seen(*_arrays(market, log), *_latest(market, 0, len(market)))
    if seen.investable is not None:
        out = market.assets[~seen.investable]
        if required := listing(name for name in rules.must_hold if name in out):
            raise InfeasibleError(
                f"must_hold names {required}, which cannot be bought at the market's end; see "
                "market.investable(), and leave it out."
            )
        earlier = market[:-1].investable() if len(market) > 1 else out[:0]
        blank = market.returns.iloc[-1].isna()
        if lately := listing(earlier[blank[earlier]]):
            warnings.warn(
                f"{lately} cannot be bought, for want of a return in the last period, "
                f"{label(blank.name)}; if that row is only incomplete, use market[:-1].",
                stacklevel=3,
            )
    return seen


def _method(method: Any) -> Method:
    if method is None:
        return Forecast()
    solver("method", method)
    return method


def _constraints(constraints: Any) -> Constraints:
    if constraints is None:
        return Constraints()
    instance("constraints", constraints, Constraints, "itlib.Constraints(max_assets=20)")
    return constraints


def _arrays(market: Market, log: bool) -> tuple[Array, Array]:
    instance("market", market, Market, "itlib.Market(returns, benchmark)")
    assets, index = market.returns.to_numpy(), market.benchmark.to_numpy()
    if (blank := np.isnan(assets)).any():
        assets = np.where(blank, 0.0, assets)
    if not log:
        return assets, index
    if min(assets.min(), index.min()) <= -1:
        ruined = listing(market.assets[assets.min(axis=0) <= -1]) or "the index"
        raise DataError(f"{ruined} lost 100%, which has no log return; use returns='simple'.")
    return np.log1p(assets), np.log1p(index)


def _latest(market: Market, start: int, stop: int) -> tuple[Array | None, Array | None, Any]:
    """The prices, the index's weights and what is investable, at the end of these rows."""

    def numbers(frame: pd.DataFrame | None) -> Array | None:
        if frame is None:
            return None
        return np.array(pd.to_numeric(frame.iloc[stop - 1], errors="coerce"), dtype=float)

    can = market._investable(start, stop)
    return numbers(market.prices), numbers(market.index_weights), None if can.all() else can


def _previous(previous: Any, market: Market) -> Array | None:
    if previous is None:
        return None
    given = previous.weights if isinstance(previous, Portfolio) else previous
    if not isinstance(given, pd.Series | Mapping):
        raise TypeError(
            f"previous must be a Portfolio or a Series of weights by name, "
            f"not {type(previous).__name__}."
        )
    weights = pd.to_numeric(pd.Series(given), errors="coerce").astype(float)
    if bad := listing(weights.index[~np.isfinite(weights) | weights.index.duplicated()]):
        raise DataError(f"previous needs exactly one finite weight for {bad}; correct it.")
    weights = weights[weights != 0]
    if weights.empty:  # all in cash, as at the first purchase
        return None
    if unknown := listing(weights.index.difference(market.assets)):
        raise DataError(f"previous holds {unknown}, which {market.name} lacks; add their returns.")
    total = weights.sum()
    if total > 1 + _ROUNDING:
        raise DataError(f"previous sums to {total:g}; give weights as fractions of the capital.")
    scale = total if total >= 1 - _ROUNDING else 1.0
    return weights.reindex(market.assets, fill_value=0.0).to_numpy() / scale


def _problem(
    seen: _Seen,
    constraints: Constraints,
    names: pd.Index,
    previous: Array | None,
    validation: int,
    kind: type[Problem] = Problem,
) -> Problem:
    whole("validation", validation, 0)
    assets, index, prices, weights, kept = seen
    if kept is not None:
        if not kept.any():
            raise DataError(
                "no asset can be bought: each lacks a return in the last period or in over a tenth "
                "of them, or is no member then; use a shorter stretch, as in market[-250:]."
            )
        constraints, previous = _universe.restricted(constraints, names, kept, previous)
        prices, weights = (None if each is None else each[kept] for each in (prices, weights))
        assets, names = assets[:, kept], names[kept]
    split = len(index) - validation
    if split < 1:
        raise ValueError(
            f"validation={validation} leaves none of the {len(index)} periods to fit on; lower it."
        )
    if constraints._given().keys() - {"max_assets", "allow_short"}:  # these two cannot conflict
        require_feasible(Limits(constraints, names, previous))
    pose = partial(
        kind,
        constraints=constraints,
        assets=names,
        previous=previous,
        prices=prices,
        index_weights=weights,
    )
    later = pose(assets[split:], index[split:]) if validation else None
    return pose(assets[:split], index[:split], validation=later)


def _solve(method: Method, problem: Problem) -> Portfolio:
    started = time.perf_counter()
    answer = method.solve(problem)
    return _checked(answer, method, problem, time.perf_counter() - started)


def _uninterrupted(portfolio: Portfolio) -> Portfolio:
    """An exact method answers Ctrl-C with its best portfolio. A loop over many must still stop."""
    if portfolio.details.get("stopped") == "interrupt":
        raise KeyboardInterrupt
    return portfolio


def _checked(answer: Any, method: Method, problem: Problem, seconds: float) -> Portfolio:
    name, names = type(method).__name__, problem.assets
    author = answer.details["method"] if isinstance(method, _WRAPPERS) else name
    solution = _solution_of(answer, problem, author)
    weights = solution.weights
    rules, prices = problem.constraints, problem.prices
    if broken := _violations(weights, rules, problem._previous, names, prices):
        raise SolverError(
            f"{author} returned weights that break the constraints: {'; '.join(broken)}. A valid "
            "portfolio may still exist: correct the method or use another."
        )
    held = np.flatnonzero(weights)
    mse = problem.mse(weights)
    objective = mse if solution.objective is None else float(solution.objective)
    shares = None
    if rules.whole_shares and prices is not None:
        counts = np.rint(weights[held] * rules.whole_shares.capital / prices[held])
        shares = pd.Series(counts.astype(np.int64), index=names[held], name="shares")
    return Portfolio(
        weights=pd.Series(weights[held], index=names[held], name="weight"),
        status="optimal" if solution.optimal else "feasible",
        objective=objective,
        lower_bound=objective if solution.optimal else solution.lower_bound,
        mse=mse,
        seconds=seconds,
        method=name,
        details=dict(solution.details),
        shares=shares,
        constraints=rules,
    )
