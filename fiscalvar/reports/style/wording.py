"""What pages call schemes, states and variables. Files keep the names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from fiscalvar.fit.fit import Fit

_WORDS = {"gdp": "GDP", "tax": "taxes"}
_UNCHANGED = {"yen", "won", "yuan", "renminbi", "rand", "baht", "ringgit", "rupiah", "naira"}
_QUANTITIES = {
    "adjusted_": "legislated ",
    "maximum_multiplier": "multiplier where its median path peaks",
    "response_sd": "response to one standard deviation",
    "response_unit": "response to a unit shock",
}
_PIECES = {
    "proxy": "the record “…”",
    "instrument": "the instrument “…”",
    "elasticity": "the outside elasticity",
    "timing": "the assumption on timing",
    "signs": "the sign restrictions",
}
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


def in_words(quantity: str) -> str:
    """A quantity of summary.csv as a page calls it."""
    for name, words in _QUANTITIES.items():
        quantity = quantity.replace(name, words)
    return quantity.replace("_", " ")


def _spaced(name: str) -> str:
    return name.replace("_", " ").strip() or name


def _traits(fit: Fit) -> list[str]:
    """The choices that most often tell schemes of one type apart. Any may be empty."""
    keys, var, periods = dict(fit.scheme), fit.scheme.var, fit.sample.periods
    elasticity = keys.get("elasticity")
    known = (
        f"elasticity {elasticity:g}" if isinstance(elasticity, float) else "uncertain elasticity"
    )
    return [
        f"{keys['method']} method" if "method" in keys else "",
        f"by {keys['by']}" if "by" in keys else "",
        known if elasticity is not None else "",
        "instrumented" if keys.get("instrumented") else "",
        "classical" if fit.point else "",
        {"student": "heavy tails", "volatility": "changing volatility"}.get(var.errors, ""),
        "Minnesota prior" if var.prior_distribution.proper else "",
        f"{fit.sample.lags} lags",
        f"{periods[0].year} to {periods[-1].year}",
    ]


def _apart(fits: Mapping[str, Fit]) -> dict[str, str]:
    """For each of several fits of one type the first traits that set it apart, or else its name."""
    tails = dict.fromkeys(fits, "")
    for traits in zip(*map(_traits, fits.values()), strict=True):
        longer = [
            ", ".join(filter(None, pair)) for pair in zip(tails.values(), traits, strict=True)
        ]
        if len(set(longer)) > len(set(tails.values())):
            tails = dict(zip(fits, longer, strict=True))
    if len(set(tails.values())) < len(fits):
        return {name: _spaced(name) for name in fits}
    return {name: tail or "basic" for name, tail in tails.items()}


@dataclass(frozen=True, eq=False)
class Wording:
    """Labels where the user gave them. Otherwise names or, if `plain`, words in their place."""

    schemes: Mapping[str, str]  # each is unlike the others
    variables: Mapping[str, str]
    plain: bool

    @classmethod
    def of(cls, fits: Mapping[str, Fit], *, plain: bool = False) -> Self:
        wanted = {k: f.scheme.label or (f.scheme.title if plain else k) for k, f in fits.items()}
        schemes = dict(wanted)
        for label in dict.fromkeys(wanted.values()):
            if len(alike := {k: fit for k, fit in fits.items() if wanted[k] == label}) > 1:
                tails = _apart(alike) if plain else {name: name for name in alike}
                schemes |= {name: f"{label} ({tail})" for name, tail in tails.items()}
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

    def pieces(self, fit: Fit) -> dict[str, str]:
        """For each piece of a combined scheme's evidence its label, or else what it is."""
        found = {}
        for name, piece in dict(fit.scheme)["evidence"].items():
            kind = _PIECES.get(piece.type_name, f"“{_spaced(name)}”")
            kind = kind.replace("…", _spaced(str(dict(piece).get("column"))))
            found[name] = f"“{piece.label}”" if piece.label else kind
        twice = [each for each in found.values() if list(found.values()).count(each) > 1]
        return {k: f"{each} ({_spaced(k)})" if each in twice else each for k, each in found.items()}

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
