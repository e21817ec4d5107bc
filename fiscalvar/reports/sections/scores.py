"""The report's section on each policy: its finding, its chart, its tables and its method."""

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
from fiscalvar.reports.sections.budget_table import BudgetTable, as_chance
from fiscalvar.reports.sections.forecasts import alerts, left_out
from fiscalvar.reports.style.numbers import interval, number
from fiscalvar.reports.style.pens import INK, Pen
from fiscalvar.reports.style.wording import listed, sentence
from fiscalvar.reports.summaries.budget import POOLED
from fiscalvar.reports.summaries.study import StudySummary

_STATIC = Pen(INK, (1, 1.5))
_OUTCOMES = {"feedback": "feedback is", "balance": "primary balance changes by"}


def scorecards(study: StudySummary) -> Iterator["Scorecard"]:
    return (Scorecard(study, name) for name in study.budget.policies)


@dataclass(frozen=True, eq=False)
class Scorecard:
    """One policy under every scheme that scores it."""

    study: StudySummary
    name: str

    @cached_property
    def table(self) -> BudgetTable:
        return BudgetTable(self.study, self.name)

    @property
    def scored(self) -> bool:
        return bool(self.table.answers.summaries)

    @property
    def title(self) -> str:
        return self.table.policy.label or self.study.words.spelt(self.name)

    def section(self, scheme: str | None = None) -> Section:
        """`scheme` is the one that leads."""
        table, blocks = self.table, list[Block]()
        if self.scored:
            blocks += [Lead(self.finding(scheme)), *alerts(self.study, table.answers)]
            blocks += [table.of_one(scheme, narrow=False)] * (
                len(table.estimates(("score", "output"))) > 1
            )
            blocks += [self.chart(), *map(table.of_all, table.views), *self._method()]
            blocks += [each for each in (self._chances(), self._elasticities()) if len(each.frame)]
        blocks += left_out(self.study, table.answers)
        return Section(f"The score of {self.title}", blocks, name=f"score {self.name}")

    def finding(self, scheme: str | None = None) -> str:
        """The whole window in a few sentences, under the estimate that leads."""
        table, words = self.table, self.study.words
        view, label = table.views[0], table.leader(scheme)
        whole = {part: band[:, -1] for part, band in table.bands(view, label).items()}
        years, digits = table.bill.schedule.names, table.digits(view)
        text = f"From {years[0]} to {years[-1]}" if len(years) > 1 else f"In {years[0]}"
        unit = f", in {table.unit(view)}" if view == "money_score" else f" {table.unit(view)}"
        unit += " on average" * (view != "money_score")
        static = table.static(view)
        if table.signed:
            text += (
                f", the static effect on the budget balance is {number(static[-1][1][-1], digits)}"
            )
            text += f"{unit}; minus is a larger deficit."
        else:
            changes = listed(f"{number(each[-1], digits)} ({name})" for name, each in static)
            text += f", the change is {changes}{unit}; a cut is negative."
        found = [
            f"the {name} {interval(whole[part], digits)}"
            for part, name in _OUTCOMES.items()
            if part in whole
        ]
        if "other" in whole:
            other = number(whole["other"][2], digits)
            found[-1] += f", of which {other} is the reaction of {table.others} as in the sample"
        output = words.variable(table.policy.output)
        found.append(f"{output} changes by {interval(whole['output'])} percent on average")
        text += f" {sentence(table.whose(label))}, {', and '.join(found)}."
        if "debt_ratio" in whole:
            text += (
                f" The debt ratio ends {interval(whole['debt_ratio'])} points from its baseline, "
                f"and the chance that it ends lower is {as_chance(table.chance(label))}."
            )
        others = len(table.estimates(("score", "output"))) > 1 and label != POOLED
        return f"{text} Intervals hold 68%.{' The report has the others.' * others}"

    def chart(self) -> Chart:
        table, clock, panels = self.table, self.study.clock, []
        bill, legend = table.bill, dict[str, Pen]()
        x = np.arange(bill.horizon + 1)
        event = "is announced" if table.policy.announced else "takes effect"
        shown = ["output", "feedback", "effect_feedback", "balance", "debt_ratio"]
        shown = [k for k in shown if k in table.lines]
        for part in [k for k in shown if k != "effect_feedback" or len(shown) < 4]:
            estimates, lines = table.estimates(("score", part)), []
            legend |= {label: estimate.pen for label, estimate in estimates.items()}
            if part == "balance":
                static = sum(path * (bill.sides[k] or 0) for k, path in bill.paths.items())
                lines.append(Mark("line", x, static, _STATIC))
            series = [(each.band, each.pen) for each in estimates.values()]
            if POOLED in estimates:
                lines += [Mark("line", x, band[2], pen, 1.6) for band, pen in series[1:]]
                series = series[:1]
            title, unit = table.lines[part], "percent of output"
            if part in ("output", "debt_ratio"):
                title, _, unit = title.rpartition(", ")
            labels = f"{clock.unit}s after it {event}", unit
            panel = band_panel(sentence(title), x, series, labels, lines=lines, year=clock.year)
            panels.append(panel)
        note = BOTH if len(legend) == 1 else INNER
        if table.answers.pooled:
            note = f"The bands hold 68% and 95% of the pool. {pooling(self.study, table.answers)}"
        legend |= {"static": _STATIC} if "balance" in shown else {}
        return Chart("By period", panels, legend, note, tall=True)

    def totals(self) -> Listing:
        """The whole window alone, for a terminal."""
        table, view = self.table, self.table.views[0]
        rows = [
            {"scheme": label}
            | {
                table.lines[part]: interval(band[:, -1], table.digits(view, part))
                for part, band in table.bands(view, label).items()
                if part in ("effect_feedback", "feedback", "balance", "debt_ratio", "output")
            }
            for label in table.estimates(("score", "output"))
        ]
        static = "; ".join(
            f"{words} {number(each[-1], table.digits(view))}" for words, each in table.static(view)
        )
        title = f"The score of {self.title}: {'total' if view == 'money_score' else 'average'}"
        note = f"{sentence(static)}. {table.convention} With 68% intervals."
        return Listing(f"{title} in {table.unit(view)}", pd.DataFrame(rows).fillna(""), note)

    def _method(self) -> list[str]:
        table, words = self.table, self.study.words
        policy, bills = table.policy, table.bills
        text = "A static figure is what a measure does if activity stays as it is."
        if not all(each.narrative for each in bills.values()):
            text += (
                " The feedback is what activity then does to revenue and spending, by the rule "
                "that each draw takes from its own shock, and so is only as good as that rule."
            )
        if narrative := [name for name, each in bills.items() if each.narrative]:
            text += (
                f" Under {words.all(narrative)} the narrative series is itself a static cost, and "
                "any feedback is all that a measure's instrument does beyond it."
            )
        if policy.announced:
            text += " The whole path is known from the start."
        else:
            text += (
                " Each period's change is treated as a surprise, which an announced path is not."
            )
        if table.others:
            text += (
                f" No path holds {table.others}, so the score includes the reaction seen in the "
                "sample. A package with a path of zeros holds an instrument fixed."
            )
        if policy.baseline:
            text += " Prices and interest rates stay at the baseline."
        else:
            text += " Interest on the debt is not counted without a baseline."
            text += " Money is at the baseline's prices." * bool(policy.annual_output)
        if any("state" in k.draws.dims for k in table.answers.across(("score", "output")).values()):
            text += " A state of the economy is held for all the years."
        if policy.measures or policy.baseline:  # What a scheme lacks is among the warnings.
            return [text]
        lacks = ((name, each) for name, bill in bills.items() for each in bill.omissions())
        return [text, *(f"{sentence(words.all([name]))}: {each}" for name, each in lacks)]

    def _chances(self) -> Listing:
        table = self.table
        ratios = table.estimates(("annual_score", "debt_ratio"))
        rows = [(each.name, *each.band[:, -1], table.chance(k)) for k, each in ratios.items()]
        shown = [
            (k, interval(v.band[:, -1]), as_chance(table.chance(k))) for k, v in ratios.items()
        ]
        return Listing(
            "The debt ratio at the end",
            pd.DataFrame(rows, columns=["scheme", *QUANTILES, "chance_lower"]),
            "With 68% intervals. The chance is the share of the draws in which it is below zero.",
            pd.DataFrame(
                shown, columns=["scheme", "points from the baseline", "chance it is lower"]
            ),
        )

    def _elasticities(self) -> Listing:
        table, rows, shown = self.table, [], []
        for name in dict.fromkeys(k for bill in table.bills.values() for k in bill.ruled):
            for label, estimate in table.estimates(("elasticity", name)).items():
                if facts := table.answers.facts.get(estimate.scheme):
                    share = table.bills[estimate.scheme].ruled[name].share or np.nan
                    growing, theta = facts["share_growing"], interval(estimate.band, fixed=True)
                    rows.append((estimate.name, *estimate.band, share, growing, name))
                    words = self.study.words.variable(name)
                    shown.append((label, words, theta, f"{share:.1%}", f"{growing:.0%}"))
        return Listing(
            "Behind the feedback",
            pd.DataFrame(
                rows, columns=["scheme", *QUANTILES, "share", "share_growing", "instrument"]
            ),
            "θ is the percent by which the instrument moves within the period when output rises by "
            "one percent and other activity with it, with its 68% interval. For a rate it is that "
            "of the rate, and the growth of its base is added. In an unstable draw the shocks that "
            "hold the path keep growing.",
            pd.DataFrame(
                shown, columns=["scheme", "instrument", "θ", "share of output", "unstable draws"]
            ),
        )
