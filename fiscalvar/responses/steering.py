"""Policy scenarios: the sequence of shocks that holds some variables on given paths."""

import warnings
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from fiscalvar.errors import IdentificationWarning, InputError
from fiscalvar.responses.impulse import in_order

_EFFORT, _UNSTABLE = 2.5, 0.16  # in so many draws, growing shocks reach into the 68% band
_BATCH = 128  # draws, whose responses then stay in the processor's cache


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
        lead, reached = basic.shape[:-3], targets[:steps]
        each = basic.reshape(-1, *basic.shape[-3:]), inverse.reshape(-1, *inverse.shape[-2:])
        batches = [
            _follow(each[0][at : at + _BATCH], each[1][at : at + _BATCH], rows, reached)
            for at in range(0, len(each[0]), _BATCH)
        ]
        total, sizes = (np.concatenate(part) for part in zip(*batches, strict=True))
        late = np.linalg.norm(sizes[:, len(reached) // 2 : len(reached)], axis=-1).max(axis=-1)
        alone = np.linalg.norm(inverse @ reached.T, axis=-2).max(axis=-1)
        return total.reshape(basic.shape[:-1]), late.reshape(lead) / np.maximum(alone, 1e-300)

    core = ["horizon", "variable"]
    followed, effort = xr.apply_ufunc(
        solve, responses, input_core_dims=[[*core, "shock"]], output_core_dims=[core, []]
    )
    return in_order(followed), effort


def _follow(
    basic: np.ndarray, inverse: np.ndarray, rows: list[int], targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The variables (d, H, n) and the shocks (d, H, k) that hold `rows` on the targets, from the
    responses (d, H, n, k) and the inverse (d, k, k) of their impact on those rows."""
    count, steps, n, k = basic.shape
    # With the horizons reversed, the effect of all earlier shocks is one product.
    backward = basic[:, ::-1].swapaxes(1, 2).reshape(count, n, steps * k)
    total, sizes = np.empty((count, steps, n)), np.zeros((count, steps * k, 1))
    for t in range(steps):
        now = backward[..., (steps - 1 - t) * k : (steps - 1) * k] @ sizes[:, : t * k]
        if t < len(targets):
            sizes[:, t * k : (t + 1) * k] = shocks = inverse @ (targets[t][:, None] - now[:, rows])
            now += basic[:, 0] @ shocks
            # Where the shocks are huge and offset each other, their sum keeps few digits.
            now[:, rows, 0] = targets[t]
        total[:, t] = now[..., 0]
    return total, sizes.reshape(count, steps, k)
