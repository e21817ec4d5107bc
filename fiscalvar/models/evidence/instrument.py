"""An instrument that may read any shock but some, as productivity may read any but a tax shock.

    z_t = x_t δ + size (c' (I - (1 - leak) Q Q') w_t + v_t),    v_t ~ N(0, noise²)

w_t are the whitened residuals, and the columns of Q the directions of the shocks that z should not
read. `size` is the standard deviation of what the regressors x leave of z, so that the standard
normal loadings c are in units of correlation. δ has a flat prior.
"""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from fiscalvar._spec import Names
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning
from fiscalvar.models.errors.gaussian import checked_column
from fiscalvar.models.evidence.base import (
    Evidence,
    Restriction,
    Simulation,
    StructuralVAR,
    Whitened,
    own_shocks,
)
from fiscalvar.models.evidence.instrument_series import InstrumentSeries, series_flags
from fiscalvar.models.evidence.proxy import Leak, leaked, typical_size
from fiscalvar.models.priors import POSITIVE, Prior
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.impulse import Shock


class Instrument(Evidence):
    """A surprise from outside the VAR that may be related to any shock but those named."""

    type_name: ClassVar[str] = "instrument"
    dims: ClassVar[dict[str, tuple[str, ...]]] = {
        "loadings": ("variable",),
        "coefficients": ("{name}_regressor",),
    }

    column: str = Field(kw_only=False)
    """The instrument's column. A zero is a value like any other; an empty cell is unknown."""
    unrelated_to: Annotated[Names, Field(min_length=1, kw_only=False)]
    """The shocks that it does not read, by the names of their variables."""
    leak: Leak = 0.0
    """The prior standard deviation of its correlation with each of those."""

    def named_shocks(self, var: VAR) -> list[Shock]:
        return own_shocks(dict.fromkeys(self.unrelated_to))

    def sources(self) -> Iterable[str]:
        return [self.column]

    def check_sample(self, sample: Sample) -> Iterable[FiscalvarWarning]:
        series = InstrumentSeries(sample, self.column)
        series.check(classical=False)
        return series_flags(series)

    def own_coords(self, name: str, sample: Sample) -> dict[str, Any]:
        return {f"{name}_regressor": list(InstrumentSeries(sample, self.column).controls)}

    def measured_rows(
        self, whitened: Whitened, directions: Mapping[str, np.ndarray]
    ) -> list[Restriction]:
        row = np.random.default_rng(list(self.column.encode())).normal(
            size=whitened.factor.shape[:2]
        )
        for name in dict.fromkeys(self.unrelated_to):
            row = row - np.vecdot(row, directions[name]) * directions[name]
        return [Restriction(name, row) for name in self.unrelated_to]

    def default_priors(self) -> dict[str, Prior]:
        return {
            "coefficients": Prior("Flat", support=None, note="on the VAR's regressors"),
            "loadings": Prior("Normal", support=None, note="correlations", mu=0.0, sigma=1.0),
            "noise": Prior("HalfNormal", support=POSITIVE, note="in its own sizes", sigma=1.0),
        }

    def size(self, sample: Sample) -> float:
        """The standard deviation of what the VAR's regressors leave of the instrument."""
        series = InstrumentSeries(sample, self.column)
        x, z = series.controls.to_numpy()[series.known], series.values[series.known]
        left = z - x @ np.linalg.lstsq(x, z)[0]
        return float(np.sqrt(left @ left / (len(x) - x.shape[1])))

    def observe(self, svar: StructuralVAR) -> None:
        import pymc as pm

        from fiscalvar.models.transforms import WhitenVector

        name, priors, series = svar.name, svar.priors, InstrumentSeries(svar.sample, self.column)
        model, rows = pm.modelcontext(None), np.flatnonzero(series.known)
        model.add_coord(dates := f"{name}_period", svar.sample.periods.astype(str)[rows])

        loadings = standard = priors["loadings"].variable(dims="variable")
        forbidden = 1 - pm.Data(f"{name}_leak", self.leak)
        for q in (svar.unsigned[shock] for shock in dict.fromkeys(self.unrelated_to)):
            loadings -= forbidden * q * (q @ standard)

        center, root = series.predictable()  # for the sampler alone
        geometry = WhitenVector(center, root)
        slopes = priors["coefficients"].variable(geometry, start=center, dims=f"{name}_regressor")
        x = series.controls.to_numpy()[rows]
        x = pm.Data(f"{name}_regressors", x, dims=(dates, f"{name}_regressor"))

        size = pm.Data(f"{name}_size", self.size(svar.sample))
        residuals = svar.residuals[pm.Data(f"{name}_rows", rows, dims=dates)]
        mean = x @ slopes + size * residuals @ (svar.whitened.equations @ loadings)
        seen = pm.Data(f"{name}_observed_instrument", series.values[rows], dims=dates)
        noise = size * priors["noise"].variable()
        pm.Normal(f"{name}_instrument", mean, noise, observed=seen, dims=dates)

    def simulate_columns(self, name: str, simulation: Simulation) -> dict[str, np.ndarray]:
        """The surprise alone, without what the regressors predict."""
        loadings = standard = simulation.parameters[f"{name}_loadings"]
        for q in (simulation.directions[shock] for shock in dict.fromkeys(self.unrelated_to)):
            loadings = loadings - (1 - self.leak) * q * (q * standard).sum(axis=1, keepdims=True)
        signal = (simulation.whitened @ loadings[..., None])[..., 0]
        noise = checked_column(simulation.parameters, f"{name}_noise", "above 0", lambda x: x > 0)
        values = signal + noise * simulation.rng.standard_normal(signal.shape)
        return {self.column: typical_size(simulation.sample, self.column) * values}

    def assumptions(self) -> str:
        shocks = f"the {' and the '.join(self.unrelated_to)} shock"
        return f"{self.column} moves the economy, and {leaked(self.leak, shocks)}."
