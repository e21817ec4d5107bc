"""What a scheme may add to its section of the report, with no word of how it is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr


@dataclass(frozen=True, eq=False)
class Table:
    """A table. The frame's index is not shown."""

    title: str
    frame: pd.DataFrame
    note: str = ""


@dataclass(frozen=True, eq=False)
class Bands:
    """Medians and bands along the dimension `x`, which may hold numbers or periods.

    Each entry of `draws` is (chain, draw, x) and gets a colour. All may have one more
    dimension in common, which makes panels. `lines` are plain curves (x[, panel]), such as
    observed data, and `marks` are places on the x axis, drawn as a rug.
    """

    title: str
    draws: Mapping[str, xr.DataArray]
    x: str
    xlabel: str
    ylabel: str
    lines: Mapping[str, xr.DataArray] = field(default_factory=dict)
    marks: Sequence[float] = ()
    note: str = ""


@dataclass(frozen=True, eq=False)
class Densities:
    """Distributions laid over each other, each from its draws."""

    title: str
    draws: Mapping[str, np.ndarray]
    xlabel: str
    note: str = ""


Exhibit = Table | Bands | Densities
