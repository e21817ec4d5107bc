"""The uncertainty of the specification: the leading scheme again, with one usual choice changed."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from fiscalvar.data.terms import dummies_within
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.helper import later
from fiscalvar.inference.run import Run
from fiscalvar.reports.summaries.fit import applies
from fiscalvar.reports.summaries.leader import leader, pieces
from fiscalvar.reports.summaries.refits import Refit
from fiscalvar.study.plan import Job, Plan, Request
from fiscalvar.study.specifications import result_name, seeded

DRAWS = 1000
_TRENDS = {"constant": "no trend", "linear": "a linear trend", "quadratic": "a quadratic trend"}
_PANDEMIC = 2020
_RARE = 0.05  # of its proposals; a scheme that accepts fewer would need long Markov chains


class Change(NamedTuple):
    choice: str
    label: str
    keys: dict[str, Any]  # of the VAR


def changes(fit: Fit) -> Iterator[Change]:
    """What else an economist might well have chosen."""
    var, sample = fit.scheme.var, fit.sample
    for lags in sorted({max(sample.lags // 2, 1), 2 * sample.lags} - {sample.lags}) * bool(
        sample.lags
    ):
        yield Change("the number of lags", f"with {lags} lag{'s' * (lags > 1)}", {"lags": lags})
    in_changes = all(each.is_change for each in sample.variables.values())
    for trend in list(_TRENDS)[: 2 if in_changes else 3]:
        if trend != var.trend:
            yield Change("the trend", f"with {_TRENDS[trend]}", {"trend": trend})
    if var.prior != "flat":
        yield Change("the prior", "with a flat prior", {"prior": "flat"})
    elif sample.lags:
        yield Change("the prior", "with a Minnesota prior", {"prior": "minnesota"})
    if var.errors != "gaussian":
        yield Change("the treatment of outliers", "with Gaussian errors", {"errors": "gaussian"})
    elif float(fit.facts.get("acceptance_rate", 1)) > _RARE:
        yield Change("the treatment of outliers", "with Student errors", {"errors": "student"})
    yield from _pandemic(fit)


def _pandemic(fit: Fit) -> Iterator[Change]:
    var, periods, choice = fit.scheme.var, fit.sample.periods, f"the treatment of {_PANDEMIC}"
    inside, before = periods[periods.year == _PANDEMIC], periods[periods.year < _PANDEMIC]
    if not (len(inside) and len(before)):
        return
    first, earlier = fit.sample.values.index[0], dummies_within(var.dummies, before[0], before[-1])
    keys = {"sample": (str(first), str(before[-1])), "dummies": earlier}
    yield Change(choice, f"with data to {_PANDEMIC - 1}", keys)
    if fit.sample.dummied[periods.year == _PANDEMIC].any():
        yield Change(choice, f"with no dummies from {_PANDEMIC} on", {"dummies": earlier})
    else:  # A dummied period is still among the lags of those that follow.
        last = min(inside[-1] + fit.sample.lags, periods[-1])
        after = dummies_within(var.dummies, last + 1, periods[-1])
        dummies = [*earlier, f"{inside[0]}:{last}", *after]
        yield Change(choice, f"with dummies for {_PANDEMIC}", {"dummies": dummies})


class Alternatives:
    """A study's refits. Those that are `known` are not made again. A change that the scheme
    refuses, or that no shortcut can draw, is left out."""

    def __init__(self, plan: Plan, known: Sequence[Refit] = ()) -> None:
        self._plan, self._known = plan, {each.source: each for each in known}
        self._waiting: dict[str, list[Callable[[], Refit | None]]] = {}

    def offer(self, name: str, fit: Fit) -> None:
        """Let a second process begin on this fit, if it alone is expected to lead."""
        if self._candidates(self._plan.jobs) == [name] and _cheap(fit):
            self._waiting[name] = list(self._begun(name, fit))

    def request(self, fits: Mapping[str, Fit]) -> Request:
        """The plan's request, with the refits of the scheme that leads or, of a pool, of the
        weightiest that is cheap."""
        request = self._plan.request
        names = [name for name in self._candidates(fits) if _cheap(fits[name])]
        if not names:
            return request
        weights = request.pool or {}
        name = max(names, key=lambda k: (weights.get(k, 0), fits[k].draws.method == "exact draws"))
        waiting = self._waiting.get(name) or list(self._begun(name, fits[name]))
        made = [get() for get in reversed(waiting)]  # A second process starts from the other end.
        return request.replace(alternatives=tuple(filter(None, reversed(made))))

    def _candidates(self, schemes: Mapping[str, Fit | Job]) -> list[str]:
        """The scheme that leads the first multiplier, or those in its pool."""
        request = self._plan.request
        if not (self._plan.alternatives and request.multipliers):
            return []
        spec = request.multipliers[0]
        having = {k: v.scheme for k, v in schemes.items() if applies(spec, v.scheme, v.sample)}
        if having and (name := leader(having, request.answer, pooled=True).name) in having:
            return [name]
        return [name for name in having if request.pool is None or request.pool.get(name)]

    def _begun(self, name: str, fit: Fit) -> Iterator[Callable[[], Refit | None]]:
        request = self._plan.request
        settings = fit.settings.replace(draws=min(fit.settings.draws, DRAWS))
        whole = {"check_conflicts": False} if pieces(fit.scheme) else {}
        for choice, label, keys in changes(fit):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", FiscalvarWarning)
                    scheme = fit.scheme.replace(var=fit.scheme.var.replace(**keys), **whole)
                    sample = request.questions.cast(scheme.prepare(fit.data))
            except InputError:
                continue
            job = seeded(Job(scheme, sample, settings))
            source = result_name(job, request, every_kind=False)
            if found := self._known.get(source):
                yield partial(found.replace, scheme=name)
            else:
                keys = {"scheme": name, "choice": choice, "label": label, "source": source}
                yield later(_refit, job, request, keys)


def _cheap(fit: Fit) -> bool:
    """Whether its refits compile nothing new, and each takes about a second at most. A proxy's
    density with the coefficients integrated out is compiled once, for any reduced form."""
    method = fit.draws.method
    quick = not re.search("NUTS|PyMC", method) or (
        fit.scheme.type_name == "proxy" and "integrated" in method
    )
    return quick and Job.of(fit).repeatable and not fit.edited


def _refit(job: Job, request: Request, keys: Mapping[str, str]) -> Refit | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FiscalvarWarning)
            fit = job.scheme.fit_sample(job.sample, Run(job.settings, shortcut_only=True))
        return Refit.of(fit, request.multipliers, request.horizon, **keys)
    except InputError:
        return None
    except Exception as error:  # The study's own fits must not be lost for it.
        text = f"The refit {keys['label']} failed, and is left out: {error!r}"
        warnings.warn(text, FiscalvarWarning, stacklevel=2)
        return None
