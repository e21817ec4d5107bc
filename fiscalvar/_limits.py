"""Limits that are far above ordinary use, and the memory that a job would need."""

import os
from numbers import Integral

from fiscalvar.errors import InputError

LIMITS = {"variables": 40, "lags": 60, "horizon": 600, "draws": 1_000_000}


def memory_needed(variables: int, lags: int, horizon: int, draws: int, shocks: int) -> int:
    """Bytes for the draws and their responses, with the copies that the work makes."""
    parameters = variables * (variables * lags + 3) + 3 * variables**2
    return 8 * draws * (3 * parameters + 4 * (horizon + 1 + lags) * variables * shocks)


def check_size(*, variables: int, lags: int, draws: int, shocks: int = 1, horizon: int = 0) -> None:
    """Refuse a job that passes a limit or this machine's memory, saying what it would need."""
    asked = {"variables": variables, "lags": lags, "horizon": horizon, "draws": draws}
    needed = memory_needed(**asked, shocks=shocks)
    need = f"The job would need about {needed / 1e9:,.2f} GB of memory"
    for name, limit in LIMITS.items():
        if asked[name] > limit:
            raise InputError(
                f"{name}: {asked[name]:,} is above the limit of {limit:,}. {need}. Ask for less."
            )
    check_memory(needed, "Use fewer draws, variables or lags, or a shorter horizon.")


def check_memory(needed: int, mend: str) -> None:
    """Refuse a calculation that needs more bytes than this machine has."""
    if hasattr(os, "sysconf"):
        available = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if needed > available:
            raise InputError(
                f"The job would need about {needed / 1e9:,.2f} GB of memory, and this machine "
                f"has {available / 1e9:,.1f} GB. {mend}"
            )


def check_horizon(horizon: object) -> None:
    if isinstance(horizon, bool) or not isinstance(horizon, Integral) or int(horizon) < 0:
        raise InputError(f"horizon must be a whole number, 0 or more, not {horizon!r}.")
