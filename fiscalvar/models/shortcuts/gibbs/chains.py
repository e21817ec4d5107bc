"""Four Gibbs chains side by side. Given the scales, the VAR is conjugate on weighted rows."""

from collections.abc import Callable, Mapping

import numpy as np

from fiscalvar.inference.run import CHAINS, Run
from fiscalvar.models.normal import log_determinant
from fiscalvar.models.priors import Prior
from fiscalvar.models.shortcuts.gibbs.hyperparameters import HyperStep
from fiscalvar.models.shortcuts.gibbs.moves import Level, ScaleStep
from fiscalvar.models.shortcuts.gibbs.student import StudentStep
from fiscalvar.models.shortcuts.gibbs.volatility import VolatilityStep
from fiscalvar.models.var.hyperparameters import Hierarchy
from fiscalvar.models.var.reduced_form import ReducedForm, bartlett

_STEPS: dict[str, Callable[..., ScaleStep]] = {"student": StudentStep, "volatility": VolatilityStep}
_TUNE = 200


class Gibbs:
    """Each call goes on where the last one ended.

    `x` and `y` are the T periods and then the prior's dummy observations, `gaussian` is the
    posterior that they give at a scale of one, and `scaled` (T,) marks the periods with a scale.
    With a `hierarchy`, the dummy observations move with its parameters.
    """

    def __init__(
        self,
        errors: str,
        priors: Mapping[str, Prior],
        gaussian: ReducedForm,
        x: np.ndarray,
        y: np.ndarray,
        scaled: np.ndarray,
        run: Run,
        hierarchy: Hierarchy | None = None,
    ) -> None:
        self._gaussian, self._run = gaussian, run
        rows = self._whitened(x, y)
        self._rows = rows[: len(scaled)]
        self._prior = rows[len(scaled) :].T @ rows[len(scaled) :]
        self._unscaled = self._rows[~scaled].T @ self._rows[~scaled]
        self._power = y.shape[1] * (gaussian.dof + x.shape[1] - scaled.sum())
        self._hyper = hierarchy and HyperStep(hierarchy, self._whitened, run.rng)
        self._step = _STEPS[errors](priors, scaled, y.shape[1], run.rng)
        for _ in range(run.settings.tune or _TUNE):
            self._sweep(tuning=True)

    def __call__(self, size: int, *, conditional: bool = False) -> dict[str, np.ndarray]:
        """Arrays (size, ...), in which each chain takes a consecutive block.

        With `conditional` they include the distribution of each draw's coefficients given its
        covariance and scales: `B = conditional_mean + conditional_root Z L'`, Z standard normal."""
        kept, length = [], -(-size // CHAINS)
        with self._run.bar(length) as advance:
            for done in range(length):
                for _ in range(self._step.thinning):
                    reduced = self._sweep(tuning=False)
                own = self._hyper.parameters() if self._hyper else {}
                kept.append(own | reduced | self._step.parameters())
                if conditional:
                    kept[-1]["root"] = self._root(self._step.weights)
                advance(done)
        stacked = {name: np.stack([each[name] for each in kept], axis=1) for name in kept[0]}
        drawn = {name: each.reshape(-1, *each.shape[2:])[:size] for name, each in stacked.items()}
        base = self._gaussian
        if conditional:
            root, r = drawn.pop("root"), len(base.mean)
            inverse = np.linalg.inv(root[:, :r, :r]).mT
            mean = base.coefficients(base.scale_root, inverse @ root[:, r:, :r].mT)
            drawn |= {"conditional_mean": mean, "conditional_root": base.root_inverse @ inverse}
        return drawn | {
            "coefficients": base.coefficients(base.scale_root, drawn["coefficients"]),
            "factor": base.scale_root @ drawn["factor"],
        }

    def _whitened(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Rows (..., r + n) whose columns are orthonormal, so cross-products lose no digits."""
        base = self._gaussian
        residuals = np.linalg.solve(base.scale_root, (y - x @ base.mean).mT).mT
        return np.concatenate([x @ base.root_inverse, residuals], axis=-1)

    def _sweep(self, *, tuning: bool) -> dict[str, np.ndarray]:
        n, rows = len(self._gaussian.scale_root), self._rows
        if self._hyper:
            data = (rows.T * self._step.weights[:, None]) @ rows
            self._prior = self._hyper(data, self._gaussian.dof, tuning=tuning)
        coefficients, factor = self._reduced_form(self._step.weights)
        whiten = np.concatenate([-coefficients, np.tile(np.eye(n), (CHAINS, 1, 1))], axis=1)
        whiten = whiten @ np.linalg.inv(factor).mT  # from a row to its `L⁻¹ u`: (chains, r + n, n)
        unscaled = (whiten * ((self._prior + self._unscaled) @ whiten)).sum(axis=(1, 2))
        level = Level(self._power, unscaled, 2 / n * log_determinant(factor))
        log_factor = self._step((rows @ whiten) ** 2 @ np.ones(n), level, tuning=tuning)
        return {
            "coefficients": coefficients,
            "factor": factor * np.exp(log_factor / 2)[:, None, None],
        }

    def _root(self, weights: np.ndarray) -> np.ndarray:
        """The Cholesky factor (chains, r + n, r + n) of the weighted rows' cross-products."""
        return np.linalg.cholesky(self._prior + (self._rows.T * weights[:, None]) @ self._rows)

    def _reduced_form(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """B (chains, r, n) and L (chains, n, n) given the periods' weights, in our coordinates."""
        (r, n), rng = self._gaussian.mean.shape, self._run.rng
        root = self._root(weights)
        inverse = np.linalg.inv(bartlett(self._gaussian.freedom, rng, CHAINS))
        factor = np.tril(root[:, r:, r:] @ inverse)
        moved = root[:, r:, :r].mT + rng.standard_normal((CHAINS, r, n)) @ factor.mT
        return np.linalg.solve(root[:, :r, :r].mT, moved), factor
