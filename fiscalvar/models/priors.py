"""Named priors: a scheme's defaults, with the user's laid over them."""

from collections.abc import Iterator, Mapping
from copy import copy
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, PlainSerializer

from fiscalvar._spec import require, within
from fiscalvar.errors import InputError, Undefined
from fiscalvar.models.elementary import ELEMENTARY

REAL, POSITIVE, SHARE = (-np.inf, np.inf), (0.0, np.inf), (0.0, 1.0)
# An interval; the positive definite matrices; or None for a prior that `priors` cannot change.
Support = tuple[float, float] | Literal["covariance"] | None

_IMPROPER = ("Flat", "HalfFlat", "Jeffreys", "Pooled")
_MATRIX_KEYS = {"Jeffreys": [], "Wishart": ["nu", "V"], "InverseWishart": ["nu", "scale"]}
_OBJECT = "object"  # stands for a Python object, of which a saved fit keeps only the description


class Prior:
    """A PyMC distribution by name, with its parameters, as in `Prior("Beta", alpha=8, beta=2)`.

    A parameter may be a `Prior` itself. It is then sampled too, and stands in the posterior under
    both names: the `mu` of `elasticity` is `elasticity_mu`.

    In a scheme's `default_priors`, `support` is the interval to which any other prior must keep,
    and `note` says in words what is printed beside it.
    """

    name = ""  # of the random variable, once the prior stands in a scheme's table
    chosen = False  # by the user, in `priors`
    maker: Any = None  # an object with `create_variable`, which stands in for the distribution

    def __init__(
        self, distribution: str, *, support: Support = REAL, note: str = "", **parameters: Any
    ) -> None:
        self.distribution, self.support, self.note = distribution, support, note
        self.parameters = {key: _plain(value) for key, value in parameters.items()}

    def variable(self, geometry: Any = None, *, start: Any = None, **keys: Any) -> Any:
        """Add the random variable to the current PyMC model. `keys`, such as `dims`, go to PyMC.

        `geometry` is a transform, and `start` the value from which chains set out. Both are taken
        if the distribution has no bounds of its own.
        """
        if self.maker is not None:
            return self.maker.create_variable(self.name)
        if (geometry is None and start is None) or self.bounds != REAL:
            return self._kind()(self.name, **self._arguments(), **keys)
        if geometry is not None:
            keys["default_transform"] = geometry
        if start is None:
            return self._kind()(self.name, **self._arguments(), **keys)
        from fiscalvar.models.distributions import starting_at

        return starting_at(self.name, self._kind(), start, self._arguments(), **keys)

    def dist(self, **keys: Any) -> Any:
        """The distribution as a PyMC variable that belongs to no model."""
        if self.nested:
            raise InputError(
                f"priors.{self.name}: its parameters must be numbers here, and not priors, since "
                "the model uses its density as a factor of another."
            )
        if self.maker is None:
            return self._kind().dist(**self._arguments(), **keys)
        import pymc as pm

        with pm.Model(model=None):
            return self.variable()

    def draw(self, rng: np.random.Generator, size: int, shape: tuple[int, ...] = ()) -> np.ndarray:
        """Independent draws (size, *shape), each with its own values of any nested priors."""
        if normal := self.given_as("Normal", "mu", "sigma"):
            return normal[0] + np.multiply(normal[1], rng.standard_normal((size, *shape)))
        if beta := self.given_as("Beta", "alpha", "beta"):
            return rng.beta(beta[0], beta[1], (size, *shape))
        if gamma := self.given_as("Gamma", "alpha", "beta"):
            return rng.gamma(gamma[0], np.divide(1, gamma[1]), (size, *shape))
        if half := self.given_as("HalfNormal", "sigma"):
            return np.multiply(half[0], np.abs(rng.standard_normal((size, *shape))))
        from fiscalvar.inference.graphs import forward

        drawn = forward([self._alone(shape=shape)], rng, size)[0]
        if drawn.size != size * np.prod(shape):
            raise InputError(f"priors.{self.name}: it must have the shape {shape}.")
        return drawn.reshape(size, *shape)

    def eigenvalues(self, rng: np.random.Generator, size: int, k: int) -> np.ndarray:
        """The sorted eigenvalues (size, k) of a symmetric matrix whose density is the product of
        this one at each. They repel each other: independent ones are kept by their gaps."""
        kept: list[np.ndarray] = []
        first, second = np.triu_indices(k, 1)
        while len(kept) < size:
            drawn = np.sort(self.draw(rng, 1, (max(size, 256), k))[0], axis=1)
            gaps = (drawn[:, second] - drawn[:, first]).prod(axis=1)
            kept.extend(drawn[rng.random(len(gaps)) < gaps])
        return np.array(kept[:size])

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """At values (..., *shape), entry by entry."""
        if normal := self.given_as("Normal", "mu", "sigma"):
            mean, sd = map(np.asarray, normal)
            return -(((values - mean) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))
        if self.is_elementary:
            return ELEMENTARY[self.distribution][1](values, **self.parameters)
        import pymc as pm

        from fiscalvar.inference.graphs import INTERPRETED

        return pm.logp(self.dist(), values).eval(mode=INTERPRETED)

    def given_as(self, distribution: str, *names: str) -> list[Any] | None:
        """These parameters, if the prior is this distribution and they are all its numbers."""
        if (
            self.distribution == distribution
            and set(self.parameters) == set(names)
            and self.is_plain
        ):
            return [self.parameters[name] for name in names]
        return None

    @property
    def is_elementary(self) -> bool:
        """Whether it is a common distribution, given by its usual numbers, which needs no PyMC."""
        names, _ = ELEMENTARY.get(self.distribution, (None, None))
        numbers = all(isinstance(each, int | float) for each in self.parameters.values())
        return numbers and names == set(self.parameters)

    @property
    def nested(self) -> list[str]:
        """The variables that the priors of its parameters add to a model, at any depth."""
        return [
            name
            for key, inner in self._inner_priors()
            for name in (*[inner.name] * (not _is_component(key)), *inner.nested)
        ]

    @property
    def is_plain(self) -> bool:
        """Whether it is one distribution with known parameters, which `log_density` can give."""
        return self.distribution != _OBJECT and not self.nested

    @property
    def is_number(self) -> bool:
        """Whether a draw is one number, and not an array."""
        if self.is_elementary or (self.distribution == _OBJECT and self.maker is None):
            return True
        return not self._alone().ndim

    @property
    def proper(self) -> bool:
        return self.distribution not in _IMPROPER

    def wishart_parameters(self) -> tuple[float, np.ndarray]:
        nu, matrix = (self.parameters[key] for key in _MATRIX_KEYS[self.distribution])
        return nu, np.atleast_2d(np.asarray(matrix, float))

    def check(self) -> None:
        """Refuse an unknown distribution, faulty parameters, and mass outside the support."""
        if self.support == "covariance":
            return self._check_matrix()
        assert self.support is not None
        if self.distribution == _OBJECT and self.maker is None:
            return  # It was checked before the fit was saved.
        if self.nested:
            return self._check_nested()
        try:
            low, high = self.bounds
        except InputError:
            raise
        except Exception as error:  # PyMC has many ways to refuse an argument.
            raise InputError(f"PyMC refuses {self}: {str(error).splitlines()[0]}") from None
        if low < self.support[0] - 1e-12 or high > self.support[1] + 1e-12:
            raise InputError(
                f"{self} runs from {low:g} to {high:g}, and {self.name} only from "
                f"{self.support[0]:g} to {self.support[1]:g}. Choose a distribution inside that "
                "range, such as TruncatedNormal with lower and upper."
            )

    def _check_nested(self) -> None:
        """The prior must hold wherever the priors of its parameters can take them."""
        usual: dict[str, Any] = dict(self.parameters)
        ends: list[tuple[str, Prior, Any]] = []
        for key, inner in self._inner_priors():
            with within(key):
                inner.check()
                if _is_component(key):
                    continue
                if isinstance(self.parameters[key], list):
                    raise InputError("give one prior, whose own parameters may be lists.")
                if inner.distribution == _OBJECT or not inner.proper:
                    raise InputError(
                        f"the prior of a parameter must be a proper Prior, not {inner}."
                    )
            from fiscalvar.inference.graphs import forward

            drawn = forward([inner._alone()], np.random.default_rng(0), 200)[0]
            usual[key] = np.median(drawn, axis=0)
            far = min(drawn.min(), -10), max(drawn.max(), 10)
            for end, beyond, inward in zip(inner.bounds, far, (1e-6, -1e-6), strict=True):
                ends.append(
                    (key, inner, 0 * usual[key] + (beyond if np.isinf(end) else end + inward))
                )
        if not ends:
            raise InputError("the parts of a mixed or truncated prior need numbers as parameters.")
        Prior(self.distribution, **usual).placed(self.name, self).check()
        for key, inner, value in ends:
            with within(f"{key} = {inner} can reach {value.flat[0]:.3g}"):
                Prior(self.distribution, **usual | {key: value}).placed(self.name, self).check()

    def _check_matrix(self) -> None:
        if self.nested:
            raise InputError("the parameters of a covariance's prior must be numbers.")
        require("distribution of a covariance", self.distribution, _MATRIX_KEYS)
        if sorted(self.parameters) != sorted(keys := _MATRIX_KEYS[self.distribution]):
            raise InputError(f"{self.distribution} takes {' and '.join(keys) or 'no parameters'}.")
        if keys:
            nu, matrix = self.wishart_parameters()
            symmetric = matrix.shape == matrix.T.shape and np.allclose(matrix, matrix.T)
            if not symmetric or np.linalg.eigvalsh(matrix)[0] <= 0:
                raise InputError(f"{keys[1]} must be a symmetric, positive definite matrix.")
            if nu <= len(matrix) - 1 or (self.distribution == "Wishart" and nu % 1):
                whole = "a whole number " * (self.distribution == "Wishart")
                raise InputError(f"nu must be {whole}above {len(matrix) - 1}.")

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The ends of the distribution's support, read off the transform that PyMC gives it."""
        if self.is_elementary and all(0 < each < np.inf for each in self.parameters.values()):
            return SHARE if self.distribution == "Beta" else POSITIVE
        import pymc as pm

        from fiscalvar.inference.graphs import INTERPRETED, forward

        with pm.Model(model=None) as model:
            variable = self.variable()
        if not variable.dtype.startswith("float"):
            raise InputError(f"{self} is discrete: choose a continuous distribution.")
        if variable not in model.free_RVs:  # An object may make it from other variables.
            drawn = forward([variable], np.random.default_rng(0), 1000)[0]
            return drawn.min(), drawn.max()
        start = pm.distributions.distribution.support_point(variable)
        if not np.isfinite(pm.logp(variable, start).eval(mode=INTERPRETED)).all():
            raise InputError(f"{self} has no density: check its parameters.")
        if (transform := model.rvs_to_transforms[variable]) is None:
            return REAL
        with np.errstate(all="ignore"):
            ends = [
                transform.backward(0 * start + far, *variable.owner.inputs).eval(mode=INTERPRETED)
                for far in REAL
            ]
        return float(np.min(ends)), float(np.max(ends))

    def _alone(self, **keys: Any) -> Any:
        """The random variable in a model of its own, with those of its parameters."""
        if not self.nested:
            return self.dist(**keys)
        import pymc as pm

        with pm.Model(model=None):
            return self.variable(**keys)

    def _inner_priors(self) -> Iterator[tuple[str, "Prior"]]:
        """Each prior among the parameters, with its key."""
        for key, value in self.parameters.items():
            for each in value if isinstance(value, list) else [value]:
                if isinstance(each, dict):
                    yield key, parse(each).placed(f"{self.name}_{key}")

    def _kind(self) -> Any:
        import pymc as pm

        if self.distribution == _OBJECT:
            raise Undefined(
                f"the prior of {self.name} was a Python object, which a saved fit does not keep."
            )
        kinds = vars(pm.distributions).items()
        known = [k for k, v in kinds if isinstance(v, type) and issubclass(v, pm.Distribution)]
        require("distribution", self.distribution, known)
        return getattr(pm, self.distribution)

    def _arguments(self) -> dict[str, Any]:
        """Numbers go in as shared variables, so that other values need no new compiling. A prior
        becomes a variable of the current model, unless it is a part of the distribution."""
        from pytensor import shared

        def argument(key: str, value: Any) -> Any:
            if isinstance(value, dict):
                inner = parse(value).placed(f"{self.name}_{key}")
                return inner.dist() if _is_component(key) else inner.variable()
            if isinstance(value, list) and value and isinstance(value[0], dict):
                return [argument(key, each) for each in value]
            return shared(np.asarray(value, float), shape=np.shape(value))

        return {key: argument(key, value) for key, value in self.parameters.items()}

    def settled(self, name: str) -> Self:
        """A copy under its name, which a scheme's `priors` cannot change."""
        prior = self.placed(name)
        prior.support = None
        return prior

    def placed(self, name: str, default: Self | None = None) -> Self:
        """A copy under its name. With `default`, it is the user's choice in place of that."""
        prior = copy(self)
        prior.name, prior.chosen = name, default is not None
        prior.support = (default or self).support
        return prior

    def as_table(self) -> dict[str, Any]:
        return {"distribution": self.distribution, **self.parameters}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self.as_table() == other.as_table()

    def __repr__(self) -> str:
        if self.distribution == _OBJECT:
            return str(self.parameters.get("description"))
        given = ", ".join(f"{key}={_shown(value)}" for key, value in self.parameters.items())
        return f"{self.distribution}({given})" if given else self.distribution


