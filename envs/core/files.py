"""Reading versioned JSON files, and writing any file whole or not at all."""

import json
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from reliefzoo.envs.core.errors import InputError

PathLike = str | os.PathLike[str]
FORMAT = 1
MAX_FILE_BYTES = 512 * 2**20
_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0)  # seconds before each further try to replace a file


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        too_large = Path(path).stat().st_size > limit
        with Path(path).open("rb") as file:
            content = b"" if too_large else file.read(limit + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if too_large or len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 2**20} MB.")
    return content


def read_json(path: PathLike) -> dict[str, Any]:
    """A JSON object of a format version that this release knows."""
    content = read_bytes(path)
    try:
        document = json.loads(content)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is not valid JSON (line {error.lineno}, column {error.colno}: {error.msg}). "
            "It may be truncated; write or copy it again."
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not JSON text, or is nested too deeply.") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold a JSON object, not a {type(document).__name__}.")
    check_format(document, str(path))
    return document


def check_format(document: Mapping[str, Any], source: str) -> None:
    """Refuse a document with no format version, or one from a later release."""
    if "format" not in document:
        raise InputError(f'{source} has no format version. Add "format": {FORMAT}.')
    if not isinstance(document["format"], int | float):
        raise InputError(
            f"{source} has the format {document['format']!r}, which is no number. "
            f'Write "format": {FORMAT}, with no quotes around the {FORMAT}.'
        )
    if document["format"] != FORMAT:
        raise InputError(
            f"{source} has format {document['format']!r}, but this release reads format {FORMAT}. "
            "Upgrade ReliefZoo."
        )


def check_name(path: PathLike) -> None:
    """Refuse a path that no file can have, or that lies in a folder which cannot be searched."""
    path = Path(path)
    try:
        # The system looks at a name's length only where its folder exists.
        folder = next(parent for parent in path.absolute().parents if os.path.isdir(parent))  # noqa: PTH112
        for place in (path, *(folder / part for part in path.parts)):
            with suppress(FileNotFoundError, NotADirectoryError):
                place.stat()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write {path}: {reason}. Choose another name.") from None
    except StopIteration:  # a root, or a drive that is not there
        raise InputError(f"Cannot write {path}: it lies in no folder.") from None


def claim(path: PathLike, overwrite: bool) -> Path:
    """Check, before the work starts, that its result may be written to `path`."""
    path = Path(path)
    check_name(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or pass --overwrite.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a writable folder.")
    return path


@contextmanager
def claimed(paths: Iterable[PathLike], overwrite: bool) -> Iterator[None]:
    """`claim` each file, and keep other commands off it until the block ends."""
    with ExitStack() as locks:
        for path in dict.fromkeys(map(Path, paths)):
            locks.enter_context(locked(claim(path, overwrite).parent, path.name))
            claim(path, overwrite)  # another command may have ended just before
        yield


@contextmanager
def locked(folder: PathLike, name: str = "") -> Iterator[None]:
    """Keep other commands out of a folder, or off one file in it.

    The lock ends with its process, however that ends.
    """
    from filelock import FileLock, Timeout  # slow to import

    check_name(file := Path(folder) / (f".{name[:50]}.lock" if name else ".lock"))
    lock, is_new = FileLock(file, timeout=0), not Path(folder).exists()
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another command is writing to {Path(folder) / name}. Wait for it, or write elsewhere."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from None
    try:
        yield
    finally:
        with suppress(OSError):  # before the release, or it might be another command's by then
            file.unlink()
        lock.release()
        if is_new:
            with suppress(OSError):  # unless the command wrote nothing
                Path(folder).rmdir()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a draft with the same suffix, which becomes `path` if the block succeeds."""
    path = Path(path)
    draft = path.with_name(f".{path.stem[:20]}.{os.getpid()}.draft{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            move(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def move(draft: Path, path: Path) -> None:
    """Windows refuses for as long as another program, such as a virus scanner, holds the file."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause)
    draft.replace(path)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, whole or not at all. A file's name in it may hold bytes that are none."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def write_json(path: PathLike, document: object) -> None:
    """Write strict JSON, whole or not at all."""
    write_text(path, json.dumps(document, ensure_ascii=False, allow_nan=False) + "\n")
