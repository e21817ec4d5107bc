"""The proxy's diagnostics, as tables and figures of the report."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.errors import Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import flat
from fiscalvar.models.evidence.proxies import is_scaled
from fiscalvar.models.exhibits import Bands, Densities, Exhibit, Table
from fiscalvar.models.foresight import foresight_table
from fiscalvar.models.priors import Prior
from fiscalvar.models.proxy import diagnostics, robustness
from fiscalvar.models.proxy.proxy_sample import ProxySample

_HEADINGS = {
    "f_statistic": "first-stage F",
    "robust_f_statistic": "robust F",
    "r_squared_on_events": "R² on events",
    "predictability_p_value": "predictable (p-value)",
}


def exhibits(
    evidence: ProxySample, prior: Prior, fit: Fit, horizon: int, output: str
) -> Iterator[Exhibit]:
    strength = diagnostics.table(evidence).drop(columns="foresight_p_value")
    yield Table(
        "Strength of the proxies",
        strength.rename(columns=_HEADINGS).reset_index(),
        "The first stage regresses the variable's residual on all proxies. A small p-value says "
        "that past changes in the variables predict the proxy.",
    )
    yield foresight_table(evidence.sample, evidence.events.names)
    if fit.point is None and not fit.edited:
        yield _reliability(prior, fit)
    with suppress(Undefined):
        for shock in evidence.proxies:
            yield _events(evidence, horizon, shock, output)
        if evidence.options.zeros == "censored":
            yield _mistiming(evidence, horizon, output, fit.seed)
        yield _robust_sets(evidence, horizon, output)


def _reliability(prior: Prior, fit: Fit) -> Densities:
    drawn = flat(fit.posterior.reliability)
    k = drawn.shape[1]
    both = {"posterior": drawn}
    with suppress(Undefined):
        both = {"prior": prior.eigenvalues(np.random.default_rng(fit.seed), 4000, k)} | both
    return Densities(
        "Reliability, before and after the data",
        {
            name if k == 1 else f"{name}, eigenvalue {j + 1}": draws[:, j]
            for name, draws in both.items()
            for j in range(k)
        },
        "share of the proxy's variance that is the shock",
        "In a period whose scale is one." if is_scaled(fit.posterior) else "",
    )


def _events(evidence: ProxySample, horizon: int, shock: str, output: str) -> Table:
    cell = {"variable": output, "shock": shock}
    paths = robustness.without_each_event(evidence, horizon).sel(cell)
    whole = robustness.mistimed(evidence, horizon, 0, 1, 0).sel(cell).isel(draw=0)
    most = np.argsort(-abs(paths - whole).values.max(axis=1))[:5]
    shown = sorted({0, min(4, horizon), min(12, horizon)})
    values = np.vstack([whole.values, paths.values[most]])[:, shown]
    frame = pd.DataFrame(values, columns=[f"horizon {h}" for h in shown])
    frame.insert(0, "event left out", ["none", *paths.event.values[most]])
    return Table(
        f"The events that matter most for {shock}",
        frame,
        f"The classical response of {output} to a unit rise in {shock}.",
    )


def _mistiming(evidence: ProxySample, horizon: int, output: str, seed: int) -> Bands:
    def responses(share: float, draws: int) -> xr.DataArray:
        drawn = robustness.mistimed(evidence, horizon, share, draws, seed)
        return drawn.sel(variable=output, shock=list(evidence.proxies), drop=True)

    moved, dated = responses(0.25, 400), responses(0, 1)
    return Bands(
        "If some events were misdated",
        {"a quarter of the events moved": moved.expand_dims("chain")},
        "horizon",
        "periods after the shock",
        f"response of {output} to a unit rise",
        lines={"as dated": dated.isel(draw=0)},
        note="Classical estimates when events are moved at random by one period.",
    )


def _robust_sets(evidence: ProxySample, horizon: int, output: str) -> Table:
    shown = [h for h in (0, 2, 4, 8, 12, 20) if h <= horizon]
    frame = pd.DataFrame({"horizon": shown})
    for level in (0.68, 0.95):
        sets = robustness.anderson_rubin(evidence, horizon, level)
        rows = sets.sel(variable=output, horizon=shown).to_dataframe()
        frame["estimate"] = rows.estimate.to_numpy()
        frame[f"{level:.0%} set"] = [
            f"{row.lower:.2f} to {row.upper:.2f}"
            if np.isfinite(row.lower)
            else f"all but {row.gap_lower:.2f} to {row.gap_upper:.2f}"
            if np.isfinite(row.gap_lower)
            else "any value"
            for row in rows.itertuples()
        ]
    return Table(
        "Bands that hold however weak the proxy is",
        frame,
        f"Anderson-Rubin sets for the response of {output} to a unit rise in "
        f"{next(iter(evidence.proxies))}. An unbounded set says that the proxy is too weak to "
        "tell.",
    )
