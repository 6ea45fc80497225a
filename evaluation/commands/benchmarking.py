"""`benchmark`: from tasks and policies to a folder with tables and plots."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reliefzoo.baselines.core.policies.declared import name_policies
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.files import PathLike, write_json
from reliefzoo.evaluation.commands.evaluating import Policies
from reliefzoo.evaluation.core.engine.planner import Engine
from reliefzoo.evaluation.core.output import OutputFolder
from reliefzoo.evaluation.core.reports.document import Report, as_text, write_report
from reliefzoo.evaluation.core.reports.formats import gist
from reliefzoo.evaluation.suite.entries import play_all
from reliefzoo.evaluation.suite.marl_eval import marl_eval
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.report import BOUND, TITLE, blocks
from reliefzoo.evaluation.suite.standings import (
    AS_REFERENCE,
    BEST,
    LOCAL_BEST,
    PAPERS_BEST,
    TaskScores,
    beside_references,
    standings,
)
from reliefzoo.evaluation.suite.tasks import BenchmarkTask, choose_tasks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILES = ("benchmark.json", "marl-eval.json", "tables.md", "tables.tex", "index.html")


class BenchmarkResults(Report):
    """What `benchmark` returns: a dict, with `to_frame()` and `plot()`."""

    _scores: list[TaskScores]

    def _text(self) -> str:
        return as_text(blocks(self, {}, explained=False))

    def _rows(self) -> Iterable[dict[str, Any]]:
        for each in self._scores:
            for name in each.entries:
                for run, scores in enumerate(each.scores(name).tolist(), 1):
                    own = {"task": each.name, "policy": name, "run": run}
                    for seed, score in zip(each.task["seeds"], scores, strict=True):
                        yield own | {"seed": seed, "score": score}

    def _figures(self) -> dict[str, Figure]:
        from reliefzoo.evaluation.suite.plots import all_plots  # slow to import

        return all_plots(self, self._scores)


def benchmark(
    tasks: Sequence[str] | str | None = None,
    policies: Policies = None,
    *,
    out: PathLike,
    against: Sequence[str] | str | None = None,
    sample: bool = False,
    resume: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> BenchmarkResults:
    """Score policies on the tasks' test seeds, beside the published references.

    `tasks` names tasks and tracks; by default all. `policies` is as for `evaluate`; with none, the
    report has the references alone. A policy's text may hold `{task}`. In a dict that names them,
    a policy may also be a `Run`, a list of runs, or a dict by task. `against` names policies that
    all others are compared with. `sample` and `resume` are as for `evaluate`.
    Returns the document benchmark.json. A warning names each task that a policy failed on.
    """
    chosen, named = choose_tasks(tasks), {} if policies is None else name_policies(policies)
    if taken := named.keys() & {PAPERS_BEST, LOCAL_BEST, BEST, BOUND}:
        raise InputError(f"{min(taken)!r} names a row of the report. Give the policy another name.")
    rivals = _checked_rivals(against, chosen, named)
    folder = OutputFolder(out, (*_FILES, "benchmark-*.p??"), "benchmarked.json")
    with folder.opened():
        engine = Engine("Benchmarking", folder, jobs, ray, resume, progress)
        entries = play_all(chosen, named, engine, sample)
        scores = beside_references(chosen, entries.scored, named)
        results = BenchmarkResults(standings(scores, rivals), failures=entries.failures)
        results._scores = scores
        request = {"tasks": [*results["tasks"]], "policies": [*named], "against": rivals}
        with folder.writing(request) as draft:
            _write(results, draft)
    for task, reasons in entries.failures.items():
        for name, reason in reasons.items():
            warnings.warn(f"{name!r} has no score on {task}. {gist(reason)}", stacklevel=1)
    return results


def _checked_rivals(
    against: Sequence[str] | str | None, tasks: list[BenchmarkTask], given: Iterable[str]
) -> list[str]:
    rivals = [against] if isinstance(against, str) else list(against or ())
    scores = [TaskScores(task, References.of(task["name"]), {}) for task in tasks if rivals]
    known = dict.fromkeys(name for each in scores for name in (*each.entries, *each.best_rules))
    known |= {AS_REFERENCE.format(name): None for name in given if name in known}
    known |= dict.fromkeys(given)
    for name in rivals:
        if name not in known:
            raise unknown("policy to compare against", name, known)
    return rivals


def _write(results: BenchmarkResults, folder: Path) -> None:
    from reliefzoo.evaluation.core.reports.plots import save_for_paper  # slow to import

    write_json(folder / "benchmark.json", results)
    write_json(folder / "marl-eval.json", marl_eval(results._scores))
    plots = results._figures()
    for name, plot in plots.items():
        save_for_paper(plot, folder / f"benchmark-{name}")
    parts = list(blocks(results, {name: f"benchmark-{name}.png" for name in plots}))
    write_report(folder, "tables", TITLE, parts)
