"""Four Gibbs chains of the partially pooled VAR. hierarchy_model.py has the notation.

λ, τ, D and Σ̄ move with every B_c and Σ_c integrated out, and B̄ with every B_c. So the chains do not
slow down as the countries grow alike. Arrays are (chains, countries, ...).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln

from fiscalvar.inference.run import CHAINS, Run
from fiscalvar.models.panel import hierarchy_data as data
from fiscalvar.models.panel.hierarchy_country import (
    Axes,
    inverse_wishart_factor,
    sized,
    wishart_freedom,
)
from fiscalvar.models.panel.hierarchy_data import Stack
from fiscalvar.models.shortcuts.gibbs.moves import along

_TUNE = 100
_LESSONS = (10, 25, 50, 100, 200, 400)  # sweeps of tuning after which a step is refitted
Likelihood = Callable[[np.ndarray], np.ndarray]  # of each country, at (chains, countries, points)


def sample(stack: Stack, run: Run) -> dict[str, np.ndarray]:
    """Draws (draws, ...) of all but the countries' B_c and Σ_c, named as in the statement."""
    chains, tune, kept = _Chains(stack, run.rng), run.settings.tune or _TUNE, []
    thinning = 1 + stack.time_effects  # Those and the covariances hold each other back.
    with run.bar(tune + run.per_chain) as advance:
        for done in range(tune + run.per_chain):
            for _ in range(1 if done < tune else thinning):
                drawn = chains.sweep(tuning=done < tune)
            kept += [drawn] * (done >= tune)
            advance(done)
    stacked = {name: np.stack([each[name] for each in kept], axis=1) for name in kept[0]}
    return {name: each.reshape(run.draws, *each.shape[2:]) for name, each in stacked.items()}


