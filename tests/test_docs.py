"""The examples in the README and docs run, and the docs name all that is public."""

import re
import runpy
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest

from reliefzoo.evaluation import catalog

ROOT = Path(__file__).parent.parent
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "CHANGELOG.md",
    *sorted((ROOT / "docs").rglob("*.md")),
]
BLOCK = re.compile(r"^```(python|bash|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def where(page):
    return page.relative_to(ROOT).as_posix()


TABLES = runpy.run_path(ROOT / "docs/tables.py")


def read(page):
    """As the site shows it."""
    return TABLES["with_tables"](page.read_text(encoding="utf-8"), page.stem)


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(read(p))], ids=where)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    """Blocks run in order. One that opens with a file name in a comment is saved as that."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {"__name__": "example"}
    for language, code in BLOCK.findall(read(page)):
        if named := re.match(r"# (\w+\.(py|toml))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("reliefzoo "):
                    result = cli(*shlex.split(line, comments=True)[1:])
                    assert result.code == 0, f"{line}\n{result.err}"


@pytest.mark.parametrize("page", PAGES, ids=where)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_site_lists_every_page_and_no_other():
    menu = read(ROOT / "mkdocs.yml").partition("\nnav:")[2]
    pages = {where(page).removeprefix("docs/") for page in PAGES[3:]}
    assert set(re.findall(r"[\w/-]+\.md", menu)) == pages | {
        "index.md",
        "contributing.md",
        "changelog.md",
        "api.md",
    }


def test_each_problems_page_names_all_its_choices():
    for name, entry in catalog()["environments"].items():
        page = read(ROOT / "docs" / f"{name}.md")
        parts = ("presets", "settings", "policies", "features", "metrics")
        entry["features"] = [word for names in entry["observations"].values() for word in names]
        # A name such as `paced+assign` is documented by its two halves.
        words = {word for part in parts for item in entry[part] for word in item.split("+")}
        words -= {"random", "pretrained", "rollout"}  # which all problems share
        words |= {feature for _, feature, _ in entry["entities"]}
        assert {word for word in words if f"`{word}`" not in page} == set(), name


def test_each_problems_page_names_the_fields_of_its_view():
    for name, entry in catalog()["environments"].items():
        page = read(ROOT / "docs" / f"{name}.md")
        fields = import_module(f"reliefzoo.envs.{entry['module']}").View._fields
        assert [field for field in fields if f"`{field}`" not in page] == [], name


def test_every_public_name_is_documented(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    docs = "".join(map(read, PAGES))
    for module in runpy.run_path(ROOT / "docs/site.py")["public_modules"]():
        for name in module.__all__:
            assert re.search(rf"(`|\.|import ){name}\b", docs), f"{module.__name__}.{name}"
            assert name.isupper() or getattr(module, name).__doc__, f"{module.__name__}.{name}"
