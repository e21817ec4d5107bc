"""A log density with a hand-written gradient, as one node of a PyMC model.

PyTensor compiles each node of a graph by itself, which takes a minute for a likelihood with a few
factorisations. The same likelihood as one numba function compiles in seconds.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import import_module
from inspect import signature
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

from fiscalvar.inference.compiler import code_digest

# Otherwise a function inherits its caller's fastmath. `graphs.double_precision` says why it is off.
OPTIONS: dict[str, Any] = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@numba.njit(inline="always", **OPTIONS)
def entries_and_prior(free: np.ndarray, coordinates: np.ndarray) -> tuple[np.ndarray, float]:
    """What the free vector stands for, and its part of the log density. `coordinates` (5, free)
    holds the fields of `Coordinates`."""
    centre, slope, logged, power, precision = coordinates
    entries, total = np.empty(len(free)), 0.0
    for i in range(len(free)):
        z = centre[i] + slope[i] * free[i]
        entries[i] = np.exp(z) if logged[i] else z
        total += power[i] * z - precision[i] * entries[i] * entries[i] / 2
    return entries, total


@numba.njit(inline="always", **OPTIONS)
def free_gradient(by_entries: np.ndarray, entries: np.ndarray, coordinates: np.ndarray) -> Any:
    """The gradient by the free vector, of that part and of a rest whose gradient is given. It
    takes the place of `by_entries`."""
    _, slope, logged, power, precision = coordinates
    gradient = by_entries
    for i in range(len(entries)):
        by_entry = by_entries[i] - precision[i] * entries[i]
        gradient[i] = slope[i] * (power[i] + by_entry * (entries[i] if logged[i] else 1.0))
    return gradient


def add_density(
    function: Callable[..., Any], parameters: Sequence[Any], data: Mapping[str, Any]
) -> None:
    """Add `function(*parameters, **data)` to the log density of the current model.

    `function` is at the top level of its module, and numba can compile it. It returns the log
    density as an array (1,), then its gradient for each parameter.
    """
    names = list(signature(function).parameters)[len(parameters) :]
    arrays = [pm.Data(name, np.array(data[name], order="C")) for name in names]
    digests = [code_digest(sys.modules[name]) for name in (function.__module__, __name__)]
    kernel = _Kernel(
        function.__module__, function.__name__, len(parameters), f"{digests} {OPTIONS}"
    )
    pm.Potential("likelihood_and_priors", kernel(*parameters, *arrays)[0][0])


class _Kernel(Op):
    # Compiled graphs are cached by an Op's properties, so these include its code's digest.
    __props__ = ("module", "function", "parameters", "digest")

    def __init__(self, module: str, function: str, parameters: int, digest: str) -> None:
        self.module, self.function = module, function
        self.parameters, self.digest = parameters, digest

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(each) for each in inputs]
        gradients = [each.type() for each in tensors[: self.parameters]]
        return Apply(self, tensors, [pt.tensor(shape=(1,)), *gradients])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        values = _compiled(self.module, self.function, callable_from_python=True)(*inputs)
        for output, value in zip(outputs, values, strict=True):
            output[0] = value

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        first_order = all(isinstance(each.type, DisconnectedType) for each in cotangents[1:])
        return [
            cotangents[0][0] * outputs[1 + i]
            if first_order and i < self.parameters
            else grad_not_implemented(self, i, each)
            for i, each in enumerate(inputs)
        ]


@cache
def _compiled(module: str, function: str, *, callable_from_python: bool) -> Any:
    jit = numba.njit(no_cpython_wrapper=not callable_from_python, **OPTIONS)
    return jit(getattr(import_module(module), function))


@register_funcify_default_op_cache_key(_Kernel)
def _funcify(op: _Kernel, **keys: Any) -> Any:
    return _compiled(op.module, op.function, callable_from_python=False)
