"""The posterior under sign restrictions, as draws of the model without them that meet them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from fiscalvar.errors import Undefined
from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.run import Draws, Run, Sampling, flat
from fiscalvar.models.evidence.restrictions.checks import refuse_dates
from fiscalvar.models.evidence.restrictions.matrix import free_basis
from fiscalvar.models.linear import VARScheme
from fiscalvar.models.proxy.scheme import ProxySVAR
from fiscalvar.models.recursive import Recursive
from fiscalvar.models.shortcuts.reduced_form import can_draw, reduced_posterior
from fiscalvar.models.shortcuts.rejection import Arrays, Source, accept
from fiscalvar.models.sign import ordered, proposals

_HOW = {"rejection": "rejection by weighted search", "penalty": "exact least penalty"}


class SignShortcut(Shortcut):
    @cached_property
    def _unrestricted(self) -> VARScheme:
        """A scheme whose posterior the restrictions cut down: that of the VAR and any proxies."""
        scheme = self.scheme
        priors = {name: prior for name, prior in scheme.priors.items() if name != "directions"}
        if not scheme.proxies:
            return Recursive(scheme.var, priors=priors)
        keys: dict[str, Any] = {k: v for k, v in scheme if k in ProxySVAR.model_fields}
        keys["priors"] = priors
        return ProxySVAR(**keys)

    def draw(self, run: Run) -> Draws | None:
        if "directions" in self.scheme.priors:
            return None
        how = _HOW[self.scheme.method]
        if can_draw(self.scheme.var, self.scheme.all_priors()) and not self.scheme.proxies:
            reduced = reduced_posterior(self.scheme.var, self.sample, self.scheme.all_priors(), run)
            arrays, facts = self.identify(proposals.of_var(reduced), run, run.draws)
            # Each Markov chain's draws go side by side again, so that R-hat compares the chains.
            order = np.argsort(arrays.pop("chain"), kind="stable")
            if reduced.independent:
                return Draws(self.scheme.labelled(self.sample, arrays), how, facts=facts)
            posterior = self.scheme.labelled(
                self.sample, {name: each[order] for name, each in arrays.items()}
            )
            return Draws(posterior, f"{reduced.method}, then {how}", False, facts=facts)
        chains = proposals.Chains(self._unrestricted, self.sample, run)
        arrays, facts = self.identify(chains, run, run.draws)
        diverging = {"diverging": arrays.pop("diverging")} if "diverging" in arrays else {}
        stats = self.scheme.labelled(self.sample, diverging) if diverging else None
        method = f"{chains.method}, then {how}"
        posterior = self.scheme.labelled(self.sample, arrays)
        return Draws(posterior, method, False, stats, facts=facts, flags=chains.flags)

    def latent(self, posterior: xr.Dataset) -> xr.Dataset:
        posterior = self._unrestricted.shortcut(self.sample).latent(posterior)
        if self.scheme.method == "penalty" or "directions" in self.scheme.priors:
            return posterior
        factor = np.linalg.cholesky(flat(posterior.covariance))
        rotation = np.linalg.solve(factor, flat(posterior.impact))
        if self.scheme.restrictions(
            self.sample
        ).episodes:  # Nothing that a fit reports reads these columns.
            unnamed = free_basis(rotation, np.random.default_rng(0))[0]
            rotation = np.concatenate([rotation, unnamed], axis=2)
        directions = rotation[..., len(self.scheme.proxies) :]
        shaped = directions.reshape(*posterior.impact.shape[:2], *directions.shape[1:])
        return posterior.assign(directions=(("chain", "draw", "variable", "drawn_shock"), shaped))

    def implied(self, parameters: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return self.scheme.measurement.implied(parameters) if self.scheme.proxies else {}

    def log_likelihood(self, posterior: xr.Dataset) -> np.ndarray | None:
        refuse_dates(self.scheme.shocks)
        return self._unrestricted.shortcut(self.sample).log_likelihood(posterior)

    def observed(self, posterior: xr.Dataset) -> np.ndarray | None:
        return None if self.scheme.proxies else self.sample.y

    def log_prior(self, posterior: xr.Dataset) -> dict[str, np.ndarray] | None:
        refuse_dates(self.scheme.shocks)
        if self.scheme.proxies or "directions" in self.scheme.priors:
            return None
        found = self._unrestricted.shortcut(self.sample).log_prior(posterior)
        if found is None or self.scheme.method == "penalty":
            return found
        if any(len(each.zeros) for each in self.scheme.restrictions(self.sample).drawn):
            return None
        directions = flat(self.latent(posterior).directions)
        uniform = self.scheme.all_priors()["directions"].log_density(directions).sum(axis=(1, 2))
        return found | {"directions": uniform, "restrictions": np.zeros(len(uniform))}

    def identify(
        self, source: Source, run: Run, draws: int, *, dates: bool = True
    ) -> tuple[Arrays, dict[str, float | str]]:
        """The parameters (draws, ...) that the restrictions make of `source`, and facts on how."""
        restrictions = self.scheme.restrictions(self.sample, dates=dates)
        facts: dict[str, float | str] = {}
        if self.scheme.method == "penalty":
            arrays = source(draws)
            partners, scales = self.scheme.penalty_terms(self.sample)
            arrays |= ordered.choose(restrictions, partners, scales, arrays)
            rotation = arrays.pop("rotation")
        else:
            arrays, facts = accept(restrictions, source, run, draws, self.scheme.max_tries)
            order = [restrictions.positions[name] for name in self.scheme.shock_names]
            rotation = arrays.pop("rotation")[..., order]
        factor = arrays.pop("factor")
        return arrays | {"covariance": factor @ factor.mT, "impact": factor @ rotation}, facts

    def prior_draws(self, rng: np.random.Generator, size: int) -> Arrays:
        self.require_proper_prior()
        if self.scheme.method == "penalty" and len(self.scheme.scales) < len(self.sample.names):
            raise Undefined("a prior must not depend on the data: give scales for all variables.")
        if "directions" in self.scheme.priors:
            raise Undefined("only uniform directions can be drawn behind the restrictions.")
        run, scheme = Run(Sampling(seed=int(rng.integers(2**63)))), self._unrestricted

        def source(count: int) -> Arrays:
            return proposals.of_scheme(
                scheme, self._unrestricted.shortcut(self.sample).prior_draws(rng, count)
            )

        # Resampling is exact only in a large pool, and leaves repeats side by side.
        pool = max(4 * size, 400)
        arrays = self.identify(source, run, pool, dates=False)[0]
        chosen = rng.permutation(pool)[:size]
        return {name: array[chosen] for name, array in arrays.items()}
