"""How well a header names each field."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

from reliefzoo.envs.importing.vocabulary import FIELDS, KINDS, listed, simplify, words_of


class Rank(IntEnum):
    """Best first."""

    EXACT = auto()
    BRACKETED = auto()  # Capacity (persons)
    QUALIFIED = auto()  # Total population
    LOOSE = auto()  # Zonal population: beside a word that is not known
    FALLBACK = auto()  # Y
    QUALIFIED_FALLBACK = auto()  # UTM Y
    WEAK = auto()  # People without water: worth a mention, and never taken


class Fit(NamedTuple):
    rank: Rank
    secondary: bool
    """Whether the word is of a language that is not preferred."""


_KNOWN = {(field, kind): listed(field, kind) for field in FIELDS for kind in KINDS}
_FIELDS_OF: dict[str, list[tuple[str, str]]] = {}
for _key, _words in _KNOWN.items():
    for _word in _words:
        _FIELDS_OF.setdefault(_word, []).append(_key)
_HARMLESS = {
    field: {
        *listed("qualifiers"),
        *listed(field, "qualifiers"),
        *listed("name", "fallbacks"),
        *(listed("thousands") if field == "people" else ()),
        *(word for kind in KINDS for word in _KNOWN[field, kind]),
    }
    for field in FIELDS
}
_UNRELATED, _SUBGROUPS = listed("unrelated"), listed("subgroups")
# "Unit type" and "site class" are no kinds of call, so only these fields' `words` take company.
_UNQUALIFIED = {"needs", "duration", "capabilities", "speed"}
_BRACKETS = re.compile(r"[(\[【][^)\]】]*[)\]】]")
_AGES = re.compile(r"(?<!\d)(?<!\d[-_./])(\d\d?)[ _]?(?:[-\u2013_~]|to|a|bis)[ _]?(\d\d?)(?!\d)")
_OPEN_AGES = re.compile(r"(?<!\d)\d\d[ _]?(\+|plus|[ye][ _]?ma[si])|[<>≤≥]=? ?\d\d?(?!\d)")
_LONGEST = 200
_LONGEST_NAME = 4  # words


@lru_cache(maxsize=4096)
def fits(header: str) -> dict[str, Fit]:
    """The fields that a header may name."""
    found: dict[str, Fit] = {}
    for field, word, kind, rank in _matches(header) if len(header) <= _LONGEST else ():
        fit = Fit(rank, not _KNOWN[field, kind][word])
        found[field] = min(fit, found.get(field, fit))
    return found


@lru_cache(maxsize=4096)
def is_unrelated(header: str) -> bool:
    return any(word in _UNRELATED for word in words_of(header[:_LONGEST]))


def _matches(header: str) -> Iterator[tuple[str, str, str, Rank]]:
    whole, words = simplify(header), words_of(header)
    for field, kind in _FIELDS_OF.get(whole, ()):
        yield field, whole, kind, Rank.FALLBACK if kind == "fallbacks" else Rank.EXACT
    for field, word, kind, rank in _partial_matches(header, words):
        if field == "duration" or not is_unrelated(header):
            yield field, word, kind, max(rank, _best_count(header)) if field == "people" else rank


def _best_count(header: str) -> Rank:
    """The best rank as a head count, of a header that may be about only some of the people."""
    text = unicodedata.normalize("NFKC", header).lower()
    words = words_of(re.sub("m[2²]", "", header))
    if _OPEN_AGES.search(text) or any(word in _SUBGROUPS for word in words):
        return Rank.WEAK
    for low, high in (map(int, ages) for ages in _AGES.findall(text)):
        if high > low + 1:  # "19-20" is a year, and "5-14" may be a day
            return Rank.QUALIFIED_FALLBACK if 0 < low <= 12 and high <= 31 else Rank.WEAK
    return Rank.EXACT


def _partial_matches(header: str, words: list[str]) -> Iterator[tuple[str, str, str, Rank]]:
    outside = _BRACKETS.sub(" ", unicodedata.normalize("NFKC", header))
    core = simplify(outside.rpartition(".")[2])  # nested JSON gives "location.lat"
    for field, kind in _FIELDS_OF.get(core, ()):
        yield field, core, kind, Rank.FALLBACK if kind == "fallbacks" else Rank.BRACKETED
    for parts in (words_of(outside), words):
        for start in range(len(parts)):
            for end in range(start + 1, min(start + _LONGEST_NAME, len(parts)) + 1):
                word = "".join(parts[start:end])
                for field, kind in _FIELDS_OF.get(word, ()):
                    rank = _rank_among(field, kind, parts[:start] + parts[end:])
                    if field == "name" and re.search(r"\d", outside):
                        rank = Rank.WEAK  # NAME_1 is a province's
                    yield field, word, kind, rank


def _rank_among(field: str, kind: str, others: list[str]) -> Rank:
    """The rank of a field's word in the company of other words."""
    strange = [word for word in others if word not in _HARMLESS[field]]
    if not strange and (kind == "words" or field not in _UNQUALIFIED):
        return Rank.QUALIFIED_FALLBACK if kind == "fallbacks" else Rank.QUALIFIED
    # Values show whether a column holds degrees or times, but any number may be a head count.
    is_short = len(strange) == 1 and (strange[0].isascii() or len(strange[0]) <= 4)
    return Rank.LOOSE if kind == "words" and (is_short or field != "people") else Rank.WEAK


def sure_fields(header: str) -> dict[str, Rank]:
    return {field: fit.rank for field, fit in fits(header).items() if fit.rank < Rank.WEAK}


def names_place(headers: Iterable[str]) -> bool:
    """Whether a place has a column, or its two coordinates have one each."""
    named = [sure_fields(header).keys() & {"lat", "lon", "place"} for header in headers]
    return any("place" in own for own in named) or ({"lat"} in named and {"lon"} in named)


def hints_at(field: str, header: str) -> bool:
    """Whether a header that is too weak by itself will do, if its values agree and none is better.

    "Hurricane shelter" is a kind of site, and "Shelter address" is not. "Incident category" is
    about the call, and "Unit type" is not.
    """
    words = [word for word in words_of(header) if word not in _KNOWN["name", "names"]]
    sites = _KNOWN["name", "fallbacks"] | {"centre": True, "center": True}
    if field == "needs":
        known = (_HARMLESS[field] | _HARMLESS["time"]) - {*sites, *_KNOWN["place", "fallbacks"]}
        return field in fits(header) and known.issuperset(words)
    if not words or "needs" in fits(header) or re.search(r"\d", header):
        return False
    # Romance languages put the noun first.
    return words[-1].removesuffix("s") in sites or sites.get(words[0]) is False


def generality(header: str) -> int:
    """For a column of names: a shelter's go before its city's."""
    order = [*_KNOWN["name", "fallbacks"]]
    return max((order.index(word) for word in words_of(header) if word in order), default=-1)


def header_score(cells: Sequence[object], chosen: Sequence[str]) -> int:
    """How many fields a row names. `chosen` are the headers that the user named."""
    texts = {cell for cell in cells if isinstance(cell, str) and cell.strip()}
    if len(texts) < 2:
        return 0
    fields = {field for text in texts for field in sure_fields(text)}
    fields -= {"incident", "unit"}  # any table has an ID
    wanted = {simplify(header) for header in chosen if not re.fullmatch(r"#\d+|", header)}
    named = wanted & {simplify(text[:_LONGEST]) for text in texts}
    return len(fields) + 2 * len(fields & {"lat", "lon"}) + 3 * len(named)
