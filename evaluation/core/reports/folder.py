"""What all reports share: a folder in which nothing is lost, and a page that stands alone."""

import base64
import re
from collections.abc import Iterable, Sequence
from html import escape
from itertools import count
from pathlib import Path
from typing import Any

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import claim, read_json, write_json

_LONGEST_REASON = 300


def claim_folder(manifest: Path, reports: Iterable[str]) -> None:
    """Without our manifest beside them, files with the reports' names are somebody else's."""
    folder = manifest.parent
    claim(manifest, overwrite=True)
    if manifest.exists():
        read_json(manifest)
    elif foreign := [name for name in reports if (folder / name).exists()]:
        raise InputError(f"{folder} has a {foreign[0]} that is not ours. Choose another folder.")


def renew_folder(manifest: Path, wanted: dict[str, Any], patterns: Iterable[str]) -> None:
    """A report of other settings or another version moves to `earlier-N`."""
    folder = manifest.parent
    has_code = None in wanted["policies"].values()  # which may have changed
    if manifest.exists() and (has_code or read_json(manifest) != wanted):
        aside = next(path for n in count(1) if not (path := folder / f"earlier-{n}").exists())
        aside.mkdir()
        for path in {
            path for pattern in [*patterns, manifest.name] for path in folder.glob(pattern)
        }:
            path.rename(aside / path.name)
    write_json(manifest, wanted)


def quoted(text: str) -> str:
    """A user's text, on one line, where it can be taken for no markup."""
    printable = "".join(c if c.isprintable() else " " for c in text.replace("`", "'"))
    return f"`{' '.join(printable.split())}`"


def gist(reason: str) -> str:
    """Without a traceback, whose paths belong in no report."""
    first, *rest = reason.splitlines()
    return " ".join([first, *rest[-1:]])[:_LONGEST_REASON]


def html_page(title: str, body: Iterable[str]) -> str:
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>ReliefZoo: {title}</title><style>{style}</style></head>\n"
        f"<body><main>\n<h1>{title}</h1>\n" + "\n".join(body) + "\n</main></body></html>\n"
    )


def html_prose(text: str) -> str:
    """Backticks mark code, and users' text."""
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def html_picture(path: Path, about: str) -> str:
    content = base64.b64encode(path.read_bytes()).decode()
    return f'<img alt="{escape(about)}" src="data:image/png;base64,{content}">'


def html_table(rows: Sequence[Sequence[str]], marked: Sequence[bool]) -> str:
    """`marked` says which rows under the first stand out."""
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in rows[0])
    body = "".join(
        f'<tr{" class=marked" * is_marked}><th scope="row">{escape(name)}</th>'
        f"{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
        for (name, *cells), is_marked in zip(rows[1:], marked, strict=True)
    )
    return f'<div class="wide" tabindex="0"><table><tr>{head}</tr>{body}</table></div>'
