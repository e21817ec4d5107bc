"""What a column's heading says of its units, in the main European languages and in the codes of
Eurostat and FRED."""

import json
import re
import unicodedata
from functools import lru_cache
from typing import Literal

type Trait = Literal[
    "nominal", "real", "prices", "index", "percent", "growth", "annual_rate", "people", "tax"
]

_TRAITS: dict[Trait, str] = {
    "nominal": (
        r"nomina(l|le|les|ux|li|al)|nom|n(gdp|gov|tax|fed)\w*|current (prices?|dollars)"
        r"|prix courants|en valeur|jeweilige\w* preise\w*|prezzi correnti|precios corrientes"
        r"|precos correntes|(lopende|werkelijke) prijzen|cp m(eur|nac)|mio (eur|nac)"
        r"|w006rc1q027sbea|fgrecpt|gce|fn?defx"
    ),
    "real": (
        r"real\w*|reel\w*|r(gdp|gov|tax|fed)\w*|chained|chain linked|constant\w*|costanti"
        r"|volum\w*|quantity|preisbereinigt\w*|verkettet\w*|concatenat\w*|encadenad\w*"
        r"|clv(\d\d)?|gdpc1|gcec1"
    ),
    "prices": (
        r"\w*defla[tck]\w*|defl|gdpdef|pgdp|gdpctpi|price (index|indices|indexes|level)|cpi\w*"
        r"|hicp|indices? d(es|e|ei) (prix|precios|prezzi|precos)|preisindex|pd\d\d (eur|nac)"
    ),
    "index": r"index|indexes|indices?|idx|\w*index|(19|20)\d\d 100|clv i\d\d",
    "percent": (
        r"(percent|per cent|pct|pc|share|ratio|prozent)( (of|to|du|des|del|do|van))?"
        r" (gdp|output|pib|bip|pil|bbp)|(to|over) gdp|gdp (share|ratio)"
    ),
    "growth": r"\w*(growth|yoy|qoq|pch)\w*|^d ?(ln|log)\w*|^d(?= )",
    "annual_rate": r"annuali[sz]\w*|annual rates?|saar|ann|pca|rythme annuel|jahresrate",
    "people": r"pop\w*|people|persons|inhabitants|bevolk\w*|einwohner\w*|poblacion",
    "tax": (
        r"\w*tax\w*|\w*revenue\w*|rev|\w*receipts?|recettes?|impots?|\w*steuer\w*|\w*einnahmen"
        r"|entrate|imposte|ingresos|impuestos|receitas?|impostos|belasting\w*|tr"
    ),
}


def words(heading: str) -> str:
    """The heading in lower case, without accents, with one space between its words."""
    text = unicodedata.normalize("NFKD", heading.casefold().replace("%", " percent "))
    plain = "".join(letter for letter in text if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", plain))


def quoted(heading: str) -> str:
    """The heading as a study file has it."""
    return json.dumps(heading, ensure_ascii=False)


@lru_cache(maxsize=4096)
def says(heading: str, trait: Trait) -> bool:
    """Whether the heading has a word for this trait. One that says both nominal and real is
    real, as "nominal GDP, deflated to real" is."""
    found = re.search(rf"\b({_TRAITS[trait]})\b", words(heading)) is not None
    return found and not (trait == "nominal" and says(heading, "real"))
