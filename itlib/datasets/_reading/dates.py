"""Dates as people and programs write them. One file is read one way, or not at all."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import pairwise

import pandas as pd
from dateutil import parser

from itlib.datasets._reading.settings import DayOrMonthError, Settings
from itlib.errors import DataError

_TIME = r"(?:(?:T|,? +)(?P<time>\d{1,2}:\d\d.*))?"
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年] ?(\d\d?)(?:[-/.月] ?(\d\d?))?[.日月]?)" + _TIME)
_PACKED = re.compile(r"((?:18|19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)?" + _TIME)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)" + _TIME)
_MONTH_AND_YEAR = re.compile(r"(\d\d?)[-/.](\d{4})")
_MONTH_NAME = re.compile(
    r"(?:[a-z]+,? )?(?:\d\d?(?:st|nd|rd|th|\.)?[- /]?(?P<a>[^\W\d_]{3,9})\.?|"
    r"(?P<b>[^\W\d_]{3,9})\.?(?:[- /]\d\d?(?:st|nd|rd|th)?)?),?[- /]?(?:\d{4}|\d\d)" + _TIME,
    re.IGNORECASE,
)
_COUNT = re.compile(r"-?\d{1,13}(?:\.\d+)?")
_MONTHS = [  # how their names begin in English, German, French, Spanish and Italian
    *("jan ene gen", "feb fév", "mar mär mrz", "apr avr abr", "may mai mag", "jun juin giu"),
    *("jul juil lug", "aug aoû ago", "sep set", "oct okt ott", "nov", "dec dez déc dic"),
]


@lru_cache(1 << 16)
def is_written(cell: str) -> bool:
    """Whether it has the shape of a date that no one would take for a number."""
    cell = _plain(cell)
    if named := _MONTH_NAME.fullmatch(cell):
        return _month(named["a"] or named["b"]) is not None
    shaped = any(shape.fullmatch(cell) for shape in (_YEAR_FIRST, _YEAR_LAST, _MONTH_AND_YEAR))
    return (shaped or bool(_PACKED.fullmatch(cell))) and not _COUNT.fullmatch(cell)


def is_date(cell: str, settings: Settings, counts: bool = True) -> bool:
    """With `counts`, a bare number is one too: 20240131, a spreadsheet's 45322, or period 7."""
    if settings.date_format:
        try:
            return bool(datetime.strptime(cell, settings.date_format))
        except (ValueError, re.error):
            pass
    return is_written(cell) or (counts and bool(_COUNT.fullmatch(cell)))


def parse(cells: Sequence[str], place: Callable[[int], str], settings: Settings) -> pd.Index:
    """Each cell's time on its own clock, or on that of `timezone`; or the periods' numbers."""
    cells = [_plain(cell) for cell in cells]
    if not settings.date_format and all(re.fullmatch(r"-?\d{1,4}", cell) for cell in cells):
        return pd.Index(map(int, cells), name="period")
    if not settings.date_format:
        _require_years(cells, place)
    dayfirst = _dayfirst(cells, place, settings)
    moments = []
    for i, cell in enumerate(cells):
        try:
            moment = _moment(cell, dayfirst, settings.date_format)
            if not 1700 < moment.year < 2200:
                raise ValueError(cell)
        except (ValueError, OverflowError, OSError):
            order = f" with dayfirst={dayfirst}" if _YEAR_LAST.fullmatch(cell) else ""
            raise DataError(
                f"{place(i)}: {cell!r} is not a date{order}; correct it, or give the spelling, as "
                "in date_format='%d/%m/%Y'."
            ) from None
        moments.append(moment)
    if settings.timezone:
        moments = [
            pd.Timestamp(m).tz_convert(settings.timezone) if m.tzinfo else m for m in moments
        ]
    local = pd.DatetimeIndex([m.replace(tzinfo=None) for m in moments], name="date").as_unit("us")
    if not settings.timezone and all(m.utcoffset() == timedelta(0) for m in moments):
        # Midnight in Paris or Tokyo is the day before in UTC, so the week seems to start on Sunday.
        late = local.hour >= 11
        if 6 in (days := set(local.day_of_week[late])) and not days & {4, 5}:
            settings.note("format", f"{place(0)}: late UTC times are read as the next midnight")
            return local.normalize() + pd.to_timedelta(late.astype(int), "D")
    return local


