"""`reproduce`: from a list of papers to a folder with their figures and verdicts."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from reliefzoo.envs.core.errors import InputError, unknown, whole_number
from reliefzoo.envs.core.files import FORMAT, PathLike, claim, read_json, write_json, write_text
from reliefzoo.envs.core.problem import InstanceLike
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.core.schema import Instance
from reliefzoo.evaluation.core.comparing import MAX_EPISODES, versions
from reliefzoo.evaluation.core.episodes import SEED_LIMIT
from reliefzoo.evaluation.core.workers import MAX_JOBS, all_cores, progress_bar, run_jobs
from reliefzoo.evaluation.papers.declarations import all_experiments
from reliefzoo.evaluation.papers.runner import (
    QUICK_EPISODES,
    Measured,
    Request,
    code_digest,
    digest_of,
    measure_all,
    uses_map,
)

_MANIFEST = "reproduction.json"
_REPORTS = ("claims.json", "claims.md", "index.html")


def reproduce(
    papers: Sequence[str] | str | None = None,
    *,
    out: PathLike,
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
    """
    from reliefzoo.evaluation.papers.figures import write_figure  # slow to import
    from reliefzoo.evaluation.papers.page import claims_markdown, report_page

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
    jobs = all_cores() if jobs is None else whole_number("jobs", jobs, 1, MAX_JOBS)
    request = Request(quick, seed, _read_map(instance), code_digest())
    if request.instance and not any(uses_map(*pair, request.instance) for pair in figures):
        takers = dict.fromkeys(
            f"{e.paper} ({e.env})" for e in experiments for f in e.figures if f.map_panels
        )
        raise InputError(
            f"None of the chosen papers takes a {request.instance.env} map. "
            f"These take one: {', '.join(takers)}."
        )

    folder = Path(out)
    manifest = _manifest(chosen, request)
    _claim_folder(folder)
    with progress_bar("Reproducing", progress) as report:
        measured = measure_all(figures, request, folder / "work", jobs, ray, report)
    _set_aside_other_report(folder, manifest)
    write_json(folder / _MANIFEST, manifest)
    with progress_bar("Drawing", progress) as report:
        drawings = [(each, folder.absolute()) for each in measured]
        for done, _ in enumerate(run_jobs(write_figure, drawings, jobs), 1):
            report(done / len(measured))

    claims = [found for each in measured for found in _judge(each)]
    method = _method(request)
    write_json(folder / "claims.json", claims)
    write_text(folder / "claims.md", claims_markdown(claims, measured, method))
    write_text(folder / "index.html", report_page(claims, measured, method, folder))
    return claims


def _read_map(given: InstanceLike | None) -> Instance | None:
    if given is None or isinstance(given, Instance):
        return given
    env = (given if isinstance(given, Mapping) else read_json(given)).get("env")
    return find_problem(str(env)).read_instance(given)


def _manifest(papers: list[str], request: Request) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "papers": papers,
        "quick": request.quick,
        "seed": request.seed,
        "instance": request.instance and digest_of(request.instance.to_json()),
        "code": request.code,
        "versions": versions(),
    }


def _claim_folder(folder: Path) -> None:
    if (folder / _MANIFEST).exists():
        read_json(folder / _MANIFEST)
    elif foreign := [name for name in _REPORTS if (folder / name).exists()]:
        raise InputError(f"{folder} has a {foreign[0]} that is not ours. Choose another folder.")
    claim(folder / _MANIFEST, overwrite=True)


def _set_aside_other_report(folder: Path, manifest: dict[str, Any]) -> None:
    """A report of other settings or another version moves to `earlier-N`, so nothing is lost."""
    if not (folder / _MANIFEST).exists() or (earlier := read_json(folder / _MANIFEST)) == manifest:
        return
    aside = next(path for n in count(1) if not (path := folder / f"earlier-{n}").exists())
    aside.mkdir()
    patterns = [*(f"{paper}-figure-*" for paper in earlier.get("papers", [])), *_REPORTS, _MANIFEST]
    for path in [path for pattern in patterns for path in folder.glob(pattern)]:
        path.rename(aside / path.name)


def _judge(measured: Measured) -> Iterator[dict[str, Any]]:
    for text, stated, check in measured.figure.claims:
        found = check.apply(measured.panels, stated)
        yield {
            "paper": measured.experiment.paper,
            "figure": measured.figure.number,
            "claim": text,
            "stated": stated,
            "measured": found.measured,
            "verdict": found.verdict,
            "rule": check.rule,
        }


def _method(request: Request) -> str:
    flags = " --quick" * request.quick + f" --seed {request.seed}" * bool(request.seed)
    flags += " --instance FILE" * (request.instance is not None)
    text = f"Made by `reliefzoo reproduce --out DIR{flags}`, version {versions()['reliefzoo']}."
    if request.quick:
        text += (
            f" This quick run has at most {QUICK_EPISODES} instances per point, which is too few "
            "for its verdicts to be trusted."
        )
    return text
