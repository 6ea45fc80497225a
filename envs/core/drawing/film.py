"""A figure for the frames of an animation."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from PIL import Image


class Film(Figure):
    """Viewers draw each frame on it as on an empty figure.

    Making and drawing axes, ticks and the legend takes most of a frame's time. So it keeps them,
    and draws those that stand still only once, as a background.
    """

    def __init__(self, inches: tuple[float, float], dpi: int) -> None:
        super().__init__(figsize=inches, dpi=dpi, frameon=False)
        self._agg: Any = FigureCanvasAgg(self)
        self._axes_at: dict[tuple[float, ...], Axes] = {}
        self._scales: dict[Axes, Colorbar] = {}
        self._legend_labels: list[Any] = []
        self._first_looks: dict[Artist, tuple[Any, ...] | None] = {}  # None once it has moved
        self._in_background: list[Artist] | None = None

    def add_axes(self, rect: tuple[float, float, float, float]) -> Axes:  # type: ignore[override]
        if rect not in self._axes_at:
            self._axes_at[rect] = super().add_axes(rect)
            self._axes_at[rect].patch.set_visible(False)  # it would cover the background
        return self._axes_at[rect]

    def colorbar(self, mappable: Any, cax: Axes) -> Colorbar:  # type: ignore[override]
        if cax not in self._scales:
            self._scales[cax] = super().colorbar(mappable, cax=cax)
        elif mappable.get_clim() != self._scales[cax].mappable.get_clim():
            self._scales[cax].update_normal(mappable)
        return self._scales[cax]

    def legend(self, handles: list[Artist], **style: Any) -> Legend:  # type: ignore[override]
        if (labels := [handle.get_label() for handle in handles]) != self._legend_labels:
            self._legend_labels = labels
            self.legends[:] = [super().legend(handles=handles, **style)]
        return self.legends[0]

    def wipe(self) -> None:
        """Take away all that the last frame plotted."""
        for text in self.texts[:]:
            if text.get_text() != self.get_suptitle():  # the next title replaces that one
                text.remove()
        for axes in set(self._axes_at.values()) - set(self._scales):
            plotted = (axes.lines, axes.collections, axes.patches, axes.texts, axes.artists)
            for artist in [artist for kind in plotted for artist in kind]:
                artist.remove()
            axes.containers.clear()
            axes.relim()

    def picture(self) -> Image.Image:
        """What has been drawn, in RGB."""
        renderer = self._agg.get_renderer()
        looks: dict[Artist, tuple[Any, ...]] = dict.fromkeys(self.legends, ())
        for axes in self.axes:
            axes.apply_aspect()
            looks[axes.title] = (*axes.bbox.bounds, axes.get_title())
            for axis in (axes.xaxis, axes.yaxis):
                looks[axis] = (*axis.get_view_interval(), *axes.bbox.bounds, axis.get_label_text())
        still = []
        for artist, look in looks.items():
            is_still = self._first_looks.setdefault(artist, look) == look
            artist.set_animated(is_still)  # the figure does not draw those
            if is_still:
                still.append(artist)
            else:
                self._first_looks[artist] = None
        if still != self._in_background:
            np.asarray(renderer.buffer_rgba()).fill(255)
            for artist in still:
                artist.draw(renderer)
            self._in_background, self._background = still, renderer.copy_from_bbox(self.bbox)
        renderer.restore_region(self._background)
        self.draw(renderer)
        return Image.fromarray(np.asarray(renderer.buffer_rgba())).convert("RGB")
