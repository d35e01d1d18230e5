"""Which columns of a table hold the closes."""

import re
from collections.abc import Sequence
from enum import IntEnum

from ....symbolic.kernel.errors import SemiswapError, suggest

# The cells above a column, such as ("Close", "AAPL").
Heading = tuple[str, ...]
_MOST_LISTED = 12


class _Rank(IntEnum):
    """How surely a heading names the prices to fit."""

    OTHER, UNKNOWN, PRICE, LAST, CLOSE, ADJUSTED = range(6)


def _words(alternatives: str) -> re.Pattern[str]:
    """Any of them, as a whole word. An underscore or a digit also ends a word."""
    return re.compile(rf"(?<![^\W\d_])({alternatives})(?![^\W\d_])", re.IGNORECASE)


# The last trade, which need not be at the official close.
_LAST = "last|zuletzt|letzter|dernier|[uú]ltimo|laatste|ostatnio"
_LAST_TRADE = _words(_LAST)
CLOSE = _words(
    rf"(adj(usted)?)?clos(e|ing)(price)?|{_LAST}|settle(ment)?|schluss\w*|cl[oô]ture|adjusted$|cierre"
    r"|chiusura|fechamento|slot\w*|zamkni\w*|закр\w*|цена|收盘\w*|收盤\w*|\w*終値|\w*종가"
)
DATE_HEADING = re.compile(r"(?i)\W*(date|datum|data|fecha|time(stamp)?|year|month)\W*")
_ADJUSTED = _words(r"adj\w*|a[ij]ust\w*|bereinigt\w*|調整\w*|수정\w*")
_PRICE = _words(r"price|prc|px|nav|value|level|kurs|koers|cours|prix|precio|pre[cç]o|prezzo")
# What else a table of quotes holds.
_OTHER = _words(
    r"(adj)?(open\w*|high|low|volume)|vol|volumen|change|chg|returns?|unadj\w*"
    r"|time|cap|qty|quantity|turnover|average|factor|er[oö]ffnung\w*|hoch|tief|umsatz|ouv\w*"
    r"|apertura|abertura|(dividends?|splits?)(?!.*adj)"
    r"|prev\w*|pre(?=.?close)|prior|yest\w*|lag(ged)?|vortag\w*|veille|anterior|前[收日]\w*|昨\w*|전일\w*"
)


def name_of(heading: Heading) -> str:
    return " ".join(heading)


def choose(headings: dict[int, Heading], wanted: Sequence[str | int]) -> list[int]:
    """The keys of one or two columns. A key is a position, counted from 1."""
    if len(wanted) > 2:
        raise SemiswapError(f"a model has one or two assets, but {len(wanted)} columns are named")
    if wanted:
        return [_named(headings, str(name)) for name in wanted]
    best = _best(headings)
    if not 1 <= len(best) <= 2 or _rank(headings[best[0]]) == _Rank.OTHER:
        raise SemiswapError(
            f"it is not clear which column holds the closes: {_listed(headings, best)}; "
            "name one or two, with --column or columns="
        )
    return best


def _named(headings: dict[int, Heading], name: str) -> int:
    """By its whole heading; by one cell of it; by its position; or by a ticker in a cell."""
    folded = " ".join(name.casefold().split())
    whole = {n: h for n, h in headings.items() if name_of(h).casefold() == folded}
    found = _best(whole or {n: h for n, h in headings.items() if folded in map(str.casefold, h)})
    found = found or [n for n in headings if str(n) == name] or _of_ticker(headings, name)
    if not found:
        names = [name_of(heading) for heading in headings.values()]
        raise SemiswapError(f"there is no column of prices {name!r}; {suggest(name, names)}")
    if len(found) > 1:
        raise SemiswapError(f"{name!r} may be any of {_listed(headings, found)}; give its number")
    return found[0]


def _of_ticker(headings: dict[int, Heading], ticker: str) -> list[int]:
    """The best prices among AAPL.Open, AAPL.Close and the like."""
    word = re.compile(rf"(?i)(?<![^\W_]){re.escape(ticker)}(?![^\W_])")
    named = {n: heading for n, heading in headings.items() if word.search(name_of(heading))}
    rests = {n: tuple(word.sub("", cell) for cell in heading) for n, heading in named.items()}
    return [n for n in _best(rests) if _rank(rests[n]) != _Rank.OTHER]


def _best(headings: dict[int, Heading]) -> list[int]:
    highest = max(map(_rank, headings.values()), default=0)
    return [n for n, heading in headings.items() if _rank(heading) == highest]


def _rank(heading: Heading) -> int:
    ranks = [_rank_of_cell(cell) for cell in heading]
    # A title's "close" does not save a volume, but a ticker such as LOW does not spoil a close.
    others = [cell for cell, rank in zip(heading, ranks, strict=True) if rank == _Rank.OTHER]
    are_tickers = max(ranks) >= _Rank.LAST and all(map(str.isupper, others))
    return max(ranks) if not others or are_tickers else _Rank.OTHER


def _rank_of_cell(cell: str) -> int:
    # Yahoo runs its headings into their explanations: "Close Close price adjusted for splits."
    words = re.sub(r"(?i)(?<=close)\W*(close|adjusted close) price .*", "", cell)
    words = re.sub("(?<=[a-z])(?=[A-Z])", " ", words)
    if _OTHER.search(words) or "%" in words:
        return _Rank.OTHER
    if not (CLOSE.search(words) or _PRICE.search(words)):
        return _Rank.UNKNOWN
    if _ADJUSTED.search(words):
        return _Rank.ADJUSTED
    if CLOSE.search(_LAST_TRADE.sub(" ", words)):
        return _Rank.CLOSE
    return _Rank.LAST if CLOSE.search(words) else _Rank.PRICE


def _listed(headings: dict[int, Heading], keys: list[int]) -> str:
    listed = [f"{n} ({name_of(headings[n])!r:.40})" for n in keys]
    return ", ".join(listed[:_MOST_LISTED]) + (", …" if len(listed) > _MOST_LISTED else "")
