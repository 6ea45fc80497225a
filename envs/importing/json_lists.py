"""Parses JSON, and finds the list of places in it."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing import limits
from reliefzoo.envs.importing.grid import Cell, Grid
from reliefzoo.envs.importing.headers import names_place
from reliefzoo.envs.importing.layouts import HEADER_ROWS
from reliefzoo.envs.importing.records import are_features, flatten, read_list
from reliefzoo.envs.importing.sheets import find_sheet, only_sheet, passed_over
from reliefzoo.envs.importing.text import quote
from reliefzoo.envs.importing.values import holds_place

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def looks_like_json(text: str) -> bool:
    """As opposed to a table whose title or first header is in brackets."""
    return re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text) is not None


def read_json(text: str, source: str, chosen: Sequence[str], sheet: str | None) -> Grid:
    """The list that `sheet` names, or else the outermost one of places."""
    document = _parse(text, source)
    lists: dict[str, _List] = {}
    if isinstance(document, dict) and document.get("type") == "Feature":
        document = {"crs": document.get("crs"), "features": [document]}
    _gather(document, "", {}, lists)
    if not lists:
        raise InputError(
            f"{source} must be GeoJSON, or hold one list of records. Save it that way."
        )
    # "result.shelters.features" may be called "shelters", if no other list is.
    parts = Counter(part for path in lists for part in {*path.split(".")})
    paths = {part: path for path in lists for part in path.split(".") if parts[part] == 1}
    paths |= {path: path for path in lists}
    named = find_sheet(sheet, [*paths])
    placed = {path: own for path, own in lists.items() if _has_places(own.items, chosen)}
    fitting = placed or lists
    outermost = [path for path, own in fitting.items() if fitting.keys().isdisjoint(own.within)]
    if named is not None:
        path = paths[named]
    else:
        main = ["features"] if "features" in outermost else outermost
        path = only_sheet(source, "list", sheet, main)
    grid = read_list(lists[path].items, lists[path].holder, source, chosen)
    grid.sheets, grid.sheet = [*filter(None, lists)], named
    if len(lists) > 1 and path:
        grid.form += f", list {quote(path)}"
    if named is None:
        others = [
            other
            for other, own in lists.items()
            if other != path
            and other not in lists[path].within
            and (other in placed or any(holds_place([*r.values()]) for r in _some_rows(own.items)))
        ]
        grid.warnings += passed_over("list", others)
    return grid


class _List(NamedTuple):
    items: list[Any]
    holder: dict[str, Any]
    within: frozenset[str] = frozenset()
    """The paths of the lists in whose records it stands."""


def _gather(
    value: Any,
    path: str,
    holder: dict[str, Any],
    lists: dict[str, _List],
    within: frozenset[str] = frozenset(),
) -> None:
    """Find the lists of records at any depth. Those under the same keys are one list."""
    if isinstance(value, dict):
        for key, inner in value.items():
            if isinstance(inner, dict | list) and key not in {"geometry", "coordinates"}:
                _gather(inner, f"{path}.{key[:100]}".lstrip("."), value, lists, within)
    elif isinstance(value, list) and _is_table(value, path, bool(within)):
        lists.setdefault(path, _List([], holder, within)).items.extend(value)
        within |= {path}
        for item in value:
            if isinstance(item, dict):
                _gather(item, path, holder, lists, within)


def _is_table(values: list[Any], path: str, is_in_record: bool) -> bool:
    """Inside a record, a list of lists is an outline or the like."""
    first = values[0] if values else None
    is_rows = (
        isinstance(first, list) and not is_in_record and any(isinstance(c, str) for c in first)
    )
    return path in {"", "features"} or isinstance(first, dict) or is_rows


def _some_rows(items: list[Any]) -> Iterator[dict[str, Cell]]:
    for item in items[:: 1 + len(items) // HEADER_ROWS]:
        if isinstance(item, list):  # it may be the header
            item = {str(cell): cell for cell in item}
        if isinstance(item, dict):
            yield flatten(item)


def _has_places(items: list[Any], chosen: Sequence[str]) -> bool:
    keys = {key for row in _some_rows(items) for key in row}
    return are_features(items) or names_place(keys) or not keys.isdisjoint(chosen)


def _require_small(text: str, source: str) -> None:
    """Python's objects take many times the room of their text, so count before parsing."""
    containers = text.count("[") + text.count("{")
    limits.require_within(source, "cells", text.count(",") + 3 * containers, limits.MAX_CELLS)
    limits.require_within(source, "cells", text.count('"') // 4, limits.MAX_CELLS)
    brackets = _STRING.sub("", text).encode("ascii", "ignore").translate(None, _NOT_BRACKETS)
    opens = np.isin(np.frombuffer(brackets[: 2 * containers], np.uint8), list(b"[{"))
    levels = (opens.astype(np.int8) * 2 - 1).cumsum(dtype=np.int32)[opens].clip(0)
    limits.require_within(source, "levels of nesting", levels.max(initial=0), limits.MAX_NESTING)
    # The rows are on the first level that is no mere wrapping.
    rows = next((count for count in np.bincount(levels) if count > 100), 0)
    limits.require_within(source, "rows", rows, limits.MAX_ROWS)


def _parse(text: str, source: str) -> Any:
    _require_small(text, source)
    decoder, documents, position = json.JSONDecoder(parse_int=float, strict=False), [], 0
    visible = re.compile(r"[^\s\x1a\x1e]")
    try:
        while start := visible.search(text, position):  # JSON Lines has a document per line
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source} is not valid JSON (line {error.lineno}, column {error.colno}: "
            f"{error.msg}). Correct that place, or download the file again."
        ) from None
    return documents[0] if len(documents) == 1 else documents
