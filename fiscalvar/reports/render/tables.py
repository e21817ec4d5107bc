"""Tables as CSV and LaTeX. Whatever a user wrote stays text in both."""

import re
import unicodedata

import numpy as np
import pandas as pd

from fiscalvar.reports.style.numbers import cell, decimals

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
)
_LATEX = {
    **{each: f"\\{each}" for each in "&%$#_{}"},
    **{each: f"{{{each}}}" for each in "[]*`"},  # these would join the row's end, or a ligature
    **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "−": "$-$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "∞": r"$\infty$",
    "²": "$^2$",
    **{each: each for each in "–—‘’“”…€£¥§°ßæÆœŒøØłŁı"},
}
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327")  # that LaTeX's base fonts set
_LONG = 45  # characters, beyond which a column's text wraps


def to_csv(frame: pd.DataFrame) -> str:
    """The table without its index. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = frame.set_axis(range(frame.shape[1]), axis=1)
    for position, values in safe.items():
        if values.dtype.kind not in "fiub":
            safe[position] = values.astype(object).map(_inert)
    header = [_inert(str(name)) for name in frame.columns]
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def _inert(value: object) -> object:
    if not isinstance(value, str):
        return value
    runs = _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return ("'" if runs else "") + value.replace("\r", " ")


def to_latex(frame: pd.DataFrame) -> str:
    """The table as a `tabular` that needs no package."""
    rows = [[str(name) for name in frame.columns], *cells(frame)]
    columns = "".join(
        "r" if right else r"p{0.5\linewidth}" if max(map(len, texts)) > _LONG else "l"
        for right, texts in zip(numeric(frame), zip(*rows, strict=True), strict=True)
    )
    head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in rows)
    lines = [f"\\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _latex(text: str) -> str:
    def one(letter: str) -> str:
        if letter in _LATEX:
            return _LATEX[letter]
        if letter.isspace():
            return " "
        base, *accents = list(unicodedata.normalize("NFD", letter))
        plain = " " < base <= "~" and (not accents or (letter < "ƀ" and set(accents) <= _ACCENTS))
        return letter if plain else f"{{[}}U+{ord(letter):04X}{{]}}"

    return "".join(map(one, unicodedata.normalize("NFC", text))).replace("--", "-{}-")


def cells(frame: pd.DataFrame) -> list[list[str]]:
    """The rows as text. The numbers of a column share their decimals."""
    columns = []
    for _, values in frame.items():
        floats = values.dtype.kind == "f"
        places = decimals(values.to_numpy(float, na_value=np.nan)) if floats else None
        columns.append([cell(value, places) for value in values])
    return [list(row) for row in zip(*columns, strict=True)]


def numeric(frame: pd.DataFrame) -> list[bool]:
    """For each column, whether it holds numbers and so is set flush right."""
    figure = re.compile(r"$|[−-]?[\d.,]+%?( \[.*\])?$")
    return [
        values.dtype.kind in "fiu" or all(figure.match(cell(value)) for value in values)
        for _, values in frame.items()
    ]
