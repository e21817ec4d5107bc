"""A scheme's answer once something about it is changed: its specification, or its evidence."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar._spec import Spec
from fiscalvar.data.files.periods import per_year
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.style.clock import Clock
from fiscalvar.reports.summaries.fit import applies
from fiscalvar.reports.summaries.multiplier import KINDS, headline, quantity_name
from fiscalvar.reports.summaries.quantity import FIGURES, LABELS, as_rows, summarise, table
from fiscalvar.responses.conversion import Multiplier

_COLUMNS = ["quantity", *LABELS, *FIGURES]


class Refit(Spec):
    """The headline's figures under one change. It is plain enough to be kept in a folder's
    record."""

    scheme: str
    choice: str  # what was changed, such as "the trend", or the name of a piece of evidence
    label: str  # how, such as "with a linear trend"
    rows: tuple[dict[str, Any], ...]  # as in the summary
    source: str = ""  # a hash of all that led to it

    @classmethod
    def of(cls, fit: Fit, multipliers: Sequence[Multiplier], horizon: int, **keys: str) -> Self:
        """Each multiplier that the fit has, in each definition that a brief may give it."""
        key = Clock(per_year(fit.sample.periods), horizon).key
        quantities = [headline(each) for each in multipliers]
        quantities += ["adjusted_multiplier"] * any(each.adjusted for each in multipliers)
        parts = []
        for spec in (each for each in multipliers if applies(each, fit.scheme, fit.sample)):
            for quantity in dict.fromkeys(quantities):
                with warnings.catch_warnings(), suppress(InputError):
                    warnings.simplefilter("ignore", FiscalvarWarning)  # The scheme raises them.
                    figures = _figures(fit, spec, quantity, horizon, key)
                    labels = {"shock": spec.shock_name, "variable": spec.output}
                    parts.append(as_rows(figures, quantity=quantity_name(spec, quantity), **labels))
        rows = table(parts).astype(object)
        return cls(rows=rows.where(rows.notna(), None).to_dict("records"), **keys)

    def bands(self, spec: Multiplier, quantity: str) -> dict[str | None, np.ndarray]:
        """The five quantiles of a multiplier, for each state or under None."""
        wanted = quantity_name(spec, quantity), spec.shock_name, spec.output
        return {
            row["state"]: np.array([row[name] for name in QUANTILES], float)
            for row in self.rows
            if (row["quantity"], row["shock"], row["variable"]) == wanted
            and row["estimate"] is not None
        }

    def summary(self) -> pd.DataFrame:
        """Its part of the summary, where each quantity is followed by the label."""
        rows = pd.DataFrame(list(self.rows), columns=_COLUMNS)
        rows = rows.where(rows.notna(), np.nan).assign(quantity=rows.quantity + f" {self.label}")
        return table([{name: rows[name].to_numpy() for name in rows}]).assign(scheme=self.scheme)


def _figures(fit: Fit, spec: Multiplier, quantity: str, horizon: int, key: int) -> xr.Dataset:
    kind, adjusted = KINDS[quantity], spec.adjusted or quantity == "adjusted_multiplier"
    reach = horizon if kind in ("peak", "trough") or spec.window else key

    def draws(each: Fit) -> xr.DataArray:
        found = each.multiplier(spec, kind=kind, horizon=reach, adjusted=adjusted)
        return found.isel(horizon=key, missing_dims="ignore")

    return summarise(fit, draws).figures
