"""The priors of the smooth-transition model, and its posterior in coordinates that suit NUTS.

At weight h the coefficients are `B + c (h - 1/2) D`, where D covers the regressors that switch.
c is 1 unless the speed is estimated; it then holds the mean square of `c (h - 1/2)` fixed, or a
diffuse prior on D would drive the speed to zero. B and D are whitened by least squares on the
data and the priors' dummy rows. docs/state-dependence.md states the priors.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fiscalvar._spec import Number, Spec
from fiscalvar.data.sample import Sample
from fiscalvar.models.minnesota import Minnesota
from fiscalvar.models.proxy.events import Events
from fiscalvar.models.proxy.likelihood import Reliability, prior_draws
from fiscalvar.models.reduced_form import ReducedForm
from fiscalvar.models.transition import Transition
from fiscalvar.models.var import VAR

_SHELL = 20.0  # holds the length of the direction near one, which leaves the direction uniform
_STEP = 0.25  # the scale of the direction and of the scalars, so that chains start near the mode
_SPEED_SD = 0.75  # of the log of an estimated speed


class Shrinkage(Spec):
    """Priors that pull the regimes toward each other. Smaller numbers pull harder."""

    coefficient_sd: Annotated[Number, Field(ge=1e-6)] | None = None
    """The standard deviation of the regimes' difference in an own first lag; other lags are scaled
    as in the Minnesota prior. Default: that prior's tightness, or no pull under a flat prior."""
    covariance_sd: Annotated[Number, Field(ge=1e-6, le=5)] = 1.0
    """The standard deviation of the log of the ratio of the regimes' variances."""


