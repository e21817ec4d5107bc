"""The variables of a starter study, what their columns hold, and the VAR that they can bear."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fiscalvar.data.files.periods import UNITS, per_year
from fiscalvar.data.formulas import evaluate
from fiscalvar.data.headings import says
from fiscalvar.data.origins import about
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable
from fiscalvar.errors import InputError
from fiscalvar.models.recursive import Recursive
from fiscalvar.models.var.spec import VAR
from fiscalvar.study.starter import guesses
from fiscalvar.study.starter.text import Table

FISCAL = ("tax", "spending")
_LAGS = {1: 2, 4: 4, 12: 12}
_LEAST_PERIODS = 12


@dataclass
class Choice:
    """The keys of `[variables]`, with the reason for each, and for each that is left out."""

    variables: dict[str, Table] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)  # formulas, for `[data.columns]`
    accounts: bool = False  # whether they are items of the national accounts
    currency: str | None = None

    def extended(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The data with the new columns."""
        frame = frame.copy()
        for name, formula in self.columns.items():
            frame[name] = evaluate(formula, frame)
        return frame

    def add(self, name: str, keys: Table, reason: str) -> None:
        self.variables[name] |= keys
        self.reasons[name] += f" {reason}"


def first_var(variables: Mapping[str, Table], frame: pd.DataFrame) -> tuple[VAR, Sample]:
    """The VAR on the longest complete stretch, with the usual lags or as many as it can bear."""
    specs = VAR({name: Variable(**keys) for name, keys in variables.items()}).variables
    run = guesses.longest_run(frame[[c for k, each in specs.items() for c in each.sources(k)]])
    if len(run) < _LEAST_PERIODS:
        raise InputError(
            f"only {len(run)} periods in a row have values, and a VAR needs at least "
            f"{_LEAST_PERIODS}. Give a longer span of data."
        )
    lags = min(_LAGS[per_year(frame.index)], max(1, len(run) // (4 * len(variables))))
    var = VAR(specs, lags=lags, sample=(str(run[0]), str(run[-1])))
    if any(each.total for each in specs.values()):  # A first total may have none before it.
        var = var.replace(sample=(str(var.align(frame).values.index[0]), str(run[-1])))
    return var, Recursive(var).prepare(frame)


def settle_periods(choice: Choice, frame: pd.DataFrame) -> None:
    """Say which columns are amounts per month or per year, where the others are per quarter."""
    sample, seasons = first_var(choice.variables, frame)[1], per_year(frame.index)
    names = [k for k in (*FISCAL, "gdp") if k in sample.names and sample.variables[k].is_log]
    if "gdp" not in names:
        return
    columns = {name: choice.variables[name]["column"] for name in names}
    annual = [k for k in names if says(f"{columns[k]} {about(frame, columns[k])}", "annual_rate")]
    for name in names[:-1]:
        if sample.variables[name].transform != "log" or sample.variables[name].percent_of:
            continue
        share = np.exp((sample.level(name) - sample.level("gdp")) / 100).mean()
        own, output = sample.origin(name), sample.origin("gdp")
        flow = own.averaged and not output.averaged and name not in annual
        # Against output at an annual rate, the fiscal series is made one too.
        yearly = "gdp" in annual and name not in annual
        factor = (own.parts if flow else 1) * (seasons if yearly else 1)
        if factor > 1 and share < 0.12 and 0.08 < share * factor < 0.6:
            unit = UNITS[seasons * own.parts] if flow else UNITS[seasons]
            choice.add(
                name,
                {"per": unit},
                f"It seems to be each {unit}'s amount, or it would be only {share:.1%} of gdp.",
            )
            if yearly and "per" not in choice.variables["gdp"]:
                choice.add("gdp", {"per": "year"}, "By its name it is at an annual rate.")
        elif name in annual and "gdp" not in annual and share > 0.5 and seasons > 1:
            choice.add(name, {"per": "year"}, "By its name it is at an annual rate.")
    if choice.variables["gdp"].get("per") == "year":
        for name in names[:-1]:
            keys = choice.variables[name]
            if not {"per", "percent_of", "total"} & set(keys) and keys["transform"] == "log":
                choice.add(name, {"per": "year"}, "Like gdp, it seems to be at an annual rate.")
