"""Algorithms 4.1 to 4.3 of Gavriushina (2018), with one system solved for each refinement."""

from collections.abc import Callable

import numpy as np

Members = tuple[int, ...]


class Portfolios:
    """The thesis's models as it prints them. Its matrices are computed once, to be fair on time."""

    def __init__(self, returns: np.ndarray, index: np.ndarray, model: str, fit: int) -> None:
        self.n, self.scored = returns.shape[1], 0
        self.later, self.index = np.asfortranarray(returns[fit:]), index[fit:]
        r, y = returns[:fit], index[:fit]
        joint = np.cov(np.column_stack([r, y]), rowvar=False)
        self.matrix, self.vector = joint[:-1, :-1], joint[:-1, -1]  # equations 3.18 and 3.19
        if model == "mse":
            self.matrix, self.vector = r.T @ r / fit, r.T @ y / fit  # equation 3.20
        if model in ("mv", "gmvp"):
            self.vector = np.zeros(self.n)  # equations 3.2 and 3.5
        count = 2 if model in ("mv", "temv") else 1
        self.rows = np.array([np.ones(self.n), r.mean(axis=0)])[:count]
        self.targets = np.array([1.0, y.mean()])[:count]

    def weights(self, members: Members) -> np.ndarray:
        """Solve Lagrange's equations."""
        p, held = len(members), np.array(members)
        if p == 1:
            return np.ones(1)
        system = np.zeros((p + len(self.rows),) * 2)
        system[:p, :p] = self.matrix[held[:, None], held]
        system[p:, :p] = self.rows[:, held]
        system[:p, p:] = system[p:, :p].T
        return np.linalg.solve(system, np.concatenate([self.vector[held], self.targets]))[:p]

    def returns(self, members: Members) -> np.ndarray:
        """On the validation periods."""
        return self.later[:, members] @ self.weights(members)

    def fitness(self, members: Members) -> float:
        """Equation 3.11."""
        self.scored += 1
        miss = self.returns(members) - self.index
        return float(miss @ miss) / len(miss)

    def refinements(self, members: Members) -> list[Members]:
        """Equation 4.1."""
        return [tuple(sorted((*members, j))) for j in range(self.n) if j not in members]

    def start(self, width: int) -> dict[Members, float]:
        """The fittest single assets, and their fitness."""
        return _fittest({m: self.fitness(m) for m in self.refinements(())}, width)


def hill_climbing(portfolios: Portfolios) -> Members:
    """Algorithm 4.1. A single asset misses a target mean, so it cannot be the answer then."""
    members: Members = ()
    last = np.inf
    while len(members) < portfolios.n:
        best = min(portfolios.refinements(members), key=portfolios.fitness)
        if portfolios.fitness(best) >= last:
            break
        members = best
        if len(members) >= len(portfolios.rows):
            last = portfolios.fitness(best)
    return members


def wider(
    portfolios: Portfolios,
    width: int,
    diverse: Callable[[list[Members], dict[Members, float]], list[Members]] | None = None,
) -> Members:
    """Algorithm 4.2, or with `diverse` 4.3. A portfolio is refined once, when it is new."""
    selected = portfolios.start(width)
    new = list(selected)
    if len(portfolios.rows) > 1:
        selected = {}
    while new:
        before = set(selected)
        refined = list({r: 0 for m in new for r in portfolios.refinements(m) if r not in selected})
        for members in diverse(refined, selected) if diverse else refined:
            score = portfolios.fitness(members)
            if len(selected) < width or score < max(selected.values()):
                selected = _fittest(selected | {members: score}, width)
        new = [members for members in selected if members not in before]
    return next(iter(selected))


def _fittest(scores: dict[Members, float], count: int) -> dict[Members, float]:
    return dict(sorted(scores.items(), key=lambda item: item[1])[:count])