@dataclass(frozen=True, eq=False)
class RegimePosterior:
    """The model of one sample: its graph, and the way from free variables to parameters."""

    sample: Sample
    var: VAR
    transition: Transition
    events: Events
    switching: np.ndarray  # the positions of the regressors that differ between regimes
    estimated: bool  # whether the speed is
    shrinkage: Shrinkage
    reliability: Reliability

    @cached_property
    def _tilt(self) -> np.ndarray:
        """h - 1/2 at the given speed, or at the prior's median: (T,)."""
        return self.transition.weight(self.transition.observed) - 0.5

    @cached_property
    def regressors(self) -> np.ndarray:
        """Those of B, then those of D: (T, r + s)."""
        x = self.sample.x
        return np.hstack([x, self._tilt[:, None] * x[:, self.switching]])

    @property
    def _proxy_size(self) -> float:
        return self.reliability.proxy_sd or float(self.events.sizes[0])

    @cached_property
    def _dummies(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The priors' dummy rows x and y, and the degrees of freedom that are not rows."""
        sample, prior, sd = self.sample, self.var.prior, self.shrinkage.coefficient_sd
        n, r, s = len(sample.names), len(sample.regressors), len(self.switching)
        x, y, spare = np.zeros((0, r)), np.zeros((0, n)), 0.0
        pulled = np.zeros((0, s))
        if isinstance(prior, Minnesota):
            tightness = prior._tightness(sample)
            x, y, dof = prior._rows(sample, tightness)
            spare = dof + r - len(x)
            pulled = prior._rows(sample, sd or tightness)[0][np.ix_(self.switching, self.switching)]
        elif sd:
            pulled = Minnesota()._rows(sample, sd)[0][: n * sample.lags, self.switching]
        x = np.vstack([np.pad(x, ((0, 0), (0, s))), np.pad(pulled, ((0, 0), (r, 0)))])
        return x, np.pad(y, ((0, len(pulled)), (0, 0))), spare

    @cached_property
    def _rows(self) -> tuple[np.ndarray, np.ndarray]:
        x, y, _ = self._dummies
        return np.vstack([self.regressors, x]), np.vstack([self.sample.y, y])

    @cached_property
    def _fitted(self) -> ReducedForm:
        """Least squares on all rows, with the root of the residual covariance as its scale."""
        x, y = self._rows
        fitted = ReducedForm.from_rows(x, y, len(x) - x.shape[1])
        scale = fitted.scale_root / np.sqrt(fitted.dof)
        return ReducedForm(fitted.mean, fitted.root_inverse, scale, fitted.dof)

    @cached_property
    def _residuals(self) -> np.ndarray:
        """Those of least squares, whitened: (n, rows)."""
        x, y = self._rows
        return np.linalg.solve(self._fitted.scale_root, (y - x @ self._fitted.mean).T)

    @cached_property
    def _direction(self) -> np.ndarray:
        """Where the search for the shock's direction starts."""
        moment = self._residuals[:, : len(self._tilt)] @ self.events.filled[:, 0]
        return moment / np.linalg.norm(moment)

    @property
    def _scales(self) -> tuple[float, float]:
        """Rough posterior standard deviations of the entries of P and of S."""
        periods = len(self._tilt)
        return periods**-0.5, (periods / 4 + (2 / self.shrinkage.covariance_sd) ** 2) ** -0.5

    def variables(self) -> dict[str, Any]:
        """Add the free variables, the likelihood and the priors to the current model."""
        import pymc as pm
        import pytensor.tensor as pt

        from fiscalvar.models.smooth_transition.likelihood import log_density

        n, fitted = len(self.sample.names), self._fitted
        rows, columns = np.tril_indices(n)
        powers = pm.Data("powers", (rows == columns) * (rows + 1.0 - n + self._dummies[2]))
        basis = pm.Data("basis", (self._rows[0] @ fitted.root_inverse).T.copy())
        start = pm.Data("direction_start", self._direction)
        free = {
            "whitened": pm.Flat("whitened", shape=(start.shape[0], basis.shape[0])),
            "precision": pm.Flat("precision", shape=powers.shape),
            "contrast": pm.Flat("contrast", shape=powers.shape),
            "direction": pm.Flat("direction", shape=start.shape),
            "log_signal": pm.Flat("log_signal"),
            "log_noise": pm.Flat("log_noise"),
        }
        residuals = pm.Data("residuals", self._residuals) - free["whitened"] @ basis
        precision = pm.Data("precision_scale", self._scales[0]) * free["precision"]
        contrast = pm.Data("contrast_scale", self._scales[1]) * free["contrast"]
        direction = start + _STEP * free["direction"]
        length = (direction**2).sum()
        log_signal, log_noise = _STEP * free["log_signal"], _STEP * free["log_noise"]

        # Reliability is Beta(a, b), and the proxy's variance inverse gamma(1, 1).
        a, b = pm.Data("a", self.reliability.a), pm.Data("b", self.reliability.b)
        total = pt.exp(2 * log_signal) + pt.exp(2 * log_noise)
        prior = 2 * (a * log_signal + b * log_noise) - (a + b + 1) * pt.log(total) - 1 / total
        prior += (_SHELL * pt.log(length) - pm.Data("shell", _SHELL + n) * length) / 2
        pull = pm.Data("contrast_pull", 2 / self.shrinkage.covariance_sd**2)
        prior += (powers * precision - pull * contrast**2).sum()

        if self.estimated:
            free["log_speed"] = pm.Flat("log_speed")
            prior -= (_STEP * free["log_speed"] / _SPEED_SD) ** 2 / 2
            weight, residuals = self._at_speed(free, residuals)
        else:
            weight = pm.Data("weight", self._tilt + 0.5)
        proxy = np.vstack([self.events.filled[:, 0] / self._proxy_size, self.events.occurred])
        loading = direction * (pt.exp(log_signal) / pt.sqrt(length))
        measurement = loading, pt.exp(log_noise), pm.Data("proxy_values", proxy)
        pm.Potential(
            "likelihood", log_density(residuals, weight, precision, contrast, *measurement)
        )
        pm.Potential("priors", prior)
        return free

    def _at_speed(self, free: Mapping[str, Any], residuals: Any) -> tuple[Any, Any]:
        """The weights, and the residuals moved from the prior's median speed to the drawn one."""
        import pymc as pm
        import pytensor.tensor as pt

        fitted, transition, r = self._fitted, self.transition, len(self.sample.regressors)
        extra = len(self._dummies[0])  # dummy rows, which no speed changes
        x = np.pad(self.sample.x[:, self.switching], ((0, extra), (0, 0)))
        effect = pm.Data("effect", np.linalg.solve(fitted.scale_root, (x @ fitted.mean[r:]).T))
        effect += free["whitened"] @ pm.Data("effect_basis", (x @ fitted.root_inverse[r:]).T.copy())
        distance = np.pad(transition.speed * (transition.observed - transition.center), (0, extra))
        tilt = -pt.tanh(pt.exp(_STEP * free["log_speed"]) * pm.Data("distance", distance / 2)) / 2
        stretch = pm.Data("tilt_length", np.linalg.norm(self._tilt)) / pt.sqrt((tilt**2).sum())
        change = stretch * tilt - pm.Data("tilt", np.pad(self._tilt, (0, extra)))
        return tilt[
            : pm.Data("periods", np.int64(len(self._tilt)))
        ] + 0.5, residuals - change * effect

    def parameters(self, xp: ModuleType, free: Mapping[str, Any]) -> dict[str, Any]:
        """The reported parameters. `xp` is `numpy`, for draws (draws, ...), or `pytensor.tensor`."""
        fitted, n = self._fitted, len(self.sample.names)
        entries = self._scales[0] * free["precision"]
        rows, columns = np.tril_indices(n)
        precision = _lower(xp, xp.where(rows == columns, xp.exp(entries), entries), n)
        direction = self._direction + _STEP * free["direction"]
        return self._reported(
            xp,
            fitted.mean + fitted.root_inverse @ free["whitened"].mT @ fitted.scale_root.T,
            fitted.scale_root @ xp.linalg.inv(precision),
            self._scales[1] * free["contrast"],
            direction / xp.sqrt((direction**2).sum(axis=-1, keepdims=True)),
            (xp.exp(_STEP * free["log_signal"]), xp.exp(_STEP * free["log_noise"])),
            _STEP * free["log_speed"] if self.estimated else None,
        )

    def prior(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        """The reported parameters from the prior, which must be a Minnesota prior."""
        x, y, spare = self._dummies
        n = len(self.sample.names)
        stacked, factor = ReducedForm.from_rows(x, y, len(x) - x.shape[1] + spare).draw(rng, size)
        contrast = rng.normal(0, self.shrinkage.covariance_sd / 2, (size, n * (n + 1) // 2))
        direction, signal, noise = prior_draws(self.reliability, rng, size, (n, 1, 1))
        sizes = np.abs(signal[:, 0, 0]), np.sqrt(noise[:, 0, 0])
        log_speed = rng.normal(0, _SPEED_SD, size) if self.estimated else None
        return self._reported(np, stacked, factor, contrast, direction[..., 0], sizes, log_speed)

    def _reported(
        self,
        xp: ModuleType,
        stacked: Any,
        factor: Any,
        contrast: Any,
        direction: Any,
        sizes: tuple[Any, Any],
        log_speed: Any,
    ) -> dict[str, Any]:
        """From B over D, inv(P), the entries of S, the unit direction, ψ and σ, and the speed."""
        transition, n, r = self.transition, len(self.sample.names), len(self.sample.regressors)
        half = np.eye(r)[:, self.switching] @ stacked[..., r:, :] / 2
        result = {}
        if log_speed is not None:
            speed = result["speed"] = transition.speed * xp.exp(log_speed)
            tilt = xp.tanh(speed[..., None] * (transition.observed - transition.center) / 2) / 2
            stretch = np.linalg.norm(self._tilt) / xp.sqrt((tilt**2).sum(axis=-1))
            half = half * stretch[..., None, None]
        triangle = _lower(xp, contrast, n) * np.where(np.eye(n), 0.5, np.sqrt(0.5))
        logs, axes = xp.linalg.eigh(triangle + triangle.mT)
        roots = [factor @ axes * xp.exp(sign * logs / 2)[..., None, :] for sign in (1, -1)]
        mean, (signal, noise) = stacked[..., :r, :], sizes
        return result | {
            "coefficients": xp.stack([mean + half, mean - half], axis=-3),
            "covariance": xp.stack([root @ root.mT for root in roots], axis=-3),
            "shock_weights": (direction[..., None, :] @ xp.linalg.inv(factor))[..., 0, :],
            "proxy_loading": self._proxy_size * signal,
            "noise_sd": self._proxy_size * noise,
            "reliability": signal**2 / (signal**2 + noise**2),
        }


def _lower(xp: ModuleType, entries: Any, n: int) -> Any:
    """The lower triangular matrix (..., n, n) that has these entries by rows."""
    places = np.zeros((n, n), int)
    places[np.tril_indices(n)] = np.arange(n * (n + 1) // 2)
    return entries[..., places] * np.tri(n)
