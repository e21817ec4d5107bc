"""What a reader should know of a pooled VAR: how much is borrowed, and where that misleads."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from fiscalvar.errors import DataWarning, FiscalvarWarning, IdentificationWarning
from fiscalvar.models.panel.hierarchy_data import Stack
from fiscalvar.models.panel.hierarchy_draws import Joint

_OTHER_UNITS = 8  # a country's scale against the typical one
_SHARED = 0.15  # the mean correlation of two countries' residuals
_FAR = 2.5  # a country's distance from the group, against that of the median country
_CHANCE = 0.002  # that a country like the others is said to differ from them


def borrowed(joint: Joint) -> pd.DataFrame:
    """Facts by country. `borrowed` is the weight of the other countries: the mean of the group's
    weights in its coefficients and its correlations, less its own part in the group."""
    others = 1 - joint.stack.freedom / joint.stack.freedom.sum()
    if not joint.partial:
        return pd.DataFrame({"borrowed": others})
    weights = np.array([joint.weights_on_group(c) for c in range(len(others))]) * others[:, None]
    facts = pd.DataFrame(weights, columns=["others_in_dynamics", "others_in_correlations"])
    return facts.assign(borrowed=facts.mean(axis=1))


def panel_flags(
    stack: Stack, countries: Sequence[str], *, partial: bool
) -> Iterator[FiscalvarWarning]:
    ratios = stack.own_scales / np.median(stack.own_scales, axis=0)
    place, at = np.unravel_index(np.abs(np.log(ratios)).argmax(), ratios.shape)
    if not 1 / _OTHER_UNITS < ratios[place, at] < _OTHER_UNITS:
        harm = "the group's responses mix" if partial else "complete pooling mixes"
        yield DataWarning(
            f"In {countries[place]}, {stack.variables[at]!r} moves {ratios[place, at]:.2g} times "
            f"as much as in the median country. If its units are others, {harm} them: use "
            "logs or shares of output."
        )
    if stack.time_effects:
        return
    residuals = stack.y - stack.x @ stack.least_squares
    residuals /= np.sqrt((residuals**2).sum(axis=1) / stack.freedom[:, None])[:, None]
    present = stack.rows.sum(axis=0)
    pairs = max((present * (present - 1)).sum(), 1)
    alike = (residuals.sum(axis=0) ** 2 - (residuals**2).sum(axis=0)).sum(axis=0) / pairs
    if alike.max() > max(_SHARED, 4 * np.sqrt(2 / pairs)):
        yield IdentificationWarning(
            f"The countries share shocks: their surprises in {stack.variables[alike.argmax()]!r} "
            f"have a mean correlation of {alike.max():.2f}. Pooling counts those once for each "
            "country, so the bands are too narrow. Set time_effects = true."
        )


def differs(joint: Joint, place: int) -> Iterator[IdentificationWarning]:
    """A warning for a country that is unlike the rest."""
    if len(joint.stack.freedom) < 3:
        return
    if not joint.partial:
        if _chance_alike(joint.stack, place) < _CHANCE:
            yield IdentificationWarning(
                "This country's own data reject the coefficients that complete pooling gives it. "
                'Read its result with pooling = "partial" too.'
            )
        return
    for name, words in (("dynamics", "coefficients"), ("correlation", "reactions on impact")):
        logs = np.log(joint.variances(name)) / 2
        distance = np.exp(np.median(logs[:, place] - np.median(logs, axis=1)))
        if distance > _FAR:
            yield IdentificationWarning(
                f"This country's {words} lie {distance:.0f} times as far from the group's as the "
                "median country's, so it is pooled less. Check its data, and read its result with "
                'pooling = "none" too.'
            )


def _chance_alike(stack: Stack, place: int) -> float:
    """The p-value of Wilks's test that the common coefficients are the country's own."""
    from scipy.special import chdtrc

    x, y = (each[place] for each in stack.net)
    common = y - x @ stack.least_squares
    own = common - x @ np.linalg.lstsq(x, common)[0]
    (k, n), logs = stack.least_squares.shape, [np.linalg.slogdet(u.T @ u)[1] for u in (common, own)]
    return float(chdtrc(k * n, (stack.freedom[place] - (k + n + 1) / 2) * (logs[0] - logs[1])))
