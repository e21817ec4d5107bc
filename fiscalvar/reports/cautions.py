"""What a reader should know before trusting the results."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fiscalvar.errors import ConvergenceWarning, DataWarning

if TYPE_CHECKING:
    from fiscalvar.reports.results import Results


def cautions(results: Results) -> list[tuple[str, str]]:
    """(schemes, warning), the gravest first. A warning that schemes share is given once."""
    flags = [(name, flag) for name, each in results.flags.items() for flag in each]
    flags.sort(key=lambda f: isinstance(f[1], DataWarning) - isinstance(f[1], ConvergenceWarning))
    schemes: dict[str, list[str]] = {}
    for name, flag in flags:
        schemes.setdefault(str(flag), []).append(name)
    return [(", ".join(names), text) for text, names in schemes.items()]


def failures(results: Results) -> list[tuple[str, str]]:
    return [
        (name, f"This scheme failed and is left out: {reason}")
        for name, reason in results.failures.items()
    ]
