"""Installed fonts for the characters that a figure's own font lacks, such as Chinese ones."""

from __future__ import annotations

import logging
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def add_fallbacks(figure: Figure) -> set[str]:
    """Give each text the further fonts that it needs. Returns the characters that none has."""
    from matplotlib.font_manager import findfont
    from matplotlib.text import Text

    boxes: set[str] = set()
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        wanted = frozenset(filter(str.isprintable, text.get_text()))
        families, left = _families(wanted - _among(wanted, findfont(text.get_fontproperties())))
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
        boxes |= left
    return boxes


@cache
def _families(lacking: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Font families that have these characters, and the characters that are left."""
    families = []
    while lacking:
        has = {name: _among(lacking, path) for name, path in _installed().items()}
        best = max(has, key=lambda name: (len(has[name]), "Sans" in name))
        if not has[best]:
            break
        families.append(best)
        lacking -= has[best]
    return tuple(families), lacking


@cache
def _installed() -> dict[str, str]:
    """The file of each family's upright face."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    # Few fonts for other scripts have a bold face. The regular one serves, and needs no remark.
    log = logging.getLogger("matplotlib.font_manager")
    log.addFilter(lambda record: "Failed to find font weight" not in str(record.msg))
    # Matplotlib's list is from its first run, and lacks the fonts that were installed since.
    for path in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with suppress(Exception):  # FreeType cannot read every font.
            fontManager.addfont(path)
    fonts = sorted(
        fontManager.ttflist, key=lambda font: (font.name, font.weight == 400, font.fname)
    )
    # A font of last resort has every character, as a box.
    return {
        font.name: font.fname
        for font in fonts
        if font.style == "normal" and "lastresort" not in font.name.replace(" ", "").lower()
    }


def _among(characters: frozenset[str], path: str) -> set[str]:
    """Those of the characters that a font has."""
    from matplotlib.font_manager import get_font

    try:
        font = get_font(path)
    except (OSError, RuntimeError):  # It was removed, or is damaged.
        return set()
    return {each for each in characters if font.get_char_index(ord(each))}
