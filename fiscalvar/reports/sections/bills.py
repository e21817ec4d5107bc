"""How a brief opens when the study scores a budget or a bill."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fiscalvar.reports.charts.answers import NAME
from fiscalvar.reports.charts.chart import Chart
from fiscalvar.reports.charts.panels import BOTH, band_panel
from fiscalvar.reports.sections.blocks import Block, Item, Lead
from fiscalvar.reports.sections.budget_table import as_chance
from fiscalvar.reports.sections.scores import Scorecard, scorecards
from fiscalvar.reports.sections.sentences import CHANCES
from fiscalvar.reports.style.numbers import number
from fiscalvar.reports.style.wording import listed, sentence
from fiscalvar.reports.summaries.leader import POOLED, Leader
from fiscalvar.reports.summaries.study import StudySummary

_OUTPUT = ("score", "output")


def bills(study: StudySummary) -> list["BillAnswer"]:
    """The policies that some scheme scores, with a whole budget first."""
    cards = [each for each in scorecards(study) if each.scored]
    cards.sort(key=lambda each: not (each.table.policy.measures or each.table.policy.baseline))
    return [BillAnswer(each) for each in cards]


@dataclass(frozen=True, eq=False)
class BillAnswer:
    """One policy under the scheme that leads."""

    card: Scorecard

    @cached_property
    def leader(self) -> Leader:
        """A scheme that gives no balance leads only if it is asked to, or if none gives one."""
        study, answers = self.card.study, self.card.table.answers
        key = ("score", "balance") if answers.across(("score", "balance")) else _OUTPUT
        having = answers.across(_OUTPUT if study.answer in answers.summaries else key)
        return study.leader(list(having), pooled=key in answers.pooled)

    @property
    def schemes(self) -> list[str]:
        """The scheme that leads, or those in the pool."""
        name = self.leader.name
        return list(self.card.table.answers.weights) if name == POOLED else [name]

    @property
    def label(self) -> str:
        return self.card.table.leader(self.leader.name)

    def opening(self, place: str) -> list[Block]:
        """The question, what the figures are, the answer, its table and its figure."""
        card, table = self.card, self.card.table
        output = card.study.words.variable(table.policy.output)
        listing = table.of_one(self.leader.name)
        note = (
            "The last column has 68% intervals. Each figure is a median, so they need not add up."
        )
        note += "" if table.signed else f" {table.convention}"
        return [
            Lead(
                f"What does “{card.title}” do to the budget and to {output}{place}?", question=True
            ),
            "Every figure is a change from the baseline without it. Static is what a measure does "
            "if the economy does not respond, and feedback is what that response adds. A minus in "
            "the balance is a larger deficit.",
            Lead(f"{self.effect()}."),
            " ".join([CHANCES, *self._debt(), *self._shares(), *self.other_policy()]),
            replace(listing, note=note, name="the-budget"),
            self._chart(),
        ]

    def effect(self) -> str:
        """The whole window in one sentence, without its stop."""
        table, words = self.card.table, self.card.study.words
        view, years = table.views[0], table.bill.schedule.names
        bands = {part: band[:, -1] for part, band in table.bands(view, self.label).items()}
        parts = []
        if "balance" in bands:
            unit = f"{table.unit(view)} in all"
            unit = unit if view == "money_score" else f"{table.unit(view)} on average"
            parts.append(
                f"the primary balance by {_sized(bands['balance'], unit, table.digits(view))}"
            )
        output = _sized(bands["output"], "percent on average")
        parts.append(f"{words.variable(table.policy.output)} by {output}")
        window = f"From {years[0]} to {years[-1]}" if len(years) > 1 else f"In {years[0]}"
        state = table.estimates(_OUTPUT)[self.label].draws.coords.get("state")
        window += "" if state is None else f", in the state “{words.spelt(state.item())}”"
        return f"{window}, it changes {', and '.join(parts)}"

    def caveats(self) -> Iterator[Item]:
        """What a score holds fixed."""
        policy = self.card.table.policy
        if not policy.announced:
            yield Item(
                "Each year's change is treated as a surprise.",
                "People who know of it beforehand may act earlier, or wait.",
            )
        if policy.baseline:
            yield Item(
                "Prices and interest rates stay at the baseline.",
                "So more debt does not raise the rate paid.",
            )
        else:
            yield Item(
                "Interest on the debt is not counted.", "That needs a baseline in the study."
            )

    def _debt(self) -> Iterator[str]:
        table = self.card.table
        if (ratio := table.bands(table.views[0], self.label).get("debt_ratio")) is not None:
            yield (
                f"The debt ratio changes by {_sized(ratio[:, -1], 'points')}; the "
                f"chance that it ends lower is {as_chance(table.chance(self.label))}."
            )

    def _shares(self) -> Iterator[str]:
        study, bill = self.card.study, self.card.table.bills[self.schemes[0]]
        variables = study.fits[self.schemes[0]].catalogue.variables
        shares = [
            f"{study.words.variable(name)} {units.share:.1%}"
            for name, units in bill.units.items()
            if units.share and (units.share != 1 or variables[name].is_log)
        ]
        if shares:
            yield f"The shares of output that turn percent into money are: {listed(shares)}."

    def other_policy(self) -> Iterator[str]:
        table = self.card.table
        if (other := table.bands(table.views[0], self.label).get("other")) is not None:
            yield (
                f"Other policy moves too: {number(other[2, -1], table.digits(table.views[0]))} of "
                f"the change in the balance is the reaction of {table.others}, as in the sample."
            )

    def _chart(self) -> Chart:
        table, clock, panels = self.card.table, self.card.study.clock, []
        event = "is announced" if table.policy.announced else "takes effect"
        output = self.card.study.words.variable(table.policy.output)
        lines = {"output": (output, "percent"), "balance": ("primary balance", "percent of output")}
        for part, (title, unit) in lines.items():
            if each := table.estimates(("score", part)).get(self.label):
                x, labels = np.arange(each.band.shape[1]), (f"{clock.unit}s after it {event}", unit)
                series = [(each.band, each.pen)]
                panels.append(band_panel(sentence(title), x, series, labels, year=clock.year))
        note = f"Lines are estimates. {BOTH}"
        return Chart("The answer over time", panels, {}, note, len(panels), name=NAME)


def _sized(band: np.ndarray, unit: str, digits: int = 2) -> str:
    low, estimate, high = (number(each, digits) for each in band[1:4])
    return f"{estimate} {unit} (68% interval {low} to {high})"
