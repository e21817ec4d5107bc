"""The PyMC model of a sign scheme, and PyMC's sampler on it.

The rotation is the Gram-Schmidt factor of a matrix of standard normals, which makes it uniform.
Each restriction is a wall, beyond which the density is zero. The impulse responses come from
the package's one recursion, as an operation with no gradient, so the sampler is `pm.Slice`.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from math import prod
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.inference.run import CHAINS, Draws, Run, Sampling, flat
from fiscalvar.models.sign import narrative, proposals
from fiscalvar.models.sign.proposals import Arrays
from fiscalvar.models.sign.rejection import accept
from fiscalvar.models.sign.restrictions import Restrictions
from fiscalvar.models.sign.search import Search

if TYPE_CHECKING:
    from fiscalvar.models.sign.scheme import SignSVAR

_TRIALS = 4000  # fixed simulated shocks, from which the model takes a dominance's chance
_STARTS = 64  # admissible points, among which the chains start


class _Normals:
    """Hands out given standard normals (draws, count) where a generator is expected."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def standard_normal(self, shape: tuple[int, ...]) -> np.ndarray:
        taken, self.values = np.split(self.values, [prod(shape[1:])], axis=1)
        return taken.reshape(shape).copy()


class _Graph:
    """A scheme's model, with the way from its free variables to the parameters."""

    def __init__(self, scheme: SignSVAR, sample: Sample) -> None:
        import pymc as pm

        self.scheme, self.sample = scheme, sample
        self.reduced, self.proxy = scheme.var.conjugate_posterior(sample), scheme.proxy_scheme
        self.joint = None if self.proxy is None else self.proxy.joint(sample)
        self.restrictions = Restrictions(scheme.shocks, sample)
        self.search = Search(self.restrictions, list(scheme.proxies))
        with pm.Model(coords=scheme.coords(sample)) as self.model:
            coefficients, factor, given = self._unrestricted()
            if scheme.method == "penalty":
                impact = _numpy(self.least_penalty, [coefficients, factor, given])[0]
            else:
                order = [self.search.positions[name] for name in scheme.shock_names]
                impact = factor @ self._rotation(coefficients, factor, given)[:, order]
            pm.Deterministic("impact", impact, dims=("variable", "shock"))

    def _unrestricted(self) -> Sequence[Any]:
        """B, L and the directions (n, g) of the proxied shocks."""
        import pymc as pm

        if self.joint is None:
            coefficients, factor = self.reduced.variables()
            return coefficients, factor, factor[:, :0]
        # The proxy model has B integrated out. Given the rest, it is linear in standard normals.
        self.joint.variables()
        events, (r, n) = self.joint.events, self.reduced.mean.shape
        pm.Normal("normals", shape=r * n + min(r, events.occurred.sum()) * len(events.names))
        free = list(self.model.free_RVs)

        def parameters(*values: np.ndarray) -> list[np.ndarray]:
            arrays = self.arrays({rv.name: v[None] for rv, v in zip(free, values, strict=True)})
            return [arrays[name][0] for name in ("coefficients", "factor", "rotation")]

        coefficients, factor, given = _numpy(parameters, free, outputs=3)
        pm.Deterministic("coefficients", coefficients, dims=("regressor", "variable"))
        pm.Deterministic("covariance", factor @ factor.T, dims=("variable", "other_variable"))
        return coefficients, factor, given

    def arrays(self, free: Mapping[str, np.ndarray]) -> Arrays:
        """Proposals from draws (draws, ...) of the free variables."""
        if self.joint is None or self.proxy is None:
            factor = self.reduced.factor_from(free["bartlett"])
            coefficients = self.reduced.coefficients(factor, free["whitened"])
            return proposals.unidentified(coefficients, factor)
        normals = cast(np.random.Generator, _Normals(free["normals"]))
        *parameters, coefficients = self.joint.parameters(free["free"], normals)
        derived = self.proxy.reported(np, self.sample, self.joint.sizes, parameters)
        return proposals.proxied(derived | {"coefficients": coefficients})

    def least_penalty(self, *values: np.ndarray) -> list[np.ndarray]:
        names = ("coefficients", "factor", "rotation")
        arrays = {name: value[None] for name, value in zip(names, values, strict=True)}
        return [self.scheme.least_penalty(self.sample, arrays)["impact"][0]]

    def _rotation(self, coefficients: Any, factor: Any, given: Any) -> Any:
        """Add the rotation and the restrictions; return the columns of `Search.positions`."""
        import pymc as pm
        import pytensor.tensor as pt

        search, n, g = self.search, len(self.sample.names), len(self.scheme.proxies)
        features = _numpy(
            lambda b, root: [self.restrictions.features(b[None], root[None])[0]],
            [coefficients, factor],
        )[0]
        count = n - g if search.stories else len(search.drawn)
        normals = pm.Normal("directions", shape=(n, count))
        columns, weight = [given[:, j] for j in range(g)], pt.zeros(())
        for j in range(count):
            held = list(columns)
            for row in search.drawn[j].zeros if j < len(search.drawn) else ():
                direction, distance = _orthogonal(features[row], held)
                held.append(direction)
                weight -= pt.log(distance)
            columns.append(_orthogonal(normals[:, j], held)[0])
        rotation = pt.stack(columns, axis=1)
        rotated, met = features @ rotation, [np.array(True)]
        for column in self.restrictions.columns:
            position = search.positions[column.name]
            values = rotated[:, position]
            if len(column.signed):
                met.append((values[column.signed] * column.signs > 0).all())
            for bound in column.bounds:
                ratio = values[bound.top] / values[bound.bottom]
                met.append((ratio >= bound.low) & (ratio <= bound.high))
            for each in column.episodes:
                effects, shocks = rotated[list(each.effects)], rotated[list(each.dates)][..., None]
                met.append(narrative.dominates(each, position, effects, shocks).all())
        rng = np.random.default_rng(0)  # fixed, so that the density is a function
        for story in search.stories:
            trials = rng.standard_normal((len(story.dates), n, _TRIALS))
            weight -= pt.log1p(story.holds(rotated, pt.as_tensor(trials)).sum())
        pm.Potential("restrictions", pt.where(pt.stack(met).all(), weight, -np.inf))
        return rotation

    def starts(self, run: Run) -> list[Arrays]:
        """For each chain, values of the free variables that meet the restrictions."""
        point, rng = self.model.initial_point(), run.rng
        shapes = {name: value.shape for name, value in point.items() if name != "directions"}

        def source(size: int) -> Arrays:
            free = {name: rng.standard_normal((size, *shape)) for name, shape in shapes.items()}
            return self.arrays(free) | {f"free {name}": value for name, value in free.items()}

        given, tries = list(self.scheme.proxies), self.scheme.max_tries
        found = accept(self.restrictions, given, source, run, _STARTS, tries).arrays
        values = {name: found[f"free {name}"] for name in shapes}
        values["directions"] = found["rotation"][..., len(given) :]
        chosen = range(0, _STARTS, _STARTS // CHAINS)
        return [{name: value[i] for name, value in values.items()} for i in chosen]


def _orthogonal(vector: Any, held: Sequence[Any]) -> tuple[Any, Any]:
    """The direction and length of what orthonormal vectors leave of `vector`."""
    for each in held:
        vector = vector - (vector * each).sum() * each
    length = (vector**2).sum() ** 0.5
    return vector / length, length


def _numpy(function: Callable[..., list[np.ndarray]], inputs: list[Any], outputs: int = 1) -> Any:
    """The matrices that a NumPy function makes of variables of the model."""
    import pytensor.tensor as pt
    from pytensor.compile.ops import FromFunctionOp

    def contiguous(*values: np.ndarray) -> list[np.ndarray]:
        return [np.ascontiguousarray(each) for each in function(*values)]

    operation = FromFunctionOp(contiguous, [x.type for x in inputs], [pt.dmatrix] * outputs, None)
    return operation(*inputs, return_list=True)


def build(scheme: SignSVAR, sample: Sample) -> Any:
    """The model. Under rejection it starts from a point that meets the restrictions."""
    graph = _Graph(scheme, sample)
    if scheme.method == "rejection":
        for name, value in graph.starts(Run(Sampling()))[0].items():
            graph.model.set_initval(graph.model[name], value)
    return graph.model


def sample(scheme: SignSVAR, sample: Sample, run: Run) -> tuple[Draws, Arrays]:
    """PyMC's draws of the free variables, and the parameters (draws, ...) that they give."""
    import pymc as pm

    from fiscalvar.inference.nuts import sample_with_pymc

    graph, rejection = _Graph(scheme, sample), scheme.method == "rejection"
    if rejection and run.settings.target_accept:
        raise InputError("target_accept is for NUTS, which cannot sample behind walls: remove it.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")
        if rejection:
            options = {"step": pm.Slice(model=graph.model), "initvals": graph.starts(run)}
        else:
            options = {"nuts": {"target_accept": run.settings.target_accept or 0.9}}
        tune = run.settings.tune or (100 if rejection else 500)
        draws = sample_with_pymc(graph.model, run, tune, **options)
    free = {str(name): flat(each) for name, each in draws.posterior.items()}
    arrays = graph.arrays(free)
    if graph.proxy is not None and graph.joint is not None:
        occurred = graph.joint.events.occurred[graph.joint.events.known]
        arrays["event_probability"] = graph.proxy.event_probability(occurred, run.rng, run.draws)
    if not rejection:
        return draws, scheme.least_penalty(sample, arrays)
    impact = free["impact"]
    arrays["rotation"] = np.linalg.solve(arrays["factor"], impact)
    return draws, scheme.parameters(arrays, scheme.shock_names)
