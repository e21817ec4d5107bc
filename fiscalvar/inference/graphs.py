"""Values of a PyMC model's graph at many draws. NumPy runs the graph, so nothing is compiled."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.logprob.basic import conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pymc.pytensorf import compile as compile_graph
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.tensor.rewriting.linalg.solvers import (
    batched_vector_b_solve_to_matrix_b_solve as _ONE_SOLVE,
)

from fiscalvar.errors import Undefined
from fiscalvar.inference.run import flat, in_chains

INTERPRETED = pytensor.compile.Mode(linker="py", optimizer=None)
_BATCH = 500  # draws evaluated at a time


@contextmanager
def double_precision() -> Iterator[None]:
    """Levels data need every digit, whatever the user's PyTensor settings say.

    With fastmath, code just compiled and code from the cache round differently, so a seed would
    not repeat the first fit on a machine.
    """
    with pytensor.config.change_flags(floatX="float64", numba__fastmath=False):
        yield


class Held(Op):
    """An array in a graph, of no fixed shape.

    A transform may not bring in `pm.Data`, and a constant would tie the compiled model to one
    sample. PyTensor folds this into a constant; our compiler makes it an argument.
    """

    def __init__(self, array: np.ndarray) -> None:
        self.array = array

    def make_node(self) -> Apply:
        return Apply(self, [], [pt.tensor(dtype=self.array.dtype, shape=(None,) * self.array.ndim)])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.array.copy()


def held(array: Any) -> Any:
    return Held(np.array(array, order="C"))()


@double_precision()
def evaluate(outputs: Sequence[Any], given: Mapping[Any, np.ndarray]) -> list[np.ndarray]:
    """Each output (draws, ...), where the variables of `given` take their values (draws, ...)."""
    count = len(next(iter(given.values())))
    inputs = {v: v.type.clone(shape=(None, *v.type.shape))() for v in given}
    function = pytensor.function(
        list(inputs.values()),
        vectorize_graph(list(outputs), inputs),
        mode=INTERPRETED,
        on_unused_input="ignore",
    )
    parts = []
    for first in range(0, count, _BATCH):
        with np.errstate(all="ignore"):
            found = function(*(each[first : first + _BATCH] for each in given.values()))
        size = min(_BATCH, count - first)
        parts.append(
            [
                np.broadcast_to(each, (size, *each.shape[each.ndim - one.ndim :]))
                for one, each in zip(outputs, found, strict=True)
            ]
        )
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


@double_precision()
def forward(variables: Sequence[Any], rng: np.random.Generator, size: int) -> list[np.ndarray]:
    """Joint draws (size, ...) of variables from the prior."""
    function = compile_graph(
        [], list(variables), random_seed=int(rng.integers(2**62)), mode=INTERPRETED
    )
    try:
        return [np.stack(each) for each in zip(*(function() for _ in range(size)), strict=True)]
    except NotImplementedError:
        raise Undefined("the prior is improper, so nothing can be drawn from it.") from None


def labelled(model: Any, arrays: Mapping[str, np.ndarray], chains: int) -> xr.Dataset:
    """Draws (draws, ...) of the model's named variables, with its dimensions."""
    dims = {
        name: [
            dim or f"{name}_dim_{i}"
            for i, dim in enumerate(model.named_vars_to_dims.get(name, [None] * (array.ndim - 1)))
        ]
        for name, array in arrays.items()
    }
    coords = {name: list(labels) for name, labels in model.coords.items() if labels is not None}
    return in_chains(arrays, dims, coords, chains)


def _values(model: Any) -> dict[Any, Any]:
    """For each random variable what stands in its place: a new input, or the data."""
    observed = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
    return {rv: rv.type() for rv in model.free_RVs} | observed


def _free_values(model: Any, posterior: xr.Dataset) -> dict[Any, np.ndarray]:
    if missing := [rv.name for rv in model.free_RVs if rv.name not in posterior]:
        raise Undefined(f"the draws lack the model's variable {missing[0]!r}.")
    values = {rv: flat(posterior[rv.name]) for rv in model.free_RVs}
    # A dimension of one may have been added to a number.
    return {rv: each if rv.ndim else each.reshape(-1) for rv, each in values.items()}


def named_values(model: Any, posterior: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """Deterministic variables of the model, at draws of its free ones and at the data."""
    given, values = _free_values(model, posterior), _values(model)
    outputs = replace_rvs_by_values([model[name] for name in names], rvs_to_values=values)
    found = evaluate(outputs, {values[rv]: each for rv, each in given.items()})
    return labelled(model, dict(zip(names, found, strict=True)), posterior.sizes["chain"])


@double_precision()
def log_densities(model: Any, posterior: xr.Dataset, variables: Sequence[Any]) -> list[np.ndarray]:
    """The terms (draws, ...) that random variables or potentials add to the log density."""
    given, values = _free_values(model, posterior), _values(model)
    terms = conditional_logp(values)
    wanted = [terms[values[each]] if each in values else each for each in variables]
    wanted = replace_rvs_by_values(wanted, rvs_to_values=values)
    # One solve for all periods of a draw, in place of one for each.
    wanted = rewrite_graph(wanted, include=(), custom_rewrite=in2out(_ONE_SOLVE), clone=False)
    return evaluate(wanted, {values[rv]: each for rv, each in given.items()})
