"""The posterior of an SVAR by importance resampling, which compiles nothing.

It applies to the built-in pieces, where the VAR alone can be drawn. If the weights turn out too
uneven, by their number of effective draws or their Pareto k, it gives way to NUTS.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from fiscalvar.fit.registry import written_by_user
from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.importance import Batch, resample
from fiscalvar.inference.run import CHAINS, Draws, Run, Sampling, unchained
from fiscalvar.models.evidence.base import Whitened
from fiscalvar.models.evidence.proxy import Proxy
from fiscalvar.models.evidence.restrictions.checks import refuse_dates
from fiscalvar.models.evidence.restrictions.matrix import Restrictions
from fiscalvar.models.evidence.rotation import Column, Rotation
from fiscalvar.models.evidence.signs import Signs
from fiscalvar.models.shortcuts.proposals import Proposals, room
from fiscalvar.models.shortcuts.readings import (
    READINGS,
    ElasticityReading,
    ProxyReading,
    Reading,
    Shown,
)
from fiscalvar.models.shortcuts.reduced_form import ReducedPosterior, can_draw, reduced_posterior
from fiscalvar.models.shortcuts.rejection import Arrays, accept
from fiscalvar.models.var.reduced_form import ReducedForm

MOST_PARETO_K = 0.7
_LEAST_EFFECTIVE = 0.25  # as a share of the draws
_BATCH = 2**20  # numbers in a batch
_REUSE = 4  # proposals for each draw of a Markov chain, which costs far more than they do
_FOR_TAIL = 2000  # the proposals from which the tail of uneven weights is judged, at least
_STARTS = 64  # the draws sought for the start of the statement


class Reweighting(Shortcut):
    @property
    def applies(self) -> bool:
        """Whether it knows the likelihood of every piece, under these priors."""
        scheme = self.scheme
        for name, piece in scheme.evidence.items():
            if "observe" in written_by_user(type(piece)):
                return False
            if isinstance(piece, Proxy) and piece.event_variance:
                return False
            for key, prior in scheme.priors_of(name).items():
                conjugate = key != "event_probability" or prior.distribution == "Beta"
                if prior.chosen and not (prior.is_elementary and conjugate):
                    return False
        return True

    def draw(self, run: Run) -> Draws | None:
        var, priors = self.scheme.var, self.scheme.all_priors()
        if not (self.applies and can_draw(var, priors)):
            return None
        return self.reweighted(reduced_posterior(var, self.sample, priors, run), run)

    def reweighted(self, reduced: ReducedPosterior, run: Run) -> Draws | None:
        """The posterior, from draws of the VAR alone. None if the weights are too uneven."""
        form = reduced.conditional or self.scheme.var.approximate_posterior(self.sample)
        readings = self._readings(form)
        source = reduced.draw
        if not reduced.independent:
            from fiscalvar.models.shortcuts.gibbs.chains import Gibbs

            if isinstance(source, Gibbs) and any(isinstance(k, ProxyReading) for k in readings):
                source = partial(source, conditional=True)
            source = _reused(source, bool(readings))
        exact = reduced.conditional is not None
        proposals = Proposals(
            self._rotation, self._given, readings, source, form, run.rng, exact=exact
        )
        arrays, facts = self._resampled(proposals, run, run.draws, patient=reduced.independent)
        if readings:
            k = facts["pareto_k"] = _pareto_k(np.concatenate(proposals.log_weights))
            if k > MOST_PARETO_K or float(facts["effective_draws"]) < _LEAST_EFFECTIVE * run.draws:
                run.say("the importance weights are too uneven, so NUTS samples the model")
                return None
        for reading in readings:
            arrays |= reading.finish(arrays, run.rng)
        if not reduced.independent:  # Each chain's draws go side by side, for R-hat.
            order = np.argsort(arrays.pop("chain"), kind="stable")
            arrays = {name: each[order] for name, each in arrays.items()}
        posterior = self.scheme.labelled(self.sample, self._reported(arrays))
        method = f"importance resampling, after {reduced.method} of the VAR"
        return Draws(posterior, method, reduced.independent, facts=facts)

    def start(self) -> Arrays:
        """One point near the posterior that meets the restrictions, from which chains can start.
        It takes no account of a user's pieces."""
        var, run = self.scheme.var, Run(Sampling())
        form = var.restricted(self.sample, var.approximate_posterior(self.sample))

        def draw(size: int) -> Arrays:
            return dict(zip(("coefficients", "factor"), form.draw(run.rng, size), strict=True))

        usual = replace(self, scheme=self.scheme.replace(priors={}))  # whose densities are cheap
        readings = usual._readings(form)
        proposals = Proposals(
            self._rotation, self._given, readings, draw, form, run.rng, exact=True
        )
        arrays = self._resampled(proposals, run, _STARTS, patient=False)[0]
        for reading in readings:
            arrays |= reading.finish(arrays, run.rng)
        return {name: each[_STARTS // 2] for name, each in self._reported(arrays).items()}

    def prior_draws(self, rng: np.random.Generator, size: int) -> Arrays:
        """Directions that meet the restrictions, and the pieces' parameters by themselves."""
        scheme, sample, priors = self.scheme, self.sample, self.scheme.all_priors()
        if not (self.applies and can_draw(scheme.var, priors)):
            return super().prior_draws(rng, size)
        self.require_proper_prior()

        def draw(count: int) -> Arrays:
            return scheme.var.prior_draws(sample, priors, rng, count)

        # Resampling is exact only in a large pool, and leaves repeats side by side.
        run, pool = Run(Sampling(seed=int(rng.integers(2**63)))), max(4 * size, 400)
        form = scheme.var.approximate_posterior(sample)
        proposals = Proposals(self._rotation, self._given, [], draw, form, rng, exact=False)
        arrays = self._reported(self._resampled(proposals, run, pool, dates=False)[0])
        chosen, coords = rng.permutation(pool)[:size], scheme.coords(sample)
        arrays = {name: each[chosen] for name, each in arrays.items()}
        for name, piece in scheme.evidence.items():
            for prior in scheme.priors_of(name).values():
                shape = tuple(len(coords[dim]) for dim in scheme.dims.get(prior.name, ()))
                arrays[prior.name] = prior.draw(rng, size, shape)
            if isinstance(piece, Proxy):
                root = np.sqrt(arrays[f"{name}_reliability"])
                arrays[f"{name}_correlation"] = rng.choice([-1, 1], size) * root
        return arrays

    def log_likelihood(self, posterior: xr.Dataset) -> np.ndarray | None:
        refuse_dates(self._rotation.restricted)
        if not self.applies:
            return None
        sample, drawn = self.sample, unchained(posterior)
        whitened, directions = self._directions(drawn)
        residuals = (sample.y - sample.x @ drawn["coefficients"]) @ whitened.equations
        shown = Shown(whitened, directions, residuals)
        dated, undated = self.scheme.var.log_likelihood(sample, posterior), []
        for reading in self._any_readings:
            if isinstance(reading, ElasticityReading):
                undated.append(reading.log_likelihood(drawn, shown))
            else:
                dated = dated + reading.log_likelihood(drawn, shown)
        return np.hstack([dated, *undated])

    def undated(self) -> dict[str, list[float]]:
        estimates = (each for each in self._any_readings if isinstance(each, ElasticityReading))
        return {f"{each.name}_estimate": [each.piece.estimate] for each in estimates}

    def observed(self, posterior: xr.Dataset) -> np.ndarray | None:
        if not self.applies:
            return None
        return np.hstack([self.sample.y, *(each.observed() for each in self._any_readings)])

    def log_prior(self, posterior: xr.Dataset) -> Arrays | None:
        scheme, priors, columns = self.scheme, self.scheme.all_priors(), self._rotation.columns
        refuse_dates(self._rotation.restricted)
        if not (self.applies and can_draw(scheme.var, priors)):
            return None
        drawn, found = unchained(posterior), scheme.var.log_prior(self.sample, priors, posterior)
        uniform = np.zeros(len(drawn["impact"]))
        found |= {column.variable: uniform for column in columns if column.dimension > 1}
        if any(column.weighed for column in columns):
            whitened, directions = self._directions(drawn)
            zeros, earlier = self._rotation.zeros(whitened), dict[str, np.ndarray]()
            found["rotation_weight"] = uniform.copy()
            for column in columns:
                found["rotation_weight"] += room(self._rotation, column, whitened, zeros, earlier)[
                    1
                ]
                earlier[column.name] = directions[column.name]
        for name, piece in scheme.evidence.items():
            for prior in scheme.priors_of(name).values():
                terms = prior.log_density(drawn[prior.name]) if prior.proper else uniform
                found[prior.name] = terms.reshape(len(uniform), -1).sum(axis=1)
            if isinstance(piece, Proxy):  # The free variable is the root of the reliability.
                slope = np.log(abs(drawn[f"{name}_correlation"]))
                found[f"{name}_correlation"] = found.pop(f"{name}_reliability") + slope
            if isinstance(piece, Signs):
                found[f"{name}_restrictions"] = uniform
        return found

    @cached_property
    def _any_readings(self) -> list[Reading]:
        return self._readings(self.scheme.var.approximate_posterior(self.sample))

    def implied(self, parameters: Mapping[str, np.ndarray]) -> Arrays:
        directions = self._directions(parameters)[1]
        return {
            c.variable: directions[c.name] for c in self._rotation.columns if c.name in directions
        }

    def _directions(self, drawn: Mapping[str, np.ndarray]) -> tuple[Whitened, Arrays]:
        """The reduced form of some draws, and each named shock's direction (draws, n)."""
        factor = np.linalg.cholesky(drawn["covariance"])
        columns = np.moveaxis(np.linalg.solve(factor, drawn["impact"]), -1, 0)
        whitened = Whitened(np, self.sample, drawn["coefficients"], factor)
        return whitened, dict(zip(self._rotation.names, columns, strict=True))

    @cached_property
    def _rotation(self) -> Rotation:
        return self.scheme.rotation(self.sample)

    @cached_property
    def _given(self) -> list[Column]:
        """The shocks that are proposed. Any last ones that signs alone identify are left to the
        search of the sign scheme, which tries many directions for each draw of the VAR."""
        scheme, rotation = self.scheme, self._rotation
        others = [each for each in scheme.evidence.values() if not isinstance(each, Signs)]
        named = {shock.name for piece in others for shock in piece.named_shocks(scheme.var)}
        columns = [each for each in rotation.columns if each.name in rotation.names]
        while columns:
            last, signs = columns[-1], self._rotation.restricted.get(columns[-1].name)
            if last.name in named or last.redundant or not (signs and signs.undated().has_sign):
                break
            columns.pop()
        return columns

    def _readings(self, form: ReducedForm) -> list[Reading]:
        scheme, rotation = self.scheme, self._rotation
        return [
            reading(piece, name, self.sample, scheme.priors_of(name), form)
            for name, piece in scheme.evidence.items()
            for kind, reading in READINGS.items()
            if isinstance(piece, kind) and piece.measured_rows(rotation.point, rotation.directions)
        ]

    def _resampled(
        self,
        proposals: Proposals,
        run: Run,
        draws: int,
        *,
        patient: bool = True,
        dates: bool = True,
    ) -> tuple[Arrays, dict[str, float | str]]:
        """Equally weighted draws, whose `rotation` is in the order of the scheme's shocks.
        Unless `patient`, it is enough that half of them are effective."""
        given = [column.name for column in self._given]
        if self._rotation.restricted:
            shocks = {
                name: each if dates else each.undated()
                for name, each in self._rotation.restricted.items()
            }
            restrictions = Restrictions(shocks, self.sample, given, self.scheme.var.foreign)
            arrays, facts = accept(restrictions, proposals, run, draws, self.scheme.max_tries)
            given = list(restrictions.positions)
        else:
            arrays, facts = _by_weight(
                proposals, run, draws, draws if patient else 0, self.scheme.max_tries
            )
        order = [given.index(name) for name in self._rotation.names]
        rest = range(len(order), arrays["rotation"].shape[-1])
        return arrays | {"rotation": arrays["rotation"][..., [*order, *rest]]}, facts

    def _reported(self, arrays: Arrays) -> Arrays:
        arrays, rotation = dict(arrays), self._rotation
        factor, columns = arrays.pop("factor"), arrays.pop("rotation")
        arrays |= {"covariance": factor @ factor.mT}
        arrays["impact"] = factor @ columns[..., : len(rotation.names)]
        for place, column in enumerate(rotation.in_named_order[: columns.shape[-1]]):
            if column.dimension > 1:
                arrays[column.variable] = columns[..., place]
        return arrays


def _by_weight(
    proposals: Proposals, run: Run, draws: int, patience: int, max_tries: int
) -> tuple[Arrays, dict[str, float | str]]:
    """Resample until nearly all draws are effective, or half after ten times `patience` tries."""
    sample = proposals.rotation.sample
    batch = max(min(_BATCH // (len(sample.regressors) * len(sample.names)), 8192), 32)

    def propose(size: int) -> Batch:
        arrays = proposals(size)
        return Batch(arrays, arrays.pop("log_weight"), size)

    with run.bar(draws) as advance:

        def stop(tried: int, effective: float) -> bool:
            advance(int(effective))
            enough = tried >= max(10 * patience, _FOR_TAIL) and effective >= draws / 2
            hopeless = (
                tried >= 10 * max(draws, _FOR_TAIL)
                and effective * max_tries < _LEAST_EFFECTIVE * tried
            )
            return enough or hopeless or tried >= max_tries * draws

        kept = resample(propose, draws, run.rng, batch=batch, stop=stop)
    facts: dict[str, float | str] = {
        "reduced_forms_tried": kept.tried,
        "effective_size_of_weights": round(kept.effective_proposals),
        "effective_draws": round(kept.effective_draws),
    }
    return dict(kept.values), facts


def _reused(draw: Callable[[int], Arrays], weighted: bool) -> Callable[[int], Arrays]:
    """Draws of Markov chains, each with the number of its `chain`, and repeated if `weighted`."""

    def source(size: int) -> Arrays:
        count = -(-size // (CHAINS * (_REUSE if weighted else 1))) * CHAINS
        rows = np.arange(size) * count // size
        drawn = draw(count) | {"chain": np.arange(count) // (count // CHAINS)}
        return {name: each[rows] for name, each in drawn.items()}

    return source


def _pareto_k(log_weights: np.ndarray) -> float:
    """The shape of the weights' upper tail (Vehtari and others 2024), as ArviZ estimates it."""
    from arviz_stats.base import array_stats

    finite = log_weights[np.isfinite(log_weights)]
    if len(finite) < 100 or np.ptp(finite) < 1e-9:  # too few to say, or all alike
        return 0.0
    return float(array_stats.psislw(-finite)[1])
