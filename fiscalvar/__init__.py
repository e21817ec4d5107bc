"""Bayesian estimates of fiscal multipliers, compared across identification schemes."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from fiscalvar._version import __version__ as __version__

if _TYPE_CHECKING:
    from fiscalvar._api import *  # noqa: F403


def _public() -> dict[str, _Any]:
    # Loaded on first use, so that `fiscalvar --help` does not wait for pandas.
    names = vars(_import_module("fiscalvar._api"))
    return {name: value for name, value in names.items() if not name.startswith("_")}


def __getattr__(name: str) -> _Any:
    from importlib.util import find_spec

    if name == "__all__":
        return sorted(_public())
    if name.startswith("_") or find_spec(f"{__name__}.{name}") or name not in _public():
        raise AttributeError(f"module 'fiscalvar' has no attribute {name!r}")
    return _public()[name]


def __dir__() -> list[str]:
    return sorted([*_public(), "__version__"])
