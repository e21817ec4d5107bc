"""What the user says about one shock."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fiscalvar._spec import Date, Names, Number, Spec, Whole
from fiscalvar.responses.impulse import Shock

_FURTHEST = 200  # the last horizon that can be restricted
LONG_RUN = 10**6  # stands for the long run among the horizons
KINDS = ("positive", "negative", "zero")

Horizon = Annotated[Whole, Field(ge=0, le=_FURTHEST)]


def in_words(horizons: range) -> str:
    first, last = horizons[0], horizons[-1]
    if first == LONG_RUN:
        return "in the long run"
    return f"at horizon {first}" if first == last else f"at horizons {first} to {last}"


def _ordered(window: tuple[int, int]) -> tuple[int, int]:
    if window[0] > window[1]:
        raise ValueError(
            f"the horizons {list(window)} run backwards: give the first, then the last"
        )
    return window


def _pair(window: Any) -> Any:
    if window == "long_run":
        return window
    if not isinstance(window, list | tuple) or len(window) != 2:
        raise ValueError(
            f'give the first and last horizon, as in [4, 4], not {window!r}; or else "long_run"'
        )
    for horizon in window:
        if not isinstance(horizon, str) and horizon not in range(_FURTHEST + 1):
            raise ValueError(
                f"a restricted horizon is a whole number from 0 to {_FURTHEST}, not {horizon!r}"
            )
    return window


def _wide(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError(f"no value lies between {list(bounds)}: give the lower bound first")
    return bounds


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


Window = Annotated[tuple[Horizon, Horizon], AfterValidator(_ordered)]
Windows = dict[str, Annotated[Window | Literal["long_run"], BeforeValidator(_pair)]]
Bounds = Annotated[tuple[Number, Number], AfterValidator(_wide)]
Dates = Annotated[tuple[Date, ...], BeforeValidator(_listed)]


class Ratio(Spec):
    """Bounds on one response divided by another, such as the elasticity of revenue to output."""

    of: str
    """The variable whose response is divided."""
    to: str
    """The variable whose response divides it."""
    between: Bounds
    """The lower and the upper bound."""
    horizon: Horizon = 0
    """The horizon of both responses."""


class Dominance(Spec):
    """The shock was the main cause of the unexpected change in a variable on a date."""

    variable: str
    """The variable whose forecast error the shock explains."""
    date: Date
    """The period, or the first of several."""
    through: Date | None = None
    """The last period, for the forecast error that builds up over several. Default: `date`."""
    over: Literal["each", "all"] = "each"
    """Its contribution is larger, in absolute value, than that of `each` other shock, or than
    the absolute contributions of `all` the others added up."""


class SignShock(Spec):
    """The restrictions that define one shock.

    `positive`, `negative` and `zero` take a list of variables, or a table that gives each
    variable its own first and last horizon, such as `{ spending = [0, 0] }`, or the long run:
    `{ gdp = "long_run" }`.
    """

    positive: Names | Windows = ()
    """Variables that rise, for `periods` after any `delay`."""
    negative: Names | Windows = ()
    """Variables that fall, for `periods` after any `delay`."""
    zero: Names | Windows = ()
    """Variables that do not move, for `periods` from impact."""
    periods: Annotated[Whole, Field(ge=1, le=_FURTHEST)] = 1
    """For how many periods the lists hold; 1 is the impact alone."""
    delay: Horizon = 0
    """For an announced shock: the periods for which the variables listed as positive or
    negative do not move before they take their signs."""
    variable: str | None = None
    """Its own variable, which a unit shock raises by one. Default: the variable named like the
    shock, or else the only one with a sign."""
    orthogonal_to: Names | None = None
    """The earlier shocks with which it is uncorrelated. Default: all of them. Only the penalty
    method can leave some out."""
    positive_on: Dates = ()
    """Periods in which the shock itself was positive."""
    negative_on: Dates = ()
    """Periods in which the shock itself was negative."""
    dominates: Annotated[tuple[Dominance, ...], BeforeValidator(_listed)] = ()
    """Dates on which the shock was the main cause of a variable's unexpected change."""
    elasticity: dict[str, Bounds] = Field(default_factory=dict)
    """Bounds on the automatic response of its own variable to others within the period, in the
    equation that this shock disturbs: `{ gdp = [1, 3] }` for the output elasticity of taxes."""
    ratios: Annotated[tuple[Ratio, ...], BeforeValidator(_listed)] = ()
    """Bounds on ratios of its responses."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        seen: dict[tuple[str, int], str] = {}
        for kind in KINDS:
            for variable, horizons in self.horizons(kind):
                for horizon in horizons:
                    if (other := seen.setdefault((variable, horizon), kind)) != kind:
                        raise ValueError(
                            f"contradictory restrictions: {variable!r} cannot be both {other} "
                            f"and {kind} {in_words(range(horizon, horizon + 1))}. "
                            "Remove one of the two"
                        )
        if self.delay and not self._announced:
            raise ValueError(
                "delay applies to the variables in the lists `positive` and `negative`, and "
                "there are none. List the variable that is announced"
            )
        return self

    @property
    def _announced(self) -> list[str]:
        lists = (each for each in (self.positive, self.negative) if isinstance(each, tuple))
        return [name for each in lists for name in each] if self.delay else []

    def horizons(self, kind: str) -> list[tuple[str, range]]:
        """The variables that are "positive", "negative" or "zero", each with its horizons."""
        given = getattr(self, kind)
        if isinstance(given, dict):
            ends = {k: (LONG_RUN, LONG_RUN) if v == "long_run" else v for k, v in given.items()}
            spans = [(name, range(first, last + 1)) for name, (first, last) in ends.items()]
        else:
            start = 0 if kind == "zero" else self.delay
            spans = [(name, range(start, start + self.periods)) for name in dict.fromkeys(given)]
        if kind == "zero":
            spans += [(name, range(self.delay)) for name in self._announced]
        return spans

    def own_variable(self, name: str, variables: list[str]) -> str | None:
        """Its own variable, if it has one."""
        if self.variable is not None or name in variables:
            return self.variable or name
        signed = {*self.positive, *self.negative}
        return signed.pop() if len(signed) == 1 else None

    def named(self, name: str, variables: list[str]) -> Shock:
        """The shock as the calculator knows it: with its own variable, and when that moves."""
        own = self.own_variable(name, variables)
        return Shock(name, own, self.first_move(own) if own else self.delay)

    @property
    def has_sign(self) -> bool:
        """Whether anything tells it from its opposite."""
        return bool(self.positive or self.negative or self.positive_on or self.negative_on)

    def first_sign(self, variable: str) -> int:
        """The sign that a variable must take first: 1 or -1, or 0 if it has none."""
        kinds = {"positive": 1, "negative": -1}
        signs = [
            (h[0], s) for k, s in kinds.items() for name, h in self.horizons(k) if name == variable
        ]
        return min(signs, default=(0, 0))[1]

    def is_foreign(self, name: str, variables: list[str], foreign: Sequence[str]) -> bool:
        """Whether it moves foreign variables: its own is one, or it has a sign on one."""
        moved = {*self.positive, *self.negative, self.own_variable(name, variables)}
        return not moved.isdisjoint(foreign)

    def first_move(self, variable: str | None) -> int:
        """The first horizon at which `variable` is not held at zero."""
        still = {h for name, span in self.horizons("zero") if name == variable for h in span}
        return min(set(range(len(still) + 1)) - still)

    @property
    def in_the_long_run(self) -> list[str]:
        """The variables that are restricted there."""
        return [name for kind in KINDS for name, span in self.horizons(kind) if LONG_RUN in span]

    @property
    def dates(self) -> list[str]:
        spans = [date for each in self.dominates for date in (each.date, each.through) if date]
        return [*self.positive_on, *self.negative_on, *spans]

    def undated(self) -> Self:
        """The restrictions that bear on the parameters alone, whatever the data."""
        return self.replace(positive_on=(), negative_on=(), dominates=())
