"""From responses in their own units to dollars of output per dollar of policy."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import Names, Number, Spec, Whole, require
from fiscalvar.data.roles import DOLLAR, USUAL, Roles, Share
from fiscalvar.data.sample import Sample
from fiscalvar.data.units.measures import effect_flags
from fiscalvar.errors import DataWarning, IdentificationWarning, InputError, Undefined
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.impulse import Shock, Size
from fiscalvar.responses.multipliers import Kind, extreme, present_value_ratio, running_mean
from fiscalvar.responses.rules import adjusted_impact
from fiscalvar.responses.scenario import Scenario

_PLAUSIBLE = (0.001, 0.75)  # a tax or a kind of spending, as a share of output
_SIGN_CHANGES = 0.01
SLOW = 0.2  # of its largest move; an instrument that starts below this barely moves at first
_Horizon = Annotated[Whole, Field(ge=0)]


class ImpactWarning(IdentificationWarning):
    """The instrument's first move is a poor measure of the size of the policy."""


class SlowStartWarning(ImpactWarning):
    """The instrument barely moves at first, and builds up later."""


class Multiplier(Spec):
    """Which multiplier to compute: dollars of `output` per dollar of `instrument`."""

    instrument: str = Field(kw_only=False)
    """The fiscal variable: revenue, spending or a tax rate."""
    output: str = USUAL["output"]
    """The variable whose response is measured. Default: the output of `[roles]`."""
    cut: bool = False
    """Per dollar of cut in the instrument, so that an expansionary tax cut is positive."""
    shock: str | Scenario | None = None
    """The shock or scenario. Default: the shock named like the instrument."""
    discount: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The rate per period, as a fraction, for present values."""
    share: Annotated[Number, Field(gt=0)] | None = None
    """The instrument over output, as a fraction. Default: the sample mean, if both are logs in
    common units. For an instrument in percent of output it is 1; with `base`, revenue's share."""
    base: str | None = None
    """For a tax rate: the variable that is the log of its base, so that the cost is revenue."""
    mean_rate: Annotated[Number, Field(gt=0)] | None = None
    """With `base`: the mean tax rate, in the rate variable's units. Default: the sample mean."""
    adjusted: bool = False
    """Per dollar of the cyclically adjusted instrument, not of its actual move on impact."""
    window: tuple[_Horizon, _Horizon] | None = None
    """The first and last horizon over which the peak and the trough are sought. Default: all."""
    name: str | None = None
    """A prefix for its quantities, needed when two multipliers share a shock and an output."""
    kind: Literal["horizon", "cumulative", "present_value", "average", "peak", "trough"] = "horizon"
    """The kind that leads the report, and that `Fit.multiplier` gives unless told otherwise."""
    currency: Annotated[Names, Field(min_length=1, max_length=2)] = DOLLAR
    """The whole study's word for money, or its singular and plural: `["krona", "kronor"]`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.window and self.window[0] > self.window[1]:
            raise ValueError(f"window {list(self.window)} ends before it starts")
        if self.mean_rate and not self.base:
            raise ValueError("mean_rate applies only together with base")
        if self.adjusted and self.summed:
            raise ValueError(
                f"a {self.kind} multiplier has no adjusted form: drop kind or adjusted"
            )
        if not all(word.strip() for word in self.currency):
            raise ValueError('currency must be a word, such as "euro"')
        return self

    @property
    def summed(self) -> bool:
        """Whether its kind divides by the instrument's summed moves, and not by its first."""
        return self.kind in ("cumulative", "present_value")

    @property
    def money(self) -> Share:
        return Share(share=self.share, base=self.base, mean_rate=self.mean_rate)

    def with_roles(self, roles: Roles) -> Self:
        """The multiplier with the output and the share that it leaves to the roles."""
        spec, shared = roles.filled(self), roles.shares.get(self.instrument)
        keys: dict[str, Any] = {}
        if isinstance(spec.shock, Scenario):
            keys["shock"] = spec.shock.with_roles(roles)
        if shared and spec.base in (None, shared.base) and (spec.base or not spec.share):
            keys |= {"base": shared.base, "mean_rate": spec.mean_rate or shared.mean_rate}
            if spec.output == roles.output:
                keys["share"] = spec.share or shared.share
        changed = {key: value for key, value in keys.items() if value != getattr(spec, key)}
        return spec.replace(**changed) if changed else spec

    @property
    def shock_name(self) -> str:
        shock = self.shock or self.instrument
        return shock if isinstance(shock, str) else shock.name


