"""What responds to what, and in which units: all that the calculator knows of a scheme."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fiscalvar.data.roles import Roles
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable
from fiscalvar.errors import InputError
from fiscalvar.responses.impulse import Shock


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The names and units of one scheme's responses on one sample."""

    sample: Sample
    shocks: Sequence[Shock]
    variables: Mapping[str, Variable]  # as they respond, which may not be as they were entered
    # Variables that respond in percent of another's level, each with that other.
    in_percent_of: Mapping[str, str] = field(default_factory=dict)
    named: Roles = field(default_factory=Roles)  # by the scheme's own keys
    last_horizon: int = sys.maxsize  # beyond which the scheme has estimated no response

    @cached_property
    def roles(self) -> Roles:
        """The study's roles, then the scheme's own, then the usual names. Only its variables."""
        return self.sample.roles.among(self.variables).before(self.named).completed(self.variables)

    @property
    def shock_names(self) -> list[str]:
        return [shock.name for shock in self.shocks]

    def known_share(self, instrument: str, output: str) -> float | None:
        """One, if the instrument responds in percent of output already."""
        for inside, outside in ((output, instrument), (instrument, output)):
            base = self.in_percent_of.get(inside, output)
            if base != output and outside not in self.in_percent_of:
                raise InputError(
                    f"{inside!r} responds in percent of {base!r}, and {outside!r} does not: "
                    "put both or neither in shares."
                )
        return 1.0 if instrument in self.in_percent_of else None
