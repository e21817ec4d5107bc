"""A policy scenario: paths for some variables, brought about by identified shocks."""

from typing import Annotated

import xarray as xr
from pydantic import Field

from fiscalvar._spec import Names, Number, Spec, require
from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.responses.scenarios import follow_paths


class Scenario(Spec):
    """Paths that some variables must follow. It appears as a shock, under its name."""

    name: str = Field(kw_only=False)
    """The name under which its responses appear."""
    paths: dict[str, Annotated[tuple[Number, ...], Field(min_length=1)]] = Field(kw_only=False)
    """For each steered variable, its response at horizons 0, 1, and so on."""
    shocks: Names = ()
    """The shocks that do the steering, one for each path. Default: those named like the paths."""

    def _steering(self) -> tuple[str, ...]:
        """The shocks that a scheme must identify for the scenario to apply to it."""
        return self.shocks or tuple(self.paths)

    def _check(self, sample: Sample, shocks: list[str]) -> None:
        for name in self.paths:
            require("variable", name, sample.names)
        for name in self._steering():
            require("shock", name, shocks)
        if len(self._steering()) != len(self.paths) or len(set(map(len, self.paths.values()))) != 1:
            raise InputError("a scenario needs paths of one length, and one shock for each.")

    def _delay(self, instrument: str) -> int:
        """The horizon at which `instrument` first moves, where its multiplier takes its cost."""
        moves = [h for h, value in enumerate(self.paths.get(instrument, (1,))) if value]
        if not moves:
            raise InputError(f"the scenario {self.name!r} does not move {instrument!r}.")
        return moves[0]

    def _respond(self, sample: Sample, responses: xr.DataArray) -> xr.DataArray:
        """From responses (..., variable, shock) in levels, those (..., variable) to the paths."""
        return follow_paths(responses.sel(shock=list(self._steering())), self.paths)
