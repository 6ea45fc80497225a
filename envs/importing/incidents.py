"""Logs that have a row for each unit that was sent to a call."""

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats
from reliefzoo.envs.importing.grid import as_text
from reliefzoo.envs.importing.headers import Rank
from reliefzoo.envs.importing.repeats import repeated
from reliefzoo.envs.importing.table import Table, counted
from reliefzoo.envs.importing.text import quote
from reliefzoo.envs.importing.values import filled

# Numbers are used again, or rounded by a spreadsheet. So one incident's rows must also lie close.
_SAME_HOURS, _SAME_DEGREES = 12.0, 0.01
_MANY_REPEATS = 0.1  # two calls may share a minute and a rounded place, but not this share of calls


def merge_incidents(table: Table, places: Floats, times: Floats) -> Floats:
    """Keep the earliest row of each incident, and return the times that remain."""
    incident, unit = (table.suggest(field) for field in ("incident", "unit"))
    if table.options.keep_repeats:
        return times
    at = places[table.kept]
    repeats = np.zeros(len(table), np.bool_)
    if incident is not None:
        numbers = [as_text(cell).strip() for cell in table.cells(incident)]
        repeats = _later_rows(numbers, at, times)
        shared = f"column {quote(table.grid.headers[incident])}"
    # A bare "ID" may number the rows.
    is_settled = incident is not None and table.rank("incident", incident) < Rank.FALLBACK
    if not repeats.any() and not is_settled:
        kinds = table.suggest("needs")
        labels = [""] * len(table) if kinds is None else table.cells(kinds)
        calls = [*zip(times.tolist(), *at.T.tolist(), labels, strict=True)]
        repeats, shared = repeated(calls), "time, place and kind"
        # Only other units on the same call show that its rows are not several calls.
        if (
            unit is None
            or repeated([*zip(calls, table.cells(unit), strict=True)]).sum() * 2 > repeats.sum()
        ):
            if repeats.mean() >= _MANY_REPEATS:
                table.advise(
                    f"kept {counted(int(repeats.sum()), 'row')} with the {shared} of another: "
                    f"{table.where(repeats)}. If they repeat a call, merge them with "
                    f"{table.flag('incident')}: any column that a call's rows share will do."
                )
            return times
    if repeats.any():
        table.warn(
            f"merged {counted(int(repeats.sum()), 'row')} into the earliest of the same incident, "
            f"going by {shared}. For a task per row, pass --keep-repeats."
        )
        table.keep(~repeats)
    return times[~repeats]


def _later_rows(numbers: list[str], places: Floats, times: Floats) -> Flags:
    later = np.zeros(len(numbers), np.bool_)
    hours, at = times.tolist(), places.tolist()
    firsts: dict[str, int] = {}
    for row in np.argsort(times, kind="stable").tolist():
        first = firsts.setdefault(numbers[row], row)
        if first != row and filled([numbers[row]]):
            moved = max(abs(one - other) for one, other in zip(at[row], at[first], strict=True))
            later[row] = hours[row] - hours[first] <= _SAME_HOURS and moved <= _SAME_DEGREES
            if not later[row]:
                firsts[numbers[row]] = row
    return later
