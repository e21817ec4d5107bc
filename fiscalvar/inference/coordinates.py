"""How the free vector of a density with a hand-written gradient stands for its parameters."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

# A direction is sampled as a vector whose length is held near one, by a Wishart prior with so
# many more degrees of freedom. It is uniform whatever this is; a shell spares NUTS the origin.
SHELL = 20.0


class Coordinates(NamedTuple):
    """With `z = centre + slope free`, an entry is `exp(z)` where `logged`, and z elsewhere. It
    adds `power z - precision entry² / 2` to the log density. The fields broadcast together."""

    centre: Any = 0.0
    slope: Any = 1.0
    logged: Any = False
    power: Any = 0.0
    precision: Any = 0.0

    def at(self, mask: np.ndarray) -> Self:
        """As vectors, for the entries of an array that `mask` marks, row by row."""
        return type(self)(*(np.broadcast_to(each, mask.shape)[mask] * 1.0 for each in self))

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        """One after the other."""
        return cls(*np.hstack([np.array(np.broadcast_arrays(*each), float) for each in parts]))

    def entries(self, free: np.ndarray) -> np.ndarray:
        """At draws (..., count) of the free vector."""
        z = self.centre + self.slope * free
        return np.where(self.logged, np.exp(self.logged * z), z)
