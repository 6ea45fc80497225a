"""One import while it runs: what a problem's importer works with."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.schema import Instance, validate
from reliefzoo.envs.importing.filters import apply_where
from reliefzoo.envs.importing.formats import read_file
from reliefzoo.envs.importing.grid import Grid
from reliefzoo.envs.importing.options import Options
from reliefzoo.envs.importing.plane import Plane, extent
from reliefzoo.envs.importing.solomon import Solomon
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import quote, tidy
from reliefzoo.envs.importing.vocabulary import FIELDS

WARNING = "Warning: "
_TOLERABLE_DISTORTION = 0.001
# Flags that say how to read a field, and do nothing in an import without it.
_FIELD_OF = {"people": "people", "unknown_people": "people", "duration_unit": "duration"}
_FIELD_OF |= dict.fromkeys(("time_format", "timezone", "keep_repeats"), "time")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_path(name: str, given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{flag(name)} takes the path of a file, not {quote(given)}.")
    return Path(given)


def require_one(**inputs: object) -> None:
    if sum(value is not None for value in inputs.values()) != 1:
        raise InputError(f"Give exactly one of {' and '.join(map(flag, inputs))}.")


class Job:
    def __init__(self, problem: Problem, options: Options, given: dict[str, Any]) -> None:
        self.problem, self.options = problem, options
        self.given = given
        """The settings that the user gave."""
        self.settings = problem.configure(given).settings
        self.rng = np.random.default_rng(options.seed)
        self._tables: list[Table] = []
        self._notes: list[str] = []
        self._made_up: list[str] = []
        self._extent: list[str] = []
        self._filtered: set[str] = set()
        self.advice: list[str] = []
        """Warnings that changed nothing, and are no part of the instance."""

    def read(self, role: str, file: object, alone: bool = True) -> Table | Solomon:
        """The file of the flag `role`. `alone` says that the import has no other table."""
        path = as_path(role, file)
        content = read_file(path, self.options)
        if not isinstance(content, Grid):
            for name in ("sheet", "where", "bbox"):
                if getattr(self.options, name):
                    raise InputError(
                        f"{content.source} is a Solomon file, which is read whole. Leave out "
                        f"{flag(name)}."
                    )
            return content
        self._tables.append(table := Table(content, tidy(path.name), role, self.options, alone))
        self._filtered |= apply_where(table)
        if alone or len(self._tables) > 1:
            self._require_choices_made()
        return table

    def _require_choices_made(self) -> None:
        """--sheet and --where must fit one of the files."""
        sheet, files = self.options.sheet, " or ".join(table.source for table in self._tables)
        if sheet is not None and all(table.grid.sheet is None for table in self._tables):
            if names := [name for table in self._tables for name in table.grid.sheets]:
                raise InputError(f"{files}: {unknown('--sheet', sheet, map(tidy, names))}")
            raise InputError(f"There is no sheet, layer or folder in {files}. Leave out --sheet.")
        for header in self.options.where:
            if header not in self._filtered:
                columns = " ".join(table.inventory() for table in self._tables)
                raise InputError(f"--where names {quote(header)}, no column of {files}. {columns}")

    def table(self, role: str, file: object, alone: bool = True) -> Table:
        content = self.read(role, file, alone)
        if not isinstance(content, Table):
            raise InputError(f"{content.source} is in Solomon's format, which only --tasks takes.")
        return content

    def plane(self, table: Table, places: Floats, unit: str) -> tuple[Plane, Floats]:
        """The plane around a table's places, and the remaining rows' points on it."""
        plane = Plane.around(places[table.kept], unit)
        points = plane.project(places[table.kept])
        self._extent = [f"The map spans {extent(places[table.kept])}."]
        metres, distortion = plane.distortion(points)
        if distortion > _TOLERABLE_DISTORTION:
            table.warn(
                f"the region is too wide for one plane. At {metres / 1000:,.0f} km from its centre "
                f"({table.where([int(np.hypot(*points.T).argmax())])}), the distortion of lengths "
                f"is up to {distortion:.2%}. Cut it down with --bbox WEST,SOUTH,EAST,NORTH."
            )
        return plane, points

    def note(self, text: str) -> None:
        self._notes.append(text)

    def made_up(self, what: str) -> None:
        self._made_up.append(what)

    def finish(self, **fields: Any) -> Instance:
        """The checked instance, with the whole report as its notes."""
        used = {key for table in self._tables for key in table.used_flags}
        for key, header in self.options.columns.items():
            if key not in used:
                raise InputError(
                    f"--column {quote(f'{key}={header}')} fits no column that this import reads. "
                    "Correct it, or leave it out."
                )
        sought = {field for table in self._tables for field in table.sought}
        for name in self.options.model_dump(include={*_FIELD_OF}, exclude_defaults=True):
            if (field := _FIELD_OF[name]) not in sought:
                self.advice.append(f"{flag(name)} did nothing, as no {FIELDS[field]} are read.")
        for table in self._tables:
            table.name_near_misses()
        self.advice[:0] = [advice for table in self._tables for advice in table.advice]
        made_up = f"Made up, with seed {self.options.seed}: {'; '.join(self._made_up)}."
        notes = [
            *(table.report() for table in self._tables),
            *([made_up] if self._made_up else []),
            *self._notes,
            *self._extent,
            *(WARNING + warning for table in self._tables for warning in table.warnings),
        ]
        return validate(self.problem.instance, {**fields, "notes": notes}, "The imported instance")
