"""A policy's budget table: its lines year by year, all as effects on the budget balance."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.sections.blocks import Listing
from fiscalvar.reports.style.numbers import interval, number, places
from fiscalvar.reports.style.pens import GREY, Pen
from fiscalvar.reports.style.wording import listed, sentence
from fiscalvar.reports.summaries.budget import POOLED, Answers
from fiscalvar.reports.summaries.estimates import Estimate, split
from fiscalvar.reports.summaries.quantity import band_of
from fiscalvar.reports.summaries.scores import WHOLE, Key, chance_lower
from fiscalvar.reports.summaries.study import StudySummary
from fiscalvar.responses.bill import Bill
from fiscalvar.responses.policy import Policy

_IN_POINTS = ("output", "debt_ratio")  # in every view
_OF_EACH_SCHEME = ("effect_feedback", "feedback", "other", "balance", "debt_ratio", "output")


def _indented(words: str) -> str:
    return "\u2003" + words.replace(" ", "\u00a0")


@dataclass(frozen=True, eq=False)
class BudgetTable:
    """The lines of one policy under every scheme that scores it."""

    study: StudySummary
    name: str

    @property
    def policy(self) -> Policy:
        return self.study.budget.policies[self.name]

    @property
    def answers(self) -> Answers:
        return self.study.budget.scores[self.name]

    @property
    def bills(self) -> dict[str, Bill]:
        return self.study.budget.bills[self.name]

    @cached_property
    def bill(self) -> Bill:
        """The reading of the scheme that gives the most."""
        return min(self.bills.values(), key=lambda each: bool(each.no_balance))

    @property
    def views(self) -> list[str]:
        """The one that leads, and then any other."""
        return ["money_score", "annual_score"][not self.policy.annual_output :]

    @property
    def signed(self) -> bool:
        """Whether each measure is known to be revenue or spending."""
        return all(self.bill.sides[name] for name in self.bill.units)

    def unit(self, view: str) -> str:
        return self.policy.money if view == "money_score" else "percent of output"

    def estimates(self, key: Key) -> dict[str, Estimate]:
        """The pool, and then each scheme or state."""
        found = split(self.answers.across(key), self.study.pens, self.study.words)
        if pooled := self.answers.pooled.get(key):
            return {
                POOLED: Estimate(POOLED, POOLED, Pen(GREY), pooled.draws, pooled.figures)
            } | found
        return found

    def leader(self, scheme: str | None = None) -> str:
        """The label of the estimate that leads: that of `scheme` if it scores, or else the pool's
        or that of the first scheme with a balance."""
        every = self.estimates(("score", "output"))
        chosen = [label for label, each in every.items() if each.scheme == scheme]
        return next(iter([*chosen, *self.estimates(("score", "balance")), *every]))

    def whose(self, label: str) -> str:
        return "with the schemes pooled" if label == POOLED else f"under {label}"

    def chance(self, label: str) -> float:
        """The chance that the debt ratio ends lower than without the policy; NaN if unknown."""
        ratio = self.estimates(("score", "debt_ratio")).get(label)
        return float(chance_lower(ratio.draws)) if ratio else np.nan

    @cached_property
    def others(self) -> str:
        """The fiscal variables whose reaction the line `other` counts, in words."""
        names = [k for bill in self.bills.values() for k, each in bill.others.items() if each]
        return listed(map(self.study.words.variable, dict.fromkeys(names))) if names else ""

    @cached_property
    def lines(self) -> dict[str, str]:
        """The words for each part that a scheme estimates, in a budget office's order."""
        own = {} if self.signed or self.policy.measures else {"feedback": "feedback"}
        found = own | {
            "effect_feedback": "feedback",
            "other": f"reaction of {self.others}",
            "balance": "primary balance",
            "effect_interest": "interest",
            "effect_all": "overall balance",
            "debt": "debt",
            "debt_ratio": "debt ratio, points",
            "output": f"{self.study.words.variable(self.policy.output)}, percent",
        }
        return {
            part: words for part, words in found.items() if self.answers.across(("score", part))
        }

    def static(self, view: str) -> list[tuple[str, np.ndarray]]:
        """Each measure's words and its figure for each year and all; then the sum of several."""
        schedule, found = self.bill.schedule, []
        weights, window = schedule.weights(money=view == "money_score").values, schedule.window
        for name, measure in self.policy.all_measures.items():
            instrument = str(measure.instrument)
            path = schedule.measures[name] * ((self.signed and self.bill.sides[instrument]) or 1)
            years, mean = path @ weights, path.sum() / (window.before + window.length)
            words = measure.label or self.study.words.variable(name)
            whole = years.sum() if view == "money_score" else mean
            found.append((f"{words}, static", np.r_[years, whole]))
        if len(found) > 1 and self.signed:
            found.append(("all measures, static", np.sum([each for _, each in found], axis=0)))
        return found

    def digits(self, view: str, part: str = "") -> int:
        if part in _IN_POINTS:
            return 2
        static = np.array([each[:-1] for _, each in self.static(view)])
        return places(10 * static) if view == "money_score" else places(static)

    def bands(self, view: str, label: str) -> dict[str, np.ndarray]:
        """For each line that the estimate has, its quantiles (5, years + 1)."""
        found = {
            part: self.estimates(("annual_score" if part in _IN_POINTS else view, part)).get(label)
            for part in self.lines
        }
        return {part: each.band for part, each in found.items() if each}

    @property
    def convention(self) -> str:
        if not self.signed:
            return "Changes from the baseline: a cut is negative."
        return (
            "Effects on the budget balance: plus improves it, and minus worsens it. So lost "
            "revenue and added spending are both negative."
            + " Debt is at the year's end, and plus is more of it."
            * ("debt" in self.lines)
        )

    def of_one(self, scheme: str | None = None, *, narrow: bool = True) -> Listing:
        """The whole table of the estimate that leads, in the view that leads. If `narrow`, it
        shows only the first four, the middle and the last of many years."""
        view, label = self.views[0], self.leader(scheme)
        shown = self._static_rows(view)
        for part, band in self.bands(view, label).items():
            shown.append([sentence(self.lines[part]), *self._cells(view, part, band)])
        note = f"{sentence(self.whose(label))}. {self._note}"
        if not np.isnan(chance := self.chance(label)):
            note += f" The chance that the debt ratio ends lower is {as_chance(chance)}."
        frame = self.numbers(view, [label]).drop(columns="scheme")
        laid, years = self._laid(view, shown), len(self._years) - 1
        if narrow and years > 7:
            laid = laid.iloc[:, [0, 1, 2, 3, 4, max(years // 2, 5), years, years + 1]]
            laid.columns = [*laid.columns[:-1], f"{years} years: {laid.columns[-1]}"]
        return Listing(f"The budget, in {self.unit(view)}", frame, note, laid)

    def of_all(self, view: str) -> Listing:
        """Under the static lines, the pool and each scheme have their own."""
        shown, labels = self._static_rows(view), self.estimates(("score", "output"))
        for label, estimate in labels.items():
            shown.append([label, *[""] * (len(shown[0]) - 1)])
            thetas = [number(each) for each in self._thetas(label).values()]
            for part, band in self.bands(view, label).items():
                words = self.lines[part]
                if part.endswith("feedback") and thetas and estimate.scheme != POOLED:
                    words += f" (θ = {', '.join(thetas)})"
                if part in _OF_EACH_SCHEME or len(labels) == 1:
                    shown.append([_indented(words), *self._cells(view, part, band)])
        year = "fiscal year" if self.policy.fiscal_year_start > 1 else "year"
        columns = ["scheme", "line", "elasticity", "year", *QUANTILES]
        frame = pd.DataFrame(self._records(view), columns=columns)
        title = f"By {year}, in {self.unit(view)}"
        return Listing(title, frame, self._note, self._laid(view, shown))

    def numbers(self, view: str, labels: Iterable[str]) -> pd.DataFrame:
        """The table as numbers: a column for each year and for all, with the last one's 68%
        interval."""
        rows = [("", words, *each, np.nan, np.nan) for words, each in self.static(view)]
        for label in labels:
            bands = self.bands(view, label).items()
            rows += [(label, self.lines[k], *v[2], *v[[1, 3], -1]) for k, v in bands]
        return pd.DataFrame(rows, columns=["scheme", "line", *self._years, "q16", "q84"])

    @property
    def _years(self) -> list[str]:
        return [*self.bill.schedule.names, WHOLE]

    @property
    def _note(self) -> str:
        return (
            f"{self.convention} The last column has 68% intervals, and for output the average. "
            "Each figure is a median of its "
            "own, or a classical estimate, so they need not add up."
        )

    def _static_rows(self, view: str) -> list[list[str]]:
        digits = self.digits(view)
        return [[sentence(k), *(number(x, digits) for x in v)] for k, v in self.static(view)]

    def _cells(self, view: str, part: str, band: np.ndarray) -> list[str]:
        digits = self.digits(view, part)
        return [*(number(x, digits) for x in band[2, :-1]), interval(band[:, -1], digits)]

    def _laid(self, view: str, rows: list[list[str]]) -> pd.DataFrame:
        heads = [each.removeprefix("FY").removeprefix("year ") for each in self._years[:-1]]
        whole = "total" if view == "money_score" else "average"
        whole += ", or end" * ("debt" in self.lines)
        return pd.DataFrame(rows, columns=["", *heads, whole])

    def _thetas(self, label: str) -> dict[str, float]:
        """Each tax's elasticity under an estimate, or each instrument's if none is a tax."""
        scheme = self.estimates(("score", "output"))[label].scheme
        if scheme == POOLED:  # The median of a mixture would pass for one scheme's.
            return {}
        bill, found = self.bills[scheme], {}
        for name in [k for k in bill.ruled if bill.sides[k] == 1] or bill.ruled:
            own = self.estimates(("elasticity", name))
            of_scheme = [each for each in own.values() if each.scheme == scheme]
            if each := own.get(label) or next(iter(of_scheme), None):
                found[name] = float(each.band[2])
        return found

    def _records(self, view: str) -> Iterator[tuple[object, ...]]:
        """Every part of every estimate, by its name in a score, with a package's instruments."""
        keys = dict.fromkeys(k for each in self.answers.summaries.values() for k in each)
        for part in (part for each, part in keys if each == view):
            for estimate in self.estimates((view, part)).values():
                summaries = self.answers.summaries.get(estimate.scheme, {})
                ruled = {"feedback": self.policy.instrument, "revenue": self.bill.revenue_name}
                figures = estimate.figures
                for name in figures.indexes.get("instrument", [None]):
                    band = band_of(figures.sel(instrument=name) if name else figures)
                    rule = part in ruled and summaries.get(("elasticity", name or ruled[part]))
                    theta = np.nan
                    if rule:
                        state = {k: figures[k] for k in rule.figures.dims}
                        theta = float(rule.figures.estimate.sel(state))
                    line = f"{part} {name}" if name else part
                    for year, quantiles in zip(self._years, band.T, strict=True):
                        yield estimate.name, line, theta, year, *quantiles


def as_chance(share: float) -> str:
    """A share of the draws in percent. Draws cannot show that anything is certain."""
    return "under 1%" if share < 0.005 else "over 99%" if share > 0.995 else f"{share:.0%}"
