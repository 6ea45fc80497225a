"""`benchmark`: from tasks and policies to a folder with tables and plots."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.files import PathLike, write_json, write_text
from reliefzoo.evaluation.commands.evaluating import Policies
from reliefzoo.evaluation.core.engine.planner import Engine
from reliefzoo.evaluation.core.engine.workers import progress_bar
from reliefzoo.evaluation.core.reports.document import (
    Heading,
    as_latex,
    as_markdown,
    as_page,
    as_text,
)
from reliefzoo.evaluation.core.reports.folder import ReportFolder
from reliefzoo.evaluation.core.reports.formats import gist
from reliefzoo.evaluation.core.reports.notebooks import Displayable, showable
from reliefzoo.evaluation.core.runs import name_policies
from reliefzoo.evaluation.suite.entries import play_all
from reliefzoo.evaluation.suite.marl_eval import marl_eval
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.report import TITLE, blocks
from reliefzoo.evaluation.suite.standings import (
    AS_REFERENCE,
    LOCAL_BEST,
    PAPERS_BEST,
    TaskScores,
    beside_references,
    standings,
)
from reliefzoo.evaluation.suite.tasks import Task, choose_tasks

_MANIFEST = "benchmarked.json"
_FILES = (
    "benchmark.json",
    "marl-eval.json",
    "tables.md",
    "tables.tex",
    "index.html",
    "benchmark-*.p??",
)


class BenchmarkResults(Displayable):
    """What `benchmark` returns: a dict, with `to_frame()` and `plot()`."""

    _scores: list[TaskScores]

    def _text(self) -> str:
        return as_text(blocks(self, {}, with_method=False))

    def _rows(self) -> Iterable[dict[str, Any]]:
        for each in self._scores:
            for name, entry in each.entries.items():
                for number, run in enumerate(entry.runs, 1):
                    own = {"task": each.task.name, "policy": name, "run": number}
                    yield from (
                        own | {"seed": seed, "score": score}
                        for seed, score in zip(each.task.seeds, run.scores, strict=True)
                    )

    def plot(self, name: str | None = None) -> Any:
        """A track's scores, a task's learning curves, or a challenge task's `TASK-ladder`.

        By default, the first of these.
        """
        from reliefzoo.evaluation.suite.plots import all_plots  # slow to import

        plots = all_plots(self, self._scores)
        if (name := name or next(iter(plots), "")) not in plots:
            raise unknown("plot", name, plots)
        return showable(plots[name])


def benchmark(
    tasks: Sequence[str] | str | None = None,
    policies: Policies = None,
    *,
    out: PathLike,
    against: Sequence[str] | str | None = None,
    sample: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> BenchmarkResults:
    """Score policies on the tasks' test seeds, beside the published references.

    `tasks` names tasks and tracks; by default all except those of `challenge`.
    `policies` is as for `evaluate`; with none, the
    report has the references alone. A policy's text may hold `{task}`. In a dict that names them,
    a policy may also be a `Run`, a list of runs, or a dict by task. `against` names policies that
    all others are compared with. `sample` draws the actions of networks and models. Work that
    `out` holds is not done again.
    Returns the document benchmark.json. A warning names each task that a policy failed on.
    """
    chosen, named = choose_tasks(tasks), {} if policies is None else name_policies(policies)
    if taken := named.keys() & {PAPERS_BEST, LOCAL_BEST}:
        raise InputError(f"{min(taken)!r} names a row of the report. Give the policy another name.")
    rivals = _checked_rivals(against, chosen, named)
    folder = ReportFolder(Path(out) / _MANIFEST, _FILES)
    engine = Engine(folder.path, jobs, ray)
    with folder.locked():
        with progress_bar("Playing", progress) as report:
            entries = play_all(chosen, named, engine, report, sample)
        scores = beside_references(chosen, entries.scored, named)
        results = BenchmarkResults(standings(scores, rivals), failures=entries.failures)
        results._scores = scores
        request = {"tasks": [*results["tasks"]], "policies": entries.identities, "against": rivals}
        with folder.writing(request, all(entries.identities.values())) as draft:
            _write(results, draft)
    for task, reasons in entries.failures.items():
        for name, reason in reasons.items():
            warnings.warn(f"{name!r} has no score on {task}. {gist(reason)}", stacklevel=1)
    return results


def _checked_rivals(
    against: Sequence[str] | str | None, tasks: list[Task], given: Iterable[str]
) -> list[str]:
    rivals = [against] if isinstance(against, str) else list(against or ())
    scores = [TaskScores(task, References.of(task.name), {}) for task in tasks if rivals]
    known = dict.fromkeys(name for each in scores for name in (*each.entries, *each.best_rules))
    known |= dict.fromkeys(
        name for own in given for name in (own, *[AS_REFERENCE.format(own)] * (own in known))
    )
    for name in rivals:
        if name not in known:
            raise unknown("policy to compare against", name, known)
    return rivals


def _write(results: BenchmarkResults, folder: Path) -> None:
    from reliefzoo.evaluation.core.reports.plots import save_for_paper  # slow to import
    from reliefzoo.evaluation.suite.plots import all_plots

    write_json(folder / "benchmark.json", results)
    write_json(folder / "marl-eval.json", marl_eval(results._scores))
    plots = all_plots(results, results._scores)
    for name, plot in plots.items():
        save_for_paper(plot, folder / f"benchmark-{name}")
    parts = list(blocks(results, {name: f"benchmark-{name}.png" for name in plots}))
    write_text(folder / "tables.md", as_markdown([Heading(1, TITLE), *parts]))
    write_text(folder / "tables.tex", as_latex(parts))
    write_text(folder / "index.html", as_page(TITLE, parts, folder))
