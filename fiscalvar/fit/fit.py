"""A fitted scheme, and everything that is calculated from its draws."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Self, get_args

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar._limits import check_horizon
from fiscalvar._spec import html_table, require
from fiscalvar.data.roles import USUAL
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, InputError, Undefined
from fiscalvar.fit import storage
from fiscalvar.fit.conflicts import conflicts
from fiscalvar.fit.densities import Densities
from fiscalvar.inference.diagnostics import convergence_flags, describe
from fiscalvar.inference.run import Draws, Sampling
from fiscalvar.inference.stability import is_explosive
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Multiplier, conversion
from fiscalvar.responses.derived import Derived, with_derived
from fiscalvar.responses.fiscal import fiscal_variables
from fiscalvar.responses.forecast import Forecast, forecast
from fiscalvar.responses.impulse import Size, cumulate, in_order
from fiscalvar.responses.multipliers import Kind
from fiscalvar.responses.policy import Policy
from fiscalvar.responses.rules import output_elasticity, total_elasticity
from fiscalvar.responses.scenario import Scenario
from fiscalvar.responses.score import score
from fiscalvar.responses.structure import Structure
from fiscalvar.responses.units import unit_flags

EDITED = "edited by the user"  # the fact `model`


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A scheme's draws on one sample. Get one from `scheme.fit` or `Fit.open`."""

    scheme: Any
    sample: Sample
    draws: Draws
    settings: Sampling
    versions: Mapping[str, str] = field(default_factory=storage.versions)
    model: Any = None  # a PyMC model of the user's that gave the draws; it is not saved
    _recent: dict[str, xr.DataArray] = field(default_factory=dict, init=False)

    @classmethod
    def open(cls, path: str | PathLike[str]) -> Fit:
        """Read a saved fit. It gives any horizon or multiplier with no sampling."""
        return Fit(*storage.load(Path(path)))

    @classmethod
    def from_posterior(
        cls, scheme: Any, data: pd.DataFrame, tree: xr.DataTree, *, model: Any = None
    ) -> Fit:
        """A fit from draws made elsewhere, as by `pm.sample(model=scheme.model(data))`.

        If the draws are of a model that you changed, give it as `model`: the log densities and
        predictive draws then come from it.
        """
        return scheme.adopt(data, tree, model)

    @property
    def posterior(self) -> xr.Dataset:
        """The draws of the parameters; for a classical estimator, its bootstrap replications."""
        return self.draws.posterior

    @cached_property
    def point(self) -> Self | None:
        """A classical point estimate, as a fit of one draw. None for a Bayesian fit."""
        point = self.draws.point
        if point is None:
            return None
        return replace(self, draws=Draws(point, "point estimate", facts=self.facts))

    @property
    def flags(self) -> tuple[FiscalvarWarning, ...]:
        """What a reader should know before trusting the fit."""
        return tuple(self.draws.flags)

    @property
    def facts(self) -> dict[str, float | str]:
        """Figures about the sampling, such as an acceptance rate."""
        return dict(self.draws.facts)

    @property
    def edited(self) -> bool:
        """Whether the draws are of a model that the user changed, and not of the scheme's own."""
        return self.facts.get("model") == EDITED

    @cached_property
    def explosive_share(self) -> float | None:
        """The share of draws with a root outside 1, among up to 1,000. None if there is no VAR."""
        size = self.sample.lags * len(self.sample.names)
        dims = self.posterior.coefficients.dims if "coefficients" in self.posterior else ()
        if not size or "horizon" in dims or not {"regressor", "variable"} <= set(dims):
            return None
        some = self.thin(1000 if size <= 30 else 200).posterior
        return float(is_explosive(some, self.sample.lags).mean())

    @property
    def seed(self) -> int:
        """The seed of the draws."""
        return self.settings.seed

    @property
    def data(self) -> pd.DataFrame:
        """The source columns that the scheme read."""
        return self.sample.frame.copy()

    def thin(self, draws: int) -> Self:
        """The fit with at most about `draws` evenly spaced draws, for heavy calculations."""
        total = self.posterior.sizes["chain"] * self.posterior.sizes["draw"]
        every = {"draw": slice(None, None, -(-total // max(draws, 1)))}
        stats = self.draws.sample_stats
        thinned = replace(
            self.draws,
            posterior=self.posterior.isel(every),
            sample_stats=None if stats is None else stats.isel(every),
        )
        return replace(self, draws=thinned)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit as one netCDF file, atomically."""
        storage.save(self.record, Path(path))

    @property
    def record(self) -> storage.Record:
        return storage.Record(self.scheme, self.sample, self.draws, self.settings, self.versions)

    @cached_property
    def idata(self) -> xr.DataTree:
        """The fit as an ArviZ DataTree, with its data, specification, seed and versions.

        A Bayesian fit also has `log_likelihood`, by period, and `log_prior`. The dimension
        `variable` is named `series` here, since `arviz.summary` reserves that name.
        """
        tree = storage.to_tree(self.record)
        for group in (self.log_likelihood, self.log_prior):
            with suppress(Undefined):
                tree[group.__name__] = group()
        return tree

    @cached_property
    def _densities(self) -> Densities:
        return Densities(self.scheme, self.sample, self.draws, self.seed, self.edited, self.model)

    def log_likelihood(self) -> xr.Dataset:
        return self._densities.log_likelihood()

    def log_prior(self) -> xr.Dataset:
        return self._densities.log_prior()

    def observed(self) -> pd.DataFrame:
        return self._densities.observed()

    @property
    def variables(self) -> list[str]:
        """The names of the variables that respond."""
        return list(self.catalogue.variables)

    @property
    def shocks(self) -> list[str]:
        """The names of the identified shocks."""
        return self.catalogue.shock_names

    def irf(
        self,
        horizon: int = 20,
        size: Size = "sd",
        *,
        derived: Mapping[str, Derived] | None = None,
        **options: Any,
    ) -> xr.DataArray:
        """Impulse responses (chain, draw, horizon, variable, shock[, state]); 0 is impact.

        `size` is "sd" for one standard deviation, "unit" for a rise of one in the shock's own
        variable (or one unit of a narrative regressor), or any number of such units. Logs
        respond in percent. `options` are the scheme's own, such as `states`.
        """
        responses = self._responses(horizon, size, options)
        return with_derived(responses, derived or {}).rename("response").copy()

    def scenario(
        self,
        scenario: Scenario,
        horizon: int = 20,
        *,
        derived: Mapping[str, Derived] | None = None,
        **options: Any,
    ) -> xr.DataArray:
        """Responses to a policy scenario, shaped as those of `irf`, with it as the one shock."""
        scenario = scenario.with_roles(self.catalogue.roles)
        scenario.check(self.catalogue)
        if not self.scheme.is_linear(options):
            raise InputError("a scenario adds up shocks, which these non-linear responses forbid.")
        paths = scenario.respond(self.sample, self._responses(horizon, "sd", options))
        responses = in_order(paths.expand_dims(shock=[scenario.name]))
        return with_derived(responses, derived or {}).rename("response")

    def multiplier(
        self,
        instrument: str | Multiplier,
        output: str | None = None,
        *,
        kind: Kind | None = None,
        horizon: int = 20,
        size: Size | None = None,
        **keys: Any,
    ) -> xr.DataArray:
        """Dollars of output per dollar of the instrument: (chain, draw[, horizon][, state]).

        `kind` is "horizon" (output at each horizon over the instrument on impact), "average",
        "cumulative", "present_value", "peak", "trough", "peak_horizon" or "trough_horizon".
        The default is the kind of a `Multiplier`, or else "horizon".
        `keys` are those of `Multiplier`, such as `cut` and `share`, or options of `irf`.
        """
        if kind is None:
            kind = instrument.kind if isinstance(instrument, Multiplier) else "horizon"
        require("kind of multiplier", kind, get_args(Kind))
        for key in keys:
            require("argument", key, [*Multiplier.model_fields, *self._options])
        own = {key: keys.pop(key) for key in list(keys) if key in Multiplier.model_fields}
        spec = instrument if isinstance(instrument, Multiplier) else Multiplier(instrument)
        spec = spec.replace(kind="horizon", **own, **({} if output is None else {"output": output}))
        spec = spec.with_roles(self.catalogue.roles)
        check_horizon(horizon)
        units = replace(conversion(spec, self.catalogue, horizon), options=keys)
        for flag in unit_flags(spec, self.catalogue):
            warnings.warn(flag, stacklevel=2)
        size = self.scheme.multiplier_size(units) if size is None else size
        responses = self.response_to(spec, max(horizon, units.shock.delay), size, keys)
        if kind.startswith(("peak", "trough")):
            units = replace(units, spec=spec.replace(window=spec.window or (0, horizon)))
        result = units.apply(responses, self.posterior, kind, size)
        if "horizon" in result.dims:
            result = result.sel(horizon=slice(0, horizon))
        return in_order(result).rename("multiplier" if kind == "horizon" else f"{kind}_multiplier")

    def robust_bounds(
        self,
        instrument: str | Multiplier,
        output: str | None = None,
        *,
        level: float = 0.68,
        draws: int = 400,
        rounds: int = 16,
        **keys: Any,
    ) -> xr.Dataset:
        """What a set-identified multiplier can be under any prior on the rotation.

        `least` and `greatest` (chain, draw[, horizon]) are the ends of the identified set, for
        about `draws` of the fit's draws. By horizon come `median_least` and `median_greatest`;
        `lower` and `upper`, the shortest interval that holds the whole set in the share `level`
        of them; and the shares in which the set is `unbounded`, and in which a search of so many
        `rounds` is `unsettled`. `keys` are those of `multiplier`.
        """
        search = {"level": level, "draws": draws, "rounds": rounds}
        return self.scheme.bounds(
            self, lambda fit: fit.multiplier(instrument, output, **keys), search
        )

    def conflicts(self) -> pd.DataFrame:
        """For an `SVAR`, each piece of evidence alone against all the others, by piece.

        Both sides keep the timing assumptions, and are compared by the elasticity of the rule of
        `shock` to `output`. With P the chance that one side's exceeds the other's, `p_value` is
        `2 min(P, 1 - P)`, times the number of elasticities compared. `overlap` is that of the two
        posteriors, whose medians are `elasticity_alone` and `elasticity_without`.
        """
        return conflicts(self, self.parts)

    @cached_property
    def parts(self) -> Mapping[tuple[str, str], Fit]:
        """By ("alone" or "without", a piece's name), the fit of that part of the evidence. A part
        that is the whole, or that says nothing of any shock, is left out."""
        if self.edited:
            raise Undefined("an edited model cannot be taken apart into its pieces of evidence.")
        return self.draws.parts or self.scheme.parts(self)

    def elasticity(
        self,
        instrument: str,
        output: str | None = None,
        *,
        shock: str | None = None,
        total: bool = False,
    ) -> xr.DataArray:
        """The output elasticity (chain, draw) of the rule that the instrument's shock implies.

        Between logs it is the percent by which the instrument moves, within the period, when
        output rises by one percent. `output` defaults to the variable to which the scheme's rules
        react, or else `gdp`, and `shock` to the one named like the instrument.
        It holds the other variables fixed. The `total` one lets those that are not fiscal, such as
        a tax base, move with output as they do in the sample.
        """
        shocks = {each.name: each for each in self.catalogue.shocks}
        require("shock", shock or instrument, shocks)
        output = output or self.catalogue.roles.cycle or USUAL["output"]
        require("output variable", output, self.sample.names)
        rule = self.posterior, shocks[shock or instrument], instrument, output
        if total:
            fiscal = fiscal_variables(self.catalogue, [instrument], [output])
            return total_elasticity(self.catalogue, *rule, fiscal)
        return output_elasticity(self.sample, *rule)

    def quantities(self) -> dict[str, xr.DataArray]:
        """Draws of the scheme's own quantities, such as `reliability`."""
        var, priors = self.scheme.var, self.scheme.all_priors().values()
        shared = {*var.error_distribution.numbers, *var.prior_distribution.hyperpriors}
        shared.update(name for prior in priors for name in prior.nested)
        own = self.scheme.quantities(self.sample, self.posterior)
        return own | {str(name): draws for name, draws in self.posterior.items() if name in shared}

    def shock_series(self) -> xr.DataArray:
        """The identified shocks (chain, draw, period, shock), in standard deviations."""
        return self.structure.shock_series()

    def variance_decomposition(
        self, horizon: int = 20, *, order: Sequence[str] | None = None
    ) -> xr.DataArray:
        """Shares of forecast-error variance (chain, draw, horizon, variable, shock).

        They sum to one with the `remainder`, which stands for all unidentified shocks.
        Correlated shocks are made orthogonal in `order`: the last keeps what it shares.
        """
        check_horizon(horizon)
        return self.structure.variance_shares(horizon, order)

    def historical_decomposition(self, *, order: Sequence[str] | None = None) -> xr.DataArray:
        """Parts (chain, draw, period, variable, shock) that sum to the variables of the VAR.

        Besides the shocks they are the `remainder`, and the `baseline`: the path that initial
        values and deterministic terms would have given alone.
        """
        return self.structure.contributions(order)

    def counterfactual(
        self, without: str | Sequence[str], *, order: Sequence[str] | None = None
    ) -> xr.DataArray:
        """The variables (chain, draw, period, variable) had these shocks not occurred."""
        parts = self.structure.contributions(order)
        names = [without] if isinstance(without, str) else list(without)
        for name in names:
            require("shock", name, parts.shock.values[:-1])
        return parts.drop_sel(shock=names).sum("shock").rename("counterfactual")

    def implied_path(self, variable: str, path: Sequence[float]) -> xr.DataArray:
        """All responses (chain, draw, horizon, variable) when `variable` follows `path` with no
        identified shock: the revenue that a given fall in output costs, for example."""
        return self.structure.implied_path(variable, path)

    def forecast(
        self,
        periods: int | Forecast,
        given: Mapping[str, Any] | pd.DataFrame | None = None,
        shocks: str | Sequence[str] | None = None,
        noise: bool = True,
        *,
        seed: int | None = None,
    ) -> xr.DataArray:
        """Futures (chain, draw, period, variable) from the sample's end, in the units of the
        source columns. The arguments are the keys of `Forecast`.

        `given` maps a variable to its path, NaN where free; `shocks` alone deliver it. The
        attributes `shock_size`, `largest_shock` and `chance` then say how unusual the needed
        shocks are. `seed` is the fit's by default.
        """
        keys = {"given": given, "shocks": shocks, "noise": None if noise is True else noise}
        spec = periods if isinstance(periods, Forecast) else Forecast(periods)
        spec = spec.replace(**{key: value for key, value in keys.items() if value is not None})
        future, drawn = self.scheme.future(self.sample, spec), (self.sample, self.posterior)
        # A stream of its own: the fit's seed alone would repeat the normals behind the draws.
        stream = [self.seed if seed is None else Sampling(seed=seed).seed, 2**31]
        structure, errors = self.scheme.dynamics(*drawn), self.scheme.future_errors(*drawn)
        return forecast(future, structure, errors, np.random.default_rng(stream))

    def score(
        self, path: Any, instrument: str | None = None, output: str | None = None, **keys: Any
    ) -> xr.Dataset:
        """A policy's `output`, `static`, `feedback` and `actual` (chain, draw, horizon[, state]).

        `path` is the change in the instrument at unchanged activity, in percent of output and
        negative for a cut; a package of such paths by instrument; or a `Policy`, whose further
        `keys` may be given here. The instrument and output default to `tax` and `gdp`, or to the
        variables with those roles. A spending bill also has the `revenue` that it wins back, and
        `net`. In a package the three costs gain the dimension `instrument`, and `balance` is the
        change in the primary balance, positive if it improves. A `baseline` adds `interest`, `debt`
        and `debt_ratio`.
        """
        keys |= {k: v for k, v in {"instrument": instrument, "output": output}.items() if v}
        if isinstance(path, Policy):
            policy = path.replace(**keys)
        elif isinstance(path, Mapping) and not path.keys().isdisjoint(self.variables + self.shocks):
            policy = Policy(measures=dict(path), **keys)
        else:
            policy = Policy(path, **keys)
        return score(self.scheme.bill(self.sample, policy), self.posterior, self.irf)

    def to_arviz(self, *multipliers: Multiplier, horizon: int = 20) -> xr.DataTree:
        """`idata` with `posterior_predictive` and, if the prior is proper, `prior` and
        `prior_predictive`. Each period is predicted from its observed lags.

        `posterior` and `prior` gain `multiplier` (chain, draw, horizon, policy[, state]): the
        given ones, or else that of output for each shock that has one.
        """
        found = self._densities.predictive_groups()
        found["posterior"] = self._with_multipliers(multipliers, horizon)
        if "prior" in found:
            prior = replace(self, draws=Draws(found["prior"], "prior"))
            with suppress(Undefined):
                found["prior"] = prior._with_multipliers(multipliers, horizon)
        tree = self.idata.copy()
        for name, data in found.items():
            tree[name] = storage.for_arviz(data)
        return tree

    def _with_multipliers(self, wanted: Sequence[Multiplier], horizon: int) -> xr.Dataset:
        horizon = min(horizon, self.catalogue.last_horizon)
        found = {}
        output = self.catalogue.roles.output
        for spec in wanted or [Multiplier(name) for name in self.shocks if name != output]:
            with warnings.catch_warnings(), suppress(*([] if wanted else [InputError])):
                warnings.simplefilter("ignore", FiscalvarWarning)  # `multiplier` raises them.
                found[spec.name or spec.shock_name] = self.multiplier(spec, horizon=horizon)
        if len(found) < len(wanted):
            raise InputError("two multipliers have the same shock: give each a name.")
        if not found:
            return self.posterior
        joined = xr.concat(found.values(), pd.Index(list(found), name="policy"))
        return self.posterior.assign(multiplier=joined.transpose("chain", "draw", "horizon", ...))

    @cached_property
    def catalogue(self) -> Catalogue:
        return self.scheme.catalogue(self.sample)

    @property
    def structure(self) -> Structure:
        return self.scheme.structure(self.sample, self.posterior)

    @property
    def _options(self) -> list[str]:
        """The scheme's own arguments of `irf`."""
        return list(inspect.signature(self.scheme.responses).parameters)[4:]

    def _responses(self, horizon: int, size: Size, options: Mapping[str, Any]) -> xr.DataArray:
        """Responses in levels. The latest are remembered, and must not be changed."""
        check_horizon(horizon)
        if size not in ("sd", "unit") and not (
            isinstance(size, Real) and np.isfinite(size) and size != 0
        ):
            raise InputError(f'size must be "sd", "unit" or a number other than 0, not {size!r}.')
        for name in options:
            require("argument", name, self._options)
        key = f"{horizon} {size}"
        if not options and key in self._recent:
            return self._recent[key]
        count = self.posterior.sizes["chain"] * self.posterior.sizes["draw"]
        self.scheme.check_size(self.sample, count, horizon)
        reach = max(horizon, *(shock.delay for shock in self.catalogue.shocks))
        raw = self.scheme.responses(self.sample, self.posterior, reach, size, **options)
        summed = [k for k, each in self.catalogue.variables.items() if each.cumulates]
        result = (cumulate(raw, summed) if summed else raw).sel(horizon=slice(0, horizon))
        if not options:
            while len(self._recent) > 1:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = result
        return result

    def response_to(
        self, spec: Multiplier, horizon: int, size: Size, options: Mapping[str, Any]
    ) -> xr.DataArray:
        """The responses (chain, draw, horizon, variable[, state]) behind a multiplier."""
        if isinstance(spec.shock, Scenario):
            responses = self.scenario(spec.shock, horizon, **options)
        else:
            responses = self._responses(horizon, size, options)
            require("shock of this size", spec.shock_name, responses.shock.values)
        return responses.sel(shock=spec.shock_name, drop=True)

    def convergence(self) -> Iterable[FiscalvarWarning]:
        watched = {}
        if not self.draws.independent:
            reach = min(8, self.catalogue.last_horizon)
            responses = self._responses(reach, "sd", {}).isel(horizon=[0, -1])
            watched = {"a response": responses} | self.quantities()
        count = self.posterior.sizes["chain"] * self.posterior.sizes["draw"]
        draws = replace(self.draws, facts={"effective_draws": count} | self.facts)
        return convergence_flags(draws, {k: describe(each) for k, each in watched.items()})

    def _described(self) -> tuple[str, list[tuple[str, str]]]:
        sizes, periods = self.posterior.sizes, self.sample.periods
        title = (
            f"Fit of {self.scheme.title}: {sizes['chain'] * sizes['draw']:,} draws "
            f"({self.draws.method}), seed {self.seed}"
        )
        return title, [
            *([("label", self.scheme.label)] if self.scheme.label else []),
            *([("model", EDITED)] if self.edited else []),
            ("periods", f"{periods[0]} to {periods[-1]}, after {self.sample.lags} lags"),
            ("variables", ", ".join(self.variables)),
            ("shocks", ", ".join(self.shocks)),
            *(("warning", str(flag)) for flag in self.flags),
        ]

    def __repr__(self) -> str:
        title, rows = self._described()
        return "\n".join([title, *(f"  {name:10} {value}" for name, value in rows)])

    def _repr_html_(self) -> str:
        return html_table(*self._described())
