import gc
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
gc.set_threshold(50_000)  # Numba and torch keep millions of objects, which each search visits

settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _only_built_in_problems(monkeypatch):
    """A problem that one test registers is gone in the next."""
    from reliefzoo.envs.core import registry

    monkeypatch.setattr(registry, "_problems", dict(registry._problems))


@pytest.fixture(autouse=True)
def _forget_users_modules(tmp_path_factory):
    """Many tests write a user's module, and some choose the same name."""
    before, scratch = sys.modules.copy(), str(tmp_path_factory.getbasetemp())
    yield
    for name, module in sys.modules.copy().items():
        if before.get(name) is not module and scratch in repr(getattr(module, "__spec__", None)):
            del sys.modules[name]


@pytest.fixture
def data():
    """The folder of real public files, which are not in the repository."""
    folder = Path(os.environ.get("RELIEFZOO_DATA") or "absent")
    if not folder.is_dir():
        pytest.skip("RELIEFZOO_DATA does not name a folder")
    return folder


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and gives its `code`, `out` and `err`."""
    from reliefzoo.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        err = "".join(line for line in err.splitlines(True) if "reliefzoo: compiling" not in line)
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def few_episodes(monkeypatch):
    """A benchmark of 12 test episodes, which draws no pictures."""
    from reliefzoo.evaluation.suite import tasks as task_list
    from reliefzoo.evaluation.suite.references import References

    whole = References.of

    def cut(task):
        known = whole(task)
        for run in (run for entry in known.policies.values() for run in entry.runs):
            del run.scores[12:]
        del known.bounds[12:]
        return known

    def blank_picture(plot, stem):
        for suffix in (".png", ".pdf"):
            stem.with_suffix(suffix).write_bytes(b"")

    monkeypatch.setattr(task_list, "TEST_SEEDS", task_list.TEST_SEEDS[:12])
    monkeypatch.setattr(References, "of", cut)
    monkeypatch.setattr("reliefzoo.evaluation.core.reports.plots.save_for_paper", blank_picture)
