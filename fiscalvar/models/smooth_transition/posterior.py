"""The priors of the smooth-transition model, and its posterior in coordinates that suit NUTS.

At weight h the coefficients are `B + c (h - 1/2) D`, where D covers the regressors that switch.
c is 1 unless the speed is estimated; it then holds the mean square of `c (h - 1/2)` fixed, or a
diffuse prior on D would drive the speed to zero. B and D are whitened by least squares on the
data and the priors' dummy rows. docs/state-dependence.md states the priors.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fiscalvar._spec import Number, Spec
from fiscalvar.data.sample import Sample
from fiscalvar.inference.bootstrap import least_squares
from fiscalvar.models.minnesota import Minnesota
from fiscalvar.models.proxy.events import Events
from fiscalvar.models.proxy.reliability import Reliability
from fiscalvar.models.proxy.shortcut import prior_draws
from fiscalvar.models.reduced_form import ReducedForm
from fiscalvar.models.transition import Transition
from fiscalvar.models.var import VAR

_SHELL = 20.0  # holds the length of the direction near one, which leaves the direction uniform
_STEP = 0.25  # the scale of the direction, ψ and σ, so that chains start near the mode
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
            tightness = prior.chosen_tightness(sample)
            x, y, dof = prior.dummy_rows(sample, tightness)
            spare = dof + r - len(x)
            pulled = prior.dummy_rows(sample, sd or tightness)[0][
                np.ix_(self.switching, self.switching)
            ]
        elif sd:
            pulled = Minnesota().dummy_rows(sample, sd)[0][: n * sample.lags, self.switching]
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
    def _maps(self) -> np.ndarray:
        """The centre, slope and prior of each entry of `free`, as `likelihood.density` has them.

        The inverse Wishart gives the powers of P's diagonal. Reliability is Beta(a, b), and the
        proxy's variance inverse gamma(1, 1), as in the linear model.
        """
        n, periods = len(self.sample.names), len(self._tilt)
        rows, columns = np.tril_indices(n)
        powers = (rows == columns) * (rows + 1 - n + self._dummies[2])
        pull = (2 / self.shrinkage.covariance_sd) ** 2
        moment = self._residuals[:, :periods] @ self.events.filled[:, 0]
        blocks: list[tuple[Any, ...]] = [
            (0, periods**-0.5, powers, 0),
            (np.zeros(len(rows)), (periods / 4 + pull) ** -0.5, 0, pull),
            (moment / np.linalg.norm(moment), _STEP, 0, _SHELL + n),
            (0, _STEP, 2 * np.array([self.reliability.a, self.reliability.b]), 0),
        ]
        return np.hstack([np.array(np.broadcast_arrays(*block), float) for block in blocks])

    def variables(self) -> dict[str, Any]:
        """Add the free variables and their density to the current model."""
        import pymc as pm

        from fiscalvar.inference.kernel import log_density
        from fiscalvar.models.smooth_transition.likelihood import density

        basis = pm.Data("basis", (self._rows[0] @ self._fitted.root_inverse).T.copy())
        residuals, maps = pm.Data("residuals", self._residuals.copy()), pm.Data("maps", self._maps)
        free = {
            "whitened": pm.Flat("whitened", shape=(residuals.shape[0], basis.shape[0])),
            "free": pm.Flat("free", shape=maps.shape[1]),
        }
        if self.estimated:
            free["log_speed"] = pm.Normal("log_speed", 0, _SPEED_SD)
            whitened, weight, residuals = self._at_speed(free, residuals)
        else:
            whitened, weight = free["whitened"], pm.Data("weight", self._tilt + 0.5)
        proxy = np.vstack([self.events.filled[:, 0] / self._proxy_size, self.events.occurred])
        shapes = np.array([self.reliability.a + self.reliability.b + 1, _SHELL])
        data = maps, pm.Data("proxy_values", proxy), pm.Data("shapes", shapes)
        parameters = residuals - whitened @ basis, weight, free["free"]
        pm.Potential("likelihood_and_priors", log_density(density, parameters, *data))
        return free

    def _stretched_tilt(self, log_speed: float) -> np.ndarray:
        faster = replace(self.transition, speed=self.transition.speed * np.exp(log_speed))
        tilt = faster.weight(faster.observed) - 0.5
        return tilt * np.linalg.norm(self._tilt) / np.linalg.norm(tilt)

    @cached_property
    def _drift(self) -> np.ndarray:
        """How the whitened least-squares coefficients move with the speed: (degree, n (r + s)).

        Sampling the distance from this polynomial path frees the speed from the coefficients. Any
        path leaves the posterior as it is.
        """
        (x, y), fitted, r = self._rows, self._fitted, len(self.sample.regressors)
        x, switching, moves = x.copy(), self.sample.x[:, self.switching], []
        grid = np.linspace(-3, 3, 13) * _SPEED_SD
        for log_speed in grid:
            x[: len(switching), r:] = self._stretched_tilt(log_speed)[:, None] * switching
            move = np.linalg.solve(fitted.root_inverse, least_squares(x, y)[0] - fitted.mean)
            moves.append(np.linalg.solve(fitted.scale_root, move.T).ravel())
        return np.linalg.lstsq(_powers(np, grid), np.array(moves))[0]

    def _at_speed(self, free: Mapping[str, Any], residuals: Any) -> tuple[Any, Any, Any]:
        """Whitened coefficients, weights and residuals, moved from the prior's median speed."""
        import pymc as pm
        import pytensor.tensor as pt

        fitted, transition, r = self._fitted, self.transition, len(self.sample.regressors)
        drift = _powers(pt, free["log_speed"]) @ pm.Data("drift", self._drift)
        whitened = free["whitened"] + drift.reshape(free["whitened"].shape)
        extra = len(self._dummies[0])  # dummy rows, which no speed changes
        x = np.pad(self.sample.x[:, self.switching], ((0, extra), (0, 0)))
        effect = pm.Data("effect", np.linalg.solve(fitted.scale_root, (x @ fitted.mean[r:]).T))
        effect += whitened @ pm.Data("effect_basis", (x @ fitted.root_inverse[r:]).T.copy())
        distance = np.pad(transition.speed * (transition.observed - transition.center), (0, extra))
        tilt = -pt.tanh(pt.exp(free["log_speed"]) * pm.Data("distance", distance / 2)) / 2
        stretch = pm.Data("tilt_length", np.linalg.norm(self._tilt)) / pt.sqrt((tilt**2).sum())
        change = stretch * tilt - pm.Data("tilt", np.pad(self._tilt, (0, extra)))
        weight = tilt[: pm.Data("periods", np.int64(len(self._tilt)))] + 0.5
        return whitened, weight, residuals - change * effect

    def parameters(self, xp: ModuleType, free: Mapping[str, Any]) -> dict[str, Any]:
        """The reported parameters. `xp` is `numpy`, for many draws, or `pytensor.tensor`."""
        fitted, n = self._fitted, len(self.sample.names)
        rows, columns = np.tril_indices(n)
        z, whitened = self._maps[0] + self._maps[1] * free["free"], free["whitened"]
        entries, direction = z[..., : len(rows)], z[..., -2 - n : -2]
        precision = _lower(xp, xp.where(rows == columns, xp.exp(entries), entries), n)
        if self.estimated:
            drift = _powers(xp, free["log_speed"]) @ self._drift
            whitened = whitened + drift.reshape(whitened.shape)
        return self._reported(
            xp,
            fitted.mean + fitted.root_inverse @ whitened.mT @ fitted.scale_root.T,
            fitted.scale_root @ xp.linalg.inv(precision),
            z[..., len(rows) : 2 * len(rows)],
            direction / xp.sqrt((direction**2).sum(axis=-1, keepdims=True)),
            (xp.exp(z[..., -2]), xp.exp(z[..., -1])),
            free.get("log_speed"),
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
            "reliability": (signal**2 / (signal**2 + noise**2))[..., None],
        }


def _powers(xp: ModuleType, log_speed: Any) -> Any:
    """The terms (..., 4) of a polynomial that levels off, as the weights do, at either end."""
    return xp.tanh(log_speed / 2)[..., None] ** np.arange(1, 5)


def _lower(xp: ModuleType, entries: Any, n: int) -> Any:
    """The lower triangular matrix (..., n, n) that has these entries by rows."""
    places = np.zeros((n, n), int)
    places[np.tril_indices(n)] = np.arange(n * (n + 1) // 2)
    return entries[..., places] * np.tri(n)
