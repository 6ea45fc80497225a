"""Columns of head counts, speeds, durations and kinds of call, as people write them."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.headers import KINDS, has_word, listed, simplify, words_of
from reliefzoo.envs.importing.options import HOURS_PER, MAX_PEOPLE
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import Cells, caseless, counted, fold, listing, quote, with_mark

_NUMBER = r"(?:(?<!\w)[.,])?\d+(?:[.,]\d+|[ '\u2019]\d{3}(?!\d))*(?:e[-+]?\d+)?"
_ABOUT = r"(?:約|约|약|最大|計|~|≈|±|\+|about|app?rox\.?|approximately|ca?\.?|circa|max\.?|up to)?"
_PEOPLE = {
    prefix + word: factor
    for prefix, factor in {"": 1.0, "k": 1e3, "千": 1e3, "万": 1e4, "萬": 1e4}.items()
    for word in ("", *listed("units"), *listed("people", *KINDS))
}
_SPEEDS = {"km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "m/s": 3.6}
_UNIT_WORDS = {
    "seconds": "s sec secs second seconds 秒",
    "minutes": "min mins minute minutes 分 分間 分钟 分鐘",
    "hours": "h hr hrs hour hours 時間 小时 小時",
    "days": "day days 日 天",
}
_HOURS = {word: HOURS_PER[unit] for unit, words in _UNIT_WORDS.items() for word in words.split()}


def _amounts(table: Table, cells: Cells, units: dict[str, float], remedy: str) -> Floats:
    """Each cell's number times its unit. NaN for one with no number, or a negative one."""
    column = [int(str(cells.name))]
    rows, distinct = pd.factorize(cells)
    texts = pd.Series([fold(cell).lower()[:200] for cell in distinct], dtype=object)
    parts = texts.str.extract(rf"(?s)^(.*?)\s*({_NUMBER})[ .(]*(.*)").fillna("")
    before, digits, after = parts[0], parts[1], parts[2].str.strip(" .()")
    # A spreadsheet writes errors such as #DIV/0!, and a database writes -1 for unknown.
    given = ((digits != "") & (before != "-") & ~texts.str.startswith("#")).to_numpy()
    if (several := after.str.contains(r"\d").to_numpy(bool) & given).any():
        raise table.refuse(several[rows], column, f"holds more than one number. {remedy}")
    known = {u: units.get(u.replace(" ", ""), units.get(simplify(u) or u)) for u in after.unique()}
    factors = after.map(known).to_numpy(float)
    point, comma = with_mark(digits, "."), with_mark(digits, ",")
    odd = np.isnan(np.fmax(point, comma) * factors) | ~before.str.fullmatch(_ABOUT).to_numpy(bool)
    if (odd & given).any():
        raise table.refuse((odd & given)[rows], column, f"is not a plain number. {remedy}")

    values = np.fmax(point, comma)
    both = given & (abs(point - comma) > 0)  # such as 2,411
    only_point, only_comma = np.isnan(comma[given]).any(), np.isnan(point[given]).any()
    is_comma = table.options.decimal == "comma" if table.options.decimal else only_comma
    if table.options.decimal or only_point != only_comma:
        values[both] = (comma if is_comma else point)[both]
    else:
        # Thousands are likelier than three decimals, unless the coordinates have that very mark.
        degrees = "".join(table.sample(table.taken["lat"])) if "lat" in table.taken else ""
        usual = comma if degrees.count(",") > degrees.count(".") else point
        if (unsure := both & (only_point | (usual < values))).any():
            doubt = f"may mean {values[unsure][0] / 1000:.10g} or {values[unsure][0]:.10g}."
            raise table.refuse(unsure[rows], column, f"{doubt} Pass --decimal point or comma.")
    return np.asarray(np.where(given, values * factors, np.nan)[rows])


def read_people(table: Table) -> None:
    """Give the table its values "people". This may drop rows."""
    people, fill = table.options.people, table.options.unknown_people
    table.sought.add("people")
    if people is not None:
        table.remarks.append(f"every site has the made-up head count {people:,}")
        table.values["people"] = np.full(len(table), people)
        return
    same = "give every site the same weight with --people 1"
    if (column := table.find("people")) is None:
        raise table.missing("people", f", or {same}")
    remedy = f"Correct the cell, choose another column with {table.flag('people')}, or {same}."
    counts = _amounts(table, table.take("people", column), _PEOPLE, remedy)
    counts *= _multiple_in(table.full_header(column))
    if (counts > MAX_PEOPLE).any():
        raise table.refuse(
            counts > MAX_PEOPLE, [column], f"is past {MAX_PEOPLE:,} people. {remedy}"
        )
    if (fractions := abs(counts - counts.round()) > 1e-6).any():
        table.remarks.append(f"rounded to whole people: {table.where(fractions)}")

    unknown = np.isnan(counts)
    if unknown.all() and not isinstance(fill, int):
        raise table.refuse(unknown, [column], f"is no head count, nor is any other row's. {remedy}")
    sites = f"{counted(int(unknown.sum()), 'site')} with an unknown head count"
    if unknown.any() and fill is None:
        complaint = (
            f"is no head count. There {'is' if unknown.sum() == 1 else 'are'} {sites}: "
            f"{table.where(unknown)}. Pass --unknown-people drop to leave them out, "
            "--unknown-people N to give each N people, or --unknown-people keep to give them 0."
        )
        raise table.refuse(unknown, [column], complaint)
    each = fill if isinstance(fill, int) else 0
    table.values["people"] = np.floor(np.nan_to_num(counts, nan=each) + 0.5).astype(int)
    if unknown.any():
        done = "dropped" if fill == "drop" else f"gave {each:,} people each to"
        table.remarks.append(f"{done} {sites} ({table.where(unknown)})")
    if fill == "drop":
        table.keep(~unknown)


