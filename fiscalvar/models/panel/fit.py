"""The fits of a panel's countries."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress

from fiscalvar._spec import html_table, unknown
from fiscalvar.errors import FiscalvarWarning, InputError, Undefined
from fiscalvar.fit.fit import Fit


class UnknownCountry(InputError, KeyError):
    """A name that a panel's fit does not hold."""

    def __str__(self) -> str:
        return str(self.args[0])


class PanelFit(Mapping[str, Fit]):
    """An ordinary `Fit` for each country, by name, and one for the typical country.

    Get one from `Panel.fit`. Draws of pooled countries are joint, so a difference between two of
    them, or from the group, may be taken draw by draw.
    """

    def __init__(
        self,
        title: str,
        countries: Sequence[str],
        part: Callable[[str | None], Fit],
        left_out: Mapping[str, str],
        flags: Sequence[FiscalvarWarning],
    ) -> None:
        self._title, self._countries, self._part = title, tuple(countries), part
        self._left_out, self._flags = dict(left_out), tuple(flags)
        self._said = {str(flag) for flag in flags}

    @property
    def countries(self) -> list[str]:
        """The names of the countries that were fitted."""
        return list(self._countries)

    @property
    def left_out(self) -> dict[str, str]:
        """Why each other country of the data was not fitted."""
        return dict(self._left_out)

    @property
    def flags(self) -> tuple[FiscalvarWarning, ...]:
        """What a reader should know of the panel as a whole. Each country's fit has its own too."""
        return self._flags

    @property
    def group(self) -> Fit:
        """The fit of the typical country, at the countries' mean shares. It needs pooling."""
        return self._part(None)

    def __getitem__(self, country: str) -> Fit:
        if country in self._left_out:
            raise UnknownCountry(f"{country} was left out: {self._left_out[country]}")
        if country not in self._countries:
            raise UnknownCountry(str(unknown("country", country, self._countries)))
        fit = self._part(country)
        for flag in fit.flags:
            if str(flag) not in self._said and str(own := named(country, flag)) not in self._said:
                self._said.add(str(own))
                warnings.warn(own, stacklevel=2)
        return fit

    def __contains__(self, country: object) -> bool:
        return country in self._countries

    def __iter__(self) -> Iterator[str]:
        return iter(self._countries)

    def __len__(self) -> int:
        return len(self._countries)

    def __reduce__(self) -> tuple[type, tuple]:
        """Parts are made when they are first asked for, so a copy holds them all."""
        made = Made({name: self._part(name) for name in self._countries})
        with suppress(Undefined):
            made[None] = self.group
        return type(self), (self._title, self._countries, made.part, self._left_out, self._flags)

    def _rows(self) -> list[tuple[str, str]]:
        said = [("warning", str(flag)) for flag in self.flags]
        return [("countries", ", ".join(self._countries)), *said]

    def __repr__(self) -> str:
        return "\n".join([self._title, *(f"  {name:10} {text}" for name, text in self._rows())])

    def _repr_html_(self) -> str:
        return html_table(self._title, self._rows())


def named(country: str, flag: FiscalvarWarning) -> FiscalvarWarning:
    """A country's warning, after its name."""
    return type(flag)(f"{country}: {flag}")


class Made(dict[str | None, Fit]):
    """Parts that are made already. The group is under None."""

    def part(self, country: str | None) -> Fit:
        if country not in self:
            raise Undefined(
                'countries that are fitted apart have no typical one: set pooling = "partial" or '
                '"complete" for the group.'
            )
        return self[country]
