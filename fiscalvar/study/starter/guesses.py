"""What the names and values of columns suggest. A starter study states each such guess."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from fiscalvar.data import datasets
from fiscalvar.data.files.countries import iso_code
from fiscalvar.data.files.periods import per_year
from fiscalvar.data.headings import says

# For each sheet or file: the joined data's name for each of its columns -> its own name.
type Tables = Sequence[Mapping[str, str]]

# For each role, the names that suggest it, best first, as lower-case words.
_ROLES = {
    "tax": (
        r"(net |federal |fed )?tax(es)?( ?(revenues?|rev|receipts))?",
        r"(fed |federal |government )?(current |total )?(tax )?(receipts|revenues?)",
        r"w006rc1q027sbea|fgrecptx?|(fed|net)tax(es)?|fedrev|fedcurrreceipts( nipa)?",
    ),
    "spending": (
        r"(gov |govt |government |public )?(spending|purchases)",
        r"gov|govt|gcec1|gce|government consumption expenditures and gross investment",
        r"(gov |govt |government |public |current |total )(expenditures?|consumption)|g",
        r"(total )?(outlays|expenditures?)|pubcons",
    ),
    "gdp": (r"gdpc1|gdp|gross domestic product", r"output|bip|pib|gnp|y"),
}
_PARTS_OF_SPENDING = (
    r"(real )?((national |non ?)?defen[cs]e|military|federal|state and local)"
    r"( spending| purchases| expenditures?)?|fdefx|fndefx"
)
_LOG = r"(l|ln|log) ?"
_PRICES = (r"(real ?|r)", "", r"(nominal ?|nom ?|n)")
# A bracket that holds only a unit of money or a base year, as in "GDP (2009 $bn)".
_UNIT = re.compile(
    r"[(\[](?:[\d\s$€£=,.]|[bm]illions?|[bm]n|m|dollars"
    r"|eur(?:os?)?|usd|gbp|of|chained|saar|sa)+[)\]]"
)
_PERCENT = re.compile(r"[ _(\[,]*(as a |in )?(%|percent|per cent|pct)[ _]?(of[ _])?gdp\W*$", re.I)
_AMERICAN = (
    r"^Table \d\.\d+|\b(fed(tax|rev|curr)\w*|usa|united states|gdpc1|gcec1"
    r"|gdpdef|fgrecptx?|w006rc1q027sbea)\b"
)
_EURO_AREA = "AUT BEL CYP DEU ESP EST FIN FRA GRC HRV IRL ITA LTU LUX LVA MLT NLD PRT SVK SVN"
# The usual standard deviation of each role's quarterly growth, as a fraction.
_ROUGHNESS = {"tax": 0.03, "spending": 0.015, "gdp": 0.01}


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _UNIT.sub(" ", name.casefold())))


def is_events(series: pd.Series) -> bool:
    """Whether a column is mostly zero without being a dummy, as a narrative proxy is."""
    given = series.dropna()
    return bool((given == 0).mean() > 0.5 and given.nunique() > 2)


def is_blank_between_events(series: pd.Series) -> bool:
    """Whether a column has values of both signs, no zero, and mostly holes between them."""
    inside = series.loc[series.first_valid_index() : series.last_valid_index()]
    signs = set(np.sign(inside.dropna()))
    return bool(signs == {-1, 1} and inside.isna().mean() > 0.5)


def _own_words(tables: Tables) -> dict[str, str]:
    return {name: _words(own) for table in tables for name, own in table.items()}


def parts_of_spending(frame: pd.DataFrame, tables: Tables) -> list[str]:
    """The columns that are named as a part of government spending; defence first."""
    words = _own_words(tables)
    found = [name for name in frame if re.fullmatch(_PARTS_OF_SPENDING, words.get(name, ""))]
    return sorted(found, key=lambda name: not re.search(r"(?<!non )\bdefen|milit", words[name]))


def price_indexes(frame: pd.DataFrame, tables: Tables, titles: Mapping[str, str]) -> list[str]:
    """The columns of tables of prices, which are named after what they are the prices of."""
    found = []
    for table in tables:
        names = [name for name in table if name in frame]
        if (
            all(re.search("deflators?|price ind(ex|ices)", _words(titles[k])) for k in names)
            and not any(re.search("defl|price|pgdp|gdpdef|cpi", _words(table[k])) for k in names)
            and 0 < frame[names].min().median() < 150
        ):
            found += names
    return found


def _stated_prices(title: str) -> Literal["real", "nominal"] | None:
    """What a title says of its table. The BEA's are nominal unless they say otherwise."""
    words = _words(title)
    real = re.search(r"\b(real|chained|constant|volumes?|quantity)\b", words)
    if re.search(r"\b(nominal|current (prices|dollars))\b", words):
        return None if real else "nominal"
    return "real" if real else "nominal" if re.match(r"Table \d\.\d+\.\d+\w?\. ", title) else None


