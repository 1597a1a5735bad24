"""Swap search: a tabu search over sets of assets, under every kind of constraint."""

from dataclasses import dataclass

import numpy as np

from itlib._arguments import whole
from itlib._feasibility import proven_infeasible
from itlib.errors import SolverError
from itlib.problem import Problem, Solution

_PATIENCE = 60.0  # seconds for SCIP to find a first portfolio, where the greedy start finds none
_NODES = 20_000  # of branch and bound, where there is no set to choose or no start to be had


@dataclass(frozen=True, kw_only=True)
class SwapSearch:
    """Improve a greedy portfolio by adding, dropping and swapping assets, and keep the best seen.

    It minimises the mean squared error, and honours every constraint. Each move scores all the
    neighbouring sets at once, in O(nK) time, finds the true weights of the most promising, and
    takes the best of those even if it is worse than the present set. An asset that has just moved
    may not move back for a few turns, their number drawn at random.

    The result is ``"optimal"`` only where it happens on a proof, as when the limit on assets does
    not bind; `BranchAndBound` supplies one otherwise. ``details["iterations"]`` is the number
    made, and ``details["best_iteration"]`` the one that found the result. If the constraints are so
    tight that the greedy start fails, SCIP is asked for a start, or for a proof that none exists.

    The first call compiles the search, which takes some seconds, once. It holds the n by n Gram
    matrix in memory twice.

    Parameters
    ----------
    iterations : int
        The budget of moves after the greedy start. A move that solves over ten quadratic programs,
        as under the ucits rule, counts once for every ten. The search ends sooner if it keeps
        coming back to its best set: 100 times, or once per 200 iterations of a larger budget. A
        larger budget continues the same search, whatever the speed of the machine.
    seed : int

    Examples
    --------
    >>> market = itlib.simulate(n_assets=100, n_periods=250, seed=0)
    >>> rules = itlib.Constraints(max_assets=10)
    >>> swapped = itlib.track(market, rules, itlib.SwapSearch())
    >>> swapped.mse < itlib.track(market, rules, itlib.Greedy()).mse
    True
    """

    iterations: int = 20_000
    seed: int = 0

    def __post_init__(self) -> None:
        whole("iterations", self.iterations, 0)
        whole("seed", self.seed, 0)

    def solve(self, problem: Problem) -> Solution:
        """Return the best portfolio that the search meets."""
        from itlib.methods._engine.proof import Proof
        from itlib.methods._engine.search import Engine, Swaps

        engine = Engine(problem)
        if engine.limits.all_can_be_held():
            complete = Proof(engine).attempt(_NODES)
            if engine.best[0] < np.inf:
                details = {"iterations": 0, "best_iteration": 0}
                return Solution(engine.weights(), optimal=complete, details=details)

        swaps = Swaps(engine, self.seed)
        if not swaps.start() and not swaps.start_from_solver(_PATIENCE):
            if Proof(engine).attempt(_NODES) and engine.best[0] == np.inf:
                raise proven_infeasible(engine.limits)
            if not swaps.start_from_best():
                raise SolverError(
                    "SwapSearch found no portfolio that meets the constraints, though one may "
                    "exist; loosen them, or let BranchAndBound search for longer."
                )
        while not swaps.advance(min(self.iterations, 2**60)):
            pass
        if swaps.log["choices"]:
            engine.weigh(np.flatnonzero(engine.best[1]))
        return Solution(
            engine.weights(),
            optimal=bool(swaps.log["optimal"]),
            details={name: int(swaps.log[name]) for name in ("iterations", "best_iteration")},
        )
