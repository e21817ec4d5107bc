"""Writing generated tables into the manual."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([str(cell).replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def fill(page: Path, **parts: str) -> None:
    """Put each part between `<!-- NAME -->` and `<!-- end -->`."""
    text = page.read_text("utf-8")
    for name, content in parts.items():
        before, _, after = re.split(f"(<!-- {name} -->.*?<!-- end -->)", text, flags=re.DOTALL)
        text = f"{before}<!-- {name} -->\n{content}\n<!-- end -->{after}"
    page.write_text(text, "utf-8")
