"""Which item of the national accounts a column holds, and in what measure.

The codes are those of the European System of Accounts, 2010, as Eurostat's `namq_10_gdp` and
`gov_10q_ggnfa` spell them. Headings are read in English, French, German, Italian, Spanish,
Portuguese and Dutch, and the totals in Polish.
"""

import re
from typing import Literal, NamedTuple

import pandas as pd

from fiscalvar.data.headings import says, words
from fiscalvar.data.origins import about

type Measure = Literal["nominal", "real", "index", "prices", "percent", "unknown"]

MEANINGS = {
    "B1GQ": "GDP",
    "TR": "total revenue",
    "TAX": "tax revenue",
    "TE": "total expenditure",
    "P3": "government consumption",
    "P51G": "government investment",
    "D2": "taxes on production and imports",
    "D5": "taxes on income and wealth",
    "D61": "social contributions",
    "D62": "social benefits in cash",
}
_CODES = {
    "B1GQ": r"b ?1 ?gq|b1 ge",
    "TR": r"o?tr",
    "TE": r"o?te",
    "P3": r"p ?3",
    "P51G": r"p ?51 ?g?",
    "D2": r"d ?2( ?r(ec)?)?",
    "D5": r"d ?5( ?r(ec)?)?",
    "D61": r"d ?61( ?r(ec)?)?",
    "D62": r"d ?62( ?p(ay)?)?",
}
# What is left of a heading without the words below.
_HEADINGS = {
    "B1GQ": (
        r"gdp|pib|bip|pil|bbp|pkb|gross domestic product|produit interieur brut"
        r"|bruttoinlandsprodukt|prodotto interno lordo|(producto|produto) inter(ior|no) bruto"
        r"|bruto binnenlands product|produkt krajowy brutto"
    ),
    "TR": (
        r"revenues?|recettes|(staats|gesamt)?einnahmen|entrate|receitas?|dochody"
        r"|(ingresos|recursos)( no financieros)?|(overheids)?(inkomsten|ontvangsten)"
    ),
    "TAX": (
        r"impots|recettes fiscales|prelevements obligatoires|steuer(n|einnahmen|aufkommen)|imposte"
        r"|entrate (fiscali|tributarie)|impuestos|ingresos (tributarios|fiscales)|impostos"
        r"|receitas? fisca(l|is)|belasting(en|inkomsten|ontvangsten)|podatki|dochody podatkowe"
    ),
    "TE": (
        r"expenditures?|depenses?|(staats|gesamt)?ausgaben|uscite|spes[ae]|despesas?"
        r"|(gastos?|empleos)( no financieros)?|(overheids)?uitgaven|wydatki"
    ),
    "P3": (
        r"((depenses?|spesa|gasto|despesas?) )?(final )?(consumption|consommation|consumi|consumo)"
        r"( final[ei]?)?( expenditure)?|(staats)?(konsum(ausgaben)?|verbrauch)"
        r"|(overheids)?consumptie(ve bestedingen)?|spozycie"
    ),
    "P51G": (
        r"gross fixed capital formation|investments?|formation brute capital fixe|gfcf|fbcf"
        r"|investissements?|(brutto(anlage)?|staats)?investitionen|investimenti( fissi lordi)?"
        r"|forma(cion|cao) bruta capital fi[jx]o|inversion|investimento|(overheids)?investeringen"
    ),
    "D2": (
        r"(taxes|impots|imposte|impuestos|impostos|belastingen) produ\w+ (import\w+|invoer)"
        r"|produktions importabgaben|indirect taxes|(impots|imposte|impuestos|impostos) indire\w+"
        r"|indirekte steuern"
    ),
    "D5": (
        r"(taxes|impots|imposte|impuestos|impostos|belastingen) (income|revenu|reddito|renta"
        r"|rendimento|inkomen) (wealth|patrimoine|patrimonio|vermogen)|einkommen vermogensteuern"
        r"|direct taxes|(impots|imposte|impuestos|impostos) dire\w+|direkte steuern"
    ),
    "D61": (
        r"social contributions|cotisations sociales|(netto)?sozialbeitrage|contributi sociali"
        r"|cotizaciones sociales|contribuicoes sociais|sociale premies"
    ),
    "D62": (
        r"(social benefits|prestations sociales|prestazioni sociali|prestaciones sociales"
        r"|prestacoes sociais)( (cash|especes|denaro|efectivo|dinheiro)"
        r"| (other|autres|diverse|distintas|exceto)\b.*)?|monetare sozialleistungen"
        r"|sociale uitkeringen( geld)?"
    ),
}
_GOVERNMENT = (
    r"s ?13|general|government|govt?|publi(c|que|c[ao])s?|pubblic(a|he|i|o)|administra\w+"
    r"|amministrazioni|apu|aapp|etat|estado|staat(e?s)?|offentliche[nr]?|overheid|publiczne"
)
_BESIDE_THE_POINT = re.compile(
    rf"\b({_GOVERNMENT}|total\w*|totaal|insgesamt|ogolem|nett?(e|es|i|o|as)?|liquidas|etc"
    # Small words.
    r"|of|on|at|in|and|d[aeiou]s?|d|l[aeo]s?|l|aux?|a[is]?|en?|et|sur|de(i|l|ll[ae]?|r)|per|y|o"
    r"|su(l|ll[ae]?)?|sobre|el|und|zu|van|op|door"
    # Prices, units and adjustments.
    r"|market|marche|mercato|mercado|prices?|prix|prezzi|precios|precos|preisen?|prijzen"
    r"|current|cour?ants?|corrent\w*|corrientes|jeweilige\w*|lopende|nomina\w*|valeur|valori"
    r"|real\w*|reel\w*|volum\w*|con?stant\w*|preisbereinigt|chain\w*|linked|concatenat\w*"
    r"|verkettet\w*|encadenad\w*|\w*defla[tck]\w*|implicit\w*|ind(ex|ice)|receivable|payable"
    r"|mil+i\w+|mio|mrd|mln|mld|mds?|bn|euros?|meur|m?nac|cp|clv\d*|pd\d+|i\d\d|\d{3,4}"
    r"|n?sc?a|cvs|cjo|saisonbereinigt|destagionalizzat\w*|q)\b"
)
_PERCENT_OF = re.compile(r"\b(percent|pc|pct|prozent) (\w+ )?(gdp|pib|bip|pil|bbp|pkb)\b")
_OTHER_MEASURE = re.compile(
    r"\b(pch|ppch|pyp|\w*pps|hab|capita|habitante?|kopf|previous year|change|contribution to"
    r"|pc (tot|eu\w*)|percentage of (total|eu\w*)|variation|variazione|veranderung|usd|dollars?)\b"
)
_OTHER_SECTOR = re.compile(r"\bs(1[1245]\w*|1m?|2\d*)\b|household|menages|haushalte|corporations")
_SUBSECTOR = re.compile(r"\bs13\d+\b|\b(central|state|local) government|social security funds")


