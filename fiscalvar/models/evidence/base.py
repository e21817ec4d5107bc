"""A piece of evidence on the shocks of a structural VAR, and what a piece is shown."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fiscalvar._spec import Spec, require
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning
from fiscalvar.fit.registry import EVIDENCE, register, require_type_name
from fiscalvar.models.evidence.restrictions.matrix import log_scales
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.impulse import Shock


@dataclass(frozen=True, eq=False)
class Whitened:
    """The reduced form, with `Σ = L L'`. A shock is a unit vector q among the whitened residuals
    `L⁻¹ u`, and all that can be said of it exactly is `row q = 0`, for a row (..., n) from here.

    `xp` is `pytensor.tensor` in a statement, and `numpy`, with a first dimension of draws, else.
    """

    xp: ModuleType
    sample: Sample
    coefficients: Any  # B (..., r, n)
    factor: Any  # L (..., n, n)

    @cached_property
    def equations(self) -> Any:
        """`L⁻ᵀ` (..., n, n), which turns q into the shock's weights K on the residuals."""
        return self.xp.linalg.inv(self.factor).mT

    def impact_on(self, variable: str) -> Any:
        """The row that gives a shock's impact on the variable."""
        return self.factor[..., self.sample.names.index(variable), :]

    def weight_of(self, variable: str) -> Any:
        """The row that gives the variable's weight in a shock's equation. A log's `scale` is taken
        out, so that minus the ratio of two weights is an elasticity."""
        place = self.sample.names.index(variable)
        return self.equations[..., place, :] * float(log_scales(self.sample)[place])


class Restriction(NamedTuple):
    """A row (..., n) whose product with the direction of a shock is restricted."""

    shock: str
    row: Any
    # A zero that is the limit of a narrow band also weighs the reduced form, by the band's chance.
    limit: bool = False


@dataclass(frozen=True, eq=False)
class StructuralVAR:
    """The model so far, as `Evidence.observe` gets it. The arrays are PyTensor variables.

    `coefficients` is B (regressor, variable), `covariance` Σ (variable, variable) and `residuals`
    U (period, variable). `impact` (variable, shock) is the effect of one standard deviation of each
    of `shock_names`, and `shocks` (period, shock) are their values. `sample` holds the data, `name`
    is that of the piece, and `priors` are its `default_priors`, or the user's in their place.
    """

    name: str
    sample: Sample
    priors: Mapping[str, Prior]
    shock_names: Sequence[str]
    coefficients: Any
    covariance: Any
    residuals: Any
    impact: Any
    shocks: Any
    whitened: Whitened
    directions: Mapping[str, Any]  # q (n,) by shock, signed as `impact` is; unnamed ones follow
    unsigned: Mapping[str, Any]  # q or -q, whichever is smooth in the model's free variables
    foreign: Sequence[str]

    def response(self, variable: str, shock: str, horizon: int = 0) -> Any:
        """The response of a variable to one standard deviation of a shock, as `Fit.irf` has it."""
        require("variable", variable, self.sample.names)
        require("shock", shock, self.shock_names)
        n, place = len(self.sample.names), self.sample.names.index(variable)
        slopes = [self.coefficients[lag * n : (lag + 1) * n] for lag in range(self.sample.lags)]
        path = [self.impact[:, self.shock_names.index(shock)]]
        for _ in range(horizon):
            terms = (earlier @ each for earlier, each in zip(path[::-1], slopes, strict=False))
            path.append(sum(terms, 0 * path[0]))
        return (sum(path[1:], path[0]) if self.sample.cumulated[place] else path[-1])[place]

    def elasticity(self, shock: str, output: str) -> Any:
        """The output elasticity of the rule of the variable after which the shock is named."""
        require("shock", shock, set(self.shock_names) & set(self.sample.names))
        require("variable", output, self.sample.names)
        own, cycle = (self.whitened.weight_of(k) @ self.unsigned[shock] for k in (shock, output))
        return -cycle / own


