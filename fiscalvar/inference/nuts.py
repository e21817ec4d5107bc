"""Markov chains on a PyMC model: nutpie on the compiled density, or PyMC's own sampler."""

import logging
import os
import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from fiscalvar.inference.run import CHAINS, Draws, Run, in_chains

_STATS = {"diverging": "diverging", "energy": "energy", "n_steps": "n_steps", "logp": "lp"}


def sample_model(
    model: Any,
    run: Run,
    recorded: Sequence[str] = (),
    *,
    tune: int = 500,
    target_accept: float = 0.8,
    **options: Any,
) -> Draws:
    """Draws of the model's free variables, and of the deterministic ones named in `recorded`.

    `tune` and `target_accept` are the scheme's defaults. `options` go to `nutpie.sample`.
    """
    tune = run.settings.tune or tune
    target_accept = run.settings.target_accept or target_accept
    if run.settings.sampler == "pymc":
        return sample_with_pymc(model, run, recorded, tune, nuts={"target_accept": target_accept})

    from fiscalvar.inference.compiler import compile_density

    density = compile_density(model, run.say)
    trace = _run_nutpie(density, run, tune=tune, target_accept=target_accept, **options)
    kept, said = trace.get_arrow_trace()
    positions = _column(kept, "position", run).reshape(run.draws, -1)
    values = {}
    for name, start in density.start.items():
        block, positions = np.split(positions, [start.size], axis=1)
        values[name] = block.reshape(run.draws, *start.shape)
    names = [*(rv.name for rv in model.free_RVs), *recorded]
    found = {ours: _column(said, name, run)[:, 0] for name, ours in _STATS.items()}
    stats = in_chains(found, dict.fromkeys(found, ()), {})
    return Draws(_labelled(model, evaluate(model, values, names)), "NUTS", False, stats)


def _column(chains: Sequence[Any], name: str, run: Run) -> np.ndarray:
    """One column (draws, size) of nutpie's Arrow tables, without the tuning steps."""
    import pyarrow

    columns = [pyarrow.array(chain.column(name))[-run.per_chain :] for chain in chains]
    flattened = [each.flatten() if hasattr(each, "flatten") else each for each in columns]
    return np.concatenate([each.to_numpy(False) for each in flattened]).reshape(run.draws, -1)


def _nutpie() -> ModuleType:
    """nutpie, with its import of ArviZ put off until it is used, which a raw trace never does.

    That import takes twice as long as PyMC's own.
    """
    if "arviz" in sys.modules:
        return import_module("nutpie")

    def forward(name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module("arviz"), name)

    sys.modules["arviz"] = deferred = ModuleType("arviz")
    vars(deferred)["__getattr__"] = forward
    try:
        return import_module("nutpie")
    finally:
        del sys.modules["arviz"]


def _run_nutpie(density: Any, run: Run, *, tune: int, **options: Any) -> Any:
    nutpie = _nutpie()
    start = np.concatenate([each.ravel() for each in density.start.values()])
    compiled = nutpie.compile_pymc.CompiledPyMCModel(
        dims={},
        compiled_logp_func=density.density,
        compiled_expand_func=density.keep,
        initial_point_func=lambda seed: (
            start + np.random.default_rng(seed).uniform(-1, 1, start.size)
        ),
        shared_data={},
        shared_var_keys={},
        user_data=density.table,
        n_expanded=start.size,
        shape_info=(["position"], [slice(0, start.size)], [start.shape]),
        logp_func=None,
        expand_func=None,
        _n_dim=start.size,
        _shapes={"position": start.shape},
        _coords={},
    )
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
            **options,
        )
        try:
            return sampler.wait()
        except KeyboardInterrupt:
            sampler.cancel()
            raise


def sample_with_pymc(
    model: Any, run: Run, recorded: Sequence[str] = (), tune: int = 1000, **options: Any
) -> Draws:
    """`pm.sample` on the model. `options` go to it: `step`, say, where NUTS does not apply."""
    import pymc as pm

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
                var_names=[rv.name for rv in model.free_RVs] + list(recorded),
                progressbar=False,
                callback=lambda trace, draw: advance(next(done)),
                compute_convergence_checks=False,
                model=model,
                **options,
            )
    finally:
        logger.setLevel(level)
    posterior = trace["posterior"].to_dataset().drop_attrs()
    if (posterior.sizes["chain"], posterior.sizes["draw"]) != (CHAINS, run.per_chain):
        raise KeyboardInterrupt  # PyMC answers Ctrl-C with the draws so far.
    stats = trace["sample_stats"].to_dataset().drop_attrs()
    kept = [name for name in _STATS.values() if name in stats and stats[name].ndim == 2]
    return Draws(posterior, "PyMC's sampler", False, stats[kept])


def evaluate(
    model: Any, values: Mapping[str, np.ndarray], names: Sequence[str]
) -> dict[str, np.ndarray]:
    """Named variables of `model` at draws (draws, ...) of its unconstrained parameters.

    The graph is run by NumPy on all draws at once, so nothing is compiled.
    """
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph.replace import vectorize_graph

    from fiscalvar.inference.compiler import INTERPRETED

    result = {name: values[name] for name in names if name in values}
    if rest := [name for name in names if name not in values]:
        batched = {v: pt.tensor(shape=(None, *v.type.shape)) for v in model.value_vars}
        single = model.replace_rvs_by_values([model[name] for name in rest])
        function = pytensor.function(
            list(batched.values()),
            vectorize_graph(single, batched),
            mode=INTERPRETED,
            on_unused_input="ignore",
        )
        count = len(next(iter(values.values())))
        outputs = function(*(values[v.name] for v in batched))
        for name, one, output in zip(rest, single, outputs, strict=True):
            result[name] = np.broadcast_to(output, (count, *output.shape[output.ndim - one.ndim :]))
    return {name: np.array(result[name]) for name in names}


def _labelled(model: Any, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    dims = {
        name: [
            dim or f"{name}_dim_{i}"
            for i, dim in enumerate(model.named_vars_to_dims.get(name, [None] * (array.ndim - 1)))
        ]
        for name, array in arrays.items()
    }
    coords = {name: list(labels) for name, labels in model.coords.items() if labels is not None}
    return in_chains(arrays, dims, coords)
