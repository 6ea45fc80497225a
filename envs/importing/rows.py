"""Which rows count: filters, exact repeats, and several rows of one site or one incident."""

import re

import numpy as np
import pandas as pd

from reliefzoo.envs.core.arrays import Flags
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.headers import Rank, best_field
from reliefzoo.envs.importing.layouts import GEONAMES
from reliefzoo.envs.importing.places import read_places
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import as_flag, caseless, counted, is_blank, listing, quote
from reliefzoo.envs.importing.values import read_people

_MOST_REPEATS = 0.1  # of the rows
_SAME_SITE = 0.02  # degrees, within which two rows of one name may be one site
# Incident numbers are used again, or rounded by a spreadsheet. So the rows must also lie close.
_SAME_HOURS, _SAME_DEGREES = 12.0, 0.01


def select_rows(table: Table) -> None:
    """Before any cell is read: apply --where, keep GeoNames' towns, and count equal rows once."""
    for key, values in table.options.where.items():
        if found := table.named(key) or table.named(key.removeprefix(f"{table.role}.")):
            _filter(table, key, found, values)
    if table.grid.title == GEONAMES:
        # A dump also has rivers, and provinces that count their towns' people again.
        if (towns := table.cells[table.named("feature_class")[0]].to_numpy() == "P").any():
            table.leave_out(~towns, "that are no populated place")
        table.cells = table.cells.replace({table.named("population")[0]: {"0": ""}})  # unknown
    for column in table.named("feature_code"):
        former = table.cells[column].isin(["PPLH", "PPLCH", "PPLQ", "PPLW"]).to_numpy()
        if not former.all():
            table.leave_out(former, "historical, abandoned or destroyed places")
    if not table.options.keep_repeats:
        copies = table.cells.duplicated().to_numpy()
        table.leave_out(copies, f"as exact copies of other rows ({table.where(copies)})")


def _filter(table: Table, key: str, columns: list[int], values: list[str]) -> None:
    def plain(cell: str) -> str:
        return re.sub(r"\.0+$", "", caseless(cell))  # pandas writes a year as 2018.0

    if columns[1:]:
        raise InputError(f"--where {quote(key)} fits {table.describe(columns)}. Give #N=VALUE.")
    table.used_flags.add(f"where {key}")
    held = {cell: plain(cell) for cell in table.cells[columns[0]].unique()}
    flags = {plain(value): as_flag("--where", key, value) for value in values}
    if absent := [flag for value, flag in flags.items() if value not in held.values()]:
        choice = listing(map(quote, held))
        raise InputError(f"{table.source} has no row for {absent[0]}. Choose among {choice}.")
    wanted = table.cells[columns[0]].map(held).isin([*flags]).to_numpy()
    table.leave_out(~wanted, f"by {' '.join(flags.values())}")


def read_sites(table: Table, most: int) -> None:
    """Give the table its values "place", "people" and "name". Names may be empty."""
    read_places(table)
    read_people(table)
    table.values["name"] = np.array(table.texts("name") or [""] * len(table), object)
    if not table.options.keep_repeats:
        _require_few_repeats(table)
    table.require_at_most(most)


def _require_few_repeats(table: Table) -> None:
    """A site with a row for each year would have its people counted again and again."""
    places = pd.DataFrame(table.values["place"], columns=["lon", "lat"])
    labels = [name.casefold() or row for row, name in enumerate(table.values["name"])]
    both = places.assign(name=pd.factorize(np.array(labels, object))[0])
    moved = (places - both.groupby("name").transform("first")).abs().max(axis=1)
    names = both[["name"]].assign(apart=np.where(moved < _SAME_SITE, -1, both.index))
    # Between two years, a name may be spelt anew or a place be measured again. But neighbours
    # may also share one of the two, so that counts only if a column such as the year explains it.
    for shared, keys in {"name and place": both, "place": places, "name": names}.items():
        if (repeats := keys.duplicated().to_numpy()).mean() <= _MOST_REPEATS:
            continue
        differing, largest = _differences(table, keys)
        # A row's number tells all rows apart too, but --where would keep only one.
        values = {n: table.cells[n].unique() for n in differing if n not in table.taken.values()}
        telling = [n for n, own in values.items() if len(own) < min(2 * largest, len(table))]
        remedy = "Remove the extra rows"
        if telling:
            flags = (as_flag("--where", table.headers[n] or f"#{n + 1}", "VALUE") for n in telling)
            choices = "; ".join(listing(map(quote, values[n]), 8) for n in telling)
            remedy = f"Keep one row per site with {' '.join(flags)} ({choices})"
        if telling or keys is both:
            raise _repeated(table, repeats, shared, telling or differing, remedy)
    if (repeats := both.duplicated().to_numpy()).any():
        table.remarks.append(f"kept rows that share only a name and place: {table.where(repeats)}")


