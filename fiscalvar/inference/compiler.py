"""A PyMC model's log density and gradient as machine code, compiled once for each graph.

Compiling costs far more than sampling. So all data and all shapes are arguments of the compiled
function, which therefore serves every model of the same structure, and numba keeps it on disk
under a digest of that structure.
"""

import ctypes
import hashlib
import importlib.util
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from filelock import FileLock
from numba.core.caching import FunctionCache
from numba.extending import intrinsic
from pymc.initial_point import make_initial_point_expression
from pymc.pytensorf import compile as compile_graph
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile import SharedVariable
from pytensor.compile.ops import FromFunctionOp
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors, io_toposort
from scipy import sparse

from fiscalvar._files import cache_folder, write
from fiscalvar.inference.graphs import INTERPRETED, Held, double_precision

_DOUBLES = numba.types.CPointer(numba.float64)
_SIGNATURES = {
    "density": numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, numba.types.voidptr),
    "keep": numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, numba.types.voidptr),
}
# nutpie calls these two. A positive return marks a divergence. The table holds, for each
# argument, its offset in the position (a parameter) or its address (data), then its shape.
_SOURCE = """\
import numpy as np
from numba import carray


def unpacked(x, table):
    return graph({arguments})


def density(size, position, gradient, value, table_address):
    table = carray(table_address, ({length},), np.int64)
    x = carray(position, (np.int64(size),))
    try:
        total, slope = evaluate(x, table)
    except Exception:
        return 1
    value[0] = total.item()
    for i in range(slope.size):
        gradient[i] = slope[i]
        if not np.isfinite(slope[i]):
            return 3
    return 0 if np.isfinite(value[0]) else 4


def keep(size, kept, position, out, table_address):
    for i in range(size):
        out[i] = position[i]
    return 0
"""

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
_loaded: dict[str, tuple[Any, Any]] = {}


@intrinsic
def _pointer(context: Any, address: Any) -> tuple[Any, Any]:
    def convert(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], target.get_value_type(numba.types.voidptr))

    return numba.types.voidptr(address), convert


@dataclass(frozen=True, eq=False)
class Density:
    """Compiled functions, with the arrays that they read through `table`."""

    density: Any
    keep: Any
    table: np.ndarray
    data: list[np.ndarray]
    start: dict[str, np.ndarray]  # each unconstrained parameter, in the order of the position

    def is_finite(self, position: np.ndarray) -> bool:
        """Whether the log density and its gradient are finite there."""
        arrays = position, np.empty_like(position), np.empty(1)
        pointers = [each.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for each in arrays]
        return not self.density.ctypes(position.size, *pointers, self.table.ctypes.data)


class Uncompilable(Exception):
    """A model that this compiler does not take. PyMC's own samplers may."""


@double_precision()
def compile_density(model: Any, rng: np.random.Generator, say: Callable[[str], None]) -> Density:
    """The compiled density of `model`: from memory, from disk, or, with a word, anew."""
    if model.discrete_value_vars:
        raise Uncompilable
    logp, values = model.logp(), model.value_vars
    shared = [v for v in ancestors([logp]) if isinstance(v, SharedVariable) or _is_held(v)]
    data = [v.owner.op.array if v.owner else np.array(v.get_value(), order="C") for v in shared]
    if any(array.dtype.hasobject for array in data):  # such as a sparse matrix
        raise Uncompilable
    start = _initial_point(model, rng)

    table: list[int] = []
    arguments = []
    offset = 0
    for variable, array in zip(values + shared, [*start.values(), *data], strict=True):
        at = len(table)
        shape = "".join(f"table[{at + 1 + i}], " for i in range(array.ndim))
        if variable in values:
            table += [offset, *array.shape]
            offset += array.size
            address = f"x.ctypes.data + np.uint64(8 * table[{at}])"
        else:
            table += [array.ctypes.data, *array.shape]
            address = f"table[{at}]"
        arguments.append(f"carray(pointer({address}), ({shape}), np.{array.dtype.type.__name__})")
    source = _SOURCE.format(length=len(table), arguments=", ".join(arguments))
    source = source.replace("np.bool)", "np.bool_)")

    rounding = f"fastmath {pytensor.config.numba__fastmath}"
    key = _digest([source, _stack(), rounding, *_structure(values + shared, [logp])])
    if key not in _loaded:
        _loaded[key] = _load(key, source, lambda: _jit(logp, values, shared), say)
    return Density(*_loaded[key], np.array(table, np.int64), data, start)


def _is_held(variable: Any) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, Held)


def _initial_point(model: Any, rng: np.random.Generator) -> dict[str, np.ndarray]:
    expressions = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=model.rvs_to_initial_values,
        return_transformed=True,
    )
    points = compile_graph(
        [], expressions, random_seed=int(rng.integers(2**62)), mode=INTERPRETED
    )()
    named = {model.rvs_to_values[rv].name: p for rv, p in zip(model.free_RVs, points, strict=True)}
    return {value.name: np.asarray(named[value.name], float) for value in model.value_vars}


