"""Draw the manual's figures again, from the demo on the bundled data.

Run as `python -m scripts.draw_figures`.
"""

from pathlib import Path

import fiscalvar as fv
from fiscalvar.reports.charts.figures import saved
from fiscalvar.study.study import BUNDLED

IMAGES = Path(__file__).parents[1] / "docs" / "images"
FIGURES = {"curve": "the-tax-multiplier-by-elasticity", "demo": "the-answer"}


def main() -> None:
    results = fv.Study.open(BUNDLED / "demo.toml").run()
    for file, name in FIGURES.items():
        (IMAGES / f"{file}.png").write_bytes(saved(results.figures[name], "png"))


if __name__ == "__main__":
    main()
