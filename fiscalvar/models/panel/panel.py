"""A scheme on many countries: fitted apart, pooled in part, or pooled completely."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, Literal, Self
from zlib import crc32

import pandas as pd
from pydantic import Field, InstanceOf, SerializeAsAny, model_validator
from threadpoolctl import threadpool_limits

from fiscalvar._spec import Spec
from fiscalvar.data.panels import by_country, is_panel
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, InputError, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import Draws, Run, Sampling
from fiscalvar.models.panel.countries import Frames, alone, each_country, left_out_flags
from fiscalvar.models.panel.fit import Made, PanelFit, named
from fiscalvar.models.panel.hierarchy import PooledVAR
from fiscalvar.models.panel.pooled import Pooled
from fiscalvar.models.panel.projections import PooledProjections
from fiscalvar.models.scheme import Scheme

MOST_COUNTRIES = 500
ESTIMATORS: tuple[type[Pooled], ...] = (PooledProjections, PooledVAR)
Pooling = Literal["partial", "complete", "none"]


class Panel(Spec):
    """One scheme on many countries, which may borrow strength from each other."""

    scheme: SerializeAsAny[InstanceOf[Scheme]] = Field(kw_only=False)
    """The scheme of every country. Its sample and dummies are cut to each one's data."""
    pooling: Pooling = Field(default="partial", kw_only=False)
    """`partial` draws each country's responses towards the group's, by as much as the data
    warrant; `complete` gives all the same; `none` fits each alone."""
    time_effects: bool = False
    """Take out of every period what the countries have in common in it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pooling != "none":
            self._estimator.check(self.scheme, **self._keys)
        elif self.time_effects:
            raise ValueError(
                'time_effects need countries that are fitted together: set pooling = "partial" or '
                '"complete", or remove them'
            )
        return self

    @property
    def _estimator(self) -> type[Pooled]:
        for each in ESTIMATORS:
            if isinstance(self.scheme, each.kind):
                return each
        raise InputError(
            f"{self.scheme.type_name} has no pooled form, which needs a linear VAR or local "
            'projections: set pooling = "none"'
        )

    @property
    def _keys(self) -> dict[str, bool]:
        return {"partial": self.pooling == "partial", "time_effects": self.time_effects}

    def pooled(self, frames: Frames) -> Pooled | None:
        """The estimator on these countries, checked. None if each is to be fitted alone."""
        if len(frames) == 1 and self.time_effects:
            raise InputError("time_effects would take out all that one country has: remove them.")
        if self.pooling == "none" or len(frames) == 1:
            return None
        with threadpool_limits(1):
            return self._estimator(self.scheme, frames, **self._keys)

    def model(self, data: pd.DataFrame) -> Any:
        """The `pm.Model` that states the pooled scheme on these data."""
        if (pooled := self.pooled(countries_of(data))) is None:
            raise Undefined("countries that are fitted apart have a model each: use scheme.model.")
        return pooled.statement()

    def fit(
        self,
        data: pd.DataFrame,
        *,
        draws: int = 4000,
        seed: int = 0,
        sampler: Literal["auto", "pymc"] = "auto",
        tune: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
        model: Any = None,
    ) -> PanelFit:
        """Fit a frame that is indexed by (country, period). The keys are those of `Scheme.fit`.

        A country whose data do not serve is left out, with a warning that says why.
        """
        settings = Sampling(
            seed=seed, draws=draws, sampler=sampler, tune=tune, target_accept=target_accept
        )
        frames, run = countries_of(data), Run(settings, self.scheme.title, progress, model)
        title = f"Panel fit of {self.scheme.title}, with pooling {self.pooling!r}"
        if pooled := self.pooled(frames):
            drawn = joint_draws(pooled, run)
            part = cache(lambda country: concluded(*pooled.part(country), drawn(country), run))
            fit = PanelFit(title, pooled.countries, part, pooled.left_out, part(None).flags)
        else:
            fit = self._apart(title, frames, run)
        for flag in fit.flags:
            warnings.warn(flag, stacklevel=2)
        return fit

    def _apart(self, title: str, frames: Frames, run: Run) -> PanelFit:
        if run.model is not None:
            raise InputError("model is for pooled countries: fit each by scheme.fit(model=...).")

        def fitted(name: str) -> Fit:
            scheme, sample = prepared[name]
            settings = own_seed(run.settings, name) if len(frames) > 1 else run.settings
            return scheme.fit_sample(sample, Run(settings, f"{run.label}, {name}", run.progress))

        prepared, left_out = each_country(frames, lambda frame: alone(self.scheme, frame))
        fits, failed = each_country({name: name for name in prepared}, fitted)
        flags: list[FiscalvarWarning] = [*left_out_flags(left_out | failed)]
        flags += [named(name, flag) for name, fit in fits.items() for flag in fit.flags]
        made = Made(fits.items())
        if len(frames) == 1:
            [made[None]] = fits.values()
        return PanelFit(title, list(fits), made.part, left_out | failed, flags)


def countries_of(data: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each country's frame. Too many countries are refused before any is looked at."""
    if not (isinstance(data, pd.DataFrame) and is_panel(data)):
        raise InputError(
            "a panel needs a DataFrame that is indexed by (country, period), as from "
            'fiscalvar.read(source, panel="iso"), where iso is the column that names the country.'
        )
    check_count(data.index.get_level_values(0).nunique())
    return by_country(data)


def check_count(countries: int) -> None:
    if countries > MOST_COUNTRIES:
        raise InputError(
            f"countries: {countries:,} is above the limit of {MOST_COUNTRIES}. Choose fewer, or "
            "check that the panel's column is the one that names the country."
        )


def own_seed(settings: Sampling, country: str) -> Sampling:
    """A seed for each country that is fitted alone. With one for all, their draws would move
    together, and a difference between two countries would look surer than it is."""
    return settings.replace(seed=(settings.seed + crc32(country.encode())) % 2**63)


def joint_draws(pooled: Pooled, run: Run) -> Callable[[str | None], Draws]:
    """Sample the joint posterior. Each part's draws then carry the warnings of the whole."""
    scheme, sample = pooled.part(None)
    scheme.check_size(sample, run.draws)
    with threadpool_limits(1):
        drawn = pooled.draw(run)
    shared = [*left_out_flags(pooled.left_out), *pooled.flags]

    def part(country: str | None) -> Draws:
        draws = drawn(country)
        return replace(draws, flags=(*shared, *draws.flags))

    return part


def concluded(scheme: Scheme, sample: Sample, draws: Draws, run: Run) -> Fit:
    """A part's fit. A model of the user's is that of all countries, so no one fit holds it."""
    with threadpool_limits(1):
        edited = run.model is not None
        return scheme.concluded(sample, draws, replace(run, model=None), edited=edited)