class _Spread:
    """λ or τ (chains,), and the log of each country's own (chains, countries)."""

    def __init__(self, name: str, sd: float, countries: int, rng: np.random.Generator) -> None:
        self._name, self._sd, self._rng = name, sd, rng
        self._overall = sd * rng.uniform(0.1, 1, CHAINS)
        self._logs = np.log(self._overall)[:, None] + np.zeros(countries)
        self._step, self._seen = sd / 5, [self._overall]

    @property
    def variances(self) -> np.ndarray:
        return np.exp(2 * self._logs)

    def parameters(self) -> dict[str, np.ndarray]:
        ratio = self.variances / self._overall[:, None] ** 2
        return {f"{self._name}_spread": self._overall, f"{self._name}_variance_ratio": ratio}

    def move(self, likelihood: Likelihood, *, tuning: bool) -> None:
        """Each country's own; then the overall one with those held; then with their ratios held.
        `likelihood` takes variances."""
        overall = self._overall[:, None, None]

        def of_each(logs: np.ndarray) -> np.ndarray:
            inverse_ratio = overall**2 * np.exp(-2 * logs)
            return likelihood(np.exp(2 * logs)) + data.TAILS * (
                np.log(inverse_ratio) - inverse_ratio
            )

        self._logs = _each_along(of_each, self._logs, 0.3, self._rng)
        rate = data.TAILS * (1 / self.variances).sum(axis=1) + 0.5 / self._sd**2
        self._overall = np.sqrt(self._rng.gamma(data.TAILS * self._logs.shape[1] + 0.5, 1 / rate))
        ratios = self.variances / self._overall[:, None] ** 2

        def of_all(points: np.ndarray) -> np.ndarray:
            squares = points[..., 0] ** 2  # The density is mirrored at zero.
            fit = likelihood(ratios[..., None] * squares[:, None]).sum(axis=1)
            return fit - squares / (2 * self._sd**2)

        steps = np.full((CHAINS, 1), self._step)
        self._overall = np.abs(along(of_all, self._overall[:, None], steps, self._rng)[:, 0])
        self._logs = np.log(ratios * self._overall[:, None] ** 2) / 2
        if tuning:
            self._seen.append(self._overall)
            if len(self._seen) in _LESSONS:
                self._step = 0.7 * float(np.std(self._seen[len(self._seen) // 2 :]))


class _Chains:
    def __init__(self, stack: Stack, rng: np.random.Generator) -> None:
        self._stack, self._rng, self._axes = stack, rng, Axes.of(stack.x)
        countries, self._n = stack.scales.shape
        residuals = stack.y - stack.x @ stack.least_squares
        self._time = np.tile(stack.common(residuals), (CHAINS, 1, 1))
        residuals = (residuals - stack.within(self._time[0]))[stack.rows]
        self._group = np.tile(stack.least_squares, (CHAINS, 1, 1))
        self._covariance = np.tile(residuals.T @ residuals / len(residuals), (CHAINS, 1, 1))
        self._log_size = rng.normal(0, 0.05, (CHAINS, countries, self._n))
        self._dynamics = _Spread("dynamics", data.DYNAMICS_SD, countries, rng)
        self._correlation = _Spread("correlation", data.CORRELATION_SD, countries, rng)
        self._along, self._rest = self._axes.split(stack.y - stack.within(self._time[:1, None]))

    def sweep(self, *, tuning: bool) -> dict[str, np.ndarray]:
        squares = self._move_dynamics(tuning=tuning)
        self._move_correlation(squares, tuning=tuning)
        self._move_sizes(squares)
        self._move_covariance(squares)
        scale = self._nu[..., None, None] * self._center + squares
        factor = inverse_wishart_factor(self._nu + self._stack.freedom, scale, self._rng)
        precision = np.linalg.inv(factor @ factor.mT)
        self._move_group(precision)
        drawn = {"log_size": self._log_size.copy(), "group_covariance": self._covariance}
        if self._stack.time_effects:
            self._move_time(factor, precision)
            drawn["time_effects"] = self._time
        drawn["group_coefficients"] = self._group
        return drawn | self._dynamics.parameters() | self._correlation.parameters()

    @property
    def _nu(self) -> np.ndarray:
        return wishart_freedom(self._correlation.variances, self._n)

    @property
    def _center(self) -> np.ndarray:
        """`D_c Σ̄ D_c`."""
        return sized(self._covariance[:, None], self._log_size)

    @property
    def _surprise(self) -> np.ndarray:
        """What B̄ leaves of each country's y, along its axes."""
        return self._along - self._axes.loading @ self._group[:, None]

    def _misfit(self, nu: np.ndarray, center: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """`-(ν + T) / 2 log |center + squares / ν|`, at (chains, countries, points)."""
        log_determinant = np.linalg.slogdet(center + squares / nu[..., None, None])[1]
        return -(nu + self._stack.freedom[:, None]) / 2 * log_determinant

    def _move_dynamics(self, *, tuning: bool) -> np.ndarray:
        """Move λ. Return the cross-products (chains, countries, n, n) that inform each Σ_c."""
        n, surprise, nu, center = self._n, self._surprise, self._nu[..., None], self._center
        outer = (surprise[..., None] * surprise[..., None, :]).reshape(*surprise.shape[:3], n * n)
        lengths = self._axes.lengths[:, None] ** 2

        def squares(weights: np.ndarray) -> np.ndarray:
            return self._rest[:, :, None] + (weights @ outer).reshape(*weights.shape[:3], n, n)

        def likelihood(variances: np.ndarray) -> np.ndarray:
            weights = 1 / (1 + variances[..., None] * lengths)
            misfit = self._misfit(nu, center[:, :, None], squares(weights))
            return n / 2 * np.log(weights).sum(axis=-1) + misfit

        self._dynamics.move(likelihood, tuning=tuning)
        return squares(self._axes.on_group(self._dynamics.variances)[:, :, None])[:, :, 0]

    def _move_correlation(self, squares: np.ndarray, *, tuning: bool) -> None:
        n, periods, center = self._n, self._stack.freedom[:, None], self._center
        log_determinant = np.linalg.slogdet(center)[1][..., None]

        def likelihood(variances: np.ndarray) -> np.ndarray:
            nu = wishart_freedom(variances, n)
            gammas = sum(gammaln((nu + periods - i) / 2) - gammaln((nu - i) / 2) for i in range(n))
            misfit = self._misfit(nu, center[:, :, None], squares[:, :, None])
            return gammas + (nu * log_determinant - n * periods * np.log(nu)) / 2 + misfit

        self._correlation.move(likelihood, tuning=tuning)

    def _move_sizes(self, squares: np.ndarray) -> None:
        nu = self._nu
        step = 0.6 * np.sqrt(1 / nu + 1 / self._stack.freedom)
        for j, own in enumerate(np.eye(self._n, dtype=bool)):

            def log_density(logs: np.ndarray, own: np.ndarray = own) -> np.ndarray:
                sizes = np.where(own, logs[..., None], self._log_size[:, :, None])
                center = sized(self._covariance[:, None, None], sizes)
                misfit = self._misfit(nu[..., None], center, squares[:, :, None])
                return nu[..., None] * logs + misfit - (logs / data.SIZE_SD) ** 2 / 2

            self._log_size[..., j] = _each_along(
                log_density, self._log_size[..., j], step, self._rng
            )

    def _move_covariance(self, squares: np.ndarray) -> None:
        """Three moves of Σ̄, each exact under Jeffreys's prior, and then tested against ours.

        Its density is `Π |Σ̄|^(ν/2) |ν Σ̄ + S|^(-(ν + T) / 2)`. Latent Wishart matrices make it
        conjugate in Σ̄, which mixes well if ν < T, and also in Σ̄⁻¹, which does if ν > T. The third
        move trades its sizes against those of all the countries.
        """
        inverse, rng, nu, periods = np.linalg.inv, self._rng, self._nu, self._stack.freedom
        squares, weight = sized(squares, -self._log_size), nu[..., None, None]

        def drawn(dof: np.ndarray, scale: np.ndarray) -> np.ndarray:
            factor = inverse_wishart_factor(dof, scale, rng)
            return factor @ factor.mT

        latent = inverse(drawn(nu + periods, weight * self._covariance[:, None] + squares))
        self._offer(inverse(drawn(nu.sum(axis=1), (weight * latent).sum(axis=1))))
        scale = inverse(self._covariance)[:, None] + weight * inverse(squares)
        self._offer(drawn(periods.sum(), inverse(drawn(nu + periods, scale)).sum(axis=1)))
        shift = rng.normal(self._log_size.mean(axis=1), data.SIZE_SD / np.sqrt(len(periods)))
        taken = self._offer(sized(self._covariance, shift))
        self._log_size -= (taken[:, None] * shift)[:, None]

    def _offer(self, proposed: np.ndarray) -> np.ndarray:
        """Take a new Σ̄ by the ratio of `IW(n + 2, I)` to Jeffreys's prior. Return who took it."""
        both = np.stack([proposed, self._covariance])
        trace = np.linalg.trace(np.linalg.inv(both))
        new, old = -((self._n + 2) * np.linalg.slogdet(both)[1] + trace) / 2
        taken = new - old > -self._rng.exponential(size=CHAINS)
        self._covariance = np.where(taken[:, None, None], proposed, self._covariance)
        return taken

    def _move_group(self, precision: np.ndarray) -> None:
        loading = self._axes.loading
        weighted = loading.mT * self._axes.on_group(self._dynamics.variances)[:, :, None]
        self._shift_group(weighted @ loading, weighted @ self._surprise, precision)

    def _shift_group(self, xx: np.ndarray, xy: np.ndarray, precision: np.ndarray) -> np.ndarray:
        """Add to B̄, and return, a draw of the coefficients (chains, k, n) of a regression that all
        countries share. Each has its cross-products and the precision of its errors."""
        stack, (countries, k, n) = self._stack, xy.shape[1:]
        blocks = xx.reshape(-1, countries, k * k).mT @ precision.reshape(CHAINS, countries, n * n)
        whole = blocks.reshape(CHAINS, k, k, n, n).swapaxes(2, 3).reshape(CHAINS, k * n, k * n)
        whole = whole + np.diag(np.repeat(stack.prior_sd**-2, n))
        pull = (stack.prior_mean - self._group) / stack.prior_sd[:, None] ** 2
        pull = (pull + (xy @ precision).sum(axis=1)).reshape(CHAINS, -1, 1)
        shift = _normal(whole, pull, self._rng).reshape(CHAINS, k, n)
        self._group = self._group + shift
        return shift

    def _move_time(self, factor: np.ndarray, precision: np.ndarray) -> None:
        """The lags hold the shocks that countries share, so all coefficients first move together
        with the time effects that offset them. Then the time effects are drawn."""
        stack, rng, net = self._stack, self._rng, self._stack.net[0]
        deviation = self._axes.draw(self._surprise, self._dynamics.variances, factor, rng)
        residuals = stack.y - stack.x @ (self._group[:, None] + deviation)
        left = residuals - stack.within(self._time[:, None])
        shift = self._shift_group(net.mT @ net, net.mT @ left, precision)
        residuals = residuals - stack.x @ shift[:, None]
        time = self._time - stack.common(stack.x) @ shift

        own = rng.standard_normal((*factor.shape[:2], stack.basis.shape[-1], self._n)) @ factor.mT
        residuals = residuals - stack.basis @ (own - stack.basis.mT @ time[:, None])
        seen = stack.rows.T @ precision.reshape(*precision.shape[:2], -1)
        seen = seen.reshape(CHAINS, -1, self._n, self._n)
        seen[:, ~stack.rows.any(axis=0)] = np.eye(self._n)
        self._time = _normal(seen, (residuals @ precision).sum(axis=1)[..., None], rng)[..., 0]
        self._along, self._rest = self._axes.split(stack.y - stack.within(self._time[:, None]))


def _each_along(
    log_density: Likelihood, start: np.ndarray, step: np.ndarray | float, rng: np.random.Generator
) -> np.ndarray:
    """`along`, for a number (chains, countries) that moves in each country by itself."""

    def flattened(points: np.ndarray) -> np.ndarray:
        return log_density(points.reshape(*start.shape, -1)).reshape(start.size, -1)

    steps = np.broadcast_to(step, start.shape).reshape(-1, 1)
    return along(flattened, start.reshape(-1, 1), steps, rng).reshape(start.shape)


def _normal(precision: np.ndarray, pull: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A draw (..., d, 1) of `N(precision⁻¹ pull, precision⁻¹)`."""
    noise = np.linalg.cholesky(precision) @ rng.standard_normal(pull.shape)
    return np.linalg.solve(precision, pull + noise)
