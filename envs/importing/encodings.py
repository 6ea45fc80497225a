"""From bytes to text."""

import codecs
import re
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.text import quote
from reliefzoo.envs.importing.vocabulary import LANGUAGES, count_known_words

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each code page, with its languages' letters if they write in Latin ones.
_ALPHABETS: dict[str, list[str]] = {}
for _language in LANGUAGES.values():
    for _page in _language.get("encodings", "").split():
        _ALPHABETS.setdefault(_page, []).extend(_language.get("letters", "").split())
_EAST_ASIAN = ("cp932", "gb18030", "cp950", "euc_jp", "cp949")
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]{1,40})""")
# Windows writes its own larger code page under these names.
_SUPERSETS = {"shift_jis": "cp932", "iso8859-1": "cp1252", "iso8859-9": "cp1254", "big5": "cp950"}
_SUPERSETS |= {"gb2312": "gb18030", "gbk": "gb18030", "euc_kr": "cp949"}
_HEAD = 4096
_SAMPLE = 2000  # runs of characters, or cells
_FEWEST_BYTES = 16  # past ASCII, for the detector to be believed about a script

_FOREIGN_CELL = re.compile(rb'(?<![^\0-\x1f,;"<>])[^\0-\x1f,;"<>\x80-\xff]*+[^\0-\x1f,;"<>]++')
_FOREIGN_RUN = re.compile(r"[A-Za-z]?[^\x00-\x7f]{1,100}[A-Za-z]?")
_SIGNS = "\xa0°ºª²³µ«»¿¡·´£€§½–—‘’“”„…•"  # noqa: RUF001
_WESTERN = re.compile(f"[A-Za-z]?[À-ÖØ-öø-ÿŒœŠšŽž{_SIGNS}]{{1,3}}[A-Za-z]?")
# Polish letters are these signs in Windows-1252.
_LONE_SIGN = re.compile(f"[{_SIGNS.replace('³', '').replace('£', '')}](?<![a-z]¿)|[³£](?![a-z])")
_KANJI_IN_A_WORD = re.compile("[a-z][^\x00-\x7f][A-Z]?|[A-Za-z]?[^\x00-\x7f][a-z]")
_HALF_WIDTH = re.compile("[\uff61-\uff9f]")
_KANJI = re.compile("[\u4e00-\u9fff\ue000-\uf8ff]")


class Encoding(NamedTuple):
    name: str
    warnings: tuple[str, ...] = ()


def decode(content: bytes, source: str, given: str | None) -> tuple[str, Encoding]:
    encoding = find_encoding(content, source, given)
    try:
        return content.decode(encoding.name).lstrip("\ufeff"), encoding
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}, line {line}, is not {encoding.name} text. Save the file as UTF-8, or name "
            "its encoding with --encoding."
        ) from None


def find_encoding(content: bytes, source: str, given: str | None) -> Encoding:
    """What the file shows itself to be, or else `given`, so that one flag suits two files."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return Encoding(name)
    head = content[:_HEAD]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8 + 4 * min(even, odd):
        return Encoding("utf-16-le" if odd > even else "utf-16-be")
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        start = error.start
    else:
        return Encoding(given if given and content.isascii() else "utf-8")
    if given:
        return Encoding(given)
    if declared := _declared(content):
        return Encoding(declared)
    # Text that is UTF-8 in part was pasted together, and no code page reads all of it.
    is_mixed = len(re.findall(rb"[\x80-\xff]", content[max(start - _HEAD, 0) : start])) > 8
    if found := None if is_mixed else _find_code_page(content):
        return found
    line = content.count(b"\n", 0, start) + 1
    raise InputError(
        f"{source}, line {line}, is not UTF-8, and its encoding is unclear. Save the file as "
        "UTF-8, or pass --encoding with one such as cp932, cp949, cp1252, cp1254, gb18030 or big5."
    )


def _declared(content: bytes) -> str | None:
    """The code page that XML names in its first line, if the file can be read in it."""
    if found := _DECLARATION.match(content[:_HEAD]):
        name = re.sub(r"(?i)^windows-(\d+)j?$", r"cp\1", found[1].decode()).replace("cp31", "cp932")
        with suppress(LookupError, UnicodeError):
            name = codecs.lookup(name).name
            if found[0].decode(name) == found[0].decode():
                pages = (_SUPERSETS.get(name, name), name)
                return next((page for page in pages if _decodes(content, page)), None)
    return None


