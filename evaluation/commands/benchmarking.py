"""`benchmark`: from tasks and policies to a folder with tables and plots."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.files import FORMAT, PathLike, locked, write_json, write_text
from reliefzoo.evaluation.commands.evaluating import name_policies
from reliefzoo.evaluation.core.engine.store import Store
from reliefzoo.evaluation.core.engine.workers import MAX_JOBS, progress_bar
from reliefzoo.evaluation.core.reports.folder import claim_folder, gist, renew_folder
from reliefzoo.evaluation.suite.playing import play_all
from reliefzoo.evaluation.suite.references import Entry, References
from reliefzoo.evaluation.suite.sections import as_html, as_latex, as_markdown, sections
from reliefzoo.evaluation.suite.standings import (
    LOCAL_BEST,
    PAPERS_BEST,
    Field,
    marl_eval,
    standings,
)
from reliefzoo.evaluation.suite.tasks import Task, choose_tasks

_MANIFEST = "benchmarked.json"
_REPORTS = ("benchmark.json", "marl-eval.json", "tables.md", "tables.tex", "index.html")


def benchmark(
    tasks: Sequence[str] | str | None = None,
    policies: Sequence[object] | Mapping[str, object] | str | None = None,
    *,
    out: PathLike,
    jobs: int = 1,
    ray: str | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Score policies on the tasks' test seeds, beside the published references.

    `tasks` names tasks and tracks; by default all. `policies` is as for `evaluate`; with none, the
    report has the references alone. A policy's text may hold `{task}`. In a dict that names them,
    a policy may also be a list of runs, or a dict by task. Work that `out` holds is not done again.
    Returns the document benchmark.json. A warning names each task that a policy failed on.
    """
    chosen, folder = choose_tasks(tasks), Path(out)
    named = {} if policies is None else name_policies(policies)
    if taken := named.keys() & {PAPERS_BEST, LOCAL_BEST}:
        raise InputError(f"{min(taken)!r} names a row of the report. Give the policy another name.")
    jobs = whole_number("jobs", jobs, 1, MAX_JOBS)
    claim_folder(folder / _MANIFEST, _REPORTS)
    with locked(folder):
        with progress_bar("Playing", progress) as report:
            played = play_all(chosen, named, Store(folder / "work", jobs, ray), report)
        fields = _fields(chosen, played.entries, named)
        results = {**standings(fields), "failures": played.failures}
        manifest = {"format": FORMAT, "tasks": [*results["tasks"]], "policies": played.identities}
        renew_folder(folder / _MANIFEST, manifest, [*_REPORTS, "benchmark-*.p??"])
        _write(results, fields, folder)
    for task, reasons in played.failures.items():
        for name, reason in reasons.items():
            warnings.warn(f"{name!r} has no score on {task}. {gist(reason)}", stacklevel=1)
    return results


def _fields(
    tasks: Sequence[Task], entries: Mapping[str, dict[str, Entry]], given: Iterable[str]
) -> list[Field]:
    """A reference makes way for a policy of its name, unless that played the very same.

    It does so on all tasks or on none, or a track's score could mix the two.
    """
    fields = [Field(task, References.of(task.name), entries[task.name]) for task in tasks]
    taken = {name for name in given for field in fields if _is_another(name, field)}
    return [field._replace(references=_set_apart(field.references, taken)) for field in fields]


def _is_another(name: str, field: Field) -> bool:
    known, given = field.references.policies.get(name), field.given.get(name)
    return known is not None and (given is None or given.runs != known.runs)


def _set_apart(known: References, taken: set[str]) -> References:
    names = {name: f"{name} (reference)" if name in taken else name for name in known.policies}
    parts = ("zero", "one", "papers", "local")
    renamed = {part: names[name] for part in parts if (name := getattr(known, part))}
    policies = {names[name]: entry for name, entry in known.policies.items()}
    return known.model_copy(update={**renamed, "policies": policies})


def _write(results: dict[str, Any], fields: list[Field], folder: Path) -> None:
    from reliefzoo.evaluation.suite.plots import draw_all  # slow to import

    write_json(folder / "benchmark.json", results)
    write_json(folder / "marl-eval.json", marl_eval(fields))
    parts = list(sections(results, draw_all(results, fields, folder)))
    write_text(folder / "tables.md", as_markdown(parts))
    write_text(folder / "tables.tex", as_latex(parts))
    write_text(folder / "index.html", as_html(parts, folder))
