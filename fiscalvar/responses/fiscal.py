"""Which variables a budget sets, and which are the activity that revenue follows."""

import re
import warnings
from collections.abc import Iterable

import numpy as np

from fiscalvar.data.variables import Variable
from fiscalvar.errors import DataWarning
from fiscalvar.responses.catalogue import Catalogue

_PREFIX = r"\b(l|ln|log|r|real|n|net|fed)?"
_NEVER = re.compile(r"\b(bases?|private|after|pre|before|debt|bonds?|yields?|trade)\b")
_PUBLIC = re.compile(_PREFIX + r"(tax(es|rev)?|vat|gov(t|ernment)?|public|defen[cs]e|military)\b")
_ACTIVITY = re.compile(r"\b(inv|cons|inc|house|prof|wage|export|import|credit|money)")
_BUDGET = re.compile(
    _PREFIX + r"(revenues?|receipts|spend(ing)?|expenditures?|outlays?|purchases|transfers?"
    r"|deficit|surplus)\b|^[gt]\b"
)
_ALIKE, _LARGEST = np.log(3), np.log(0.55)  # of the instrument, and of output


def _named_fiscal(name: str, variable: Variable) -> bool | None:
    """Whether its name, column or label says that it is fiscal; None if they say nothing."""
    text = " ".join([name, variable.sources(name)[0], variable.label or ""])
    words = " ".join(re.findall(r"[^\W\d_]+", text.casefold()))
    verdicts = (_NEVER, False), (_PUBLIC, True), (_ACTIVITY, False), (_BUDGET, True)
    return next((verdict for pattern, verdict in verdicts if pattern.search(words)), None)


def fiscal_variables(
    catalogue: Catalogue, instruments: Iterable[str], others: Iterable[str]
) -> list[str]:
    """The taxes and kinds of spending, in the order of the variables.

    They are the `instruments`, the variables that the scheme singles out for a shock, and those
    whose name, column or label says so. `others`, which begin with output, are never among them.
    """
    names, instruments, others = list(catalogue.variables), list(instruments), list(others)
    shocked = {shock.variable for shock in catalogue.shocks} & set(names)
    found = set(instruments) | (shocked if len(shocked) < len(names) else set())
    named = {k: _named_fiscal(k, v) for k, v in catalogue.variables.items() if k not in others}
    found = {name for name, verdict in named.items() if verdict or name in found}
    unknown = [name for name, verdict in named.items() if verdict is None]
    if len(found) == 1 and (guess := _other_side(catalogue, *found, others[0], unknown)):
        warnings.warn(
            f"{guess!r} is taken to be a tax or public spending, since it is of the size of "
            f"{instruments[0]!r}. If it is a part of private activity, the feedback is wrong. "
            "Set fiscal, the list of all the variables that a budget sets.",
            DataWarning,
            stacklevel=5,
        )
        found.add(guess)
    return [name for name in names if name in found]


def _other_side(
    catalogue: Catalogue, instrument: str, output: str, candidates: Iterable[str]
) -> str | None:
    """The candidate nearest in size to the instrument: governments spend about what they raise."""
    sample = catalogue.sample
    sizes = {
        name: float(sample.level(name).mean()) / 100
        for name in (instrument, output, *candidates)
        if name in sample.variables and sample.variables[name].is_log
    }
    if instrument not in sizes or output not in sizes:
        return None
    own, whole = sizes.pop(instrument), sizes.pop(output)
    gaps = {name: abs(size - own) for name, size in sizes.items() if size - whole < _LARGEST}
    nearest = min(gaps, key=gaps.__getitem__, default=None)
    return nearest if nearest and gaps[nearest] < _ALIKE else None
