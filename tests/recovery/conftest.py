import pytest

from reliefzoo.envs import recovery_v0
from reliefzoo.evaluation.recovery.audit import audit


def _make(shelters, stations=((0, 0),), **more):
    listed = [{"at": (x, y), "people": people} for x, y, people in shelters]
    return recovery_v0.Instance(shelters=listed, stations=list(stations), **more)


def _draw(seed, **settings):
    env = recovery_v0.parallel_env(**settings)
    env.reset(seed=seed)
    return env.instance()


def _score(instance, plan):
    found = audit(instance, plan)
    assert found.passed, found.violations
    return found.metrics


@pytest.fixture(scope="session")
def make():
    """An instance from (x, y, people) triples, by default with one station at the origin."""
    return _make


@pytest.fixture(scope="session")
def draw():
    """The generated instance of a seed."""
    return _draw


@pytest.fixture(scope="session")
def score():
    """The audit's metrics of a plan that must pass."""
    return _score
