"""From bytes to text, and from a user's text to what is safe to keep and print."""

import codecs
import re
import unicodedata
from contextlib import suppress

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.importing.headers import has_known_word

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EAST_ASIAN = ("cp932", "gb18030", "cp950", "euc_jp")
_HEAD = 4096
_SAMPLE = 2000  # runs of characters

_FOREIGN_RUN = re.compile(r"[A-Za-z]?[^\x00-\x7f]{1,100}[A-Za-z]?")
_WESTERN = re.compile("[A-Za-z]?[À-ÖØ-öø-ÿŒœŠšŽž\xa0°ºª²³µ«»¿¡·´£€§½–—‘’“”„…•]{1,3}[A-Za-z]?")  # noqa: RUF001
_KANJI_IN_A_WORD = re.compile("[a-z][^\x00-\x7f][A-Z]?|[A-Za-z]?[^\x00-\x7f][a-z]")
_HALF_WIDTH = re.compile("[\uff61-\uff9f]")
_KANJI = re.compile("[\u4e00-\u9fff\ue000-\uf8ff]")
_CONTROLS = re.compile("\x1b\\[[0-9;]*m|[\x00-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff\ufeff]")


def decode(content: bytes, source: str, given: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    encoding = find_encoding(content, source, given)
    try:
        return content.decode(encoding).lstrip("\ufeff"), encoding
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}, line {line}, is not {encoding} text. Save the file as UTF-8, or name its "
            "encoding with --encoding."
        ) from None


def find_encoding(content: bytes, source: str, given: str | None) -> str:
    """What the file shows itself to be, or else `given`, so that one flag suits two files.

    Statistical detectors need more text than a short list of names holds. So a code page is
    taken only if known headers appear in it, or if it alone gives likely words.
    """
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:_HEAD]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    else:
        return given if given and content.isascii() else "utf-8"
    if given:
        return given
    likely = [name for name in _EAST_ASIAN if has_known_word(head.decode(name, "replace"))]
    likely = likely or [name for name in ("cp932", "cp1252") if _reads_well(content, name)]
    if len(likely) != 1:
        raise InputError(
            f"{source}, line {line}, is not UTF-8, and its encoding is unclear. Save the file as "
            "UTF-8, or pass --encoding with one such as cp932, cp1252, gb18030 or big5."
        )
    return likely[0]


def _reads_well(content: bytes, encoding: str) -> bool:
    with suppress(UnicodeDecodeError):
        found = _FOREIGN_RUN.finditer(content.decode(encoding))
        runs = [run[0] for run, _ in zip(found, range(_SAMPLE), strict=False)]
        is_likely = _is_japanese if encoding == "cp932" else _WESTERN.fullmatch
        return sum(bool(is_likely(run)) for run in runs) >= 0.9 * len(runs)
    return False


def _is_japanese(run: str) -> bool:
    """Other code pages, read as CP932, give a kanji in a Latin word, or half-width kana.

    Real words in those kana have marks for voicing or length.
    """
    if kana := _HALF_WIDTH.findall(run):
        return len(kana) > 2 and not _KANJI.search(run) and not set(kana).isdisjoint("ﾞﾟｰ")
    is_apostrophe = re.fullmatch(rb"[A-Z]\x92[A-Z]+", run.encode("cp932"))
    return not is_apostrophe and not _KANJI_IN_A_WORD.fullmatch(run)


def tidy(text: str) -> str:
    """On one line, with composed accents, and without what a terminal would obey."""
    if not text.isprintable():
        text = re.sub(" +", " ", _CONTROLS.sub(" ", text))
    return unicodedata.normalize("NFC", text).strip()


def fold(text: str) -> str:
    """With ordinary digits, spaces and minus signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("−", "-"))
    return text.strip().strip("\0")


def quote(cell: object) -> str:
    """A cell or a header, for a message."""
    text = tidy(str(cell))
    return f"'{text if len(text) <= 60 else text[:57] + '...'}'"
