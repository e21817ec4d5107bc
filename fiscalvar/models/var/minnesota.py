"""The conjugate Minnesota prior, as dummy observations (Giannone, Lenza and Primiceri 2015)."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, InstanceOf, field_serializer, field_validator, model_validator

from fiscalvar._spec import Number, Spec, require, within
from fiscalvar.data.sample import Sample, regressor_matrix
from fiscalvar.errors import DataWarning, InputError, Undefined
from fiscalvar.inference.bootstrap import least_squares
from fiscalvar.models.priors import POSITIVE, Prior, is_prior, parse
from fiscalvar.models.var.dummies import Dummies
from fiscalvar.models.var.foreign import lower_root
from fiscalvar.models.var.hyperparameters import Arrays, Hierarchy, Restrict
from fiscalvar.models.var.reduced_form import ReducedForm, ReducedPosterior, Rows

_Positive = Annotated[Number, Field(gt=0)]
TIGHTNESS_RANGE = (0.005, 10.0)
HYPERPARAMETERS = ("tightness", "decay", "sum_of_coefficients")


class Minnesota(Spec):
    """A prior that pulls each variable toward a random walk, and distant lags toward zero.

    The coefficient of variable j at lag l in equation i has the standard deviation
    `tightness σ_i / (scale_j l^decay)`, and `Σ ~ IW(diag(scale²), n + 2)`.

    `tightness`, `decay` and `sum_of_coefficients` may each be a `Prior`. It is then sampled, and
    stands in the posterior under its name.
    """

    proper: ClassVar[bool] = True

    tightness: _Positive | Literal["marginal_likelihood"] | InstanceOf[Prior] = 0.2
    """The standard deviation of an own first lag, or a prior for it, or `marginal_likelihood`
    for the value that fits best."""
    decay: Annotated[Number, Field(ge=0, le=4)] | InstanceOf[Prior] = 1.0
    """How fast the prior tightens with the lag, or a prior for that."""
    sum_of_coefficients: _Positive | InstanceOf[Prior] | None = None
    """The looseness of a further pull of each variable's lags to a sum of one, or a prior for
    it; 1 is usual."""
    sum_weights: Literal["initial", "scales"] = "initial"
    """What that pull is proportional to: each variable's `initial` values, as in the textbook,
    which for a log depend on the units of the data; or 100 times its `scales`, which do not."""
    own_lag: Number | dict[str, Number] | None = None
    """The mean of the own first lag, for all or by variable. Default: 1; 0 for a change."""
    scales: dict[str, _Positive] = Field(default_factory=dict)
    """Each variable's scale. Default: the residual standard deviation of its autoregression."""
    fixed_sd: _Positive = 3000.0
    """The prior standard deviation of the effect of a trend or an exogenous column, in σ_i."""

    @field_validator(*HYPERPARAMETERS, mode="before")
    @classmethod
    def _accept_table(cls, value: Any) -> Any:
        return parse(value) if is_prior(value) else value

    @field_serializer(*HYPERPARAMETERS)
    def _as_table(self, value: Any) -> Any:
        return value.as_table() if isinstance(value, Prior) else value

    @model_validator(mode="after")
    def _check_hyperpriors(self) -> Self:
        for name, prior in self.hyperpriors.items():
            with within(name):
                prior.placed(name, Prior("HalfFlat", support=POSITIVE)).check()
                if not prior.proper:
                    raise InputError(f"{prior} is improper, and the posterior may be too.")
                if not prior.is_number:
                    raise InputError(f"it is one number, and {prior} gives several.")
        if self.hyperpriors and self.tightness == "marginal_likelihood":
            raise ValueError(
                f'tightness = "marginal_likelihood" needs {" and ".join(self.hyperpriors)} to be '
                "known: give the tightness a number or a prior"
            )
        return self

    @property
    def hyperpriors(self) -> dict[str, Prior]:
        given = {name: getattr(self, name) for name in HYPERPARAMETERS}
        return {k: each.settled(k) for k, each in given.items() if isinstance(each, Prior)}

    def check_names(self, names: list[str]) -> None:
        for name in (*self.scales, *(self.own_lag if isinstance(self.own_lag, dict) else ())):
            require("variable", name, names)

    def default_priors(self, zeros: str) -> dict[str, Prior]:
        given = "; ".join(filter(None, [f"given the covariance, by {self}", zeros]))
        return self.hyperpriors | {
            "coefficients": Prior("MatrixNormal", note=given),
            "covariance": Prior("InverseWishart", support="covariance", note="Minnesota"),
        }

    def variables(
        self, sample: Sample, restrict: Restrict, priors: Mapping[str, Prior], guess: ReducedForm
    ) -> tuple[Any, Any]:
        import pymc as pm

        from fiscalvar.models.var.variables import Variables

        add, dummies = Variables(guess, restrict), self._dummies(sample)
        sampled = {name: prior.variable() for name, prior in self.hyperpriors.items()}
        form = ReducedForm.from_rows(*self.pinned(sample).dummy_rows(sample))
        covariance = add.covariance(priors["covariance"], form)  # which no hyperparameter moves
        if priors["coefficients"].chosen:
            return add.coefficients(priors["coefficients"]), covariance
        if sampled:
            row_root = dummies.stated_row_root(**self._values(sample) | sampled)
        else:
            row_root = pm.Data("prior_row_root", lower_root(form.root_inverse))
        return add.matrix_normal(pm.Data("prior_mean", form.mean), row_root, covariance), covariance

    def dummy_rows(self, sample: Sample, tightness: float | None = None) -> Rows:
        if self.hyperpriors:
            raise Undefined(
                f"this needs one conjugate VAR, so {' and '.join(self.hyperpriors)} must be known: "
                "give the Minnesota prior numbers."
            )
        return self._dummies(sample).rows(**self._values(sample, tightness))

    def conjugate_posterior(self, sample: Sample) -> ReducedForm:
        return ReducedForm.from_rows(*self.dummy_rows(sample).under(sample.x, sample.y))

    def sampler(
        self, sample: Sample, restrict: Restrict, rng: np.random.Generator
    ) -> ReducedPosterior | None:
        if not self.hyperpriors:
            return None
        return ReducedPosterior(self.hierarchy(sample, restrict).sampler(rng), "exact draws", True)

    def pinned(self, sample: Sample) -> Self:
        if not self.hyperpriors:
            return self
        return self.model_copy(update=self.hierarchy(sample, lambda form: form).center())

    def hierarchy(self, sample: Sample, restrict: Restrict) -> Hierarchy:
        dummies, values, hyperpriors = self._dummies(sample), self._values(sample), self.hyperpriors

        def rows(drawn: Arrays) -> Rows:
            # Beyond these the prior has reached its limit, and the algebra would lose its digits.
            within_reach = {
                name: drawn[name].clip(1e-6, 20 if name == "decay" else 1e6) for name in hyperpriors
            }
            return dummies.rows(**values | within_reach)

        return Hierarchy(hyperpriors, rows, sample, restrict)

    def log_density(self, sample: Sample, restrict: Restrict, drawn: Arrays) -> Arrays:
        return self.hierarchy(sample, restrict).log_prior(drawn)

    def facts(self, sample: Sample, *, evidence: bool) -> dict[str, float]:
        facts = {}
        if sample.lags and "tightness" not in self.hyperpriors:
            facts["minnesota_tightness"] = self._values(sample)["tightness"]
        if evidence and not self.hyperpriors:
            rows = self.dummy_rows(sample, facts.get("minnesota_tightness"))
            facts["log_marginal_likelihood"] = _log_marginal_likelihood(sample, rows)
        elif evidence and all(prior.is_plain for prior in self.hyperpriors.values()):
            found = self.hierarchy(sample, lambda form: form).log_marginal_likelihood()
            facts["log_marginal_likelihood"] = round(found, 2)
        return facts

    def flags(self, sample: Sample) -> Iterator[DataWarning]:
        of_lags = {"tightness", "decay", "own_lag", "sum_of_coefficients"}
        idle = [key for key, _ in self.__repr_args__() if key in of_lags]
        if idle and not sample.lags:
            yield DataWarning(
                f"The Minnesota prior's {' and '.join(idle)} can do nothing here: this regression "
                "has no lags of its variables, and the prior shrinks only those."
            )
        if sample.lags == 1 and "decay" in self.hyperpriors:
            yield DataWarning(
                "The Minnesota prior's decay can do nothing with one lag, so its posterior is its "
                "prior."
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

    def variable_scales(self, sample: Sample) -> np.ndarray:
        """(n,): as given, or else the residual standard deviations of autoregressions."""
        return np.array([self.scales.get(k) or _residual_sd(sample, k) for k in sample.names])

    def own_lags(self, sample: Sample) -> np.ndarray:
        """(n,): the prior mean of each variable's own first lag."""
        return np.array([self._own_lag(sample, name) for name in sample.names])

    def _dummies(self, sample: Sample) -> Dummies:
        scales, own, lags = self.variable_scales(sample), self.own_lags(sample), sample.lags
        sizes = np.sqrt((sample.fixed.to_numpy(float) ** 2).mean(axis=0))
        pull = np.zeros((0, len(own)))
        if self.sum_of_coefficients and lags:
            start = sample.values.to_numpy(float)[:lags].mean(axis=0)
            pull = np.diag(start if self.sum_weights == "initial" else 100 * scales)[own != 0]
        return Dummies(lags, scales, own, sizes / self.fixed_sd, pull)

    def _values(self, sample: Sample, tightness: float | None = None) -> dict[str, Any]:
        """The hyperparameters by name, with the tightness chosen if the data are to do so."""
        values: dict[str, Any] = {"decay": self.decay}
        values["sum_of_coefficients"] = self.sum_of_coefficients or 1.0
        if tightness or self.tightness != "marginal_likelihood":
            return values | {"tightness": tightness or self.tightness}
        from scipy.optimize import minimize_scalar

        dummies = self._dummies(sample)

        def loss(log: float) -> float:
            return -_log_marginal_likelihood(sample, dummies.rows(np.exp(log), **values))

        grid = np.log(np.geomspace(*TIGHTNESS_RANGE, num=12))
        best = int(np.argmin([loss(log) for log in grid]))
        around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = minimize_scalar(loss, bounds=around, method="bounded").x
        return values | {"tightness": float(np.exp(found))}

    def _own_lag(self, sample: Sample, name: str) -> float:
        given = self.own_lag.get(name) if isinstance(self.own_lag, dict) else self.own_lag
        return float(not sample.variables[name].is_change) if given is None else given


def _log_marginal_likelihood(sample: Sample, rows: Rows) -> float:
    prior = ReducedForm.from_rows(*rows)
    posterior = ReducedForm.from_rows(*rows.under(sample.x, sample.y))
    constant = sample.y.size / 2 * np.log(np.pi)
    return float(posterior.log_normaliser - prior.log_normaliser - constant)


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
