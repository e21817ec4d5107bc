"""A paper's figures beside ours. Ours are rows of the summaries of ordinary studies."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, model_validator

from fiscalvar._spec import Spec, require
from fiscalvar.fit.fit import Fit
from fiscalvar.reports.render.tables import to_csv
from fiscalvar.reports.results import Results
from fiscalvar.reports.summaries.panel import GROUP
from fiscalvar.study.computed import COMPUTED
from fiscalvar.study.document import read_toml
from fiscalvar.study.folder import claim
from fiscalvar.study.run import each_once, execute, say
from fiscalvar.study.study import BUNDLED, Study

OUTPUTS = ("replication.csv", "replication.html")
_INDEX = "replication.toml"
_Listed = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else (value,))


class Figure(Spec):
    """Published numbers, and the rows of a study's summary that correspond to them."""

    label: str
    study: str
    schemes: Annotated[
        dict[str, str],  # column: scheme
        BeforeValidator(lambda v: v if isinstance(v, dict) else {name: name for name in v}),
    ]
    quantity: str
    shock: str | None = None
    variable: str | None = None
    state: str | None = None
    horizon: Annotated[tuple[int, ...], _Listed] = ()
    published: Annotated[tuple[float, ...], _Listed] = ()
    factor: float = 1.0
    row: int | None = None  # among several that match, such as eigenvalues
    statistic: str = "estimate"
    diagnostic: bool = False  # `quantity` is a column, and `variable` a row, of `diagnostics`
    computed: dict[str, str] | None = None  # the arguments of the function `quantity`
    note: str | None = None
    stand_in: bool | None = None  # default: as for the paper

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.published and len(self.published) != max(len(self.horizon), 1):
            raise ValueError(f"{self.label}: give one published figure for each horizon")
        return self

    def rows(self, results: Results) -> list[dict[str, Any]]:
        found = []
        for position, horizon in enumerate(self.horizon or (None,)):
            label = self.label + (f", horizon {horizon}" if len(self.horizon) > 1 else "")
            row: dict[str, Any] = {"figure": label}
            row["published"] = self.published[position] if self.published else None
            for column, scheme in self.schemes.items():
                if self.diagnostic:
                    fit: Any = results.fits[scheme]
                    row[column] = fit.scheme.diagnostics(fit.data).at[self.variable, self.quantity]
                    continue
                if self.computed:
                    ours = self._compute(results.fits[scheme])
                else:
                    ours = self._select(results.summary, scheme, horizon)
                row[column] = self.factor * ours[self.statistic]
                if self.statistic == "estimate":
                    band = sorted(self.factor * ours[end] for end in ("q16", "q84"))
                    row[f"{column}_q16"], row[f"{column}_q84"] = band
            found.append(row | {"data": self.stand_in, "note": self.note})
        return found

    def _compute(self, fit: Fit) -> pd.Series:
        compute = partial(COMPUTED[self.quantity], **self.computed or {})
        low, median, high = np.quantile(compute(fit), [0.16, 0.5, 0.84])
        estimate = compute(fit.point).item() if fit.point else median
        return pd.Series({"estimate": estimate, "q16": low, "q84": high})

    def _select(self, summary: pd.DataFrame, scheme: str, horizon: int | None) -> pd.Series:
        wanted = {key: getattr(self, key) for key in ("quantity", "shock", "variable", "state")}
        wanted |= {"country": GROUP} if "country" in summary else {}
        for key, value in (wanted | {"scheme": scheme, "horizon": horizon}).items():
            if value is not None:
                summary = summary[summary[key].isin([value])]
        if len(summary) <= (self.row or 0) or (self.row is None and len(summary) > 1):
            raise LookupError(f"{self.label}: {len(summary)} rows of {scheme!r} match")
        return summary.iloc[self.row or 0]


class Paper(Spec):
    title: str
    paper: str
    stand_in: bool = False
    notes: tuple[str, ...] = ()
    figure: tuple[Figure, ...]


class Replication(NamedTuple):
    heading: str
    table: pd.DataFrame
    short: pd.DataFrame  # each estimate with its band in one cell
    warnings: list[str]


def papers() -> list[str]:
    return sorted(each.parent.name for each in BUNDLED.glob(f"*/{_INDEX}"))


def run_replication(name: str, out: Path, *, progress: bool) -> Replication:
    """Run each of a paper's studies in a folder of its own, beside a copy of its study file."""
    from fiscalvar.reports.render.page import simple_page

    require("paper", name, papers())
    paper = Paper(**read_toml(BUNDLED / name / _INDEX))
    files = sorted(each for each in (BUNDLED / name).glob("*.toml") if each.name != _INDEX)
    plans = {file: Study.open(file).plan() for file in files}
    found: dict[int, list[dict[str, Any]]] = {}
    warnings = []
    with claim(out) as folder:
        folder.reserve([*OUTPUTS, *(file.name for file in files)])
        for file, plan in plans.items():
            say(progress, f"Study {file.name}")
            folder.write(file.name, file.read_bytes())
            plan = replace(plan, alternatives=False)  # A paper's specification is given.
            results, errors = execute(plan, out / file.stem, export=False, progress=progress)
            for error in errors.values():
                raise error
            own = {i: each for i, each in enumerate(paper.figure) if each.study == file.stem}
            found |= {i: each.rows(results) for i, each in own.items()}
            warnings += [f"{file.stem}, {flag}" for flag in each_once(results.flags)]

        table = pd.DataFrame([row for i in range(len(paper.figure)) for row in found[i]])
        stand_in = [paper.stand_in if each is None else each for each in table.pop("data")]
        table["data"] = ["stand-in" if each else "the authors'" for each in stand_in]
        table["note"] = table.pop("note")
        ours = list(dict.fromkeys(column for each in paper.figure for column in each.schemes))
        short = _in_short(table, ours)
        heading = paper.title + (" (on stand-in data)" if paper.stand_in else "")
        blocks = [
            paper.paper,
            *paper.notes,
            "Our figures have their 68% intervals in brackets. Each study file is in this folder, "
            "with its fits and its report in the folder of the same name.",
            short.join(table[["data", "note"]].dropna(axis=1, how="all").fillna("")),
            *(["Warnings from the fits:", *warnings] if warnings else []),
        ]
        folder.write(OUTPUTS[0], to_csv(table))
        folder.write(OUTPUTS[1], simple_page(heading, blocks))
    return Replication(heading, table, short, warnings)


def _in_short(table: pd.DataFrame, ours: list[str]) -> pd.DataFrame:
    def cell(row: pd.Series, column: str) -> str:
        low, high = row.get(f"{column}_q16"), row.get(f"{column}_q84")
        band = f" [{low:z.2f}, {high:z.2f}]" if pd.notna(low) and high - low > 1e-9 else ""
        return "" if pd.isna(row[column]) else f"{row[column]:z.2f}{band}"

    columns = {
        name: [cell(row, name) for _, row in table.iterrows()] for name in ["published", *ours]
    }
    return pd.DataFrame({"figure": table.figure, **columns})
