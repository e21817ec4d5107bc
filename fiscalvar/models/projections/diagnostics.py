"""Whether a series can bear the projections: its strength, units, persistence and leverage."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from fiscalvar.data.sample import Sample
from fiscalvar.data.units.measures import restated_flags
from fiscalvar.errors import (
    DataWarning,
    FiscalvarWarning,
    IdentificationWarning,
    InputError,
    WeakProxyWarning,
)
from fiscalvar.models.projections.design import narrative
from fiscalvar.models.projections.estimates import Estimates
from fiscalvar.models.projections.options import ProjectionOptions
from fiscalvar.models.projections.regressions import Regressions
from fiscalvar.models.projections.sandwich import Sandwich
from fiscalvar.models.proxy.diagnostics import WEAK_F
from fiscalvar.models.transition import Transition
from fiscalvar.responses.conversion import output_share

_CLEAR = 3.0  # standard errors
_PERSISTENT = 0.3  # the correlation with an omitted lag, given the controls

_INFLATED = 3.0  # leave-one-out standard errors over plain ones


def first_stage(sandwich: Estimates, own: int, states: Mapping[str, list[float]]) -> pd.DataFrame:
    """Robust t statistics (horizon, state) of variable `own`'s response, summed to each horizon.

    That sum is the denominator of the cumulative multiplier, and the square of its t is the
    first-stage F. `states` gives each state's weights on the regimes.
    """
    mix = np.array(list(states.values()))
    factor = sandwich.factor.reshape(*sandwich.estimates.shape, -1)
    sums = sandwich.estimates[:, own].cumsum(axis=0) @ mix.T
    errors = np.linalg.norm(mix @ factor[:, own].cumsum(axis=0), axis=-1)
    with np.errstate(divide="ignore"):  # The proxy may be the variable itself.
        return pd.DataFrame(sums / errors, columns=list(states)).rename_axis("horizon")


def regime_weights(transition: Transition | None) -> dict[str, list[float]]:
    """Each named state's weights on the regimes. A linear scheme's one state is ""."""
    if transition is None:
        return {"": [1.0]}
    lows = {name: float(transition.weight(at)) for name, at in transition.states.items()}
    return {name: [low, 1 - low] for name, low in lows.items()}


def strength_facts(t: pd.DataFrame) -> dict[str, float | str]:
    """The first-stage F at each horizon, as one fact for each state."""
    return {
        f"first_stage_F_by_horizon {state}".strip(): ", ".join(f"{each**2:.1f}" for each in path)
        for state, path in t.items()
    }


def direction(t: pd.DataFrame) -> float:
    """Whether the proxy raises its variable: on impact or, for news, where it is clearest."""
    strength = (t**2).max(axis=1)
    row = t.iloc[0 if strength.iloc[0] >= WEAK_F else int(strength.argmax())]
    return float(np.sign(row.iloc[row.abs().argmax()]))


def strength_flags(f: pd.DataFrame, name: str, column: str) -> Iterator[FiscalvarWarning]:
    """For first-stage F statistics (horizon, state)."""

    def where(state: object) -> str:
        return f" in the state {state!r}" if state else ""

    if (best := f.max()).min() < WEAK_F:
        yield WeakProxyWarning(
            f"The proxy {column!r} is weak{where(best.idxmin())}: the robust first-stage F is "
            f"at most {best.min():.1f} at any horizon (the usual bar is {WEAK_F:g}). Expect wide "
            "bands and heavy tails."
        )
    elif f.iloc[0].min() < WEAK_F:
        path = f[state := f.iloc[0].idxmin()]
        yield IdentificationWarning(
            f"{column!r} moves {name!r} only later{where(state)}: the first-stage F is "
            f"{path.iloc[0]:.1f} on impact, first reaches {WEAK_F:g} at horizon "
            f"{(path >= WEAK_F).idxmax()}, and is {path.max():.0f} at horizon {path.idxmax()}. "
            "Read the cumulative multiplier there: the others, and responses to a unit shock, "
            "divide by the impact."
        )


def leverage_flags(sandwich: Sandwich, periods: pd.PeriodIndex) -> Iterator[DataWarning]:
    """A warning if a few periods decide the estimates.

    With errors of one size, a period adds `w^2 / (1 - leverage)` to the leave-one-out variance of
    an estimate, and `w^2 (1 - leverage)` to the plain one.
    """
    room = np.maximum(1 - sandwich.leverage, 1e-9)[:, None]
    parts = sandwich.weights**2 / room
    ratios = np.sqrt(parts.sum(axis=-1) / (sandwich.weights**2 * room).sum(axis=-1))
    h, k = np.unravel_index(ratios.argmax(), ratios.shape)
    if ratios[h, k] < _INFLATED:
        return
    shares = parts[h, k] / parts[h, k].sum()
    order = np.argsort(-shares)
    few = sorted(order[: min(5, 1 + int((shares[order].cumsum() < 0.8).sum()))])
    named = ", ".join(f"{periods[t]} ({sandwich.leverage[h, t]:.2f})" for t in few)
    effect = (
        "They set the width of the bands, which ask how well the other periods predict them, and "
        "a ratio's median can then stray from the estimate. For the figures that most papers "
        'report, set estimator = "classical" and covariance = "newey_west"'
        if sandwich.leave_out
        else "They are fitted almost exactly, so these bands are likely too narrow. For cautious "
        'ones, set covariance = "hc3"'
    )
    yield DataWarning(
        f"The estimates rest on few periods, here with their leverage: {named}. {effect}; to do "
        "without those periods, give them dummies."
    )


def persistence_flags(
    regressions: Regressions, sample: Sample, column: str, shock_lags: int
) -> Iterator[DataWarning]:
    """A warning if a lag of the series that is no control predicts it."""
    for lag in range(shock_lags + 1, max(shock_lags + 1, 4) + 1):
        pair = np.column_stack([narrative(sample, column, each) for each in (0, lag)])
        now, earlier = regressions.surprises(pair).T
        if len(now) < 20 or earlier.std() < 1e-6 * now.std():  # The controls hold that lag.
            continue
        products = now * earlier
        correlation = products.mean() / (now.std() * earlier.std())
        clear = abs(products.sum()) > _CLEAR * np.linalg.norm(products)
        if clear and abs(correlation) > _PERSISTENT:
            yield DataWarning(
                f"{column!r} is serially correlated ({pd.DataFrame(pair).corr().iloc[0, 1]:.2f} "
                f"at lag {lag}), so the effects of its earlier values count as this period's. Set "
                f"shock_lags = {max(lag, 4)} or more. Even then, later horizons include the "
                "measures that usually follow one, as the cumulative multiplier allows for."
            )
            return


def unit_flags(
    options: ProjectionOptions, sample: Sample, regressions: Regressions, name: str
) -> Iterator[DataWarning]:
    """A warning if a series only restates its variable, and not in percent of output."""
    variable, column = sample.variables[name], options.series[name]
    if not variable.is_log:
        return
    impact = regressions.outcomes[0, :, sample.names.index(name)]
    series, moves = regressions.surprises(np.column_stack([narrative(sample, column), impact])).T
    try:
        share = None if name in options.shares else output_share(sample, name, options.output)
        weight = 1.0 if share is None else share / variable.scale
        yield from restated_flags(column, series, name, weight * moves, options.output)
    except InputError:
        yield from restated_flags(column, series, name, moves / variable.scale, None)
