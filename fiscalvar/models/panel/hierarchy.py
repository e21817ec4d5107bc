"""A linear VAR on a panel: the reduced forms are pooled, and then each is identified."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import median_low
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import IdentificationWarning, InputError
from fiscalvar.inference.diagnostics import convergence_flags, describe
from fiscalvar.inference.run import CHAINS, Draws, Run, in_chains, unchained
from fiscalvar.inference.stability import keep_stable
from fiscalvar.models.linear import VARScheme
from fiscalvar.models.panel import hierarchy_diagnostics as diagnostics
from fiscalvar.models.panel.countries import Frames, alone, each_country, typical
from fiscalvar.models.panel.hierarchy_data import Stack
from fiscalvar.models.panel.hierarchy_draws import SPREADS, Joint, PartDraws
from fiscalvar.models.panel.pooled import Pooled
from fiscalvar.models.statistical.scheme import StatisticalSVAR
from fiscalvar.models.svar import SVAR
from fiscalvar.models.var.borrowed import Borrowed
from fiscalvar.models.var.minnesota import Minnesota

_APART = 'or set pooling = "none"'
_TWO_STEPS = (
    "Each country's shocks are identified from its own {columns}, in a second step after the "
    "reduced forms are pooled. That is an approximation: those data do not inform the other "
    "countries, under complete pooling either. So the group is a country drawn at random, and its "
    "bands show how far countries differ."
)


class PooledVAR(Pooled):
    """Each part is the scheme itself, with the panel as the prior of its VAR."""

    kind = VARScheme

    @classmethod
    def check(cls, scheme: VARScheme, *, partial: bool, time_effects: bool) -> None:
        var = scheme.var
        if isinstance(scheme, StatisticalSVAR):
            raise InputError(
                "statistical identification has a likelihood of its own, and pooled countries have "
                f"Gaussian errors: identify the shocks in another way, {_APART}"
            )
        if not scheme.bayesian:
            raise InputError(f'a pooled VAR is Bayesian: set estimator = "bayes", {_APART}')
        if var.error_distribution.scaled:
            raise InputError(
                f'a pooled VAR has Gaussian errors, not "{var.errors}": give the outliers dummies '
                f"or time_effects, {_APART}"
            )
        if var.foreign:
            raise InputError(
                "a pooled VAR takes no foreign variables: make them exogenous, use time_effects, "
                f"{_APART}"
            )
        if chosen := sorted({"coefficients", "covariance"} & set(scheme.priors)):
            raise InputError(
                f"pooling is the prior of {chosen[0]}: remove it from priors, {_APART}"
            )
        if isinstance(prior := var.prior, Minnesota):
            refused = [*prior.hyperpriors, *["tightness"] * isinstance(prior.tightness, str)]
            refused += [k for k, _ in prior.__repr_args__() if k.startswith(("sum_", "fixed_"))]
            if refused:
                raise InputError(
                    f"prior.{refused[0]}: the Minnesota prior of a pooled VAR is the group's, and "
                    "takes only numbers for tightness, decay, own_lag and scales. Change it, "
                    f"{_APART}"
                )

    def __init__(
        self, scheme: VARScheme, frames: Frames, *, partial: bool, time_effects: bool
    ) -> None:
        self.partial, self.time_effects, self.facts = partial, time_effects, dict[str, Any]()
        if isinstance(criterion := scheme.var.lags, str):
            chosen = each_country(frames, lambda frame: alone(scheme, frame)[1].lags)[0]
            self.facts[f"median_lags_by_{criterion}"] = lags = median_low(chosen.values())
            scheme = scheme.replace(var=scheme.var.replace(lags=lags))
        self.scheme = scheme
        self.common = [f"time effect on {name}" for name in scheme.var.variables] * time_effects
        parts, self.left_out = each_country(frames, self._alone)
        self.countries = list(parts)
        if len(parts) < (least := 2 + time_effects):
            why = "".join(f" {name} is left out: {text}" for name, text in self.left_out.items())
            needs = "pooling with time_effects" if time_effects else "pooling"
            raise InputError(f"{needs} needs at least {least} countries.{why[:600]}")
        samples = [sample for _, sample in parts.values()]
        self.stack = stack = Stack(scheme.var, samples, partial=partial, time_effects=time_effects)
        self.facts |= {"countries": len(parts), "observations": int(stack.rows.sum())}

        self.parts: dict[str | None, tuple[VARScheme, Sample]] = {}
        effects = stack.common(stack.y - stack.x @ stack.least_squares)
        for place, (name, (own, sample)) in enumerate(parts.items()):
            if time_effects:
                known = pd.DataFrame(effects * stack.scales[place], stack.periods, self.common)
                frame = frames[name].assign(**known.reindex(frames[name].index, fill_value=0))
                own = own.replace(var=own.var.replace(exogenous=(*own.var.exogenous, *self.common)))
                sample = replace(own.prepare(frame), flags=sample.flags)
            self.parts[name] = own, sample
        average = typical(scheme.var, {k: frames[k] for k in parts}, tuple(scheme.sources()))
        try:
            group, sample = self._alone(average)
        except InputError as error:
            raise InputError(
                f"the average country's data, which the group needs: {error}"
            ) from None
        # A narrative regressor is part of the reduced form, and is pooled with it.
        self.own_data = [*scheme.sources()] if "impact" in scheme.required else []
        if self.own_data and isinstance(group, SVAR):  # The average country has no evidence.
            group = group.replace(check_conflicts=False)
        self.parts[None] = group, replace(sample, flags=())
        self.flags = list(diagnostics.panel_flags(stack, self.countries, partial=partial))
        if self.own_data:
            columns = " and ".join(repr(k) for k in self.own_data if k not in scheme.var.variables)
            self.flags.append(IdentificationWarning(_TWO_STEPS.format(columns=columns)))

    def _alone(self, frame: pd.DataFrame) -> tuple[VARScheme, Sample]:
        prior = Borrowed("partial" if self.partial else "complete", self.time_effects)
        own, sample = alone(self.scheme.replace(var=self.scheme.var.replace(prior=prior)), frame)
        needed = len(sample.regressors) + len(self.common) + len(sample.names) + 2
        if len(sample.periods) < needed:
            raise InputError(
                f"it has {len(sample.periods)} periods after the lags, and needs {needed} with "
                "time_effects."
            )
        return own, sample

    def part(self, country: str | None) -> tuple[VARScheme, Sample]:
        return self.parts[country]

    def statement(self) -> Any:
        from fiscalvar.inference.graphs import double_precision
        from fiscalvar.models.panel.hierarchy_model import statement

        with double_precision():
            return statement(self.stack, self.countries, partial=self.partial)

    def draw(self, run: Run) -> Callable[[str | None], Draws]:
        joint = self.joint(run)
        shared = {k: joint.arrays[k] for k in SPREADS if joint.partial}
        spreads = in_chains(shared, dict.fromkeys(shared, ()), {}) if shared else xr.Dataset()
        facts = self.facts | {name: float(np.median(each)) for name, each in shared.items()}
        borrowed = diagnostics.borrowed(joint)
        watched = {f"the panel's {name}": describe(each) for name, each in spreads.items()}
        flags = tuple(convergence_flags(joint.stated or Draws(spreads, "", False), watched))

        def of_country(place: int) -> Draws:
            draws = self._identified(joint, place, run)
            own = {"own_periods": int(self.stack.rows[place].sum())} | borrowed.iloc[
                place
            ].to_dict()
            said = *flags, *draws.flags, *diagnostics.differs(joint, place)
            return replace(draws, facts={**facts, **own, **draws.facts}, flags=said)

        def part(country: str | None) -> Draws:
            if country is not None:
                return of_country(self.countries.index(country))
            draws = self._mixed(joint, run) if self.own_data else self._identified(joint, None, run)
            known = {**facts, **borrowed.mean().to_dict(), **draws.facts}
            said = *flags, *draws.flags
            return replace(draws, posterior=draws.posterior.merge(spreads), facts=known, flags=said)

        return part

    def joint(self, run: Run) -> Joint:
        """The posterior of all the reduced forms."""
        if run.model is None and run.settings.sampler == "auto":
            return Joint.by_shortcut(self.stack, run, partial=self.partial)
        from fiscalvar.inference.nuts import sample_model

        own = self.statement()
        model = own if run.model is None else run.model
        for name in own.named_vars:
            if name not in getattr(model, "named_vars", ()):
                raise InputError(
                    f"model must be a pm.Model with {name!r}, as panel.model(data) is."
                )
        draws = sample_model(model, run, target_accept=0.9)
        return Joint(self.stack, unchained(draws.posterior), draws.method, False, draws)

    def _identified(self, joint: Joint, place: int | None, run: Run, size: int = 0) -> Draws:
        """The scheme's draws from one part's reduced forms. Each part has a stream of its own, so
        that the order in which they are asked for cannot matter."""
        scheme, sample = self.parts[None if place is None else self.countries[place]]
        cast(Borrowed, scheme.var.prior).source = PartDraws(joint, place, sample, self.common)
        stream = np.random.default_rng([run.settings.seed, 0 if place is None else 1 + place])
        keys = {"seed": int(stream.integers(2**63)), "draws": size or run.draws, "sampler": "auto"}
        own = Run(run.settings.replace(**keys), run.label, run.progress)
        if scheme.var.drop_explosive:
            return keep_stable(partial(scheme.draw, sample), sample.lags, own)
        return scheme.draw(sample, own)

    def _mixed(self, joint: Joint, run: Run) -> Draws:
        """The group as a country drawn at random. Its own terms are the average country's."""
        count, sample = len(self.countries), self.parts[None][1]
        rng = np.random.default_rng([run.settings.seed, 0])
        length = max(-(-run.per_chain // count), 100)
        each = [self._identified(joint, c, run, CHAINS * length) for c in range(count)]
        pooled = self.stack.regressors
        posteriors = [draws.posterior.sel(regressor=pooled) for draws in each]
        first = posteriors[0]
        unlike = [
            dim
            for dim, labels in first.indexes.items()
            if not all(labels.equals(other.indexes[dim]) for other in posteriors)
        ]
        whole = xr.concat([other.drop_dims(unlike) for other in posteriors], "draw")
        chosen = rng.permutation(count * length)[: run.per_chain]
        whole = whole.isel(draw=chosen).assign_coords(draw=np.arange(run.per_chain))
        drawn = unchained(whole[["coefficients", "covariance"]])
        completed = PartDraws(joint, None, sample, []).completed(
            drawn["coefficients"], np.linalg.cholesky(drawn["covariance"]), rng
        )
        labelled = self.parts[None][0].labelled(sample, {"coefficients": completed})
        posterior = labelled.merge(whole.drop_dims("regressor"))
        return Draws(posterior, f"{each[0].method}, from a country at random", False)