def _is_component(key: str) -> bool:
    """Whether PyMC takes a distribution under this key, as `Truncated` and `Mixture` do."""
    return key.endswith(("dist", "dists"))


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return repr(parse(value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def is_prior(given: Any) -> bool:
    """Whether `parse` is what should read it."""
    return isinstance(given, Prior | dict) or hasattr(given, "create_variable")


def _plain(value: Any) -> Any:
    """A parameter as JSON holds it."""
    if is_prior(value):
        return parse(value).as_table()
    if isinstance(value, list | tuple | np.ndarray):
        return (
            [_plain(each) for each in value] if np.ndim(value) else _plain(np.asarray(value).item())
        )
    return value.item() if isinstance(value, np.generic) else value


def parse(given: Any) -> Prior:
    """A prior from a table of its keys, or from any object with `create_variable`."""
    if isinstance(given, Prior):
        return given
    if hasattr(given, "create_variable"):
        prior = Prior(_OBJECT, description=repr(given))
        prior.maker = given
        return prior
    if not isinstance(given, dict) or not isinstance(given.get("distribution"), str):
        raise InputError(
            'a prior is a table such as { distribution = "Beta", alpha = 8, beta = 2 }, '
            f"not {given!r}"
        )
    return Prior(**given)


PriorField = Annotated[Any, AfterValidator(parse), PlainSerializer(Prior.as_table)]


def resolve(defaults: Mapping[str, Prior], chosen: Mapping[str, Prior]) -> dict[str, Prior]:
    """Every prior of a scheme under its name: the user's where there is one."""
    with within("priors"):
        for name in chosen:
            require("prior", name, [k for k, each in defaults.items() if each.support is not None])
    return {
        name: chosen[name].placed(name, default) if name in chosen else default.placed(name)
        for name, default in defaults.items()
    }
