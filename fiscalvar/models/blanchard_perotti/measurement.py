"""The part of the statement that observes an instrument for output."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fiscalvar.models.evidence.instrument_series import InstrumentSeries
from fiscalvar.models.evidence.observation import observe_proxies
from fiscalvar.models.priors import Prior
from fiscalvar.models.transforms import Whiten


def observe_instrument(
    instrument: InstrumentSeries, priors: Mapping[str, Prior], residuals: Any
) -> Any:
    """Observe `proxy ~ N(x δ + u'K, noise²)`, for residuals u (T, n). Return K (n, 1)."""
    predictable, signal, log_size = _geometry(instrument)
    coefficients = priors["proxy_coefficients"].variable(
        dims=("proxy_regressor", "proxy_name"), **predictable
    )
    loadings = priors["loadings"].variable(dims=("variable", "proxy_name"), **signal)
    noise = pt.exp(priors["log_noise"].variable(**{} if priors["log_noise"].chosen else log_size))

    x = pm.Data(
        "proxy_regressors", instrument.controls.to_numpy(), dims=("period", "proxy_regressor")
    )
    mean = x @ coefficients + residuals @ loadings
    observe_proxies(instrument.sample, instrument.events, priors, mean, noise.reshape((1, 1)) ** 2)
    return loadings


def _geometry(instrument: InstrumentSeries) -> list[dict[str, Any]]:
    """For the sampler alone: where δ, K and the log of the noise lie, and how widely."""
    guess, count = instrument.regression, instrument.controls.shape[1]
    z = instrument.values[instrument.known, None]
    alone = np.linalg.lstsq(instrument.controls.to_numpy()[instrument.known], z)[0]
    size = guess.scale_root / np.sqrt(guess.dof)
    blocks = [
        (alone, guess.root_inverse[:count, :count]),
        (guess.mean[count:], guess.root_inverse[count:, count:]),
    ]
    found = [{"geometry": Whiten(center, rows, size), "start": center} for center, rows in blocks]
    return [*found, {"start": np.log(size.item())}]
