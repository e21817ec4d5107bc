"""What the report compares: each scheme, or each of its states, with a name and a pen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.style.pens import Pen
from fiscalvar.reports.style.wording import Wording
from fiscalvar.reports.summaries.quantity import Summary, band_of


@dataclass(frozen=True, eq=False)
class Estimate:
    """One quantity of a scheme, or of one of its states."""

    name: str  # as in files: `scheme`, or `scheme:state`
    scheme: str
    pen: Pen
    draws: xr.DataArray
    figures: xr.Dataset

    @cached_property
    def band(self) -> np.ndarray:
        """(5[, horizon]): the 2.5 and 16 percent points, the estimate, and 84 and 97.5."""
        return band_of(self.figures)

    def at(self, horizon: int | None) -> np.ndarray:
        return self.band if horizon is None or self.band.ndim == 1 else self.band[:, horizon]

    def turned(self) -> "Estimate":
        """The estimate with its sign turned."""
        mirrored = dict(zip(QUANTILES, reversed(QUANTILES), strict=True))
        figures = self.figures.assign({k: -self.figures[other] for k, other in mirrored.items()})
        return replace(self, draws=-self.draws, figures=figures)

    def when(self, horizon: int) -> "Estimate":
        """The estimate at one horizon. A peak has none, and stays as it is."""
        draws = self.draws.isel(horizon=horizon, missing_dims="ignore")
        figures = self.figures.isel(horizon=horizon, missing_dims="ignore")
        return replace(self, draws=draws, figures=figures)


def split(
    summaries: Mapping[str, Summary], pens: Mapping[str, Pen], words: Wording
) -> dict[str, Estimate]:
    """The estimates under their labels."""
    estimates = {}
    for name, summary in summaries.items():
        if "state" not in summary.draws.dims:
            estimates[words.schemes[name]] = Estimate(
                name, name, pens[name], summary.draws, summary.figures
            )
            continue
        for position, state in enumerate(summary.draws.state.values):
            parts = summary.draws.isel(state=position), summary.figures.isel(state=position)
            pen = pens[name].variant(position)
            estimates[words.state(name, state)] = Estimate(f"{name}:{state}", name, pen, *parts)
    return estimates
