"""A report's folder, in which nothing is lost."""

import hashlib
import shutil
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import FORMAT, claim, locked, read_json, write_json

_DRAFT = ".reliefzoo-draft"


class ReportFolder:
    """Its manifest records what was asked for, and a digest of each file that we wrote."""

    def __init__(self, manifest: Path, patterns: Iterable[str], overwrite: bool = False) -> None:
        """`patterns` match the files of such a report."""
        self.path, self._manifest, self._patterns = manifest.parent, manifest, list(patterns)
        self._overwrite = overwrite
        claim(manifest, overwrite=True)
        if manifest.exists():
            read_json(manifest)
        elif not overwrite:
            for name in (name for name in self._patterns if (self.path / name).exists()):
                raise InputError(
                    f"{self.path} has a {name} that is not ours. Choose another folder."
                )

    def locked(self) -> Any:
        return locked(self.path)

    @contextmanager
    def writing(self, request: dict[str, Any], is_repeatable: bool) -> Iterator[Path]:
        """Yield an empty folder, whose files then become the report.

        The report that was there moves to `earlier-N`, unless it is an unedited copy of the same.
        """
        draft = self.path / _DRAFT
        shutil.rmtree(draft, ignore_errors=True)  # of a command that was killed
        draft.mkdir()
        try:
            yield draft
            files = {path.name: _digest(path) for path in sorted(draft.iterdir())}
            self._make_room({"format": FORMAT, **request} if is_repeatable else None, files)
            write_json(self._manifest, {"format": FORMAT, **request, "files": files})
            for name in files:
                (draft / name).replace(self.path / name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _make_room(self, request: dict[str, Any] | None, names: Iterable[str]) -> None:
        stored = read_json(self._manifest) if self._manifest.exists() else {}
        written = stored.pop("files", {})
        if stored and not written:  # earlier releases kept no digests
            written = {
                path.name: _digest(path) for each in self._patterns for path in self.path.glob(each)
            }
            stored = {"differs": True}
        present = [path for path in self.path.iterdir() if path.name in {*written, *names}]
        foreign = [path.name for path in present if written.get(path.name) != _digest(path)]
        if self._overwrite:
            for path in (path for path in present if path.name not in foreign):
                path.unlink()
        elif foreign or (stored and stored != request):
            aside = next(
                path for n in count(1) if not (path := self.path / f"earlier-{n}").exists()
            )
            aside.mkdir()
            for path in [*present, *[self._manifest] * bool(stored)]:
                path.rename(aside / path.name)
            if foreign:
                shown = ", ".join(sorted(foreign))
                warnings.warn(f"Your own or edited {shown} moved to {aside}.", stacklevel=1)


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16] if path.is_file() else ""
