"""The kinds of warning that bear on the estimates themselves."""

from fiscalvar.errors import (
    ConvergenceWarning,
    IdentificationWarning,
    WeakProxyWarning,
)
from fiscalvar.responses.units import UnitsWarning

WARNING_KINDS: dict[type, str] = {
    UnitsWarning: "Check the units",
    ConvergenceWarning: "Not converged, or too few draws",
    WeakProxyWarning: "Weak proxy",
    IdentificationWarning: "Fragile identification",
}


def warning_kind(flag: Warning) -> str:
    return next((words for kind, words in WARNING_KINDS.items() if isinstance(flag, kind)), "")
