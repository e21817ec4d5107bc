"""What a fit asks of its scheme: how draws of the parameters become responses."""

from collections.abc import Mapping
from typing import Any, ClassVar

import xarray as xr

from fiscalvar._limits import check_size
from fiscalvar._spec import Spec
from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError, Undefined
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conditioning import FutureErrors
from fiscalvar.responses.conversion import Conversion
from fiscalvar.responses.forecast import Forecast, Future
from fiscalvar.responses.impulse import Shock, Size
from fiscalvar.responses.policy import Policy
from fiscalvar.responses.score import NO_RULE, Bill
from fiscalvar.responses.structure import Structure

SCHEMES: dict[str, Any] = {}  # every class that has a `type_name`, under it


class Responding(Spec):
    """The calculator's side of a scheme."""

    type_name: ClassVar[str]  # `type` in a study file; a subclass that sets it is registered
    title: ClassVar[str]  # for headings

    label: str | None = None
    """Its name in pages, figures and the terminal. Changing it needs no new fit."""

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        if "type_name" not in vars(cls):
            return
        if (taken := SCHEMES.get(cls.type_name)) and taken.built_in():
            raise InputError(f"type_name {cls.type_name!r} is taken by {taken.__name__}.")
        if not hasattr(cls, "title"):
            cls.title = cls.__name__
        SCHEMES[cls.type_name] = cls

    @classmethod
    def built_in(cls) -> bool:
        """Whether the scheme is the package's, so that a version and its keys say what it does."""
        return cls.__module__.startswith("fiscalvar.")

    def model_post_init(self, context: Any, /) -> None:
        if not hasattr(self, "type_name"):
            raise InputError(
                f"{type(self).__name__} needs a name for study files and saved fits: "
                'set type_name = "..." in its class.'
            )

    def named_shocks(self, sample: Sample) -> list[Shock]:
        """The shocks that the scheme identifies, in the order of the dimension `shock`."""
        raise NotImplementedError

    def responses(
        self, sample: Sample, posterior: xr.Dataset, horizon: int, size: Size
    ) -> xr.DataArray:
        """Responses (chain, draw, horizon, variable, shock[, state]), before any cumulating.

        Further keyword arguments are options that users pass through `Fit.irf`.
        """
        raise NotImplementedError

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """Its own rows of the summary: (chain, draw) and any of horizon, variable, shock, state.

        One further dimension, of any name, gives one row for each of its entries.
        """
        return {}

    def all_quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """`quantities`, and those that it shares with other schemes."""
        return self.quantities(sample, posterior)

    def catalogue(self, sample: Sample) -> Catalogue:
        return Catalogue(sample, self.named_shocks(sample), sample.variables)

    def structure(self, sample: Sample, posterior: xr.Dataset) -> Structure:
        raise Undefined(
            f"shock series and decompositions are not defined for {self.type_name}: "
            "they need a linear VAR whose shocks are combinations of its residuals."
        )

    def future(self, sample: Sample, spec: Forecast) -> Future:
        """A forecast's request, read against the sample. A scheme that has none says why."""
        raise Undefined(
            f"{self.type_name} gives no forecast: it has no system of equations for one period "
            "that could be run forward. Forecast with a VAR of the same variables."
        )

    def dynamics(self, sample: Sample, posterior: xr.Dataset) -> Structure:
        """The VAR that a forecast runs forward."""
        return self.structure(sample, posterior)

    def future_errors(self, sample: Sample, posterior: xr.Dataset) -> FutureErrors:
        """The law of the residuals after the sample."""
        raise NotImplementedError

    def bill(self, sample: Sample, policy: Policy) -> Bill:
        """A policy, read against the sample. A scheme that cannot score it says why."""
        catalogue = self.catalogue(sample)
        if not any(shock.narrative for shock in catalogue.shocks):
            raise Undefined(NO_RULE)
        return Bill.of(policy, catalogue)

    def bounds(self, fit: Any, measure: Any, search: Mapping[str, Any]) -> xr.Dataset:
        """The work of `Fit.robust_bounds`, for the multiplier that `measure` takes of a fit."""
        raise Undefined(
            "robust bounds are for sign restrictions, which leave a set of rotations. "
            f"{self.type_name} identifies its shocks exactly, so read its posterior interval."
        )

    def is_linear(self, options: Mapping[str, Any]) -> bool:
        """Whether responses with these options of `Fit.irf` scale with the shock and add up."""
        return True

    def multiplier_size(self, units: Conversion) -> Size:
        """The shock behind a multiplier unless the user gives one. Linear models do not mind."""
        return "unit" if units.shock.narrative else "sd"

    def check_size(self, sample: Sample, draws: int, horizon: int = 0) -> None:
        shocks = len(self.named_shocks(sample))
        size = {"variables": len(sample.names), "lags": sample.lags, "shocks": shocks}
        check_size(**size, draws=draws, horizon=horizon)
