"""One of a user's files while it is read: which columns are taken, and which rows remain."""

from collections.abc import Callable, Iterable, Sequence
from itertools import compress, islice
from typing import TypeVar

import numpy as np

from reliefzoo.envs.core.arrays import Flags
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.grid import Cell, Grid, as_text
from reliefzoo.envs.importing.headers import Fit, Rank, fits, generality
from reliefzoo.envs.importing.options import Options
from reliefzoo.envs.importing.text import quote, tidy
from reliefzoo.envs.importing.values import can_hold, filled
from reliefzoo.envs.importing.vocabulary import FIELDS, simplify

_MOST_LISTED = 20
_SAMPLE = 200  # cells by which a column is judged
_REQUIRED = {"lat", "lon", "people", "time"}

Result = TypeVar("Result")


def listing(items: Iterable[object], most: int = _MOST_LISTED) -> str:
    listed = [str(item) for item in items]
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


class Table:
    """`role` is the file's flag, such as "shelters". `alone` says that there is no other table."""

    def __init__(self, grid: Grid, source: str, role: str, options: Options, alone: bool) -> None:
        if not grid.rows:
            raise InputError(f"{source} has no rows below its header. Give a list with some.")
        self.grid, self.source, self.role, self.options = grid, source, role, options
        self._alone = alone
        self.kept = np.arange(len(grid.rows))
        self.taken: dict[str, str] = {}
        self.used_flags: set[str] = set()
        self.remarks = list(grid.remarks)
        self.warnings = [f"{source}: {warning}" for warning in grid.warnings]
        self.advice: list[str] = []
        self._ignored: set[str] = set()
        self.decimal_commas = False
        """Whether its coordinates have them."""
        self.way_to_fewer = "Keep fewer rows"

    def __len__(self) -> int:
        return len(self.kept)

    # Columns.

    def flag(self, field: str, header: str = "HEADER") -> str:
        """The flag that chooses a column of this file."""
        shared = field in {"lat", "lon", "place"} and not self._alone
        value = f"{self.role}.{field}={tidy(header)}" if shared else f"{field}={tidy(header)}"
        return f"--column '{value}'" if " " in value else f"--column {value}"

    def chosen(self, field: str) -> int | None:
        """The column that the user named for this field, if any."""
        columns, headers = self.options.columns, self.grid.headers
        key = f"{self.role}.{field}" if f"{self.role}.{field}" in columns else field
        if not (wanted := columns.get(key)):
            return None
        found = [n for n, header in enumerate(headers) if wanted in (header, f"#{n + 1}")]
        found = found or [n for n, h in enumerate(headers) if h and simplify(h) == simplify(wanted)]
        if not found and key in {"lat", "lon", "place"} and not self._alone:
            return None  # it may be meant for the other file
        if not found:
            raise InputError(
                f"{self.source} has no column {quote(wanted)}. {self.inventory()} "
                f"Name one of them in {self.flag(field)}."
            )
        self.used_flags.add(key)
        return self.only(found, field)

    def candidates(self, field: str, exact: bool = False) -> list[int]:
        """The columns that fit the field best. An empty `--column field=` says there is none."""
        for key in (f"{self.role}.{field}", field):
            if self.options.columns.get(key) == "" or key in self._ignored:
                self.used_flags.add(key)
                return []
        if (column := self.chosen(field)) is not None:
            return [column]
        worst = Rank.EXACT if exact else Rank.QUALIFIED_FALLBACK
        named = {n: fit for n, fit in self._fits(field).items() if fit.rank <= worst}
        # Values outrank headers. Where none bear one out, reading it will say what is wrong.
        found = {n: fit for n, fit in named.items() if can_hold(field, self.sample(n))} or {
            n: fit
            for n, fit in named.items()
            if field in _REQUIRED or (fit.rank in {Rank.EXACT, Rank.FALLBACK} and not fit.secondary)
        }
        if not found:
            return []
        best = min(found.values())
        rivals = {best.rank}
        # Beside the call's time, one with unknown words is most likely a later event's.
        if best.rank == Rank.QUALIFIED and field not in {"time", "date"}:
            rivals.add(Rank.FALLBACK if field == "name" else Rank.LOOSE)
        return [
            n for n, fit in found.items() if fit.rank in rivals and fit.secondary <= best.secondary
        ]

    def _fits(self, field: str) -> dict[int, Fit]:
        found = {n: fits(h)[field] for n, h in enumerate(self.grid.headers) if field in fits(h)}
        for column, tag in enumerate(self.grid.tags[: len(self.grid.headers)]):
            if fit := fits(tag).get(field):
                fit = Fit(max(fit.rank, Rank.QUALIFIED), True)
                found[column] = min(fit, found.get(column, fit))
        return found

    def rank(self, field: str, column: int) -> Rank:
        """How surely a candidate holds the field."""
        fit = self._fits(field).get(column)
        return fit.rank if fit and self.chosen(field) is None else Rank.EXACT

    def find(self, field: str, exact: bool = False) -> int | None:
        """The field's column, if there is one. Several need the user's choice, except of names."""
        found = self.candidates(field, exact)
        if field == "name":  # the column that tells most rows apart
            found.sort(key=lambda n: (-len({*self.sample(n)}), generality(self.grid.headers[n])))
            del found[1:]
        return self.only(found, field) if found else None

    def suggest(self, field: str) -> int | None:
        """The first candidate, where any will do."""
        return next(iter(self.candidates(field)), None)

    def only(self, found: list[int], field: str) -> int:
        if len(found) > 1 and any(self.cells(n) != self.cells(found[0]) for n in found[1:]):
            raise InputError(
                f"{self.source} has several columns that may hold {FIELDS[field]}: "
                f"{self._named(found)}. Choose with {self.flag(field)}, or by number as in "
                f"{field}=#{found[0] + 1}."
            )
        return found[0]

    def attempt(self, field: str, read: Callable[["Table"], Result]) -> Result:
        """Read an optional field. A column that a language's word alone suggests may fail."""
        try:
            return read(self)
        except InputError as error:
            found = self.candidates(field) if self.chosen(field) is None else []
            if not found or not self._fits(field)[found[0]].secondary:
                raise
            self.warnings.append(f"Left out the {FIELDS[field]}. {error}")
            self._ignored.add(field)
            self.taken.pop(field, None)
            return read(self)

    def missing(self, field: str, alternative: str = "") -> InputError:
        if self.grid.numbered:
            return InputError(
                f"{self.source} has no header. {self.inventory()} Give each field's column by "
                f"number, such as that of {FIELDS[field]} with {self.flag(field, '#N')}."
            )
        weak = [n for n, fit in self._fits(field).items() if fit.rank == Rank.WEAK]
        doubt = f" Not taken, as it may mean something else: {self._named(weak)}." if weak else ""
        return InputError(
            f"{self.source} has no column of {FIELDS[field]}.{doubt} {self.inventory()} "
            f"Name one with {self.flag(field)}{alternative}."
        )

    def _named(self, columns: list[int]) -> str:
        return listing(f"{quote(self.grid.headers[n])} (#{n + 1})" for n in columns)

    def inventory(self) -> str:
        if self.grid.numbered:
            first = zip(self.grid.headers, self.grid.rows[0], strict=False)
            return f"It starts {listing(f'{n} {quote(as_text(cell))}' for n, cell in first)}."
        return f"Its columns are {listing(map(quote, filter(None, self.grid.headers)), 40)}."

    def sample(self, column: int) -> list[Cell]:
        """Some of a column's cells that are not empty, from all over the file if it has many."""
        rows = self.grid.rows
        for spread in (rows[:: 1 + len(rows) // _SAMPLE], rows):
            cells = (row[column] for row in spread if column < len(row) and row[column] != "")
            if filled(found := [*islice(cells, _SAMPLE)]):
                break
        return found

    def cells(self, column: int) -> list[Cell]:
        """A column's cells in the rows that remain."""
        rows = map(self.grid.rows.__getitem__, self.kept.tolist())
        return [row[column] if column < len(row) else "" for row in rows]

    def take(self, field: str, column: int) -> list[Cell]:
        """Like `cells`, and the report says so."""
        self.taken[field] = quote(self.grid.headers[column])
        return self.cells(column)

    def texts(self, field: str, exact: bool = False) -> list[str] | None:
        """An optional column of text."""
        column = self.find(field, exact)
        if column is None and not exact:
            self.taken[field] = "no column"
        return None if column is None else [tidy(as_text(c)) for c in self.take(field, column)]

    # Rows. An index counts the rows that remain.

    def refuse(self, index: int, column: int, complaint: str) -> InputError:
        """An error about one cell."""
        return InputError(
            f"{self.source}, {self.where([index])}, column {quote(self.grid.headers[column])}: "
            f"{quote(self.cells(column)[index])} {complaint}"
        )

    def where(self, indices: Sequence[int] | Flags) -> str:
        numbers = [self.grid.numbers[row] for row in self.kept[indices]]
        return f"{self.grid.unit}{'s' * (len(numbers) > 1)} {listing(numbers)}"

    def keep(self, wanted: Flags) -> None:
        self.kept = self.kept[wanted]

    def skip(self, unusable: Flags, reason: str, names: Sequence[str] = ()) -> None:
        """Leave rows out with a warning. With `strict`, or if none would remain, refuse."""
        if not unusable.any():
            return
        rows = counted(int(unusable.sum()), "row")
        named = listing(map(quote, filter(None, compress(names, unusable))))
        where = f"{named} ({self.where(unusable)})" if named else self.where(unusable)
        if unusable.all() or self.options.strict:
            remedy = "Check the file and its columns" if unusable.all() else "Correct them"
            otherwise = "" if unusable.all() else ", or leave out --strict to skip them"
            raise InputError(f"{self.source} has {rows} {reason}: {where}. {remedy}{otherwise}.")
        self.warn(f"skipped {rows} {reason}: {where}.")
        self.keep(~unusable)

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.source}: {text}")

    def advise(self, text: str) -> None:
        """A doubt that changed nothing, which the instance therefore does not keep."""
        self.advice.append(f"{self.source}: {text}")

    def require_at_most(self, limit: int) -> None:
        if len(self) > limit:
            raise InputError(
                f"{self.source} has {len(self):,} {self.role}, past the limit of {limit:,}. "
                f"{self.way_to_fewer}, or cut the region down with --bbox WEST,SOUTH,EAST,NORTH."
            )

    def report(self) -> str:
        taken = ", ".join(f"{field} from {header}" for field, header in self.taken.items())
        return (
            f"{self.source} ({self.grid.form}): kept {len(self):,} of "
            f"{counted(len(self.grid.rows), 'row')}; {'; '.join([taken, *self.remarks])}."
        )
