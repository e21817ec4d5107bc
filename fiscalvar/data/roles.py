"""Which variable is the tax, the spending, the output and the cycle, and how they become money."""

from collections.abc import Collection
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from fiscalvar._spec import Names, Number, Spec, require, within

# The one place where a variable gets a role by its name alone.
USUAL = {"tax": "tax", "spending": "spending", "output": "gdp"}
DOLLAR = ("dollar",)


class Share(Spec):
    """How an instrument becomes money. The keys are those of a multiplier."""

    share: Annotated[Number, Field(gt=0)] | None = None
    """The instrument over output, as a fraction."""
    base: str | None = None
    """For a tax rate: the variable that is the log of its base."""
    mean_rate: Annotated[Number, Field(gt=0)] | None = None
    """With `base`: the mean tax rate."""


def _table(given: Any) -> Any:
    return given if isinstance(given, dict | Share) else {"share": given}


class Roles(Spec):
    """What the variables are. Multipliers, bills, scenarios and schemes take their defaults from
    here. What is left out comes from the schemes' and multipliers' own keys."""

    tax: Names = ()
    """The tax, or several with the main one first. Default: `tax`."""
    spending: Names = ()
    """The spending, or several kinds with the main one first. Default: `spending`."""
    output: str | None = None
    """The economy's output, of which shares and bills are a percent. Default: `gdp`."""
    cycle: str | None = None
    """The variable to which taxes and spending react, by their elasticity. Default: `output`."""
    shares: dict[str, Annotated[Share, BeforeValidator(_table)]] = Field(default_factory=dict)
    """Each instrument over output, as in `{ tax = 0.2 }`; for a rate, a table of `share`, `base`
    and `mean_rate`. Default: that of its multiplier, or else the sample mean."""
    currency: Annotated[Names, Field(max_length=2)] = ()
    """The word for a unit of money, or its singular and plural. Default: dollar."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for other in (self.output, self.cycle):
            names = [*self.tax, *self.spending, other]
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"{twice[0]!r} has two roles")
        if not all(word.strip() for word in self.currency):
            raise ValueError('currency must be a word, such as "euro"')
        return self

    @property
    def fiscal(self) -> tuple[str, ...]:
        """The taxes, then the spending."""
        return (*self.tax, *self.spending)

    @property
    def money(self) -> tuple[str, ...]:
        """The currency, or else the dollar."""
        return self.currency or DOLLAR

    def check(self, variables: Collection[str]) -> None:
        """Refuse a name that is none of these variables."""
        bases = [each.base for each in self.shares.values()]
        with within("roles"):
            for name in filter(None, [*self.fiscal, self.output, self.cycle, *self.shares, *bases]):
                require("variable", name, variables)

    def before(self, other: "Roles") -> "Roles":
        """These roles, and the other's where these are silent. No variable gains a second role."""
        fiscal, economy = set(self.fiscal), {self.output, self.cycle}
        keys: dict[str, Any] = {key: value or getattr(other, key) for key, value in self}
        for key in ("tax", "spending"):
            free = tuple(name for name in getattr(other, key) if name not in fiscal | economy)
            keys[key] = getattr(self, key) + free
        for key in ("output", "cycle"):
            keys[key] = None if keys[key] in fiscal else keys[key]
        keys["shares"] = other.shares | self.shares
        return Roles(**keys)

    def among(self, variables: Collection[str]) -> "Roles":
        """The roles that these variables have. A role that none has is left empty."""
        keys: dict[str, Any] = {
            key: tuple(name for name in getattr(self, key) if name in variables)
            for key in ("tax", "spending")
        }
        keys |= {key: None for key in ("output", "cycle") if getattr(self, key) not in variables}
        keys["shares"] = {name: each for name, each in self.shares.items() if name in variables}
        return self.replace(**keys)

    def completed(self, variables: Collection[str]) -> "Roles":
        """As `among`, with the usual names for what is left. Output and the cycle stand in for
        each other."""
        found = self.among(variables).before(Roles().replace(**USUAL).among(variables))
        return found.replace(output=found.output or found.cycle, cycle=found.cycle or found.output)

    def defaults(self, kind: type[Spec]) -> dict[str, Any]:
        """For each key of a specification whose default is a usual name, the variable that has
        that role here. The output of a scheme with an elasticity is the cycle."""
        output = (self.cycle if "elasticity" in kind.model_fields else None) or self.output
        main = {"tax": self.tax[:1], "spending": self.spending[:1], "output": (output,)}
        names = {USUAL[role]: each[0] for role, each in main.items() if any(each)}
        found = {}
        for key, field in kind.model_fields.items():
            for usual, name in names.items():
                if name != usual and field.default in (usual, (usual,)):
                    found[key] = name
        return found

    def filled[S: Spec](self, spec: S) -> S:
        """The specification with `defaults` for the keys that it leaves out."""
        keys = self.defaults(type(spec))
        missing = {key: name for key, name in keys.items() if key not in spec.model_fields_set}
        return spec.replace(**missing) if missing else spec
