"""The ways in which one date may be written, and every period that each could mean."""

import datetime
import numbers
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

DAY, MONTH, QUARTER, YEAR = 0, 1, 3, 12
ANY = "any"


class Point(NamedTuple):
    """A stretch of time: where it starts, and its length in months (0 for a single day).

    A year below 100 was written with two digits.
    """

    year: int
    month: int
    span: int
    day: int | None = None


# What a label means under each convention. The meaning under ANY holds for all the others.
Meanings = dict[str, Point]

_MONTH_NAMES = (
    "january janvier janv januar enero ene",
    "february fevrier fevr februar febrero",
    "march mars marz mrz marzo",
    "april avril avr abril abr",
    "may mai mayo",
    "june juin juni junio",
    "july juillet juil juli julio",
    "august aout agosto ago",
    "september sept septembre septiembre setiembre set",
    "october octobre oktober okt octubre",
    "november novembre noviembre",
    "december decembre dezember dez diciembre dic",
)
MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in (names[:3], *names.split())
}
ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_QUARTER_WORDS = {"q", "qtr", "quarter", "quartal", "t", "trim", "trimestre", "k", "vj", "kwartaal"}
_TIME = re.compile(r"[t ]\s*\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)?$")
_PUNCTUATION = re.compile(r"[\s:./,_'’\-‐‑–]*")
_FOOTNOTE = re.compile(r"(?<=\w)([\s,*†‡§#¹²³⁰-⁹⁽⁾ᵃ-ᵿʳᵖ]*[*†‡§#¹²³⁰-⁹⁾ᵃ-ᵿʳᵖ]\)?|\s+\d\d?[/)])\s*$")
_REMARKS = (
    re.compile(r"(\s*(\([^()]*\)|\[[^][]*\]))+$"),
    re.compile(r"(?i)(?<=\d)\s?[befpr]$"),
    re.compile(r"(?i)(?<=\d)[\s,:;–-]+[^\W\d]{3}(\D|(?<=note )\d\d?\b)*$"),
)
_FISCAL = re.compile(r"(?i)(?<![a-z])(fy|(fiscal|financial)( year)?|f(?=q))(?![a-pr-z])")
_APRIL_TO_MARCH = re.compile(r"(?i)^(?:apr(?:il)? )?(\d{4}) to (?:mar(?:ch)? )?(\d{4})")
_PART_OF_YEAR = re.compile(r"(?i)half|halb|semest|quart|trim|month|to date|ytd|\b([hqs][1-4]|jan)")
_SPLIT_YEAR = re.compile(r"(?<![\d/.])(\d{4}) ?[-/–] ?(\d{4}|\d\d)(?![\d/.]|-\d)")
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)


def meanings(label: object) -> Meanings:
    """Every reading of a cell as a date; empty if there is none."""
    if isinstance(label, str):
        return _of_text(label) if len(label) <= 48 else {}
    if label is None or label is pd.NaT or isinstance(label, bool):
        return {}
    if isinstance(label, datetime.date):
        return {ANY: Point(label.year, label.month, DAY, label.day)}
    if isinstance(label, pd.Period):
        if label.freqstr[0] == "Q" and label.freqstr != "Q-DEC":  # of a fiscal year
            return meanings(label.start_time.date())
        return _of_text(str(label))
    if isinstance(label, numbers.Real):
        return _of_number(float(label))
    return {}


class Label(NamedTuple):
    """A table's label, parted from what is written around the date."""

    whole: object  # without remarks
    plain: object  # also without "FY", and with the first of two years
    annotated: bool = False
    fiscal: bool = False  # it says "FY"
    split: bool = False  # its year may be one such as 2010/11


def unmarked(label: object) -> Label:
    """A label's date, where it has footnote marks or remarks, or is of a fiscal year."""
    return _unmarked(label) if isinstance(label, str) and len(label) < 120 else Label(label, label)


