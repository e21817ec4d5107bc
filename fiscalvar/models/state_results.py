"""What the state-dependent schemes add to a report: differences between states, and the curve."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.files.periods import UNITS, per_year
from fiscalvar.errors import ConvergenceWarning, IdentificationWarning, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.fit.prediction import leave_one_out
from fiscalvar.models.exhibits import Bands, Exhibit, Table
from fiscalvar.models.transition import State, Transition
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.multipliers import running_mean
from fiscalvar.responses.states import state_difference

_YEARS = 2  # over which a report's headline runs
_CURVE_POINTS, _CURVE_DRAWS = 25, 1000
_GAIN = {
    "elpd_gain_over_linear": "Gain in log predictive density",
    "elpd_gain_standard_error": "Standard error",
}


def _measures(fit: Fit, spec: Multiplier, horizon: int) -> dict[str, xr.DataArray]:
    path = fit.multiplier(spec, horizon=horizon)
    found = {"multiplier": path, "average_multiplier": running_mean(path)}
    with suppress(Undefined):
        found["cumulative_multiplier"] = fit.multiplier(spec, kind="cumulative", horizon=horizon)
    return found | {"peak_multiplier": fit.multiplier(spec, kind="peak", horizon=horizon)}


def summaries(fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> dict[str, xr.DataArray]:
    """Each multiplier where its median path peaks, and its differences between states."""
    rows: dict[str, list[xr.DataArray]] = {}
    for spec in multipliers:
        measures = _measures(fit, spec, horizon)
        path = measures["multiplier"].sel(horizon=slice(*spec.window or (0, horizon)))
        top = path.median(["chain", "draw"]).argmax("horizon")
        found = {"maximum_multiplier": path.isel(horizon=top, drop=True)}
        if pairs := list(combinations(path.state.values if "state" in path.dims else (), 2)):
            labels = pd.Index([f"{first} - {second}" for first, second in pairs], name="state")
            for name, draws in measures.items():
                gaps = [state_difference(draws, *pair).difference for pair in pairs]
                found[f"{name}_difference"] = xr.concat(gaps, labels)
        for name, draws in found.items():
            labelled = draws.expand_dims(shock=[spec.shock_name], variable=[spec.output])
            rows.setdefault(f"{spec.name}_{name}" if spec.name else name, []).append(labelled)
    return {name: _joined(parts) for name, parts in rows.items()}


def _joined(parts: list[xr.DataArray]) -> xr.DataArray:
    joined = parts[0]
    for part in parts[1:]:
        joined = joined.combine_first(part)
    return joined.transpose("chain", "draw", ...)


def exhibits(
    fit: Fit,
    state: State,
    transition: Transition,
    horizon: int,
    multipliers: Sequence[Multiplier],
) -> Iterator[Exhibit]:
    """The differences between states, and each multiplier over the state."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IdentificationWarning)  # The multipliers raise these.
        found = []
        for spec in multipliers:
            if len(transition.states) > 1:
                found.append(_differences(fit, spec, horizon, list(transition.states)))
            found.append(_curve(fit, spec, horizon, state, transition))
    yield from found


def _title(spec: Multiplier) -> str:
    name = f" ({spec.name})" if spec.name else ""
    return f"{spec.shock_name} {'cut ' if spec.cut else ''}multiplier of {spec.output}{name}"


def _differences(fit: Fit, spec: Multiplier, horizon: int, states: list[str]) -> Exhibit:
    unit = UNITS[year := per_year(fit.sample.periods)]
    last, measures = min(_YEARS * year, horizon), _measures(fit, spec, horizon)
    first, end = spec.window or (0, horizon)
    shown = {
        "On impact": measures["multiplier"].sel(horizon=0),
        f"Average, {unit}s 0 to {last}": measures["average_multiplier"].sel(horizon=last),
        f"Peak, {unit}s {first} to {end}": measures["peak_multiplier"],
    }
    if "cumulative_multiplier" in measures:
        shown[f"Cumulative, {unit}s 0 to {last}"] = measures["cumulative_multiplier"].sel(
            horizon=last
        )
    rows = []
    for pair in combinations(states, 2):
        for label, draws in shown.items():
            gap = state_difference(draws, *pair)
            figures = np.quantile(gap.difference, [0.5, 0.16, 0.84])
            rows.append([label, " − ".join(pair), *figures, float(gap.p_positive)])
    return Table(
        f"Does the {_title(spec)} differ between states?",
        pd.DataFrame(rows, columns=["Multiplier", "States", "Difference", "16%", "84%", "P(> 0)"]),
        "Differences are taken draw by draw. P(> 0) is the posterior probability that the "
        "multiplier is larger in the first state.",
    )


def _curve(
    fit: Fit,
    spec: Multiplier,
    horizon: int,
    state: State,
    transition: Transition,
) -> Exhibit:
    unit = UNITS[year := per_year(fit.sample.periods)]
    observed, last = transition.observed, min(_YEARS * year, horizon)
    grid = np.linspace(observed.min(), observed.max(), _CURVE_POINTS)
    if np.isinf(transition.speed):
        grid = np.union1d(grid, [transition.center, transition.center + 1e-9 * np.ptp(observed)])
    plain = spec.replace(window=None, adjusted=False)
    some = fit.thin(_CURVE_DRAWS if fit.scheme.is_linear({}) else _CURVE_DRAWS // 4)
    curve = some.multiplier(plain, kind="average", horizon=last, states=grid)
    return Bands(
        f"The {_title(spec)} over the state",
        {f"Average, {unit}s 0 to {last}": curve.sel(horizon=last, drop=True)},
        x="state",
        xlabel=f"{state.description}, in the period before the shock",
        ylabel=f"Change in {spec.output} per {fit.sample.roles.money[0]}",
        marks=observed.tolist(),
        note="The marks are the states that occur in the sample. Where they are sparse, the curve "
        "rests on the shape of the transition more than on data.",
    )


def against_linear(fit: Fit, linear: Fit) -> Fit:
    """The fit, with its gain over the linear model among its facts."""
    table, flags = leave_one_out({"state-dependent": fit, "linear": linear})
    gain = table.elpd["state-dependent"] - table.elpd["linear"]
    facts = fit.facts | dict(zip(_GAIN, (gain, table.dse.max()), strict=True))
    unsure = [ConvergenceWarning(f"In the linear model: {f}") for f in linear.convergence()]
    return replace(fit, draws=replace(fit.draws, facts=facts, flags=(*fit.flags, *flags, *unsure)))


def gain_table(fit: Fit) -> Table:
    return Table(
        "Do two regimes predict better than one?",
        pd.DataFrame({heading: [fit.facts[name]] for name, heading in _GAIN.items()}),
        "Leave-one-out cross-validation. A negative gain favours the linear model, and one "
        "within two standard errors of zero favours neither.",
    )
