"""Staging the manual's pages, and handing them to Zensical.

The staged folder has the layout of the repository, so a link means the same in both.
"""

import json
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from math_core import LatexError, LatexToMathML

from scripts.site.tutorial import FENCE, Run, run_page

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
LOCAL_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml"}

# A browser starts no worker from a file on disk, but does from text in memory. Zensical's own
# answer is to download a script, unless one is listed whose name holds "iframe-worker".
SEARCH_SHIM = "iframe-worker-substitute.js"
SEARCH_WORKER = """window.Worker = class extends Worker {
  constructor() { super(URL.createObjectURL(new Blob([%s]))) }
}
"""


def build(out: Path, root: Path = ROOT) -> dict[str, Run]:
    """Write the site of the repository at `root`, and give each tutorial's run.

    A broken link, equation or tutorial is an error.
    """
    with TemporaryDirectory() as scratch:
        project = Path(scratch)
        runs = stage(root, project / "pages")
        settings = json.loads((HERE / "zensical.json").read_text("utf-8"))
        settings |= {"nav": menu(root), "extra": {"polyfills": [SEARCH_SHIM]}}
        (project / "mkdocs.yml").write_text(json.dumps(settings), "utf-8")  # JSON is YAML
        command = [sys.executable, "-m", "zensical", "build", "--strict"]
        if subprocess.run(command, cwd=project, check=False).returncode:
            raise SystemExit("The site was not built: see the faults above.")
        site = project / "site"
        (worker,) = site.glob("assets/javascripts/workers/search*.js")
        source = json.dumps(worker.read_text("utf-8"))
        (site / SEARCH_SHIM).write_text(SEARCH_WORKER % source, "utf-8")
        (site / "404.html").unlink()  # It is for a server, and its links start at the root.
        shutil.rmtree(out, ignore_errors=True)
        shutil.copytree(site, out)
    return runs


def stage(root: Path, staged: Path) -> dict[str, Run]:
    """Copy the README and docs/, with the tutorials run."""
    shutil.copytree(root / "docs", staged / "docs")
    shutil.copy(root / "README.md", staged)
    shutil.copy(HERE / "manual.css", staged)
    for page in sorted(staged.rglob("*.md")):
        source = root / page.relative_to(staged)
        text = with_files_as_pages(page.read_text("utf-8"), source, root, staged)
        page.write_text(with_equations(text), "utf-8")
    runs = {}
    for name in tutorials(root):
        print(f"Running {name}", file=sys.stderr, flush=True)
        page = staged / name
        runs[page.stem] = run_page(page.read_text("utf-8"), page.with_suffix(""))
        page.write_text(runs[page.stem].text, "utf-8")
    return runs


def sections(root: Path) -> dict[str, list[str]]:
    """The pages under each bold heading of the manual's contents, as paths from `root`."""
    _, *parts = re.split(r"(?m)^\*\*(.+)\*\*$", (root / "docs" / "README.md").read_text("utf-8"))
    return {
        heading: [f"docs/{page}" for page in LOCAL_LINK.findall(text) if page.endswith(".md")]
        for heading, text in zip(parts[::2], parts[1::2], strict=True)
    }


def tutorials(root: Path = ROOT) -> list[str]:
    return sections(root).get("Tutorials", [])


def menu(root: Path) -> list[dict[str, str | list[str]]]:
    groups = [{heading: pages} for heading, pages in sections(root).items()]
    return [{"Home": "README.md"}, {"Contents": "docs/README.md"}, *groups]


def in_prose(text: str, change: Callable[[str], str]) -> str:
    """Change what lies outside fenced blocks."""
    parts = re.split(r"(?ms)(^```.*?^```$)", text)
    return "".join(part if i % 2 else change(part) for i, part in enumerate(parts))


def with_files_as_pages(text: str, page: Path, root: Path, staged: Path) -> str:
    """Give each linked file or folder of code a page that shows it, and link to that."""

    def relink(link: re.Match[str]) -> str:
        target = (page.parent / link[0]).resolve()
        if not target.exists():
            raise SystemExit(f"{page} links to {link[0]}, which does not exist.")
        if target.suffix in (".md", ".png", ".svg"):
            return link[0]
        name = target.relative_to(root.resolve()).as_posix()
        lines = [f"# {name}"]
        for file in sorted(target.glob("[!_]*.*")) if target.is_dir() else [target]:
            lines += [f"## {file.name}"] * target.is_dir()
            lines += [f"````{LANGUAGES.get(file.suffix, '')}\n{file.read_text('utf-8')}````"]
        shown = staged / f"{name}.md"
        shown.parent.mkdir(parents=True, exist_ok=True)
        shown.write_text("\n\n".join(lines), "utf-8")
        return f"{link[0].rstrip('/')}.md"

    return in_prose(text, lambda prose: LOCAL_LINK.sub(relink, prose))


def with_equations(text: str) -> str:
    """Turn each `math` block into MathML, which browsers draw with no script."""

    def drawn(block: re.Match[str]) -> str:
        if block["language"] != "math":
            return block[0]
        try:
            mathml = LatexToMathML().convert_with_local_state(block["code"], displaystyle=True)
        except LatexError as error:
            raise SystemExit(f"An equation cannot be drawn: {error}") from None
        return f'<div class="equation">{mathml}</div>'

    return FENCE.sub(drawn, text)