@lru_cache(maxsize=8192)
def _unmarked(label: str) -> Label:
    if not re.search(r"\d\d", label) or re.fullmatch(r"[+-]?[0-9.,]+", label):
        return Label(label, label)
    coded = re.sub(r"\s*\[YR\w+\]\s*$", "", label)  # the World Bank repeats each date as a code
    coded = _APRIL_TO_MARCH.sub(r"\1/\2", coded)
    text = _FOOTNOTE.sub("", coded).strip()
    for whole in (text, *(pattern.sub("", text) for pattern in _REMARKS)):
        plain, fiscal = _FISCAL.subn(" ", whole)
        years = _SPLIT_YEAR.search(plain)
        split = bool(years and int(years[2]) in (int(years[1]) + 1, (int(years[1]) + 1) % 100))
        plain = (_SPLIT_YEAR.sub(r"\1", plain) if split else plain).strip()
        if re.fullmatch(r"\d{4}", plain) and _PART_OF_YEAR.search(text.removeprefix(whole)):
            break
        if meanings(plain) and (not fiscal or not re.fullmatch(r"\d{3}|\d{5,}", plain)):
            return Label(whole, plain, whole != coded.strip(), bool(fiscal), split)
    return Label(label, label)


def candidates(label: object) -> Meanings:
    """`meanings`, also of a label with marks or a fiscal year: enough to find a table's dates."""
    if not isinstance(label, str):
        return meanings(label)
    parts = unmarked(label)
    found = meanings(parts.plain)
    if parts.split and ANY in found:
        return meanings(parts.whole) | {"split": found[ANY]} if found[ANY].span == YEAR else found
    return found


def _day(year: int, month: int, day: int) -> Point | None:
    try:
        datetime.date(year if year >= 100 else 2000, month, day)
    except ValueError:
        return None
    return Point(year, month, DAY, day)


def _quarter(year: int, quarter: int) -> Point | None:
    return Point(year, 3 * quarter - 2, QUARTER) if 1 <= quarter <= 4 else None


def _month(year: int, month: int) -> Point | None:
    return Point(year, month, MONTH) if 1 <= month <= 12 else None


def _valid(**points: Point | None) -> Meanings:
    return {
        convention: point
        for convention, point in points.items()
        if point and (point.year < 100 or 1600 <= point.year <= 2999)
    }


def _of_number(value: float) -> Meanings:
    """1950, 1950.25, 1950.1, 1950.01, 19501, 195001, 19500101 or a spreadsheet's serial day."""
    if not 1 <= value < 3e7:
        return {}
    whole, fraction = int(value), value % 1
    found: dict[str, Point | None] = {}
    if 1600 <= whole <= 2999:
        if fraction == 0:
            found[ANY] = Point(whole, 1, YEAR)
        # The start or the middle of a month, perhaps rounded to two decimals.
        if abs(24 * fraction - round(24 * fraction)) < 0.13 and fraction < 0.97:
            found["fraction"] = Point(whole, int(12 * fraction + 0.1) + 1, DAY)
        if abs(10 * fraction - round(10 * fraction)) < 2e-3:
            found["quarter"] = _quarter(whole, round(10 * fraction))
        if abs(100 * fraction - round(100 * fraction)) < 2e-2:
            found["month"] = _month(whole, round(100 * fraction))
    if fraction == 0:
        if 10_000 <= whole < 100_000:
            found["quarter"] = _quarter(*divmod(whole, 10))
        elif 100_000 <= whole < 1_000_000:
            found["quarter"] = _quarter(*divmod(whole, 100))
            found["month"] = _month(*divmod(whole, 100))
        elif whole >= 10_000_000:
            found[ANY] = _day(whole // 10_000, whole // 100 % 100, whole % 100)
        if 366 < whole < 100_000:
            date = _SERIAL_ORIGIN + datetime.timedelta(whole)
            found["serial"] = Point(date.year, date.month, DAY, date.day)
    return _valid(**found)


@lru_cache(maxsize=8192)
def _of_text(label: str) -> Meanings:
    plain = unicodedata.normalize("NFKD", label).casefold()
    text = "".join(c for c in plain if unicodedata.category(c) not in ("Mn", "Cf")).strip()
    text = text.removeprefix("'")
    if re.fullmatch(r"[0-9]+([.,][0-9]+)?", text) and not re.fullmatch(r"\d\d?\.\d{4}", text):
        return _of_number(float(text.replace(",", ".")))
    if packed := _packed(text):
        return packed
    if len(text) > 10:
        text = _TIME.sub("", text)
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er|e|eme|o)\b(?=.*\d)|(?<=\d)(st|nd|rd|th)$", "", text)
    if not _PUNCTUATION.fullmatch(re.sub(r"[a-z0-9]", "", text)):
        return {}
    words = [word for word in re.findall(r"[a-z]+", text) if word != "to"]
    digits = re.findall(r"[0-9]+", text)
    if not digits or len(words) > 2 or any(len(each) not in (1, 2, 4) for each in digits):
        return {}
    return _with_words(words, digits, text) if words else _digits_only(digits)


