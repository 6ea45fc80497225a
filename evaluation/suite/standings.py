"""Puts policies beside the references, as the document benchmark.json."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.baselines.core.policies.player import CENTRAL, DECENTRALISED
from reliefzoo.envs.core.files import FORMAT
from reliefzoo.evaluation.core.engine.store import versions
from reliefzoo.evaluation.core.statistics import mean_over_runs, probability_of_improvement
from reliefzoo.evaluation.suite import scores
from reliefzoo.evaluation.suite.own_runs import NOT_RANKED_ON_TRANSFER
from reliefzoo.evaluation.suite.references import Entry, References
from reliefzoo.evaluation.suite.tasks import Task, choose_tasks

PAPERS_BEST = "papers' best rule"
LOCAL_BEST = "best local rule"
CENTRAL_BEST = "best central rule"
AS_REFERENCE = "{} (reference)"


class TaskScores(NamedTuple):
    """Every policy's scores on one task."""

    task: Task
    references: References
    given: Mapping[str, Entry]

    @property
    def entries(self) -> dict[str, Entry]:
        return {**self.references.policies, **self.given}

    @property
    def best_rules(self) -> dict[str, str]:
        """The rows of a track's table that stand for another rule on each task."""
        known = self.references
        rules = {PAPERS_BEST: known.papers, LOCAL_BEST: known.local}
        if self.task.play != "turns" and not known.local and CENTRAL_BEST not in self.given:
            rules[CENTRAL_BEST] = known.one  # or the table would show no rule of ours
        return {row: rule for row, rule in rules.items() if rule}

    def anchored(self, name: str) -> scores.Anchored:
        known = self.references
        zero, one = (known.policies[anchor].runs[0].scores for anchor in (known.zero, known.one))
        own = [run.scores for run in self.entry(name).runs]
        return scores.Anchored(np.array(own), np.array(zero), np.array(one))

    def has(self, name: str) -> bool:
        return name in self.entries or name in self.best_rules

    def entry(self, name: str) -> Entry:
        return self.entries[self.best_rules.get(name, name)]

    def is_ranked(self, name: str) -> bool:
        entry, task = self.entry(name), self.task
        if task.trained_on != task.name and {*entry.marks} & {*NOT_RANKED_ON_TRANSFER}:
            return False
        return set(entry.control.split(", ")) <= {
            DECENTRALISED,
            *[CENTRAL] * (task.play == "turns"),
        }


def beside_references(
    tasks: Sequence[Task], entries: Mapping[str, Mapping[str, Entry]], given: Iterable[str]
) -> list[TaskScores]:
    """A reference makes way for a policy of its name, unless that played the very same.

    It does so on all tasks or on none, or a track's score could mix the two.
    """
    found = [TaskScores(task, References.of(task.name), entries[task.name]) for task in tasks]
    taken = {name for name in given for each in found if _is_another(name, each)}
    return [each._replace(references=_set_apart(each.references, taken)) for each in found]


def _is_another(name: str, task: TaskScores) -> bool:
    known, given = task.references.policies.get(name), task.given.get(name)
    return known is not None and (given is None or given.runs != known.runs)


def _set_apart(known: References, taken: set[str]) -> References:
    names = {name: AS_REFERENCE.format(name) if name in taken else name for name in known.policies}
    parts = ("zero", "one", "papers", "local")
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
        "tasks": {each.task.name: _of_task(each, against) for each in tasks},
        "tracks": ranked,
        "unranked": unranked,
        "profile_thresholds": scores.THRESHOLDS.tolist(),
        "versions": versions(),
    }


def by_track(tasks: Sequence[TaskScores]) -> dict[str, list[TaskScores]]:
    tracks = dict.fromkeys(each.task.track for each in tasks)
    return {track: [each for each in tasks if each.task.track == track] for track in tracks}


def on_all(tasks: Sequence[TaskScores]) -> list[str]:
    return [name for name in tasks[0].entries if all(name in each.entries for each in tasks)]


def _of_track(tasks: Sequence[TaskScores]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The ranked policies, and the others."""
    rows = [row for row in tasks[0].best_rules if all(each.has(row) for each in tasks)]
    anchored = {name: [each.anchored(name) for each in tasks] for name in [*rows, *on_all(tasks)]}
    found: dict[str, dict[str, Any]] = {
        name: {
            "relative": scores.relative(own),
            "runs": min(len(task.scores) for task in own),
            "marks": list(dict.fromkeys(m for each in tasks for m in each.entry(name).marks)),
            **scores.aggregate(own),
            "profile": scores.profile(own),
        }
        for name, own in anchored.items()
    }
    order = sorted(found, key=lambda name: -found[name]["relative"]["mean"])
    ranked = [name for name in order if all(each.is_ranked(name) for each in tasks)]
    ranks = zip(ranked, scores.ranks([anchored[name] for name in ranked]), strict=True)
    others = {name: found[name] for name in order if name not in ranked}
    return {name: {"rank": rank, **found[name]} for name, rank in ranks}, others


def _of_task(task: TaskScores, against: Sequence[str]) -> dict[str, Any]:
    known, papers = task.references, task.anchored(PAPERS_BEST)
    zero, one = float(papers.zero.mean()), float(papers.one.mean())
    rivals = {name: task.anchored(name).scores for name in against if task.has(name)}
    policies: dict[str, dict[str, Any]] = {}
    for name, entry in task.entries.items():
        anchored = task.anchored(name)
        policies[name] = {
            **mean_over_runs(anchored.scores),
            "relative": scores.relative([anchored]),
            "normalised": float(anchored.normalised().mean()),
            "control": entry.control,
            "runs": len(entry.runs),
            "lead": mean_over_runs(anchored.scores, papers.scores),
            **(
                {"against": {n: _lead(anchored.scores, s) for n, s in rivals.items()}}
                if against
                else {}
            ),
            "ranked": task.is_ranked(name),
            "marks": entry.marks,
            "reference": name not in task.given,
            **({"about": entry.about} if entry.about else {}),
            **({"unsampled": True} if entry.unsampled else {}),
        }
    return {
        "track": task.task.track,
        "metric": task.task.scenario.headline,
        "papers_best": known.papers,
        "anchors": {
            "zero": {"policy": known.zero, "mean": zero},
            "one": {"policy": known.one, "mean": one},
            "close": scores.anchors_are_close(zero, one),
        },
        "policies": dict(sorted(policies.items(), key=lambda pair: -pair[1]["mean"])),
    }


def _lead(ours: Any, theirs: Any) -> dict[str, float]:
    probability = probability_of_improvement(ours.mean(axis=1), theirs.mean(axis=1))
    return {**mean_over_runs(ours, theirs), "probability": probability}