class Item(NamedTuple):
    """What is known of one column."""

    column: str
    code: str  # a key of `MEANINGS`
    measure: Measure
    adjustment: int  # 0 for seasonally adjusted, 1 if it does not say, 2 for unadjusted
    currency: Literal["national", "euro", ""]
    whole: bool  # not of a part of government
    foreign: bool  # known by a code, or a heading that the US accounts do not use


def items(frame: pd.DataFrame) -> list[Item]:
    """The columns that hold one of the items, in a measure that a study can use."""
    found = (_item(name, [name, *about(frame, name).split(" | ")]) for name in frame.columns)
    return [each for each in found if each]


def _item(column: str, labels: list[str]) -> Item | None:
    text = words(" ".join(labels))
    if _OTHER_MEASURE.search(text) or says(text, "growth") or _OTHER_SECTOR.search(text):
        return None
    pieces = [p for label in labels for p in (label, *re.split(r"[,;:()\[\]]| - ", label))]
    coded = [
        code
        for code, pattern in _CODES.items()
        for each in pieces
        if re.fullmatch(pattern, _without_units(words(each)))
    ]
    # After a bracket or a comma a heading may go on, as in "Revenue, other".
    whole = [_core(label) for label in labels]
    headed = [(k, c) for k, pattern in _HEADINGS.items() for c in whole if re.fullmatch(pattern, c)]
    # TR is also the code of a country.
    code = min(coded, key="TR".__eq__) if coded else headed[0][0] if headed else None
    if code is None:
        return None
    public = re.search(rf"\b({_GOVERNMENT}|staats\w+|overheids\w+)\b", text) is not None
    if not coded and code in ("P3", "P51G") and not public:
        return None
    english = not coded and _is_english(headed[0][1])
    unadjusted = re.search(r"\b(nsa|ca|unadjusted|not seasonally|ursprungswerte|grezzi)\b", text)
    adjusted = re.search(r"\b(sc?a|cvs|seasonally|saisonbereinigt|destagionalizzat\w*)\b", text)
    euro = re.search(r"\b(m?eur|euros?)\b", text) or "€" in "".join(labels)
    national = re.search(r"\b(m?nac|national currency)\b", text)
    return Item(
        column,
        code,
        _measure(text),
        2 if unadjusted else 0 if adjusted else 1,
        "national" if national else "euro" if euro else "",
        not _SUBSECTOR.search(text),
        not english or "general government" in text,
    )


def _core(label: str) -> str:
    text = _PERCENT_OF.sub(" ", words(re.sub(r"^\s*[A-Z][A-Z\d._]*\s*(:| - )", "", label)))
    return " ".join(_BESIDE_THE_POINT.sub(" ", text).split())


def _without_units(text: str) -> str:
    """A code without those of its unit, adjustment and sector."""
    units = r"\b(s ?13\d*|n?sc?a|ca|mio|m?eur|m?nac|cp|clv\d*|i\d\d|pd\d+|pc gdp|real|nominal)\b"
    return " ".join(re.sub(units, " ", text).split())


def _is_english(core: str) -> bool:
    first = r"gdp|gross|revenues?|expenditures?|final|consumption|investments?|gfcf|taxes|social"
    return re.match(rf"({first}|(in)?direct)\b", core) is not None


def _measure(text: str) -> Measure:
    if says(text, "prices"):
        return "prices"
    if _PERCENT_OF.search(text) or "percentage of gross domestic product" in text:
        return "percent"
    if says(text, "real"):
        return "index" if re.search(r"\b(ind(ex|ice)|clv i\d\d)\b", text) else "real"
    return "nominal" if says(text, "nominal") else "unknown"
