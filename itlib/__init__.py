"""Replicate a stock index with few of its constituents.

A market and constraints make a problem, a method solves it, and a backtest repeats that through
time. The public interface is the names below, and those listed by `measures`, `plots`,
`replication` and `sklearn`; everything else may change.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from itlib import measures, replication
from itlib.checker import violations
from itlib.constraints import Constraints, Groups, Ucits, WholeShares
from itlib.datasets.loading import catalogue, load
from itlib.datasets.reading import read_market
from itlib.datasets.simulation import simulate
from itlib.dispersion import disperse
from itlib.errors import DataError, InfeasibleError, SolverError, UnsupportedError
from itlib.evaluation.backtest import backtest
from itlib.evaluation.dominance import DominanceTest, dominance_test, dominates
from itlib.evaluation.grid import grid_search
from itlib.evaluation.grid_result import GridSearch
from itlib.evaluation.resampling import block_bootstrap
from itlib.evaluation.result import Backtest, compare
from itlib.market import Market
from itlib.methods.beam_search import BeamSearch
from itlib.methods.branch_and_bound import BranchAndBound
from itlib.methods.decs import Decs
from itlib.methods.differential_evolution import DifferentialEvolution
from itlib.methods.forecast import Estimate, Forecast
from itlib.methods.greedy import Greedy
from itlib.methods.hill_climbing import HillClimbing
from itlib.methods.hybrid import Hybrid
from itlib.methods.hybrid_heuristic import HybridHeuristic
from itlib.methods.lasso import Lasso, LassoPath
from itlib.methods.log_penalty import LogPenalty
from itlib.methods.measure_search import MeasureSearch
from itlib.methods.miqp import Miqp
from itlib.methods.swap_search import SwapSearch
from itlib.methods.turnover_penalty import TurnoverPenalty
from itlib.methods.widening import Widening
from itlib.orders import OrderList, order_list
from itlib.portfolio import Portfolio, PortfolioPath
from itlib.problem import Method, Problem, Solution
from itlib.tables import table
from itlib.tracking import track, track_path
from itlib.trading import Costs
from itlib.weighting import Weighting

if TYPE_CHECKING:
    from itlib import plots

__version__ = "0.1.0"

__all__ = [
    "Backtest",
    "BeamSearch",
    "BranchAndBound",
    "Constraints",
    "Costs",
    "DataError",
    "Decs",
    "DifferentialEvolution",
    "DominanceTest",
    "Estimate",
    "Forecast",
    "Greedy",
    "GridSearch",
    "Groups",
    "HillClimbing",
    "Hybrid",
    "HybridHeuristic",
    "InfeasibleError",
    "Lasso",
    "LassoPath",
    "LogPenalty",
    "Market",
    "MeasureSearch",
    "Method",
    "Miqp",
    "OrderList",
    "Portfolio",
    "PortfolioPath",
    "Problem",
    "Solution",
    "SolverError",
    "SwapSearch",
    "TurnoverPenalty",
    "Ucits",
    "UnsupportedError",
    "Weighting",
    "WholeShares",
    "Widening",
    "backtest",
    "block_bootstrap",
    "catalogue",
    "compare",
    "disperse",
    "dominance_test",
    "dominates",
    "grid_search",
    "load",
    "measures",
    "order_list",
    "plots",
    "read_market",
    "replication",
    "simulate",
    "table",
    "track",
    "track_path",
    "violations",
]


def __getattr__(name: str) -> ModuleType:
    if name == "plots":  # matplotlib takes longer to import than all the rest
        return import_module("itlib.plots")
    raise AttributeError(f"module 'itlib' has no attribute {name!r}")
