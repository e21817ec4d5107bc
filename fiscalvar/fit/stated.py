"""What a fit asks of its scheme's PyMC model."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError, Undefined
from fiscalvar.fit.responding import Responding
from fiscalvar.inference.run import CHAINS, in_chains, unchained

# PyMC lets no dimension be named like a variable, and `proxy` is observed.
IN_MODEL = {"proxy": "proxy_name"}


class Stated(Responding):
    """The model's side of a scheme: its statement, and how draws of that become a posterior."""

    dims: ClassVar[dict[str, tuple[str, ...]]] = {}  # of each reported parameter
    required: ClassVar[tuple[str, ...]] = ()  # the parameters that no posterior may lack

    def statement(self, sample: Sample) -> Any:
        """The `pm.Model`: named priors with dims, then the observed data."""
        raise NotImplementedError

    def coords(self, sample: Sample) -> dict[str, Any]:
        """The labels of each dimension of the parameters."""
        shocks = [shock.name for shock in self.named_shocks(sample)]
        return {"variable": sample.names, "shock": shocks}

    def model_coords(self, sample: Sample) -> dict[str, Any]:
        """Those of the statement, which also has `period`."""
        own = {IN_MODEL.get(dim, dim): labels for dim, labels in self.coords(sample).items()}
        return own | {"period": list(sample.periods.astype(str))}

    def labelled(
        self, sample: Sample, arrays: Mapping[str, np.ndarray], chains: int = CHAINS
    ) -> xr.Dataset:
        """Arrays (draws, ...) as a posterior. A name that is not in `dims` is a number."""
        dims = {name: self.dims.get(name, ()) for name in arrays}
        return in_chains(arrays, dims, self.coords(sample), chains)

    def pymc_model(self, sample: Sample) -> Any:
        from fiscalvar.inference.graphs import double_precision

        with double_precision():
            return self.statement(sample)

    def complete(self, sample: Sample, drawn: xr.Dataset, model: Any) -> xr.Dataset:
        """Draws of a model's variables as the scheme's posterior, checked and labelled."""
        coords = self.coords(sample)
        back = {new: old for old, new in IN_MODEL.items()}
        drawn = in_label_order(
            drawn.rename({k: v for k, v in back.items() if k in drawn.dims}), coords
        )
        known = () if model is None else model.named_vars
        if lacking := [name for name in self.dims if name not in drawn and name in known]:
            from fiscalvar.inference.graphs import named_values

            derived = named_values(model, drawn, lacking)
            derived = derived.rename({k: v for k, v in back.items() if k in derived.dims})
            drawn = drawn.assign(in_label_order(derived, coords).drop_vars(["chain", "draw"]))
        for name in self.required:
            if name not in drawn:
                raise InputError(
                    f"the draws have no {name!r}, and a fit of {self.type_name} needs "
                    f"{', '.join(self.required)}. Keep those names in the model."
                )
        reported = {
            name: _conformed(drawn[name], {dim: coords[dim] for dim in dims})
            for name, dims in self.dims.items()
            if name in drawn
        }
        rest = {name: each for name, each in drawn.items() if name not in reported}
        counted = {dim: np.arange(drawn.sizes[dim]) for dim in ("chain", "draw")}
        return xr.Dataset(reported | rest).assign_coords(counted)

    def latent(self, sample: Sample, posterior: xr.Dataset) -> xr.Dataset:
        """The posterior with every free variable of the statement, which a shortcut may leave
        out where the reported parameters determine them."""
        return posterior

    def log_likelihood(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray | None:
        """A shortcut to each period's log likelihood (draws, T). None: ask the statement."""
        return None

    def without_own_scale(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray | float:
        """What integrating out a period's own latent scale adds (draws, T) to the statement's
        log likelihood. Given that scale, the period would be fitted before it is predicted."""
        return 0.0

    def observed(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray | None:
        """A shortcut to the data (T, columns) behind the likelihood. None: ask the statement."""
        return None

    def log_prior(self, sample: Sample, posterior: xr.Dataset) -> dict[str, np.ndarray] | None:
        """A shortcut to each free variable's log prior (draws,). None: ask the statement."""
        return None

    def prior_draws(
        self, sample: Sample, rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        """Draws (size, ...) from a proper prior, named as in the posterior."""
        from fiscalvar.inference import graphs

        model = self.pymc_model(sample)
        if model.potentials:
            raise Undefined("nothing can be drawn directly from a model with a potential.")
        drawn = graphs.forward(model.free_RVs, rng, size)
        named = {rv.name: each for rv, each in zip(model.free_RVs, drawn, strict=True)}
        return unchained(self.complete(sample, graphs.labelled(model, named, 1), model))

    def knows(self, shortcut: str) -> bool:
        """Whether a shortcut, such as `log_prior`, was written for this class's statement. A
        subclass that states the model anew does not inherit the old one's."""

        def depth(name: str) -> float:
            found = (i for i, kind in enumerate(type(self).__mro__) if name in vars(kind))
            return next(found, np.inf)

        return depth(shortcut) <= min(depth("statement"), depth("identification"))


def in_label_order(drawn: xr.Dataset, coords: dict[str, Any]) -> xr.Dataset:
    """Draws with their labels in the scheme's order."""
    for dim in sorted(set(coords) & set(drawn.indexes)):  # The order sets the layout in memory.
        if set(drawn.indexes[dim]) != set(coords[dim]):
            raise InputError(
                f"the draws are of another model: their {dim} runs over "
                f"{list(drawn.indexes[dim])}, and the scheme's over {list(coords[dim])}."
            )
        drawn = drawn.sel({dim: list(coords[dim])})
    return drawn


def _conformed(draws: xr.DataArray, coords: dict[str, Any]) -> xr.DataArray:
    """Draws with these dimensions. Dimensions that have other names are taken by position."""
    if set(coords) == set(draws.dims) - {"chain", "draw"}:
        draws = draws.transpose("chain", "draw", *coords)
    shape = tuple(map(len, coords.values()))
    if [size for size in draws.shape[2:] if size > 1] != [size for size in shape if size > 1]:
        raise InputError(
            f"{draws.name!r} has the shape {draws.shape[2:]}, and must have {shape}, for "
            f"{' and '.join(coords) or 'a number'}."
        )
    if not np.isfinite(draws.values).all():
        raise InputError(f"some draws of {draws.name!r} are not finite.")
    labels: dict[str, Any] = {dim: draws[dim].values for dim in ("chain", "draw")}
    labels |= {dim: list(each) for dim, each in coords.items()}
    return xr.DataArray(draws.values.reshape(*draws.shape[:2], *shape), labels, list(labels))
