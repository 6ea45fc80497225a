"""What reaches the user's terminal or pipe: text that it can show, or exactly one JSON document."""

import codecs
import ctypes
import io
import json
import os
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

_STDOUT, _STDERR = 1, 2
_PLAIN = {"−": "-", "–": "-", "×": "x", "·": "*", "±": "+/-", "√": "sqrt ", "≤": "<=", "≥": ">="}
_document_streams: list[TextIO] = []


def say(text: object = "", file: TextIO | None = None) -> None:
    """Print lines that may hold a user's names and paths."""
    from reliefzoo.evaluation.core.reports.formats import printable

    print("\n".join(map(printable, str(text).expandtabs(4).split("\n"))), file=file)


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False), file=_document_streams[-1], flush=True)


@contextmanager
def readable() -> Iterator[None]:
    """Spell out what the streams' encoding lacks, and keep our own warnings to their message."""
    codecs.register_error("reliefzoo", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="reliefzoo")
    show_usually = warnings.showwarning

    def show(message: Any, category: Any, filename: str, *rest: Any, **more: Any) -> None:
        ours = [m for n, m in list(sys.modules.items()) if n.startswith("reliefzoo.")]
        if any(getattr(module, "__file__", None) == filename for module in ours):
            say(f"Warning: {message}", sys.stderr)
        else:
            show_usually(message, category, filename, *rest, **more)

    warnings.showwarning = show
    try:
        yield
    finally:
        warnings.showwarning = show_usually


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK SMALL LETTER"):
        return name.split()[3].lower(), error.start + 1
    return _PLAIN.get(character, ascii(character)[1:-1]), error.start + 1


@contextmanager
def diverted(for_good: bool = False) -> Iterator[None]:
    """Send to stderr all that Python, C code and child processes print, but for `print_json`.

    `for_good` keeps it so until the process ends, since threads and exit handlers may print too.
    """
    with ExitStack() as undo:
        stream = sys.stdout
        _flush()
        with suppress(OSError):  # a closed descriptor
            real = undo.enter_context(os.fdopen(os.dup(_STDOUT), "w", encoding="ascii"))
            os.dup2(_STDERR, _STDOUT)
            stream = real if stream is sys.__stdout__ else stream
            if not for_good:
                undo.callback(os.dup2, real.fileno(), _STDOUT)
                undo.callback(_flush)
        undo.enter_context(redirect_stdout(sys.stderr))
        _document_streams.append(stream)
        undo.callback(_document_streams.pop)
        yield


def _flush() -> None:
    """C's buffers too, which would otherwise empty into wherever the descriptor leads later."""
    for stream in (sys.stdout, sys.__stdout__):
        if stream is not None and not stream.closed:
            stream.flush()
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
