"""`reproduce`: from a list of papers to a folder with their figures and verdicts."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from reliefzoo.envs.core.errors import InputError, unknown, whole_number
from reliefzoo.envs.core.files import (
    PathLike,
    read_json,
    write_json,
    write_text,
)
from reliefzoo.envs.core.problem import InstanceLike
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.core.schema import Instance
from reliefzoo.evaluation.commands.evaluating import MAX_EPISODES, Policies
from reliefzoo.evaluation.core.engine.episodes import SEED_LIMIT
from reliefzoo.evaluation.core.engine.planner import Engine, require_a_model
from reliefzoo.evaluation.core.engine.store import digest_of, versions
from reliefzoo.evaluation.core.engine.workers import all_cores, progress_bar, run_jobs
from reliefzoo.evaluation.core.reports.folder import ReportFolder
from reliefzoo.evaluation.core.runs import expand_seeds, name_policies
from reliefzoo.evaluation.papers.added import AddedPolicy
from reliefzoo.evaluation.papers.declarations import all_experiments
from reliefzoo.evaluation.papers.figures import write_figure
from reliefzoo.evaluation.papers.report import (
    Chapter,
    claims_page,
    page_name,
    paper_page,
    report_page,
)
from reliefzoo.evaluation.papers.runner import (
    QUICK_EPISODES,
    Measured,
    Request,
    measure_all,
    uses_map,
)
from reliefzoo.evaluation.papers.verdicts import Finding

_MANIFEST = "reproduction.json"
_REPORTS = ("claims.json", "claims.md", "index.html")


def reproduce(
    papers: Sequence[str] | str | None = None,
    *,
    out: PathLike,
    policies: Policies = None,
    play: str | None = None,
    sample: bool = False,
    quick: bool = False,
    seed: int = 0,
    instance: InstanceLike | None = None,
    jobs: int | None = None,
    ray: str | None = None,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """Rerun the papers' figures into the folder `out`, and return the claims with their verdicts.

    By default: all papers, on all cores. Work that `out` holds from the same code and settings is
    not done again. `instance` is a real map, for the figures that otherwise use a stand-in.
    `policies`, `play` and `sample` are as for `evaluate`. Each policy joins every figure that it
    can play, and a warning names the others.
    """
    experiments = all_experiments()
    known = list(dict.fromkeys(experiment.paper for experiment in experiments))
    chosen = [papers] if isinstance(papers, str) else list(papers or known)
    for paper in chosen:
        if paper not in known:
            raise unknown("paper", paper, known)
    chosen = [paper for paper in known if paper in chosen]
    figures = [
        (each, figure) for each in experiments if each.paper in chosen for figure in each.figures
    ]
    figures.sort(key=lambda pair: (chosen.index(pair[0].paper), pair[1].number))
    seed = whole_number("seed", seed, 0, SEED_LIMIT - MAX_EPISODES)
    jobs = all_cores() if jobs is None else jobs
    named = expand_seeds(name_policies(policies))[0] if policies else {}
    if not named:
        require_a_model([], play, sample)
    added = [AddedPolicy(name, policy, play, sample) for name, policy in named.items()]
    request = Request(quick, seed, _read_map(instance), added)
    if request.instance and not any(uses_map(*pair, request.instance) for pair in figures):
        takers = dict.fromkeys(
            f"{e.paper} ({e.env})" for e in experiments for f in e.figures if f.map_panels
        )
        raise InputError(
            f"None of the chosen papers takes a {request.instance.env} map. "
            f"These take one: {', '.join(takers)}."
        )

    files = [*_REPORTS, *map(page_name, chosen), *(f"{paper}-figure-*" for paper in known)]
    folder = ReportFolder(Path(out) / _MANIFEST, files)
    engine = Engine(folder.path, jobs, ray)
    with folder.locked():
        with progress_bar("Reproducing", progress) as report:
            measured, identities = measure_all(figures, request, engine, report)
        asked = {
            "papers": chosen,
            "quick": quick,
            "seed": seed,
            "instance": request.instance and digest_of(request.instance.to_json()),
            "policies": identities,
            "code": engine.store and engine.store.code,
            "versions": versions(),
        }
        with folder.writing(asked, all(identities.values())) as draft:
            claims = _write_report(measured, _method(request), draft, jobs, progress)
    _warn_of_absences(measured)
    return claims


def _write_report(
    figures: list[Measured], method: str, folder: Path, jobs: int, progress: bool
) -> list[dict[str, Any]]:
    with progress_bar("Drawing", progress) as report:
        drawings = [(each, folder.absolute()) for each in figures]
        for done, _ in enumerate(run_jobs(write_figure, drawings, jobs), 1):
            report(done / len(figures))
    chapters = [
        Chapter([(measured, list(_judge(measured))) for measured in own])
        for _, own in groupby(figures, lambda measured: measured.experiment.paper)
    ]
    claims = [claim for chapter in chapters for claim in chapter.claims]
    write_json(folder / "claims.json", claims)
    write_text(folder / "claims.md", claims_page(chapters, method))
    for chapter in chapters:
        write_text(folder / page_name(chapter.paper), paper_page(chapter, method))
    write_text(folder / "index.html", report_page(chapters, method, folder))
    return claims


def _read_map(given: InstanceLike | None) -> Instance | None:
    if given is None or isinstance(given, Instance):
        return given
    env = (given if isinstance(given, Mapping) else read_json(given)).get("env")
    return find_problem(str(env)).read_instance(given)


def _judge(measured: Measured) -> Iterator[dict[str, Any]]:
    figure, panels = measured.figure, measured.panels
    for text, stated, check, note, section in figure.claims:
        found = check.apply(panels, stated)
        yield {
            "paper": measured.experiment.paper,
            "figure": figure.number,
            "section": section or figure.section,
            "claim": text,
            "stated": stated,
            **_entry(found),
            "readings": [
                {"reading": name, **_entry(each)} for name, each in found.readings.items()
            ],
            "rule": check.rule,
            "note": note,
        }


def _entry(found: Finding) -> dict[str, Any]:
    """`measured` is a number if the claim is about one, and otherwise the evidence."""
    numbers: list[Any] = [found.evidence or None, None, None]
    if found.estimate is not None:
        interval = found.estimate.interval()
        ends = interval.value, interval.low, interval.high
        numbers = [float(f"{end:.4g}") if math.isfinite(end) else None for end in ends]
    measured = dict(zip(("measured", "low", "high"), numbers, strict=True))
    return {**measured, "verdict": found.verdict, "evidence": found.evidence}


def _warn_of_absences(figures: list[Measured]) -> None:
    """Once per policy and problem, with the first reason."""
    missed: dict[tuple[str, str], tuple[str, list[str]]] = {}
    for measured in figures:
        for policy, reason, is_partial in measured.unplayed:
            names = missed.setdefault((policy, measured.experiment.env), (reason, []))[1]
            names.append("all points of " * is_partial + measured.name)
    for (policy, _), (reason, names) in missed.items():
        warnings.warn(f"{policy!r} could not play {', '.join(names)}. {reason}", stacklevel=3)


def _method(request: Request) -> str:
    flags = " --quick" * request.quick + f" --seed {request.seed}" * bool(request.seed)
    flags += " --instance FILE" * (request.instance is not None)
    flags += " --policy P" * bool(request.added)
    text = (
        f"This page was written by `reliefzoo reproduce --out DIR{flags}`, version "
        f"{versions()['reliefzoo']}."
    )
    if request.quick:
        text += (
            f" This quick run has at most {QUICK_EPISODES} instances per point, which is too few "
            "for its verdicts to be trusted."
        )
    return text
