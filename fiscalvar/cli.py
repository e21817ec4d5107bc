"""The `fiscalvar` command. Each command imports what it needs, so that `--help` is quick."""

from __future__ import annotations

import atexit
import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fiscalvar._version import __version__
from fiscalvar.errors import FiscalvarWarning, InputError

if TYPE_CHECKING:
    from fiscalvar.study.run import Outcome

app = typer.Typer(
    help="Bayesian estimates of fiscal multipliers, compared across identification schemes.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder for the results. Default: NAME-results."),
]
Export = Annotated[
    bool,
    typer.Option("--export", help="Also write figures (PDF, SVG, PNG) and tables (CSV, LaTeX)."),
]


Plugins = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A Python file that defines schemes of your own."),
]


def _load(plugins: list[Path] | None) -> None:
    from fiscalvar.study.plugins import load_plugin

    for path in plugins or ():
        load_plugin(path)


def _version(asked: bool) -> None:
    if asked:
        print(f"fiscalvar {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path(
        "fiscalvar-demo"
    ),
    export: Export = False,
) -> None:
    """Compare the main schemes on the bundled US data, and leave the study file to edit."""
    from fiscalvar._files import write
    from fiscalvar.study.study import BUNDLED

    study, copy = BUNDLED / "demo.toml", out / "study.toml"
    run(study, out, export)
    if not (copy.exists() or copy.is_symlink()):
        write(copy, study.read_bytes())
    if copy.is_file() and copy.read_bytes() == study.read_bytes():
        print(f"Study: edit {copy}, then: fiscalvar run {copy} --out {out}")
    else:
        _warn(f"{copy} is not the demo's study. It was left as it is, and was not run.")


@app.command()
def init(
    data: Annotated[
        list[str],
        typer.Argument(metavar="DATA...", help="Files, data sets, addresses, or fred:ID,ID."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="STUDY.toml", help="The study file to write.")
    ] = Path("study.toml"),
    start: Annotated[
        str | None, typer.Option(metavar="PERIOD", help="The first period of undated rows.")
    ] = None,
    fiscal_year_start: Annotated[
        int | None,
        typer.Option(metavar="MONTH", help="The month, 1 to 12, in which a fiscal year begins."),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=VALUE", help="Keep only these rows, as in geo=IT. Repeatable."
        ),
    ] = None,
    panel: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Take all countries: their column, or auto."),
    ] = None,
) -> None:
    """Show what is in your data, and write a study file for them."""
    from fiscalvar._files import write
    from fiscalvar.study.init import starter_study
    from fiscalvar.study.survey import describe

    if out.exists() or out.is_symlink():
        raise InputError(f"{out} exists already. Name another file with --out.")
    if not out.parent.is_dir():
        raise InputError(f"cannot write {out}: the folder {out.parent} does not exist.")
    rows: dict[str, list[str]] = {}
    for each in where or ():
        key, equals, value = (part.strip() for part in each.partition("="))
        if not (key and equals and value):
            raise InputError(f"--where takes a column and a value, as in geo=IT, not {each!r}.")
        # Codes may be listed, as in geo=IT,FR. A label may hold a comma of its own.
        rows.setdefault(key, []).extend([value] if " " in value else value.split(","))
    reading: dict[str, Any] = {"start": start, "fiscal_year_start": fiscal_year_start}
    reading |= {"where": rows, "panel": True if panel in ("auto", "true") else panel}
    print(describe(data, **reading), flush=True)
    write(out, starter_study(data, out.parent, **reading))
    print(f"\nWrote {out}. Check its choices, then: fiscalvar run {out}")


@app.command()
def run(study: StudyFile, out: Out = None, export: Export = False, plugin: Plugins = None) -> None:
    """Fit a study's schemes, compare them and write the report."""
    from fiscalvar.study.run import execute, helped
    from fiscalvar.study.study import Study

    _load(plugin)
    out = out or Path(f"{study.stem}-results")
    plan = Study.open(study).plan(out)
    with _saving_in(out), helped(plan):
        _conclude(execute(plan, out, export=export, progress=True), out)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of an earlier run.")],
    export: Export = False,
    plugin: Plugins = None,
) -> None:
    """Write the report again from saved fits, with no sampling."""
    from fiscalvar.study.run import report_again

    _load(plugin)
    _conclude(report_again(folder, export=export), folder)


