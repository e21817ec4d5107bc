"""What each scheme assumes, in one line. It reads only the keys that a study file gives."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from fiscalvar.fit.registry import is_built_in
from fiscalvar.reports.style.wording import listed
from fiscalvar.reports.summaries.study import StudySummary

Keys = Mapping[str, Any]
_UNRELATED = "is unrelated to other shocks"


class Subject(NamedTuple):
    study: StudySummary
    shock: str


def premise(study: StudySummary, scheme: str, shocks: Sequence[str]) -> str:
    """The words that follow the scheme's name. One of the user's own speaks for itself."""
    fit = study.fits[scheme]
    if fit.edited:
        return "is an edited model, with assumptions of its own."
    if is_built_in(type(fit.scheme)) and (words := _PREMISES.get(fit.scheme.type_name)):
        keys = dict(fit.scheme)
        state = keys.get("state")
        varying = f"; effects vary with {study.words.spelt(state.description)}" if state else ""
        each = dict.fromkeys(words(keys, Subject(study, shock)) for shock in shocks)
        return f"assumes {'; and '.join(each)}{varying}."
    return f"assumes this: {_first_sentence(fit.scheme.assumptions())}"


def _series(columns: Any, subject: Subject) -> str:
    names = [columns] if isinstance(columns, str) else columns
    return listed(f"“{subject.study.words.spelt(name)}”" for name in names)


def _no_reaction(subject: Subject, order: list[str], when: str) -> str:
    words, shock = subject.study.words, subject.shock
    if shock not in order:
        return f"a fixed order in which the variables react to each other {when}"
    own, at = words.variable(shock), order.index(shock)
    if later := order[at + 1 :]:
        named = " or ".join(map(words.variable, later)) if len(later) < 3 else "most else"
        return f"no reaction of {own} to {named} {when}"
    return f"no effect of {own} on the other variables {when}"


def _order(keys: Keys) -> list[str]:
    names = dict.fromkeys([*keys.get("order", ()), *keys["var"].variables])
    return sorted(names, key=lambda name: name not in keys["var"].foreign)


def _recursive(keys: Keys, subject: Subject) -> str:
    if subject.shock in keys["var"].foreign:
        return f"no reaction of {subject.study.words.variable(subject.shock)} to this economy, ever"
    return _no_reaction(subject, _order(keys), f"within the {subject.study.clock.unit}")


def _blanchard_perotti(keys: Keys, subject: Subject) -> str:
    shock, given = subject.shock, keys["elasticity"]
    if shock == keys["spending"]:
        order = [shock, keys["output"], *keys["tax"]]
        return _no_reaction(subject, order, f"within the {subject.study.clock.unit}")
    if isinstance(given, tuple):
        given = dict(zip(keys["tax"], given, strict=True)).get(shock)
    size = "an uncertain elasticity"
    if isinstance(given, float | int):
        size = f"an elasticity of {given:g}"
    elif given and "mean" in dict(given):
        size = f"an elasticity near {given.mean:g}"
    elif given:
        size = f"the elasticity that {_series(given.instrument, subject)} reveals"
    output = subject.study.words.variable(keys["output"])
    return (
        f"only an automatic reaction of {subject.study.words.variable(subject.shock)} to {output}, "
        f"with {size}"
    )


def _proxy(keys: Keys, subject: Subject) -> str:
    if columns := (keys["proxies"] or {}).get(subject.shock):
        return f"that the record {_series(columns, subject)} {_UNRELATED}"
    if subject.shock == keys.get("spending"):
        return (
            f"no reaction of {subject.study.words.variable(subject.shock)} to the economy within "
            f"the {subject.study.clock.unit}"
        )
    return f"that its outside record {_UNRELATED}" if keys["proxies"] else _recursive(keys, subject)


def _sign(keys: Keys, subject: Subject) -> str:
    text = "the signs of shocks' effects"
    text += f", and that its outside record {_UNRELATED}" if keys.get("proxies") else ""
    return f"{text}, and takes the best-fitting shock" if keys["method"] == "penalty" else text


def _narrative(keys: Keys, subject: Subject) -> str:
    if not isinstance(shocks := keys["shocks"], Mapping):
        return _recursive(keys, subject)
    column = shocks.get(subject.shock) or list(shocks.values())
    role = "tracks" if keys.get("instrumented") else "measures"
    return f"that the record {_series(column, subject)} {role} policy, and {_UNRELATED}"


def _statistical(keys: Keys, subject: Subject) -> str:
    return f"independent shocks, which their {keys['by']} tell{'s' * (keys['by'][-1] != 's')} apart"


def _combined(keys: Keys, subject: Subject) -> str:
    return "; and ".join(_piece(each, subject) for each in keys["evidence"].values())


def _piece(piece: Any, subject: Subject) -> str:
    words, keys = subject.study.words, dict(piece)
    kind = piece.type_name if is_built_in(type(piece)) else ""
    unrelated = f"is {'nearly ' * bool(keys.get('leak'))}unrelated to"
    if kind == "proxy":
        return f"that the record {_series(piece.column, subject)} {unrelated} other shocks"
    if kind == "instrument":
        shocks = listed(map(words.variable, piece.unrelated_to))
        return f"that {_series(piece.column, subject)} {unrelated} policy on {shocks}"
    if kind == "elasticity":
        size = f"{piece.estimate:g}" + f" ± {piece.sd:g}" * bool(piece.sd)
        return (
            f"an elasticity of {words.variable(piece.shock)} to {words.variable(piece.output)} of "
            f"{size}"
        )
    if kind == "timing":
        unmoved = " or ".join(map(words.variable, piece.unmoved))
        return (
            f"no effect of {words.variable(piece.shock)} on {unmoved} within the "
            f"{subject.study.clock.unit}"
        )
    if kind == "signs":
        return "the signs of shocks' effects"
    return f"“{_first_sentence(piece.assumptions()).rstrip('.')}”"


def _first_sentence(text: str) -> str:
    return re.split(r"(?<=[.]) ", text)[0]


_PREMISES: dict[str, Callable[[Keys, Subject], str]] = {
    "recursive": _recursive,
    "long_run": lambda keys, subject: _no_reaction(subject, _order(keys), "in the long run"),
    "blanchard_perotti": _blanchard_perotti,
    "proxy": _proxy,
    "smooth_transition": _proxy,
    "sign": _sign,
    "narrative_var": _narrative,
    "distributed_lag": _narrative,
    "local_projection": _narrative,
    "_panel_projection": _narrative,
    "statistical": _statistical,
    "svar": _combined,
}
