"""Puts policies beside the references, as the document benchmark.json."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.baselines.core.policies.player import CENTRAL, DECENTRALISED, OFFLINE
from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.files import FORMAT
from reliefzoo.evaluation.core.engine.planner import versions
from reliefzoo.evaluation.core.statistics import (
    probability_of_improvement,
    ranks,
    relative_scores,
    summarise,
)
from reliefzoo.evaluation.suite.entries import MORE_STEPS, NOT_RANKED_ON_TRANSFER, ON_A_TEST_REGION
from reliefzoo.evaluation.suite.references import Entry, References
from reliefzoo.evaluation.suite.tasks import BenchmarkTask, choose_tasks, scenario_of

PAPERS_BEST = "papers' best rule"
LOCAL_BEST = "best local rule"
CENTRAL_BEST = "best central rule"
BEST = "best rule"
AS_REFERENCE = "{} (reference)"


class TaskScores(NamedTuple):
    """Every policy's scores on one task."""

    task: BenchmarkTask
    references: References
    given: Mapping[str, Entry]

    @property
    def name(self) -> str:
        return self.task["name"]

    @property
    def entries(self) -> dict[str, Entry]:
        return {**self.references.policies, **self.given}

    @property
    def best_rules(self) -> dict[str, str]:
        """The rows of a track's table that stand for another rule on each task."""
        known = self.references
        if self.task["cases"]:  # on this track, some tasks are local and some are not
            return {PAPERS_BEST: known.papers, BEST: known.local or known.one}
        rules = {PAPERS_BEST: known.papers, LOCAL_BEST: known.local}
        if self.task["play"] != "turns" and not known.local and CENTRAL_BEST not in self.given:
            rules[CENTRAL_BEST] = known.one  # or the table would show no rule of ours
        return {row: rule for row, rule in rules.items() if rule}

    def scores(self, name: str) -> Floats:
        """By run and episode."""
        return np.array([run.scores for run in self.entry(name).runs])

    @property
    def anchor(self) -> Floats:
        """The best central rule's scores, by episode."""
        return np.array(self.references.policies[self.references.one].runs[0].scores)

    def has(self, name: str) -> bool:
        return name in self.entries or name in self.best_rules

    def entry(self, name: str) -> Entry:
        return self.entries[self.best_rules.get(name, name)]

    def is_ranked(self, name: str) -> bool:
        entry, is_transfer = self.entry(name), self.task["trained_on"] != self.name
        barring = NOT_RANKED_ON_TRANSFER if is_transfer else {ON_A_TEST_REGION}
        if name not in self.given:  # a reference's long run is only shown
            barring = barring | {MORE_STEPS}
        if entry.is_shipped or barring & {*entry.marks}:
            return False
        return self.is_decentralised(name) or (self.is_all_known and OFFLINE not in entry.control)

    def is_decentralised(self, name: str) -> bool:
        return self.entry(name).control == DECENTRALISED

    @property
    def is_all_known(self) -> bool:
        """If so, central policies are ranked too, in a division of their own."""
        return not self.references.local


def beside_references(
    tasks: Sequence[BenchmarkTask], entries: Mapping[str, Mapping[str, Entry]], given: Iterable[str]
) -> list[TaskScores]:
    """A reference makes way for a policy of its name, unless that played the very same.

    It does so on all tasks or on none, or a track's score could mix the two.
    """
    found = [TaskScores(t, References.of(t["name"]), entries[t["name"]]) for t in tasks]
    taken = {name for name in given for each in found if _is_another(name, each)}
    return [each._replace(references=_set_apart(each.references, taken)) for each in found]


def _is_another(name: str, task: TaskScores) -> bool:
    known, given = task.references.policies.get(name), task.given.get(name)
    return known is not None and (given is None or given.runs != known.runs)


def _set_apart(known: References, taken: set[str]) -> References:
    names = {name: AS_REFERENCE.format(name) if name in taken else name for name in known.policies}
    parts = ("one", "papers", "local")
    renamed = {part: names[name] for part in parts if (name := getattr(known, part))}
    policies = {names[name]: entry for name, entry in known.policies.items()}
    return known.model_copy(update={**renamed, "policies": policies})


