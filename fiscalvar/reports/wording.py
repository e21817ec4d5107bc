"""What pages call schemes, states and variables. Files keep the names."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from fiscalvar.fit.fit import Fit

_WORDS = {"gdp": "GDP", "tax": "taxes"}
_UNCHANGED = {"yen", "won", "yuan", "renminbi", "rand", "baht", "ringgit", "rupiah", "naira"}
_MANY = 3  # names; more are counted


def listed(names: Iterable[str]) -> str:
    *rest, last = names
    comma = ";" if any("," in each for each in (*rest, last)) else ","
    return f"{f'{comma} '.join(rest)}{comma * (comma == ';')} and {last}" if rest else last


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def plural(money: str) -> str:
    """A code or a sign, such as SEK or £, has no plural."""
    counted = money[-1].isascii() and money[-1].islower() and money[-1] != "s"
    return f"{money}s" if counted and money.split()[-1].lower() not in _UNCHANGED else money


def _spaced(name: str) -> str:
    return name.replace("_", " ").strip() or name


@dataclass(frozen=True, eq=False)
class Wording:
    """Labels where the user gave them. Otherwise names or, if `plain`, words in their place."""

    schemes: Mapping[str, str]  # each is unlike the others
    variables: Mapping[str, str]
    plain: bool

    @classmethod
    def of(cls, fits: Mapping[str, Fit], *, plain: bool = False) -> Self:
        wanted = {k: f.scheme.label or (f.scheme.title if plain else k) for k, f in fits.items()}
        counts = Counter(wanted.values())
        schemes = {
            name: f"{label} ({_spaced(name) if plain else name})" if counts[label] > 1 else label
            for name, label in wanted.items()
        }
        if len(set(schemes.values())) < len(schemes):
            schemes = {name: f"{label} ({name})" for name, label in wanted.items()}
        variables = {
            name: each.label
            for fit in reversed(list(fits.values()))
            for name, each in fit.sample.variables.items()
            if each.label
        }
        return cls(schemes, variables, plain)

    def spelt(self, name: str) -> str:
        return _spaced(name) if self.plain else name

    def variable(self, name: str) -> str:
        default = _WORDS.get(name, _spaced(name)) if self.plain else name
        return self.variables.get(name, default)

    def state(self, scheme: str, state: str) -> str:
        label = self.schemes[scheme]
        return f"{label}:{state}" if label == scheme else f"{label} ({_spaced(state)})"

    def quoted(self, label: str) -> str:
        """A label as it stands in a sentence."""
        return f"“{label}”" if self.plain else label

    def all(self, schemes: Iterable[str]) -> str:
        return listed(self.quoted(self.schemes[name]) for name in schemes)

    def some(self, schemes: Iterable[str]) -> str:
        """The schemes by name, or by their number where a reader is in a hurry."""
        names = list(dict.fromkeys(schemes))
        if self.plain and len(names) == len(self.schemes) > 1:
            return "both schemes" if len(names) == 2 else "all the schemes"
        return f"{len(names)} schemes" if self.plain and len(names) > _MANY else self.all(names)
