"""What each country's events say of its responses, in a form that can be weighed against others'.

A dozen events cannot measure a sandwich, so the weights come from the residuals of all periods.
With L from those (`PanelSandwich.root`), responses are `estimates + L g`, and each entry of g, one
for a horizon and an outcome, is the coefficient of a regression with independent errors. Such an
entry is what is new at that horizon: a country whose impact differs, and then propagates as
others' does, differs in one entry alone.

For an entry, country c has the group's g plus a deviation d. With z its shocks, s what the controls
leave of them, and u the entry's residuals, of variance v:

    s'u ~ N(s's g + s'z d, v s's)
"""

from dataclasses import dataclass

import numpy as np

from fiscalvar.models.panel.projection_design import PanelDesign
from fiscalvar.models.panel.projection_sandwich import PanelSandwich, shared_variance

_COMMON_SCALE = 4  # the weight, in periods, of the common size of residuals in a country's own


@dataclass(frozen=True, eq=False)
class Evidence:
    """`values ~ N(on_group (g + shared error) + on_deviation d, I)`, by entry and country.

    g and d are in `units`: the standard error of a country with the mean amount of evidence.
    """

    estimates: np.ndarray  # (H, n, k), completely pooled
    root: np.ndarray  # L (H n, H n)
    units: np.ndarray  # (H, n, k)
    values: np.ndarray  # (H, n, C, k)
    on_group: np.ndarray  # (H, n, C, k, k)
    on_deviation: np.ndarray  # (H, n, C, k, k)
    shared: np.ndarray  # (H, n, k, k): a factor of the error that common shocks leave in all


def gather(design: PanelDesign, sandwich: PanelSandwich) -> Evidence:
    new = sandwich.innovations[1]
    rows, new = ~np.isnan(new), np.nan_to_num(new)
    surprises, countries = sandwich.surprises * rows[..., None], len(design.countries)
    units = np.sqrt(countries / np.einsum("hnctk,hnctk->hnk", surprises, surprises))
    surprises *= units[:, :, None, None]

    # The symmetric root of s's and its inverse, with nothing for what a country never had.
    sizes, axes = np.linalg.eigh(surprises.mT @ surprises)
    roots = np.sqrt(np.where(sizes > 1e-10, sizes, 0))
    inverses = np.divide(1, roots, out=np.zeros_like(roots), where=roots > 0)
    root, inverse = ((axes * each[..., None, :]) @ axes.mT for each in (roots, inverses))
    basis = surprises @ inverse
    sd = np.sqrt(_variances(new, rows, surprises, basis, sandwich.spare))[..., None, None]

    independent = np.tensordot(np.linalg.inv(sandwich.overlap), new, 1)
    on_deviation = basis.mT @ design.shocks * units[:, :, None, None] / sd
    if design.time_effects:  # They take up a part of each country's deviation.
        on_deviation *= (countries - 2) / (countries - 1)
    precision = ((root / sd).mT @ (root / sd)).sum(axis=2)
    excess = np.sqrt(shared_variance(surprises, new / sd[..., 0] ** 2) - 1)[:, None, None]
    return Evidence(
        sandwich.estimates,
        sandwich.root,
        units,
        (basis.mT @ independent[..., None] / sd)[..., 0],
        root / sd,
        on_deviation,
        excess * np.linalg.cholesky(np.linalg.inv(precision)),
    )


def _variances(
    new: np.ndarray, rows: np.ndarray, surprises: np.ndarray, basis: np.ndarray, spare: np.ndarray
) -> np.ndarray:
    """v (H, n, C), from the residuals that each country's own response leaves in all its periods.

    It is raised for an entry whose residuals, over all countries, are larger at events than in
    other periods by more than a standard error.
    """
    left = (new - (basis @ (basis.mT @ new[..., None]))[..., 0]) ** 2
    freedom = (rows - (basis**2).sum(axis=-1)) * spare[..., None, None]
    own = (left.sum(axis=-1) + _COMMON_SCALE) / (freedom.sum(axis=-1) + _COMMON_SCALE)
    size = (surprises**2).sum(axis=-1)
    weights = size / (size * freedom).sum(axis=(2, 3), keepdims=True).clip(1e-9)
    at_events = (weights * left / own[..., None]).sum(axis=(2, 3))
    error = np.sqrt(2 * ((weights * freedom) ** 2).sum(axis=(2, 3)))
    return own * np.maximum(at_events / (1 + error), 1)[..., None]
