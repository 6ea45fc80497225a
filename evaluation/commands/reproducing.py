"""`reproduce`: from a list of papers to a folder with their figures and verdicts."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from reliefzoo.baselines.core.policies.declared import name_policies
from reliefzoo.baselines.core.policies.resolving import expand_seeds
from reliefzoo.envs.core.errors import InputError, unknown, whole_number
from reliefzoo.envs.core.files import PathLike, read_json
from reliefzoo.envs.core.problem import InstanceLike
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.core.schema import Instance
from reliefzoo.evaluation.commands.evaluating import MAX_EPISODES, Policies
from reliefzoo.evaluation.core.engine.episodes import SEED_LIMIT
from reliefzoo.evaluation.core.engine.planner import Engine, versions
from reliefzoo.evaluation.core.engine.workers import all_cores, progress_bar, run_jobs
from reliefzoo.evaluation.core.output import OutputFolder
from reliefzoo.evaluation.papers.declarations import all_experiments
from reliefzoo.evaluation.papers.figures import write_figure
from reliefzoo.evaluation.papers.report import page_name, write_pages
from reliefzoo.evaluation.papers.runner import (
    QUICK_EPISODES,
    Measured,
    Request,
    measure_all,
    uses_map,
)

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
    resume: bool = False,
    jobs: int | None = None,
    ray: str | None = None,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """Rerun the papers' figures into the folder `out`, and return the claims with their verdicts.

    By default: all papers, on all cores. Work that `out` holds from the same code and settings is
    not done again. `instance` is a real map, for the figures that otherwise use a stand-in.
    `policies`, `play`, `sample` and `resume` are as for `evaluate`. Each policy joins every figure
    that it can play, and a warning names the others.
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
    added: dict[str, object] = {}
    for name, policy in name_policies(policies).items() if policies else ():
        runs = expand_seeds(name, policy)
        added |= runs.playable
        for run in runs.unfinished:
            warnings.warn(f"{run} did not finish training, and is left out.", stacklevel=1)
    request = Request(quick, seed, _read_map(instance), added, play, sample)
    if request.instance and not any(uses_map(*pair, request.instance) for pair in figures):
        takers = dict.fromkeys(
            f"{e.paper} ({e.env})" for e in experiments for f in e.figures if f.map_panels
        )
        raise InputError(
            f"None of the chosen papers takes a {request.instance.env} map. "
            f"These take one: {', '.join(takers)}."
        )

    files = [*_REPORTS, *map(page_name, chosen), *(f"{paper}-figure-*" for paper in known)]
    folder = OutputFolder(out, files, "reproduction.json")
    with folder.opened():
        engine = Engine("Reproducing", folder, jobs, ray, resume, progress)
        measured = measure_all(figures, request, engine)
        asked = {"papers": chosen, "quick": quick, "seed": seed, "policies": [*added]}
        asked |= {
            "instance": request.instance and request.instance.digest(),
            "versions": versions(),
        }
        with folder.writing(asked) as draft, progress_bar("Drawing", progress) as report:
            drawings = [(each, draft.absolute()) for each in measured]
            for done, _ in enumerate(run_jobs(write_figure, drawings, jobs), 1):
                report(done / len(drawings))
            claims = write_pages(measured, _method(request), draft)
    _warn_of_absences(measured)
    return claims


def _read_map(given: InstanceLike | None) -> Instance | None:
    if given is None or isinstance(given, Instance):
        return given
    env = (given if isinstance(given, Mapping) else read_json(given)).get("env")
    return find_problem(str(env)).read_instance(given)


def _warn_of_absences(figures: list[Measured]) -> None:
    """Once per policy and problem, with the first reason."""
    missed: dict[tuple[str, str], tuple[str, list[str]]] = {}
    for measured in figures:
        for policy, reason, is_partial in measured.unplayed:
            names = missed.setdefault((policy, measured.experiment.env), (reason, []))[1]
            names.append(f"all points of {measured.name}" if is_partial else measured.name)
    for (policy, _), (reason, names) in missed.items():
        warnings.warn(f"{policy!r} could not play {', '.join(names)}. {reason}", stacklevel=1)


def _method(request: Request) -> str:
    options = {
        " --quick": request.quick,
        f" --seed {request.seed}": request.seed,
        " --instance FILE": request.instance,
        " --policy P": request.added,
    }
    flags = "".join(flag for flag, is_given in options.items() if is_given)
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
