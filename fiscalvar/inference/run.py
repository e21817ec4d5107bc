"""What an engine is asked for, and what it hands back."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from fiscalvar._spec import Number, Spec, Whole
from fiscalvar.errors import FiscalvarWarning

CHAINS = 4
# The statistics of a sampler that a fit keeps: nutpie's name for each, and ArviZ's.
STATS = {"diverging": "diverging", "energy": "energy", "n_steps": "n_steps", "logp": "lp"}


class Sampling(Spec):
    """How many draws to take, and how."""

    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    """The same seed, data and versions give the same draws."""
    draws: Annotated[Whole, Field(ge=16)] = 4000
    """Draws over all four chains, or bootstrap replications; rounded up to a multiple of four."""
    sampler: Literal["auto", "pymc"] = "auto"
    """`auto` takes a shortcut to the posterior where there is one; `pymc` always samples the
    PyMC model itself."""
    tune: Annotated[Whole, Field(ge=50, le=100_000)] | None = None
    """Tuning steps of each Markov chain. Default: the scheme's own choice."""
    target_accept: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """The acceptance rate that NUTS aims at; raise it against divergences."""


@dataclass(frozen=True)
class Run:
    """One fit in the making: its settings, its random numbers and its line to the user."""

    settings: Sampling
    label: str = ""
    progress: bool = False
    model: Any = None  # a PyMC model to sample in place of the scheme's own
    shortcut_only: bool = False  # refuse, and do not compile the statement

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.settings.seed)

    @property
    def per_chain(self) -> int:
        return -(-self.settings.draws // CHAINS)

    @property
    def draws(self) -> int:
        return CHAINS * self.per_chain

    def say(self, text: str) -> None:
        if self.progress:
            print(f"{self.label}: {text}", file=sys.stderr, flush=True)

    @contextmanager
    def bar(self, total: int) -> Iterator[Callable[[int], None]]:
        """A progress bar on standard error. Call what it yields with the count done so far."""
        if not self.progress:
            yield lambda done: None
            return
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        console = Console(stderr=True)
        hidden = not (console.is_terminal or console.is_jupyter)
        with Progress(console=console, transient=True, disable=hidden) as display:
            task = display.add_task(escape(self.label), total=total)
            yield lambda done: display.update(task, completed=done)


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally weighted draws, with what a reader should know of how they were made."""

    posterior: xr.Dataset  # every variable is (chain, draw, ...)
    method: str  # in words: "NUTS", "exact draws", "moving-block bootstrap"
    independent: bool = True  # False for a Markov chain, whose convergence must be checked
    sample_stats: xr.Dataset | None = None
    point: xr.Dataset | None = None  # a classical estimate, as one chain of one draw
    # Numbers or words for the report. `effective_draws` caps every reported sample size.
    facts: Mapping[str, float | str] = field(default_factory=dict)
    flags: Sequence[FiscalvarWarning] = ()
    # Fits of parts of the evidence that were made along with these draws. They are not saved.
    parts: Mapping[tuple[str, str], Any] = field(default_factory=dict)


def in_chains(
    arrays: Mapping[str, np.ndarray],
    dims: Mapping[str, Sequence[str]],
    coords: Mapping[str, Any],
    chains: int = CHAINS,
) -> xr.Dataset:
    """Arrays (draws, ...) as a labelled posterior. Each chain takes a consecutive block."""
    result = xr.Dataset(
        {
            name: (("chain", "draw", *dims[name]), array.reshape(chains, -1, *array.shape[1:]))
            for name, array in arrays.items()
        }
    )
    counted = {"chain": np.arange(chains), "draw": np.arange(result.sizes["draw"])}
    return result.assign_coords(counted | {k: v for k, v in coords.items() if k in result.dims})


def with_arrays(posterior: xr.Dataset, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    """The posterior with further variables (draws, ...), whose dimensions have no labels."""
    dims = {name: [f"{name}_{i}" for i in range(1, each.ndim)] for name, each in arrays.items()}
    found = in_chains(arrays, dims, {}, posterior.sizes["chain"])
    return posterior.assign(found.assign_coords(chain=posterior.chain, draw=posterior.draw))


def unchained(posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """Every variable's values as (draws, ...)."""
    return {str(name): flat(draws) for name, draws in posterior.items()}


def flat(draws: xr.DataArray) -> np.ndarray:
    """The values of (chain, draw, ...) as (draws, ...)."""
    values = draws.transpose("chain", "draw", ...).values
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])


def from_tree(tree: xr.DataTree, method: str) -> Draws:
    """The posterior of an ArviZ tree, with those statistics of the sampler that a fit keeps."""
    posterior = tree["posterior"].to_dataset().drop_attrs().transpose("chain", "draw", ...)
    if "sample_stats" not in tree.children:
        return Draws(posterior, method, False)
    stats = tree["sample_stats"].to_dataset().drop_attrs()
    stats = stats.rename({"logp": "lp"}) if "logp" in stats and "lp" not in stats else stats
    kept = [name for name in STATS.values() if name in stats and stats[name].ndim == 2]
    return Draws(posterior, method, False, stats[kept] if kept else None)