def standings(tasks: Sequence[TaskScores], against: Sequence[str] = ()) -> dict[str, Any]:
    ranked: dict[str, Any] = {}
    unranked: dict[str, Any] = {}
    for track, own in by_track(tasks).items():
        if len(own) == len(choose_tasks(track)):
            ranked[track], unranked[track] = _of_track(own)
    return {
        "format": FORMAT,
        "tasks": {each.name: _of_task(each, against) for each in tasks},
        "tracks": ranked,
        "unranked": unranked,
        "versions": versions(),
    }


def by_track(tasks: Sequence[TaskScores]) -> dict[str, list[TaskScores]]:
    """The tasks that count in each track's score."""
    tracks: dict[str, list[TaskScores]] = {}
    for each in tasks:
        if each.task["counts"]:
            tracks.setdefault(each.task["track"], []).append(each)
    return tracks


def on_all(tasks: Sequence[TaskScores]) -> list[str]:
    return [name for name in tasks[0].entries if all(name in each.entries for each in tasks)]


def _of_track(tasks: Sequence[TaskScores]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The ranked policies, and the others."""
    rows = [row for row in tasks[0].best_rules if all(each.has(row) for each in tasks)]
    tables = {name: _relative(tasks, name) for name in [*rows, *on_all(tasks)]}
    found: dict[str, dict[str, Any]] = {
        name: {
            "relative": _interval(table),
            "runs": min(len(each.entry(name).runs) for each in tasks),
            "marks": list(dict.fromkeys(m for each in tasks for m in each.entry(name).marks)),
        }
        for name, table in tables.items()
    }
    order = sorted(found, key=lambda name: -found[name]["relative"]["mean"])
    ranked: dict[str, Any] = {}
    for division, is_decentralised in ((DECENTRALISED, True), (CENTRAL, False)):
        names = [
            name
            for name in order
            if all(each.is_ranked(name) for each in tasks)
            and all(each.is_decentralised(name) for each in tasks) == is_decentralised
        ]
        for name, rank in zip(names, ranks([tables[name] for name in names]), strict=True):
            ranked[name] = {"division": division, "rank": rank, **found[name]}
    return ranked, {name: found[name] for name in order if name not in ranked}


def _of_task(task: TaskScores, against: Sequence[str]) -> dict[str, Any]:
    rivals = {name: task.scores(name) for name in against if task.has(name)}
    policies: dict[str, dict[str, Any]] = {}
    for name, entry in task.entries.items():
        scores = task.scores(name)
        policies[name] = {
            **_interval(scores),
            "relative": _interval(_relative([task], name)),
            "control": entry.control,
            "runs": len(entry.runs),
            "lead": _interval(scores, task.scores(PAPERS_BEST)),
            "ranked": task.is_ranked(name),
            "marks": entry.marks,
            "reference": name not in task.given,
            **entry.model_dump(include={"about", "unsampled"}, exclude_defaults=True),
        }
        policies[name] |= _by_region(task, scores)
        if against:
            policies[name]["against"] = {n: _lead(scores, theirs) for n, theirs in rivals.items()}
    found = {
        "track": task.task["track"],
        "metric": scenario_of(task.task).headline,
        "papers_best": task.references.papers,
        "anchors": {"one": {"policy": task.references.one, "mean": float(task.anchor.mean())}},
        "policies": dict(sorted(policies.items(), key=lambda pair: -pair[1]["mean"])),
    }
    if task.references.bounds:
        bounds = np.array([task.references.bounds])
        relative = _interval(relative_scores([(bounds, task.anchor)]))
        found["bound"] = {**_interval(bounds), "relative": relative, **_by_region(task, bounds)}
    return found


def _by_region(task: TaskScores, scores: Floats) -> dict[str, Any]:
    """The key `regions`, if the task has any: each one's relative score."""
    regions, count = {}, len(task.task["cases"])
    for at, region in enumerate(task.task["cases"]):
        regions[region] = _interval(
            relative_scores([(scores[:, at::count], task.anchor[at::count])])
        )
    return {"regions": regions} if regions else {}


def _relative(tasks: Sequence[TaskScores], name: str) -> Floats:
    return relative_scores([(each.scores(name), each.anchor) for each in tasks])


def _interval(scores: Floats, less: Floats | None = None) -> dict[str, float]:
    return {key: value for key, value in summarise(scores, less).items() if key != "nulls"}


def _lead(ours: Floats, theirs: Floats) -> dict[str, float]:
    probability = probability_of_improvement(ours.mean(axis=1), theirs.mean(axis=1))
    return {**_interval(ours, theirs), "probability": probability}