def _jit(logp: Any, values: list[Any], shared: list[Any]) -> Any:
    plain = [variable.type() for variable in shared]
    logp = rewrite_pregrad(clone_replace(logp, dict(zip(shared, plain, strict=True))))
    try:
        slopes = pytensor.grad(logp, values, disconnected_inputs="ignore")
    except (NotImplementedError, NullTypeGradError):
        raise Uncompilable from None
    gradient = pt.concatenate([slope.ravel() for slope in slopes])
    function = compile_graph(
        values + plain, [logp, gradient], mode="NUMBA", on_unused_input="ignore"
    )
    return function.vm.jit_fn


def _load(
    key: str, source: str, build: Callable[[], Any], say: Callable[[str], None]
) -> tuple[Any, Any]:
    path = _folder() / f"fiscalvar_density_{key}.py"
    with FileLock(path.with_suffix(".lock")), warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        if not path.exists():
            write(path, source)
        spec = importlib.util.spec_from_file_location(path.stem, path)
        assert spec is not None and spec.loader is not None
        module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        vars(module)["pointer"] = _pointer

        def compiled(name: str) -> Any:
            return numba.cfunc(_SIGNATURES[name], cache=True)(getattr(module, name))

        try:  # With `evaluate` undefined this succeeds only from numba's cache.
            return compiled("density"), compiled("keep")
        except Exception:
            for name in _SIGNATURES:  # Forget a damaged entry, wherever numba keeps it.
                FunctionCache(getattr(module, name)).flush()
        say("compiling this kind of model for the first time; later fits skip this step")
        vars(module)["graph"] = build()
        vars(module)["evaluate"] = numba.njit(module.unpacked, inline="always")
        return compiled("density"), compiled("keep")


def _folder() -> Path:
    folder = cache_folder() / "models"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:  # A cache that cannot be written costs time, and nothing else.
        return Path(_scratch().name)
    return folder


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="fiscalvar-")


@cache
def _stack() -> str:
    packages = ("pymc", "pytensor", "numba", "numpy", "scipy")
    return " ".join([sys.version, *map(version, packages), code_digest(sys.modules[__name__])])


def code_digest(module: ModuleType) -> str:
    """A digest of a module's functions and constants as they are in memory. The file on disk may
    have changed since it was imported."""

    def described(value: Any) -> Any:
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, [*map(described, value.co_consts)]
        return sorted(map(repr, value)) if isinstance(value, frozenset) else value

    found: list[Any] = []
    for name, value in sorted(vars(module).items()):
        function = getattr(value, "py_func", value)
        if isinstance(function, FunctionType) and function.__module__ == module.__name__:
            found.append((name, described(function.__code__)))
        elif isinstance(value, int | float):
            found.append((name, value))
    return _digest([repr(found)])


def _digest(parts: Sequence[str]) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:32]


def _structure(inputs: Sequence[Any], outputs: Sequence[Any]) -> Iterator[str]:
    """Lines that are equal for two graphs only if the graphs compute the same function."""
    number = {variable: str(i) for i, variable in enumerate(inputs)}
    yield repr([variable.type for variable in inputs])

    def label(variable: Any) -> str:
        return number.get(variable) or f"{variable.type}{_content(variable.data)}"

    for node in io_toposort(inputs, outputs):
        yield f"{_describe(node.op)}({','.join(map(label, node.inputs))})"
        for variable in node.outputs:
            number[variable] = str(len(number))
            yield repr(variable.type)
    yield ",".join(map(label, outputs))


def _content(value: Any) -> str:
    """Text that is equal for two constants only if they are. A `repr` may leave out content, so
    a constant of an unknown kind makes the model uncompilable."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if type(value) in _PLAIN or isinstance(value, type | Enum | np.dtype | pytensor.graph.Type):
        return repr(value)
    if isinstance(value, pytensor.graph.Op):
        return _describe(value)
    if sparse.issparse(value) and value.format in ("csr", "csc"):
        parts = [value.format, value.shape, value.data, value.indices, value.indptr]
    elif isinstance(value, slice):
        parts = [value.start, value.stop, value.step]
    elif isinstance(value, Mapping):
        parts = list(value.items())
    elif isinstance(value, set | frozenset):
        parts = sorted(map(_content, value))
    elif isinstance(value, tuple | list):
        parts = list(value)
    else:
        raise Uncompilable
    return f"{type(value).__name__}({','.join(map(_content, parts))})"


def _describe(op: Any) -> str:
    kind = type(op)
    parts = [kind.__module__, kind.__qualname__]
    if not kind.__module__.startswith(("pytensor.", "pymc.", "fiscalvar.")) or isinstance(
        op, FromFunctionOp
    ):
        raise Uncompilable  # Nothing here would show that its code has changed.
    for name in getattr(op, "__props__", ()):
        parts.append(_content(getattr(op, name)))
    if hasattr(op, "fgraph"):
        parts += [repr(getattr(op, "info", "")), *_structure(op.fgraph.inputs, op.fgraph.outputs)]
    elif not hasattr(op, "__props__"):
        parts.append(str(op))
    return "|".join(parts)
