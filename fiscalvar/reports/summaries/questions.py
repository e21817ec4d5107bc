"""What is asked of a study's fits, and the checks on it that need no draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING, Self

from fiscalvar._spec import require, within
from fiscalvar.data.files.periods import per_year
from fiscalvar.data.roles import Roles
from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.models.scheme import Scheme
from fiscalvar.reports.summaries.budget import check_budget
from fiscalvar.reports.summaries.fit import applies
from fiscalvar.reports.summaries.leader import POOLED
from fiscalvar.responses.conversion import Multiplier, conversion
from fiscalvar.responses.derived import Derived, check_derived
from fiscalvar.responses.forecast import Forecast
from fiscalvar.responses.policy import Policy
from fiscalvar.responses.pooling import normalised
from fiscalvar.responses.roles import settle
from fiscalvar.responses.scenario import Scenario

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, eq=False)
class Questions:
    """What is to be reported. The fields are the arguments of `Results`."""

    multipliers: Sequence[Multiplier] = ()
    horizon: int = 20
    title: str = ""
    scenarios: Sequence[Scenario] = ()
    derived: Mapping[str, Derived] = field(default_factory=dict)
    notes: Sequence[str] = ()
    pool: Mapping[str, float] | None = None
    forecast: Forecast | None = None
    record_from: str | None = None
    policies: Mapping[str, Policy] = field(default_factory=dict)
    roles: Roles | None = None
    answer: str | None = None

    def settled(self, prepared: Mapping[str, tuple[Scheme, Sample]]) -> Self:
        """The questions with the roles settled, and with all that they leave to the roles."""
        catalogues = [scheme.catalogue(sample) for scheme, sample in prepared.values()]
        roles = settle(self.roles or Roles(), catalogues, self.multipliers)
        return replace(
            self,
            roles=roles,
            multipliers=tuple(each.with_roles(roles) for each in self.multipliers),
            scenarios=tuple(each.with_roles(roles) for each in self.scenarios),
            policies={name: each.with_roles(roles) for name, each in self.policies.items()},
        )

    def cast(self, sample: Sample) -> Sample:
        """The sample with the study's roles."""
        return sample if self.roles in (None, sample.roles) else replace(sample, roles=self.roles)

    def cast_fit(self, fit: Fit) -> Fit:
        sample = self.cast(fit.sample)
        return fit if sample is fit.sample else replace(fit, sample=sample)

    def checked(self, prepared: Mapping[str, tuple[Scheme, Sample]], *, whole: bool = True) -> Self:
        """As `settled`, but what cannot be reported is refused. Unless the study is `whole`, a
        scheme that failed may have had what the rest lack."""
        if len({per_year(sample.periods) for _, sample in prepared.values()}) > 1:
            raise InputError(
                "the fits' data differ in frequency, so their horizons do not compare."
            )
        if self.roles and whole:
            variables = (scheme.catalogue(sample).variables for scheme, sample in prepared.values())
            self.roles.check(dict.fromkeys(chain.from_iterable(variables)))
        asked = self.settled(prepared)
        prepared = {name: (scheme, asked.cast(s)) for name, (scheme, s) in prepared.items()}
        budgeted = bool(asked.policies or asked.forecast)
        if POOLED in prepared and (budgeted or asked.pool is not None or len(prepared) > 1):
            raise InputError(
                f"the mixture of the schemes is reported as {POOLED!r}: rename the scheme of that "
                "name."
            )
        requests = asked.multipliers, asked.scenarios, asked.derived
        check_requests(prepared, *requests, asked.horizon, all_used=whole)
        if whole:
            _check_answer(asked, list(prepared))
            check_pool(asked.pool, prepared, asked.multipliers, budgeted)
            check_budget(prepared, asked.forecast, asked.policies, asked.record_from)
        return asked


def unfitted(fits: Mapping[str, Fit]) -> dict[str, tuple[Scheme, Sample]]:
    """Each fit's scheme and sample."""
    return {name: (fit.scheme, fit.sample) for name, fit in fits.items()}


def _check_answer(asked: Questions, schemes: list[str]) -> None:
    if asked.answer is None:
        return
    with within("answer"):
        require("scheme", asked.answer, [*schemes, *[POOLED] * (len(schemes) > 1)])
        if not (asked.multipliers or asked.policies):
            raise InputError("a scheme leads with its multiplier or score, and none is asked for.")


def check_pool(
    weights: Mapping[str, float] | None,
    prepared: Mapping[str, tuple[Scheme, Sample]],
    multipliers: Sequence[Multiplier],
    budgeted: bool,  # a forecast or a policy is asked for, which the weights serve too
) -> None:
    if weights is None:
        return
    with within("pool"):
        if not (multipliers or budgeted):
            raise InputError("it mixes multipliers, and none is asked for.")
        names = normalised(weights, list(prepared))
        lacking = [[k for k in names if not has_headline(m, *prepared[k])] for m in multipliers]
        if lacking and all(lacking):
            raise InputError(f"{lacking[0][0]!r} lacks the multiplier: give weights without it.")


def has_headline(spec: Multiplier, scheme: Scheme, sample: Sample) -> bool:
    summable = spec.instrument in scheme.catalogue(sample).variables
    return applies(spec, scheme, sample) and (summable or not spec.summed)


def check_requests(
    prepared: Mapping[str, tuple[Scheme, Sample]],
    multipliers: Sequence[Multiplier],
    scenarios: Sequence[Scenario],
    derived: Mapping[str, Derived],
    horizon: int,
    *,
    all_used: bool = True,
) -> None:
    """Refuse what cannot be reported. This needs no draws, so a study does it before fitting."""
    labels = [(each.name, each.shock_name, each.output) for each in multipliers]
    if len(set(labels)) < len(labels):
        raise InputError("two multipliers have the same shock and output: give each a name.")
    requests: list[tuple[str, Multiplier | Scenario | Derived]] = [
        *((f"scenario {each.name!r}", each) for each in scenarios),
        *((f"derived response {name!r}", each) for name, each in derived.items()),
        *((f"multiplier of {each.instrument!r}", each) for each in multipliers),
    ]
    for each in multipliers if all_used else ():
        having = [pair for pair in prepared.values() if applies(each, *pair)]
        if having and not any(has_headline(each, *pair) for pair in having):
            raise InputError(
                f'kind = "{each.kind}" sums the response of {each.instrument!r}, which no scheme '
                "has among its variables: add it, or take kind out."
            )
    names = {id(each): name for name, each in derived.items()}
    for label, request in requests:
        fitting = [name for name, pair in prepared.items() if applies(request, *pair)]
        # What applies to no scheme is checked against the first, which then says why.
        for name in fitting or list(prepared)[: int(all_used)]:
            scheme, sample = prepared[name]
            catalogue = scheme.catalogue(sample)
            with within(f"{label}, in scheme {name!r}"):
                if isinstance(request, Multiplier):
                    conversion(request, catalogue, horizon)
                elif isinstance(request, Derived):
                    check_derived({names[id(request)]: request}, catalogue.variables)
                elif request.name in catalogue.shock_names:
                    raise InputError("it is named like a shock: rename it.")
                else:
                    request.check(catalogue)
