"""The one owner of a command's output folder: its lock, its finished jobs and its report."""

import hashlib
import json
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import FORMAT, PathLike, claim, locked, move, read_json, write_json

_DRAFT, _WORK = ".reliefzoo-draft", "work"


class OutputFolder:
    """Nothing in it is lost, unless the user says `overwrite`.

    A `manifest` records what was asked for, and a digest of each file that we wrote. So a later
    report can tell them from the user's, and keep the earlier one. With none, it is refused.
    """

    def __init__(
        self, path: PathLike, files: Sequence[str], manifest: str = "", overwrite: bool = False
    ) -> None:
        """`files` are patterns for those of the report."""
        self.path, self._patterns, self._overwrite = Path(path), files, overwrite
        self._manifest = self.path / manifest if manifest else None

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Keep other commands out, and check before any work that the report can be written."""
        claim(self.path / self._patterns[0], overwrite=True)
        with locked(self.path):
            if self._manifest is None:
                for name in self._patterns:
                    claim(self.path / name, self._overwrite)
            elif claim(self._manifest, overwrite=True).exists():
                read_json(self._manifest)
            elif not self._overwrite and (taken := self._taken()):
                raise InputError(
                    f"{self.path} has a {taken[0]} that is not ours. Choose another folder."
                )
            yield

    def _taken(self) -> list[str]:
        return [name for name in self._patterns if (self.path / name).exists()]

    def read_job(self, key: str) -> Any:
        """None if the job is absent or damaged."""
        try:
            return read_json(self.path / _WORK / f"{key}.json").get("episodes")
        except InputError:
            return None

    def write_job(self, key: str, episodes: list[dict[str, Any]]) -> None:
        write_json(self.path / _WORK / f"{key}.json", {"format": FORMAT, "episodes": episodes})

    def remove_jobs(self, keys: Iterable[str]) -> None:
        for key in keys:
            (self.path / _WORK / f"{key}.json").unlink(missing_ok=True)
        with suppress(OSError):  # it holds more
            (self.path / _WORK).rmdir()

    @contextmanager
    def writing(self, request: Mapping[str, Any]) -> Iterator[Path]:
        """Yield an empty folder, whose files then become the report."""
        draft = self.path / _DRAFT
        shutil.rmtree(draft, ignore_errors=True)  # of a command that was killed
        draft.mkdir()
        try:
            yield draft
            files = {path.name: _digest(path) for path in sorted(draft.iterdir())}
            if self._manifest is not None:
                self._make_room(self._manifest, files)
                write_json(self._manifest, {"format": FORMAT, **request, "files": files})
            for name in files:
                move(draft / name, self.path / name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _make_room(self, manifest: Path, files: Mapping[str, str]) -> None:
        """The earlier report moves to `earlier-N`, unless the new one is the very same."""
        written: Mapping[str, str] = {}
        if manifest.exists():
            alike = (path for pattern in self._patterns for path in self.path.glob(pattern))
            written = read_json(manifest).get("files") or {p.name: _digest(p) for p in alike}
        present = {p: _digest(p) for p in self.path.iterdir() if p.name in {*written, *files}}
        foreign = [path for path, digest in present.items() if written.get(path.name) != digest]
        if self._overwrite:
            for path in present.keys() - foreign:
                path.unlink()
        elif any(files.get(path.name) != digest for path, digest in present.items()):
            aside = next(p for n in count(1) if not (p := self.path / f"earlier-{n}").exists())
            aside.mkdir()
            for path in filter(Path.exists, [*present, manifest]):
                move(path, aside / path.name)
            if foreign:
                shown = ", ".join(sorted(path.name for path in foreign))
                warnings.warn(f"Your own or edited {shown} moved to {aside}.", stacklevel=1)


def digest_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16] if path.is_file() else ""
