"""A panel VAR's data in common units, and the numbers of its priors.

A country's variables are divided by their scales, and a lag also by `lag^decay`, so that one prior
suits every coefficient. Its own terms (constant, trends, dummies, exogenous columns) are taken out
of both sides. Arrays are (C, T, ...) for C countries and T periods, and zero outside a sample.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import calendar_terms
from fiscalvar.errors import InputError
from fiscalvar.models.panel.effects import Effects, Regression
from fiscalvar.models.var.minnesota import Minnesota
from fiscalvar.models.var.spec import VAR

DYNAMICS_SD = 0.25  # of the half-normal prior of λ
CORRELATION_SD = 0.3  # of that of τ
TAILS = 2.0  # both numbers of the inverse gamma by which a country's λ² and τ² are its own
SIZE_SD = 0.5  # of the log of a residual's standard deviation, in scales
VAGUE = 1000.0  # the standard deviation of a coefficient of which nothing is known
LEAST_VARIANCE = 1e-6  # added to each τ², which keeps the degrees of freedom within reach


class Stack:
    """The k regressors that are pooled are the lags and a scheme's own, such as narrative shocks.

    With `partial` each country has scales of its own. Otherwise all have their geometric mean.
    """

    def __init__(
        self, var: VAR, samples: Sequence[Sample], *, partial: bool, time_effects: bool
    ) -> None:
        self.time_effects, first = time_effects, samples[0]
        self.minnesota = var.prior if isinstance(var.prior, Minnesota) else Minnesota()
        self.variables, self.lags = first.names, first.lags
        self.periods = pd.period_range(
            min(each.periods[0] for each in samples), max(each.periods[-1] for each in samples)
        )
        self.regressors = [k for k in first.regressors if k not in own_terms(var, first)]
        if not self.regressors:
            raise InputError("a VAR with no lags has no coefficients to pool: give it a lag.")
        self.own_scales = np.array([self.minnesota.variable_scales(each) for each in samples])
        self.typical_scales = np.exp(np.log(self.own_scales).mean(axis=0))
        self.scales = np.where(partial, self.own_scales, self.typical_scales)  # (C, n)

        places = [self.periods.get_indexer(each.periods) for each in samples]
        shape = len(samples), len(self.periods)
        most = max(len(each.regressors) for each in samples) - len(self.regressors)
        self.rows, own = np.zeros(shape, bool), np.zeros((*shape, most))
        x, y = (np.zeros((*shape, len(each))) for each in (self.regressors, self.variables))
        for c, (sample, at) in enumerate(zip(samples, places, strict=True)):
            pooled, whole = np.isin(sample.regressors, self.regressors), sample.x
            self.rows[c, at], x[c, at], y[c, at] = True, whole[:, pooled], sample.y
            terms = whole[:, ~pooled]
            own[c, at, : terms.shape[1]] = terms / np.linalg.norm(terms, axis=0)
        self._own = Effects(self.rows, own, time=False)
        if time_effects:  # It refuses a regressor that the effects absorb.
            Regression.of(Effects(self.rows, own, time=True), x, self.regressors, y, 1)
        others = x[self.rows][:, len(self.variables) * self.lags :]
        self._sizes = np.sqrt((others**2).mean(axis=0))
        self.x = self.within(x / self.units(self.scales)[:, None])
        self.y = self.within(y / self.scales[:, None])
        self.freedom = self.rows.sum(axis=1) - self.basis.any(axis=1).sum(axis=1)  # (C,)

        # The prior of the group's coefficients: Minnesota for the lags, or else vague.
        n, lagged = len(self.variables), len(self.variables) * self.lags
        self.prior_mean = np.zeros((len(self.regressors), n))
        self.prior_sd = np.full(len(self.regressors), VAGUE)
        if var.prior_distribution.proper and lagged:
            self.prior_mean[:n] = np.diag(self.minnesota.own_lags(first))
            self.prior_sd[:lagged] = self.minnesota.tightness

    @property
    def basis(self) -> np.ndarray:
        """(C, T, f): orthonormal columns, or zeros, that span each country's own terms."""
        return self._own.basis

    def within(self, columns: np.ndarray) -> np.ndarray:
        """What each country's own terms leave of columns (..., C or 1, T, m), in its periods."""
        return self._own.removed(columns * self.rows[..., None])

    def units(self, scales: np.ndarray) -> np.ndarray:
        """What the pooled regressors (..., k) are divided by, at these scales (..., n).

        A scheme's own regressors go with the country's general volatility, so that a shock of one
        percent of output is not taken to do more where all variables move more.
        """
        distance = np.repeat(np.arange(1.0, self.lags + 1), scales.shape[-1])
        volatility = np.exp(np.log(scales / self.typical_scales).mean(axis=-1, keepdims=True))
        lags = np.tile(scales, self.lags) * distance ** cast(float, self.minnesota.decay)
        return np.concatenate([lags, volatility * self._sizes], axis=-1)

    @cached_property
    def time_root(self) -> np.ndarray:
        """R (T, m), whose columns span the time effects that the countries' own terms leave to be
        told. Their least squares is `R R'` times the sum over countries."""
        flat = self.basis.transpose(1, 0, 2).reshape(len(self.periods), -1)
        counts, axes = np.linalg.eigh(np.diag(self.rows.sum(axis=0)) - flat @ flat.T)
        return axes[:, counts > 1e-8] / np.sqrt(counts[counts > 1e-8])

    def common(self, columns: np.ndarray) -> np.ndarray:
        """The time effects (T, m) of columns (C, T, m) such as `x`, or zeros if there are none."""
        total = columns.sum(axis=0)
        return self.time_root @ (self.time_root.T @ total) if self.time_effects else 0 * total

    @cached_property
    def net(self) -> list[np.ndarray]:
        """`x` and `y`, less their time effects."""
        return [each - self.within(self.common(each)) for each in (self.x, self.y)]

    @cached_property
    def least_squares(self) -> np.ndarray:
        """The coefficients (k, n), if all countries had the same."""
        x, y = self.net
        return np.linalg.lstsq(x[self.rows], y[self.rows])[0]


def own_terms(var: VAR, sample: Sample) -> list[str]:
    """The regressors whose coefficients are each country's own."""
    calendar = calendar_terms(var.trend, var.seasonal, sample.periods, sample.periods[0])
    return [*calendar, *sample.dummies, *var.exogenous]
