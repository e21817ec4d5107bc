"""Which variables a budget sets, on which of its sides, and which are private activity."""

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
_TAX = re.compile(
    _PREFIX
    + r"(tax(es|rev)?|revenues?|receipts|vat|dut(y|ies)|lev(y|ies)|excises?|contributions|payroll"
    r"|personal|corporate|pit|cit|consolidations?)\b|^t\b"
)
_SPENDING = re.compile(
    _PREFIX + r"(spend(ing)?|expenditures?|outlays?|purchases|transfers?|benefits|subsidies"
    r"|gov(t|ernment)?|public|defen[cs]e|military)\b|^g\b"
)
_BALANCE = re.compile(r"\b(deficit|surplus|balance)\b")
_ALIKE, _LARGEST = np.log(3), np.log(0.55)  # of the instrument, and of output


def _words(name: str, variable: Variable) -> list[str]:
    """Its name, label and column, each in lower-case words."""
    texts = name, variable.label or "", variable.sources(name)[0]
    return [" ".join(re.findall(r"[^\W\d_]+", each.casefold())) for each in texts]


def _named_fiscal(name: str, variable: Variable) -> bool | None:
    """Whether its name, column or label says that it is fiscal; None if they say nothing."""
    words = " ".join(_words(name, variable))
    verdicts = (_NEVER, False), (_PUBLIC, True), (_ACTIVITY, False), (_BUDGET, True)
    return next((verdict for pattern, verdict in verdicts if pattern.search(words)), None)


def is_balance(catalogue: Catalogue, name: str) -> bool:
    """Whether the variable is named as a deficit or a surplus, which sums other variables."""
    return bool(_BALANCE.search(" ".join(_words(name, catalogue.variables[name]))))


def side_of(catalogue: Catalogue, name: str) -> int | None:
    """1 for revenue and -1 for spending, by a variable's or a shock's role, or else its name."""
    roles = catalogue.roles
    if name in roles.fiscal:
        return 1 if name in roles.tax else -1
    for words in _words(name, catalogue.variables.get(name, Variable())):
        if _TAX.search(words) or _SPENDING.search(words):
            return 1 if _TAX.search(words) else -1
    return None


def fiscal_variables(
    catalogue: Catalogue, instruments: Iterable[str], others: Iterable[str]
) -> list[str]:
    """The taxes and kinds of spending, in the order of the variables.

    They are the `instruments`, those that have such a role, those that the scheme singles out for
    a shock, and those whose name, column or label says so. `others`, which begin with output, are
    never among them.
    """
    names, instruments, others = list(catalogue.variables), list(instruments), list(others)
    shocked = {shock.variable for shock in catalogue.shocks} & set(names)
    found = {*instruments, *catalogue.roles.fiscal, *(shocked if len(shocked) < len(names) else ())}
    others += filter(None, [catalogue.roles.cycle])
    named = {k: _named_fiscal(k, v) for k, v in catalogue.variables.items() if k not in others}
    found = {name for name, verdict in named.items() if verdict or name in found}
    unknown = [name for name, verdict in named.items() if verdict is None and name not in found]
    if len(found) == 1 and (guess := _other_side(catalogue, min(found), others[0], unknown)):
        warnings.warn(
            f"{guess!r} is taken to be a tax or public spending, since it is of the size of "
            f"{min(found)!r}. If it is a part of private activity, the feedback is wrong. "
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
