"""What pictures of real maps share: a scale bar, and users' text in any script."""

import math
import unicodedata
from contextlib import suppress
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties, findfont, findSystemFonts, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from noto_cjk_sans_jp_regular import FONT_PATH

from reliefzoo.envs.core.arrays import Floats

_LONGEST_BAR = 0.25  # as a share of the map's width
_LONGEST_NAME = 40  # characters
# Where a name may stand: its offset in points, and its alignment.
_SIDES = (
    ((6, 1), "left", "bottom"),
    ((-6, 1), "right", "bottom"),
    ((6, -1), "left", "top"),
    ((-6, -1), "right", "top"),
    ((0, 6), "center", "bottom"),
    ((0, -6), "center", "top"),
)
_NOWHERE = np.zeros((0, 2))


class _Fonts:
    """Our own two, and each of the system's that some text has needed."""

    def __init__(self) -> None:
        self.families: list[str] = []
        self._drawable: set[str] = set()
        self._undrawable: set[str] = set()
        self._add(findfont("DejaVu Sans"))
        self._add(str(FONT_PATH))

    def _add(self, path: str) -> None:
        fontManager.addfont(path)
        self.families.append(FontProperties(fname=path).get_name())
        self._drawable.update(map(chr, FT2Font(path).get_charmap()))

    def lacking(self, characters: set[str]) -> set[str]:
        """Those that no font on this machine has."""
        if sought := characters - self._drawable - self._undrawable:
            # A regular face has the shortest name. "Last Resort" has a box for every character.
            paths = (path for path in findSystemFonts() if "lastresort" not in path.lower())
            for path in sorted(paths, key=lambda path: (len(Path(path).name), path)):
                with suppress(OSError, RuntimeError):  # a font that Matplotlib cannot use
                    font = FT2Font(path)
                    if any(font.get_char_index(ord(each)) for each in sought - self._drawable):
                        self._add(path)
            self._undrawable |= sought - self._drawable
        return characters - self._drawable


_fonts = cache(_Fonts)


def legible(text: str) -> str:
    """A user's text, for which fonts are then ready. What no font can draw becomes "[Thai]"."""
    text = "".join(" " if unicodedata.category(each) == "Cc" else each for each in text)
    lacking = _fonts().lacking(set(text))
    parts: list[str] = []
    for character in text:
        if character not in lacking:
            parts.append(character)
        elif unicodedata.category(character) != "Cf":  # which is invisible anyway
            script = f"[{unicodedata.name(character, '?').split()[0].title()}]"
            if parts[-1:] != [script]:
                parts.append(script)
    return "".join(parts)


def literal_text() -> dict[str, Any]:
    """Keywords for text that a user wrote: `set_title(legible(text), **literal_text())`.

    They name the fonts, and `$x$` is no formula.
    """
    return {"fontfamily": list(_fonts().families), "parse_math": False, "usetex": False}


class _Name(Annotation):
    """Picks its side of the point when it is drawn: only then is the map's size known."""

    clear_of: Floats

    def draw(self, renderer: RendererBase) -> None:
        axes = self.axes
        assert isinstance(axes, Axes)
        earlier = takewhile(lambda text: text is not self, axes.texts)
        shown = [other for other in (*earlier, *axes.artists) if other.get_visible()]
        taken = [other.get_window_extent(renderer) for other in shown]
        points = axes.transData.transform([t.xy for t in axes.texts if isinstance(t, _Name)])
        kept_clear = axes.transData.transform(self.clear_of)
        self.set_visible(True)
        hidden = {}  # per free side: the named points that it would cover
        for side in _SIDES:
            self.set(position=side[0], ha=side[1], va=side[2])
            box = self.get_window_extent(renderer).padded(1)
            is_free = not (box.count_overlaps(taken) or box.count_contains(kept_clear))
            if is_free and axes.bbox.count_contains(box.corners()) == 4:
                hidden[side] = box.count_contains(points)
                if not hidden[side]:
                    break
        own_point = axes.transData.transform(self.xy)
        if hidden and not any(box.contains(*own_point) for box in taken):
            side = min(hidden, key=hidden.__getitem__)
            self.set(position=side[0], ha=side[1], va=side[2])
            super().draw(renderer)
        else:
            self.set_visible(False)


def write_name(
    axes: Axes, text: str, x: float, y: float, clear_of: Floats = _NOWHERE, **style: Any
) -> Annotation:
    """Label the point (x, y) with a user's text, on whichever side is free.

    A name that has no room beside the earlier ones is left out, so write the important ones first.
    It never covers one of the points `clear_of`.
    """
    drawable = legible(text)
    if len(drawable) > _LONGEST_NAME:
        drawable = drawable[: _LONGEST_NAME - 1] + "…"
    halo = withStroke(linewidth=2, foreground="white", alpha=0.8)
    usual = {"size": 8, "path_effects": [halo], "in_layout": False, "clip_on": False}
    style = {**usual, **literal_text(), **style}
    name = _Name(drawable, (x, y), _SIDES[0][0], textcoords="offset points", **style)
    name.clear_of = clear_of
    axes.add_artist(name)
    return name


def add_scale_bar(axes: Axes, metres_per_unit: float) -> None:
    """Put a bar of a round length below the map, in place of ticks. Set the limits first."""
    axes.set(xticks=[], yticks=[])
    axes.apply_aspect()
    left, right = axes.get_xlim()
    longest = _LONGEST_BAR * abs(right - left) * metres_per_unit
    power = 10.0 ** math.floor(math.log10(longest))
    metres = power * max((step for step in (2, 5) if step * power <= longest), default=1)
    label = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
    bar = AnchoredSizeBar(
        axes.transData,
        metres / metres_per_unit,
        label,
        "upper right",
        pad=0,
        borderpad=0.5,
        sep=3,
        frameon=False,
        bbox_to_anchor=(1, 0),
        bbox_transform=axes.transAxes,
        fontproperties=FontProperties(size=9),
    )
    bar.size_bar.get_children()[0].set_linewidth(2.5)
    axes.add_artist(bar)