@dataclass(frozen=True)
class Conversion:
    """A multiplier's arithmetic for one scheme and sample."""

    spec: Multiplier
    shock: Shock
    output: float  # turns the response of output into percent
    cost: dict[str, float]  # weights that turn responses into the cost in percent of output
    options: Mapping[str, Any] = field(default_factory=dict)  # the scheme's own, of `Fit.irf`
    whole: str | None = None  # the economy's output, if the multiplier's is another, and a log
    share: float | None = None  # the instrument over the multiplier's output, if it is a variable
    events: tuple[float, ...] = ()  # the values other than zero of the shock's narrative series

    @property
    def delay(self) -> int:
        """The horizon at which the policy takes effect."""
        return self.options.get("notice") or self.shock.delay

    def dollars(self, responses: xr.DataArray) -> xr.DataArray:
        """The instrument's response in percent of output."""
        if not self.cost:
            raise Undefined(
                f"cumulative and present-value multipliers need {self.spec.instrument!r} "
                "among the variables."
            )
        terms = [w * responses.sel(variable=name, drop=True) for name, w in self.cost.items()]
        return sum(terms[1:], terms[0])

    @property
    def per_series(self) -> bool:
        """Whether the size of the policy is that of a narrative series, not the instrument's move.

        The size of a shock to one variable says nothing of what another variable costs.
        """
        another = self.cost and self.shock.variable not in (None, self.spec.instrument)
        return self.shock.narrative and not another

    def denominator(
        self, responses: xr.DataArray, posterior: xr.Dataset, size: Size
    ) -> xr.DataArray:
        """The size of the policy in percent of output: `f_0 s`."""
        if self.spec.adjusted:
            if self.options.get("states") is not None:
                raise Undefined(
                    "a cyclically adjusted multiplier is given at the named states only."
                )
            if size != "sd" and not self.shock.narrative:
                raise Undefined(
                    "a cyclically adjusted multiplier needs linear responses, and no size."
                )
            adjusted = adjusted_impact(posterior, self.shock, self.spec.instrument)
            return self.cost[self.spec.instrument] * adjusted
        if self.per_series:
            if self.spec.base:
                warnings.warn(
                    f"The multiplier takes the series of the shock {self.shock.name!r} to be in "
                    "percent of output: base and share do not convert it. If it is in points of "
                    "the tax rate, multiply it by the base over output.",
                    DataWarning,
                    stacklevel=4,
                )
            elif self.whole:
                warnings.warn(
                    f"The multiplier takes the series of the shock {self.shock.name!r} to be in "
                    f"percent of {self.spec.output!r}. If it is in percent of {self.whole!r}, the "
                    f"result is not in dollars: multiply it by {self.spec.output!r} over "
                    f"{self.whole!r}. Cumulative and present-value multipliers need no such "
                    "factor.",
                    DataWarning,
                    stacklevel=4,
                )
            amount = xr.DataArray({"sd": self.shock.regressor_sd, "unit": 1.0}.get(str(size), size))
            if self.cost and not (self.spec.base or self.whole):
                for flag in self.series_flags(responses / amount):
                    warnings.warn(flag, stacklevel=4)
            return amount
        return self.dollars(responses.sel(horizon=self.delay, drop=True))

    def series_flags(self, responses: xr.DataArray) -> Iterator[DataWarning]:
        """Warnings about the sign and size of the narrative series, from a unit's responses."""
        series, effect = self.shock.column or self.shock.name, self.dollars(responses)
        if effect.sizes["horizon"] <= self.delay:
            return iter(())
        effect = effect.isel(horizon=slice(self.delay, None))
        return effect_flags(series, self.events, self.spec.instrument, effect)

    def apply(
        self, responses: xr.DataArray, posterior: xr.Dataset, kind: Kind, size: Size
    ) -> xr.DataArray:
        """The multiplier from one shock's responses (chain, draw, horizon, variable[, state])."""
        gain = responses.sel(variable=self.spec.output, drop=True) * self.output
        return self.per_dollar(gain, responses, posterior, kind, size)

    def per_dollar(
        self,
        gain: xr.DataArray,
        responses: xr.DataArray,
        posterior: xr.Dataset,
        kind: Kind,
        size: Size,
    ) -> xr.DataArray:
        """As `apply`, for any path (chain, draw, horizon[, state]) in percent of output."""
        spec = self.spec
        gain = -gain if spec.cut else gain
        if kind in ("cumulative", "present_value"):
            if spec.adjusted:
                raise Undefined(f"a {kind} multiplier has no cyclically adjusted form.")
            discount = spec.discount if kind == "present_value" else 0.0
            return present_value_ratio(gain, self.dollars(responses), discount, self.delay)
        denominator = self.denominator(responses, posterior, size)
        # A draw that moves the instrument settles the matter, and the first nearly always does.
        first = {"chain": 0, "draw": 0}
        if _still(denominator, responses, first) and _still(denominator, responses, {}):
            raise Undefined(
                f"the shock {self.shock.name!r} does not move {spec.instrument!r} at horizon "
                f"{self.delay}, so it has no multiplier: choose another shock, or "
                'kind = "cumulative".'
            )
        if not spec.adjusted:
            for doubt in self._doubts(responses, denominator):
                warnings.warn(doubt, stacklevel=3)
        path = gain / denominator
        if kind == "horizon":
            return path
        return running_mean(path) if kind == "average" else extreme(path, kind, spec.window)

    def _doubts(
        self, responses: xr.DataArray, denominator: xr.DataArray
    ) -> Iterator[ImpactWarning]:
        shock, instrument, sizes = self.shock, self.spec.instrument, denominator.values
        if (rarer := min((sizes > 0).mean(), (sizes < 0).mean())) > _SIGN_CHANGES:
            yield ImpactWarning(
                f"The impact of the shock {shock.name!r} on {instrument!r} has the "
                f"opposite sign in {float(rarer):.0%} of the draws. The multiplier divides by it, "
                "so its tails are heavy: read its median and quantiles, never its mean."
            )
        if not self.cost or responses.sizes["horizon"] <= self.delay:
            return
        moves = typical_size(self.dollars(responses) / denominator)
        first = moves[self.delay]
        if first < SLOW * moves.max() and (first < SLOW or not self.per_series):
            divisor = "the narrative series" if self.per_series else "that first move"
            yield SlowStartWarning(
                f"The shock {shock.name!r} barely moves {instrument!r} "
                f"{f'at horizon {self.delay}' if self.delay else 'on impact'}, and builds up "
                f"later. The multiplier by horizon divides by {divisor}, so it is not per dollar "
                f'of the whole change in {instrument!r}: set kind = "cumulative".'
            )


