"""The specification of a reduced-form VAR: its regression, its lag order and its prior."""

from collections.abc import Iterable
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import field_validator, model_validator

from fiscalvar._limits import check_size
from fiscalvar._spec import require
from fiscalvar.data.checks import check_sample
from fiscalvar.data.design import Design
from fiscalvar.data.frames import as_frame
from fiscalvar.data.sample import Sample, build_sample
from fiscalvar.errors import Undefined
from fiscalvar.inference.bootstrap import least_squares
from fiscalvar.inference.run import flat
from fiscalvar.models.minnesota import Minnesota
from fiscalvar.models.priors import Prior
from fiscalvar.models.reduced_form import ReducedForm, log_determinant, normal_log_density


class VAR(Design):
    """A reduced-form VAR, which the schemes then identify."""

    prior: Literal["flat"] | Minnesota = "flat"
    """`flat`, `minnesota`, or a table of the Minnesota prior's keys."""
    drop_explosive: bool = False
    """Keep only draws with no root outside the unit circle."""

    @field_validator("prior", mode="before")
    @classmethod
    def _accept_name(cls, value: Any) -> Any:
        if isinstance(value, str):
            require("prior", value, ("flat", "minnesota"))
        return {} if value == "minnesota" else value

    @model_validator(mode="after")
    def _check_prior(self) -> Self:
        if isinstance(self.prior, Minnesota):
            self.prior.check_names(list(self.variables))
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

    def conjugate_posterior(self, sample: Sample) -> ReducedForm:
        if isinstance(self.prior, Minnesota):
            return self.prior.update(sample, self.prior.chosen_tightness(sample))[1]
        x = sample.x
        return ReducedForm.from_rows(x, sample.y, len(x) - x.shape[1])

    def conjugate_prior(self, sample: Sample) -> ReducedForm:
        if isinstance(self.prior, Minnesota):
            return self.prior.update(sample, self.prior.chosen_tightness(sample))[0]
        raise Undefined("the flat prior is improper, so nothing can be drawn from it.")

    def default_priors(self) -> dict[str, Prior]:
        """Those of the reduced form."""
        if self.prior == "flat":
            jeffreys = Prior("Jeffreys", support="covariance", note="|Σ| to the power -(n + 1) / 2")
            return {"coefficients": Prior("Flat"), "covariance": jeffreys}
        return {
            "coefficients": Prior("MatrixNormal", note=f"given the covariance, by {self.prior}"),
            "covariance": Prior("InverseWishart", support="covariance", note="Minnesota"),
        }

    def log_prior(self, sample: Sample, posterior: xr.Dataset) -> dict[str, np.ndarray]:
        """The log density (draws,) of each of `default_priors`."""
        factor = np.linalg.cholesky(flat(posterior.covariance))
        if self.prior != "flat":
            return self.conjugate_prior(sample).log_density(flat(posterior.coefficients), factor)
        jeffreys = -(len(sample.names) + 1) * log_determinant(factor)
        return {"coefficients": np.zeros(len(factor)), "covariance": jeffreys}

    def log_likelihood(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray:
        """The log density (draws, T) of each period's series, given their lags."""
        factor = np.linalg.cholesky(flat(posterior.covariance))
        return normal_log_density(sample.y - sample.x @ flat(posterior.coefficients), factor)

    def facts(self, sample: Sample) -> dict[str, float | str]:
        """What the data chose."""
        facts: dict[str, float | str] = {}
        if isinstance(self.lags, str):
            facts[f"lags_by_{self.lags}"] = sample.lags
        if isinstance(self.prior, Minnesota):
            tightness = facts["minnesota_tightness"] = self.prior.chosen_tightness(sample)
            facts["log_marginal_likelihood"] = self.prior.log_marginal_likelihood(sample, tightness)
        return facts
