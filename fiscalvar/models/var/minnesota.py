"""The conjugate Minnesota prior, as dummy observations (Giannone, Lenza and Primiceri 2015)."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from fiscalvar._spec import Number, Spec, require
from fiscalvar.data.sample import Sample, regressor_matrix
from fiscalvar.errors import DataWarning, InputError
from fiscalvar.inference.bootstrap import least_squares
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.foreign import lower_root
from fiscalvar.models.var.prior import Arrays, Restrict
from fiscalvar.models.var.reduced_form import ReducedForm, Rows

_Positive = Annotated[Number, Field(gt=0)]
TIGHTNESS_RANGE = (0.005, 10.0)


class Minnesota(Spec):
    """A prior that pulls each variable toward a random walk, and distant lags toward zero.

    The coefficient of variable j at lag l in equation i has the standard deviation
    `tightness σ_i / (scale_j l^decay)`, and `Σ ~ IW(diag(scale²), n + 2)`.
    """

    proper: ClassVar[bool] = True

    tightness: _Positive | Literal["marginal_likelihood"] = 0.2
    """The standard deviation of an own first lag, or `marginal_likelihood` to let the data say."""
    decay: Annotated[Number, Field(ge=0, le=4)] = 1.0
    """How fast the prior tightens with the lag."""
    sum_of_coefficients: _Positive | None = None
    """The looseness of a further pull of each variable's lags to a sum of one; 1 is usual."""
    sum_weights: Literal["initial", "scales"] = "initial"
    """What that pull is proportional to: each variable's `initial` values, as in the textbook,
    which for a log depend on the units of the data; or 100 times its `scales`, which do not."""
    own_lag: Number | dict[str, Number] | None = None
    """The mean of the own first lag, for all or by variable. Default: 1; 0 for a change."""
    scales: dict[str, _Positive] = Field(default_factory=dict)
    """Each variable's scale. Default: the residual standard deviation of its autoregression."""
    fixed_sd: _Positive = 3000.0
    """The prior standard deviation of the effect of a trend or an exogenous column, in σ_i."""

    def check_names(self, names: list[str]) -> None:
        for name in (*self.scales, *(self.own_lag if isinstance(self.own_lag, dict) else ())):
            require("variable", name, names)

    def default_priors(self, zeros: str) -> dict[str, Prior]:
        given = "; ".join(filter(None, [f"given the covariance, by {self}", zeros]))
        return {
            "coefficients": Prior("MatrixNormal", note=given),
            "covariance": Prior("InverseWishart", support="covariance", note="Minnesota"),
        }

    def variables(
        self, sample: Sample, restrict: Restrict, priors: Mapping[str, Prior], guess: ReducedForm
    ) -> tuple[Any, Any]:
        import pymc as pm

        from fiscalvar.models.var.variables import Variables

        add, form = Variables(guess, restrict), ReducedForm.from_rows(*self.dummy_rows(sample))
        covariance = add.covariance(priors["covariance"], form)
        if priors["coefficients"].chosen:
            return add.coefficients(priors["coefficients"]), covariance
        mean = pm.Data("prior_mean", form.mean)
        row_root = pm.Data("prior_row_root", lower_root(form.root_inverse))
        return add.matrix_normal(mean, row_root, covariance), covariance

    def draw(
        self, sample: Sample, restrict: Restrict, rng: np.random.Generator, size: int
    ) -> Arrays:
        form = restrict(ReducedForm.from_rows(*self.dummy_rows(sample)))
        return dict(zip(("coefficients", "factor"), form.draw(rng, size), strict=True))

    def log_density(self, sample: Sample, restrict: Restrict, drawn: Arrays) -> Arrays:
        form = restrict(ReducedForm.from_rows(*self.dummy_rows(sample)))
        return form.log_density(drawn["coefficients"], drawn["factor"])

    def facts(self, sample: Sample, *, evidence: bool) -> dict[str, float]:
        tightness = self.chosen_tightness(sample)
        facts = {"minnesota_tightness": tightness} if sample.lags else {}
        if evidence:
            facts["log_marginal_likelihood"] = self.log_marginal_likelihood(sample, tightness)
        return facts

    def dummy_rows(self, sample: Sample, tightness: float | None = None) -> Rows:
        tightness = tightness or self.chosen_tightness(sample)
        n, lags, count = len(sample.names), sample.lags, len(sample.regressors)
        scales = np.array([self.scales.get(k) or _residual_sd(sample, k) for k in sample.names])
        own = np.array([self._own_lag(sample, name) for name in sample.names])
        sizes = np.sqrt((sample.fixed.to_numpy(float) ** 2).mean(axis=0))
        distance = np.arange(1, lags + 1) ** self.decay
        precision = np.r_[np.outer(distance, scales).ravel() / tightness, sizes / self.fixed_sd]
        mean = np.eye(count, n) * own if lags else np.zeros((count, n))
        x = [np.diag(precision), np.zeros((n, count))]
        y = [precision[:, None] * mean, np.diag(scales)]
        dof = n + 2.0
        if self.sum_of_coefficients and lags:
            start = sample.values.to_numpy(float)[:lags].mean(axis=0)
            weights = start if self.sum_weights == "initial" else 100 * scales
            pull = np.diag(weights / self.sum_of_coefficients)[own != 0]
            x.append(np.pad(np.tile(pull, lags), ((0, 0), (0, len(sizes)))))
            y.append(pull * own)
            dof += len(pull)
        return Rows(np.vstack(x), np.vstack(y), dof)

    def flags(self, sample: Sample) -> Iterator[DataWarning]:
        of_lags = {"tightness", "decay", "own_lag", "sum_of_coefficients"}
        idle = [key for key, _ in self.__repr_args__() if key in of_lags]
        if idle and not sample.lags:
            yield DataWarning(
                f"The Minnesota prior's {' and '.join(idle)} can do nothing here: this regression "
                "has no lags of its variables, and the prior shrinks only those."
            )
        logs = [
            repr(name)
            for name, each in sample.variables.items()
            if each.is_log and not each.is_change and self._own_lag(sample, name)
        ]
        if self.sum_of_coefficients and self.sum_weights == "initial" and sample.lags and logs:
            yield DataWarning(
                f"sum_of_coefficients pulls in proportion to the first values of {', '.join(logs)}"
                ", which as logs depend on the units of the data: millions and billions give "
                'different multipliers. sum_weights = "scales" is free of units.'
            )

    def _own_lag(self, sample: Sample, name: str) -> float:
        given = self.own_lag.get(name) if isinstance(self.own_lag, dict) else self.own_lag
        return float(not sample.variables[name].is_change) if given is None else given

    def log_marginal_likelihood(self, sample: Sample, tightness: float) -> float:
        rows = self.dummy_rows(sample, tightness)
        prior = ReducedForm.from_rows(*rows)
        posterior = ReducedForm.from_rows(*rows.under(sample.x, sample.y))
        constant = sample.y.size / 2 * np.log(np.pi)
        return float(posterior.log_normaliser - prior.log_normaliser - constant)

    def chosen_tightness(self, sample: Sample) -> float:
        if not isinstance(self.tightness, str):
            return self.tightness
        from scipy.optimize import minimize_scalar

        fixed = self.replace(
            scales={
                name: self.scales.get(name) or _residual_sd(sample, name) for name in sample.names
            }
        )

        def loss(log: float) -> float:
            return -fixed.log_marginal_likelihood(sample, np.exp(log))

        grid = np.log(np.geomspace(*TIGHTNESS_RANGE, num=12))
        best = int(np.argmin([loss(log) for log in grid]))
        around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        return float(np.exp(minimize_scalar(loss, bounds=around, method="bounded").x))


def _residual_sd(sample: Sample, name: str) -> float:
    """Of an autoregression with a constant and the sample's seasons, outside dummied periods."""
    series, kept = sample.values[[name]].to_numpy(float), ~sample.dummied
    fixed = np.column_stack([np.ones(len(kept)), sample.fixed[sample.seasons]])
    x = regressor_matrix(series, fixed)[kept]
    try:
        residuals = least_squares(x, series[sample.lags :][kept])[1]
    except np.linalg.LinAlgError:
        raise InputError(f"{name!r} follows its own lags exactly: leave it out.") from None
    return float(np.sqrt((residuals**2).sum() / (len(x) - x.shape[1])))
