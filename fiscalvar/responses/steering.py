"""Policy scenarios: the sequence of shocks that holds some variables on given paths."""

import warnings
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from fiscalvar.errors import IdentificationWarning, InputError
from fiscalvar.responses.impulse import in_order

_EFFORT, _UNSTABLE = 2.5, 0.16  # in so many draws, growing shocks reach into the 68% band


def growing_share(effort: xr.DataArray | np.ndarray) -> float:
    """The share of draws whose shocks keep growing, in the state that has the most of them."""
    growing = ~(effort <= _EFFORT)
    if isinstance(growing, xr.DataArray):
        return float(growing.mean(["chain", "draw"]).max())
    return float(growing.mean())


def warn_if_growing(
    share: float, what: str, steered: Iterable[str], mend: str, stacklevel: int = 4
) -> None:
    if share > _UNSTABLE:
        warnings.warn(
            f"Steering {what} is unstable in {share:.0%} of the draws: the shocks that hold "
            f"{', '.join(steered)} on the path grow to over {_EFFORT:g} times what it takes to "
            f"get there, and the results grow with them. Read the early periods only, or {mend}.",
            IdentificationWarning,
            stacklevel=stacklevel,
        )


def steer(
    responses: xr.DataArray, paths: Mapping[str, Sequence[float] | np.ndarray]
) -> tuple[xr.DataArray, xr.DataArray]:
    """All responses (..., horizon, variable) when the variables of `paths` follow them, and the
    effort (...): the largest shock of the paths' second half, over the largest that any one period
    of the paths would take alone. It is near or below 1 unless the steering feeds on itself.

    `responses` (..., horizon, variable, shock) has one shock for each path. In each period of
    the paths, the shocks take the sizes that close the gap left by earlier periods' shocks
    (Mountford and Uhlig 2009, section 4.1). After the paths end there are no more shocks.
    """
    rows = [responses.indexes["variable"].get_loc(name) for name in paths]
    targets = np.array(list(paths.values()), float).T

    def solve(basic: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps = basic.shape[-3]
        impact = basic[..., 0, :, :][..., rows, :]
        lengths = np.linalg.norm(impact, axis=-1, keepdims=True)
        tiny = 1e-9 * np.abs(basic[..., rows, :]).max(axis=(-3, -1))[..., None]
        if (lengths <= tiny).any() or (np.abs(np.linalg.det(impact / lengths)) < 1e-12).any():
            raise InputError(
                f"the shocks {', '.join(responses.shock.values)} cannot steer "
                f"{', '.join(paths)} separately on impact: choose other shocks."
            )
        inverse = np.linalg.inv(impact)
        total, used = np.zeros(basic.shape[:-1]), []
        for t, target in enumerate(targets[:steps]):
            sizes = inverse @ (target - total[..., t, rows])[..., None]
            total[..., t:, :] += (basic[..., : steps - t, :, :] @ sizes[..., None, :, :])[..., 0]
            # Where the shocks are huge and offset each other, their sum keeps few digits.
            total[..., t, rows] = target
            used.append(np.linalg.norm(sizes, axis=(-2, -1)))
        alone = np.linalg.norm(inverse @ targets[:steps].T, axis=-2).max(axis=-1)
        return total, np.max(used[len(used) // 2 :], axis=0) / np.maximum(alone, 1e-300)

    core = ["horizon", "variable"]
    followed, effort = xr.apply_ufunc(
        solve, responses, input_core_dims=[[*core, "shock"]], output_core_dims=[core, []]
    )
    return in_order(followed), effort
