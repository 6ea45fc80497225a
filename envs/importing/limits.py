"""How large a user's file may be, and reading no more than that."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import read_bytes

MAX_BYTES = 200 * 2**20  # packed or unpacked
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000
MAX_NESTING = 32
MAX_MEMBERS = 1_000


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
    if size > MAX_BYTES:
        raise InputError(
            f"{source} unpacks to more than the limit of {MAX_BYTES // 2**20} MB. "
            "Keep only the part that you need."
        )


def damaged(source: str, kind: str, cause: object) -> InputError:
    return InputError(
        f"{source} is not a readable {kind} ({str(cause)[:200]!r}). Save or download it again."
    )


def read_content(path: Path) -> bytes:
    """A file's bytes, unpacked if it is gzipped."""
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(io.BytesIO(content)) as packed:
                content = packed.read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise damaged(path.name, "gzip file", error) from None
        require_bytes(path.name, len(content))
    if not content or content.isspace():
        raise InputError(f"{path.name} is empty. Save or download it again.")
    return content


@contextmanager
def open_archive(content: bytes, source: str) -> Iterator[zipfile.ZipFile]:
    """A zip archive that claims a size within the limit. Members are read up to their claim."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            require_within(source, "packed files", len(archive.infolist()), MAX_MEMBERS)
            require_bytes(source, sum(member.file_size for member in archive.infolist()))
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError) as error:
        raise damaged(source, "zip or xlsx file", error) from None


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.compress_type not in {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise zipfile.BadZipFile("unusual compression")  # which zipfile unpacks without a bound
    if member.header_offset < 0:
        raise zipfile.BadZipFile("bytes are missing")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)
