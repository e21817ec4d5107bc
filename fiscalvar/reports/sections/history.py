"""A scheme's shocks over the sample, and how much of the data they explain."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.fit.fit import Fit
from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.reports.charts.chart import Chart
from fiscalvar.reports.charts.panels import BOTH, band_panel, positions
from fiscalvar.reports.sections.blocks import Block, Listing
from fiscalvar.reports.style.axes import robust_span
from fiscalvar.reports.style.clock import Clock
from fiscalvar.reports.style.numbers import interval
from fiscalvar.reports.style.pens import Pen
from fiscalvar.reports.summaries.fit import FitSummary
from fiscalvar.reports.summaries.quantity import quantiles

_DRAWS = 200


def history(fit_summary: FitSummary, pen: Pen, clock: Clock) -> Iterator[Block]:
    fit = fit_summary.fit.thin(_DRAWS)
    sample, shocks = fit.sample, fit.shocks
    x, columns = positions(sample.periods), min(len(shocks), 2)
    outputs = [each.output for each in fit_summary.multipliers if each.output in sample.names]
    output = next(iter(outputs), fit.catalogue.roles.output or sample.names[-1])

    def band(compute: Callable[[Fit], xr.DataArray]) -> np.ndarray:
        return quantiles(compute(fit), None if fit.point is None else compute(fit.point))

    def chart(title: str, bands: np.ndarray, unit: str, note: str) -> Chart:
        """From (5, period, shock)."""
        each = [bands[..., k] for k in range(len(shocks))]
        ylim = robust_span(each, spikes=True)
        panels = [
            band_panel(shock, x, [(one, pen)], ("year", unit), ylim=ylim)
            for shock, one in zip(shocks, each, strict=True)
        ]
        return Chart(title, panels, note=f"{note} {BOTH}", columns=columns)

    count = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
    source = f"From {count} of the draws."
    yield chart("The identified shocks", band(Fit.shock_series), "standard deviations", source)

    if len(shocks) > 1:
        source += " Shocks that are correlated are made orthogonal in the order shown."
    change = "the change in " if sample.variables[output].difference else ""
    yield chart(
        f"What each shock contributed to {change}{output}",
        band(lambda each: each.historical_decomposition().sel(variable=output, shock=shocks)),
        fit_summary.units[output],
        f"The historical decomposition. {source}",
    )

    horizons = clock.years(0, 1, 2, 5)
    shares = 100 * band(lambda each: each.variance_decomposition(clock.horizon))[:, horizons]
    cells = [(j, k, v, s) for j, v in enumerate(sample.names) for k, s in enumerate(shocks)]
    rows = [(v, s, h, *shares[:, i, j, k]) for j, k, v, s in cells for i, h in enumerate(horizons)]
    shown = [(v, s, *(interval(b, 0) for b in shares[:, :, j, k].T)) for j, k, v, s in cells]
    yield Listing(
        "Variance explained by each shock",
        pd.DataFrame(rows, columns=["variable", "shock", "horizon", *QUANTILES]),
        f"Percent of the variance of forecast errors, with 68% intervals. {source}",
        pd.DataFrame(shown, columns=["variable", "shock", *map(clock.when, horizons)]),
    )
