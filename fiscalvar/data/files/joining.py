"""Frames brought to one frequency and joined by period."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fiscalvar._spec import unknown
from fiscalvar.data.files.cells import fold
from fiscalvar.data.files.frames import noted
from fiscalvar.data.files.periods import FREQUENCIES, UNITS, per_year, to_index
from fiscalvar.errors import DataWarning, InputError

Part = tuple[str, pd.DataFrame]  # a source's name, and its frame
_NUMBERS = {word: number for number, word in FREQUENCIES.items()}


def usual_rule(values: np.ndarray) -> str:
    """ "sum" for a series of events, which is mostly zero and not a dummy; else "mean"."""
    given = values[~np.isnan(values)]
    return "sum" if (given == 0).sum() > len(given) / 2 and (given**2 != given).any() else "mean"


def lower_frequency(frame: pd.DataFrame, target: int, rules: Mapping[str, str]) -> pd.DataFrame:
    """The frame with `target` periods a year. A period that lacks any of its parts is missing."""
    size = per_year(frame.index) // target
    counts = frame.index.asi8 + 1970 * per_year(frame.index)
    before, after = counts[0] % size, -(counts[-1] + 1) % size
    padded = np.pad(frame.to_numpy(), ((before, after), (0, 0)), constant_values=np.nan)
    blocks = padded.reshape(len(padded) // size, size, frame.shape[1])
    total = blocks.sum(axis=1)
    whole = np.where(np.isnan(total), np.nan, 1)
    results = {"mean": total / size, "sum": total}
    results |= {"first": blocks[:, 0] * whole, "last": blocks[:, -1] * whole}
    index = to_index(counts[0] // size + np.arange(len(blocks)), target)
    result = pd.DataFrame(
        {name: results[rules[name]][:, j] for j, name in enumerate(frame.columns)}, index=index
    )
    result = result.iloc[int(before > 0) : len(result) - int(after > 0)]
    result.attrs = dict(frame.attrs)
    if "unreadable" in frame.attrs:
        result.attrs["unreadable"] = _moved(frame.attrs["unreadable"], index.freq)
    return result


def one_of_each(
    frames: list[pd.DataFrame], frequency: str | None, origin: str
) -> list[pd.DataFrame]:
    """Each series once, from a file that holds several frequencies.

    It is taken at `frequency` (by default quarterly, or the highest), or else the next higher.
    """
    present = sorted({per_year(frame.index) for frame in frames})
    target = _NUMBERS[frequency] if frequency else 4 if 4 in present else present[-1]
    if len(present) == 1 or target > present[-1]:
        return frames
    best: dict[str, int] = {}
    for frame in sorted(frames, key=lambda frame: per_year(frame.index)):
        if per_year(frame.index) >= target:
            for name in (*frame.columns[frame.notna().any()], *frame.attrs.get("refused", ())):
                best.setdefault(name, per_year(frame.index))
    kept, unused = [], set()
    lost: dict[str, int] = {}
    aliases: dict[str, str] = {}
    for frame in frames:
        own = per_year(frame.index)
        names = [name for name in frame.columns if best.get(name, max(own, target)) == own]
        kept += [frame[names]] if names else []
        unused |= {own} if len(names) < frame.shape[1] else set()
        lost |= {name: own for name in frame.columns if name not in best and own < target}
        aliases |= {k: v for k, v in frame.attrs.get("aliases", {}).items() if v in lost}
    if not kept or not unused:
        return kept or frames
    words = " and ".join(FREQUENCIES[each] for each in sorted(unused))
    only = f" There are no others of {listed(list(lost))}." if lost else ""
    noted(kept[0], f"{origin}: its {words} values are left out; `frequency` chooses.{only}")
    kept[0].attrs["aliases"] = aliases | kept[0].attrs.get("aliases", {})
    kept[0].attrs["refused"] = kept[0].attrs.get("refused", {}) | {
        name: _too_coarse(f"{origin}: {name!r}", own, target) for name, own in lost.items()
    }
    return kept


def _too_coarse(what: str, own: int, target: int) -> str:
    return (
        f"{what} is {FREQUENCIES[own]} and cannot be made {FREQUENCIES[target]}: data are not "
        "interpolated. Choose a lower `frequency`, or another source."
    )


def _own_frequency(series: pd.Series) -> int:
    """Periods a year of a series that may fill only one month of each quarter, or of each year."""
    number = per_year(series.index)
    steps = np.diff(np.flatnonzero(series.notna()))
    for lower in (1, 4):
        size = number // lower
        if size > 1 and len(steps) > 1 and not (steps % size).any() and np.median(steps) == size:
            return lower
    return number


def _unmixed(label: str, frame: pd.DataFrame, target: int) -> list[Part]:
    """A frame that is to be lowered to `target`, parted by its columns' own frequencies."""
    number = per_year(frame.index)
    own = {name: _own_frequency(series) for name, series in frame.items() if number > target}
    if set(own.values()) <= {number}:
        return [(label, frame)]
    parts: list[Part] = []
    for each in dict.fromkeys(max(lower, target) for lower in own.values()):
        part = frame[[name for name in own if own[name] == each]]
        if each < number:
            faults = part.attrs.get("unreadable", {})
            freq = to_index([0], each).freq
            part = part.groupby(part.index.asfreq(freq)).first().rename_axis("period")
            part.attrs = dict(frame.attrs) | {"unreadable": _moved(faults, freq)}
            if len(part.columns):
                noted(
                    part,
                    f"{label}: {listed(list(part))} has one value a {UNITS[each]}, which is kept.",
                )
        for key in ("aliases", "refused", "unreadable"):  # Each entry goes to one part only.
            part.attrs[key] = {
                name: value
                for name, value in part.attrs.get(key, {}).items()
                if (meant := value if key == "aliases" else name) in part.columns
                or not (parts or meant in own)
            }
        parts.append((label, part))
    parts[0][1].attrs["refused"] |= {
        name: _too_coarse(f"{label}: {name!r}", lower, target)
        for name, lower in own.items()
        if lower < target
    }
    for _, part in parts:
        part.attrs = {key: value for key, value in part.attrs.items() if value}
    return parts


