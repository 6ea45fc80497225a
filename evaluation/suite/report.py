"""The benchmark's report: a table for each track, and then one for each of its tasks."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from reliefzoo.evaluation.core.reports.document import (
    Block,
    Exhibit,
    Heading,
    Links,
    Paragraph,
    legend,
)
from reliefzoo.evaluation.core.reports.formats import gist, number, quoted, with_interval
from reliefzoo.evaluation.suite.tasks import TEST_SEEDS, TRACKS, tasks

Results = Mapping[str, Any]
TITLE = "Benchmark results"
LADDER = "{}-ladder"
BOUND = "proven bound"
METHOD = (
    f"Each policy plays the same {len(TEST_SEEDS)} test episodes of a task. The number after ± is "
    "a 95% interval over the episodes and the training runs. A lead is the mean difference between "
    "two policies on the same episodes. The relative score is the task's metric divided by that of "
    "the best hand-made central rule. A track's score is the mean of the relative score over its "
    "tasks and runs, with the same kind of interval. A policy's rank counts only those that are "
    "clearly ahead of it, so policies that cannot be told apart share a rank. Where agents know "
    "everything, decentralised and central policies are ranked in two divisions. Elsewhere, only "
    "decentralised policies are ranked. No plan can pass a proven bound, even one that knows the "
    "future."
)
_UNSAMPLED = (
    "{} always took the best action. Our learners sample their actions where that does better, "
    "which can matter much when agents share a network. To sample, add --sample."
)


def blocks(
    results: Results, pictures: Mapping[str, str], explained: bool = True
) -> Iterator[Block]:
    """`pictures` has the files of any tracks and tasks. The method and the legend come once."""
    tracks = dict.fromkeys(task["track"] for task in results["tasks"].values())
    if explained:
        rows = (each for task in results["tasks"].values() for each in task["policies"].values())
        yield from map(Paragraph, [METHOD, *legend(controls=map(_control, rows))])
        yield Links({f"track-{track}": f"Track {track}" for track in tracks})
    for track in tracks:
        names = [name for name, task in results["tasks"].items() if task["track"] == track]
        yield Heading(2, f"Track {track}", f"track-{track}")
        yield _track(results, track, names)._replace(picture=pictures.get(track))
        for name in names:
            yield Heading(3, name, name)
            ladder, curves = pictures.get(LADDER.format(name)), pictures.get(name)
            yield _task(results, name)._replace(picture=ladder or curves)
            if ladder and curves:
                yield Exhibit(f"Learning curves on {name}", {}, "", curves)
            if "regions" in results["tasks"][name].get("bound", ()):
                yield _by_region(results, name)
    if unsampled := _names(results, lambda each: each.get("unsampled")):
        yield Paragraph(_UNSAMPLED.format(", ".join(map(quoted, sorted(unsampled)))))


def _names(results: Results, test: Callable[[Results], object]) -> frozenset[str]:
    tables = (task["policies"] for task in results["tasks"].values())
    return frozenset(name for table in tables for name, each in table.items() if test(each))


def _control(policy: Results) -> str:
    return str(policy["control"]) if policy["ranked"] else f"{policy['control']}, not ranked"


def _with_marks(rows: list[list[str]], marks: list[list[str]]) -> dict[str, list[list[str]]]:
    cells = ["marks", *("; ".join(each) for each in marks)]
    return {
        "": [[*row, cell] for row, cell in zip(rows, cells, strict=True)] if any(marks) else rows
    }


def _track(results: Results, track: str, names: list[str]) -> Exhibit:
    title, notes = f"Track {track}", [TRACKS[track]]
    if track not in results["tracks"]:
        return Exhibit(
            title, {}, f"{notes[0]} To get a score for this track, run all of its tasks."
        )
    everyone = results["tracks"][track] | results["unranked"][track]
    everyone = dict(sorted(everyone.items(), key=lambda pair: -pair[1]["relative"]["mean"]))
    rows = [["policy", "division", "rank", "relative score", "95% interval", "runs"]] + [
        [
            name,
            each.get("division", ""),
            str(each.get("rank", "not ranked")),
            f"{each['relative']['mean']:.3f}",
            "{low:.3f} to {high:.3f}".format(**each["relative"]),
            str(each["runs"]),
        ]
        for name, each in everyone.items()
    ]
    given = _names(results, lambda each: not each["reference"])
    tried = given.union(*(results["failures"].get(task, ()) for task in names))
    for name in sorted(tried - everyone.keys()):
        notes.append(f"{quoted(name)} has no score here, since it did not play all the tasks.")
    tables = _with_marks(rows, [each["marks"] for each in everyone.values()])
    return Exhibit(title, tables, " ".join(notes), marked=given)


def _task(results: Results, name: str) -> Exhibit:
    task = results["tasks"][name]
    one, papers, policies = task["anchors"]["one"], task["papers_best"], task["policies"]
    rivals = list(next(iter(policies.values())).get("against", ()))

    def lead(found: Mapping[str, float], is_own: bool) -> str:
        return "" if is_own else with_interval(found, one["mean"], "+")

    leads = [word for rival in rivals for word in (f"lead on {rival}", f"P(beats {rival})")]
    rows = [["policy", task["metric"], "relative", f"lead on {papers}", *leads, "control", "runs"]]
    for policy, each in policies.items():
        rows.append([policy, with_interval(each, one["mean"]), f"{each['relative']['mean']:.3f}"])
        rows[-1].append(lead(each["lead"], policy == papers))
        for rival in rivals:
            found = each["against"][rival]
            chance = "" if policy == rival else f"{found['probability']:.2f}"
            rows[-1] += [lead(found, policy == rival), chance]
        rows[-1] += [_control(each), str(each["runs"])]
    notes = [f"A relative score of 1 is {quoted(one['policy'])}, at {number(one['mean'])}."]
    if not tasks()[name]["counts"]:
        notes.append("This task is not part of its track's score.")
    marks = [each["marks"] for each in policies.values()]
    if bound := task.get("bound"):
        cells = [BOUND, with_interval(bound, one["mean"]), f"{bound['relative']['mean']:.3f}"]
        rows.insert(1, cells + [""] * (len(rows[0]) - len(cells)))
        marks.insert(0, [])
    if rivals:
        notes.append("P is the chance that a run of this policy beats a run of that one.")
    for about in dict.fromkeys(each["about"] for each in policies.values() if "about" in each):
        alike = (quoted(policy) for policy, each in policies.items() if each.get("about") == about)
        notes.append(f"{', '.join(alike)}: {about}")
    for policy, reason in results["failures"].get(name, {}).items():
        notes.append(f"{quoted(policy)} has no score: {quoted(gist(reason))}")
    given = frozenset(policy for policy, each in policies.items() if not each["reference"])
    return Exhibit(name, _with_marks(rows, marks), " ".join(notes), marked=given)


def _by_region(results: Results, name: str) -> Exhibit:
    task = results["tasks"][name]
    rows = [["policy", *task["bound"]["regions"]]]
    for policy, each in [(BOUND, task["bound"]), *task["policies"].items()]:
        rows.append([policy, *(f"{own['mean']:.2f}" for own in each["regions"].values())])
    given = frozenset(policy for policy, each in task["policies"].items() if not each["reference"])
    caption = (
        "The relative score in each test region. Its interval is in benchmark.json. The towns are "
        "from GeoNames, under CC BY 4.0, and we model no real event."
    )
    return Exhibit(f"{name}, by region", {"": rows}, caption, marked=given)