def _multiple_in(header: str) -> float:
    """Statistics give "Population (thousands)" or "人口(万人)"."""
    text = fold(header).lower()
    if found := re.search(r"\((?:単位:|单位:)?(千|万|萬)人?\)", text):
        return _PEOPLE[found[1]]
    in_digits = re.search(r"\((in |x ?)?(1[ .,]?|')?000s?\)", text)
    return 1e3 if in_digits or has_word(header, "thousands") else 1.0


def read_speeds(table: Table) -> Floats:
    """In km/h. NaN where the list gives none."""
    if (column := table.find("speed")) is None:
        return np.full(len(table), np.nan)
    header = fold(table.full_header(column)).lower()
    plain = next((factor for unit, factor in _SPEEDS.items() if unit in header), 1.0)
    remedy = f"Give km/h, or ignore the column with {table.flag('speed', '')}."
    return _amounts(table, table.take("speed", column), {**_SPEEDS, "": plain}, remedy)


def read_durations(table: Table) -> Floats:
    """In hours. NaN where the list gives none."""
    if (column := table.find("duration")) is None:
        return np.full(len(table), np.nan)
    cells, header = table.take("duration", column).map(fold), table.full_header(column)
    plain = next((_HOURS[word] for word in words_of(header) if word in _HOURS), None)
    plain = HOURS_PER.get(table.options.duration_unit or "", plain)
    ignore = f"ignore the column with {table.flag('duration', '')}."
    if plain is None and (cells.str.fullmatch(_NUMBER) & cells.str.contains("[1-9]")).any():
        raise InputError(
            f"{table.source} does not give the unit of column {quote(header)}. Pass "
            f"--duration-unit with seconds, minutes, hours or days, or {ignore}"
        )
    clocks = cells.str.extract(r"^(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$").astype(float)
    hours = clocks[0] + clocks[1] / 60 + clocks[2].fillna(0) / 3600
    if plain == HOURS_PER["minutes"]:
        hours = hours.mask(clocks[2].isna(), hours / 60)  # minutes and seconds
    others, units = cells.where(hours.isna(), ""), {**_HOURS, "": plain or 1.0}
    amounts = _amounts(table, others, units, f"Correct the cell, or {ignore}")
    return np.where(hours.isna(), amounts, hours)


def _key(label: str) -> str:
    return caseless(fold(label).rstrip("."))


def _labels(cell: str, between: str = "[;|\uff1b]") -> list[str]:
    return [label.strip() for label in re.split(between, cell) if _key(label)]


def read_needs(table: Table, most: int) -> tuple[list[str], list[list[int]]]:
    """The kinds' names, and each row's kinds. Without the column, there is one kind."""
    cells = table.texts("needs")
    if cells is None:
        table.remarks.append(f"all calls are of one kind, unless you pass {table.flag('needs')}")
        return ["any"], [[0]] * len(table)
    labels = {cell: _labels(cell) for cell, _ in Counter(cells).most_common()}
    if all(":" in fold(cell) for cell in labels if cell):
        table.remarks.append("a kind is the text before the colon")  # "EMS: FALL VICTIM"
        labels = {cell: _labels(re.split("[:\uff1a]", cell)[0]) for cell in labels}
    names: dict[str, str] = {}  # each in its commonest spelling
    for label in (label for own in labels.values() for label in own):
        names.setdefault(_key(label), label)
    if len(names) > most:
        column = table.describe([table.taken["needs"]])
        raise InputError(
            f"{table.source} has {len(names):,} kinds of call in {column}, "
            f"past the limit of {most}. Choose another column with {table.flag('needs')}, or "
            f"make all calls one kind with {table.flag('needs', '')} and no header."
        )
    numbers = {key: number for number, key in enumerate(sorted(names))}
    needs = {cell: sorted({numbers[_key(one)] for one in own}) for cell, own in labels.items()}
    if (blank := np.array([not needs[cell] for cell in cells])).any():
        table.remarks.append(f"anyone may serve the calls with no kind ({table.where(blank)})")
    return [names[key] for key in numbers], [needs[cell] for cell in cells]


def read_capabilities(table: Table, kinds: list[str]) -> list[list[int]] | None:
    """The kinds that each row can serve, if the file says."""
    cells = table.texts("capabilities")
    if cells is None:
        return None
    numbers = {_key(kind): number for number, kind in enumerate(kinds)}
    # A comma or a slash may part two kinds, or stand inside one.
    labels = [
        [
            part
            for own in _labels(cell)
            for part in ([own] if _key(own) in numbers else _labels(own, "[,/+、・\uff0c]"))
        ]
        for cell in cells
    ]
    held = [sorted({numbers[_key(own)] for own in row if _key(own) in numbers}) for row in labels]
    if not any(held):
        column = table.describe([table.taken["capabilities"]])
        raise InputError(
            f"{table.source}: {column} names none of the calls' "
            f"kinds, which are {listing(map(quote, kinds))}. Use those, or let all serve every "
            f"kind with {table.flag('capabilities', '')} and no header."
        )
    if strange := sorted({own for row in labels for own in row if _key(own) not in numbers}):
        table.remarks.append(f"no call needs {listing(map(quote, strange))}")
    return held
