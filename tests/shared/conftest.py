"""Every test that takes `problem` runs on every environment, and with `small` in every mode.

`small` also comes with a problem's opt-in rules switched on, which its cases name as `CHALLENGE`.
With those, it comes in the layout "entities" too.
"""

from importlib import import_module

import pytest

from reliefzoo.envs import environment_ids
from reliefzoo.envs.core.registry import find_problem, make_scenario

ENTITIES = {"layout": "entities"}


def pytest_generate_tests(metafunc):
    if "problem" not in metafunc.fixturenames:
        return
    problems = [find_problem(name) for name in environment_ids()]
    if "mode" in metafunc.fixturenames:
        variants = [
            pytest.param(p, m, added, id=f"{p.id}-{m}{'-challenge' if added else ''}")
            for p in problems
            for m in p.observations
            for added in ({}, *filter(None, [_added(p)]))
        ]
        if "entities_only" in metafunc.fixturenames:
            variants = []
        variants += [
            pytest.param(p, m, _added(p) | ENTITIES, id=f"{p.id}-{m}-entities")
            for p in problems
            for m in p.entities
        ]
        metafunc.parametrize(("problem", "mode", "added"), variants)
        return
    if "config" not in metafunc.fixturenames:
        metafunc.parametrize("problem", problems, ids=environment_ids())
        return
    # `config` is each edge case, and each preset too unless the test asks for `edges_only`.
    cases = []
    for problem in problems:
        presets = {} if "edges_only" in metafunc.fixturenames else problem.presets
        configs = {name: {"preset": name} for name in presets} | _cases(problem).EDGES
        if "every_mode" in metafunc.fixturenames:
            configs |= {
                f"{name}-{mode}": {**config, "observation": mode}
                for name, config in configs.items()
                for mode in list(problem.observations)[1:]
            } | {
                f"{name}-{mode}-entities": {**config, "observation": mode, **ENTITIES}
                for name, config in _cases(problem).EDGES.items()
                for mode in problem.entities
            }
        cases += [
            pytest.param(problem, _felt(problem, c), id=f"{problem.id}-{n}")
            for n, c in configs.items()
        ]
    metafunc.parametrize(("problem", "config"), cases)


def _felt(problem, config):
    """Without the settings that have no effect in its mode."""
    inert = make_scenario(problem, config).inert_settings()
    return {name: value for name, value in config.items() if name not in inert}


def _added(problem):
    return getattr(_cases(problem), "CHALLENGE", {})


def _cases(problem):
    return import_module(f"cases.{problem.name}")


@pytest.fixture
def edges_only():
    return True


@pytest.fixture
def entities_only():
    return True


@pytest.fixture
def every_mode():
    return True


@pytest.fixture
def module(problem):
    return import_module(f"reliefzoo.envs.{problem.id}")


@pytest.fixture
def cases(problem):
    return _cases(problem)


@pytest.fixture
def plain(problem, cases, added):
    """The settings of `small` that make its episodes."""
    return _felt(problem, {n: v for n, v in (cases.SMALL | added).items() if n not in ENTITIES})


@pytest.fixture
def small(problem, cases, mode, added):
    ranges = cases.LOCAL if mode in problem.simulator.local_modes else {}
    return _felt(problem, {**cases.SMALL, **added, "observation": mode, **ranges})
