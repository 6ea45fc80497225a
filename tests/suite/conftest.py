import pytest

from reliefzoo.evaluation.suite import tasks as task_list
from reliefzoo.evaluation.suite.references import References

EPISODES = 12


@pytest.fixture
def few_episodes(monkeypatch):
    """A benchmark of 12 test episodes, which draws no pictures."""
    whole = References.of

    def cut(task):
        known = whole(task)
        for run in (run for entry in known.policies.values() for run in entry.runs):
            del run.scores[EPISODES:]
        return known

    def blank_picture(plot, stem):
        for suffix in (".png", ".pdf"):
            stem.with_suffix(suffix).write_bytes(b"")

    monkeypatch.setattr(task_list, "TEST_SEEDS", task_list.TEST_SEEDS[:EPISODES])
    monkeypatch.setattr(References, "of", cut)
    monkeypatch.setattr("reliefzoo.evaluation.core.reports.plots.save_for_paper", blank_picture)
