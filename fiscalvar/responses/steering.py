"""Policy scenarios: the sequence of shocks that holds some variables on given paths."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from fiscalvar.errors import InputError
from fiscalvar.responses.impulse import in_order


def follow_paths(responses: xr.DataArray, paths: Mapping[str, Sequence[float]]) -> xr.DataArray:
    """All responses (..., horizon, variable) when the variables of `paths` follow them.

    `responses` (..., horizon, variable, shock) has one shock for each path. In each period of
    the paths, the shocks take the sizes that close the gap left by earlier periods' shocks
    (Mountford and Uhlig 2009, section 4.1). After the paths end there are no more shocks.
    """
    rows = [responses.indexes["variable"].get_loc(name) for name in paths]
    targets = np.array(list(paths.values()), float).T

    def solve(basic: np.ndarray) -> np.ndarray:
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
        total = np.zeros(basic.shape[:-1])
        for t, target in enumerate(targets[:steps]):
            sizes = inverse @ (target - total[..., t, rows])[..., None]
            total[..., t:, :] += (basic[..., : steps - t, :, :] @ sizes[..., None, :, :])[..., 0]
            # Where the shocks are huge and offset each other, their sum keeps few digits.
            total[..., t, rows] = target
        return total

    core = ["horizon", "variable"]
    return in_order(
        xr.apply_ufunc(
            solve, responses, input_core_dims=[[*core, "shock"]], output_core_dims=[core]
        )
    )
