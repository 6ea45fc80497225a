"""Lists that give a site several rows, such as one for each year."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats
from reliefzoo.envs.importing.grid import as_text
from reliefzoo.envs.importing.table import Table, counted
from reliefzoo.envs.importing.text import as_flag, caseless, quote

_MANY = 0.3  # of the rows. Two sites may share a name or a place, but not this many.


def repeated(keys: Sequence[Hashable]) -> Flags:
    """Which keys have come before."""
    first: dict[Hashable, int] = {}
    return np.array([first.setdefault(key, row) != row for row, key in enumerate(keys)])


def warn_of_repeats(table: Table, places: Floats, names: list[str] | None) -> None:
    """Each row counts as a site, so a repeated one has its people counted again."""
    spots = [*map(tuple, places[table.kept].tolist())]
    labels = [caseless(name) or row for row, name in enumerate(names or [""] * len(table))]
    both = [*zip(labels, spots, strict=True)]
    # Between two years, a name may be spelt anew or a place be measured again.
    shared: dict[str, Sequence[Hashable]] = {"name and place": both, "place": spots, "name": labels}
    counts = {what: int(repeated(keys).sum()) for what, keys in shared.items()}
    for what in sorted(shared, key=lambda what: -counts[what]):
        is_sure, is_many = what == "name and place", counts[what] >= max(_MANY * len(table), 2)
        if not (is_many or (is_sure and counts[what])):
            continue
        column = _telling_column(table, shared[what])
        if column is None and not is_sure:
            continue
        remedy = "If they are the same sites, remove them from the file."
        if column is not None:
            header, last = table.grid.headers[column], as_text(table.cells(column)[-1])
            if is_many:
                choice = as_flag("--where", header or f"#{column + 1}", last)
                table.way_to_fewer = f"Keep one row per site, as with {choice}"
                remedy = f"{table.way_to_fewer}."
            remedy = f"Column {quote(header)} tells them apart. {remedy}"
        table.warn(
            f"kept {counted(counts[what], 'row')} with the {what} of another, and counted the "
            f"people of each: {table.where(repeated(shared[what]))}. {remedy}"
        )
        return


def _telling_column(table: Table, keys: Sequence[Hashable]) -> int | None:
    """The column with the fewest values that tells most repeats apart, as a year does."""
    repeats, most = repeated(keys).sum(), max(Counter(keys).values())
    found = []
    for column in range(len(table.grid.headers)):
        cells = table.cells(column)
        # A row's number tells all rows apart, but --where would keep only one.
        if column not in table.columns.values() and (values := len({*cells})) < 2 * most:
            left = repeated([*zip(keys, cells, strict=True)]).sum()
            if 2 * left < repeats:
                found.append((left, values, column))
    return min(found)[2] if found else None
