"""One of a user's files while it is read: which columns are taken, and which rows remain."""

from collections.abc import Callable, Sequence
from itertools import compress, islice
from typing import TypeVar

import numpy as np

from reliefzoo.envs.core.arrays import Flags
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.grid import Cell, Grid, as_text
from reliefzoo.envs.importing.headers import Fit, Rank, fits, generality, hints_at, sure_fields
from reliefzoo.envs.importing.options import Options
from reliefzoo.envs.importing.text import as_flag, listing, quote, tidy
from reliefzoo.envs.importing.values import can_hold, filled, resembles
from reliefzoo.envs.importing.vocabulary import FIELDS, simplify

_SAMPLE = 200  # cells by which a column is judged
_REQUIRED = {"lat", "lon", "people", "time"}
_OPTIONAL = {"name", "needs", "duration", "capabilities", "speed"}

Result = TypeVar("Result")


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
        self.columns: dict[str, int] = {}
        self.sought: set[str] = set()
        """The fields that this import reads, if the file has them."""
        self.used_flags: set[str] = set()
        self.remarks = grid.remarks
        self.warnings = [f"{source}: {warning}" for warning in grid.warnings]
        self.advice: list[str] = []
        self._ignored: set[str] = set()
        self._absent: dict[str, bool] = {}  # optional fields, and if only exact headers counted
        self.decimal_commas = False
        """Whether its coordinates have them."""
        self.way_to_fewer = "Keep fewer rows"
        if grid.unread:
            reason = "with a place, outside the table that was read"
            self._name_skipped(
                len(grid.unread),
                reason,
                grid.where(grid.unread),
                "Move them into that table or a file of their own",
            )

    def __len__(self) -> int:
        return len(self.kept)

    # Columns.

    def flag(self, field: str, header: str = "HEADER") -> str:
        """The flag that chooses a column of this file."""
        shared = field in {"lat", "lon", "place"} and not self._alone
        return as_flag("--column", f"{self.role}.{field}" if shared else field, header)

    def named(self, wanted: str) -> list[int]:
        """The columns that a user means by a header, or by a number such as #3."""
        headers = self.grid.headers
        found = [n for n, header in enumerate(headers) if wanted in (header, f"#{n + 1}")]
        # Nested JSON gives headers such as "attributes.year".
        for parts in (headers, [header.rpartition(".")[2] for header in headers]):
            found = found or [
                n for n, h in enumerate(parts) if h and simplify(h) == simplify(wanted)
            ]
        return found

    def chosen(self, field: str) -> int | None:
        """The column that the user named for this field, if any."""
        columns = self.options.columns
        key = f"{self.role}.{field}" if f"{self.role}.{field}" in columns else field
        if not (wanted := columns.get(key)):
            return None
        found = self.named(wanted)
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
        self.sought.add(field)
        if self._is_ruled_out(field):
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
            return [] if exact else self._hinted(field)
        best = min(found.values())
        rivals = {best.rank}
        # Beside the call's time, one with unknown words is most likely a later event's.
        if best.rank == Rank.QUALIFIED and field not in {"time", "date"}:
            rivals.add(Rank.FALLBACK if field == "name" else Rank.LOOSE)
        return [
            n for n, fit in found.items() if fit.rank in rivals and fit.secondary <= best.secondary
        ]

    def _is_ruled_out(self, field: str) -> bool:
        for key in (f"{self.role}.{field}", field):
            if self.options.columns.get(key) == "" or key in self._ignored:
                self.used_flags.add(key)
                return True
        return False

    def _alike(self, field: str) -> list[int]:
        """The free columns that might hold an optional field, those with its words first."""
        named, likely = [], []
        for n, header in enumerate(self.grid.headers):
            if n in self.columns.values():
                continue
            if field in fits(header) and field != "name" and can_hold(field, self.sample(n)):
                named.append(n)
            elif sure_fields(header).keys() <= {field} and resembles(field, self.sample(n)):
                likely.append(n)
        return named + likely

    def _hinted(self, field: str) -> list[int]:
        """A column whose header is too weak by itself. Of kinds, the coarsest is taken."""
        found = [
            n
            for n, header in enumerate(self.grid.headers if field in {"name", "needs"} else ())
            if hints_at(field, header) and resembles(field, self.sample(n), is_hinted=True)
        ]
        if field == "name":
            return found
        kinds = {n: len({*filled({*self.cells(n)})}) for n in found}
        return sorted(found, key=lambda n: (kinds[n] < 2, kinds[n]))[:1]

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
        if not found and field in _OPTIONAL and not self._is_ruled_out(field):
            self._absent[field] = exact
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
        """Read an optional field. A column that a weak or foreign word alone suggests may fail."""
        try:
            return read(self)
        except InputError as error:
            found = self.candidates(field) if self.chosen(field) is None else []
            fit = self._fits(field)[found[0]] if found else None
            if fit is None or not (fit.secondary or fit.rank == Rank.WEAK):
                raise
            self.warnings.append(f"Left out the {FIELDS[field]}. {error}")
            self._ignored.add(field)
            self.taken.pop(field, None)
            return read(self)

    def name_near_misses(self) -> None:
        """Where an optional field was not found, say which columns might hold it."""
        for field, exact in self._absent.items():
            # A call seldom has a name, so there the values alone suggest none.
            found = [n for n in self._alike(field) if not exact or n in self._fits(field)]
            doubt = f"{self._named(found)} might hold {FIELDS[field]}"
            if found and field == "name":  # names change no score
                self.remarks.append(f"{doubt} ({self.flag(field)})")
            elif found:
                self.warn(
                    f"{doubt}, but none was taken. Choose with {self.flag(field)}, or say that "
                    f"there is none with {self.flag(field, '')} and no header."
                )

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
        self.taken[field], self.columns[field] = quote(self.grid.headers[column]), column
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
        return self.grid.where([self.grid.numbers[row] for row in self.kept[indices]])

    def restart(self) -> None:
        """After rows have left the grid itself."""
        self.kept = np.arange(len(self.grid.rows))

    def keep(self, wanted: Flags) -> None:
        self.kept = self.kept[wanted]

    def skip(self, unusable: Flags, reason: str, names: Sequence[str] = ()) -> None:
        """Leave rows out with a warning. With `strict`, or if none would remain, refuse."""
        if not unusable.any():
            return
        named = listing(map(quote, filter(None, compress(names, unusable))))
        where = f"{named} ({self.where(unusable)})" if named else self.where(unusable)
        if unusable.all():
            raise InputError(
                f"{self.source} has {counted(len(self), 'row')} {reason}: {where}. "
                "Check the file and its columns."
            )
        self._name_skipped(int(unusable.sum()), reason, where, "Correct them")
        self.keep(~unusable)

    def _name_skipped(self, count: int, reason: str, where: str, remedy: str) -> None:
        rows = f"{counted(count, 'row')} {reason}: {where}."
        if self.options.strict:
            raise InputError(
                f"{self.source} has {rows} {remedy}, or leave out --strict to skip them."
            )
        self.warn(f"skipped {rows}")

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
        rows = len(self.grid.rows) + len(self.grid.unread) + self.grid.left_out
        return (
            f"{self.source} ({self.grid.form}): kept {len(self):,} of "
            f"{counted(rows, 'row')}; {'; '.join([taken, *self.remarks])}."
        )
