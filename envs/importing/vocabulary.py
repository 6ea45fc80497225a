"""The words of `vocabulary.toml`, in the form in which headers are compared."""

import re
import tomllib
import unicodedata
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
LANGUAGES: dict[str, dict[str, Any]] = tomllib.loads(
    files("reliefzoo.envs.importing").joinpath("vocabulary.toml").read_text("utf-8")
)


_LONGEST = 200


def _plain(text: str) -> str:
    """In one width and case, without Latin accents."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", bare).casefold().replace("\u0131", "i")


def simplify(header: str) -> str:
    """Letters and digits only."""
    return re.sub(r"[\W_]+", "", _plain(header))


def listed(*keys: str) -> dict[str, bool]:
    """All languages' words under a key, such as ("lat", "names"), and if each is preferred."""
    found: dict[str, bool] = {}
    for language in LANGUAGES.values():
        entry = language.get(keys[0], {}).get(keys[1]) if keys[1:] else language.get(keys[0])
        for word in _plain(entry or "").split():
            found[word] = found.get(word, False) or language.get("preferred", False)
    return found


KINDS = ("names", "words", "fallbacks")
_ALL = {
    *(word for field in FIELDS for kind in (*KINDS, "qualifiers") for word in listed(field, kind)),
    *(
        word
        for key in ("qualifiers", "unrelated", "subgroups", "thousands")
        for word in listed(key)
    ),
}
_UNSPACED = sorted((word for word in _ALL if word[0] > "\u2e80"), key=lambda w: (-len(w), w))
_KNOWN_WORD = re.compile(f"({'|'.join(_UNSPACED)})")


def words_of(header: str) -> list[str]:
    """Without digits. Where a script has no spaces, known words are what divides it."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    runs = re.findall(r"[a-z]+|%|[^\W\d_a-z]+", _plain(spaced)[:_LONGEST])
    return [word for run in runs for word in ([run] if run.isascii() else _divide(run))]


def _divide(run: str) -> list[str]:
    """Into the fewest words that leave the fewest characters unknown."""
    best: list[tuple[int, int, list[str]]] = [(0, 0, [])]  # for each start of the run
    for end in range(1, len(run) + 1):
        ways = []
        for start, (unknown, count, words) in enumerate(best):
            word = run[start:end]
            ways.append((unknown + len(word) * (word not in _ALL), count + 1, [*words, word]))
        best.append(min(ways))
    return best[-1][2]


def count_known_words(text: str) -> int:
    """Of Japanese, Chinese and Korean, whose words show that the text was decoded rightly."""
    return len({word for word in _KNOWN_WORD.findall(text) if len(word) > 1})
