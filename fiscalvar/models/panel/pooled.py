"""What an estimator that pools countries gives a panel."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning
from fiscalvar.inference.run import Draws, Run
from fiscalvar.models.panel.countries import Frames
from fiscalvar.models.scheme import Scheme


class Pooled(ABC):
    """One kind of scheme on a panel's data. Making it checks all input, without importing PyMC.

    The panel turns each part's scheme, sample and draws into an ordinary fit. A part is a country,
    by name, or the group, by None.
    """

    kind: ClassVar[type[Scheme]]  # the schemes that it pools

    countries: list[str]  # those that are fitted: at least two
    left_out: dict[str, str]  # why each of the others is not
    flags: list[FiscalvarWarning]  # on the panel as a whole

    @abstractmethod
    def __init__(self, scheme: Any, frames: Frames, *, partial: bool, time_effects: bool) -> None:
        """Without `partial`, the countries share their coefficients."""

    @classmethod
    @abstractmethod
    def check(cls, scheme: Any, *, partial: bool, time_effects: bool) -> None:
        """Refuse keys of the scheme that cannot be pooled so, whatever the data."""

    def apart(self, scheme: Any) -> Scheme:
        """The scheme without keys that only a panel takes, for a country's estimate alone."""
        return scheme

    @abstractmethod
    def part(self, country: str | None) -> tuple[Scheme, Sample]:
        """The scheme that reads a part's draws, and the sample that gives them their units."""

    @abstractmethod
    def statement(self) -> Any:
        """The `pm.Model` of all the countries."""

    @abstractmethod
    def draw(self, run: Run) -> Callable[[str | None], Draws]:
        """Sample the joint posterior, and return what gives each part's draws of it.

        `run.model` and `run.settings.sampler` apply as for one country. The fact `borrowed` is the
        weight, from 0 to 1, that a country's answer puts on the others; for the group, their mean.
        Where it differs by variable, each has a fact such as `borrowed gdp` too.
        """
