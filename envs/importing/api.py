"""`import_instance` and the draft of the instance that it builds.

A problem's importer is the module `envs/<problem>/importer.py`. Its function `build` takes a
`Draft` and the problem's own inputs by keyword, and `SETTINGS` names the settings that it heeds.
"""

import gc
import inspect
import os
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.files import PathLike, claimed
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.core.schema import Instance, validate
from reliefzoo.envs.importing.files import choose_list, read_file
from reliefzoo.envs.importing.formats import from_frame
from reliefzoo.envs.importing.headers import FIELDS
from reliefzoo.envs.importing.options import Options, flag
from reliefzoo.envs.importing.rows import select_rows
from reliefzoo.envs.importing.solomon import Solomon
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import quote, tidy

WARNING = "Warning: "
Source = PathLike | pd.DataFrame
# Flags that say how to read a field, and do nothing in an import without it.
_FIELD_OF = {"people": "people", "unknown_people": "people", "duration_unit": "duration"}
_FIELD_OF |= {"time_format": "time", "timezone": "time"}


class DataWarning(UserWarning):
    """Rows were skipped, a flag did nothing, or the problem is trivial."""


def as_path(name: str, given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{flag(name)} takes the path of a file, not {quote(given)}.")
    return Path(given)


def require_one(**inputs: object) -> None:
    if sum(value is not None for value in inputs.values()) != 1:
        raise InputError(f"Give exactly one of {' and '.join(map(flag, inputs))}.")


class Draft:
    def __init__(self, problem: Problem, options: Options, given: dict[str, Any]) -> None:
        self.problem, self.options = problem, options
        self.given = given
        """The settings that the user gave."""
        self.settings = problem.configure(given).settings
        self.rng = np.random.default_rng(options.seed)
        self.notes: list[str] = []
        self.made_up: list[str] = []
        self.advice: list[str] = []
        """Warnings that changed nothing, and are no part of the instance."""
        self._tables: list[Table] = []
        self._is_sheet_found = options.sheet is None

    def read(self, role: str, given: Source, alone: bool = True) -> Table | Solomon:
        """The list of the flag `role`. `alone` says that the import has no other."""
        if isinstance(given, pd.DataFrame):
            source = f"The DataFrame of {role}"
            frame = given.reset_index(drop=not any(given.index.names), allow_duplicates=True)
            grids = [from_frame(frame, source, "pandas", "row")]
        else:
            source = tidy(as_path(role, given).name)
            if isinstance(content := read_file(Path(given), self.options), Solomon):
                if self.options.sheet or self.options.where or self.options.bbox:
                    raise InputError(
                        f"{source} is a Solomon file. Leave out --sheet, --where and --bbox."
                    )
                return content
            grids = content
        grid, is_named = choose_list(grids, source, self.options.sheet)
        self._is_sheet_found |= is_named
        is_last = alone or bool(self._tables)
        if is_last and not self._is_sheet_found:
            raise InputError(
                f"{source} has one list, and no sheet or folder {quote(self.options.sheet)}. "
                "Leave out --sheet."
            )
        self._tables.append(table := Table(grid, source, role, self.options, alone))
        select_rows(table)
        for header in self.options.where if is_last else ():
            if not any(f"where {header}" in own.used_flags for own in self._tables):
                columns = " ".join(own.inventory() for own in self._tables)
                raise InputError(f"--where names {quote(header)}, no column of {source}. {columns}")
        return table

    def table(self, role: str, given: Source, alone: bool = True) -> Table:
        content = self.read(role, given, alone)
        if not isinstance(content, Table):
            raise InputError(f"{content.source} is in Solomon's format, which only --tasks takes.")
        return content

    def finish(self, **fields: Any) -> Instance:
        """The checked instance, with the whole report as its notes."""
        tables = self._tables
        for key, header in self.options.columns.items():
            if not any(key in table.used_flags for table in tables):
                raise InputError(
                    f"--column {quote(f'{key}={header}')} fits no column that this import reads. "
                    "Correct it, or leave it out."
                )
        for name in self.options.model_dump(include={*_FIELD_OF}, exclude_defaults=True):
            if not any(_FIELD_OF[name] in table.sought for table in tables):
                unread = FIELDS[_FIELD_OF[name]]
                self.advice.append(f"{flag(name)} did nothing, as no {unread} are read.")
        made_up = f"Made up, with seed {self.options.seed}: {'; '.join(self.made_up)}."
        notes = [
            *(table.report() for table in tables),
            *(f"{t.source}: {tidy(t.grid.title[:300])}" for t in tables if t.grid.title),
            *([made_up] if self.made_up else []),
            *self.notes,
            *(WARNING + warning for table in tables for warning in table.warnings),
        ]
        return validate(self.problem.instance, {**fields, "notes": notes}, "The imported instance")


def import_instance(
    env: str,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    settings: Mapping[str, Any] | None = None,
    **flags: Any,
) -> Instance:
    """Turn users' files or DataFrames into an instance, as `reliefzoo import` does.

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
    draft = Draft(problem, validate(Options, given, "options"), dict(settings or {}))
    with claimed([] if out is None else [out], overwrite):
        return _build(partial(importer.build, draft, **inputs), draft, out)


def _build(build: Callable[[], Instance], draft: Draft, out: PathLike | None) -> Instance:
    # A long list makes millions of objects and no cycles. Searching them doubles the time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        # With Arrow's strings, pandas would match patterns by another engine's rules.
        with pd.option_context("mode.string_storage", "python"):
            instance = build()
        noted = [n.removeprefix(WARNING) for n in instance.notes or [] if n.startswith(WARNING)]
        for warning in (*noted, *draft.advice):
            warnings.warn(warning, DataWarning, stacklevel=3)
        if out is not None:
            instance.save(out)
    finally:
        if was_collecting:
            gc.freeze()  # the pair files the new objects as old, which spares them two searches
            gc.unfreeze()
            gc.enable()
    return instance


def _check_inputs(env: str, build: Callable[..., Instance], inputs: Mapping[str, object]) -> None:
    _, main, *others = inspect.signature(build).parameters
    if strange := inputs.keys() - {main, *others}:
        known = ", ".join(map(flag, (main, *others)))
        raise InputError(f"The {env} import has no {flag(min(strange))}. It reads {known}.")
    if main not in inputs:
        raise InputError(f"The {env} import needs a list. Pass {flag(main)} FILE.")
