"""Opens a user's file as bytes, text, a zip or XML, and refuses what is past a limit."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import chardet

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import read_bytes

MAX_BYTES = 200 * 2**20  # packed or unpacked
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000
MAX_NESTING = 32
MAX_ELEMENTS = 5_000_000
MAX_MEMBERS = 1_000
HEAD = 50  # the header lies within this many rows that are not empty


def require_within(source: str, what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(
            f"{source} is past the limit of {limit:,} {what}. Keep only the part that you need."
        )


def require_shape(source: str, rows: int, columns: int) -> None:
    require_within(source, "rows", rows, MAX_ROWS)
    require_within(source, "columns", columns, MAX_COLUMNS)
    require_within(source, "cells", rows * columns, MAX_CELLS)


def require_bytes(source: str, size: int) -> None:
    require_within(source, "MB when unpacked", -(-size // 2**20), MAX_BYTES // 2**20)


def damaged(source: str, kind: str, cause: object) -> InputError:
    return InputError(
        f"{source} is not a readable {kind} ({str(cause)[:200]!r}). Save or download it again."
    )


def read_content(path: Path) -> bytes:
    """A file's bytes, unpacked if it is gzipped."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise damaged(path.name, "gzip file", error) from None
        require_bytes(path.name, len(content))
    if not content or content.isspace():
        raise InputError(f"{path.name} is empty. Save or download it again.")
    return content


def decode(content: bytes, source: str, given: str | None) -> tuple[str, str]:
    """The text and its encoding. chardet heeds a byte order mark and an XML declaration."""
    size = len(content)  # chardet's default reads only the start
    name = given or chardet.detect(content, max_bytes=size, prefer_superset=True)["encoding"]
    encoding = (name or "utf-8").lower()
    try:
        return content.decode(encoding).lstrip("\ufeff"), encoding
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}, line {line}, is not {encoding} text. Name its encoding with --encoding, "
            "or save the list as CSV in UTF-8, as xlsx or as GeoJSON."
        ) from None


def unzip(content: bytes, source: str) -> dict[str, bytes]:
    """An archive's files by name. None is read past the size that it claims."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            require_within(source, "packed files", len(members), MAX_MEMBERS)
            require_bytes(source, sum(member.file_size for member in members))
            if {own.compress_type for own in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                raise zipfile.BadZipFile("unusual compression")  # which is unpacked without a bound
            return {own.filename: archive.open(own).read(own.file_size + 1) for own in members}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise damaged(source, "zip or xlsx file", error) from None


def parse_xml(content: bytes | str, source: str, kind: str) -> Element:
    """The root, with tags that have no prefixes, since many files never declare theirs."""
    raw = content.encode() if isinstance(content, str) else content
    require_within(source, "XML elements", raw.count(b"<") - raw.count(b"</"), MAX_ELEMENTS)
    builder, parser = TreeBuilder(), expat.ParserCreate()
    open_tags: list[str] = []

    def enter(tag: str, attributes: dict[str, str]) -> None:
        open_tags.append(tag.rpartition(":")[2])
        require_within(source, "levels of nesting", len(open_tags), MAX_NESTING)
        builder.start(open_tags[-1], attributes)

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{source} defines XML entities, which can expand. Remove them.")

    parser.StartElementHandler, parser.EntityDeclHandler = enter, refuse_entity
    parser.EndElementHandler = lambda _: builder.end(open_tags.pop())
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(content, True)
    except (expat.ExpatError, LookupError) as error:
        raise damaged(source, kind, error) from None
    return builder.close()
