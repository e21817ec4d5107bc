"""The scale of each period's errors in a fit, as draws and as a figure of the report."""

import numpy as np
import xarray as xr

from fiscalvar.errors import Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import unchained
from fiscalvar.models.exhibits import Bands


def period_scales(fit: Fit) -> xr.DataArray:
    """Draws (chain, draw, period). They are one under Gaussian errors, and in dummied periods."""
    sample, posterior = fit.sample, fit.posterior
    scales = np.ones((posterior.sizes["chain"] * posterior.sizes["draw"], len(sample.periods)))
    if fit.scheme.var.error_distribution.scaled:
        if not set(fit.scheme.var.error_distribution.defaults) <= set(posterior):
            raise Undefined("the draws lack the parameters of the errors.")
        distances, rng = fit.scheme.distances(sample, posterior), np.random.default_rng(fit.seed)
        drawn = fit.scheme.var.error_distribution.fitted(unchained(posterior), distances, rng)
        scales = np.where(sample.dummied, scales, drawn)
    coords = {"chain": posterior.chain, "draw": posterior.draw, "period": sample.periods}
    shaped = scales.reshape([len(each) for each in coords.values()])
    return xr.DataArray(shaped, coords, list(coords), "scale")


def scale_bands(fit: Fit) -> list[Bands]:
    """The figure of the scales, if the errors have any."""
    if not fit.scheme.var.error_distribution.scaled or fit.edited:
        return []
    scales = period_scales(fit.thin(1000))
    medians = scales.median(("chain", "draw")).to_series().nlargest(5)
    largest = ", ".join(f"{period} ({scale:.1f})" for period, scale in medians.items())
    note = (
        "A period with twice the scale has a quarter of the weight. A shock of one standard "
        f"deviation stands at a scale of one, as does a dummied period. The largest: {largest}."
    )
    return [Bands("The scale of each period", {"scale": scales}, "period", "", "Scale", note=note)]
