"""A proxy scheme on one sample, as its checks and its tables need it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.models.evidence.events import Events, ProxyOptions
from fiscalvar.responses.impulse import Shock


@dataclass(frozen=True, eq=False)
class ProxySample:
    sample: Sample
    events: Events
    proxies: Mapping[str, Sequence[str]]  # each fiscal variable's columns
    shocks: Sequence[Shock]
    # From Σ (..., n, n) and the shocks' weights (..., n, k), their `impact`.
    identify: Callable[[np.ndarray, np.ndarray], Mapping[str, np.ndarray]]
    options: ProxyOptions
