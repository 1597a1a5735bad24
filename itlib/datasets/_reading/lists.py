"""The small tables that go with the prices: sectors, and who was in the index when."""

from collections import Counter
from itertools import islice
from pathlib import Path

import pandas as pd

from itlib.datasets._reading import dates
from itlib.datasets._reading import settings as limits
from itlib.datasets._reading.headings import DATES, TICKERS
from itlib.datasets._reading.numbers import is_blank
from itlib.datasets._reading.rows import sheets, text
from itlib.datasets._reading.settings import Settings, key, too_large
from itlib.errors import DataError

_MOST_ROWS = 5_000_000
_STARTS = ("start", "startdate", "from", "added", "dateadded", "entry", "joined", "mbrstartdt")
_ENDS = (
    "end",
    "enddate",
    "ending",
    "to",
    "thru",
    "until",
    "removed",
    "dateremoved",
    "exit",
    "left",
)
_STILL = r"(?i)present|current|today|now|9999|.*9999$"
_CHANGES = r"(?i)(remov|delet|drop|exit|out$).*"
_FLAGS = dict.fromkeys(["true", "yes", "x", "1.0"], "1") | dict.fromkeys(
    ["false", "no", "", "0.0"], "0"
)
_SECTORS = ("sector", "gicssector", "industry", "group")


def _table(path: Path, settings: Settings) -> pd.DataFrame:
    """Text under the header, or the first row about as full as most, labelled by its lines."""
    with sheets(path, settings) as (sheet, *_):
        rows, cells = {}, 0
        for line, row in islice(sheet.rows, _MOST_ROWS + 1):
            rows[line], cells = [*map(text, row)], cells + len(row)
            if len(rows) > _MOST_ROWS or cells > limits.MOST_VALUES:
                raise too_large(path.name, f"has over {len(rows) - 1:,} rows")
    rows = {line: row for line, row in rows.items() if not row[0].startswith("# ")}
    filled = {line: sum(map(bool, row)) for line, row in rows.items()}
    usual = Counter(filled.values()).most_common(1)[0][0] if rows else 0
    top = next((line for line, count in filled.items() if count >= max(usual - 1, 2)), None)
    headed = (line for line, row in islice(rows.items(), 20) if _is_header(row))
    top = next(headed, top)
    if top is None or top == max(rows):
        raise DataError(f"{path.name} needs a header, and rows of two columns or more under it.")
    frame = pd.DataFrame.from_dict(rows, orient="index").fillna("").loc[top:]
    frame = frame.loc[:, (frame != "").any()]
    return frame.iloc[1:].set_axis(frame.iloc[0].tolist(), axis=1)


def _is_header(row: list[str]) -> bool:
    keys = set(map(key, row))
    return bool(keys & {*TICKERS} and keys & {*_SECTORS, *_STARTS, *_ENDS, *DATES})


def _column(frame: pd.DataFrame, words: tuple[str, ...]) -> int | None:
    keys = [key(name) for name in frame.columns]
    return next((keys.index(word) for word in words if word in keys), None)


def sectors(path: Path, settings: Settings) -> pd.Series:
    frame = _table(path, settings)
    ticker = _column(frame, TICKERS)
    sector = _column(frame, _SECTORS)
    if frame.shape[1] == 2 and ticker is None and sector is None:  # the first row may be data
        frame, ticker = pd.DataFrame([frame.columns, *frame.to_numpy()]), 0
    if frame.shape[1] == 2:
        ticker, sector = (1 - (sector or 0), sector) if ticker is None else (ticker, 1 - ticker)
    if ticker is None or sector is None:
        raise DataError(f"{path.name} needs columns headed ticker and sector; rename two.")
    pairs = frame.iloc[:, [ticker, sector]].set_axis(["ticker", "sector"], axis=1)
    pairs = pairs[(pairs["ticker"] != "") & ~pairs["sector"].map(is_blank)].drop_duplicates()
    if len(twice := pairs["ticker"][pairs["ticker"].duplicated()]):
        raise DataError(f"{path.name} puts {twice.iloc[0]} in two sectors; delete one of them.")
    return pairs.set_index("ticker")["sector"]


def members(path: Path, settings: Settings) -> pd.DataFrame:
    """In one of the forms that `Market` takes, with its dates read."""
    frame = _table(path, settings)
    ticker, date = _column(frame, TICKERS), _column(frame, DATES) or 0
    ends = {"start": _column(frame, _STARTS), "end": _column(frame, _ENDS)}
    spells = {name: j for name, j in ends.items() if j is not None and ticker is not None}
    dated = list(spells.values()) or [date]
    cells = frame.iloc[:, dated].stack()
    cells = cells[~cells.map(is_blank) & ~cells.str.match(_STILL)].drop_duplicates()
    lines = cells.index.get_level_values(0)
    times = dates.parse(list(cells), lambda i: f"{path.name}, line {lines[i]}", settings)
    if isinstance(times, pd.DatetimeIndex):
        times = times.normalize()
    when = dict(zip(cells, times, strict=True))
    rest = frame.iloc[:, [j for j in range(frame.shape[1]) if j not in (ticker, *dated)]]
    flags = rest.map(lambda cell: _FLAGS.get(cell.casefold(), cell))
    if ticker is None:
        return flags.set_axis(frame.iloc[:, date].map(when))

    names, inside = frame.iloc[:, ticker], pd.Series(True, frame.index)
    for heading, column in flags.items():
        changes = column.str.fullmatch(_CHANGES).any() and not spells
        if changes or (len(spells) < 2 and column.map(dates.is_written).any()):
            raise DataError(
                f"{path.name} has a column {heading} that is not understood; give each spell a "
                "row, under the headings ticker, start and end."
            )
        if not spells and set(column) <= {"0", "1"} and "1" in set(column):
            inside &= column == "1"
    if spells:
        return pd.DataFrame(
            {"ticker": names} | {k: frame.iloc[:, j].map(when) for k, j in spells.items()}
        )
    listed = pd.DataFrame(
        {"date": frame.iloc[:, date].map(when), "name": names.str.split(", *"), "in": inside}
    )
    return listed.explode("name").pivot_table("in", "date", "name", "max", fill_value=False)