@dataclass(eq=False)
class Simulation:
    """Artificial data in the making, which each piece may change or add to."""

    sample: Sample
    var: VAR
    parameters: Mapping[str, np.ndarray]  # draws (draws, ...), named as in the posterior
    rng: np.random.Generator
    factor: np.ndarray  # L (draws, n, n)
    directions: Mapping[str, np.ndarray]  # q (draws, n) by shock
    residuals: np.ndarray  # (draws, T, n)
    events: dict[str, np.ndarray]  # by piece, the periods (draws, T) in which it has an event

    @property
    def whitened(self) -> np.ndarray:
        """`L⁻¹ u` (draws, T, n)."""
        return self.residuals @ np.linalg.inv(self.factor).mT


class Evidence(Spec):
    """One piece of what is known about the shocks of an `SVAR`.

    A piece of your own sets `type_name`, declares its keys as fields, and writes `observe`. Its
    docstring stands in the report as its assumption, unless it writes `assumptions`.
    """

    type_name: ClassVar[str]  # `type` in a study file; a subclass that sets it is registered
    dims: ClassVar[dict[str, tuple[str, ...]]] = {}  # of the parameters that a shortcut draws

    label: str | None = None
    """Its name in pages and figures."""

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        register(EVIDENCE, cls)

    def model_post_init(self, context: Any, /) -> None:
        require_type_name(type(self))

    def observe(self, svar: StructuralVAR) -> None:
        """Add to the current PyMC model the piece's parameters, and the data that it observes."""
        raise NotImplementedError

    def sources(self) -> Iterable[str]:
        """The columns of the data that the piece reads, through `svar.sample.series`."""
        return ()

    def default_priors(self) -> dict[str, Prior]:
        """The priors of its parameters. In the model, each name follows that of the piece: `bias`
        of the piece `survey` is `survey_bias`, which `svar.priors["bias"].variable()` adds."""
        return {}

    def assumptions(self) -> str:
        """What the piece takes on trust, in a plain sentence for the report."""
        return " ".join((inspect.getdoc(type(self)) or "").split("\n\n")[0].split())

    # The built-in pieces also say the following, for the checks and the shortcuts.

    def named_shocks(self, var: VAR) -> list[Shock]:
        """The shocks on which it bears. Keys that do not suit the VAR are refused."""
        return []

    def data_columns(self, var: VAR) -> Iterable[str]:
        """`sources`, and any that depend on the VAR's variables."""
        return self.sources()

    def check_sample(self, sample: Sample) -> Iterable[FiscalvarWarning]:
        """Refuse data that it cannot use, and return the warnings about those that it can."""
        return ()

    def own_coords(self, name: str, sample: Sample) -> dict[str, Any]:
        """The labels of any dimensions of its own."""
        return {}

    def zero_restrictions(self, whitened: Whitened, var: VAR) -> list[Restriction]:
        """Its exact restrictions: the rows whose product with a shock's direction is zero."""
        return []

    def sign_restrictions(self, whitened: Whitened, var: VAR) -> list[Restriction]:
        """The rows whose product with a shock's direction is positive."""
        return []

    def measured_rows(
        self, whitened: Whitened, directions: Mapping[str, np.ndarray]
    ) -> list[Restriction]:
        """The rows (1, n) whose product with a direction endless data would show to be zero, if
        these `directions` (1, n) were the truth. They say what the piece can identify."""
        return []

    def disturb_residuals(self, name: str, simulation: Simulation) -> None:
        """Change the simulated residuals, if the piece says that some periods differ."""

    def simulate_columns(self, name: str, simulation: Simulation) -> dict[str, np.ndarray]:
        """Its columns (draws, T), given the simulated residuals."""
        return {}


def own_shocks(names: Iterable[str]) -> list[Shock]:
    """Shocks that take the names of their variables."""
    return [Shock(name, name) for name in names]
