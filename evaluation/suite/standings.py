"""Puts policies beside the references: the documents benchmark.json and marl-eval.json."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.baselines.core.policies.specs import CENTRAL, DECENTRALISED
from reliefzoo.envs.core.files import FORMAT
from reliefzoo.evaluation.commands.evaluating import versions
from reliefzoo.evaluation.suite.references import Entry, References
from reliefzoo.evaluation.suite.scores import (
    THRESHOLDS,
    Anchored,
    aggregate,
    anchors_are_close,
    mean_with_interval,
    profile,
)
from reliefzoo.evaluation.suite.tasks import Task, choose_tasks

PAPERS_BEST = "papers' best rule"
LOCAL_BEST = "best local rule"


class Field(NamedTuple):
    """Who has played one task."""

    task: Task
    references: References
    given: Mapping[str, Entry]

    @property
    def entries(self) -> dict[str, Entry]:
        return {**self.references.policies, **self.given}

    @property
    def best_rules(self) -> dict[str, str]:
        """The rows of a track's table that stand for another rule on each task."""
        rules = {PAPERS_BEST: self.references.papers, LOCAL_BEST: self.references.local}
        return {row: rule for row, rule in rules.items() if rule}

    def anchored(self, name: str) -> Anchored:
        known = self.references
        zero, one = (known.policies[anchor].runs[0].scores for anchor in (known.zero, known.one))
        scores = [run.scores for run in self.entry(name).runs]
        return Anchored(np.array(scores), np.array(zero), np.array(one))

    def entry(self, name: str) -> Entry:
        return self.entries[self.best_rules.get(name, name)]

    def is_ranked(self, name: str) -> bool:
        controls = set(self.entry(name).control.split(", "))
        return controls <= {DECENTRALISED, *[CENTRAL] * (self.task.play == "turns")}


def standings(fields: Sequence[Field]) -> dict[str, Any]:
    tracks: dict[bool, dict[str, dict[str, Any]]] = {True: {}, False: {}}
    for track, own in _by_track(fields).items():
        if len(own) < len(choose_tasks(track)):
            continue
        tracks[True][track], tracks[False][track] = {}, {}
        found: dict[str, dict[str, Any]] = {}
        for name in [*own[0].best_rules, *_in_all(own)]:
            anchored = [field.anchored(name) for field in own]
            runs = min(len(task.scores) for task in anchored)
            found[name] = {**aggregate(anchored), "runs": runs, "profile": profile(anchored)}
        for name in sorted(found, key=lambda name: -found[name]["iqm"]):
            tracks[all(field.is_ranked(name) for field in own)][track][name] = found[name]
    return {
        "format": FORMAT,
        "tasks": {field.task.name: _of_task(field) for field in fields},
        "tracks": tracks[True],
        "unranked": tracks[False],
        "profile_thresholds": THRESHOLDS.tolist(),
        "versions": versions(),
    }


def _by_track(fields: Sequence[Field]) -> dict[str, list[Field]]:
    tracks = dict.fromkeys(field.task.track for field in fields)
    return {track: [field for field in fields if field.task.track == track] for track in tracks}


def _in_all(fields: Sequence[Field]) -> list[str]:
    return [name for name in fields[0].entries if all(name in each.entries for each in fields)]


def _of_task(field: Field) -> dict[str, Any]:
    known, papers = field.references, field.anchored(PAPERS_BEST)
    zero, one = float(papers.zero.mean()), float(papers.one.mean())
    policies: dict[str, dict[str, Any]] = {}
    for name, entry in field.entries.items():
        anchored = field.anchored(name)
        policies[name] = {
            **mean_with_interval(anchored.scores),
            "normalised": float(anchored.normalised().mean()),
            "control": entry.control,
            "runs": len(entry.runs),
            "lead": mean_with_interval(anchored.scores - papers.scores),
            "ranked": field.is_ranked(name),
            "reference": name not in field.given,
            **({"about": entry.about} if entry.about else {}),
        }
    return {
        "track": field.task.track,
        "metric": field.task.scenario.settings.headline,
        "papers_best": known.papers,
        "anchors": {
            "zero": {"policy": known.zero, "mean": zero},
            "one": {"policy": known.one, "mean": one},
            "close": anchors_are_close(zero, one),
        },
        "policies": dict(sorted(policies.items(), key=lambda pair: -pair[1]["mean"])),
    }


def marl_eval(fields: Sequence[Field]) -> dict[str, Any]:
    """A track is that tool's environment. It wants each algorithm on all of one's tasks."""
    document: dict[str, Any] = {}
    for track, own in _by_track(fields).items():
        for field in own:
            names = dict.fromkeys([*_in_all(own), *field.given])
            runs = {name: dict(_runs(field, name)) for name in names}
            document.setdefault(track, {})[field.task.name] = runs
    return document


def _runs(field: Field, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    _, zero, one = field.anchored(name)

    def metrics(scores: Sequence[float]) -> dict[str, Any]:
        scaled = (np.array(scores) - zero.mean()) / (one.mean() - zero.mean())
        return {"return": list(scores), "normalised_score": scaled.tolist()}

    for number, run in enumerate(field.entry(name).runs, 1):
        steps = {
            f"step_{k}": {"step_count": count, **metrics([score])}
            for k, (count, score) in enumerate(run.curve, 1)
        }
        yield f"run_{number}", {**steps, "absolute_metrics": metrics(run.scores)}
