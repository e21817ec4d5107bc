"""The specification of a reduced-form VAR: its regression, its lag order and its prior."""

from collections.abc import Container, Iterable, Mapping
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import InstanceOf, field_serializer, field_validator, model_validator

from fiscalvar._limits import check_size
from fiscalvar._spec import Names, require, within
from fiscalvar.data.checks import check_sample
from fiscalvar.data.design import Design
from fiscalvar.data.files.frames import as_frame
from fiscalvar.data.sample import Sample, build_sample
from fiscalvar.data.terms import calendar_terms
from fiscalvar.errors import InputError
from fiscalvar.inference.bootstrap import least_squares
from fiscalvar.inference.run import flat, unchained
from fiscalvar.models.errors.gaussian import Gaussian, Mahalanobis, Parameters
from fiscalvar.models.errors.kinds import ERRORS, ErrorsKey
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.borrowed import Borrowed
from fiscalvar.models.var.foreign import BlockExogenous
from fiscalvar.models.var.hyperparameters import Hierarchy, Restrict
from fiscalvar.models.var.minnesota import Minnesota
from fiscalvar.models.var.prior import Flat, VARPrior
from fiscalvar.models.var.reduced_form import ReducedForm


class VAR(Design):
    """A reduced-form VAR, which the schemes then identify."""

    prior: Literal["flat"] | Minnesota | InstanceOf[Borrowed] = "flat"
    """`flat`, `minnesota`, or a table of the Minnesota prior's keys."""
    errors: ErrorsKey = "gaussian"
    """`student` gives each period a scale of its own, which discounts outliers; with `volatility`
    that scale is persistent."""
    foreign: Names = ()
    """Variables that the others never move, at once or with a lag, such as world output."""
    drop_explosive: bool = False
    """Keep only draws with no root outside the unit circle."""

    @field_validator("prior", mode="before")
    @classmethod
    def _accept_name(cls, value: Any) -> Any:
        if isinstance(value, str):
            require("prior", value, ("flat", "minnesota"))
        if isinstance(value, dict) and set(value) == {"pooling", "time_effects"}:
            return Borrowed(**value)  # as a saved part of a panel has it
        return {} if value == "minnesota" else value

    @field_serializer("prior", mode="wrap")
    def _as_table(self, value: Any, usual: Any) -> Any:
        if isinstance(value, Borrowed):
            return {"pooling": value.pooling, "time_effects": value.time_effects}
        return usual(value)

    @model_validator(mode="after")
    def _check_prior(self) -> Self:
        self.prior_distribution.check_names(list(self.variables))
        with within("foreign"):
            for name in self.foreign:
                require("variable", name, self.variables)
        if self.foreign and set(self.foreign) == set(self.variables):
            raise ValueError("foreign lists every variable: at least one must be domestic")
        return self

    def information_criteria(self, data: pd.DataFrame) -> pd.DataFrame:
        """AIC, BIC and Hannan-Quinn for 1 to `max_lags` lags, all on the same periods."""
        check_size(variables=len(self.variables), lags=self.max_lags, draws=4000)
        sample = check_sample(build_sample(self, as_frame(data), self.max_lags))
        x, y = sample.x, sample.y
        periods, n = y.shape
        penalties = {"aic": 2, "bic": np.log(periods), "hq": 2 * np.log(np.log(periods))}
        rows = {}
        for lags in range(1, self.max_lags + 1):
            kept = np.delete(x, np.s_[n * lags : n * self.max_lags], axis=1)
            residuals = least_squares(kept, y)[1]
            fit = np.linalg.slogdet(residuals.T @ residuals / periods)[1]
            count = n * kept.shape[1] / periods
            rows[lags] = {name: fit + each * count for name, each in penalties.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("lags")

    def align(self, frame: pd.DataFrame, columns: Iterable[str] = ()) -> Sample:
        """The sample at the given or the chosen lags, not yet checked."""
        lags = self.lags
        if isinstance(lags, str):
            lags = int(self.information_criteria(frame)[lags].idxmin())
        check_size(variables=len(self.variables), lags=lags, draws=4000)
        return build_sample(self, frame, lags, columns)

    def check(self, sample: Sample) -> Sample:
        """Refuse a sample that this VAR cannot fit; return it with its warnings."""
        return check_sample(
            sample, shrunk=self.prior_distribution.proper, discounted=self.error_distribution.scaled
        )

    @property
    def prior_distribution(self) -> VARPrior:
        return Flat() if self.prior == "flat" else self.prior

    @property
    def error_distribution(self) -> Gaussian:
        return ERRORS[self.errors]

    def prior_draws(
        self, sample: Sample, priors: Mapping[str, Prior], rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        """Independent draws from a proper prior, named as those of `posterior`."""
        drawn = self.hierarchy(sample).prior_draws(rng, size)
        return drawn | self.error_distribution.prior_draws(priors, len(sample.periods), rng, size)

    def check_hyperpriors(self, defaults: Container[str], chosen: Container[str]) -> None:
        """Refuse a sampled hyperparameter under a scheme with these names in `default_priors` and
        `priors`, if it would be held fixed or do nothing."""
        for name in self.prior_distribution.hyperpriors:
            if name not in defaults:
                raise InputError(
                    f"this scheme cannot sample the Minnesota prior's {name}: give its var.prior "
                    "a number for that"
                )
            if "coefficients" in chosen:
                raise InputError(
                    f"priors.coefficients takes the place of the Minnesota prior, whose {name} "
                    "would do nothing: remove one of the two"
                )

    def check_parameters(self, parameters: Parameters) -> None:
        """Refuse to simulate Gaussian errors from the parameters of another kind."""
        for kind, other in () if self.error_distribution.scaled else ERRORS.items():
            for name in filter(parameters.__contains__, other.numbers):
                raise InputError(f'{name} applies only to a scheme with errors = "{kind}".')

    def draw_residuals(
        self, sample: Sample, parameters: Parameters, rng: np.random.Generator
    ) -> np.ndarray:
        """Residuals (draws, T, n) with the given `covariance`, and scales that are drawn anew."""
        self.check_parameters(parameters)
        n, periods, covariance = len(sample.names), len(sample.periods), parameters["covariance"]
        if covariance.shape[1:] != (n, n) or (np.linalg.eigvalsh(covariance) <= 0).any():
            raise InputError(f"covariance must be a positive definite matrix of shape {(n, n)}.")
        normal = rng.standard_normal((len(covariance), periods, n))
        scales = np.where(
            sample.dummied, 1.0, self.error_distribution.draw(parameters, periods, rng)
        )
        return scales[..., None] * normal @ np.linalg.cholesky(covariance).mT

    def approximate_posterior(self, sample: Sample) -> ReducedForm:
        """Near the posterior, for a sampler's coordinates. It discounts what the errors will."""
        pinned = self.pinned(sample)
        return self.discounted(pinned.conjugate_posterior(sample), sample, *pinned.rows(sample))

    def point_estimate(self, sample: Sample) -> np.ndarray:
        """B (r, n) for a diagnostic: least squares, with the prior's dummy observations."""
        return self.pinned(sample).conjugate_posterior(sample).mean

    def pinned(self, sample: Sample) -> Self:
        """The VAR under a conjugate prior that is near its own, for guesses."""
        return self.model_copy(update={"prior": self.prior_distribution.pinned(sample)})

    def hierarchy(self, sample: Sample) -> Hierarchy:
        """A proper prior, as a function of those of its own parameters that are sampled."""
        return self.prior_distribution.hierarchy(sample, self.restriction(sample))

    def discounted(
        self, form: ReducedForm, sample: Sample, x: np.ndarray, y: np.ndarray
    ) -> ReducedForm:
        """`form`, of rows x and y that begin with the sample's periods, less swayed by outliers."""
        if not self.error_distribution.scaled:
            return form
        periods, nu = len(sample.periods), 5
        for _ in range(10):
            covariance = form.scale_root @ form.scale_root.T / form.dof
            squares = Mahalanobis.of((y - x @ form.mean)[:periods], covariance).squares
            roots = np.ones((len(x), 1))
            roots[:periods, 0] = (
                np.where(sample.dummied, 1, (nu + y.shape[1]) / (nu + squares)) ** 0.5
            )
            form = ReducedForm.from_rows(roots * x, roots * y, form.dof)
        return form

    def rows(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """X and Y, and under them the prior's dummy observations."""
        return self.prior_distribution.dummy_rows(sample).under(sample.x, sample.y)[:2]

    def conjugate_posterior(self, sample: Sample) -> ReducedForm:
        """The posterior if the errors were Gaussian. A sampled hyperparameter is refused."""
        return self.restricted(sample, self.prior_distribution.conjugate_posterior(sample))

    @property
    def foreign_mask(self) -> np.ndarray:
        """(n,): the foreign variables."""
        return np.isin(list(self.variables), self.foreign)

    def restricted(self, sample: Sample, form: ReducedForm) -> ReducedForm:
        """`form`, without the domestic lags and a scheme's own regressors in foreign equations."""
        return self.restriction(sample)(form)

    def restriction(self, sample: Sample) -> Restrict:
        """`restricted`, for many forms on one sample."""
        if not self.foreign:
            return lambda form: form
        calendar = calendar_terms(self.trend, self.seasonal, sample.periods, sample.periods[0])
        common = [*calendar, *sample.dummies, *self.exogenous]
        kept = np.r_[np.tile(self.foreign_mask, sample.lags), np.isin(list(sample.fixed), common)]
        if kept.all():  # a VAR of no lags
            return lambda form: form
        flat_prior = not self.prior_distribution.proper
        return lambda form: BlockExogenous.of(form, ~kept, self.foreign_mask, flat_prior)

    def default_priors(self) -> dict[str, Prior]:
        """Those of the reduced form and of its errors."""
        zeros = "zero for domestic regressors in foreign equations" * bool(self.foreign)
        return self.prior_distribution.default_priors(zeros) | self.error_distribution.defaults

    def log_prior(
        self, sample: Sample, priors: Mapping[str, Prior], posterior: xr.Dataset
    ) -> dict[str, np.ndarray]:
        """The log density (draws,) of each of `default_priors`."""
        drawn, restrict = unchained(posterior), self.restriction(sample)
        drawn["factor"] = np.linalg.cholesky(drawn["covariance"])
        own = self.prior_distribution.log_density(sample, restrict, drawn)
        return own | self.error_distribution.log_prior(priors, drawn)

    def log_likelihood(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray:
        """The log density (draws, T) of each period's series, given their lags."""
        distances = self.distances(sample, posterior)
        return self.error_distribution.log_likelihood(
            unchained(posterior), distances, sample.dummied
        )

    def distances(self, sample: Sample, posterior: xr.Dataset) -> Mahalanobis:
        residuals = sample.y - sample.x @ flat(posterior.coefficients)
        return Mahalanobis.of(residuals, flat(posterior.covariance))

    def facts(self, sample: Sample, *, evidence: bool) -> dict[str, float | str]:
        """What the data chose, and with `evidence` the marginal likelihood, where it is known."""
        facts: dict[str, float | str] = {}
        if isinstance(self.lags, str):
            facts[f"lags_by_{self.lags}"] = sample.lags
        evidence = evidence and not self.error_distribution.scaled and not self.foreign
        return facts | self.prior_distribution.facts(sample, evidence=evidence)