def _require_years(cells: list[str], place: Callable[[int], str]) -> None:
    """In Jan 02, Jan 03 and so on, the number is no year."""
    parts = [m for cell in cells if (m := re.fullmatch(r"([^\W\d_]+)\.?[- /]?(\d\d)", cell))]
    months, years = (sum(a[k] != b[k] for a, b in pairwise(parts)) for k in (1, 2))
    if years > 2 * months + 1:
        raise DataError(
            f"{place(cells.index(parts[0][0]))}: {parts[0][0]!r} seems to have no year; export the "
            "dates in full, or if that number is the year pass date_format='%b %y'."
        )


def _plain(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).split())


def _month(name: str) -> int | None:
    starts = (tuple(names.split()) for names in _MONTHS)
    return next((i for i, each in enumerate(starts, 1) if name.casefold().startswith(each)), None)


def _dayfirst(cells: list[str], place: Callable[[int], str], settings: Settings) -> bool:
    parts = {i: m for i, cell in enumerate(cells) if (m := _YEAR_LAST.fullmatch(cell))}
    if settings.date_format or not parts:
        return False
    changes = [sum(a[k] != b[k] for a, b in pairwise(parts.values())) for k in (1, 3)]
    if changes[1] > changes[0] and changes[1] > len(parts) / 2 and len(parts[min(parts)][3]) == 2:
        raise DataError(
            f"{place(min(parts))}: {cells[min(parts)]!r} may start or end with the year; give the "
            "spelling, as in date_format='%y-%m-%d'."
        )
    at = next((i for i, m in parts.items() if int(m[1]) != int(m[2])), None)
    if settings.dayfirst is not None or at is None:
        return bool(settings.dayfirst)
    proofs = [next((i for i, m in parts.items() if int(m[k]) > 12), None) for k in (1, 2)]
    if proofs[0] is not None and proofs[1] is not None:
        raise DataError(
            f"{place(proofs[0])} has the day first, {cells[proofs[0]]!r}, and {place(proofs[1])} "
            f"the month, {cells[proofs[1]]!r}; write all the dates one way."
        )
    if proofs == [None, None]:
        raise DayOrMonthError(
            f"{place(at)}: {cells[at]!r} may have the day or the month first, and no other date "
            "shows which; pass dayfirst=True or dayfirst=False."
        )
    settings.orders.add(proofs[0] is not None)
    return proofs[0] is not None


def _moment(cell: str, dayfirst: bool, spelling: str | None) -> datetime:
    if spelling:
        try:
            return datetime.strptime(cell, spelling)
        except (ValueError, re.error):
            if not _YEAR_FIRST.fullmatch(cell):  # which another file may use, and is never in doubt
                raise ValueError(cell) from None
    if found := _PACKED.fullmatch(cell) or (is_written(cell) and _YEAR_FIRST.fullmatch(cell)):
        year, month, day = found[1], found[2], found[3] or "1"
    elif found := _YEAR_LAST.fullmatch(cell):
        day, month, year = found.group(1, 2, 3) if dayfirst else found.group(2, 1, 3)
    elif found := _MONTH_NAME.fullmatch(cell):
        *days, year = re.findall(r"\d+", cell[: found.start("time")] if found["time"] else cell)
        month, day = str(_month(found["a"] or found["b"])), (*days, "1")[0]
    elif found := _MONTH_AND_YEAR.fullmatch(cell):
        return datetime(int(found[2]), int(found[1]), 1)
    elif (count := float(cell)) > 1e8:  # seconds or milliseconds since 1970
        return datetime.fromtimestamp(count / (1000 if count > 1e11 else 1), UTC)
    elif count >= 10_000:  # a spreadsheet's count of days
        return datetime(1899, 12, 30) + timedelta(seconds=round(count * 86_400))
    else:
        raise ValueError(cell)
    century = 0 if len(year) == 4 else 1900 if int(year) > 59 else 2000
    midnight = datetime(century + int(year), int(month), int(day))
    return _at(midnight, found["time"]) if found["time"] else midnight


def _at(midnight: datetime, time: str) -> datetime:
    try:
        return datetime.fromisoformat(f"{midnight:%Y-%m-%d}T{time}")
    except ValueError:  # such as 4:00 PM EST; a zone's name leaves the clock as it is
        clock = re.sub(r" ?\b(?!UTC|GMT|[AP]M)[A-Z][A-Za-z_/]+$", "", time)
        return parser.parse(clock, default=midnight)