def _find_code_page(content: bytes) -> Encoding | None:
    """By known headers, or else by charset-normalizer.

    Names are not the prose whose letters that detector has counted. So its guess must be spelt in
    one language's letters, and the two commonest code pages go first if they read well.
    """
    known = {
        page: count_known_words(content[:_HEAD].decode(page, "replace")) for page in _EAST_ASIAN
    }
    likely = [page for page, count in known.items() if count == max(known.values()) > 0]
    if len(likely) == 1:
        return Encoding(likely[0])
    cells = (cell[0][:200] for cell in _FOREIGN_CELL.finditer(content))
    sample = b"\n".join(dict.fromkeys(islice(cells, _SAMPLE)))
    readings = {
        page: sample.decode(page, "ignore") for page in _ALPHABETS if _decodes(content, page)
    }
    usual = [page for page in ("cp932", "cp1252") if _reads_well(readings.get(page, ""), page)]
    if usual == ["cp932"]:
        return Encoding("cp932")
    guesses = _detect(sample, [*readings])
    spelt = [page for page in guesses if _is_one_language(readings[page], page)]
    if len(usual) == 2:  # the "ão" of "São" is a kanji too
        page, is_sure = "cp1252" if "cp1252" in spelt else min(usual, key=guesses.index), False
    elif usual and ("cp1252" in spelt or not spelt):
        page = "cp1252"
        rivals = {readings[own] for own in spelt if own.startswith("cp125") or own == spelt[0]}
        is_sure = rivals <= {readings[page]} and _is_in_words(readings[page])
    elif spelt:
        page, is_sure = spelt[0], False
    elif guesses and not _ALPHABETS[guesses[0]] and sum(b > 127 for b in sample) >= _FEWEST_BYTES:
        page, is_sure = guesses[0], False
    else:
        return None
    lines = readings[page].split("\n")
    shown = max(lines[:50], key=lambda line: len({c for c in line if not c.isascii()}))
    doubt = f"guessed the encoding {page}, which gives {quote(shown)}. If wrong, pass --encoding."
    return Encoding(page, () if is_sure else (doubt,))


def _decodes(content: bytes, page: str) -> bool:
    with suppress(UnicodeDecodeError):
        return bool(content.decode(page))
    return False


def _detect(sample: bytes, pages: list[str]) -> list[str]:
    """The code pages, likeliest first."""
    from charset_normalizer import from_bytes  # slow to import

    ours = {codecs.lookup(page).name: page for page in pages}
    if not ours:
        return []
    found = from_bytes(
        sample, cp_isolation=pages, preemptive_behaviour=False, enable_fallback=False
    )
    names = (codecs.lookup(name).name for guess in found for name in guess.could_be_from_charset)
    return [*dict.fromkeys([*(ours[name] for name in names if name in ours), *pages])]


def _is_one_language(text: str, page: str) -> bool:
    """Whether accented letters are all one language's."""
    letters = [c for c in _LONE_SIGN.sub("", text) if not c.isascii()]
    return _is_in_words(text) and any(
        sum(c in own or c.lower() in own for c in letters) >= 0.98 * len(letters)
        for own in _ALPHABETS[page]
    )


def _is_in_words(text: str) -> bool:
    """Other scripts, read as Latin, give accented letters with no plain one beside them."""
    runs = _FOREIGN_RUN.findall(_LONE_SIGN.sub(" ", text))
    return 2 * sum(bool(re.search("[A-Za-z]", run)) for run in runs) >= len(runs)


def _reads_well(text: str, page: str) -> bool:
    runs = _FOREIGN_RUN.findall(text)
    is_likely = _is_japanese if page == "cp932" else _WESTERN.fullmatch
    return sum(bool(is_likely(run)) for run in runs) >= 0.9 * len(runs) > 0


def _is_japanese(run: str) -> bool:
    """Other code pages, read as CP932, give a kanji in a Latin word, or half-width kana.

    Real words in those kana have marks for voicing or length.
    """
    if kana := _HALF_WIDTH.findall(run):
        return len(kana) > 2 and not _KANJI.search(run) and not set(kana).isdisjoint("ﾞﾟｰ")
    is_apostrophe = re.fullmatch(rb"[A-Z]\x92[A-Z]+", run.encode("cp932"))
    return not is_apostrophe and not _KANJI_IN_A_WORD.fullmatch(run)