def _differences(table: Table, keys: pd.DataFrame) -> tuple[list[int], int]:
    """The columns that differ in most groups of rows with one key, and the largest group's size."""
    groups = table.cells.groupby(keys.groupby([*keys.columns]).ngroup().to_numpy())
    shares = (groups.nunique()[groups.size() > 1] > 1).mean().to_numpy()
    return np.flatnonzero(shares >= min(0.5, shares.max())).tolist(), int(groups.size().max())


def _repeated(
    table: Table, rows: Flags, shared: str, columns: list[int], remedy: str
) -> InputError:
    return InputError(
        f"{table.source} has {counted(int(rows.sum()), 'row')} with the {shared} of another: "
        f"{table.where(rows)}. They differ in {table.describe(columns)}. {remedy}, or count every "
        "row with --keep-repeats."
    )


def merge_incidents(table: Table) -> None:
    """Keep the earliest row of each incident, in a log with a row for each unit or district."""
    column, units = _incident_column(table), table.candidates("unit")
    if table.options.keep_repeats:
        return
    if column is not None:
        reason = f"later rows of an incident in {table.describe([column])}"
        table.leave_out(_later_rows(table, column), f"{reason}, which --keep-repeats keeps")
        return
    calls = pd.DataFrame(table.values["place"], columns=["lon", "lat"])
    kinds = [table.cells[n].to_numpy() for n in table.candidates("needs")]
    calls = calls.assign(time=table.values["time"], kind=kinds[0] if kinds else "")
    repeats = calls.duplicated().to_numpy()
    by_unit = calls.assign(unit=table.cells[units[0]].to_numpy() if units else "")
    if by_unit.duplicated().sum() <= repeats.sum() / 2:
        table.leave_out(repeats, "rows of other units on one call, which --keep-repeats keeps")
    elif repeats.mean() > _MOST_REPEATS:
        remedy = f"Name a column that a call's rows share with {table.flag('incident')}"
        differing, _ = _differences(table, calls)
        raise _repeated(table, repeats, "time, place and kind", differing, remedy)


def _incident_column(table: Table) -> int | None:
    """By its header, or else a column of codes that recur only in rows that lie close."""
    named = table.candidates("incident", Rank.QUALIFIED)  # a bare "ID" may number the rows
    if named or table.chosen("incident") is not None:
        return next(iter(named), None)
    merged = {}
    for column, header in enumerate(table.headers):
        is_free = column not in table.taken.values() and best_field(header) in {None, "incident"}
        if is_free and all(re.fullmatch(r"[^\s:.]*\d[^\s:.]*", c) for c in table.sample(column)):
            cells = table.cells[column]
            recurring = (cells.duplicated() & (cells != "")).sum()
            if recurring and cells.nunique() > max(len(cells) / 20, 1):
                merged[column] = _later_rows(table, column).sum() / recurring, cells.nunique()
    best = max(merged, key=merged.__getitem__, default=None)
    return best if best is not None and merged[best][0] >= 0.95 else None


def _later_rows(table: Table, column: int) -> Flags:
    """The rows that follow another of their incident."""
    later, numbers = np.zeros(len(table), np.bool_), table.cells[column].tolist()
    hours, at = table.values["time"].tolist(), table.values["place"].tolist()
    firsts: dict[str, int] = {}
    for row in np.argsort(hours, kind="stable").tolist():
        first = firsts.setdefault(numbers[row], row)
        if first != row and not is_blank(numbers[row]):
            moved = max(abs(one - other) for one, other in zip(at[row], at[first], strict=True))
            later[row] = hours[row] - hours[first] <= _SAME_HOURS and moved <= _SAME_DEGREES
            if not later[row]:
                firsts[numbers[row]] = row
    return later