def _moved(faults: Mapping[str, Mapping[str, str]], freq: object) -> dict[str, dict[str, str]]:
    """The messages about unreadable cells, by their periods at a lower frequency."""
    return {
        name: {str(pd.Period(at).asfreq(freq)): text for at, text in own.items()}
        for name, own in faults.items()
    }


def _target(parts: Sequence[Part], frequency: str | None) -> int:
    coarsest, frame = min(parts, key=lambda part: per_year(part[1].index))
    lowest = per_year(frame.index)
    if frequency is None:
        finer = [label for label, each in parts if per_year(each.index) > 1]
        if lowest == 1 and finer:
            raise InputError(
                f'{coarsest} is annual and {finer[0]} is not. Set frequency = "annual" to bring '
                "everything to years, or leave the annual data out: they are not interpolated."
            )
        return lowest
    target = _NUMBERS[frequency]
    if target > lowest:
        raise InputError(_too_coarse(coarsest, lowest, target))
    return target


def _to_one_frequency(
    parts: Sequence[Part], frequency: str | None, aggregate: str | Mapping[str, str]
) -> list[Part]:
    target = _target(parts, frequency)
    finer = [name for _, each in parts if per_year(each.index) > target for name in each.columns]
    parts = [each for label, frame in parts for each in _unmixed(label, frame, target)]
    if aggregate and not finer:
        raise InputError(
            f"`aggregate` has nothing to do: all the data are {FREQUENCIES[target]}. "
            "Set a lower `frequency`, or remove it."
        )
    stated = dict.fromkeys(finer, aggregate) if isinstance(aggregate, str) else {}
    for name, rule in {} if isinstance(aggregate, str) else aggregate.items():
        meant = [name] if name in finer else [each for each in finer if fold(each) == fold(name)]
        if not meant:
            raise unknown("column to aggregate", name, finer)
        stated |= dict.fromkeys(meant, rule)
    result = []
    for label, frame in parts:
        own = per_year(frame.index)
        if own > target:
            rules = {
                name: stated.get(name) or usual_rule(values)
                for name, values in zip(frame.columns, frame.to_numpy().T, strict=True)
            }
            frame = lower_frequency(frame, target, rules)
            if not len(frame):
                raise InputError(f"{label} covers no whole {UNITS[target]}. Give more periods.")
            frame.attrs["aggregated"] = {
                name: (rule, own // target, name in stated) for name, rule in rules.items()
            }
            for rule in dict.fromkeys(rules.values()):
                names = [name for name in rules if rules[name] == rule]
                note = (
                    f"{label}: each {UNITS[target]} of {listed(names)} is the {rule} of its "
                    f"{UNITS[own]}s."
                )
                noted(frame, note)
                if rule == "sum" and not set(names) <= set(stated):
                    mend = "Being mostly zero, it is taken for a shock; `aggregate` sets the rule."
                    warnings.warn(f"{note} {mend}", DataWarning, stacklevel=2)
        result.append((label, frame))
    return result


def listed(names: Sequence[str], most: int = 6) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def join(
    parts: Sequence[Part], frequency: str | None = None, aggregate: str | Mapping[str, str] = ""
) -> pd.DataFrame:
    """One frame over every period of the parts. Namesakes that disagree are kept apart."""
    parts = _to_one_frequency(parts, frequency, aggregate)
    if len(parts) == 1:
        return parts[0][1]
    first = min(frame.index[0] for _, frame in parts)
    last = max(frame.index[-1] for _, frame in parts)
    index = pd.period_range(first, last, name="period")
    labels = [label for label, _ in parts]
    if len(set(labels)) < len(labels):
        labels = [
            f"{label} #{k}" if labels.count(label) > 1 else label
            for k, label in enumerate(labels, 1)
        ]
    values = [frame.reindex(index).to_numpy() for _, frame in parts]
    owners: dict[str, dict[int, np.ndarray | None]] = {}
    for k, (_, frame) in enumerate(parts):
        for name in (*frame.attrs.get("aliases", {}), *frame.attrs.get("refused", {})):
            owners.setdefault(name, {})[k] = None
        for j, name in enumerate(frame.columns):
            owners.setdefault(name, {})[k] = values[k][:, j]

    series: dict[str, np.ndarray] = {}
    notes = list(dict.fromkeys(n for _, frame in parts for n in frame.attrs.get("notes", ())))
    kept: dict[str, dict] = {
        key: {} for key in ("unreadable", "refused", "aliases", "aggregated", "about")
    }
    apart = set()
    for name, own in owners.items():
        given = {k: each for k, each in own.items() if each is not None}
        if given and (merged := _merged(name, list(given.values()))) is not None:
            series[name] = merged
            gaps = [np.isnan(each) for each in given.values() if not np.isnan(each).all()]
            if any(each.sum() > np.isnan(merged).sum() for each in gaps):
                notes.append(
                    f"{name!r} is pieced together from {listed([labels[k] for k in given])}."
                )
        elif len(own) > 1:
            apart.add(name)
            series |= {f"{name} ({labels[k]})": each for k, each in given.items()}
            choices = " or ".join(repr(f"{name} ({labels[k]})") for k in own)
            kept["refused"][name] = (
                f"several sources have a different {name!r}. Write {choices}, "
                "or give one a `prefix`."
            )
    for label, (_, frame) in zip(labels, parts, strict=True):

        def now(name: str, label: str = label) -> str:
            return f"{name} ({label})" if name in apart else name

        for name, faults in frame.attrs.get("unreadable", {}).items():
            kept["unreadable"].setdefault(now(name), {}).update(faults)
        kept["refused"] |= {now(n): text for n, text in frame.attrs.get("refused", {}).items()}
        for key in ("aggregated", "about"):
            kept[key] |= {now(name): each for name, each in frame.attrs.get(key, {}).items()}
        kept["aliases"] |= {now(n): now(own) for n, own in frame.attrs.get("aliases", {}).items()}
    result = pd.DataFrame(series, index=index, dtype=float)
    credits = dict.fromkeys(frame.attrs["source"] for _, frame in parts if "source" in frame.attrs)
    attrs = {**kept, "notes": notes, "source": "; ".join(each.rstrip(".") for each in credits)}
    result.attrs = {key: value for key, value in attrs.items() if value}
    return result


def _merged(name: str, copies: list[np.ndarray]) -> np.ndarray | None:
    """One series from namesakes that nowhere disagree; None if they do, or may be unrelated."""
    merged = copies[0]
    for other in copies[1:]:
        both = ~np.isnan(merged) & ~np.isnan(other)
        if not np.allclose(merged[both], other[both], rtol=1e-12, atol=0):
            return None
        if fold(name) in ("value", "obs_value") and not both.any():
            return None
        merged = np.where(np.isnan(merged), other, merged)
    return merged