def roles(frame: pd.DataFrame, tables: Tables) -> dict[str, list[str]]:
    """For each of tax, spending and gdp that some name suggests, those columns, best first."""
    words = _own_words(tables)
    found = {}
    for role, patterns in _ROLES.items():
        matches = [
            name
            for pattern in patterns
            for prices in _PRICES
            for name in frame.columns
            if re.fullmatch(
                f"({_LOG})?{prices}({pattern})( real| r?pc| sa| log| saar| ytd| index)*",
                words.get(name) or _words(name),
            )
        ]
        if role == "spending" and not matches:
            matches = parts_of_spending(frame, tables)
        if matches:
            found[role] = list(dict.fromkeys(matches))

    def filled(table: Mapping[str, str]) -> int:
        return sum(any(name in table for name in names) for names in found.values())

    # Series that were prepared together are likely to be in the same prices.
    if filled(fullest := max(tables, key=filled)) > 1:
        for names in found.values():
            names.sort(key=lambda name: name not in fullest)
    if "gdp" not in found:
        return found

    def in_units_of(gdp: str, role: str) -> list[str]:
        return [name for name in found[role] if _in_units_of(frame[gdp], role, frame[name])]

    # Series in the same units and prices come first: real GDP does not go with nominal taxes.
    fiscal = [role for role in found if role != "gdp"]
    found["gdp"].sort(key=lambda gdp: -sum(bool(in_units_of(gdp, role)) for role in fiscal))
    for role in fiscal:
        found[role] = list(dict.fromkeys([*in_units_of(found["gdp"][0], role), *found[role]]))
    return found


def percentages(frame: pd.DataFrame, tables: Tables, role: str) -> list[str]:
    """The columns that are named as this role in percent of GDP, and are of that size."""
    own = {name: own for table in tables for name, own in table.items()}
    return [
        name
        for pattern in _ROLES[role]
        for name in frame.columns
        if _PERCENT.search(heading := own.get(name, name))
        and re.fullmatch(pattern, _words(_PERCENT.sub("", heading)))
        and 1 < frame[name].mean() < 75
    ]


def is_named_real(column: str) -> bool:
    return says(column, "real") or column.endswith("rpc")


def is_american(country: str, sources: Sequence[str], titles: Mapping[str, str]) -> bool:
    """Whether the data say that they are of the US. `titles` gives each column's table's title."""
    if country:
        return iso_code(country) == "USA"
    texts = [text.replace("_", " ") for pair in titles.items() for text in pair]
    named = any(source in datasets.NAMES for source in sources)
    return named or any(re.search(_AMERICAN, text, re.IGNORECASE) for text in texts)


def currency(countries: Sequence[str]) -> str | None:
    """The word for these countries' money: the euro, or else a plain unit. None if unknown."""
    codes = {iso_code(name) for name in countries}
    if not codes or None in codes:
        return None
    return "euro" if codes <= set(_EURO_AREA.split()) else "unit"


def other_output(frame: pd.DataFrame, tables: Tables, gdp: list[str], column: str) -> str | None:
    """The output in a column's own table, if that is not the chosen `gdp[0]` or close to it."""
    own = [name for name in gdp if any(column in each and name in each for each in tables)]
    gaps = (np.log(_level("gdp", frame[name]) / _level("gdp", frame[gdp[0]])) for name in own)
    return (
        own[0]
        if own and gdp[0] not in own and not any(gap.abs().max() < 0.1 for gap in gaps)
        else None
    )


