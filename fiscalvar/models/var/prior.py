"""What a VAR asks of its prior, and the flat prior. minnesota.py holds the other."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Protocol

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.errors import DataWarning, Undefined
from fiscalvar.models.normal import log_determinant
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.hyperparameters import Arrays, Hierarchy, Restrict
from fiscalvar.models.var.reduced_form import ReducedForm, ReducedPosterior, Rows


class VARPrior(Protocol):
    """A conjugate prior of the coefficients B (r, n) and the covariance Σ (n, n)."""

    proper: ClassVar[bool]

    @property
    def hyperpriors(self) -> dict[str, Prior]:
        """The priors of those of its own parameters that are sampled, by name."""

    def check_names(self, names: list[str]) -> None:
        """Refuse a key that names none of these variables."""

    def default_priors(self, zeros: str) -> dict[str, Prior]:
        """Its entries in a scheme's table. `zeros` is a note on the foreign equations."""

    def variables(
        self, sample: Sample, restrict: Restrict, priors: Mapping[str, Prior], guess: ReducedForm
    ) -> tuple[Any, Any]:
        """Add B and Σ to the current PyMC model. `guess`, which is near the posterior, gives the
        sampler its coordinates."""

    def dummy_rows(self, sample: Sample, tightness: float | None = None) -> Rows:
        """The prior as observations to put under the data, at its own tightness or another.
        With `hyperpriors` there are no such rows."""

    def conjugate_posterior(self, sample: Sample) -> ReducedForm:
        """The posterior under Gaussian errors. With `hyperpriors` it is not of this form."""

    def sampler(
        self, sample: Sample, restrict: Restrict, rng: np.random.Generator
    ) -> ReducedPosterior | None:
        """Draws under Gaussian errors, or None if `conjugate_posterior` gives them exactly."""

    def pinned(self, sample: Sample) -> "VARPrior":
        """The prior with numbers near their posterior in place of `hyperpriors`, for guesses."""

    def hierarchy(self, sample: Sample, restrict: Restrict) -> Hierarchy:
        """The prior as a function of its own parameters."""

    def log_density(self, sample: Sample, restrict: Restrict, drawn: Arrays) -> Arrays:
        """The log density (draws,) of each of `default_priors`."""

    def facts(self, sample: Sample, *, evidence: bool) -> dict[str, float]:
        """Figures to keep with a fit, and with `evidence` the marginal likelihood if it exists."""

    def flags(self, sample: Sample) -> Iterable[DataWarning]:
        """Warnings on keys that do nothing, or harm, on these data."""


class Flat:
    """Uniform in B, and Jeffreys's in Σ. The posterior is centred on least squares."""

    proper: ClassVar[bool] = False

    @property
    def hyperpriors(self) -> dict[str, Prior]:
        return {}

    def check_names(self, names: list[str]) -> None:
        pass

    def default_priors(self, zeros: str) -> dict[str, Prior]:
        jeffreys = Prior("Jeffreys", support="covariance", note="|Σ| to the power -(n + 1) / 2")
        return {"coefficients": Prior("Flat", note=zeros), "covariance": jeffreys}

    def variables(
        self, sample: Sample, restrict: Restrict, priors: Mapping[str, Prior], guess: ReducedForm
    ) -> tuple[Any, Any]:
        from fiscalvar.models.var.variables import Variables

        add = Variables(guess, restrict)
        covariance = add.covariance(priors["covariance"])
        return add.coefficients(priors["coefficients"]), covariance

    def dummy_rows(self, sample: Sample, tightness: float | None = None) -> Rows:
        """None. Each regressor costs the covariance a degree of freedom."""
        count = len(sample.regressors)
        return Rows(np.zeros((0, count)), np.zeros((0, len(sample.names))), -count)

    def conjugate_posterior(self, sample: Sample) -> ReducedForm:
        return ReducedForm.from_rows(*self.dummy_rows(sample).under(sample.x, sample.y))

    def sampler(self, sample: Sample, restrict: Restrict, rng: np.random.Generator) -> None:
        return None

    def pinned(self, sample: Sample) -> VARPrior:
        return self

    def hierarchy(self, sample: Sample, restrict: Restrict) -> Hierarchy:
        raise Undefined("the flat prior is improper, so nothing can be drawn from it.")

    def log_density(self, sample: Sample, restrict: Restrict, drawn: Arrays) -> Arrays:
        jeffreys = -(len(sample.names) + 1) * log_determinant(drawn["factor"])
        return {"coefficients": np.zeros_like(jeffreys), "covariance": jeffreys}

    def facts(self, sample: Sample, *, evidence: bool) -> dict[str, float]:
        return {}

    def flags(self, sample: Sample) -> Iterable[DataWarning]:
        return ()

    def __str__(self) -> str:
        return "flat"
