"""The constraint checker. It shares no code with any method, so it can catch their mistakes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from math import remainder
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from itlib._arguments import Array, instance, listing
from itlib.constraints import Constraints, Groups, Ucits
from itlib.errors import DataError

_ROUNDING = 1e-3  # previous weights this close to summing to one were rounded, not left in cash
_TOLERANCE = 1e-8
_Weights: TypeAlias = Mapping[Any, float]


def violations(
    weights: Any, constraints: Constraints | None, previous: Any = None, *, prices: Any = None
) -> list[str]:
    """List, in words, the constraints that a portfolio breaks. An empty list means none.

    Any weight that is not exactly zero counts as held. Limits may be missed by 1e-8.

    Parameters
    ----------
    weights : Portfolio, Series or array
        The assets of an array are named 0, 1, 2 and so on.
    constraints : Constraints
    previous : Portfolio, Series or array, optional
        What turnover is measured from. Series are matched by name, and an asset missing from one
        has weight zero there. As in `track`, a sum within 0.001 of one is rescaled to one.
    prices : Series, optional
        Needed only for `whole_shares`, and matched by name.

    Examples
    --------
    >>> itlib.violations({"A": 0.7, "B": 0.3}, itlib.Constraints(max_weight=0.6))
    ['max_weight=0.6 is exceeded by A (70%)']
    """
    rules = Constraints() if constraints is None else constraints
    instance("constraints", rules, Constraints, "itlib.Constraints(max_assets=20)")
    new, old = (
        _series("weights", weights),
        _series("previous", {} if previous is None else previous),
    )
    names = [*new.index, *old.index, *_names(rules)]
    unnamed = any(isinstance(x, list | tuple | np.ndarray) for x in (weights, previous))
    if unnamed and (named := listing(x for x in names if not isinstance(x, Integral))):
        raise DataError(
            f"an array cannot be matched with names such as {named}; pass "
            "pandas.Series(values, market.assets)."
        )
    if abs(old.sum() - 1) <= _ROUNDING:
        old = old / old.sum()
    assets = new.index.union(old.index, sort=False) if old.any() else new.index
    w, before = (series.reindex(assets, fill_value=0.0).to_numpy() for series in (new, old))
    quotes = _series("prices", {} if prices is None else prices).reindex(assets).to_numpy()
    if rules.whole_shares and (unpriced := listing(assets[(w != 0) & ~(quotes > 0)])):
        raise DataError(
            f"whole_shares cannot be checked without a price for {unpriced}; pass "
            "prices=market.prices.iloc[-1], with the weights by name too."
        )
    return _violations(w, rules, before if old.any() else None, assets, quotes)


def _series(name: str, weights: Any) -> pd.Series:
    series = pd.Series(getattr(weights, "weights", weights), dtype=float)
    if twice := listing(series.index[series.index.duplicated()]):
        raise DataError(f"{name} lists {twice} more than once; keep one weight for each.")
    return series


def _names(rules: Constraints) -> Iterator[Any]:
    """Every asset that the rules name."""
    tables = [rules.min_weight, rules.max_weight, rules.max_trade, rules.must_hold]
    tables += [rules.must_not_hold, rules.ucits.issuers if rules.ucits else None]
    for table in (*tables, *(groups.labels for groups in rules._groups)):
        yield from table if isinstance(table, Iterable) else ()


def _violations(
    w: Array, rules: Constraints, previous: Array | None, names: pd.Index, prices: Array | None
) -> list[str]:
    if not np.isfinite(w).all():
        return [f"the weight of {listing(names[~np.isfinite(w)])} is not a finite number"]
    # Assets that are neither held nor sold can break no rule but must_hold.
    matters = (w != 0) if previous is None else (w != 0) | (previous != 0)
    assets = np.asarray(names, dtype=object)[matters].tolist()
    weights = {a: x for a, x in zip(assets, w[matters].tolist(), strict=True) if x != 0}
    found = [*_holdings(weights, rules)]
    if abs((total := sum(weights.values())) - 1) > _TOLERANCE and not rules.whole_shares:
        found.insert(0, f"the weights sum to {total:.10g}, not to 1")
    if rules.whole_shares is not None:
        assert prices is not None
        lots = (prices[matters] / rules.whole_shares.capital).tolist()
        found += _shares(weights, dict(zip(assets, lots, strict=True)))
    if previous is not None:
        changes = (w - previous)[matters].tolist()
        found += _trades(dict(zip(assets, changes, strict=True)), rules)
    return found


def _culprits(complaint: str, weights: _Weights, broken: Iterable[Any]) -> list[str]:
    named = listing(f"{name} ({100 * weights[name]:.7g}%)" for name in broken)
    return [f"{complaint} by {named}"] if named else []


def _outside(name: str, bound: Any, weights: _Weights, size: Callable = abs) -> list[str]:
    """Check `weights` against a minimum or a maximum, which is one number or a mapping."""
    if bound is None:
        return []
    by_name = isinstance(bound, Mapping)
    bounds = bound if by_name else dict.fromkeys(weights, bound)
    sign, verb = (-1, "missed") if "min_" in name else (1, "exceeded")
    broken = (
        key
        for key, x in weights.items()
        if key in bounds and not sign * (size(x) - bounds[key]) <= _TOLERANCE
    )
    return _culprits(f"{name}{'' if by_name else f'={bound}'} is {verb}", weights, broken)


def _holdings(weights: _Weights, rules: Constraints) -> Iterator[str]:
    """The rules on what is held, whatever is left in cash."""
    yield from _positions(weights, rules)
    if rules.ucits is not None:
        yield from _ucits(weights, rules.ucits)
    for groups in rules._groups:
        yield from _groups(weights, groups)


def _positions(weights: _Weights, rules: Constraints) -> Iterator[str]:
    if not rules.allow_short:
        short = (name for name, x in weights.items() if x < -_TOLERANCE)
        yield from _culprits("allow_short=False is broken", weights, short)
    if rules.min_assets is not None and len(weights) < rules.min_assets:
        yield f"min_assets={rules.min_assets} is missed: {len(weights)} assets are held"
    if rules.max_assets is not None and len(weights) > rules.max_assets:
        yield f"max_assets={rules.max_assets} is exceeded: {len(weights)} assets are held"
    yield from _outside("min_weight", rules.min_weight, weights)
    yield from _outside("max_weight", rules.max_weight, weights)
    if absent := listing(name for name in rules.must_hold if name not in weights):
        yield f"must_hold is broken: there is none of {absent}"
    barred = (name for name in rules.must_not_hold if name in weights)
    yield from _culprits("must_not_hold is broken", weights, barred)


def _shares(weights: _Weights, one_share: _Weights) -> Iterator[str]:
    split = (a for a, x in weights.items() if abs(remainder(x, one_share[a])) > 1e-12)
    yield from _culprits("whole_shares is broken", weights, split)
    cash, most = 1 - sum(weights.values()), sum(one_share[name] for name in weights)
    if cash < -_TOLERANCE:
        yield f"the shares cost {1 - cash:.10g} times the capital"
    if cash > most + _TOLERANCE:
        yield f"{cash:.4%} is left in cash, and rounding down to whole shares explains {most:.4%}"


def _ucits(weights: _Weights, ucits: Ucits) -> Iterator[str]:
    issuers = ucits.issuers or {}
    # Keyed apart, so that an issuer and an asset of the same name are not confused.
    sizes: dict[tuple[bool, Any], float] = defaultdict(float)
    for name, x in weights.items():
        sizes[name in issuers, issuers.get(name, name)] += abs(x)
    over = {name: x for (_, name), x in sizes.items() if x > ucits.cap + _TOLERANCE}
    yield from _culprits(f"the ucits cap of {ucits.cap} is exceeded", over, over)
    large = sum(x for x in sizes.values() if x > ucits.threshold + _TOLERANCE)
    if large > ucits.large_total + _TOLERANCE:
        yield (
            f"ucits is broken: the holdings above {ucits.threshold} add up to {large:.9g}, "
            f"more than {ucits.large_total}"
        )


def _groups(weights: _Weights, groups: Groups) -> Iterator[str]:
    totals = dict.fromkeys(groups.labels.values(), 0.0)
    for name, x in weights.items():
        if name in groups.labels:
            totals[groups.labels[name]] += x
    yield from _outside("the groups' min_weight", groups.min_weight, totals, float)
    yield from _outside("the groups' max_weight", groups.max_weight, totals, float)


def _trades(changes: _Weights, rules: Constraints) -> Iterator[str]:
    yield from _outside("max_trade", rules.max_trade, changes)
    traded = sum(map(abs, changes.values()))
    if rules.max_turnover is not None and not traded <= rules.max_turnover + _TOLERANCE:
        yield f"max_turnover={rules.max_turnover} is exceeded: it is {traded:.9g}"