def _level(role: str, series: pd.Series) -> pd.Series:
    """Missing throughout, if the series is neither a level nor a log."""
    reading = transform(role, series)
    return np.exp(series) if reading == "logged" else series * (1 if reading == "log" else np.nan)


def _in_units_of(gdp: pd.Series, role: str, series: pd.Series) -> bool:
    return is_share(_level(role, series) / _level("gdp", gdp))


def is_share(ratio: pd.Series) -> bool:
    """Whether a ratio is of the size, and as steady, as revenue or spending over output."""
    return bool(0.02 < ratio.mean() < 0.6 and ratio.max() < 4 * ratio.min())


def nominal(
    frame: pd.DataFrame, found: dict[str, list[str]], titles: Mapping[str, str], prices: str | None
) -> set[str]:
    """The columns of `roles` that are named or titled as nominal, are in the units of one that
    is, or rise against output as the column `prices` does."""
    stated = {name: _stated_prices(title) for name, title in titles.items()}
    named = {
        name
        for names in found.values()
        for name in names
        if re.match(r"nominal |nom|n(gdp|gov|tax|fed)", _words(name))
        or says(name, "nominal")
        or (stated.get(name) == "nominal" and "real" not in _words(name))
    }
    if "gdp" not in found:
        return named
    gdp = found["gdp"][0]
    alike = {gdp} | {
        names[0] for role, names in found.items() if _in_units_of(frame[gdp], role, frame[names[0]])
    }
    if named & alike:
        return named | {name for name in alike if stated.get(name) != "real"}
    fiscal = [names[0] for role, names in found.items() if role != "gdp"]
    return named | {
        name for name in fiscal if prices and _follows(frame[name] / frame[gdp], frame[prices])
    }


def _follows(ratio: pd.Series, prices: pd.Series) -> bool:
    """Whether dividing a ratio by prices takes away most of its movement."""
    before = np.log(ratio.where((ratio > 0) & prices.notna()))
    return bool((before - np.log(prices)).std() < 0.5 * before.std())


def deflator(frame: pd.DataFrame, tables: Tables, indexes: list[str]) -> str | None:
    """The first column that is named like the GDP deflator, or like GDP among price `indexes`."""
    words = _own_words(tables)
    names = [c for c in frame if re.fullmatch(r"(gdp )?deflator|gdpdef|pgdp|gdpctpi", _words(c))]
    names += [name for name in indexes if re.fullmatch(_ROLES["gdp"][0], words[name])]
    return next((name for name in names if transform("gdp", frame[name]) == "log"), None)


def tax_proxies(frame: pd.DataFrame) -> list[str]:
    """Columns of events whose names suggest tax changes; unanticipated ones first."""
    hints = ("unanticipated|surprise", "narrative|proxy", "tax")
    return list(
        dict.fromkeys(
            name
            for hint in hints
            for name in frame.columns
            if re.search(hint, _words(name))
            and not re.search("spend|gov|defen[cs]e|milit|news|monet|oil", _words(name))
            and is_events(frame[name])
        )
    )


def transform(role: str, series: pd.Series) -> Literal["none", "log", "logged"]:
    """Levels or logs: whichever reading gives growth rates of a more ordinary size."""
    usual = _ROUGHNESS[role] * np.sqrt(4 / per_year(series.index))
    readings = {}
    if series.abs().max() < 40:
        readings["logged"] = series.diff().std()
    if series.min() > 0:
        readings["log"] = np.log(series).diff().std()
    misfit = {name: abs(np.log(sd / usual)) for name, sd in readings.items() if sd > 0}
    if min(misfit.values(), default=np.inf) > np.log(8):
        return "none"
    if len(misfit) == 2 and max(misfit.values()) < np.log(4):
        # Both are ordinary. The steps of a level grow with it, and those of a log do not.
        steps = series.diff().abs()
        return "log" if steps.rank().corr(series.rank()) > 0.1 else "logged"
    return "log" if min(misfit, key=misfit.__getitem__) == "log" else "logged"


def longest_run(frame: pd.DataFrame) -> pd.PeriodIndex:
    """The longest stretch of periods in which every column has a value."""
    whole = frame.notna().all(axis=1)
    if not whole.any():
        return frame.index[:0]
    stretch = (~whole).cumsum()[whole]
    return stretch.index[stretch == stretch.mode().iloc[-1]]
