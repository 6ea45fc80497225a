import csv
from dataclasses import replace

import pytest

from reliefzoo.evaluation.commands import reproducing
from reliefzoo.evaluation.core.engine import planner
from reliefzoo.evaluation.papers import checks
from reliefzoo.evaluation.papers.declarations import Axis, Claim, Curve, Experiment, Figure
from reliefzoo.evaluation.papers.measurements import mean_of

FIGURE = Figure(
    1,
    "II",
    "<b>Toy</b>",
    Axis("Budget", "at {}", "budget", (5, 50)),
    "total_weight",
    "Total weight",
    [Curve("greedy"), Curve("stay", label="half", times=0.5, episodes=4)],
    [
        Claim("It rises.", "rises", checks.rises("greedy")),
        Claim("It ends at 99.", 99, checks.about(mean_of("greedy", 50))),
    ],
    published={"greedy": {50: 99}},
    map_panels=[""],
)


@pytest.fixture
def toy(monkeypatch):
    """Two small papers in place of the real ones, and a log of the jobs that ran."""
    other = replace(
        FIGURE, metric="relays_used", curves=[Curve("greedy")], claims=[], map_panels=[]
    )
    experiments = [
        Experiment("toy", "Toy (2000)", "A toy.", "dispatch", {"slots": 5}, 12, [FIGURE]),
        Experiment("other", "Other (2001)", "Another.", "recovery", {"shelters": 9}, 2, [other]),
    ]
    monkeypatch.setattr(reproducing, "all_experiments", lambda: experiments)
    done, do = [], planner._do
    monkeypatch.setattr(planner, "_do", lambda job: done.append(job) or do(job))
    return done


@pytest.fixture
def curves():
    """A figure's CSV, as rows by curve."""

    def read(path):
        found = {}
        with path.open(encoding="utf-8") as file:
            for row in csv.DictReader(file):
                found.setdefault(row["curve"], []).append(row)
        return found

    return read
