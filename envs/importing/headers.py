"""How well a header names each field, by the words of `vocabulary.toml`."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator
from enum import IntEnum, auto
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

FIELDS = {
    "lat": "latitudes",
    "lon": "longitudes",
    "place": "places",
    "people": "head counts (capacity or population)",
    "name": "names",
    "time": "times",
    "date": "dates",
    "needs": "kinds of call",
    "duration": "durations",
    "capabilities": "capabilities",
    "speed": "speeds",
    "incident": "incident numbers",
    "unit": "responding units",
}
KINDS = ("names", "words", "fallbacks")
LANGUAGES: dict[str, dict[str, Any]] = tomllib.loads(
    files("reliefzoo.envs.importing").joinpath("vocabulary.toml").read_text("utf-8")
)
_LONGEST = 200  # characters of a header
_LONGEST_NAME = 4  # words
_BRACKETS = re.compile(r"[(\[【][^)\]】]*[)\]】]")
_AGES = re.compile(r"(?<!\d)(?<!\d[-_./])(\d\d?)[ _]?(?:[-\u2013_~]|to|a|bis)[ _]?(\d\d?)(?!\d)")
_OPEN_AGES = re.compile(r"(?<!\d)\d\d[ _]?(\+|plus|[ye][ _]?ma[si])|[<>≤≥]=? ?\d\d?(?!\d)")


class Rank(IntEnum):
    """Best first."""

    EXACT = auto()
    BRACKETED = auto()  # Capacity (persons)
    QUALIFIED = auto()  # Total population
    LOOSE = auto()  # Dispatch time: beside a word that is not known
    FALLBACK = auto()  # Y
    QUALIFIED_FALLBACK = auto()  # UTM Y
    WEAK = auto()  # People without water: worth a mention, and never taken


def _plain(text: str) -> str:
    """In one width and case, without Latin accents."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", bare).casefold().replace("\u0131", "i")


def simplify(header: str) -> str:
    """Letters and digits only."""
    return re.sub(r"[\W_]+", "", _plain(header[:_LONGEST]))


@cache
def listed(key: str, *kinds: str) -> tuple[str, ...]:
    """All languages' words under a key such as "units", or of some kinds under a field."""
    entries = [language[key] for language in LANGUAGES.values() if key in language]
    if kinds:
        entries = [entry.get(kind, "") for entry in entries for kind in kinds]
    return tuple(_plain(" ".join(entries)).split())


_FIELDS_OF: dict[str, set[tuple[str, str]]] = {}
for _field in FIELDS:
    for _kind in KINDS:
        for _word in listed(_field, _kind):
            _FIELDS_OF.setdefault(_word, set()).add((_field, _kind))
_SITES = listed("name", "fallbacks")
_HARMLESS = {f: {*listed("qualifiers"), *_SITES, *listed(f, "qualifiers", *KINDS)} for f in FIELDS}
_HARMLESS["people"].update(listed("thousands"))
_HARMLESS["needs"] -= {*_SITES, "location"}  # "Site type" is no kind of call
_HARMLESS["needs"].update(listed("time", "qualifiers"))
_KNOWN = {*listed("unrelated"), *listed("subgroups")}.union(*_HARMLESS.values())
_UNSPACED = "|".join(sorted((word for word in _KNOWN if word[0] > "\u2e80"), key=len, reverse=True))
# The longest known word that leaves another behind it, or else the longest, or else a character.
_WORD = re.compile(
    rf"(?:{_UNSPACED})(?={_UNSPACED}|[^\u2e80-\uffff]|$)|{_UNSPACED}"
    r"|%|[a-z]+|[^\W\d_a-z\u2e80-\uffff]+|[^\W\d_]"
)


def words_of(header: str) -> list[str]:
    """Without digits. Where a script has no spaces, known words are what divides it."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header[:_LONGEST]))
    return _WORD.findall(_plain(spaced))


def has_word(header: str, key: str) -> bool:
    """Whether a header has a word of a list such as "unrelated"."""
    return not set(words_of(header)).isdisjoint(listed(key))


def is_subgroup(header: str) -> bool:
    """Whether a head count under this header would cover only some of the people."""
    text = re.sub("m2", "", unicodedata.normalize("NFKC", header))
    has_ages = any(int(high) > int(low) + 1 for low, high in _AGES.findall(text))  # 19-20 is a year
    return has_ages or bool(_OPEN_AGES.search(text.lower())) or has_word(text, "subgroups")


@lru_cache(maxsize=4096)
def ranks(header: str) -> dict[str, Rank]:
    """The fields that a header may name."""
    found: dict[str, Rank] = {}
    for field, rank in _matches(header) if len(header) <= _LONGEST else ():
        if field != "duration" and rank != Rank.EXACT and has_word(header, "unrelated"):
            continue
        # Values show whether a column holds degrees or times, but any number may be a head count.
        is_doubtful = rank == Rank.LOOSE or (rank > Rank.EXACT and is_subgroup(header))
        rank = Rank.WEAK if field == "people" and is_doubtful else rank
        found[field] = min(rank, found.get(field, rank))
    return found


def _matches(header: str) -> Iterator[tuple[str, Rank]]:
    outside = _BRACKETS.sub(" ", unicodedata.normalize("NFKC", header))
    # Nested JSON gives headers such as "location.lat".
    for text, rank in ((header, Rank.EXACT), (outside.rpartition(".")[2], Rank.BRACKETED)):
        for field, kind in _FIELDS_OF.get(simplify(text), ()):
            yield field, Rank.FALLBACK if kind == "fallbacks" else rank
    for words in (words_of(outside), words_of(header)):
        for start in range(len(words)):
            for end in range(start + 1, min(start + _LONGEST_NAME, len(words)) + 1):
                for field, kind in _FIELDS_OF.get("".join(words[start:end]), ()):
                    rank = _rank_among(field, kind, words[:start] + words[end:])
                    is_numbered = field == "name" and re.search(r"\d", outside)
                    yield field, Rank.WEAK if is_numbered else rank  # NAME_1 is a province's


def _rank_among(field: str, kind: str, others: list[str]) -> Rank:
    """The rank of a field's word in the company of other words."""
    if _HARMLESS[field].issuperset(others):
        return Rank.QUALIFIED_FALLBACK if kind == "fallbacks" else Rank.QUALIFIED
    return Rank.LOOSE if kind == "words" else Rank.WEAK


def best_field(header: str) -> str | None:
    """The field that a header names best, if it names any."""
    found = {field: rank for field, rank in ranks(header).items() if rank < Rank.WEAK}
    return min(sorted(found), key=found.__getitem__, default=None)


def names_place(headers: Iterable[str]) -> bool:
    """Whether a place has a column, or its two coordinates have one each."""
    named = {*map(best_field, headers)}
    return "place" in named or {"lat", "lon"} <= named


def generality(header: str) -> int:
    """For a column of names: a shelter's go before its city's."""
    return max((_SITES.index(word) for word in words_of(header) if word in _SITES), default=-1)