def _packed(text: str) -> Meanings:
    """20034Q as Singapore writes it, T480 as Peru does, and Japan's 2001/ 1- 3."""
    if found := re.fullmatch(r"(?P<year>\d{4})(?P<part>[1-4])[qt]", text) or re.fullmatch(
        r"[qt](?P<part>[1-4])(?P<year>\d\d|\d{4})", text
    ):
        return _valid(any=_quarter(int(found["year"]), int(found["part"])))
    if (found := re.fullmatch(r"(\d{4}) ?[/年] ?(.+)", text)) and (part := month_range(found[2])):
        return _valid(any=_quarter(int(found[1]), part))
    return {}


def month_range(text: str) -> int | None:
    """The quarter that is written as its first and last months: "4- 6." or "apr-jun"."""
    found = re.fullmatch(r"(\w+?)月? ?[-–~] ?(\w+?)月?\.?", text)
    if not found:
        return None
    first, last = (
        int(each) if each.isdecimal() else MONTHS.get(each, 0) for each in found.groups()
    )
    return last // 3 if last in (3, 6, 9, 12) and first == last - 2 else None


def _digits_only(digits: list[str]) -> Meanings:
    values = [int(each) for each in digits]
    widths = [len(each) for each in digits]
    if len(values) == 2 and widths.count(4) == 1:
        year, part = values if widths[0] == 4 else values[::-1]
        return _valid(quarter=_quarter(year, part), month=_month(year, part))
    if len(values) != 3:
        return {}
    first, second, third = values
    if widths[0] == 4:
        return _valid(any=_day(first, second, third))
    if widths[2] == 1:
        return {}
    return _valid(month_first=_day(third, first, second), day_first=_day(third, second, first))


def _with_words(words: list[str], digits: list[str], text: str) -> Meanings:
    if len(words) == 2 and len(digits) == 1 and set(words) <= MONTHS.keys():  # "Jan-Mar 1950"
        first, last = (MONTHS[word] for word in words)
        whole = last == first + 2 and last % 3 == 0
        return _valid(any=_quarter(int(digits[0]), last // 3)) if whole else {}
    if len(words) == 2:  # "IV quarter 1950"
        words = [word for word in words if word not in _QUARTER_WORDS]
    if len(words) != 1 or len(digits) > 2:
        return {}
    word = words[0]
    if len(digits) == 1:
        year = int(digits[0])
        if len(digits[0]) == 1:
            return {}
        if word in ROMAN:
            return _valid(any=_quarter(year, ROMAN[word]))
        if word in MONTHS:
            return _valid(any=_month(year, MONTHS[word]))
        whole_year = word == "fy" or (word in ("cy", "y", "yr") and year >= 100)
        return _valid(any=Point(year, 1, YEAR)) if whole_year else {}
    year_first = len(digits[0]) == 4 or (
        word not in MONTHS and len(digits[0]) == 2 and len(digits[1]) < 4 and text[0].isdigit()
    )
    year_text, part_text = digits if year_first else digits[::-1]
    year, part = int(year_text), int(part_text)
    if len(year_text) == 1:
        return {}
    if word in _QUARTER_WORDS:
        return _valid(any=_quarter(year, part))
    if word == "m":
        return _valid(any=_month(year, part))
    return _valid(any=_day(year, MONTHS[word], part)) if word in MONTHS else {}
