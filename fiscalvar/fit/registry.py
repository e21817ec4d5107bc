"""The classes that study files and saved fits name by their `type`."""

from typing import Any

from fiscalvar._spec import Spec
from fiscalvar.errors import InputError

SCHEMES: dict[str, Any] = {}
EVIDENCE: dict[str, Any] = {}


def is_built_in(thing: Any) -> bool:
    """Whether a class or function is the package's, so that a version says what it does."""
    return thing.__module__.startswith("fiscalvar.")


def runs_user_code(value: Any) -> bool:
    """Whether a specification is, or holds, an object of a class from outside the package."""
    if isinstance(value, Spec):
        return not is_built_in(type(value)) or any(runs_user_code(each) for _, each in value)
    if isinstance(value, dict):
        return any(map(runs_user_code, value.values()))
    return getattr(value, "maker", None) is not None  # a prior that wraps such an object


def written_by_user(kind: type) -> set[str]:
    """The names that a class, or its bases outside the package, define."""
    return {name for each in kind.__mro__ if not is_built_in(each) for name in vars(each)}


def register(registry: dict[str, Any], kind: Any) -> None:
    """Enter a class under its `type_name`, if it sets one."""
    if "type_name" not in vars(kind):
        return
    if (taken := registry.get(kind.type_name)) and is_built_in(taken):
        raise InputError(f"type_name {kind.type_name!r} is taken by {taken.__name__}.")
    registry[kind.type_name] = kind


def require_type_name(kind: type) -> None:
    if not hasattr(kind, "type_name"):
        raise InputError(
            f"{kind.__name__} needs a name for study files and saved fits: "
            'set type_name = "..." in its class.'
        )
