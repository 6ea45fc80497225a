"""Finds a problem's importer, and runs it.

An importer is the module `envs/<problem>/importer.py`. Its function `build` takes a `Job` and the
problem's own inputs by keyword, and `SETTINGS` names the settings that it heeds.
"""

import gc
import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.files import PathLike, claim
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.core.schema import Instance, validate
from reliefzoo.envs.importing.job import WARNING, Job, flag
from reliefzoo.envs.importing.options import Options


class DataWarning(UserWarning):
    """Rows were skipped, or values are missing or doubtful, or the problem is trivial."""


@contextmanager
def _no_cycle_search() -> Iterator[None]:
    """A long list makes millions of objects and no cycles. Searching them doubles the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def import_instance(
    env: str,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    settings: Mapping[str, Any] | None = None,
    **flags: Any,
) -> Instance:
    """Turn users' files into an instance, as `reliefzoo import` does.

    `flags` are the command's, such as `shelters="list.csv"`, `random_stations=30`, `seed=1` or
    `columns={"people": "Beds"}`. `settings` stands for `--set`. The report is the instance's
    `notes`, and each of its warnings is also issued as a `DataWarning`. So is advice, such as
    that the problem is trivial, which the notes leave out.
    """
    problem = find_problem(env)
    if problem.importer is None:
        raise InputError(f"{problem.name} has no importer. Write its instance as JSON.")
    importer = import_module(problem.importer)
    given = {name: value for name, value in flags.items() if value is not None}
    inputs = {name: given.pop(name) for name in list(given) if name not in Options.model_fields}
    _check_inputs(problem.name, importer.build, inputs)
    for name in settings or {}:
        if name not in importer.SETTINGS:
            raise unknown(f"setting of the {problem.name} import", name, importer.SETTINGS)
    job = Job(problem, validate(Options, given, "options"), dict(settings or {}))
    path = None if out is None else claim(out, overwrite)

    with _no_cycle_search():
        instance: Instance = importer.build(job, **inputs)
        noted = [n.removeprefix(WARNING) for n in instance.notes or [] if n.startswith(WARNING)]
        for warning in (*noted, *job.advice):
            warnings.warn(warning, DataWarning, stacklevel=2)
        if path is not None:
            instance.save(path)
    return instance


def _check_inputs(env: str, build: Any, inputs: Mapping[str, Any]) -> None:
    _, *parameters = inspect.signature(build).parameters.values()
    names = [parameter.name for parameter in parameters]
    for name in inputs:
        if name not in names:
            raise InputError(
                f"The {env} import has no {flag(name)}. It reads {', '.join(map(flag, names))}."
            )
    for parameter in parameters:
        if parameter.default is parameter.empty and parameter.name not in inputs:
            raise InputError(f"The {env} import needs a list. Pass {flag(parameter.name)} FILE.")
