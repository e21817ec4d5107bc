"""A log density with a hand-written gradient, as one node of a PyMC model.

PyTensor compiles each node of a graph by itself, which takes a minute for a likelihood with a few
factorisations. The same likelihood as one numba function compiles in seconds.
"""

import sys
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from typing import Any

import numba
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

from fiscalvar.inference.compiler import code_digest

# With fastmath, which a function would inherit from PyTensor's, code just compiled and code from
# the cache round differently, and the first fit on a machine cannot be repeated to the last digit.
OPTIONS: dict[str, Any] = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def log_density(function: Callable[..., Any], parameters: Sequence[Any], *data: Any) -> Any:
    """The scalar tensor for `function(*parameters, *data)`.

    `function` is at the top level of its module, and numba can compile it. It returns the log
    density as an array (1,), then its gradient for each parameter.
    """
    digest = code_digest(sys.modules[function.__module__]) + repr(OPTIONS)
    kernel = _Kernel(function.__module__, function.__name__, len(parameters), digest)
    return kernel(*parameters, *data)[0][0]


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
