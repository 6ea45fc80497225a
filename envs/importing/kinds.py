"""Columns of labels, such as kinds of call, as numbered capabilities."""

import re
from collections import Counter

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.headers import Rank
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import caseless, fold, listing, quote

_BETWEEN = re.compile("[;|\uff1b]")
_MAYBE_BETWEEN = re.compile("[,/+、・\uff0c]")


def _key(label: str) -> str:
    return caseless(fold(label).rstrip("."))


def _labels(cell: str, between: re.Pattern[str] = _BETWEEN) -> list[str]:
    return [label.strip() for label in between.split(cell) if _key(label)]


def read_needs(table: Table, most: int) -> tuple[list[str], list[list[int]]]:
    """The kinds' names, and each row's kinds. Without the column, there is one kind."""
    cells = table.texts("needs")
    if cells is None:
        table.remarks.append("all calls are of one kind")
        return ["any"], [[0]] * len(table)
    labels = {cell: _labels(cell) for cell, _ in Counter(cells).most_common()}
    if all(":" in fold(cell) for cell in labels if cell):
        table.remarks.append("a kind is the text before the colon")  # "EMS: FALL VICTIM"
        labels = {cell: _labels(re.split("[:\uff1a]", cell)[0]) for cell in labels}
    names: dict[str, str] = {}  # each in its commonest spelling
    for label in (label for own in labels.values() for label in own):
        names.setdefault(_key(label), label)
    if len(names) > most:
        raise InputError(
            f"{table.source} has {len(names):,} kinds of call in column {table.taken['needs']}, "
            f"past the limit of {most}. Choose another column with {table.flag('needs')}, or "
            f"make all calls one kind with {table.flag('needs', '')} and no header."
        )
    if table.rank("needs", table.columns["needs"]) == Rank.WEAK:
        table.advise(
            f"took column {table.taken['needs']} for the kind of call. If it is none, choose "
            f"another with {table.flag('needs')}."
        )
    numbers = {key: number for number, key in enumerate(sorted(names))}
    needs = {cell: sorted({numbers[_key(one)] for one in own}) for cell, own in labels.items()}
    if blank := [index for index, cell in enumerate(cells) if not needs[cell]]:
        table.warn(f"anyone may serve the calls that have no kind: {table.where(blank)}.")
    return [names[key] for key in numbers], [needs[cell] for cell in cells]


def read_capabilities(table: Table, kinds: list[str]) -> list[list[int]] | None:
    """The kinds that each row can serve, if the file says."""
    cells = table.texts("capabilities")
    if cells is None:
        return None
    numbers = {_key(kind): number for number, kind in enumerate(kinds)}
    held = []
    strange: dict[str, None] = {}
    for cell in cells:
        labels = [
            part
            for label in _labels(cell)
            for part in ([label] if _key(label) in numbers else _labels(label, _MAYBE_BETWEEN))
        ]
        strange |= {label: None for label in labels if _key(label) not in numbers}
        held.append(sorted({numbers[_key(label)] for label in labels if _key(label) in numbers}))
    if not any(held):
        raise InputError(
            f"{table.source}: column {table.taken['capabilities']} names none of the calls' "
            f"kinds, which are {listing(map(quote, kinds))}. Use those, or let all serve every "
            f"kind with {table.flag('capabilities', '')} and no header."
        )
    if strange:
        table.warn(f"no call needs {listing(map(quote, strange))}.")
    return held
