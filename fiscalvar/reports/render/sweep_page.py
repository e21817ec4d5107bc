"""What a sweep writes: its table, the influence of each choice, and the specification curves."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fiscalvar.reports.render.tables import to_csv

OUTPUTS = ("sweep.csv", "influence.csv", "sweep.html")
_MULTIPLIER = ["quantity", "shock", "variable"]


def _curves(table: pd.DataFrame, choices: Sequence[str]) -> Iterator[tuple[Any, pd.DataFrame]]:
    """For each multiplier, its rows, with a state named `scheme:state`."""
    for labels, rows in table[table.error.isna()].groupby(_MULTIPLIER, sort=False):
        scheme = [
            a if pd.isna(b) else f"{a}:{b}" for a, b in zip(rows.scheme, rows.state, strict=True)
        ]
        yield labels, rows.assign(scheme=scheme)


def _swings(rows: pd.DataFrame, choice: str, choices: Sequence[str]) -> list[float]:
    """The range of the estimates over `choice`, for each setting of the other choices.

    Across schemes only the choices that all have are held fixed; a scheme stands at its median
    over the rest.
    """
    rows = rows[rows[choice].notna()]
    held = [each for each in choices if each != choice]
    if choice == "scheme":
        held = [each for each in held if rows[each].notna().all()]
    groups = [each for _, each in rows.groupby(held, dropna=False)] if held else [rows]
    medians = [group.groupby(choice).estimate.median() for group in groups]
    return [float(np.ptp(each)) for each in medians if len(each) > 1]


def influence(table: pd.DataFrame, choices: Sequence[str]) -> pd.DataFrame:
    """How far each choice moves each multiplier with the others held fixed, largest first."""
    found = []
    for labels, rows in _curves(table, choices):
        moves = {choice: _swings(rows, choice, choices) for choice in choices}
        own = [(*labels, k, np.median(v), max(v)) for k, v in moves.items() if v]
        found += sorted(own, key=lambda row: row[-2], reverse=True)
    return pd.DataFrame(found, columns=[*_MULTIPLIER, "choice", "median_swing", "largest_swing"])


def files(
    title: str, table: pd.DataFrame, swings: pd.DataFrame, choices: Sequence[str]
) -> Iterator[tuple[str, bytes]]:
    yield OUTPUTS[0], to_csv(table).encode()
    yield OUTPUTS[1], to_csv(swings).encode()

    from fiscalvar.reports.charts.figures import saved
    from fiscalvar.reports.charts.specification_curve import specification_curve
    from fiscalvar.reports.render.page import simple_page

    blocks: list[Any] = []
    for number, (labels, rows) in enumerate(_curves(table, choices), 1):
        quantity, shock, variable = labels
        at = (
            ""
            if "peak" in quantity or "trough" in quantity
            else f" at horizon {rows.horizon.iloc[0]}"
        )
        label = f"{quantity.replace('_', ' ')}{at}"
        own = swings[(swings[_MULTIPLIER] == list(labels)).all(axis=1)].drop(columns=_MULTIPLIER)
        text = (
            f"The {label} of the shock {shock!r} on {variable!r} runs from "
            f"{rows.estimate.min():.2f} to {rows.estimate.max():.2f} over "
            f"{rows.specification.nunique()} specifications; the median is "
            f"{rows.estimate.median():.2f}."
        )
        if len(own):
            text += (
                f" The choice that moves it most is {own.choice.iloc[0]}: by "
                f"{own.median_swing.iloc[0]:.2f}, typically, with the other choices held fixed."
            )
        figure = specification_curve(rows, list(own.choice) or ["scheme"], label)
        blocks += [text, figure, own]
        for form in ("pdf", "svg", "png"):
            yield f"curves/curve-{number}.{form}", saved(figure, form)
    for column, what in (("error", "failed"), ("warnings", "carry a warning")):
        rows = table[table[column].notna()].drop_duplicates("specification")
        if len(rows):
            said = f"{len(rows)} of {table.specification.max()} specifications {what}."
            shown = rows[["specification", "scheme", column]].head(10)
            blocks.insert(0, said)
            blocks += [f"{said} The first are below; sweep.csv has all.", shown]
    yield OUTPUTS[2], simple_page(title, blocks).encode()