def typical_size(path: xr.DataArray) -> np.ndarray:
    """By horizon, the median size of a path over its states and up to about 1,000 draws."""
    values = path.transpose("horizon", ...).values.reshape(path.sizes["horizon"], -1)
    return np.median(abs(values[:, :: values.shape[1] // 1000 | 1]), axis=1)


def _still(denominator: xr.DataArray, responses: xr.DataArray, draws: dict[str, int]) -> bool:
    """Whether in each of these draws the denominator is rounding error beside the responses."""
    size, rest = (x.variable.isel(draws, missing_dims="ignore") for x in (denominator, responses))
    return bool((abs(size) <= 1e-12 * abs(rest).max(["horizon", "variable"])).all())


def conversion(spec: Multiplier, catalogue: Catalogue, horizon: int) -> Conversion:
    """Check a multiplier against a scheme and its data, and work out its units."""
    variables, sample, roles = catalogue.variables, catalogue.sample, catalogue.roles
    spec = spec.with_roles(roles)
    shocks = {shock.name: shock for shock in catalogue.shocks}
    if isinstance(spec.shock, Scenario):
        spec.shock.check(catalogue)
        shock = Shock(spec.shock.name, delay=spec.shock.delay(spec.instrument))
    else:
        require("shock", spec.shock_name, shocks)
        shock = shocks[spec.shock_name]
    if spec.window and spec.window[1] > horizon:
        raise InputError(f"window {list(spec.window)} reaches beyond the horizon, {horizon}.")
    require("output variable", spec.output, variables)

    def percent(name: str) -> float:
        """What undoes the scale of a log."""
        variable = variables[name]
        if variable.difference and not variable.cumulates:
            raise InputError(f"a multiplier needs {name!r} in levels: set cumulate = true.")
        return 1 / variable.scale if variable.is_log else 1.0

    whole = roles.output if spec.output != roles.output and variables[spec.output].is_log else None
    if shock.narrative and spec.instrument not in variables:
        return Conversion(spec, shock, percent(spec.output), {}, whole=whole)
    require("instrument", spec.instrument, variables)
    cost = {spec.instrument: percent(spec.instrument)}
    if spec.base:
        require("tax base", spec.base, variables)
        if variables[spec.output].is_log and not variables[spec.base].is_log:
            raise InputError(
                f"the tax base {spec.base!r} must respond in percent, as {spec.output!r} does: "
                'set transform = "log", or "logged" if its column holds logs.'
            )
        if not variables[spec.instrument].is_log:
            cost[spec.instrument] = 100 / _mean_rate(spec, sample)
        cost[spec.base] = percent(spec.base)
    in_percent = spec.base or variables[spec.instrument].is_log
    share = catalogue.known_share(spec.instrument, spec.output)
    if share is None or variables[spec.instrument].is_log:  # Else the scheme has converted it.
        share = spec.share or share
    shared = roles.shares.get(spec.instrument)
    if share is None and whole and shared and shared.share and shared.base == spec.base:
        share = shared.share / _part_of_output(sample, spec.output, whole)
    elif share is None:
        share = output_share(sample, spec.instrument, spec.output, rate=bool(spec.base))
    elif share > 1 and in_percent and variables[spec.output].is_log:
        raise InputError(f"share is {share:g}: give it as a fraction, such as 0.175.")
    cost = {name: share * weight for name, weight in cost.items()}
    series = sample.series(shock.column).dropna() if shock.column else ()
    keys: dict[str, Any] = {"whole": whole, "share": share, "events": tuple(filter(None, series))}
    return Conversion(spec, shock, percent(spec.output), cost, **keys)


def _mean_rate(spec: Multiplier, sample: Sample) -> float:
    seen = sample.level(spec.instrument).mean() * sample.variables[spec.instrument].scale
    if seen <= 0 or (spec.mean_rate and not 1 / 3 < spec.mean_rate / seen < 3):
        raise InputError(
            f"the rate {spec.instrument!r} averages {seen:.4g}. With base it must be a positive "
            "rate, and mean_rate, if given, must be in the same units."
        )
    return spec.mean_rate or float(seen)


def _part_of_output(sample: Sample, part: str, output: str) -> float:
    """The sample mean of a part of output, such as consumption, over the whole."""
    if all(name in sample.variables and sample.variables[name].is_log for name in (part, output)):
        ratio = float(np.exp((sample.level(part) - sample.level(output)) / 100).mean())
        if _PLAUSIBLE[0] < ratio < 1:
            return ratio
    raise InputError(
        f"the study's share is of {output!r}, and the units of {part!r} do not show it as a part "
        f"of that. Set share here: the instrument over {part!r}, as a fraction."
    )


def is_ratio(sample: Sample, instrument: str, output: str) -> bool:
    """Whether the instrument is divided by the column of output."""
    return sample.variables[output].sources(output)[0] in sample.variables[instrument].divide_by


def output_share(sample: Sample, instrument: str, output: str, *, rate: bool = False) -> float:
    """The sample mean of instrument over output, for two logs in common units."""
    logs = all(n in sample.variables and sample.variables[n].is_log for n in (instrument, output))
    if rate or not logs:
        raise InputError(
            f"the units of {instrument!r} and {output!r} do not give a share of output. Set "
            "share: the instrument over output, as a fraction, if both are 100 times a log (for a "
            "rate with a base, revenue over output); 1 if the instrument is in percent of output."
        )
    if is_ratio(sample, instrument, output):
        raise InputError(
            f"{instrument!r} is divided by {output!r} already, so it is a rate. Set base = "
            f'"{output}", and share: its mean, as a fraction.'
        )
    share = float(np.exp((sample.level(instrument) - sample.level(output)) / 100).mean())
    if not _PLAUSIBLE[0] < share < _PLAUSIBLE[1]:
        raise InputError(
            f"{instrument!r} averages {share:.3g} times {output!r}, which is not a plausible "
            "share: they may be in different units or index bases. Set share, as a fraction."
        )
    return share
