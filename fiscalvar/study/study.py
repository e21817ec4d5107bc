"""A study file as an object."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd

from fiscalvar._spec import within
from fiscalvar.errors import FiscalvarWarning
from fiscalvar.models.scheme import Scheme
from fiscalvar.reports.results import Results
from fiscalvar.study.document import Document, check_scheme_names, read_toml
from fiscalvar.study.panel import make_panel_plan
from fiscalvar.study.plan import Plan, make_plan
from fiscalvar.study.run import each_once, execute
from fiscalvar.study.sweep import run_sweep

BUNDLED = Path(__file__).parents[1] / "studies"


class Study:
    """Data, schemes and what to report of them.

    `keys` are those of a study file, as nested dictionaries. Paths are relative to `base`.
    """

    def __init__(self, keys: Mapping[str, Any], base: str | PathLike[str] = ".") -> None:
        self.document = document = Document(**keys)
        self.base = Path(base)
        check_scheme_names(list(document.schemes))
        self._schemes = {k: document.scheme_spec(k, v)[0] for k, v in document.schemes.items()}
        document.multiplier_specs()
        document.budget_specs()

    @classmethod
    def open(cls, path: str | PathLike[str]) -> Self:
        """Read a study file. Its data are read only when they are needed."""
        path = Path(path)
        keys = read_toml(path)
        with within(str(path)):
            return cls(keys, path.parent)

    @property
    def schemes(self) -> dict[str, Scheme]:
        """The schemes, as the objects that Python users write."""
        return dict(self._schemes)

    def data(self) -> pd.DataFrame:
        """The data, joined and with their derived columns, over all their periods."""
        return self.document.source.load(self.base)

    def run(
        self, out: str | PathLike[str] | None = None, *, export: bool = False, progress: bool = True
    ) -> Results:
        """Fit and compare the schemes. With `out`, do as `fiscalvar run` does in that folder.

        A scheme that fails is left out with a warning, and is named in `Results.failures`.
        """
        folder = None if out is None else Path(out)
        results = execute(self.plan(folder), folder, export=export, progress=progress).results
        for name, reason in results.failures.items():
            warnings.warn(f"The scheme {name!r} failed: {reason}", FiscalvarWarning, stacklevel=2)
        for flag in each_once(results.flags):
            warnings.warn(flag, stacklevel=2)
        return results

    def sweep(
        self,
        grid: Mapping[str, Any] | None = None,
        out: str | PathLike[str] | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """The multiplier under every combination of choices, as in sweep.csv.

        `grid` has the keys of `[sweep]`, which is the default. The fits run on `workers` local
        processes (default: one a core), or on the Dask cluster at `scheduler`. With `out`, do as
        `fiscalvar sweep` does in that folder.
        """
        document = self.document if grid is None else self.document.replace(sweep=dict(grid))
        folder = None if out is None else Path(out)
        return run_sweep(document, self.base, folder, workers, scheduler, progress).table

    def plan(self, out: Path | None = None) -> Plan:
        if self.document.source.panel:
            return make_panel_plan(self.document, self.base, out)
        return make_plan(self.document, self.base, out)

    def __repr__(self) -> str:
        schemes = ", ".join(f"{name} ({each.type_name})" for name, each in self._schemes.items())
        return f"Study {self.document.title!r}: {schemes}"
