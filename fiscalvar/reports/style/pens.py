"""Colours and dashes. A scheme has the same pen in every figure and table."""

from dataclasses import dataclass

# The colours of Okabe and Ito without their yellow, then some of Paul Tol's muted ones.
PALETTE = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#332288", "#999933", "#882255", "#44aa99"),
)
INK, GREY, FAINT = "#1b1f24", "#7a828c", "#e4e7eb"
DASHES: tuple[tuple[float, ...], ...] = ((), (4, 2), (1, 1.5), (5, 1.5, 1, 1.5))  # in line widths


@dataclass(frozen=True)
class Pen:
    colour: str = INK
    dash: tuple[float, ...] = ()

    def variant(self, number: int) -> "Pen":
        """The pen of a scheme's state or other part: the same hue, darker and dashed."""
        if number == 0:
            return self
        factor = (0.5, 0.8, 0.3)[(number - 1) % 3]
        parts = (round(int(self.colour[i : i + 2], 16) * factor) for i in (1, 3, 5))
        dash = DASHES[(DASHES.index(self.dash) + number) % len(DASHES)]
        return Pen("#" + "".join(f"{part:02x}" for part in parts), dash)


def nth_pen(number: int) -> Pen:
    """Once the colours are used up they return, dashed."""
    turn, colour = divmod(number, len(PALETTE))
    return Pen(PALETTE[colour], DASHES[turn % len(DASHES)])
