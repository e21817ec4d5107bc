"""Quantiles, bulk ESS and R-hat of many quantities at once.

These are the estimators of Vehtari et al. (2021), and the tests hold them equal to ArviZ's.
ArviZ takes one quantity at a time, which is too slow for a summary of thousands of rows.
"""

import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from statistics import NormalDist

import numpy as np
import xarray as xr

from fiscalvar.errors import ConvergenceWarning
from fiscalvar.inference.run import Draws

QUANTILES = {"q2.5": 0.025, "q16": 0.16, "estimate": 0.5, "q84": 0.84, "q97.5": 0.975}
MAX_R_HAT, MIN_ESS = 1.01, 400
_BATCH = 2**16  # numbers handled at a time, to stay within the processor's cache
_THREADS = min(4, os.cpu_count() or 1)


def describe(draws: xr.DataArray, *, diagnose: bool = True) -> xr.Dataset:
    """The quantiles, `ess_bulk` and `r_hat` over chain and draw.

    A quantity with a missing draw has no figures. A constant has no Monte Carlo error: every
    draw counts, and the chains agree.
    """
    ordered = draws.transpose(..., "chain", "draw")
    chains, length = ordered.shape[-2:]
    values = ordered.values.reshape(-1, chains, length)
    table = np.full((len(QUANTILES) + 2, len(values)), np.nan)
    step = max(1, min(_BATCH // (chains * length), -(-len(values) // _THREADS)))

    def fill(start: int) -> None:
        block = np.ascontiguousarray(values[start : start + step], float)
        out = table[:, start : start + step]
        ranked = np.sort(block.reshape(len(block), -1), axis=1)
        whole = np.isfinite(ranked[:, [0, -1]]).all(axis=1)
        out[:-2, whole] = _quantiles(ranked[whole])
        # Zero restrictions and normalisations leave only rounding error.
        moves = whole & (out[-3] - out[0] > 1e-10 * np.maximum(np.abs(out[2]), 1e-2))
        if diagnose:
            out[-2:, whole & ~moves] = [[chains * length], [1]]
        if diagnose and length >= 4 and moves.any():
            out[-2:, moves] = _ess_and_r_hat(block[moves])

    with ThreadPoolExecutor(_THREADS) as pool:  # Sorting and FFTs leave Python's lock free.
        list(pool.map(fill, range(0, len(values), step)))
    dims, names = ordered.dims[:-2], [*QUANTILES, "ess_bulk", "r_hat"]
    rows = zip(names, table.reshape(-1, *ordered.shape[:-2]), strict=True)
    coords = ordered.isel(chain=0, draw=0, drop=True).coords
    return xr.Dataset({name: (dims, row) for name, row in rows}, coords)


def _quantiles(ranked: np.ndarray) -> np.ndarray:
    at = np.array(list(QUANTILES.values())) * (ranked.shape[1] - 1)
    below, above = ranked[:, np.floor(at).astype(int)], ranked[:, np.ceil(at).astype(int)]
    return (below + (above - below) * (at % 1)).T


@cache
def _scores(size: int) -> np.ndarray:
    """Normal scores of the ranks 1, 1.5, 2, ..., size."""
    ranks = np.arange(2, 2 * size + 1) / 2
    return np.array([NormalDist().inv_cdf(p) for p in (ranks - 3 / 8) / (size + 1 / 4)])


def _normalise(order: np.ndarray, ranked: np.ndarray) -> np.ndarray:
    """Normal scores of the ranks in each row, given its sorted values and their places in the
    flattened array. Ties share their mean rank."""
    size = ranked.shape[1]
    scores = np.empty(ranked.size)
    scores[order] = _scores(size)[::2]
    ties = np.zeros(ranked.shape, bool)  # with the value before
    np.equal(ranked[:, 1:], ranked[:, :-1], out=ties[:, 1:])
    edges = np.flatnonzero(np.diff(ties.ravel(), append=False))
    first, last = edges[::2], edges[1::2]
    shared = _scores(size)[first % size + last % size]
    scores[order.ravel()[first]] = shared
    scores[order[ties]] = np.repeat(shared, last - first)
    return scores


def _r_hat(chains: np.ndarray) -> np.ndarray:
    length = chains.shape[-1]
    within = chains.var(axis=-1, ddof=1).mean(axis=-1)
    between = chains.mean(axis=-1).var(axis=-1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(between / within + (length - 1) / length)


def _ess_and_r_hat(chains: np.ndarray) -> np.ndarray:
    half = chains.shape[-1] // 2
    split = np.concatenate([chains[..., :half], chains[..., -half:]], axis=1)
    values = split.reshape(len(split), -1)
    size = values.shape[1]
    rows = size * np.arange(len(values))[:, None]
    order = np.argsort(values, axis=1) + rows
    ranked = values.take(order)
    bulk = _normalise(order, ranked).reshape(split.shape)
    distances = np.abs(ranked - ranked[:, size // 2 - 1 : size // 2 + 1].mean(1, keepdims=True))
    merged = np.argsort(distances, axis=1, kind="stable") + rows  # Two sorted runs: it is quick.
    tails = _normalise(order.take(merged), distances.take(merged)).reshape(split.shape)
    return np.array([_ess(bulk), np.fmax(_r_hat(bulk), _r_hat(tails))])


def _ess(chains: np.ndarray) -> np.ndarray:
    """Geyer's initial monotone sequence on the autocorrelations of all chains."""
    count, length = chains.shape[1:]
    means = chains.mean(axis=-1, keepdims=True)
    spectrum = np.fft.rfft(chains - means, 2 * length)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    rho = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    rho[:, 0] = 1
    last = max((length - 3) // 2, 0)
    pairs = rho[:, 0 : 2 * last + 2 : 2] + rho[:, 1 : 2 * last + 2 : 2]
    stop = np.where((pairs <= 0).any(axis=1), (pairs <= 0).argmax(axis=1), last)
    summed = (np.minimum.accumulate(pairs, axis=1) * (np.arange(last + 1) < stop[:, None])).sum(1)
    rows = np.arange(len(rho))
    even = rho[rows, 2 * stop]
    time = -1 + 2 * summed + np.where((even > 0) | (pairs[rows, stop] >= 0), even, 0)
    return count * length / np.maximum(time, 1 / np.log10(count * length))


def convergence_flags(
    draws: Draws, described: Mapping[str, xr.Dataset]
) -> Iterator[ConvergenceWarning]:
    """One warning, if any is due, from divergences and the worst of the described quantities."""
    if draws.point is not None:
        return
    faults = []
    stats = draws.sample_stats
    if stats is not None and "diverging" in stats and (count := int(stats.diverging.sum())):
        faults.append(f"{count} divergences")
    r_hats = {k: np.nanmax(d.r_hat.values, initial=0) for k, d in described.items()}
    sizes = {k: np.nanmin(d.ess_bulk.values, initial=np.inf) for k, d in described.items()}
    if not draws.independent and max(r_hats.values(), default=0) > MAX_R_HAT:
        name = max(r_hats, key=r_hats.__getitem__)
        faults.append(f"R-hat {r_hats[name]:.3f} for {name}, above {MAX_R_HAT}")
    lead = "The sampler did not converge" if faults else "Too few draws"
    least = min([*sizes.values(), float(draws.facts.get("effective_draws", np.inf))])
    if least < MIN_ESS:
        faults.append(f"{least:.0f} effective draws, below {MIN_ESS}")
    if faults:
        more = "" if draws.independent else ", or raise tune and target_accept"
        yield ConvergenceWarning(f"{lead}: {'; '.join(faults)}. Take more draws{more}.")
