"""The likelihood of censored proxies, given what the shocks make them expect."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fiscalvar.data.sample import Sample
from fiscalvar.models.errors.likelihood import LargerShocks
from fiscalvar.models.evidence.events import Events
from fiscalvar.models.priors import Prior


def larger_in_events(events: Events, priors: Mapping[str, Prior], weights: Any) -> LargerShocks:
    """Add `event_scale`: the standard deviation, in event periods, of the shocks `u_t' weights`.
    In other periods it is one."""
    occurred = pm.Data("in_event", 1.0 * events.occurred, dims="period")
    size = 1 + occurred * (priors["event_scale"].variable() - 1)
    return LargerShocks(weights, size[:, None] * pt.ones(weights.shape[-1]))


def observe_proxies(
    sample: Sample,
    events: Events,
    priors: Mapping[str, Prior],
    mean: Any,
    noise: Any,
    prefix: str = "",
) -> None:
    """Observe `event`, and in its periods `proxy ~ N(mean (T, p), noise (p, p))`.

    Periods in which some proxies are missing observe the others alone, as `proxy_2`, `proxy_3`...
    Each name begins with `prefix`.
    """
    model, periods = pm.modelcontext(None), sample.periods.astype(str)
    if "event_probability" in priors:
        model.add_coord(known := f"{prefix}known_period", periods[events.known])
        seen = pm.Data(f"{prefix}observed_event", events.occurred[events.known] * 1, dims=known)
        chance = priors["event_probability"].variable()
        pm.Bernoulli(f"{prefix}event", chance, observed=seen, dims=known)
    else:
        pm.Deterministic(f"{prefix}event_probability", pt.ones(()))

    for number, (rows, columns) in enumerate(events.patterns, 1):
        tail = f"_{number}" if number > 1 else ""
        name, data = f"{prefix}proxy{tail}", f"{prefix}observed_proxy{tail}"
        every, dims = len(columns) == len(events.names), [f"{prefix}event_period{tail}"]
        model.add_coord(dims[0], periods[rows])
        values = events.values[np.ix_(rows, columns)]
        center = mean[pm.Data(f"{prefix}event_rows{tail}", rows, dims=dims[0])]
        if len(columns) == 1:
            (j,), seen = columns, pm.Data(data, values[:, 0], dims=dims)
            pm.Normal(name, center[:, j], pt.sqrt(noise[j, j]), observed=seen, dims=dims)
            continue
        dims.append("proxy_name" if every else f"present_proxy{tail}")
        model.add_coord(dims[1], [events.names[j] for j in columns])
        part = (center, noise) if every else (center[:, columns], noise[columns][:, columns])
        seen = pm.Data(data, values, dims=dims)
        pm.MvNormal(name, *part, observed=seen, dims=dims)
