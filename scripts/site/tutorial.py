"""Running a page as its reader would, in an empty folder, and putting in what comes out.

- A `python` block is run. What it prints, warns of and draws follows it, as in a notebook.
- A block with `title="NAME"` is saved as that file.
- A `console` block's `fiscalvar` commands are run. An `sh` block is only shown.
- `<!-- show: PATH -->` stands for a text file or a web page that the run has written.
"""

import ast
import html
import io
import re
import shlex
import shutil
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from fiscalvar.errors import FiscalvarWarning

FENCE = re.compile(
    r'(?ms)^```(?P<language>\w+)(?: title="(?P<file>[^"]+)")?\n(?P<code>.*?)^```$',
)
STEP = re.compile(FENCE.pattern + r"|^<!-- show: (?P<shown>\S+) -->$")


class Run(NamedTuple):
    text: str  # the page, with its outputs
    names: dict[str, Any]  # what its Python defined


def run_page(text: str, assets: Path) -> Run:
    """Figures and web pages go to the folder `assets`, which is to lie beside the page."""
    plt.switch_backend("agg")
    assets = assets.resolve()
    assets.mkdir(parents=True, exist_ok=True)
    names: dict[str, Any] = {"__name__": "__main__"}
    pictures = (assets / f"figure-{number}.png" for number in count(1))

    def with_output(step: re.Match[str]) -> str:
        if step["shown"]:
            return show(Path(step["shown"]), assets)
        outputs: list[str] = []
        if step["file"]:
            Path(step["file"]).write_text(step["code"], "utf-8")
        elif step["language"] == "python":
            outputs += run_python(step["code"], names, pictures)
        elif step["language"] == "console":
            outputs += (each for line in step["code"].splitlines() for each in run_command(line))
        return "\n\n".join(filter(None, [step[0], *outputs]))

    with TemporaryDirectory() as folder, chdir(folder):
        return Run(STEP.sub(with_output, text), names)


def run_python(code: str, names: dict[str, Any], pictures: Iterator[Path]) -> Iterator[str]:
    *body, last = ast.parse(code).body
    if isinstance(last, ast.Expr):
        last = ast.copy_location(ast.Assign([ast.Name("_", ast.Store())], last.value), last)
    module = ast.fix_missing_locations(ast.Module([*body, last], []))
    with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FiscalvarWarning)
        exec(compile(module, "tutorial", "exec"), names)
    ours = (each.message for each in caught if issubclass(each.category, FiscalvarWarning))
    yield verbatim("\n".join(dict.fromkeys(f"warning: {each}" for each in ours)), "remarks")
    yield verbatim(printed.getvalue())

    value = names.pop("_", None)
    figures = [plt.figure(number) for number in plt.get_fignums()]
    for figure in dict.fromkeys([*figures, *[value] * isinstance(value, Figure)]):
        picture = next(pictures)
        figure.savefig(picture, dpi=150, bbox_inches="tight")
        plt.close(figure)
        yield f"![The figure that the code above draws]({picture.parent.name}/{picture.name})"


def run_command(line: str) -> Iterator[str]:
    prompt, program, *arguments = shlex.split(line, comments=True)
    if (prompt, program) != ("$", "fiscalvar"):
        raise SystemExit(f"A console block holds only `$ fiscalvar` commands, not: {line}")
    command = [sys.executable, "-m", "fiscalvar", *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    if done.returncode:
        raise SystemExit(f"{line} failed:\n{done.stderr}")
    yield verbatim(done.stdout)
    yield verbatim("\n".join(re.findall(r"(?m)^warning: .*", done.stderr)), "remarks")


def show(file: Path, assets: Path) -> str:
    if file.suffix != ".html":
        return f'```{file.suffix[1:]} title="{file}"\n{file.read_text("utf-8")}```'
    for page in file.parent.glob("*.html"):  # They link to one another.
        shutil.copy(page, assets)
    return f'<iframe src="{assets.name}/{file.name}" title="{file}"></iframe>'


def verbatim(text: str, style: str = "") -> str:
    text = re.sub(r"(?m) +$", "", text).strip("\n")
    return f'<pre class="output {style}">{html.escape(text)}</pre>' if text else ""
