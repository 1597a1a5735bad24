"""The score of a refinement: its error on the validation periods, and what it costs to buy."""

from typing import Protocol

import numpy as np

from itlib._arguments import Array
from itlib.methods._beam.weights import Refinements, Rows


class Cost(Protocol):
    """The cost of trading into each of a portfolio's refinements."""

    def __call__(self, refined: Refinements) -> Array: ...


class LinearCost:
    """``rate * sum(abs(w - previous))``: equation 5.4 of Gavriushina (2018)."""

    def __init__(self, previous: Array, rate: float) -> None:
        self._previous, self._rate = previous, rate

    def __call__(self, refined: Refinements) -> Array:
        members, weights, added, _ = refined
        held, before = np.abs(self._previous), self._previous[members, None]
        sold = held.sum() - held[members].sum() - held
        traded = np.abs(weights - before).sum(axis=0) + np.abs(added - self._previous)
        return self._rate * (sold + traded)


class QuadraticCost:
    """``rate * (w - previous)' Sigma (w - previous)``, the variance of the trade: equation 5.6."""

    def __init__(self, previous: Array, rate: float, returns: Array) -> None:
        series = (returns - returns.mean(axis=0)) * (rate / max(len(returns) - 1, 1)) ** 0.5
        held = series @ previous
        self._sigma, self._pull, self._constant = Rows(series), 2 * held @ series, held @ held

    def __call__(self, refined: Refinements) -> Array:
        members, weights, added, _ = refined
        rows = np.array(self._sigma.of(members)).reshape(weights.shape)
        slopes = rows[:, members] @ weights + 2 * rows * added - self._pull[members, None]
        own = added * (added * self._sigma.diagonal - self._pull)
        return np.maximum(np.einsum("ij,ij->j", weights, slopes) + own + self._constant, 0.0)


class Fitness:
    """The mean squared error, or ``rho`` times it plus ``1 - rho`` times a cost (equation 5.2)."""

    def __init__(self, returns: Array, index: Array, cost: Cost | None, rho: float) -> None:
        self.index = index
        self._active = np.ascontiguousarray(returns - index[:, None])
        self._cost, self._rho = cost, rho

    def __call__(self, refined: Refinements) -> tuple[Array, Array]:
        """Each refinement's fitness, and its misses in a column."""
        misses = self._active[:, refined.members] @ refined.weights
        misses += self._active * refined.added
        error = np.einsum("tj,tj->j", misses, misses) / len(misses)
        if self._cost is None:
            return error, misses
        return self._rho * error + (1 - self._rho) * self._cost(refined), misses
