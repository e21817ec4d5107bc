"""What an SVAR's answer rests on: the fits of its parts, and each piece's warnings and tables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fiscalvar.errors import FiscalvarWarning, IdentificationWarning, InputError, WeakProxyWarning
from fiscalvar.fit.conflicts import Parts
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import Run
from fiscalvar.models.evidence.identification import lacking
from fiscalvar.models.evidence.instrument import Instrument
from fiscalvar.models.evidence.instrument_series import InstrumentSeries
from fiscalvar.models.evidence.proxy import Proxy
from fiscalvar.models.evidence.signs import Signs
from fiscalvar.models.evidence.timing import Timing
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.foresight import foresight_table
from fiscalvar.models.long_run import long_run_flags
from fiscalvar.models.proxy.diagnostics import WEAK_F, weakness
from fiscalvar.models.sign import diagnostics as sign_diagnostics

_TIMING_LEVEL = 0.01
_DRAWS, _DRAWS_OF_CHAINS = 4000, 1000  # of each part, at most


def part_fits(fit: Fit, run: Run) -> dict[tuple[str, str], Fit]:
    """By ("alone" or "without", a piece's name), the fit of that part of the evidence.

    Every part keeps the timing assumptions, but the one without a timing. A part is left out if it
    is the whole, or if it says nothing of any shock. Equal parts are one object.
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
        except InputError:  # Nothing is left, or nothing that names a shock.
            continue
        if part.informed(sample):
            seed = int(np.random.default_rng([fit.seed, number]).integers(2**63))
            draws = min(run.settings.draws, _DRAWS if fit.draws.independent else _DRAWS_OF_CHAINS)
            settings = run.settings.replace(seed=seed, draws=draws, sampler="auto")
            own = Run(settings, f"{run.label} ({', '.join(kept)})", run.progress)
            done[names] = part.fit_sample(sample, own)
    found = {key: done[frozenset(names)] for key, names in wanted.items()}
    return {key: part for key, part in found.items() if part is not None}


def evidence_flags(fit: Fit) -> Iterator[FiscalvarWarning]:
    """The warnings of the signs, and of a weak proxy or instrument on which a shock depends."""
    evidence, var = fit.scheme.evidence, fit.scheme.var
    signs = [each for each in evidence.values() if isinstance(each, Signs)]
    if signs:
        yield from sign_diagnostics.flags(fit)
    lasting = [
        k for piece in signs for shock in piece.shocks.values() for k in shock.in_the_long_run
    ]
    if lasting:
        yield from long_run_flags(fit, dict.fromkeys(lasting))
    weak = {name: found for name in evidence if (found := list(_weakness(fit, name)))}
    ignored = [k for k, piece in evidence.items() if k in weak or isinstance(piece, Signs)]
    unsettled = lacking(fit.scheme.rotation(fit.sample), ignored) if weak else {}
    for name, flags in weak.items():
        if any(shock.name in unsettled for shock in evidence[name].named_shocks(var)):
            yield from flags


def _weakness(fit: Fit, name: str) -> Iterator[WeakProxyWarning]:
    piece, reliability = fit.scheme.evidence[name], fit.posterior.get(f"{name}_reliability")
    if isinstance(piece, Proxy) and reliability is not None:
        yield from weakness(fit, piece.measurement.events(fit.sample), [piece.shock], reliability)
    if isinstance(piece, Instrument) and (strength := _strength(fit, piece)) < WEAK_F:
        yield WeakProxyWarning(
            f"{piece.column!r} is a weak instrument: its first-stage F is {strength:.1f}, "
            f"below the usual bar of {WEAK_F:g}. Expect wide bands and heavy tails."
        )


def timing_flags(fit: Fit, parts: Parts) -> Iterator[IdentificationWarning]:
    """A warning for each timing that the other evidence, fitted without it, contradicts."""
    for name, piece in fit.scheme.evidence.items():
        if not isinstance(piece, Timing) or (part := parts.get(("without", name))) is None:
            continue
        impact = part.posterior.impact.sel(shock=piece.shock)
        for variable in piece.unmoved:
            moved = impact.sel(variable=variable).values.round(10)  # Other zeros may hold it still.
            if max((moved > 0).mean(), (moved < 0).mean()) > 1 - _TIMING_LEVEL / 2:
                yield IdentificationWarning(
                    f"The evidence conflicts: {name!r} says that the {piece.shock} shock does not "
                    f"move {variable} within a period, and by the rest one standard deviation "
                    f"moves it by {np.median(moved):.2g} (p < {_TIMING_LEVEL:g}). Compare the "
                    "answer without that timing."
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
