"""Models that a user has edited, and draws that were made elsewhere."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.files.frames import as_frame
from fiscalvar.errors import InputError
from fiscalvar.fit import storage
from fiscalvar.fit.fit import EDITED, Fit
from fiscalvar.fit.registry import is_built_in, written_by_user
from fiscalvar.fit.shortcut import stated
from fiscalvar.inference.run import Run, Sampling, from_tree
from fiscalvar.inference.stability import only_stable


def adopted(scheme: Any, data: pd.DataFrame, tree: xr.DataTree, model: Any = None) -> Fit:
    """A fit of the scheme from the draws in an ArviZ tree, of its own model or of `model`."""
    if "posterior" not in getattr(tree, "children", ()):
        raise InputError("give the DataTree that pm.sample returns: this has no posterior.")
    if getattr(scheme, "estimator", "") == "classical":
        raise InputError('a posterior needs a scheme with estimator = "bayes".')
    sample, draws = scheme.prepare(as_frame(data)), from_tree(tree, "draws made elsewhere")
    own = stated(scheme, sample)
    saved = storage.read_tree(tree) if "format_version" in tree.attrs else None  # `fit.idata`
    if saved:
        check_observed({"series": saved.sample.y}, {"series": sample.y})
        draws = replace(draws, posterior=saved.draws.posterior)
    elif "observed_data" in tree.children:
        check_observed(tree["observed_data"].to_dataset(), observed(own))
    if model is not None:
        check_observed(observed(model), observed(own))
    free, drawn = {rv.name for rv in own.free_RVs}, set(draws.posterior)
    strange = {name for name in drawn if name not in own and not str(name).endswith("__")}
    other = saved.draws.facts.get("model") == EDITED if saved else strange or free - drawn
    edited = model is not None or bool(other)
    source = model if edited else own
    draws = replace(draws, posterior=scheme.complete(sample, draws.posterior, source))
    if scheme.var.drop_explosive:
        draws = only_stable(draws, sample.lags)
    count = draws.posterior.sizes["chain"] * draws.posterior.sizes["draw"]
    if count < 16:
        raise InputError(f"a fit needs at least 16 draws, and these are {count}.")
    run = Run(Sampling(draws=count, sampler="pymc"), scheme.title, model=model)
    return scheme.concluded(sample, draws, run, edited=edited)


def refuse_unused_hooks(scheme: Any) -> None:
    """Refuse a user's subclass whose `identification` or `identify` nothing would call."""
    kind, hooks = type(scheme), ("statement", "identification", "identify")
    hook = next(filter(written_by_user(kind).__contains__, hooks), "statement")
    base = next(filter(is_built_in, kind.__mro__))
    if not hasattr(base, hook):
        raise InputError(
            f"{kind.__name__} writes {hook}, which {base.__name__} never calls. Write statement, "
            "which may add to super().statement(sample)."
        )
    if hook == "identification" and not scheme.bayesian:
        raise InputError(
            f"{kind.__name__} writes identification, which is part of the PyMC model: "
            'set estimator = "bayes".'
        )


def observed(model: Any) -> dict[str, np.ndarray]:
    """The data of each observed variable of a PyMC model."""
    import pymc as pm

    from fiscalvar.inference.graphs import INTERPRETED

    if not isinstance(model, pm.Model):
        raise InputError(f"model must be a pm.Model, as from scheme.model(data), not {model!r}.")
    return {rv.name: model.rvs_to_values[rv].eval(mode=INTERPRETED) for rv in model.observed_RVs}


def check_observed(seen: xr.Dataset | dict[str, Any], own: dict[str, np.ndarray]) -> None:
    """Refuse a model or draws whose data are not those that the scheme's own model observes."""
    for name, values in own.items():
        if name in seen:
            other = np.asarray(seen[name], float)
            if other.size != values.size or not np.allclose(other.ravel(), values.ravel(), 1e-7):
                raise InputError(
                    f"the model observes other {name!r} than the scheme finds in these data. "
                    "Give the data and the scheme from which the model was made."
                )
