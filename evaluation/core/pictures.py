"""An episode's files: pictures, an animation, or the plan on a real map."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.files import PathLike, claimed, replacing, write_json, write_text
from reliefzoo.envs.core.interfaces.base import FRAMES_PER_SECOND
from reliefzoo.envs.core.problem import Problem, Scenario
from reliefzoo.envs.core.schema import Instance, Plan

MAX_FRAMES = 100
DPI = 130
_SUFFIXES = (".json", ".geojson", ".html", ".png", ".pdf", ".svg", ".gif")


@contextmanager
def claimed_pictures(
    out: PathLike | Sequence[PathLike] | None,
    overwrite: bool,
    problem: Problem,
    instance: Callable[[], Instance],
    tiles: str | None,
    with_json: bool = True,
) -> Iterator[list[Path]]:
    """Check before any work that these files can be written, and keep other commands off them."""
    paths = list(map(Path, [out] if isinstance(out, str | os.PathLike) else out or []))
    if tiles is not None and not any(path.suffix.lower() == ".html" for path in paths):
        raise InputError("--tiles is for an .html map. Ask for one with --out, or leave it out.")
    known = _SUFFIXES if with_json else _SUFFIXES[1:]
    for path in paths:
        if (suffix := path.suffix.lower()) not in known:
            raise InputError(f"{path}: {unknown('kind of file', path.suffix, known)}")
        if suffix == ".html":
            from reliefzoo.envs.core.drawing.webmap import find_tiles  # slow to import

            find_tiles(tiles)
        if suffix in (".geojson", ".html"):
            from reliefzoo.envs.core.drawing.geojson import find_writer  # slow to import

            find_writer(problem, instance())
        elif suffix != ".json":
            problem.require_picture()
    with claimed(paths, overwrite):
        yield sorted(paths, key=lambda path: known.index(path.suffix.lower()))  # quickest first


def as_drawn(instance: Instance, episode: Mapping[str, Any]) -> Instance:
    """With what a saved episode holds beside it for pictures."""
    held = {name: episode[name] for name in instance.only_drawn if name in episode}
    return instance.overridden(held) if held else instance


def write_picture(
    scenario: Scenario, instance: Instance, plan: Plan, path: Path, tiles: str | None
) -> None:
    if path.suffix.lower() == ".geojson":
        from reliefzoo.envs.core.drawing.geojson import feature_collection  # slow to import

        write_json(path, feature_collection(scenario.problem, instance, plan))
        return
    if path.suffix.lower() == ".html":
        from reliefzoo.envs.core.drawing.webmap import web_page  # slow to import

        write_text(path, web_page(scenario.problem, instance, plan, tiles))
        return
    viewer = scenario.make_viewer(instance, plan)
    if path.suffix.lower() == ".gif":
        _write_animation(viewer, path)
        return
    import matplotlib

    with matplotlib.rc_context({"pdf.fonttype": 42}), replacing(path) as draft:
        viewer.figure(viewer.poster_frame, DPI).savefig(draft)


def _write_animation(viewer: Any, path: PathLike) -> None:
    """A long episode shows evenly spaced rounds."""
    from PIL import Image

    count = min(viewer.last_frame + 1, MAX_FRAMES)
    shown = np.linspace(0, viewer.last_frame, count).round().astype(int).tolist()
    frames = list(viewer.pictures(shown))
    # One palette for all frames keeps colours steady, and the file small.
    palette = frames[len(frames) * 3 // 4].quantize(255, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [1000 // FRAMES_PER_SECOND] * len(rest) + [2000]
    with replacing(path) as draft:
        first.save(draft, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
