"""ArviZ's trace and rank plots, on a figure of the report's own."""

from __future__ import annotations

import warnings
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fiscalvar.reports.charts.figures import literal, plain_axes
from fiscalvar.reports.charts.fonts import add_fallbacks
from fiscalvar.reports.style.axes import robust_span
from fiscalvar.reports.style.pens import PALETTE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_TRACE = 250  # points of a chain that are drawn
# ArviZ's test takes the draws for independent, and the quantity for one picked at random. These
# are a Markov chain's, at the worst of many horizons, so it would mark chains that agree.
_RANKS = {"remove_axis": False, "credible_interval": False}
_UNTESTED: dict[str, Any] = {
    "method": "envelope",
    "thin": False,
    "stats": {"ecdf_pit": {"n_simulations": 2}},
}


def trace_and_ranks(draws: xr.DataArray, unit: str) -> Figure:
    """Two panels for one quantity's draws (chain, draw)."""
    import arviz_plots
    from matplotlib.figure import Figure

    values = draws.transpose("chain", "draw").values
    chains, length = values.shape
    coords = {"chain": np.arange(chains), "draw": np.arange(length)}
    data = xr.Dataset({"value": (("chain", "draw"), values)}, coords)
    figure = Figure((9, 2.7))
    figure.subplots_adjust(0.075, 0.17, 0.985, 0.89, wspace=0.22)
    trace, ranks = figure.subplots(1, 2)
    thinned = data.isel(draw=slice(None, None, -(-length // _TRACE)))
    plot: Any
    for plot, axes, shown, visuals in (
        (arviz_plots.plot_trace, trace, thinned, {"trace": {"width": 0.6}, "divergence": False}),
        (partial(arviz_plots.plot_rank, **_UNTESTED), ranks, data, _RANKS),
    ):
        # A collection of our own keeps pyplot, and the user's windows, out of it.
        canvas = xr.Dataset({"figure": np.array(figure, object), "plot": np.array(axes, object)})
        collection = arviz_plots.PlotCollection(
            shown,
            xr.DataTree(canvas),
            aes={"color": ["chain"], "overlay": ["chain"]},
            backend="matplotlib",
            color=list(PALETTE),
        )
        tree = xr.DataTree.from_dict({"posterior": shown})
        unlabelled: Any = visuals | {"title": False, "xlabel": False}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # between ArviZ and xarray
            plot(tree, plot_collection=collection, visuals=unlabelled)
        plain_axes(axes)
    trace.set_ylim(robust_span([np.quantile(values, [0, 0.16, 0.5, 0.84, 1])], zero=False))
    for axes, title, x, y in (
        (trace, "Trace", "draw", unit),
        (ranks, "Ranks", "rank among all chains, from 0 to 1", "distance from an even spread"),
    ):
        axes.set_title(title, loc="left", size=9, weight="bold")
        axes.set_xlabel(x, size=8)
        axes.set_ylabel(literal(y, 35), size=8)
    add_fallbacks(figure)
    return figure
