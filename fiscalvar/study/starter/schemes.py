"""The schemes that a starter study's data allow, and the others as examples."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from fiscalvar.data.files.joining import listed
from fiscalvar.errors import InputError
from fiscalvar.models.builtin import SCHEMES
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.var.spec import VAR
from fiscalvar.study.starter import guesses
from fiscalvar.study.starter.questions import main_instrument
from fiscalvar.study.starter.text import Table

_NO_PROXY = "your_narrative_column"
US_ELASTICITY = 2.08


class Offer(NamedTuple):
    """A `[schemes.NAME]` table with its comment. It is switched on if it has a `scheme`."""

    name: str
    keys: Table
    note: str
    scheme: Scheme | None = None


class Elasticity(NamedTuple):
    """What is assumed of the output elasticity of taxes, and the comment that says so."""

    mean: float
    sd: float
    note: str
    known: bool

    @classmethod
    def of(cls, *, american: bool, gross: bool) -> "Elasticity":
        """`gross` says that the taxes are known not to be net of transfers."""
        if american:
            note = (
                f"{US_ELASTICITY} is Blanchard and Perotti's output elasticity of US net taxes. "
                "The multiplier rises with it, so put in the one for your taxes."
            )
            return cls(US_ELASTICITY, 0.5, note, known=True)
        mean, sd = (1.0, 0.75) if gross else (1.5, 1.0)
        note = (
            f"the output elasticity of taxes has a wide prior, {mean:g} ± {sd:g}, which is no "
            "estimate for this country. The tax multiplier rises with it, so put in the figure "
            "for your country and your taxes, with its standard error: the percent by which they "
            "move within the period when output rises by one percent."
        )
        return cls(mean, sd, note, known=False)


def offers(var: VAR, frame: pd.DataFrame, elasticity: Elasticity) -> list[Offer]:
    """What is switched on has passed the checks that `run` makes."""
    proxy, rule = (_tried(each, var, frame) for each in _single(frame, elasticity))
    combined = _tried(_combined(var, proxy, elasticity), var, frame)
    if combined.scheme and rule.scheme and not (proxy.scheme or elasticity.known):
        rule = rule._replace(note="The same assumptions, as one scheme.", scheme=None)
    found = [combined, proxy, rule] if "tax" in var.variables else [proxy, rule]
    order = sorted(var.variables, key=lambda name: name != "spending")
    note = "no variable reacts within the period to the shocks of those after it."
    keys: Table = {"type": "recursive", "order": order}
    if any(each.scheme for each in found):
        found.append(Offer("recursive", keys, f"Another scheme to compare: {note}"))
    else:
        scheme = SCHEMES["recursive"](var, order=order)
        found.append(Offer("recursive", keys, f"GUESS: {note}", scheme))
    instrument = main_instrument(var.variables)
    cycle = ["gdp", "tax"] if instrument == "tax" else ["gdp"]
    signs = {
        "type": "sign",
        "method": "rejection",
        "shocks.business_cycle": {"positive": cycle, "periods": 4},
        f"shocks.{instrument}": {"positive": [instrument], "periods": 4},
    }
    note = "Another scheme to compare: sign restrictions, after Mountford and Uhlig."
    return [*found, Offer("signs", signs, note)]


def _combined(var: VAR, proxy: Offer, elasticity: Elasticity) -> Offer:
    """All the evidence on the tax shock, and on the spending shock if there is one."""
    pieces: dict[str, Table] = {}
    notes = ["one model joins all the evidence below, and leads the brief."]
    if proxy.scheme:
        pieces["record"] = {"type": "proxy", "column": proxy.keys["proxies"]["tax"], "shock": "tax"}
    size = {"estimate": elasticity.mean, "sd": elasticity.sd}
    name = "elasticity" if elasticity.known else "wide_prior"
    pieces[name] = {"type": "elasticity", "shock": "tax", **size}
    notes.append(elasticity.note[0].upper() + elasticity.note[1:])
    if "spending" in var.variables:
        pieces["timing"] = {"type": "timing", "shock": "tax", "unmoved": ["spending"]}
        pieces["decisions"] = {"type": "timing", "shock": "gdp", "unmoved": ["spending"]}
        notes.append("By timing and decisions, spending reacts to nothing else within the period.")
    keys: Table = {"type": "svar"}
    if not elasticity.known:
        keys["label"] = "Combined evidence, with a wide prior for the tax elasticity"
    if "spending" in var.variables:
        keys["shocks"] = ["tax", "spending"]
    keys |= {f"evidence.{name}": each for name, each in pieces.items()}
    if not proxy.scheme:
        keys["check_conflicts"] = False
        notes.append("These cannot conflict: remove check_conflicts once you add a proxy.")
    return Offer("combined", keys, " ".join(notes))


def _single(frame: pd.DataFrame, elasticity: Elasticity) -> Iterator[Offer]:
    proxies = guesses.tax_proxies(frame)
    others = f" It could also be {listed(proxies[1:])}." if proxies[1:] else ""
    proxy = proxies[0] if proxies else _NO_PROXY
    yield Offer(
        "proxy",
        {"type": "proxy", "proxies": {"tax": proxy}},
        f"{proxy!r}, being mostly zero, measures unexpected changes in tax policy.{others}",
    )
    keys: Table = {"type": "blanchard_perotti", "tax": "tax", "spending": "spending"}
    keys |= {"output": "gdp", "elasticity": elasticity.mean}
    if not elasticity.known:
        keys["elasticity"] = {"mean": elasticity.mean, "sd": elasticity.sd}
    yield Offer("blanchard_perotti", keys, elasticity.note)


def _tried(offer: Offer, var: VAR, frame: pd.DataFrame) -> Offer:
    keys: Table = {}
    for key, value in offer.keys.items():
        outer, dot, inner = key.partition(".")
        keys[outer] = keys.get(outer, {}) | {inner: value} if dot else value
    try:
        scheme = SCHEMES[keys.pop("type")](var, **keys)
        scheme.prepare(frame)
        if not all(each.is_log for each in var.variables.values()):
            raise InputError("its variables should be logs.")
    except InputError as error:
        why = str(error).partition(" Known: ")[0].partition(" Did you mean")[0]
        if _NO_PROXY in why:
            why = f"no column looks like a narrative tax series. Put yours for {_NO_PROXY}."
        why = re.sub(r"^.*unknown variable ('\w+')\.", r"it needs \1 under [variables].", why)
        return offer._replace(note=f"Switched off: {why}")
    return offer._replace(note=f"GUESS: {offer.note}", scheme=scheme)
