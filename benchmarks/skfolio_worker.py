"""Runs skfolio's `BenchmarkTracker` once, in a Python of its own that need not have itlib.

skfolio depends on cvxpy-base, which writes over cvxpy's files. It reads a problem as JSON from
standard input, and writes the weights and the seconds likewise.
"""

import json
import sys
import time
import warnings

import numpy as np
from skfolio.optimization import BenchmarkTracker


def main() -> None:
    warnings.simplefilter("ignore")
    task = json.load(sys.stdin)
    model = BenchmarkTracker(
        cardinality=task["max_assets"],
        solver="SCIP",
        solver_params={"scip_params": {"limits/time": task["time_limit"]}},
        raise_on_failure=False,
    )
    started = time.perf_counter()
    model.fit(np.array(task["returns"]), np.array(task["benchmark"]))
    seconds = time.perf_counter() - started
    weights = None if model.weights_ is None else model.weights_.tolist()
    print(json.dumps({"weights": weights, "seconds": seconds}))


if __name__ == "__main__":
    main()
