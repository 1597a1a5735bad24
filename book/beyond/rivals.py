"""Methods that the comparison needs, and that are no part of itlib."""

from dataclasses import dataclass

import numpy as np

import itlib
from itlib import Forecast, SwapSearch


@dataclass(frozen=True)
class Naive:
    """Choose the assets by a simple rule, and give them their best weights."""

    rule: str

    def solve(self, problem: itlib.Problem) -> np.ndarray:
        returns, index = problem.returns, problem.benchmark
        score = np.random.default_rng(0).random(problem.n_assets)
        if self.rule == "most correlated":
            score = (index - index.mean()) @ returns / (returns.std(axis=0) + 1e-12)
        chosen = np.argsort(-score, kind="stable")[: problem.max_assets]
        weights = np.zeros(problem.n_assets)
        few = itlib.Problem(returns[:, chosen], index)
        weights[chosen] = itlib.Greedy().solve(few).weights
        return weights


@dataclass(frozen=True)
class ChosenBlend:
    """Use the blend that does best on the window's last fifth, fitted on the rest."""

    def solve(self, problem: itlib.Problem) -> itlib.Solution:
        cut, rules = problem.n_periods * 4 // 5, problem.constraints
        early = itlib.Problem(problem.returns[:cut], problem.benchmark[:cut], rules)
        late = itlib.Problem(problem.returns[cut:], problem.benchmark[cut:])

        def error(blend: float) -> float:
            quick = Forecast(SwapSearch(iterations=200), blend=blend)
            return late.mse(quick.solve(early).weights)

        return Forecast(blend=min((0.2, 0.5, 0.8, 1.0), key=error)).solve(problem)
