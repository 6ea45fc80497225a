"""Pictures of results and of episodes."""

import io
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from reliefzoo.envs.core.drawing.maps import literal_text
from reliefzoo.envs.core.drawing.viewer import Viewer, colour
from reliefzoo.envs.core.files import PathLike, replacing
from reliefzoo.envs.core.interfaces.base import FRAMES_PER_SECOND
from reliefzoo.evaluation.core.auditing import BOUND
from reliefzoo.evaluation.core.reports.tables import (
    Results,
    bound_scope,
    control_of,
    describe,
    number,
    printable,
    problem_of,
)

MAX_FRAMES = 100


def plot_results(results: Results, path: PathLike) -> None:
    """A bar per policy for the headline metric, with its 95% interval and any bound."""
    headline, policies = results["headline"], results["policies"]
    scored = {n: s[headline] for n, s in policies.items() if s[headline]["mean"] is not None}
    names = sorted(scored, key=lambda name: scored[name]["mean"])
    means = [scored[name]["mean"] for name in names]
    halves = [(scored[n]["high"] or mean) - mean for n, mean in zip(names, means, strict=True)]

    figure = Figure(figsize=(7.5, 1.6 + 0.38 * len(names)), dpi=130, layout="constrained")
    axes = figure.add_subplot()
    bars = axes.barh(range(len(names)), means, 0.65, xerr=halves, color=colour(5), capsize=3)
    axes.bar_label(bars, [number(mean, max(means)) for mean in means], padding=4, size=9)
    labels = [f"{printable(name)} ({control_of(results, name)})" for name in names]
    axes.set_yticks(range(len(names)), labels, **literal_text())
    bounds = [s[BOUND]["mean"] for s in policies.values() if BOUND in s]
    if bounds:
        scope = bound_scope(results)
        label = f"Proven bound{f' on {scope} only' if scope else ''}: {number(min(bounds))}"
        axes.axvline(min(bounds), color=colour(1), linestyle="--", label=label, zorder=0)
        figure.legend(loc="outside lower right", frameon=False)
    axes.set_xlabel(f"{problem_of(results).metrics[headline].label}, with 95% interval")
    axes.set_title(describe(results), size=11, wrap=True, **literal_text())
    axes.margins(x=0.12)
    axes.spines[["top", "right"]].set_visible(False)
    with replacing(path) as draft:
        figure.savefig(draft)


def save_for_paper(plot: Figure, stem: Path) -> None:
    """As a small PNG, and as a PDF without the Type 3 fonts that publishers refuse."""
    for axes in plot.axes:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    pixels = io.BytesIO()
    plot.savefig(pixels, dpi=150, format="png")
    with replacing(f"{stem}.png") as draft, Image.open(pixels) as picture:
        picture.convert("RGB").quantize(256).save(draft, optimize=True)
    with matplotlib.rc_context({"pdf.fonttype": 42}), replacing(f"{stem}.pdf") as draft:
        plot.savefig(draft, metadata={"CreationDate": None})


def shortened(name: str, length: int) -> str:
    """A path's end says most."""
    name = printable(name)
    return name if len(name) <= length else f"…{name[1 - length :]}"


def write_picture(viewer: Viewer, path: PathLike) -> None:
    with replacing(path) as draft:
        Image.fromarray(viewer.picture(viewer.poster_frame, dpi=130)).save(draft, "PNG")


def write_animation(viewer: Viewer, path: PathLike) -> None:
    """A GIF. A long episode shows evenly spaced rounds."""
    count = min(viewer.last_frame + 1, MAX_FRAMES)
    moments = np.linspace(0, viewer.last_frame, count).round().astype(int).tolist()
    frames = [Image.fromarray(viewer.picture(moment)) for moment in moments]
    # One palette for all frames keeps colours steady, and the file small.
    palette = frames[len(frames) * 3 // 4].quantize(255, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [1000 // FRAMES_PER_SECOND] * len(rest) + [2000]
    with replacing(path) as draft:
        first.save(draft, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
