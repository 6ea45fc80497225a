"""What pictures of real maps share: a scale bar, and users' text in any script."""

import math
import unicodedata
from functools import cache
from typing import Any

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from noto_cjk_sans_jp_regular import FONT_PATH

_LONGEST_BAR = 0.25  # as a share of the map's width
_EDGE = 0.3  # names in this share of the map, on its right, run to the left


@cache
def _families() -> tuple[str, ...]:
    fontManager.addfont(str(FONT_PATH))
    return "DejaVu Sans", FontProperties(fname=str(FONT_PATH)).get_name()


def literal_text() -> dict[str, Any]:
    """Keywords for any Matplotlib text that a user wrote: `set_title(text, **literal_text())`.

    Japanese, Chinese and Korean get glyphs on any machine, and `$x$` is no formula.
    """
    return {"fontfamily": list(_families()), "parse_math": False, "usetex": False}


def write_name(axes: Axes, text: str, x: float, y: float, **style: Any) -> Annotation:
    """Label the point (x, y) with a user's text, as it was written."""
    drawable = "".join(" " if unicodedata.category(c) == "Cc" else c for c in text)
    left, right = axes.get_xlim()
    offset, side = (-8, "right") if x > right - _EDGE * (right - left) else (8, "left")
    halo = withStroke(linewidth=2, foreground="white", alpha=0.8)
    usual = {"size": 8, "ha": side, "path_effects": [halo], "in_layout": False}
    style = {**usual, **literal_text(), **style}
    return axes.annotate(drawable, (x, y), (offset, 3), textcoords="offset points", **style)


def add_scale_bar(axes: Axes, metres_per_unit: float) -> None:
    """Put a bar of a round length in a corner. Call it once the map's limits are set."""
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
        "lower right",
        pad=0.4,
        borderpad=0.5,
        sep=3,
        label_top=True,
        fontproperties=FontProperties(size=9),
    )
    bar.size_bar.get_children()[0].set_linewidth(2.5)
    bar.patch.set(edgecolor="none", alpha=0.8)
    axes.add_artist(bar)
