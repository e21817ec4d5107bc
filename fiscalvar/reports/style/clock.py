"""Horizons in words."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """Horizons in words."""

    year: int  # periods in a year
    horizon: int
    at: int | None = None  # a horizon to take for the headline's

    @property
    def unit(self) -> str:
        return {1: "year", 4: "quarter", 12: "month"}.get(self.year, "period")

    @property
    def axis(self) -> str:
        return f"{self.unit}s after the shock"

    @property
    def key(self) -> int:
        """The horizon of the headline: two years, or the last if that comes sooner."""
        return min(2 * self.year, self.horizon) if self.at is None else self.at

    def years(self, *years: int) -> list[int]:
        return sorted({min(each * self.year, self.horizon) for each in years})

    def span(self, horizon: int) -> str:
        """The periods that a sum to this horizon takes in."""
        return f"{self.unit}s 0 to {horizon}" if horizon else f"{self.unit} 0"

    def when(self, horizon: int) -> str:
        if horizon == 0:
            return "on impact"
        return f"after {horizon} {self.unit}{'s' if horizon > 1 else ''}"
