"""Variables for a starter study, chosen by the names and the values of the columns."""

import re
from collections.abc import Mapping

import pandas as pd

from fiscalvar.data.files.joining import listed
from fiscalvar.data.totals import from_year_to_date
from fiscalvar.data.units.marks import year_to_date_start
from fiscalvar.errors import InputError
from fiscalvar.study.starter import guesses
from fiscalvar.study.starter.choice import FISCAL, Choice, first_var
from fiscalvar.study.starter.text import Table

_MEANINGS = {"tax": "tax revenue", "spending": "government spending", "gdp": "output"}
_READINGS = {
    "log": "It seems to hold levels, so its log is taken.",
    "logged": "It seems to hold natural logs already.",
    "none": "It looks like neither a level nor a natural log, so it enters as it is.",
}


def by_name(frame: pd.DataFrame, tables: guesses.Tables, titles: Mapping[str, str]) -> Choice:
    """A column is taken only if the VAR still fits with it."""
    chooser = _Chooser(frame)
    chooser.take_roles(tables, titles)
    chooser.take_percentages(tables)
    chooser.deflate_by_prices()
    if len(chooser.choice.variables) < 2:
        chooser.fill_up(3)
    if not chooser.choice.variables:
        cells = [next(iter(each.values())) for each in frame.attrs.get("unreadable", {}).values()]
        cause = [*cells, *chooser.faults, "every series is constant or mostly zero."][0]
        raise InputError(f"these data give no variable for a VAR: {cause}")
    return chooser.choice


class _Chooser:
    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame, self.choice = frame, Choice()
        self.faults: list[InputError] = []
        sound = [
            name not in frame.attrs.get("unreadable", {})
            and frame[name].nunique() > 2
            and not guesses.is_events(frame[name])
            for name in frame.columns
        ]
        # Running totals are judged by each period's own amount.
        self.usable, self.totals = frame.loc[:, sound].copy(), {}
        for name, series in frame.loc[:, sound].items():
            whole = series[guesses.longest_run(series.to_frame())]
            if name not in frame.attrs.get("aggregated", {}) and (
                month := year_to_date_start(whole)
            ):
                self.usable[name] = from_year_to_date(series, month)
                start = {"year_start": month} if month > 1 else {}
                self.totals[name] = {"total": "year_to_date", **start}

    def _take(self, name: str, keys: Table, reason: str) -> bool:
        try:
            first_var(self.choice.variables | {name: keys}, self.frame)
        except InputError as error:
            self.faults.append(error)
            return False
        self.choice.variables[name], self.choice.reasons[name] = keys, reason
        return True

    def _deflated(self, prices: str) -> Table:
        return {"deflator": prices} if self.frame[prices].max() > 10 else {"divide_by": [prices]}

    def take_roles(self, tables: guesses.Tables, titles: Mapping[str, str]) -> None:
        usable = self.usable
        indexes = guesses.price_indexes(usable, tables, titles)
        money = usable.drop(columns=indexes)
        roles, deflator = guesses.roles(money, tables), guesses.deflator(usable, tables, indexes)
        in_current_prices = guesses.nominal(usable, roles, titles, deflator)
        parts = guesses.parts_of_spending(money, tables)
        for role, columns in roles.items():
            for column in columns:
                total = self.totals.get(column, {})
                transform = "log" if total else guesses.transform(role, usable[column])
                nominal = column in in_current_prices
                mended = nominal and deflator and transform == "log"
                deflated = self._deflated(deflator) if deflator and mended else {}
                rival = guesses.other_output(usable, tables, roles.get("gdp", []), column)
                if rival and role != "gdp" and not deflated:
                    self.choice.reasons[role] = (
                        f"{column!r} is left out: it stands beside {rival!r}, and so may be in "
                        f"other prices or units than {roles['gdp'][0]!r}."
                    )
                    continue
                part = "a part of " if column in parts else ""
                why = f"by its name, {column!r} is {part}{_MEANINGS[role]}. {_READINGS[transform]}"
                why += " It is a running total of each year." * bool(total)
                if nominal:
                    mend = f"is divided by {deflator!r}" if deflated else "needs a deflator"
                    why += f" It seems to be nominal, and {mend}."
                if others := self._distinct([column, *columns])[1:]:
                    why += f" It could also be {listed(others)}."
                if role == "spending" and parts and not part:
                    narrower = listed(self._distinct(parts))
                    why += f" For a part of it, change the column to one of {narrower}."
                keys = {"column": column, **total, "transform": transform, **deflated}
                if self._take(role, keys, why):
                    break

    def take_percentages(self, tables: guesses.Tables) -> None:
        """Fiscal series in percent of output, for the roles that no amount has filled."""
        variables = self.choice.variables
        if variables.get("gdp", {}).get("transform") != "log":
            return
        for role in (each for each in FISCAL if each not in variables):
            for column in guesses.percentages(self.usable, tables, role):
                why = f"by its name, {column!r} is {_MEANINGS[role]} in percent of output."
                keys = {"column": column, "percent_of": "gdp", "transform": "log"}
                if self._take(role, keys, f"{why} It is made an amount."):
                    break

    def deflate_by_prices(self) -> None:
        """Where output rises with a price index, deflate it and the series in its units."""
        variables = self.choice.variables
        if "gdp" not in variables or {"deflator", "divide_by"} & set(variables["gdp"]):
            return
        prices = first_var(variables, self.frame)[1].origin("gdp").prices
        if not prices or guesses.is_named_real(variables["gdp"]["column"]):
            return
        for name, keys in variables.items():
            raw = not {"deflator", "divide_by", "percent_of"} & set(keys)
            if raw and keys["transform"] == "log" and not guesses.is_named_real(keys["column"]):
                why = f"Output rises with {prices!r}, so it seems nominal, and is divided by that."
                self.choice.add(name, self._deflated(prices), why)

    def fill_up(self, count: int) -> None:
        chosen = self.choice.variables
        for column in self.usable.columns:
            if len(chosen) >= count:
                break
            name = re.sub(r"[^a-z0-9]+", "_", column.lower())[:30].strip("_") or "series"
            while name in chosen or name in _MEANINGS:
                name += "_2"
            if all(keys["column"] != column for keys in chosen.values()):
                self._take(
                    name,
                    {"column": column, "transform": "none"},
                    f"{column!r} is here only because it comes early in the data, and enters as it "
                    'is. Put your own choice in its place, with transform = "log" for a level.',
                )

    def _distinct(self, columns: list[str]) -> list[str]:
        """Without those that repeat the values of an earlier one."""
        return list(self.frame[columns].T.drop_duplicates().index)
