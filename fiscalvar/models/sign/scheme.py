"""Identification by the signs of responses, with zeros, dates, bounds and proxies besides."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import Names, Number, Whole, require, within
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, InputError, Undefined
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import Draws, Run, Sampling
from fiscalvar.models.base import VARScheme, propagate_residuals
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.proxy.events import ProxyOptions
from fiscalvar.models.proxy.reliability import Reliability
from fiscalvar.models.proxy.scheme import ProxySVAR
from fiscalvar.models.sign import findings, graph, narrative, ordered, proposals
from fiscalvar.models.sign.checks import check_shocks, twin_flags, uncorrelated_with
from fiscalvar.models.sign.proposals import Arrays, Source
from fiscalvar.models.sign.rejection import accept
from fiscalvar.models.sign.restrictions import Restrictions
from fiscalvar.models.sign.shocks import SignShock
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.impulse import Shock

_FOR_PROXIES = (*ProxyOptions.model_fields, "order", "reliability")


class SignSVAR(ProxyOptions, VARScheme):
    """Shocks are told apart by the signs of their effects (Mountford and Uhlig 2009).

    `rejection` keeps every rotation that meets the restrictions, so its bands cover the whole
    identified set. `penalty` picks one rotation for each draw of the VAR, shock by shock.
    """

    type_name: ClassVar[str] = "sign"
    title: ClassVar[str] = "Sign restrictions"
    dims: ClassVar[dict[str, tuple[str, ...]]] = ProxySVAR.dims | dict.fromkeys(
        ordered.OUTCOMES, ("restricted_shock",)
    )

    shocks: dict[str, SignShock]
    """The restrictions on each shock. Their order matters to the penalty, and not to rejection."""
    method: Literal["rejection", "penalty"] = "rejection"
    """Keep all rotations that meet the restrictions, or the one of least penalty."""
    max_tries: Annotated[Whole, Field(ge=2, le=1_000_000)] = 250
    """Under rejection, about the most draws of the VAR to try for each draw that is kept."""
    scales: dict[str, Annotated[Number, Field(gt=0)]] = Field(default_factory=dict)
    """In the penalty, what each variable's response is divided by. Default: the standard
    deviation of its first difference, outside dummied periods."""
    proxies: dict[str, Annotated[Names, Field(min_length=1)]] = Field(default_factory=dict)
    """Shocks that a proxy identifies instead, as in the proxy scheme. They come first."""
    order: Names = ()
    """With several proxied shocks, the recursive order that makes them uncorrelated."""
    reliability: Reliability = Field(default_factory=Reliability)
    """The prior on the proxies' reliability, as `{ a, b }`. Default: uniform."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.proxy_scheme is None:
            for key, _ in self.__repr_args__():
                if key in _FOR_PROXIES:
                    hint = " A zero restriction is the key zero of a shock" * (key == "zeros")
                    raise ValueError(f"{key} applies only together with proxies.{hint}")
        elif len(self.proxies) > 1 and not self.order:
            raise ValueError(
                "several proxied shocks must be uncorrelated here, which takes a recursive order "
                f"among them: set order, such as {list(self.proxies)}"
            )
        penalty = self.method == "penalty"
        with within("scales"):
            for name in self.scales:
                require("variable", name, self.var.variables)
        if self.scales and not penalty:
            raise ValueError('scales apply only to method = "penalty"')
        check_shocks(self.shocks, list(self.var.variables), list(self.proxies), penalty)
        return self

    @property
    def proxy_scheme(self) -> ProxySVAR | None:
        if not self.proxies:
            return None
        options = {key: getattr(self, key) for key in _FOR_PROXIES}
        return ProxySVAR(self.var, proxies=self.proxies, **options)

    @property
    def _drawn(self) -> dict[str, SignShock]:
        return {name: shock for name, shock in self.shocks.items() if name not in self.proxies}

    @property
    def shock_names(self) -> list[str]:
        return [*self.proxies, *self._drawn]

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = self.proxy_scheme.prepare(frame) if self.proxy_scheme else super().prepare(frame)
        Restrictions(self.shocks, sample)  # checks the dates and horizons
        return sample.with_flags(twin_flags(self._drawn))

    def named_shocks(self, sample: Sample) -> list[Shock]:
        shocks = [Shock(name, name) for name in self.proxies]
        for name, shock in self._drawn.items():
            own = shock.own_variable(name, sample.names)
            shocks.append(Shock(name, own, shock.first_move(own) if own else shock.delay))
        return shocks

    def coords(self, sample: Sample) -> dict[str, Any]:
        measured = self.proxy_scheme.coords(sample) if self.proxy_scheme else {}
        return measured | super().coords(sample) | {"restricted_shock": list(self._drawn)}

    def statement(self, sample: Sample) -> Any:
        return graph.build(self, sample)

    def draw(self, sample: Sample, run: Run) -> Draws:
        if run.settings.sampler == "pymc":
            draws, arrays = graph.sample(self, sample, run)
            return replace(draws, posterior=self.labelled(sample, arrays))
        chains = (
            proposals.ProxyChains(self.proxy_scheme, sample, run) if self.proxy_scheme else None
        )
        source = chains or proposals.conjugate(self.var.conjugate_posterior(sample), run.rng)
        arrays, facts = self.identify(sample, source, run, run.draws)
        how = {"rejection": "rejection by weighted search", "penalty": "exact least penalty"}
        if chains is None:
            return Draws(self.labelled(sample, arrays), how[self.method], facts=facts)
        diverging = arrays.pop("diverging")
        posterior = self.labelled(sample, arrays)
        shaped = diverging.reshape(posterior.sizes["chain"], -1)
        stats = posterior[["chain", "draw"]].assign(diverging=(("chain", "draw"), shaped))
        method = f"NUTS, then {how[self.method]}"
        return Draws(posterior, method, False, stats, facts=facts, flags=chains.flags)

    def facts(self, fit: Fit) -> dict[str, float | str]:
        return super().facts(fit) | findings.penalty_facts(fit.posterior)

    def identify(
        self, sample: Sample, source: Source, run: Run, draws: int, *, dates: bool = True
    ) -> tuple[Arrays, dict[str, float | str]]:
        """The parameters (draws, ...) that the restrictions make of `source`, and facts on how."""
        if self.method == "penalty":
            return self.least_penalty(sample, source(draws)), {}
        shocks = self.shocks if dates else {k: s.undated() for k, s in self.shocks.items()}
        restrictions = Restrictions(shocks, sample)
        kept = accept(restrictions, list(self.proxies), source, run, draws, self.max_tries)
        return self.parameters(kept.arrays, kept.order), kept.facts

    def least_penalty(self, sample: Sample, arrays: Arrays) -> Arrays:
        restrictions = Restrictions(self.shocks, sample)
        partners = uncorrelated_with(self._drawn, list(self.proxies))
        scales = ordered.response_scales(sample, self.scales)
        chosen = ordered.choose(restrictions, partners, scales, arrays, list(self.proxies))
        return self.parameters(arrays | chosen, self.shock_names)

    def parameters(self, arrays: Arrays, order: list[str]) -> Arrays:
        """`factor`, and `rotation` with its columns in `order`, as covariance and impact."""
        rest = dict(arrays)
        factor, rotation = rest.pop("factor"), rest.pop("rotation")
        impact = factor @ rotation[..., [order.index(name) for name in self.shock_names]]
        return rest | {"covariance": factor @ factor.mT, "impact": impact}

    def prior_draws(self, sample: Sample, rng: np.random.Generator, size: int) -> Arrays:
        run, proxy = Run(Sampling(seed=int(rng.integers(2**63)))), self.proxy_scheme
        if self.method == "penalty" and len(self.scales) < len(sample.names):
            raise Undefined("a prior must not depend on the data: give scales for all variables.")
        source = (
            proposals.conjugate(self.var.conjugate_prior(sample), rng)
            if proxy is None
            else lambda count: proposals.proxied(proxy.prior_draws(sample, rng, count))
        )
        # Resampling is exact only in a large pool, and leaves repeats side by side.
        pool = max(4 * size, 400)
        arrays = self.identify(sample, source, run, pool, dates=False)[0]
        chosen = rng.permutation(pool)[:size]
        return {name: array[chosen] for name, array in arrays.items()}

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        dated = any(shock.dates for shock in self.shocks.values())
        if self.proxy_scheme is not None:
            if dated:
                raise Undefined("data cannot be simulated with both proxies and dated shocks.")
            return self.proxy_scheme.generate(sample, parameters, rng)
        residuals = self.var.draw_residuals(sample, parameters, rng)
        if dated:
            if parameters["impact"].shape[1:] != (
                shape := (len(sample.names), len(self.shock_names))
            ):
                raise InputError(f"impact must have a column for each shock: the shape {shape}.")
            restrictions = Restrictions(self.shocks, sample)
            told = narrative.residuals_as_told(restrictions, self.shock_names, parameters, rng)
            residuals[:, restrictions.dates] = told
        return propagate_residuals(sample, parameters, residuals), {}

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        measured = {"reliability": posterior.reliability} if self.proxies else {}
        return measured | findings.output_elasticity(self.named_shocks(sample), sample, posterior)

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        yield from findings.flags(fit)
        if (proxy := self.proxy_scheme) is not None:
            own = fit.posterior.sel(shock=list(self.proxies))
            draws = replace(fit.draws, posterior=own)
            yield from proxy.flags(replace(fit, scheme=proxy, draws=draws))

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        return list(findings.exhibits(self, fit, horizon))

    def assumptions(self) -> str:
        text = f"Each restricted shock ({', '.join(self.shocks)}) does as its restrictions say. "
        if self.method == "penalty":
            text += (
                "Of all shocks that could, each in turn is the one that moves its restricted "
                "variables most. That choice is an assumption of its own, and narrows the bands. "
                "It can even fix a number: after a first shock with signs on output and revenue "
                "alone, a later shock's cumulative tax multiplier over the restricted periods is "
                "set by the scales of those two, whatever the VAR says, unless a sign binds."
            )
        else:
            text += (
                "All shocks are uncorrelated, and every rotation that meets the restrictions is "
                "equally likely beforehand. More data do not remove that prior's influence."
            )
        return text if self.proxy_scheme is None else f"{self.proxy_scheme.assumptions()} {text}"
