"""`--where`, which keeps the rows that have a value in a column."""

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.grid import Cell, as_text
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import as_flag, caseless, listing, quote


def apply_where(table: Table) -> set[str]:
    """Leave out the other rows before any is read. Returns the headers that this file has."""
    used = set()
    for key, values in table.options.where.items():
        found = table.named(key) or table.named(key.removeprefix(f"{table.role}."))
        if not found:
            continue
        if len(found) > 1:
            raise InputError(
                f"{table.source} has several columns {quote(key)}. Give --where one by number, as "
                f"in #{found[0] + 1}=VALUE."
            )
        used.add(key)
        cells, wanted = table.cells(found[0]), {*map(_plain, values)}
        held = {cell: _plain(cell) for cell in dict.fromkeys(cells)}
        for value in values:
            if _plain(value) not in held.values():
                raise InputError(
                    f"{table.source} has no row for {as_flag('--where', key, value)}. "
                    f"Choose among {listing(quote(as_text(cell)) for cell in held)}."
                )
        flags = " ".join(as_flag("--where", key, value) for value in values)
        table.grid.leave_out([held[cell] not in wanted for cell in cells], f"by {flags}")
        table.restart()
    return used


def _plain(cell: Cell) -> str:
    """pandas writes a year as 2018.0."""
    return caseless(as_text(cell)).removesuffix(".0")
