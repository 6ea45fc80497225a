"""Gathers the site in build/docs: these pages with their tables, those at the root, and the API."""

import re
import shutil
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from tables import MARK, with_tables

from reliefzoo import training

ROOT = Path(__file__).parent.parent
LAYERS = ("envs", "baselines", "evaluation", "training")
_CONSTRUCTED_BY = "reliefzoo.envs.core.registry.Constructors"
CONSTRUCTORS = ("parallel_env", "env", "gym_env", "vector_env")


def gather(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT / "docs", folder, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    pages = {
        "index.md": moved(ROOT / "README.md"),
        "contributing.md": moved(ROOT / "CONTRIBUTING.md"),
        "changelog.md": moved(ROOT / "CHANGELOG.md"),
        "api.md": "\n\n".join(reference()),
    }
    for page in (ROOT / "docs").glob("*.md"):
        if MARK.search(text := page.read_text(encoding="utf-8")):
            pages[page.name] = with_tables(text, page.stem)
        elif "../README.md" in text:
            pages[page.name] = text.replace("../README.md", "index.md")
    for name, text in pages.items():
        (folder / name).write_text(text, encoding="utf-8")


def moved(page: Path) -> str:
    """With its links as from inside docs/."""
    text = re.sub(r'(\]\(|src=")docs/', r"\1", page.read_text(encoding="utf-8"))
    return re.sub(r"\]\((CONTRIBUTING|CHANGELOG)", lambda link: link[0].lower(), text)


def public_modules() -> Iterator[Any]:
    for layer in LAYERS:
        for path in sorted((ROOT / layer).rglob("*.py"), key=lambda path: path.parent.parts):
            if re.search("^__all__", path.read_text(encoding="utf-8"), re.MULTILINE):
                parts = path.relative_to(ROOT).with_suffix("").parts
                yield import_module(".".join(["reliefzoo", *parts]).removesuffix(".__init__"))


def reference() -> Iterator[str]:
    yield "# API reference\n\nEvery public name, from its docstring."
    yield "## Each problem's constructors\n\nEvery `reliefzoo.envs.NAME_v0` has these four."
    yield "[Configuration](environments.md#configuration) describes their keywords, `**config`."
    yield from (entry(f"{_CONSTRUCTED_BY}.{name}", name) for name in CONSTRUCTORS)
    for module in sorted(public_modules(), key=lambda module: module.__name__):
        # Those that need another library are public whether or not it is installed.
        more = training._ON_DEMAND if module is training else ()
        if names := [
            name for name in dict.fromkeys([*module.__all__, *more]) if name not in CONSTRUCTORS
        ]:
            yield f"## {module.__name__}"
            yield from (entry(f"{module.__name__}.{name}", name) for name in names)


def entry(path: str, title: str) -> str:
    return f"::: {path}\n    options: {{heading_level: 3, heading: {title}, toc_label: {title}}}"


if __name__ == "__main__":
    gather(ROOT / "build/docs")