@app.command()
def replicate(
    name: Annotated[str, typer.Argument(help="A paper, such as mertens-ravn-2013.")],
    out: Out = None,
) -> None:
    """Put a paper's published figures beside ours."""
    from fiscalvar.reports.render.terminal import plain_table
    from fiscalvar.study.replication import run_replication

    out = out or Path(f"{name}-results")
    with _saving_in(out):
        done = run_replication(name, out, progress=True)
    _show(plain_table(done.heading, done.short))
    print(f"Replication: {out / 'replication.html'}")
    for warning in done.warnings:
        _warn(warning)


@app.command()
def sweep(
    study: StudyFile,
    out: Out = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")
    ] = None,
    plugin: Plugins = None,
) -> None:
    """Fit a grid of specifications, and draw their curve."""
    from fiscalvar.reports.render.terminal import plain_table
    from fiscalvar.study.study import Study
    from fiscalvar.study.sweep import run_sweep

    _load(plugin)
    opened, out = Study.open(study), out or Path(f"{study.stem}-results")
    with _saving_in(out):
        table, influence = run_sweep(opened.document, opened.base, out, workers, scheduler, True)
    _show(plain_table("How far each choice moves the multiplier", influence))
    print(f"Specification curve: {out / 'sweep.html'}")
    for column, what in (("warnings", "have warnings"), ("error", "failed")):
        if count := table.specification[table[column].notna()].nunique():
            _warn(f"{count} of {table.specification.max()} specifications {what}: see sweep.csv.")
    if table.error.notna().all():
        raise typer.Exit(1)


def _show(renderable: Any) -> None:
    from rich.console import Console

    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 160
    console.print(renderable)


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def _conclude(outcome: Outcome, out: Path) -> None:
    from fiscalvar.reports.render.terminal import headline
    from fiscalvar.study.run import each_once

    _show(headline(outcome.results.summarised))
    print(f"Brief: {out / 'brief.html'}")
    print(f"Report: {out / 'report.html'}", flush=True)
    for flag in each_once(outcome.results.flags):
        _warn(str(flag))
    for name, reason in outcome.results.failures.items():
        print(f"error: scheme {name!r} is left out: {reason}", file=sys.stderr)
    if outcome.errors:
        ours = any(not isinstance(error, InputError) for error in outcome.errors.values())
        raise typer.Exit(1 if ours else 2)


def _stopped(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "error: out of memory. Use fewer draws, variables or lags, or a shorter horizon."
    return f"error: {str(error).rstrip('.')}." if isinstance(error, OSError) else "Interrupted."


@contextmanager
def _saving_in(out: Path) -> Iterator[None]:
    """If the work is cut off, say whether any of it is kept."""
    from fiscalvar.study.folder import holds_fits

    try:
        yield
    except (OSError, MemoryError, KeyboardInterrupt) as error:
        again = " Finished fits are saved: the same command goes on from them."
        sys.exit(_stopped(error) + (again if holds_fits(out) else " No fit was saved."))


def _show_warnings_plainly() -> None:
    """Ours go out as sentences, once each, and with no line of code."""
    show, seen = warnings.showwarning, set()

    def plainly(message: Warning | str, *details: Any, **keys: Any) -> None:
        if not isinstance(message, FiscalvarWarning):
            show(message, *details, **keys)
        elif str(message) not in seen:
            seen.add(str(message))
            _warn(str(message))

    warnings.showwarning = plainly


def main() -> None:
    """Exit with 0 on success, 2 for a fault in the input, and 1 otherwise."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A narrow code page must not end a finished run.
            stream.reconfigure(errors="backslashreplace")
    # The libraries make a million objects as they load. Searching those for cycles, time after
    # time and again at exit, would take a tenth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    _show_warnings_plainly()
    try:
        app(prog_name="fiscalvar")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except (OSError, MemoryError) as error:
        sys.exit(_stopped(error))
    except SystemExit as stop:
        if stop.code == 130:
            sys.exit("Interrupted.")
        raise
