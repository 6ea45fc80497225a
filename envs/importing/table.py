"""One of a user's lists while it is read: which columns are taken, and which rows remain."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Flags
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.headers import FIELDS, Rank, generality, is_subgroup, ranks, simplify
from reliefzoo.envs.importing.layouts import GEOMETRY, Grid
from reliefzoo.envs.importing.options import Options
from reliefzoo.envs.importing.text import as_flag, counted, fold, is_blank, listing, quote, tidy

_SAMPLE = 200  # cells by which a column is judged
_MOST_UNREADABLE = 1 / 20  # of the rows
_TOTALS = ("total", "totals", "sum", "summe", "totale", "合計", "合计", "합계")
# What a field's cells look like, and the share of them that must. Many head counts are unknown.
_LOOKS = {"people": (r"^.{0,8}\d", 0.1), "name": (r"[^\W\d]", 0.5)}
_LOOKS |= {"time": (r"\d", 0.5), "date": (r"\d", 0.5)}


class Table:
    """`role` is the list's flag, such as "shelters". `alone` says that there is no other list."""

    def __init__(self, grid: Grid, source: str, role: str, options: Options, alone: bool) -> None:
        if grid.cells.empty:
            raise InputError(f"{source} has no rows below its header. Give a list with some.")
        self.grid, self.source, self.role, self.options = grid, source, role, options
        self.headers, self.remarks, self._alone = grid.headers, grid.remarks, alone
        self.cells = grid.cells
        """The rows that remain."""
        self.values: dict[str, NDArray[Any]] = {}
        """What has been read from those rows, by field."""
        self.taken: dict[str, int] = {}
        self.sought: set[str] = set()
        """The fields that this import reads, if the list has them."""
        self.used_flags: set[str] = set()
        self.warnings: list[str] = []

    def __len__(self) -> int:
        return len(self.cells)

    # Columns.

    def flag(self, field: str, header: str = "HEADER") -> str:
        """The flag that chooses a column of this list."""
        shared = field in {"lat", "lon", "place"} and not self._alone
        return as_flag("--column", f"{self.role}.{field}" if shared else field, header)

    def named(self, wanted: str) -> list[int]:
        """The columns that a user means by a header, or by a number such as #3."""
        headers = dict(enumerate(self.headers))
        found = [n for n, header in headers.items() if wanted in (header, f"#{n + 1}")]
        nested = {n: header.rpartition(".")[2] for n, header in headers.items()}  # from JSON
        for texts in (headers, nested, self.grid.subheaders):
            found = found or [n for n, h in texts.items() if h and simplify(h) == simplify(wanted)]
        return found

    def chosen(self, field: str) -> list[int] | None:
        """The column that the user named, as a list. It is empty after `--column field=`."""
        columns = self.options.columns
        key = f"{self.role}.{field}" if f"{self.role}.{field}" in columns else field
        if key not in columns:
            return None
        found = self.named(columns[key]) if columns[key] else []
        if columns[key] and not found:
            if key in {"lat", "lon", "place"} and not self._alone:
                return None  # it may be meant for the other list
            raise InputError(
                f"{self.source} has no column {quote(columns[key])}. {self.inventory()} "
                f"Name one of them in {self.flag(field)}."
            )
        self.used_flags.add(key)
        return [self.only(found, field)] if found else []

    def full_header(self, column: int) -> str:
        second = self.grid.subheaders.get(column)
        return f"{self.headers[column]} ({second})" if second else self.headers[column]

    def ranks(self, field: str) -> dict[int, Rank]:
        """The columns whose headers may name the field."""
        found = {}
        for column, header in enumerate(self.headers):
            own = [
                ranks(text).get(field) for text in (header, self.grid.subheaders.get(column, ""))
            ]
            if (rank := min(filter(None, own), default=None)) and header not in GEOMETRY:
                is_part = field == "people" and is_subgroup(self.full_header(column))
                found[column] = Rank.WEAK if is_part and column in self.grid.subheaders else rank
        return found

    def candidates(self, field: str, worst: Rank = Rank.QUALIFIED_FALLBACK) -> list[int]:
        """The columns that fit the field best."""
        self.sought.add(field)
        if (chosen := self.chosen(field)) is not None:
            return chosen
        named = {n: rank for n, rank in self.ranks(field).items() if rank <= worst}
        # Values outrank headers. Where none bear one out, reading it will say what is wrong.
        found = {n: rank for n, rank in named.items() if self._can_hold(field, n)}
        if not found and field in {"people", "time", "name"}:
            found = {n: rank for n, rank in named.items() if field != "name" or rank == Rank.EXACT}
        best = {min(found.values(), default=worst)}
        if field == "name" and best == {Rank.QUALIFIED}:
            best.add(Rank.FALLBACK)
        return [n for n, rank in found.items() if rank in best]

    def _can_hold(self, field: str, column: int) -> bool:
        pattern, share = _LOOKS.get(field, ("", 0))
        fitting = [bool(re.search(pattern, cell)) for cell in self.sample(column)]
        return bool(fitting) and sum(fitting) >= share * len(fitting)

    def find(self, field: str, worst: Rank = Rank.QUALIFIED_FALLBACK) -> int | None:
        """The field's column, if there is one. Between equals, the user must choose."""
        found = self.candidates(field, worst)
        if found and field == "name":  # the one that tells most rows apart, as it changes no score
            return min(found, key=lambda n: (-len({*self.sample(n)}), generality(self.headers[n])))
        if found and field == "needs":  # of a type, its code and its category, the coarsest
            return min(found, key=lambda n: (self.cells[n].nunique() < 2, self.cells[n].nunique()))
        near = self.describe(n for n in self.ranks(field) if self._can_hold(field, n))
        if near and not found and self.chosen(field) is None:
            self.remarks.append(f"{near} might hold {FIELDS[field]} ({self.flag(field)})")
        return self.only(found, field) if found else None

    def only(self, found: list[int], field: str) -> int:
        if any(not self.cells[n].equals(self.cells[found[0]]) for n in found[1:]):
            raise InputError(
                f"{self.source} has several columns that may hold {FIELDS[field]}: "
                f"{self.describe(found)}. Choose with {self.flag(field)}, or with {field}=#NUMBER."
            )
        return found[0]

    def missing(self, field: str, alternative: str = "") -> InputError:
        weak = [n for n, rank in self.ranks(field).items() if rank == Rank.WEAK]
        doubt = f" Not taken, as it may mean something else: {self.describe(weak)}." if weak else ""
        return InputError(
            f"{self.source} has no column of {FIELDS[field]}.{doubt} {self.inventory()} Name one "
            f"with {self.flag(field, 'HEADER' if self.grid.has_header else '#N')}{alternative}."
        )

    def swap_advice(self) -> str:
        doubt = "If latitude and longitude are swapped,"
        if "lat" not in self.taken:
            return f"{doubt} exchange them in the file."
        lat, lon = (self.headers[self.taken[field]] for field in ("lat", "lon"))
        return f"{doubt} pass {self.flag('lat', lon)} {self.flag('lon', lat)}."

    def describe(self, columns: Iterable[int]) -> str:
        return listing(f"{quote(self.headers[n])} (#{n + 1})" for n in columns)

    def inventory(self) -> str:
        if self.grid.has_header:
            return f"Its columns are {listing(map(quote, filter(None, self.headers)), 40)}."
        first = zip(self.headers, self.cells.iloc[0], strict=True)
        return f"It has no header, and starts {listing(f'{n} {quote(cell)}' for n, cell in first)}."

    def sample(self, column: int) -> list[str]:
        """Some of a column's cells that say something, from all over the list."""
        cells = self.cells[column].to_numpy()
        cells = cells[cells != ""]
        return [fold(own[:300]) for own in cells[:: 1 + len(cells) // _SAMPLE] if not is_blank(own)]

    def take(self, field: str, column: int) -> "pd.Series[str]":
        """A column's cells. The report will name it."""
        self.taken[field] = column
        return self.cells[column]

    def texts(self, field: str, worst: Rank = Rank.QUALIFIED_FALLBACK) -> list[str] | None:
        """An optional column of text."""
        column = self.find(field, worst)
        return None if column is None else [*map(tidy, self.take(field, column).tolist())]

    # Rows. A mask has a flag for each row that remains.

    def where(self, mask: Flags) -> str:
        return self.grid.where(self.cells.index[mask])

    def refuse(self, mask: Flags, columns: list[int], complaint: str) -> InputError:
        """An error about some cells of the first row that the mask marks."""
        row = self.cells[mask].iloc[0]
        texts = {n: quote(row[n]) if row[n] else "the blank" for n in columns}
        cells = " with ".join(f"{texts[n]} in column {quote(self.headers[n])}" for n in columns)
        return InputError(f"{self.source}, {self.grid.where([row.name])}: {cells} {complaint}")

    def keep(self, mask: Flags) -> None:
        self.cells = self.cells[mask]
        self.values = {field: values[mask] for field, values in self.values.items()}

    def leave_out(self, mask: Flags, reason: str) -> None:
        """Remove rows that are no part of the list, and say so."""
        if mask.any():
            self.remarks.append(f"left out {mask.sum():,} {reason}")
            self.keep(~mask)

    def skip(self, mask: Flags, reason: str) -> None:
        """Leave rows out, and name them in a warning. With `strict`, or if none remain, refuse."""
        rows = f"{counted(int(mask.sum()), 'row')} {reason}: {self.where(mask)}."
        if mask.all():
            raise InputError(f"{self.source} has {rows} Check the file and its columns.")
        if mask.any() and self.options.strict:
            raise InputError(f"{self.source} has {rows} Correct them, or leave out --strict.")
        if mask.any():
            self.warnings.append(f"{self.source}: skipped {rows}")
            self.keep(~mask)

    def skip_unreadable(
        self, mask: Flags, blank: Flags, columns: list[int], field: str, remedy: str
    ) -> None:
        """Blank cells aside, a few may be mistyped. More than that are spelt in an unknown way.

        `blank` marks values that stand for a blank, such as Unix time 0.
        """
        unread = mask & ~blank
        rows = self.cells[unread]
        is_note = ((rows != "").sum(axis=1) == 1) | rows.map(str.lower).isin(_TOTALS).any(axis=1)
        unread[unread] = ~(is_note | rows[columns].map(is_blank).any(axis=1))
        if unread.mean() > _MOST_UNREADABLE and not self.options.skip_unreadable:
            complaint = (
                f"is no {field} that can be read, as in {unread.sum():,} of {len(self):,} rows: "
                f"{self.where(unread)}. {remedy} To go on without them, pass --skip-unreadable."
            )
            raise self.refuse(unread, columns, complaint)
        self.skip(mask, f"with no usable {field}")

    def require_at_most(self, limit: int) -> None:
        if len(self) > limit:
            raise InputError(
                f"{self.source} has {len(self):,} {self.role}, past the limit of {limit:,}. Keep "
                "fewer with --where HEADER=VALUE, --bbox W,S,E,N or --unknown-people drop."
            )

    def report(self) -> str:
        taken = ", ".join(
            f"{field} from {quote(self.headers[n])}" for field, n in self.taken.items()
        )
        # A name with accents shows whether the encoding was the right one.
        names = self.cells[self.taken["name"]].tolist() if "name" in self.taken else []
        name = next((own for own in names if not own.isascii()), names[0] if names else "")
        remarks = [taken, *([f"one name reads {quote(name)}"] if name else []), *self.remarks]
        return (
            f"{self.source} ({self.grid.form}): kept {len(self):,} of "
            f"{counted(len(self.grid.cells), 'row')}; {'; '.join(dict.fromkeys(remarks))}."
        )
