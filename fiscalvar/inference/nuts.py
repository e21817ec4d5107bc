"""Markov chains on a PyMC model: nutpie on the compiled density, or PyMC's own sampler."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import nutpie
import pyarrow
import pymc as pm

from fiscalvar.errors import InputError
from fiscalvar.inference import graphs
from fiscalvar.inference.compiler import Uncompilable, compile_density
from fiscalvar.inference.run import CHAINS, STATS, Draws, Run, from_tree, in_chains

_THINNING = 12
_NO_DENSITY = "error code: 4"  # how nutpie reports the compiled density's word for that


@graphs.double_precision()
def sample_model(
    model: Any, run: Run, *, tune: int = 500, target_accept: float = 0.8, walls: bool = False
) -> Draws:
    """Draws of the model's free and deterministic variables, by NUTS where it has a gradient.

    `tune` and `target_accept` are the scheme's defaults, which the user's settings override.
    With `walls` the density is zero in places by design: a path that ends there has not diverged.
    Such paths are short, so the chains run longer and are thinned.
    """
    tune = run.settings.tune or tune
    target_accept = run.settings.target_accept or target_accept
    try:
        density = compile_density(model, np.random.default_rng(run.settings.seed), run.say)
        compiled = _for_nutpie(density)
    except Uncompilable:
        return sample_with_pymc(model, run, tune, target_accept=target_accept)
    every = _THINNING if walls else 1
    whole = replace(run, settings=run.settings.replace(draws=every * run.draws)) if walls else run
    kept, said = _run_nutpie(compiled, whole, tune, target_accept).get_arrow_trace()
    positions = _column(kept, "position", whole)[::every]
    values = {}
    for variable, start in zip(model.value_vars, density.start.values(), strict=True):
        block, positions = np.split(positions, [start.size], axis=1)
        values[variable] = block.reshape(run.draws, *start.shape)
    named = [*model.free_RVs, *model.deterministics]
    arrays = graphs.evaluate(model.replace_rvs_by_values(named), values)
    posterior = graphs.labelled(
        model, {v.name: a for v, a in zip(named, arrays, strict=True)}, CHAINS
    )
    found = {ours: _column(said, name, whole)[::every, 0] for name, ours in STATS.items()}
    if walls:
        why = _column(said, "divergence_message", whole).ravel()
        diverged = [each is not None and not each.endswith(_NO_DENSITY) for each in why]
        found["diverging"] = np.reshape(diverged, (-1, every)).any(axis=1)
    return Draws(posterior, "NUTS", False, in_chains(found, dict.fromkeys(found, ()), {}))


def _column(chains: Sequence[Any], name: str, run: Run) -> np.ndarray:
    """One column (draws, size) of nutpie's Arrow tables, without the tuning steps."""
    columns = [pyarrow.array(chain.column(name))[-run.per_chain :] for chain in chains]
    flattened = [each.flatten() if hasattr(each, "flatten") else each for each in columns]
    return np.concatenate([each.to_numpy(False) for each in flattened]).reshape(run.draws, -1)


def _for_nutpie(density: Any) -> Any:
    """The density as nutpie's own compiler would give it. nutpie has no public call for that."""
    center = np.concatenate([each.ravel() for each in density.start.values()])

    def start(seed: int) -> np.ndarray | None:
        rng = np.random.default_rng(seed)
        spreads = np.repeat([1, 0.1, 0], [50, 50, 1])
        points = (center + spread * rng.uniform(-1, 1, center.size) for spread in spreads)
        return next(filter(density.is_finite, points), None)

    if (usable := start(0)) is None:
        raise InputError(
            "the model's log density is not finite at its starting point, nor near it. Check its "
            "priors and data with model.debug(), or give its variables an initval."
        )
    try:
        from nutpie.compile_pymc import CompiledPyMCModel

        return CompiledPyMCModel(
            dims={},
            compiled_logp_func=density.density,
            compiled_expand_func=density.keep,
            initial_point_func=lambda seed: usable if (own := start(seed)) is None else own,
            shared_data={},
            shared_var_keys={},
            user_data=density.table,
            n_expanded=center.size,
            shape_info=(["position"], [slice(0, center.size)], [center.shape]),
            logp_func=None,
            expand_func=None,
            _n_dim=center.size,
            _shapes={"position": center.shape},
            _coords={},
        )
    except (ImportError, TypeError):  # Its private parts have changed.
        raise Uncompilable from None


def _run_nutpie(compiled: Any, run: Run, tune: int, target_accept: float) -> Any:
    with run.bar(CHAINS * (tune + run.per_chain)) as advance:
        # A blocking call would answer Ctrl-C with half a trace, as if it were whole.
        sampler = nutpie.sample(
            compiled,
            draws=run.per_chain,
            tune=tune,
            chains=CHAINS,
            cores=min(CHAINS, os.cpu_count() or 1),
            seed=int(run.rng.integers(2**31)),
            save_warmup=False,
            progress_bar=False,
            progress_callback=(
                (lambda chains: advance(sum(chain.finished_draws for chain in chains)))
                if run.progress
                else None
            ),
            blocking=False,
            return_raw_trace=True,
            target_accept=target_accept,
        )
        try:
            return sampler.wait()
        except KeyboardInterrupt:
            sampler.cancel()
            raise


@graphs.double_precision()
def sample_with_pymc(model: Any, run: Run, tune: int = 1000, **options: Any) -> Draws:
    """`pm.sample` on the model, which chooses a step for each variable unless `options` do."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    run.say("compiling for PyMC's sampler")
    try:
        with run.bar(CHAINS * (tune + run.per_chain)) as advance:
            done = iter(range(1, 2**62))
            trace = pm.sample(
                run.per_chain,
                tune=tune,
                chains=CHAINS,
                cores=1,
                random_seed=int(run.rng.integers(2**31)),
                nuts_sampler="pymc",
                progressbar=False,
                callback=lambda trace, draw: advance(next(done)),
                compute_convergence_checks=False,
                model=model,
                **options,
            )
    finally:
        logger.setLevel(level)
    draws = from_tree(trace, "PyMC's sampler")
    if (draws.posterior.sizes["chain"], draws.posterior.sizes["draw"]) != (CHAINS, run.per_chain):
        raise KeyboardInterrupt  # PyMC answers Ctrl-C with the draws so far.
    return draws
