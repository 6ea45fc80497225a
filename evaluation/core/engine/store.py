"""Keeps finished jobs on disk, under a digest of all that decided their results."""

import hashlib
import json
import platform
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module, metadata
from pathlib import Path

from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import FORMAT, read_json, write_json
from reliefzoo.evaluation.core.engine.episodes import EpisodeResult

_IMPORTED_AT = time.time()


def versions(*more: str) -> dict[str, str]:
    packages = ("reliefzoo", "numpy", "numba", "scipy", "pettingzoo", "gymnasium", *more)
    return {"python": platform.python_version(), **{p: metadata.version(p) for p in packages}}


def digest_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def code_digest() -> str:
    """Changes with any edit to the rules, baselines or audits, and with library versions."""
    digest = hashlib.sha256(json.dumps(versions()).encode())
    for layer in ("envs", "baselines", "evaluation"):
        folder = Path(import_module(f"reliefzoo.{layer}").__path__[0])
        for path in sorted([*folder.rglob("*.py"), *folder.rglob("*.npz")]):
            digest.update(path.read_bytes())
            if _IMPORTED_AT < path.stat().st_mtime <= time.time():
                # This process may run the code from before the edit, so its work is its own.
                digest.update(str(_IMPORTED_AT).encode())
    return digest.hexdigest()


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder, self.code = folder, code_digest()

    def read(self, key: str) -> list[EpisodeResult] | None:
        """None if the job is absent or damaged."""
        try:
            stored = read_json(self._folder / f"{key}.json")["episodes"]
            return [EpisodeResult(**episode) for episode in stored]
        except (InputError, KeyError, TypeError):
            return None

    def write(self, key: str, results: Sequence[EpisodeResult]) -> None:
        # What a clock cut short depends on the machine's load, so another run may do better.
        if not any(result.timed_out for result in results):
            episodes = [result._asdict() for result in results]
            write_json(self._folder / f"{key}.json", {"format": FORMAT, "episodes": episodes})

    def clear(self) -> None:
        """Remove the jobs, and nothing else that the folder may hold."""
        for path in self._folder.glob("*.json"):
            if re.fullmatch("[0-9a-f]{32}", path.stem):
                path.unlink(missing_ok=True)
        with suppress(OSError):
            self._folder.rmdir()
