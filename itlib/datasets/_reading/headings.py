"""The words by which a column is known, as `key` writes them. The best of each kind comes first."""

import re

from itlib.datasets._reading.settings import key


def _words(*lines: str) -> tuple[str, ...]:
    return tuple(" ".join(lines).split())


DATES = _words(
    "date datetime tradedate datadate dlycaldt mthcaldt dates datum fecha data timestamp time day",
    "week month year period",
)
TICKERS = _words(
    "permno ticker tickers symbol tic ric isin code asset stock security instrument id name",
    "company variable",
)
# An adjusted close counts dividends and undoes splits.
VALUES = _words(
    "adjclose adjustedclose adjcloseprice adjustedcloseprice closeadj adjusted close closelast",
    "pxlast closeprice priceclose closingprice price last return returns ret dlyret mthret prc",
    "schluss schlusskurs zuletzt kurs dernier cloture clôture cierre último zamkniecie level value",
)
OTHERS = _words(
    "open high low volume vol dividends stocksplits capitalgains change openint pxopen pxvolume",
    "eröffnung erster hoch tief volumen umsatz stücke otwarcie najwyzszy najnizszy wolumen",
    "ouverture ouv plushaut plusbas apertura máximo mínimo",
)
_FIELD = r"(?P<field>adj[._ ]?close|adjusted|close|open|high|low|volume)"
_JOINED = [re.compile(p, re.I) for p in (rf"{_FIELD}[._ ](?P<n>.+)", rf"(?P<n>.+?)[._ ]{_FIELD}")]


def split(cells: list[str]) -> list[tuple[str, str] | None]:
    """The name and the field in the likes of AAPL.Close and Close_AAPL, all read one way."""
    ways = (
        [None if key(cell) in VALUES + OTHERS else shape.fullmatch(cell) for cell in cells]
        for shape in _JOINED
    )
    best = max(ways, key=lambda found: sum(map(bool, found)))
    return [(found["n"], found["field"]) if found else None for found in best]
