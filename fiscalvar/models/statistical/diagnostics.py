"""What labelled draws say of the shocks' names, their sizes, and any proxies."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.errors import IdentificationWarning
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import flat
from fiscalvar.models.exhibits import Bands, Densities, Exhibit, Table
from fiscalvar.models.statistical.labels import EACH
from fiscalvar.models.statistical.separation import LEVEL
from fiscalvar.models.statistical.shock_distributions import variances

_SURE = 0.99  # the probability of one sign, beyond which a correlation is taken to be real


def full_impact(posterior: xr.Dataset) -> xr.DataArray:
    """A = L Q (chain, draw, variable, EACH): one standard deviation of each of the n shocks."""
    rotation = posterior.rotation
    return rotation.copy(data=np.linalg.cholesky(posterior.covariance.values) @ rotation.values)


def proxy_correlation(posterior: xr.Dataset) -> xr.DataArray:
    """(chain, draw, shock, proxy), in event periods, with each shock at its average variance."""
    signal = xr.dot(full_impact(posterior), posterior.loadings, dim="variable")
    noise = np.diagonal(posterior.noise_covariance.values, axis1=-2, axis2=-1)
    variance = (signal**2).sum(EACH).transpose("chain", "draw", "proxy") + noise
    return (signal / np.sqrt(variance)).rename({EACH: "shock"}).transpose(..., "shock", "proxy")


def proxy_flags(
    posterior: xr.Dataset, proxies: Mapping[str, Sequence[str]]
) -> Iterator[IdentificationWarning]:
    for own, columns in proxies.items():
        others = proxy_correlation(posterior).drop_sel(shock=list(proxies))
        for column in columns:
            for shock in others.shock.values:
                draws = others.sel(shock=shock, proxy=column).values
                if max((draws > 0).mean(), (draws < 0).mean()) > _SURE:
                    yield IdentificationWarning(
                        f"The proxy {column!r} has a correlation of {np.median(draws):.2f} with "
                        f"the {shock} shock. Either it reads more than the {own} shock, or this "
                        "scheme has not separated the two."
                    )


def exhibits(
    fit: Fit, separation: pd.DataFrame, proxies: Mapping[str, Sequence[str]]
) -> Iterator[Exhibit]:
    posterior, names = fit.posterior, fit.sample.names
    verdicts = np.where(separation.p_value > LEVEL, "no", "yes")
    tested = {"p-value": separation.p_value.map("{:.3f}".format), "told apart": verdicts}
    yield Table(
        "Whether the data tell the shocks apart",
        separation[["shock", "other"]].assign(**tested),
        "The p-value is of the two shocks sharing one scale, under which any mixture of them fits "
        f"as well. A shock is identified if all of its values are below {LEVEL}.",
    )
    squares = flat(full_impact(posterior)) ** 2
    shares = np.median(squares / squares.sum(axis=-1, keepdims=True), axis=0)
    doubts = {name: f"{fit.facts[f'{name}_label_in_doubt']:.0%}" for name in fit.shocks}
    table = {"shock": names} | {f"share of {name}": shares[i] for i, name in enumerate(names)}
    yield Table(
        "How the shocks are named",
        pd.DataFrame(table | {"name in doubt": [doubts.get(name, "") for name in names]}),
        "The median share of each residual's variance that the shock explains, and the share of "
        "draws in which another shock has nearly as good a claim to its name.",
    )
    if "log_variance" in posterior:
        logs = fit.thin(1000).posterior.log_variance.assign_coords(period=fit.sample.periods)
        sizes = logs.copy(data=np.sqrt(variances(logs.values)))
        yield Bands(
            "the size of each shock",
            {"posterior": sizes},
            "period",
            "year",
            "standard deviation",
            note="The average variance is one. Shocks whose paths are alike are not told apart.",
        )
    for column in (column for columns in proxies.values() for column in columns):
        draws = proxy_correlation(posterior).sel(proxy=column)
        yield Densities(
            f"The correlation of {column} with each shock",
            {f"{name} shock": draws.sel(shock=name).values for name in names},
            "correlation in event periods",
            "The proxy scheme assumes that it is zero for every shock without a proxy.",
        )
