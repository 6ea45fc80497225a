"""The benchmark's report, as sections that become a page, Markdown, LaTeX or plain text."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from reliefzoo.evaluation.core.reports.folder import (
    gist,
    html_page,
    html_picture,
    html_prose,
    html_table,
    quoted,
)
from reliefzoo.evaluation.core.reports.tables import (
    aligned,
    number,
    to_latex,
    to_markdown,
    with_interval,
)
from reliefzoo.evaluation.suite.tasks import TEST_SEEDS, TRACKS

Results = Mapping[str, Any]
TITLE = "Benchmark results"
METHOD = (
    f"Each policy plays a task's {len(TEST_SEEDS)} test episodes. ± is a 95% interval over "
    "episodes and runs, and a lead on the papers' best rule is paired by episode. A normalised "
    "score is 0 for `random` and 1 for the best hand-made central rule. A track's score is the "
    "interquartile mean (IQM) of that over tasks and runs, with a 95% bootstrap interval. Where "
    "all agents act at once, only decentralised policies are ranked."
)
_UNTRIMMED = (
    "With one run on so few tasks, the IQM trims nothing and is the plain mean, so compare rows "
    "with unequal runs task by task."
)


class Section(NamedTuple):
    title: str
    is_track: bool
    rows: list[list[str]]
    """A table, or nothing."""
    given: list[bool]
    """Which rows are of the user's policies."""
    notes: list[str]
    picture: str | None


def sections(results: Results, pictures: Mapping[str, str]) -> Iterator[Section]:
    """`pictures` has the files of any tracks and tasks."""
    for track in dict.fromkeys(task["track"] for task in results["tasks"].values()):
        names = [name for name, task in results["tasks"].items() if task["track"] == track]
        yield _track(results, track, names)._replace(picture=pictures.get(track))
        yield from (_task(results, name)._replace(picture=pictures.get(name)) for name in names)


def given_names(results: Results) -> set[str]:
    tables = (task["policies"] for task in results["tasks"].values())
    return {name for table in tables for name, each in table.items() if not each["reference"]}


def _track(results: Results, track: str, tasks: list[str]) -> Section:
    title, notes = f"Track {track}", [TRACKS[track]]
    if track not in results["tracks"]:
        return Section(title, True, [], [], [*notes, "Its score needs all its tasks."], None)
    ranked, given = results["tracks"][track], given_names(results)
    everyone = ranked | results["unranked"][track]
    rows = [["policy", "rank", "IQM", "95% interval", "runs"]] + [
        [
            name,
            str(place) if name in ranked else "not ranked",
            _two_places(each["iqm"]),
            f"{_two_places(each['low'])} to {_two_places(each['high'])}",
            str(each["runs"]),
        ]
        for place, (name, each) in enumerate(everyone.items(), 1)
    ]
    if len(tasks) < 4:
        notes.append(_UNTRIMMED)
    tried = given.union(*(results["failures"].get(task, ()) for task in tasks))
    for name in sorted(tried - everyone.keys()):
        notes.append(f"{quoted(name)} has no score here, since it did not play all the tasks.")
    return Section(title, True, rows, [name in given for name in everyone], notes, None)


def _task(results: Results, name: str) -> Section:
    task = results["tasks"][name]
    (zero, one, close), papers = task["anchors"].values(), task["papers_best"]
    policies = dict(sorted(task["policies"].items(), key=lambda pair: not pair[1]["ranked"]))
    rows = [["policy", task["metric"], f"lead on {papers}", "normalised", "control", "runs"]] + [
        [
            policy,
            with_interval({**each, "nulls": 0}, one["mean"]),
            ""
            if policy == papers
            else with_interval({**each["lead"], "nulls": 0}, one["mean"], "+"),
            _two_places(each["normalised"]),
            each["control"] + ", not ranked" * (not each["ranked"]),
            str(each["runs"]),
        ]
        for policy, each in policies.items()
    ]
    ends = (
        f"{quoted(each['policy'])}, at {number(each['mean'], one['mean'])}" for each in (zero, one)
    )
    notes = ["0 is {}, and 1 is {}.".format(*ends)]
    if close:
        notes[0] += " These lie within 10% of each other, so normalised scores swing widely."
    for about in dict.fromkeys(each["about"] for each in policies.values() if "about" in each):
        alike = (quoted(policy) for policy, each in policies.items() if each.get("about") == about)
        notes.append(f"{', '.join(alike)}: {about}")
    for policy, reason in results["failures"].get(name, {}).items():
        notes.append(f"{quoted(policy)} has no score: {quoted(gist(reason))}")
    return Section(name, False, rows, [not p["reference"] for p in policies.values()], notes, None)


def _two_places(value: float) -> str:
    return f"{round(value, 2) + 0:.2f}"  # adding 0 drops the sign of -0.0


def as_text(parts: Sequence[Section]) -> str:
    blocks = (
        [part.title, *([aligned(part.rows)] if part.rows else []), *part.notes] for part in parts
    )
    return "\n\n".join("\n".join(block) for block in blocks)


def markdown_of(part: Section, pictures_in: str = "") -> str:
    blocks = [
        f"{'##' if part.is_track else '###'} {part.title}",
        part.rows and to_markdown(part.rows),
        " ".join(part.notes),
        part.picture and f"![Plot of {part.title}]({pictures_in}{part.picture})",
    ]
    return "\n\n".join(str(block) for block in blocks if block)


def as_markdown(parts: Sequence[Section]) -> str:
    return "\n\n".join([f"# {TITLE}", METHOD, *map(markdown_of, parts)]) + "\n"


def as_latex(parts: Sequence[Section]) -> str:
    return "\n".join(
        to_latex(part.rows, " ".join([f"{part.title}.", *part.notes]).replace("`", ""))
        for part in parts
        if part.rows
    )


def as_html(parts: Sequence[Section], folder: Path) -> str:
    links = (f'<a href="#{_anchor(part)}">{part.title}</a>' for part in parts if part.is_track)
    body = [f"<p>{html_prose(METHOD)}</p>", f"<nav>{' · '.join(links)}</nav>"]
    for part in parts:
        level = "h2" if part.is_track else "h3"
        body += [
            f'<{level} id="{_anchor(part)}">{escape(part.title)}</{level}><figure>',
            f"<div>{html_table(part.rows, part.given)}</div>" if part.rows else "",
            html_picture(folder / part.picture, f"Plot of {part.title}") if part.picture else "",
            f"<figcaption>{html_prose(' '.join(part.notes))}</figcaption></figure>",
        ]
    return html_page(TITLE, body)


def _anchor(part: Section) -> str:
    return part.title.lower().replace(" ", "-")
