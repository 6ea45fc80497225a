"""Lists that give a site several rows, such as one for each year."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats
from reliefzoo.envs.importing.grid import as_text
from reliefzoo.envs.importing.table import Table, counted
from reliefzoo.envs.importing.text import as_flag, caseless, quote

_NEAR = 0.02  # degrees, within which two rows of one name may be one site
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
    firsts = dict(zip(labels[::-1], spots[::-1], strict=True))
    near = [
        label if math.dist(firsts[label], spot) < _NEAR else row
        for row, (label, spot) in enumerate(both)
    ]
    # Between two years, a name may be spelt anew or a place be measured again.
    shared: dict[str, Sequence[Hashable]] = {"name and place": both, "place": spots, "name": near}
    counts = {what: int(repeated(keys).sum()) for what, keys in shared.items()}
    for what in sorted(shared, key=lambda what: -counts[what]):
        is_sure, is_many = what == "name and place", counts[what] >= max(_MANY * len(table), 2)
        if not (is_many or (is_sure and counts[what])):
            continue
        columns = _telling_columns(table, shared[what])
        if not columns and not is_sure:
            continue
        headers = [table.grid.headers[n] or f"#{n + 1}" for n in columns]
        remedy = "If they are the same sites, remove them from the file."
        if columns and is_many:
            # The value that most rows have, and of years the latest.
            tallies = (Counter(map(as_text, table.cells(n))).items() for n in columns)
            values = (max((count, value) for value, count in own)[1] for own in tallies)
            flags = (as_flag("--where", *pair) for pair in zip(headers, values, strict=True))
            table.way_to_fewer = f"Keep one row per site, as with {' '.join(flags)}"
            remedy = f"{table.way_to_fewer}."
        if columns:
            remedy = f"They differ in {' and '.join(map(quote, headers))}. {remedy}"
        table.warn(
            f"kept {counted(counts[what], 'row')} with the {what} of another, and counted the "
            f"people of each: {table.where(repeated(shared[what]))}. {remedy}"
        )
        return


def _telling_columns(table: Table, keys: Sequence[Hashable]) -> list[int]:
    """Columns of few values that together tell most repeats apart, as a year and a sex do."""
    # A row's number tells all rows apart, but --where would keep only one.
    most = 2 * max(Counter(keys).values())
    free = (n for n in range(len(table.grid.headers)) if n not in table.columns.values())
    few = {n: values for n in free if (values := len({*table.cells(n)})) < most}
    found: list[int] = []
    repeats = left = int(repeated(keys).sum())
    while few and left:
        ways = {n: [*zip(keys, table.cells(n), strict=True)] for n in few}
        fewer, _, best = min((len(keys) - len({*ways[n]}), few[n], n) for n in few)
        if 10 * fewer > 9 * left:
            break
        keys, left = ways[best], fewer
        found.append(best)
        del few[best]
    return found if 2 * left < repeats else []
