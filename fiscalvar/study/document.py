"""The keys of a study file, and how they become the specifications that Python users write."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fiscalvar._spec import Date, Names, Number, Span, Spec, Whole, require, unknown, within
from fiscalvar.data.roles import Roles
from fiscalvar.data.source import Data
from fiscalvar.errors import InputError
from fiscalvar.inference.run import Sampling
from fiscalvar.models.builtin import SCHEMES
from fiscalvar.models.panel.panel import Pooling
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.derived import Derived
from fiscalvar.responses.forecast import Forecast
from fiscalvar.responses.policy import Policy
from fiscalvar.responses.scenario import Scenario

Table = dict[str, Any]

_MAX_BYTES = 1_000_000
_FILE_NAME = re.compile(r'\w[^<>:"/\\|?*\x00-\x1f\x7f]{0,59}(?<![. ])')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


class Responses(Spec):
    """What is reported of the responses."""

    horizon: Annotated[Whole, Field(ge=0)] = 20
    """The last horizon that is reported; 0 is impact."""


class Pool(Spec):
    """A mixture of the schemes' multipliers, scores and forecasts: the scheme `pooled`."""

    weights: dict[str, Number] | None = None
    """Each scheme's weight, by your own judgement; one left out gets none. Default: equal."""


class AnswerKeys(Spec):
    """The answer with which the brief opens."""

    scheme: str | None = None
    """The scheme that leads, or `pooled`. Default: the one that combines most evidence, or else
    the pool."""
    alternatives: bool = True
    """Refit that scheme with other usual lags, trend, prior, errors and treatment of 2020, where
    that is quick, and give the range."""


class PanelKeys(Spec):
    """Fit each scheme to many countries."""

    by: str | None = None
    """The column that names the country, as `panel` in `[data]`. Default: it is looked for."""
    countries: Names = ()
    """The countries to use. Default: all."""
    pooling: Pooling = "partial"
    """`partial` draws each country towards the group, by as much as the data warrant; `complete`
    gives all the same responses; `none` fits each alone."""
    time_effects: bool = False
    """Take out of every period what the countries have in common in it."""
    focus: str | None = None
    """The country that leads the brief. Default: the typical one, or with no pooling the first."""
    alone: bool = True
    """Also fit each pooled country alone, to show what pooling changes."""

    def reading(self, data: Data) -> Data:
        """`[data]`, set to read these countries."""
        if self.by and isinstance(data.panel, str) and data.panel != self.by:
            raise InputError(
                f"[panel] by is {self.by!r}, and [data] panel {data.panel!r}: keep one."
            )
        chosen = {"country": self.countries} if self.countries else {}
        by = self.by or data.panel or True
        if chosen and isinstance(by, str) and "{" not in by:
            chosen = {by: self.countries}
        return data.replace(panel=by, **({"where": data.where | chosen} if chosen else {}))


class ForecastKeys(Forecast):
    """A forecast by each scheme from the end of its sample, in the units of the source columns."""

    record_from: Date | None = None
    """Also report how the reduced form would have forecast the sample from this period on."""


class SchemeKeys(Spec):
    """What every `[schemes.NAME]` table takes, besides the keys of its type."""

    type: str
    """Which scheme it is."""
    variables: Names | Table | None = None
    """Its own variables: a list of names from `[variables]`, or a table like that one."""
    var: Table = Field(default_factory=dict)
    """Keys of `[var]` that differ for this scheme."""
    sample: Span | None = None
    """Its own first and last period, initial lags included."""
    split: Date | None = None
    """Also fit it before this period, as `NAME-early`, and from it on, as `NAME-late`."""
    draws: Whole | None = None
    """Its own number of draws."""
    tune: Whole | None = None
    """Its own number of tuning steps."""
    target_accept: float | None = None
    """Its own acceptance rate for NUTS."""
    sampler: Literal["auto", "pymc"] | None = None
    """Its own sampler."""


