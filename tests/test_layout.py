"""The shape of the source tree, as docs/architecture.md describes it."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from reliefzoo.envs import environment_ids

ROOT = Path(__file__).parent.parent
LAYERS = ["envs", "baselines", "evaluation", "training", "cli"]
PROBLEMS = sorted({name.split("_")[0] for name in environment_ids()})


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    forbidden = [f"reliefzoo.{above}" for above in LAYERS[LAYERS.index(layer) + 1 :]]
    if layer != "training":
        forbidden += ["torch", "stable_baselines3", "sb3_contrib"]
    found = [(path, name) for path in (ROOT / layer).rglob("*.py") for name in imports(path)]
    assert found
    assert [pair for pair in found if pair[1].startswith(tuple(forbidden))] == []


def test_no_modules_import_each_other_in_a_circle():
    files = [path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
    names = {".".join(["reliefzoo", *p.relative_to(ROOT).with_suffix("").parts]): p for p in files}
    needs = {
        name: {
            m for found in imports(path) for m in (found, found.rpartition(".")[0]) if m in names
        }
        for name, path in names.items()
    }
    assert needs["reliefzoo.envs.core.registry"]
    graphlib.TopologicalSorter(needs).prepare()  # raises, and names the circle


def test_shared_code_names_no_problem():
    folders = ["envs/core", "baselines/core", "evaluation/core", "training", "cli"]
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        texts = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
        parts = {part for name in imports(path) for part in re.split(r"[._]", name)}
        assert not (texts | parts) & set(PROBLEMS), path


@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_audit_shares_only_file_formats_with_the_simulator(problem):
    allowed = (f"reliefzoo.envs.{problem}.schema.", "reliefzoo.evaluation.")
    allowed += ("reliefzoo.envs.core.problem.Metric", "reliefzoo.envs.core.problem.Target")
    for path in (ROOT / "evaluation" / problem).glob("*.py"):
        if path.name != "experiments.py":
            ours = [name for name in imports(path) if name.startswith(("reliefzoo", "numba"))]
            assert [name for name in ours if not name.startswith(allowed)] == [], path


def test_help_imports_nothing_heavy():
    script = "import sys, reliefzoo.cli; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
