"""A shortcut to the posterior of model.py under its default priors: NUTS on density.py."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from fiscalvar.inference.bootstrap import least_squares
from fiscalvar.inference.coordinates import SHELL, Coordinates
from fiscalvar.models.evidence.events import Events
from fiscalvar.models.evidence.reliability import Reliability
from fiscalvar.models.smooth_transition.regression import SPEED_SD, Regression, symmetric_basis
from fiscalvar.models.transition import low_weight
from fiscalvar.responses.generalised import Regimes

_STEP = 0.25  # the scale of the direction, ψ and σ, so that chains start near the mode


@dataclass(frozen=True, eq=False)
class Kernel:
    """The model of one sample in the coordinates of `density`, and the way back from them."""

    regression: Regression
    estimated: bool  # whether the speed is
    reliability: Reliability
    events: Events | None
    proxy_size: float

    @cached_property
    def _proxy(self) -> dict[str, np.ndarray]:
        """`density`'s arguments of these names."""
        if self.events is None:
            return dict.fromkeys(("proxy", "occurred"), np.zeros(len(self.regression.tilt)))
        occurred = 1.0 * self.events.occurred
        return {
            "proxy": occurred * self.events.filled[:, 0] / self.proxy_size,
            "occurred": occurred,
        }

    @cached_property
    def _residuals(self) -> np.ndarray:
        """Those of least squares, whitened: (n, rows)."""
        rows, fitted = self.regression.rows, self.regression.fitted
        return np.linalg.solve(fitted.scale_root, (rows.y - rows.x @ fitted.mean).T)

    @cached_property
    def coordinates(self) -> Coordinates:
        """P, S, the direction, and ψ and σ. The rows and the inverse Wishart give the powers of P's
        diagonal. Reliability is Beta(a, b), and the proxy's variance inverse gamma(1, 1)."""
        regression, n, periods = self.regression, len(self._residuals), len(self.regression.tilt)
        dummies, (rows, columns) = regression.dummies, np.tril_indices(n)
        spare = dummies.dof and dummies.dof + len(regression.terms) - len(dummies.x)
        diagonal, power = rows == columns, len(regression.rows.x) + spare + rows + 1 - n
        pull = (2 / regression.shrinkage.covariance_sd) ** 2
        moment = self._residuals[:, :periods] @ self._proxy["proxy"]
        moment = moment if moment.any() else np.ones(n)
        shapes = np.array([self.reliability.a, self.reliability.b])
        return Coordinates.joined(
            [
                Coordinates(slope=periods**-0.5, logged=diagonal, power=diagonal * power),
                Coordinates(np.zeros(len(rows)), (periods / 4 + pull) ** -0.5, precision=pull),
                Coordinates(moment / np.linalg.norm(moment), _STEP, precision=SHELL + n),
                Coordinates(slope=_STEP, logged=True, power=2 * shapes),
            ]
        )

    def model(self) -> Any:
        """Censoring is independent of all else, so it is left out."""
        import pymc as pm

        from fiscalvar.inference.kernel import add_density
        from fiscalvar.models.smooth_transition.density import density

        regression = self.regression
        size_power = self.reliability.a + self.reliability.b + 1.0
        data = self._proxy | {"coordinates": self.coordinates, "size_power": size_power}
        with pm.Model() as model:
            basis = pm.Data("basis", (regression.rows.x @ regression.fitted.root_inverse).T.copy())
            residuals = pm.Data("residuals", self._residuals.copy())
            whitened = pm.Flat("whitened", shape=(residuals.shape[0], basis.shape[0]))
            free = pm.Flat("free", shape=pm.Data("count", np.int64(len(self.coordinates.centre))))
            if self.estimated:
                log_speed = pm.Normal("log_speed", 0, SPEED_SD)
                whitened, weight, residuals = self._at_speed(log_speed, whitened, residuals)
            else:
                weight = pm.Data("weight", regression.tilt + 0.5)
            parameters = residuals - whitened @ basis, weight, free
            add_density(density, parameters, data)
        return model

    @cached_property
    def _drift(self) -> np.ndarray:
        """How the whitened least-squares coefficients move with the speed: (degree, n (r + s)).

        Sampling the distance from this polynomial path frees the speed from the coefficients. Any
        path leaves the posterior as it is.
        """
        regression, transition = self.regression, self.regression.transition
        x, y, fitted = regression.rows.x.copy(), regression.rows.y, regression.fitted
        switching, moves = regression.sample.x[:, regression.switching], []
        grid = np.linspace(-3, 3, 13) * SPEED_SD
        for speed in transition.speed * np.exp(grid):
            tilt = low_weight(transition.observed - transition.center, speed) - 0.5
            tilt *= regression.stretch(speed)
            x[: len(tilt), -switching.shape[1] :] = tilt[:, None] * switching
            move = np.linalg.solve(fitted.root_inverse, least_squares(x, y)[0] - fitted.mean)
            moves.append(np.linalg.solve(fitted.scale_root, move.T).ravel())
        return np.linalg.lstsq(_powers(np, grid), np.array(moves))[0]

    def _at_speed(self, log_speed: Any, whitened: Any, residuals: Any) -> tuple[Any, Any, Any]:
        """Whitened coefficients, weights and residuals, moved from the prior's median speed."""
        import pymc as pm
        import pytensor.tensor as pt

        regression, transition = self.regression, self.regression.transition
        fitted, usual, r = regression.fitted, regression.tilt, len(regression.sample.regressors)
        drift = _powers(pt, log_speed) @ pm.Data("drift", self._drift)
        whitened = whitened + drift.reshape(whitened.shape)
        extra = len(regression.dummies.x)  # rows that no speed changes
        x = np.pad(regression.sample.x[:, regression.switching], ((0, extra), (0, 0)))
        effect = pm.Data("effect", np.linalg.solve(fitted.scale_root, (x @ fitted.mean[r:]).T))
        effect += whitened @ pm.Data("effect_basis", (x @ fitted.root_inverse[r:]).T.copy())
        distance = np.pad(transition.speed * (transition.observed - transition.center), (0, extra))
        tilt = -pt.tanh(pt.exp(log_speed) * pm.Data("distance", distance / 2)) / 2
        stretch = pm.Data("tilt_length", np.linalg.norm(usual)) / pt.sqrt((tilt**2).sum())
        change = stretch * tilt - pm.Data("tilt", np.pad(usual, (0, extra)))
        weight = tilt[: pm.Data("periods", np.int64(len(usual)))] + 0.5
        return whitened, weight, residuals - change * effect

    def parameters(self, free: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The reported parameters (draws, ...), from draws of the variables of `model`."""
        regression, fitted = self.regression, self.regression.fitted
        n, r = len(self._residuals), len(regression.sample.regressors)
        rows, columns = np.tril_indices(n)
        entries, ends = self.coordinates.entries(free["free"]), np.cumsum([len(rows), len(rows), n])
        triangle, contrast, direction, sizes = np.split(entries, ends, axis=1)
        precision = np.zeros((len(entries), n, n))
        precision[:, rows, columns] = triangle
        root = fitted.scale_root @ np.linalg.inv(precision)
        logs, axes = np.linalg.eigh(np.tensordot(contrast, symmetric_basis(n), (1, 2)))
        factors = np.stack([root @ axes * np.exp(s * logs / 2)[:, None] for s in (1, -1)], axis=1)

        whitened, stretch, found = free["whitened"], np.ones(len(entries)), {}
        if self.estimated:
            drift = _powers(np, free["log_speed"]) @ self._drift
            whitened = whitened + drift.reshape(whitened.shape)
            found["speed"] = regression.transition.speed * np.exp(free["log_speed"])
            stretch = regression.stretch(found["speed"])
        stacked = fitted.mean + fitted.root_inverse @ whitened.mT @ fitted.scale_root.T
        half = regression.selector @ stacked[:, r:] * stretch[:, None, None] / 2
        found["coefficients"] = np.stack([stacked[:, :r] + half, stacked[:, :r] - half], axis=1)
        found["covariance"] = factors @ factors.mT
        if self.events is None:  # The rest was drawn from its prior, and means nothing.
            return found
        direction = direction / np.linalg.norm(direction, axis=1, keepdims=True)
        signal, noise = self.proxy_size * sizes.T
        return found | {
            "shock_weights": np.linalg.solve(root.mT, direction[..., None])[..., 0],
            "proxy_loading": signal,
            "noise_sd": noise,
            "reliability": (signal**2 / (signal**2 + noise**2))[:, None],
        }


def free_variables(
    regression: Regression, reported: Mapping[str, np.ndarray], proxy_size: float
) -> dict[str, np.ndarray]:
    """The free variables (draws, ...) of model.py that give these reported parameters."""
    factor, ratios = Regimes(reported["coefficients"], reported["covariance"]).diagonalised()
    covariance = factor * np.sqrt(ratios)[:, None] @ factor.mT
    root = np.linalg.cholesky(covariance)
    axes = np.linalg.solve(root, factor * ratios[:, None] ** 0.25)
    log_ratio = axes * np.log(ratios)[:, None] @ axes.mT
    low, high = np.moveaxis(reported["coefficients"], 1, 0)
    difference = (low - high)[:, regression.switching]
    if "speed" in reported:
        difference /= regression.stretch(reported["speed"])[:, None, None]
    found = {
        "mean_covariance": covariance,
        "stacked_coefficients": np.concatenate([(low + high) / 2, difference], axis=1),
        "log_variance_ratio": np.tensordot(log_ratio, symmetric_basis(ratios.shape[1])),
    }
    if "shock_weights" in reported:
        found["direction"] = (reported["shock_weights"][:, None] @ root)[:, 0]
        variance = reported["proxy_loading"] ** 2 + reported["noise_sd"] ** 2
        found["proxy_variance"] = variance / proxy_size**2
    return found


def _powers(xp: ModuleType, log_speed: Any) -> Any:
    """The terms (..., 4) of a polynomial that levels off, as the weights do, at either end."""
    return xp.tanh(log_speed / 2)[..., None] ** np.arange(1, 5)
