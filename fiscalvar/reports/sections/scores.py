"""The report's section on each policy: its score as a chart, and a budget office's tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.charts.chart import Chart, Mark
from fiscalvar.reports.charts.forecasts import pooling
from fiscalvar.reports.charts.panels import BOTH, INNER, band_panel
from fiscalvar.reports.sections.blocks import Block, Lead, Listing, Section
from fiscalvar.reports.sections.forecasts import alerts, left_out
from fiscalvar.reports.style.numbers import interval, number, places
from fiscalvar.reports.style.pens import GREY, INK, Pen
from fiscalvar.reports.style.wording import sentence
from fiscalvar.reports.summaries.budget import POOLED, Answers, Key
from fiscalvar.reports.summaries.estimates import Estimate, split
from fiscalvar.reports.summaries.study import StudySummary
from fiscalvar.responses.policy import Policy

_STATIC = Pen(INK, (1, 1.5))
_SHORT = {"actual": "actual change", "revenue": "revenue"}


def _indented(words: str) -> str:
    return "\u2003" + words.replace(" ", "\u00a0")


def scorecards(study: StudySummary) -> Iterator["Scorecard"]:
    return (Scorecard(study, name) for name in study.budget.policies)


@dataclass(frozen=True, eq=False)
class Scorecard:
    """One policy under every scheme that scores it."""

    study: StudySummary
    name: str

    @property
    def policy(self) -> Policy:
        return self.study.budget.policies[self.name]

    @property
    def answers(self) -> Answers:
        return self.study.budget.scores[self.name]

    @property
    def scored(self) -> bool:
        return bool(self.answers.summaries)

    @property
    def title(self) -> str:
        return self.policy.label or self.name

    @property
    def view(self) -> str:
        """The one that leads."""
        return "money_score" if self.policy.annual_output else "annual_score"

    @cached_property
    def parts(self) -> dict[str, str]:
        """The words for each line of the score, in a budget office's order."""
        variable = self.study.words.variable
        own, spends = variable(self.policy.instrument), self.answers.across(("score", "net"))
        found = {"static": f"static change in {own}", "feedback": "feedback"}
        found |= {"actual": f"actual change in {own}"}
        if spends:
            found |= {"revenue": "revenue won back", "net": "net cost"}
        return found | {"output": variable(self.policy.output)}

    def estimates(self, key: Key) -> dict[str, Estimate]:
        """The pool, and then each scheme or state."""
        estimates = split(self.answers.across(key), self.study.pens, self.study.words)
        if pooled := self.answers.pooled.get(key):
            return {
                POOLED: Estimate(POOLED, POOLED, Pen(GREY), pooled.draws, pooled.figures)
            } | estimates
        return estimates

    def section(self) -> Section:
        blocks: list[Block] = []
        if self.scored:
            blocks += [Lead(self.finding()), *alerts(self.study, self.answers), self.chart()]
            blocks += [self.table(view) for view in dict.fromkeys([self.view, "annual_score"])]
            blocks += [self._method(), self._elasticities()]
        blocks += left_out(self.study, self.answers)
        return Section(f"The score of {self.title}", blocks, name=f"score {self.name}")

    def finding(self) -> str:
        last = "net" if "net" in self.parts else "actual"
        label, outcome = next(iter(self.estimates((self.view, last)).items()))
        others = len(self.estimates((self.view, last))) > 1 and label != POOLED
        static = self.estimates((self.view, "static"))[label].band
        digits, output = self._places(self.view), self.estimates(("annual_score", "output"))[label]
        years = outcome.figures.year.values[:-1]
        window = f"From {years[0]} to {years[-1]}" if len(years) > 1 else f"In {years[0]}"
        amount = f"averages {number(static[2, -1], digits)} percent of output"
        if self.policy.annual_output:
            amount = f"comes to {number(static[2, -1], digits)}, in {self.policy.money}"
        whose = "With the schemes pooled" if label == POOLED else f"Under {label}"
        return (
            f"{window}, the {self.parts['static']} {amount}. "
            f"{whose}, the {self.parts[last]} is {interval(outcome.band[:, -1], digits)}, and "
            f"{self.parts['output']} changes by {interval(output.band[:, -1])} percent on average. "
            f"Intervals hold 68%.{' The report has the others.' * others}"
        )

    def chart(self) -> Chart:
        clock, panels = self.study.clock, []
        legend: dict[str, Pen] = {}
        shown = ("revenue", "net") if "net" in self.parts else ("feedback", "actual")
        static = next(iter(self.estimates(("score", "static")).values())).band[2]
        x = np.arange(len(static))
        for part in ("output", *shown):
            estimates = self.estimates(("score", part))
            legend |= {label: estimate.pen for label, estimate in estimates.items()}
            lines = [Mark("line", x, static, _STATIC)] if part == shown[-1] else []
            if (
                pooled := estimates.pop(POOLED)
                if self.answers.pooled.get(("score", part))
                else None
            ):
                lines += [
                    Mark("line", x, each.band[2], each.pen, 1.6) for each in estimates.values()
                ]
            series = [
                (each.band, each.pen) for each in ([pooled] if pooled else estimates.values())
            ]
            unit = "percent" if part == "output" else "percent of output"
            labels = f"{clock.unit}s after it takes effect", unit
            title = sentence(self.parts[part])
            panels.append(band_panel(title, x, series, labels, lines=lines, year=clock.year))
        note = BOTH if len(legend) == 1 else INNER
        if self.answers.pooled:
            note = f"The bands hold 68% and 95% of the pool. {pooling(self.study, self.answers)}"
        return Chart("By period", panels, legend | {"static": _STATIC}, note, tall=True)

    def table(self, view: str) -> Listing:
        """Years across. Under the static line, the pool and each scheme have their own."""
        money, digits = view == "money_score", self._places(view)
        lines = {part: self.estimates((view, part)) for part in self.parts}
        static = next(iter(lines["static"].values()))
        years = [str(each) for each in static.figures.year.values]
        rows, shown = [], [[self.parts["static"], *(number(x, digits) for x in static.band[2])]]
        for label in lines["static"]:
            shown.append([label, *[""] * len(years)])
            for part, estimate in ((k, each[label]) for k, each in lines.items() if label in each):
                theta = self._theta(estimate.scheme, part)
                rows += [
                    (estimate.name, part, theta, k, *estimate.band[:, i])
                    for i, k in enumerate(years)
                ]
                if part in self.shown or part == "output":
                    words = _SHORT.get(part, self.parts[part])
                    words += "" if np.isnan(theta) else f" (θ = {number(theta)})"
                    figures = [number(each, digits) for each in estimate.band[2, :-1]]
                    shown.append(
                        [_indented(words), *figures, interval(estimate.band[:, -1], digits)]
                    )
        heads = [each.removeprefix("FY").removeprefix("year ") for each in years[:-1]]
        year = "fiscal year" if self.policy.fiscal_year_start > 1 else "year"
        return Listing(
            f"By {year}, in {self.policy.money if money else 'percent of output'}",
            pd.DataFrame(rows, columns=["scheme", "line", "elasticity", "year", *QUANTILES]),
            "Changes from the baseline: a cut is negative. The last column has 68% intervals. "
            "Each figure is a median of its own, or a classical estimate, so they need not add up.",
            pd.DataFrame(shown, columns=["", *heads, "total" if money else "average"]),
        )

    @cached_property
    def shown(self) -> list[str]:
        """The lines below the static one. Spending that ignores output has no feedback to show."""
        feedbacks = self.estimates(("score", "feedback")).values()
        idle = "net" in self.parts and not any(each.band.round(9).any() for each in feedbacks)
        hidden = {"static", "output", *(("feedback", "actual") if idle else ())}
        return [part for part in self.parts if part not in hidden]

    def _theta(self, scheme: str, part: str) -> float:
        """The pool has none: the median of a mixture would pass for one scheme's."""
        own = self.answers.summaries.get(scheme, {}).get(("elasticity", part))
        return float(own.figures.estimate) if own else np.nan

    def totals(self) -> Listing:
        """The whole window alone, for a terminal."""
        digits, columns = self._places(self.view), {}
        for part in (*self.shown, "output"):
            estimates = self.estimates((self.view, part)).items()
            columns[self.parts[part]] = {k: interval(v.band[:, -1], digits) for k, v in estimates}
        frame = pd.DataFrame(columns).fillna("").rename_axis("scheme").reset_index()
        static = next(iter(self.estimates((self.view, "static")).values())).band[2, -1]
        unit = f"total in {self.policy.money}"
        unit = unit if self.policy.annual_output else "average in percent of output"
        note = f"The {self.parts['static']} is {number(static, digits)}. With 68% intervals."
        return Listing(f"The score of {self.title}: {unit}", frame, note)

    def _places(self, view: str) -> int:
        static = next(iter(self.estimates((view, "static")).values())).band[2, :-1]
        return places(10 * static) if view == "money_score" else places(static)

    def _method(self) -> str:
        own, output = map(self.study.words.variable, (self.policy.instrument, self.policy.output))
        text = (
            f"The static change is that in {own} at unchanged {output}. The feedback is θ times "
            f"the change in {output}, times the share of {own} in it, and so is only as good as "
            "θ, which each draw takes from its own shock. Each period's change is treated as a "
            "surprise, which an announced path is not. Other policy reacts as it did in the "
            "sample, and interest on the debt is not counted."
        )
        if "net" in self.parts:
            text += " The revenue won back is the feedback of taxes, by their own θ and share."
        if self.policy.base or self.policy.revenue_base:
            text += " For a rate, θ is that of the rate, and the growth of its base is added."
        if self.policy.annual_output:
            text += " Money is at the baseline's prices."
        if any(
            "state" in each.draws.dims for each in self.answers.across(("score", "static")).values()
        ):
            text += " A state of the economy is held for all the years."
        return text

    def _elasticities(self) -> Listing:
        part = "revenue" if "net" in self.parts else "feedback"
        rows, shown = [], []
        for label, estimate in self.estimates(("elasticity", part)).items():
            if facts := self.answers.facts.get(estimate.scheme):
                share, growing = facts["share"], facts["share_growing"]
                rows.append((estimate.name, *estimate.band, share, growing))
                shown.append(
                    (label, interval(estimate.band, fixed=True), f"{share:.1%}", f"{growing:.0%}")
                )
        columns = ["scheme", "θ", "share of output", "unstable draws"]
        return Listing(
            "Behind the feedback",
            pd.DataFrame(rows, columns=["scheme", *QUANTILES, "share", "share_growing"]),
            f"θ is the percent by which {'revenue' if part == 'revenue' else 'the instrument'} "
            "moves within the period when output rises by one percent, with its 68% interval. In "
            "an unstable draw the shocks that hold the path keep growing.",
            pd.DataFrame(shown, columns=columns),
        )
