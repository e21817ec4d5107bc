"""The scheme that reads one country's, or the group's, draws of pooled projections."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.models import state_results
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.projections.scheme import LocalProjection
from fiscalvar.models.transition import Transition
from fiscalvar.responses.conversion import Multiplier

_JOINT = (
    "these projections were fitted with other countries', so one country's data do not give them: "
    "use fiscalvar.Panel, or [panel] in a study."
)


class PanelProjection(LocalProjection):
    """Local projections with what the whole panel settled written in, since one country's sample
    cannot give it again. `Panel.fit` makes it, and saved fits name it."""

    type_name: ClassVar[str] = "_panel_projection"

    shock_sd: dict[str, float]
    """One standard deviation of each shock over all countries, in the units of its regressor."""
    raises: bool = True
    """Whether a proxy raises the shock's variable."""
    pooling: Literal["partial", "complete"]
    time_effects: bool

    def sizes(self, sample: Sample) -> dict[str, float]:
        return self.shock_sd

    def direction(self, sample: Sample) -> float:
        return 1.0 if self.raises else -1.0

    def transition(self, sample: Sample) -> Transition:
        assert self.state is not None and self.states is not None
        seen = self.state.series(sample.frame).dropna()
        inside = seen.reindex(sample.periods - 1).dropna()
        speed = self.speed if isinstance(self.speed, float) else np.inf
        observed = (inside if len(inside) else seen).to_numpy(float)
        return Transition(observed, float(self.center), speed, self.states, self.state.description)

    def prepare(self, frame: pd.DataFrame) -> Sample:
        raise Undefined(_JOINT)

    def statement(self, sample: Sample) -> Any:
        raise Undefined(_JOINT)

    def shortcut(self, sample: Sample) -> Shortcut:
        return Shortcut(self, sample)  # The statement is asked, and says why it cannot answer.

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        return {"spread": posterior.spread} if "spread" in posterior else {}

    def facts(self, fit: Fit) -> dict[str, float | str]:
        return {}  # The panel's come with the draws, as its warnings do.

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        return ()

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        if self.state is None:
            return []
        transition = self.transition(fit.sample)
        return list(state_results.exhibits(fit, self.state, transition, horizon, multipliers))

    def assumptions(self) -> str:
        pooling = {
            "partial": "Each country's responses are the group's plus a normal deviation of "
            "estimated size, and the controls have the same coefficients in all.",
            "complete": "All countries have the same responses.",
        }
        shared = " Whatever all countries share in a period is taken out." * self.time_effects
        return f"{super().assumptions()} {pooling[self.pooling]}{shared}"