class Document(Sampling):
    """The keys that come before the first table, and the tables themselves."""

    title: str = "Fiscal multipliers"
    """The heading of the report."""
    notes: Names = ()
    """Sentences for the report's section on the data."""
    data: Data
    """Where the data come from."""
    variables: Names | Table = ()
    """The variables in VAR order: a table of each one's keys, or a list of columns."""
    var: Table = Field(default_factory=dict)
    """The reduced form."""
    roles: Roles = Field(default_factory=Roles)
    """Which variable is the tax, the spending and the output, unless their names say so."""
    responses: Responses = Responses()
    """What is reported of the responses."""
    multiplier: Annotated[
        tuple[Table, ...], BeforeValidator(lambda v: (v,) if isinstance(v, dict) else v)
    ] = ()
    """One `[multiplier]`, or several `[[multiplier]]`. Its `shock` may name a scenario."""
    scenarios: dict[str, Table] = Field(default_factory=dict)
    """Policy scenarios, each as `[scenarios.NAME]`."""
    derived: dict[str, Derived] = Field(default_factory=dict)
    """Responses made from other responses, each as `[derived.NAME]`."""
    forecast: Table | None = None
    """A forecast, as `[forecast]`."""
    policies: dict[str, Table] = Field(default_factory=dict)
    """Bills to score, each as `[policies.NAME]`."""
    schemes: dict[str, Table]
    """The identification schemes, each as `[schemes.NAME]`."""
    pool: Pool | None = None
    """A mixture of the schemes, as `[pool]`."""
    answer: AnswerKeys = AnswerKeys()
    """The answer with which the brief opens, as `[answer]`."""
    panel: PanelKeys | None = None
    """Many countries, as `[panel]`."""
    sweep: Table | None = None
    """The grid of `fiscalvar sweep`. Other commands ignore it."""

    @property
    def source(self) -> Data:
        """`data`, read as a panel if the study is one."""
        return self.panel.reading(self.data) if self.panel else self.data

    def scenario_specs(self) -> dict[str, Scenario]:
        found = {}
        for name, keys in self.scenarios.items():
            with within(f"[scenarios.{name}]"):
                _refuse(keys, name="the table's own name is the scenario's")
                found[name] = Scenario(name, **keys)
        return found

    def budget_specs(self) -> dict[str, Any]:
        """The forecast and the policies, as arguments of `Results`."""
        found: dict[str, Any] = {"policies": {}}
        for name, table in self.policies.items():
            with within(f"[policies.{name}]"):
                found["policies"][name] = Policy(**table)
        if self.forecast is not None:
            with within("[forecast]"):
                keys = dict(ForecastKeys(**self.forecast))
            found |= {"record_from": keys.pop("record_from"), "forecast": Forecast(**keys)}
        return found

    def multiplier_specs(self) -> tuple[Multiplier, ...]:
        scenarios, found = self.scenario_specs(), []
        for keys in self.multiplier:
            if isinstance(shock := keys.get("shock"), str) and shock in scenarios:
                keys = keys | {"shock": scenarios[shock]}
            with within("[multiplier]"):
                found.append(Multiplier(**keys))
        return tuple(found)

    def scheme_spec(self, name: str, table: Table) -> tuple[Scheme, Sampling, str | None]:
        """A `[schemes.NAME]` table as a scheme, its sampling, and the date of its split."""
        with within(f"[schemes.{name}]"):
            kind = scheme_type(table)
            for key in table:
                require("key", key, [*kind.model_fields, *SchemeKeys.model_fields])
            shared = SchemeKeys(**{k: v for k, v in table.items() if k in SchemeKeys.model_fields})
            chosen = {key: getattr(shared, key, None) for key in Sampling.model_fields}
            sampling = Sampling(
                **{k: getattr(self, k) if v is None else v for k, v in chosen.items()}
            )
        own = {key: value for key, value in table.items() if key not in SchemeKeys.model_fields}
        own = self.roles.defaults(kind) | own
        if "horizon" in kind.model_fields:
            own = {"horizon": self.responses.horizon} | own
        var = self._var(name, shared)
        with within(f"[schemes.{name}]"):
            return kind(var, **own), sampling, shared.split

    def _var(self, name: str, shared: SchemeKeys) -> VAR:
        variables: Any = self.variables if shared.variables is None else shared.variables
        with within(f"[schemes.{name}]" if shared.variables is not None else "[variables]"):
            if isinstance(shared.variables, tuple) and isinstance(self.variables, dict):
                for each in VAR(variables).variables:
                    require("variable", each, self.variables)
                variables = {each: self.variables[each] for each in shared.variables}
            variables = VAR(variables or {}).variables
        with within(f"[schemes.{name}] var" if shared.var else "[var]"):
            keys = self.var | shared.var
            _refuse(
                keys, variables="they go in [variables]", sample="it goes in [data] or a scheme"
            )
            return VAR(variables, sample=shared.sample or self.data.sample, **keys)


def scheme_type(table: Table) -> type[Scheme]:
    known = sorted(name for name in SCHEMES if not name.startswith("_"))
    if "type" not in table:
        raise InputError(f"the key 'type' is required: one of {', '.join(known)}.")
    if table["type"] not in known:
        error = unknown("type", table["type"], known)
        raise InputError(f"{error} For a scheme of your own, name its file with --plugin.")
    return SCHEMES[table["type"]]


def is_file_name(name: str) -> bool:
    """Whether every system takes it."""
    return bool(_FILE_NAME.fullmatch(name)) and not _DEVICE.fullmatch(name)


def check_scheme_names(names: list[str]) -> None:
    """A scheme's name is also that of its file, on every system."""
    if not names:
        raise InputError("the study has no scheme: add a [schemes.NAME] table.")
    seen: dict[str, str] = {}
    for name in names:
        if not is_file_name(name):
            raise InputError(
                f"the scheme name {name!r} cannot be the name of its file. Use up to 60 letters, "
                "digits, spaces, - and _, starting with a letter or a digit."
            )
        if name.casefold() in seen:
            raise InputError(
                f"the schemes {seen[name.casefold()]!r} and {name!r} would share a file: "
                "rename one."
            )
        seen[name.casefold()] = name


def read_toml(path: Path) -> Table:
    """A TOML file, also as Windows editors save it: with a byte-order mark, or as UTF-16."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the study file {path}: {error.strerror}.") from None
    if len(content) > _MAX_BYTES or path.suffix.lower() in (".csv", ".xlsx", ".xls", ".nc"):
        raise InputError(f"{path} is not a study file. `fiscalvar init` writes one for your data.")
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8. Save the file as UTF-8.") from None
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = ""
        if re.search(r"escape|hex value", str(error), re.IGNORECASE):
            hint = " Write a Windows path with / or between single quotes."
        elif odd := re.search("[\u00a0\u200b\u202f]|^```", text, re.MULTILINE):
            what = "a ``` fence" if odd[0] == "```" else "a no-break or invisible space"
            hint = f" Line {text.count(chr(10), 0, odd.start()) + 1} has {what}: take it out."
        elif re.search("[“”‘’]", text):
            hint = " If the quotes there are curly, make them straight."
        elif re.search("twice|overwrite", str(error)):
            hint = " A table or key may stand only once: merge this one with the earlier one."
        elif "Invalid value" in str(error):
            hint = ' Text and periods need quotes, as in "1950Q1"; true and false are lower case.'
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None


def _refuse(keys: Mapping[str, Any], **misplaced: str) -> None:
    for key, why in misplaced.items():
        if key in keys:
            raise InputError(f"{key!r} does not belong here: {why}.")
