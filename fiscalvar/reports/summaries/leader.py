"""The scheme whose answer leads a brief, and why."""

from collections import Counter
from collections.abc import Mapping
from typing import Literal, NamedTuple

from fiscalvar.models.scheme import Scheme

POOLED = "pooled"


class Leader(NamedTuple):
    name: str  # a scheme's, or `POOLED`
    reason: Literal["asked", "combined", "pool", "only", "first"]


def pieces(scheme: Scheme) -> list[str]:
    """The names of the pieces of evidence that a scheme combines. Most schemes have none."""
    return list(dict(scheme).get("evidence") or ())


def leader(schemes: Mapping[str, Scheme], asked: str | None, *, pooled: bool) -> Leader:
    """Among the `schemes` that answer a question: the one that is `asked` for, else the one that
    combines most evidence, else their pool if there is one, else the first."""
    if asked and (asked in schemes or (asked == POOLED and pooled)):
        return Leader(asked, "asked")
    richest = max(schemes, key=lambda name: len(pieces(schemes[name])))
    if len(schemes) == 1:
        return Leader(richest, "only")
    if len(pieces(schemes[richest])) > 1:
        return Leader(richest, "combined")
    return Leader(POOLED, "pool") if pooled else Leader(next(iter(schemes)), "first")


def equal_weights(names: list[str], twins: Mapping[str, str]) -> dict[str, float]:
    """One weight for each assumption, which the schemes that make it share. They sum to one.
    Empty if there is only one assumption."""
    sizes = Counter(twins.get(name, name) for name in names)
    if len(sizes) < 2:
        return {}
    return {name: 1 / len(sizes) / sizes[twins.get(name, name)] for name in names}
