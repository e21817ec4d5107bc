"""What an SVAR's answer rests on: the fits of its parts, and each piece's warnings and tables."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fiscalvar.errors import FiscalvarWarning, InputError, WeakProxyWarning
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import Run
from fiscalvar.models.evidence.instrument import Instrument
from fiscalvar.models.evidence.instrument_series import InstrumentSeries
from fiscalvar.models.evidence.proxy import Proxy
from fiscalvar.models.evidence.signs.piece import Signs
from fiscalvar.models.evidence.timing import Timing
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.foresight import foresight_table
from fiscalvar.models.long_run import long_run_flags
from fiscalvar.models.proxy.diagnostics import WEAK_F, weakness
from fiscalvar.models.sign import diagnostics as sign_diagnostics

_DRAWS = 1000  # of each part, at most


def part_fits(
    fit: Fit, run: Run, fitted: Callable[[Any, Run], Fit] | None = None
) -> dict[tuple[str, str], Fit]:
    """By ("alone" or "without", a piece's name), the fit of that part of the evidence.

    Every part keeps the timing assumptions, but the one without a timing. A part is left out if it
    is the whole, or if it says nothing of any shock. Equal parts are one object. `fitted` fits a
    scheme, by default to the fit's sample.
    """
    scheme, sample = fit.scheme, replace(fit.sample, flags=())
    timing = [name for name, piece in scheme.evidence.items() if isinstance(piece, Timing)]
    shocks = [
        name for name in fit.shocks if name in sample.names and name not in scheme.var.foreign
    ]
    wanted = {("alone", k): {k, *timing} for k in scheme.evidence if k not in timing}
    wanted |= {("without", name): set(scheme.evidence) - {name} for name in scheme.evidence}
    done: dict[frozenset[str], Fit | None] = {frozenset(scheme.evidence): None}
    for number, names in enumerate(map(frozenset, wanted.values())):
        if names in done:
            continue
        done[names], kept = None, [name for name in scheme.evidence if name in names]
        try:
            part = scheme.with_only(kept, shocks=shocks, check_conflicts=False)
        except InputError:  # What is left names no shock, or one that the signs described.
            continue
        if part.informed(sample):
            seed = int(np.random.default_rng([fit.seed, number]).integers(2**63))
            draws = min(run.settings.draws, _DRAWS)
            settings = run.settings.replace(seed=seed, draws=draws, sampler="auto")
            own = Run(settings, f"{run.label} ({', '.join(kept)})", run.progress)
            done[names] = fitted(part, own) if fitted else part.fit_sample(sample, own)
    found = {key: done[frozenset(names)] for key, names in wanted.items()}
    return {key: part for key, part in found.items() if part is not None}


def evidence_flags(fit: Fit) -> Iterator[FiscalvarWarning]:
    """The warnings of the signs, and of a weak proxy or instrument that has a shock to itself."""
    evidence, var = fit.scheme.evidence, fit.scheme.var
    signs = [each for each in evidence.values() if isinstance(each, Signs)]
    if signs:
        yield from sign_diagnostics.flags(fit)
    lasting = [
        k for piece in signs for shock in piece.shocks.values() for k in shock.in_the_long_run
    ]
    if lasting:
        yield from long_run_flags(fit, dict.fromkeys(lasting))
    shocks = {
        name: {shock.name for shock in piece.named_shocks(var)}
        for name, piece in evidence.items()
        if not isinstance(piece, Timing)
    }
    for name, own in shocks.items():
        piece = evidence[name]
        if any(own & others for other, others in shocks.items() if other != name):
            continue
        if isinstance(piece, Proxy) and piece.shock in fit.sample.names:
            reliability = fit.posterior.get(f"{name}_reliability")
            if reliability is not None:
                events = piece.measurement.events(fit.sample)
                yield from weakness(fit, events, [piece.shock], reliability)
        if isinstance(piece, Instrument) and (strength := _strength(fit, piece)) < WEAK_F:
            yield WeakProxyWarning(
                f"{piece.column!r} is a weak instrument: its first-stage F is {strength:.1f}, "
                f"below the usual bar of {WEAK_F:g}. Expect wide bands and heavy tails."
            )


def _strength(fit: Fit, piece: Instrument) -> float:
    """The Wald statistic of the instrument's regression on the residuals, less what chance gives
    in all directions but one: the F of a single instrument whose target is not known."""
    form, n = InstrumentSeries(fit.sample, piece.column).regression, len(fit.sample.names)
    scores = np.linalg.solve(form.root_inverse[-n:, -n:], form.mean[-n:])
    return max(float((scores**2).sum() * form.dof / form.scale_root.item() ** 2) - n + 1, 0.0)


def evidence_exhibits(fit: Fit) -> Iterator[Exhibit]:
    """The tables of the signs and of the proxies' tests of foresight."""
    pieces = fit.scheme.evidence.values()
    if columns := [piece.column for piece in pieces if isinstance(piece, Proxy)]:
        yield foresight_table(fit.sample, columns)
    for piece in pieces:
        if isinstance(piece, Signs):
            yield sign_diagnostics.restrictions_table(piece.shocks, {}, fit.sample)
