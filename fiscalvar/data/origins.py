"""What the data know of a variable's column that its own values do not show."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fiscalvar.data.files.frames import resolve
from fiscalvar.data.files.periods import UNITS, per_year
from fiscalvar.data.headings import quoted, says
from fiscalvar.data.variables import Variable, level
from fiscalvar.errors import InputError


class Origin(NamedTuple):
    """It is kept with a sample, which holds only the columns that are used."""

    parts: int = 1  # the months or quarters that were made into one period
    averaged: bool = False  # whether their mean was taken, though nobody chose it
    prices: str | None = None  # a price index among the data that the variable rises with
    nominal: bool = False  # whether its table says so, beside its name


def _aggregation(name: str, variable: Variable, frame: pd.DataFrame) -> tuple[str, int, bool]:
    """The rule that made the column's periods (empty if none), of how many parts, and if chosen."""
    label = resolve(frame, variable.sources(name)[0])
    return frame.attrs.get("aggregated", {}).get(label, ("", 1, True))


def check_aggregation(name: str, variable: Variable, frame: pd.DataFrame) -> None:
    """Refuse a variable whose keys contradict the rule by which its column was aggregated."""
    label, rule = variable.sources(name)[0], _aggregation(name, variable, frame)[0]
    unit = UNITS[per_year(frame.index)]
    if variable.total and rule not in ("", "last"):
        raise InputError(
            f"{label!r} is a running total, and each {unit} of it is the {rule} of its parts. "
            f'Set aggregate = {{ {quoted(label)} = "last" }} in [data].'
        )
    if variable.per and rule == "sum":
        raise InputError(
            f'{label!r} is summed to a {unit}\'s amount already, and per = "{variable.per}" would '
            "convert it again. Remove one of per and aggregate."
        )


def origin(name: str, variable: Variable, frame: pd.DataFrame, periods: pd.PeriodIndex) -> Origin:
    """What `frame`, the whole data, tells of the variable over these periods."""
    rule, parts, chosen = _aggregation(name, variable, frame)
    prices = None
    if variable.transform == "log" and not variable.deflator and any(map(_is_prices, frame)):
        growth = level(name, variable, frame).diff().reindex(periods).to_numpy() / 100
        others = frame.drop(columns=[resolve(frame, each) for each in variable.sources(name)])
        prices = prices_in(growth, others.reindex(periods))
    label = resolve(frame, variable.sources(name)[0])
    nominal = not variable.deflator and says(about(frame, label), "nominal")
    return Origin(parts, rule == "mean" and not chosen, prices, nominal)


def about(frame: pd.DataFrame, name: str) -> str:
    """The codes and labels that a column's table gives it besides its name, parted by bars."""
    return frame.attrs.get("about", {}).get(name, ("", ""))[0]


def _is_prices(heading: str) -> bool:
    return says(heading, "prices")


def prices_in(growth: np.ndarray, frame: pd.DataFrame) -> str | None:
    """The price index of `frame` whose inflation is part of this growth (T,), a fraction, if any.

    Either another column grows by just the rest, or growth follows inflation one for one.
    """
    indexes = [j for j, name in enumerate(frame.columns) if _is_prices(name)]
    if not indexes:
        return None
    values = frame.to_numpy(float)
    rates = np.diff(np.log(np.where(values > 0, values, np.nan)), axis=0, prepend=np.nan)
    for j in sorted(indexes, key=lambda j: "cpi" in frame.columns[j].lower()):
        rows = np.isfinite(growth) & np.isfinite(rates[:, j])
        own, inflation = growth[rows], rates[rows, j]
        if len(own) < 12 or not inflation.std() > 0:
            continue
        gaps = np.abs((own - inflation)[:, None] - rates[rows]).mean(axis=0)
        if (gaps < 0.2 * np.abs(inflation).mean()).any():
            return str(frame.columns[j])
        centred = inflation - inflation.mean()
        slope = centred @ own / (centred @ centred)
        error = (own - slope * inflation).std() / np.linalg.norm(centred)
        # Real output falls in a great inflation, so a plain slope may be well below one.
        if slope < 1.4 and ((slope > 0.7 and slope > 4.5 * error) or slope > max(0.45, 8 * error)):
            return str(frame.columns[j])
    return None
