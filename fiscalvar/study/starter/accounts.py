"""Real output, net taxes and purchases, built from the items of the national accounts."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fiscalvar.data.files.periods import per_year
from fiscalvar.data.formulas import evaluate
from fiscalvar.data.headings import says
from fiscalvar.study.starter.choice import Choice
from fiscalvar.study.starter.items import MEANINGS, Item, items
from fiscalvar.study.starter.text import Table

# For each role the ways to build it, best first: its label, and the items with their signs.
_RECIPES: dict[str, list[tuple[str, dict[str, int]]]] = {
    "tax": [
        ("net taxes", {"D2": 1, "D5": 1, "D61": 1, "D62": -1}),
        ("net revenue", {"TR": 1, "D62": -1}),
        ("taxes and contributions", {"D2": 1, "D5": 1, "D61": 1}),
        ("revenue", {"TR": 1}),
        ("taxes", {"D2": 1, "D5": 1}),
        ("taxes", {"TAX": 1}),
    ],
    "spending": [
        ("government purchases", {"P3": 1, "P51G": 1}),
        ("government consumption", {"P3": 1}),
        ("total expenditure", {"TE": 1}),
        ("government investment", {"P51G": 1}),
    ],
}
# Of GDP. The whole economy's consumption and investment have the same codes, and are larger.
_MOST = {"P3": 0.4, "P51G": 0.1}


def from_accounts(frame: pd.DataFrame) -> Choice | None:
    """None unless GDP and a fiscal series are known by ESA's codes or by European headings, or a
    fiscal series can be built from its parts."""
    known = [each for each in items(frame) if frame[each.column].count() >= 12]
    # An exchange rate would move series in euros, so the country's own money comes first.
    built = [
        _Accounts(frame, [each for each in known if each.currency in (currency, "")]).choice()
        for currency in ("national", "euro")
    ]
    return max(filter(None, built), key=lambda choice: len(choice.variables), default=None)


class _Accounts:
    """The items in one currency."""

    def __init__(self, frame: pd.DataFrame, known: Sequence[Item]) -> None:
        self.frame, self.known, self.found = frame.copy(), known, Choice(accounts=True)
        self.used: list[Item] = []
        self.prices: str | None = None  # the column of the GDP deflator
        self.real = self.money = pd.Series()  # GDP in constant and in current prices

    def choice(self) -> Choice | None:
        if not self._output():
            return None
        for role, recipes in _RECIPES.items():
            for label, signs in recipes:
                if self._fiscal(role, label, signs):
                    break
        fiscal = [each for each in self.used if each.code != "B1GQ"]
        summed = any(each in self.found.columns for each in ("net_taxes", "purchases"))
        if not fiscal or not (summed or any(each.foreign for each in fiscal)):
            return None
        found = self.found
        order = [name for name in ("tax", "spending", "gdp") if name in found.variables]
        found.variables = {name: found.variables[name] for name in order}
        found.reasons = {name: found.reasons[name] for name in order}
        if not any(keys.get("deflator") in found.columns for keys in found.variables.values()):
            found.columns = {k: v for k, v in found.columns.items() if k != self.prices}
        if any(each.foreign for each in fiscal):
            national = any(each.currency == "national" for each in self.used)
            found.currency = "unit" if national else "euro"
        return found

    def _best(self, code: str, *measures: str) -> Item | None:
        """Of general government, adjusted for seasons if that is not much shorter, and long."""
        own = [each for each in self.known if each.code == code and each.measure in measures]
        if code in _MOST:
            own = [each for each in own if self._share(each) < _MOST[code]]
        counts = {each: self.frame[each.column].count() for each in own}

        def rank(each: Item) -> tuple[Any, ...]:
            short = counts[each] < 0.6 * max(counts.values())
            place = measures.index(each.measure)
            return not each.whole, short, each.adjustment, place, -counts[each]

        return min(own, key=rank, default=None)

    def _share(self, item: Item) -> float:
        series = self.frame[item.column]
        return series.mean() / 100 if item.measure == "percent" else (series / self.money).median()

    def _new(self, name: str, formula: str) -> str:
        """Add a column by formula, under a name that the data do not use."""
        while name in {each.casefold() for each in self.frame.columns}:
            name += "_2"
        self.frame[name], self.found.columns[name] = evaluate(formula, self.frame), formula
        return name

    def _output(self) -> bool:
        """Choose real GDP and its deflator."""
        frame = self.frame
        nominal, real, index, prices, unknown = (
            self._best("B1GQ", each) for each in ("nominal", "real", "index", "prices", "unknown")
        )
        named = [k for k in frame if says(k, "prices") and re.search("(?i)d[eé]fl", k)]
        bare = [k for k in named if len(k.split()) == 1 and frame[k].min() > 0]
        self.prices = prices.column if prices else next(iter(bare), None)
        if unknown and not nominal and (real or index):
            nominal = unknown
        elif unknown and not real and (nominal or not self._is_nominal(unknown.column)):
            real = unknown
        elif not nominal:
            nominal = unknown
        self.used += filter(None, [nominal, real])
        volume, why = real or index, ""
        # A published deflator is rounded, and its error would be common to all the series.
        if nominal and volume and (not prices or prices.adjustment >= volume.adjustment):
            ratio = frame[nominal.column] / frame[volume.column]
            base = 1.0 if real else ratio.iloc[np.nanargmin(abs(frame[volume.column] - 100))]
            terms = f"{_term(nominal.column)} / {_term(volume.column)}"
            self.prices = self._new("deflator", f"{100 / base:.6g} * {terms}")
        elif self.prices and frame[self.prices].max() < 10:
            self.prices = self._new("deflator", f"100 * {_term(self.prices)}")
        if not (chosen := real or nominal):
            return False
        keys: Table = {"column": chosen.column}
        if chosen is real:
            why = " in volumes" if real.measure == "real" else ", and seems to be real"
        else:
            keys |= {"deflator": self.prices} if self.prices else {}
            why = f" in current prices, and {self._mend()}"
        self.real = frame[chosen.column]
        self.money = frame[(nominal or chosen).column]
        if self.prices and chosen is real:
            self.money = self.real * frame[self.prices] / 100
        elif self.prices:
            self.real = self.money / frame[self.prices] * 100
        self.found.variables["gdp"] = keys | {"transform": "log", "label": "GDP"}
        self.found.reasons["gdp"] = f"{chosen.column!r} is GDP{why}."
        return bool(self.real.min() > 0)

    def _mend(self) -> str:
        if self.prices:
            return "is divided by the GDP deflator"
        return "needs a deflator: give init a file with GDP's deflator, or with GDP in both prices"

    def _is_nominal(self, column: str) -> bool:
        """Whether GDP that does not say is likelier to rise with its deflator than not."""
        if not self.prices:
            return False
        logs = np.log(self.frame[[column, self.prices]].where(lambda x: x > 0))
        growth, inflation = logs.diff().dropna().to_numpy().T
        if len(growth) < 8 or (growth - inflation).mean() * per_year(logs.index) < -0.005:
            return False
        return bool(len(growth) * np.log(growth.std() / (growth - inflation).std()) > -2)

    def _fiscal(self, role: str, label: str, signs: dict[str, int]) -> bool:
        """Build a role by one recipe, if all its parts are there in one measure."""
        for measures in (("nominal", "unknown"), ("percent",), ("real",)):
            parts = [each for code in signs if (each := self._best(code, *measures))]
            if len(parts) < len(signs):
                continue
            formula = " ".join(_signed(parts, signs)).removeprefix("+ ")
            total = evaluate(formula, self.frame).dropna()
            if len(total) < 12 or total.min() <= 0:
                continue
            name = "net_taxes" if "D62" in signs else "taxes" if role == "tax" else "purchases"
            column = self._new(name, formula) if len(parts) > 1 else parts[0].column
            keys, why = self._prices_of(parts[0], total)
            self.used += parts
            self.found.variables[role] = {"column": column, **keys, "transform": "log"}
            self.found.variables[role]["label"] = label
            said = _signed(parts, signs, meanings=True)
            what = " ".join(said).removeprefix("plus ")
            transfers = " It includes transfers and interest, which react to output at once."
            self.found.reasons[role] = f"{column!r} is {what}. {why}" + transfers * ("TE" in signs)
            return True
        return False

    def _prices_of(self, item: Item, total: pd.Series) -> tuple[Table, str]:
        """The keys that make a fiscal series real, and a sentence on them."""
        if item.measure == "percent":
            return {"percent_of": "gdp"}, "It is in percent of GDP, and is made an amount."
        nominal = item.measure == "nominal"
        if item.measure == "unknown" and self.prices:
            # Whichever keeps its share of GDP steadier; governments count in current prices.
            as_real, as_nominal = (np.log(total / each).std() for each in (self.real, self.money))
            nominal = "deflator" in self.found.variables["gdp"] or as_nominal < 1.5 * as_real
        if nominal:
            keys = {"deflator": self.prices} if self.prices else {}
            return keys, f"It is in current prices, and {self._mend()}."
        if item.measure == "real" or self.prices:
            return {}, "It seems to be real."
        return {}, "Nothing says in which prices it is, so it is taken to be real, as GDP is."


def _signed(parts: list[Item], signs: dict[str, int], *, meanings: bool = False) -> Iterator[str]:
    for each in parts:
        plus = signs[each.code] > 0
        if meanings:
            yield f"{'plus' if plus else 'less'} {MEANINGS[each.code]}"
        else:
            yield f"{'+' if plus else '-'} {_term(each.column)}"


def _term(column: str) -> str:
    """A column as a formula names it."""
    if column.isascii() and column.isidentifier():
        return column
    return f"`{column}`" if "`" not in column else f'"{column}"'
