"""Figures that the tests and the benchmarks hold the solvers to. No solver reads them."""

from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parents[1] / "data" / "reference"


def read(name: str) -> pd.DataFrame:
    """One of the tables that `data/README.md` describes."""
    return pd.read_csv(FOLDER / f"{name}.csv")
