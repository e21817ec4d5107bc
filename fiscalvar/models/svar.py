"""The structural VAR that joins any pieces of evidence in one model.

    y_t = x_t B + u_t,    u_t = L Q e_t,    Σ = L L',    impact = L Q

All evidence on a shock is evidence on its column q of Q. That starts uniform. An exact restriction
narrows the space in which it lies, and every other piece multiplies the posterior by a likelihood.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import Names, Whole, require, within
from fiscalvar.data.roles import USUAL, Roles
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.fit.conflicts import conflict_flags
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import Draws, Run, flat
from fiscalvar.models.evidence.base import Simulation, StructuralVAR, Whitened
from fiscalvar.models.evidence.elasticity import Elasticity
from fiscalvar.models.evidence.identification import check_identified, uninformed
from fiscalvar.models.evidence.pieces import Pieces, named_shocks
from fiscalvar.models.evidence.proxies import TUNING
from fiscalvar.models.evidence.proxy import Proxy
from fiscalvar.models.evidence.reliability import check_once
from fiscalvar.models.evidence.rotation import Rotation
from fiscalvar.models.evidence.signs import Signs
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.linear import DIMS, VARScheme, propagate_residuals
from fiscalvar.models.priors import Prior
from fiscalvar.models.shortcuts.reweighting import Reweighting
from fiscalvar.models.svar_diagnostics import (
    evidence_exhibits,
    evidence_flags,
    part_fits,
    timing_flags,
)
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conditioning import FutureErrors
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.impulse import Shock
from fiscalvar.responses.rules import output_elasticities


class SVAR(VARScheme):
    """A structural VAR whose shocks are identified by all the given evidence at once.

    The shocks are uncorrelated. Every fit also fits each piece alone and the others without it,
    and warns if they conflict: see `Fit.conflicts`.
    """

    type_name: ClassVar[str] = "svar"
    title: ClassVar[str] = "Combined evidence"
    tuning: ClassVar[dict[str, Any]] = TUNING

    evidence: Annotated[Pieces, Field(kw_only=False)]
    """The pieces, each under a name of your choice. In a study each is a table `evidence.NAME`,
    whose `type` is `proxy`, `instrument`, `elasticity`, `timing`, `signs` or one of your own."""
    shocks: Names = ()
    """Variables whose shocks are wanted besides those that the pieces name. They come first."""
    output: str = USUAL["output"]
    """The variable to which elasticities refer, unless a piece names its own."""
    max_tries: Annotated[Whole, Field(ge=2, le=1_000_000)] = 250
    """About the most proposals to try for each draw that is kept."""
    check_conflicts: bool = True
    """Fit the parts of the evidence along with the whole, and warn if they conflict."""

    @model_validator(mode="before")
    @classmethod
    def _hand_down_output(cls, keys: Any) -> Any:
        if "output" not in keys or not isinstance(keys.get("evidence"), Mapping):
            return keys

        def filled(piece: Any) -> Any:
            if isinstance(piece, Elasticity) and "output" not in piece.model_fields_set:
                return piece.replace(output=keys["output"])
            is_table = isinstance(piece, Mapping) and piece.get("type") == Elasticity.type_name
            return {"output": keys["output"], **piece} if is_table else piece

        return keys | {"evidence": {name: filled(each) for name, each in keys["evidence"].items()}}

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in [self.output] * (self.output != USUAL["output"]):
            require("variable", name, self.var.variables)
        named_shocks(self.evidence, self.shocks, self.var)
        for name, piece in self.evidence.items():
            if isinstance(piece, Proxy):
                check_once(
                    piece.reliability, {k: p for k, p in self.priors_of(name).items() if p.chosen}
                )
        return self

    def without(self, name: str) -> Self:
        """The scheme less one piece of evidence, and less any priors of that piece."""
        require("piece of evidence", name, self.evidence)
        return self.with_only([each for each in self.evidence if each != name])

    def with_only(self, names: Iterable[str], **keys: Any) -> Self:
        """The scheme with these pieces alone, and with any other keys changed."""
        kept = {name: self.evidence[name] for name in names}
        gone = {p.name for k in self.evidence if k not in kept for p in self.priors_of(k).values()}
        priors = {name: prior for name, prior in self.priors.items() if name not in gone}
        return self.replace(evidence=kept, priors=priors, **keys)

    def named_shocks(self, sample: Sample) -> list[Shock]:
        return named_shocks(self.evidence, self.shocks, self.var)

    def rotation(self, sample: Sample) -> Rotation:
        return Rotation(self.var, sample, self.evidence, self.named_shocks(sample))

    def informed(self, sample: Sample) -> list[str]:
        """The shocks of which the evidence says something."""
        rotation = self.rotation(sample)
        return [name for name in rotation.names if name not in uninformed(rotation)]

    def sources(self) -> Iterable[str]:
        return [name for piece in self.evidence.values() for name in piece.data_columns(self.var)]

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = super().prepare(frame)
        for name, piece in self.evidence.items():
            with within(f"evidence.{name}"):
                sample = sample.with_flags(piece.check_sample(sample))
        return sample.with_flags(check_identified(self.rotation(sample)))

    def catalogue(self, sample: Sample) -> Catalogue:
        pieces = [each for each in self.evidence.values() if isinstance(each, Elasticity)]
        outputs = {each.output for each in pieces if not each.is_exclusion}
        outputs = {self.output} if self.output in sample.names else outputs
        cycle = outputs.pop() if len(outputs) == 1 else None
        return replace(super().catalogue(sample), named=Roles(cycle=cycle))

    # The statement.

    def default_priors(self) -> dict[str, Prior]:
        return super().default_priors() | {
            f"{name}_{key}": prior
            for name, piece in self.evidence.items()
            for key, prior in piece.default_priors().items()
        }

    def priors_of(self, name: str) -> dict[str, Prior]:
        """The priors of one piece, under the names that the piece has for them."""
        priors = self.all_priors()
        return {key: priors[f"{name}_{key}"] for key in self.evidence[name].default_priors()}

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:  # type: ignore[override]
        directions = {f"direction_{i + 1}": ("variable",) for i in range(len(self.var.variables))}
        own = {
            f"{name}_{key}": tuple(dim.format(name=name) for dim in dims)
            for name, piece in self.evidence.items()
            for key, dims in piece.dims.items()
        }
        return DIMS | directions | own

    def coords(self, sample: Sample) -> dict[str, Any]:
        coords = super().coords(sample)
        for name, piece in self.evidence.items():
            coords |= piece.own_coords(name, sample)
        return coords

    def statement(self, sample: Sample) -> Any:
        """The model, set to start near its posterior, from a point that meets the restrictions."""
        from fiscalvar.models.distributions import move_start

        model, start = super().statement(sample), self.shortcut(sample).start()
        for variable in model.free_RVs:
            if variable.name in start:
                move_start(variable, start[variable.name])
        return model

    def observe_series(self, sample: Sample, mean: Any, coefficients: Any, covariance: Any) -> Any:
        import pytensor.tensor as pt

        from fiscalvar.models.errors.likelihood import LargerShocks
        from fiscalvar.models.var.statement import observe_series

        whitened = Whitened(pt, sample, coefficients, pt.linalg.cholesky(covariance))
        directions, weights, sizes = self.rotation(sample).rotate(whitened).unsigned, [], []
        for name, proxy in self._with_event_variance.items():
            weights.append(whitened.equations @ directions[proxy.shock])
            sizes.append(proxy.shock_size(name, sample, self.priors_of(name)["event_scale"]))
        larger = LargerShocks(pt.stack(weights, 1), pt.stack(sizes, 1)) if sizes else None
        return observe_series(self.var, sample, self.all_priors(), mean, covariance, larger)

    def identification(
        self, sample: Sample, coefficients: Any, covariance: Any, residuals: Any
    ) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        whitened = Whitened(pt, sample, coefficients, pt.linalg.cholesky(covariance))
        rotation = self.rotation(sample)
        signed, unsigned = rotation.rotate(whitened)
        columns = pt.stack([signed[name] for name in rotation.names], axis=1)
        impact = pm.Deterministic("impact", whitened.factor @ columns, dims=("variable", "shock"))
        shocks = residuals @ (whitened.equations @ (whitened.equations.T @ impact))
        shown = rotation.names, coefficients, covariance, residuals, impact, shocks, whitened
        for name, piece in self.evidence.items():
            svar = StructuralVAR(
                name, sample, self.priors_of(name), *shown, signed, unsigned, self.var.foreign
            )
            try:
                piece.observe(svar)
            except ValueError as error:
                if not (taken := re.match(r"Variable name (.*) already exists", str(error))):
                    raise
                raise InputError(
                    f"evidence.{name}: the model already has a variable {taken[1]!r}. Begin the "
                    "names of a piece's variables with svar.name, or rename the piece."
                ) from None

    @property
    def _with_event_variance(self) -> dict[str, Proxy]:
        pieces = self.evidence.items()
        return {
            name: each for name, each in pieces if isinstance(each, Proxy) and each.event_variance
        }

    @property
    def as_var_states(self) -> bool:
        return super().as_var_states and not self._with_event_variance

    # Sampling.

    def shortcut(self, sample: Sample) -> Reweighting:
        return Reweighting(self, sample)

    def sample_statement(self, sample: Sample, model: Any, run: Run) -> Draws:
        from fiscalvar.inference.nuts import sample_model

        if not any(isinstance(piece, Signs) for piece in self.evidence.values()):
            return super().sample_statement(sample, model, run)
        draws = sample_model(model, run, tune=2000, walls=True)
        idle = [f"{name}_admissible" for name in self.evidence]
        return replace(draws, posterior=draws.posterior.drop_vars(idle, errors="ignore"))

    def complete(self, sample: Sample, drawn: xr.Dataset, model: Any) -> xr.Dataset:
        """Chains may have found q or -q, so each direction is given the sign of its impact."""
        posterior, rotation = super().complete(sample, drawn, model), self.rotation(sample)
        signed = np.linalg.solve(np.linalg.cholesky(posterior.covariance), posterior.impact.values)
        for place, column in enumerate(rotation.in_named_order[: len(rotation.names)]):
            if column.variable in posterior:
                turned = np.vecdot(posterior[column.variable].values, signed[..., place]) < 0
                sign = xr.DataArray(np.where(turned, -1.0, 1.0), dims=("chain", "draw"))
                names = [column.variable, *rotation.signed_with(column.name)]
                posterior = posterior.assign(
                    {k: posterior[k] * sign for k in names if k in posterior}
                )
        return posterior

    def concluded(self, sample: Sample, draws: Draws, run: Run, *, edited: bool) -> Fit:
        fit = super().concluded(sample, draws, run, edited=edited)
        if edited or not self.check_conflicts:
            return fit
        parts = draws.parts or part_fits(fit, run)
        flags = (*fit.flags, *conflict_flags(fit, parts), *timing_flags(fit, parts))
        return replace(fit, draws=replace(fit.draws, flags=flags, parts=parts))

    def parts(self, fit: Fit) -> Mapping[tuple[str, str], Fit]:
        return part_fits(fit, Run(fit.settings))

    # Simulations and forecasts.

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        residuals = self.var.draw_residuals(sample, parameters, rng)
        names = [shock.name for shock in self.named_shocks(sample)]
        factor, impact = np.linalg.cholesky(parameters["covariance"]), parameters["impact"]
        if impact.shape[1:] != (shape := (len(sample.names), len(names))):
            raise InputError(f"impact must have a column for each shock: the shape {shape}.")
        columns = np.linalg.solve(factor, impact)
        if not np.allclose(columns.mT @ columns, np.eye(len(names)), atol=1e-6):
            raise InputError(
                "impact must be that of uncorrelated shocks of one standard deviation: "
                "impact' covariance⁻¹ impact must be the identity."
            )
        directions = dict(zip(names, np.moveaxis(columns, -1, 0), strict=True))
        world = Simulation(sample, self.var, parameters, rng, factor, directions, residuals, {})
        # Restrictions on dates replace those periods' residuals, so they come last.
        for name, piece in sorted(self.evidence.items(), key=lambda k: isinstance(k[1], Signs)):
            piece.disturb_residuals(name, world)
        made = {
            k: v for n, p in self.evidence.items() for k, v in p.simulate_columns(n, world).items()
        }
        return propagate_residuals(sample, parameters, world.residuals), made

    def future_errors(self, sample: Sample, posterior: xr.Dataset) -> FutureErrors:
        errors, proxies = super().future_errors(sample, posterior), self._with_event_variance
        if not proxies:
            return errors
        sizes, chances = (
            np.column_stack([flat(posterior[f"{name}_{key}"]) for name in proxies])
            for key in ("event_scale", "event_probability")
        )
        impact = posterior.impact.sel(shock=[proxy.shock for proxy in proxies.values()])
        return errors.with_larger(flat(impact), sizes, chances)

    # What it tells a reader.

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        own = [f"{name}_{key}" for name in self.evidence for key in ("reliability", "event_scale")]
        found = {name: posterior[name] for name in own if name in posterior}
        return found | output_elasticities(self.catalogue(sample), posterior)

    def flags(self, fit: Fit) -> Iterator[FiscalvarWarning]:
        return evidence_flags(fit)

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        return list(evidence_exhibits(fit))

    def assumptions(self) -> str:
        pieces = " ".join(piece.assumptions() for piece in self.evidence.values())
        return f"{pieces} Each piece is taken as valid, so a precise one that is wrong takes over."
