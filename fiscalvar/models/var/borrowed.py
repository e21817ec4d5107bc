"""The prior of one country of a panel, which is the other countries."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.errors import DataWarning, Undefined
from fiscalvar.inference.run import CHAINS
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.foreign import lower_root
from fiscalvar.models.var.hyperparameters import Arrays, Hierarchy, Restrict
from fiscalvar.models.var.prior import Flat, VARPrior
from fiscalvar.models.var.reduced_form import ReducedForm, ReducedPosterior, Rows

_JOINT = (
    "this VAR was fitted with other countries', so one country's data do not give its prior or "
    "its posterior: use fiscalvar.Panel, or [panel] in a study."
)


class Source(Protocol):
    """A panel's draws of one reduced form, on the sample that they belong to."""

    @property
    def sample(self) -> Sample: ...
    @property
    def size(self) -> int: ...
    @property
    def method(self) -> str: ...
    @property
    def independent(self) -> bool: ...

    def draw(self, at: np.ndarray, rng: np.random.Generator) -> Arrays:
        """`coefficients` and `factor`, given these of the panel's draws."""


@dataclass(unsafe_hash=True)
class Borrowed:
    """`Panel.fit` makes it, and saved fits name it. A scheme identifies the draws of `source` as it
    would those of its own VAR. A saved fit has no source, and cannot be fitted again alone."""

    proper: ClassVar[bool] = False

    pooling: str
    time_effects: bool
    source: Source | None = field(default=None, compare=False, repr=False)

    @property
    def hyperpriors(self) -> dict[str, Prior]:
        return {}

    def check_names(self, names: list[str]) -> None:
        pass

    def default_priors(self, zeros: str) -> dict[str, Prior]:
        note = f"with the other countries of a panel, by {self.pooling} pooling"
        return dict.fromkeys(
            ["coefficients", "covariance"], Prior("Pooled", support=None, note=note)
        )

    def sampler(
        self, sample: Sample, restrict: Restrict, rng: np.random.Generator
    ) -> ReducedPosterior:
        """The panel's draws in their order, and round again, each chain by itself."""
        source, done = self._source(sample), 0
        length = source.size // CHAINS

        def draw(size: int) -> Arrays:
            nonlocal done
            steps = done + np.arange(-(-size // CHAINS))
            done += len(steps)
            at = length * np.arange(CHAINS)[:, None] + steps % length
            return source.draw(at.ravel()[:size], rng)

        return ReducedPosterior(draw, source.method, source.independent)

    def conjugate_posterior(self, sample: Sample) -> ReducedForm:
        """The conjugate distribution with the means and the mean spreads of the panel's draws."""
        source = self._source(sample)
        drawn = source.draw(np.arange(4000) % source.size, np.random.default_rng(0))
        mean, whiten = drawn["coefficients"].mean(axis=0), np.linalg.inv(drawn["factor"])
        deviations = np.vstack(whiten @ (drawn["coefficients"] - mean).mT)
        floor = np.diag(1e-6 / np.linalg.norm(sample.x, axis=0))  # for a coefficient that is known
        rows = lower_root(np.vstack([deviations / np.sqrt(len(deviations)), floor]).T)

        n, precisions = mean.shape[1], whiten.mT @ whiten
        root = np.linalg.cholesky(np.linalg.inv(precisions.mean(axis=0)))
        dof = n * (n + 1) / ((root.T @ precisions @ root - np.eye(n)) ** 2).sum(axis=(1, 2)).mean()
        return ReducedForm(mean, rows, np.sqrt(dof) * root, dof)

    def variables(
        self, sample: Sample, restrict: Restrict, priors: Mapping[str, Prior], guess: ReducedForm
    ) -> tuple[Any, Any]:
        """`conjugate_posterior`, less the likelihood of the series, which the scheme then adds."""
        import pymc as pm

        from fiscalvar.models.var.variables import Variables

        form = self.conjugate_posterior(sample)
        add = Variables(form, restrict)
        covariance = add.covariance(priors["covariance"], form)
        moments = pm.Data("pooled_mean", form.mean), pm.Data("pooled_row_root", form.root_inverse)
        coefficients = add.matrix_normal(*moments, covariance)
        counted = pm.MvNormal.dist(pm.Data("pooled_x", sample.x) @ coefficients, covariance)
        pm.Potential("counted_already", -pm.logp(counted, pm.Data("pooled_y", sample.y)).sum())
        return coefficients, covariance

    def dummy_rows(self, sample: Sample, tightness: float | None = None) -> Rows:
        raise Undefined(_JOINT)

    def pinned(self, sample: Sample) -> VARPrior:
        return Flat()

    def hierarchy(self, sample: Sample, restrict: Restrict) -> Hierarchy:
        raise Undefined(_JOINT)

    def log_density(self, sample: Sample, restrict: Restrict, drawn: Arrays) -> Arrays:
        raise Undefined(_JOINT)

    def facts(self, sample: Sample, *, evidence: bool) -> dict[str, float]:
        return {}

    def flags(self, sample: Sample) -> Iterable[DataWarning]:
        return ()

    def _source(self, sample: Sample) -> Source:
        own = self.source and self.source.sample
        if not (own and np.array_equal(own.x, sample.x) and np.array_equal(own.y, sample.y)):
            raise Undefined(_JOINT)
        assert self.source is not None
        return self.source
