"""A folder with a file for each ticker, as one table."""

import re
from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from itlib.datasets._reading import settings as limits
from itlib.datasets._reading.rows import text
from itlib.datasets._reading.settings import DayOrMonthError, EmptyError, Settings, too_large
from itlib.datasets._reading.tables import one_per_name, one_series, same_labels
from itlib.errors import DataError

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def read(folder: Path, settings: Settings, skipped: set[Path]) -> pd.DataFrame:
    """Each file is one ticker, and has its name."""
    paths = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$"))
    ]
    paths = [path for path in paths if path.resolve() not in skipped and path.is_file()]
    paths = [path for path in paths if not re.match("readme|licen[cs]e", path.name, re.I)]
    if not paths:
        raise DataError(f"{folder} has no {', '.join(_SUFFIXES)} file; put one there per ticker.")
    if (size := sum(path.stat().st_size for path in paths)) > limits.MOST_BYTES:
        raise too_large(folder.name, f"takes {size / 1e9:.1f} GB")
    series, calendar, own = [], pd.Index([]), replace(settings, record=[], expected="")
    waiting = deque((path, False) for path in paths)
    while waiting:
        path, again = waiting.popleft()
        proven = {"dayfirst": min(own.orders)} if again and len(own.orders) == 1 else {}
        try:
            series.append(one_series(path, replace(own, **proven)).rename(text(path.stem)))  # type: ignore[arg-type]
        except EmptyError:
            settings.note("empty", f"{path.name}: dropped, as it has no rows", path.stem)
            continue
        except DayOrMonthError:
            if again:
                raise
            waiting.append((path, True))
            continue
        same_labels(series[0].index, series[-1].index, str(series[0].name), path.name)
        calendar = series[-1].index.union(calendar) if len(calendar) else series[-1].index
        if len(calendar) * len(paths) > limits.MOST_VALUES:
            raise too_large(folder.name, f"has {len(paths):,} files and {len(calendar):,} dates")
    if not series:
        raise DataError(f"the files in {folder} have no rows of data; export them again.")
    settings.record += own.record
    series.sort(key=lambda each: each.name)
    frame = pd.DataFrame(np.array([s.reindex(calendar) for s in series]).T, calendar, copy=False)
    return one_per_name(frame, [s.name for s in series], folder.name, settings)
