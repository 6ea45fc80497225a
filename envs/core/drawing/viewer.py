"""Pictures and text of an episode, from its instance and plan alone."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from numpy.typing import NDArray
from PIL import Image

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.drawing.film import Film
from reliefzoo.envs.core.drawing.maps import legible, literal_text
from reliefzoo.envs.core.user_code import blamed

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999933")
_CREDIT_LETTERS_PER_INCH, _CREDIT_LINE_INCHES = 15, 0.13


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def draw_budgets(axes: Axes, budgets: Floats, left: Floats, colours: list[str], title: str) -> None:
    """A bar per agent, from the top down. One collection is much faster than `barh`."""
    bars = [
        [(0, row - 0.3), (length, row - 0.3), (length, row + 0.3), (0, row + 0.3)]
        for lengths in (budgets, left)
        for row, length in enumerate(lengths)
    ]
    drawn = PolyCollection(bars, facecolors=["#eeeeee"] * len(budgets) + colours)
    drawn.sticky_edges.x.append(0)
    axes.add_collection(drawn)
    axes.autoscale_view()
    axes.yaxis.set_inverted(True)
    axes.set_title(title, size=10, y=1)
    axes.spines[["top", "right"]].set_visible(False)


class Viewer(ABC):
    """Shows an episode. Frame `k` is the moment after `k` rounds, and shows nothing later."""

    inches: tuple[float, float] = (8.0, 6.0)
    credit = ""
    """For the instance's data."""

    @abstractmethod
    def __init__(self, instance: Any, plan: Any) -> None: ...

    @property
    @abstractmethod
    def last_frame(self) -> int:
        """The frame that shows the whole plan."""

    @abstractmethod
    def draw(self, figure: Figure, frame: int) -> None:
        """Draw on an empty figure, with a legend and the running score."""

    @abstractmethod
    def text(self, frame: int) -> str:
        """The same moment for a terminal, with a legend and the running score."""

    def show_knowledge(self, settings: Any) -> None:  # noqa: B027
        """Also draw what agents sense and hear under these settings, if the problem has a way."""

    @property
    def poster_frame(self) -> int:
        """The frame for a still picture."""
        return self.last_frame

    def frame_after(self, rounds: int) -> int:
        """The frame for a running episode that has played this many rounds."""
        return min(rounds, self.last_frame)

    def figure(self, frame: int, dpi: int = 90) -> Figure:
        figure = Figure(figsize=self.inches, dpi=dpi)
        FigureCanvasAgg(figure)
        self.draw_with_credit(figure, frame)
        return figure

    def draw_with_credit(self, figure: Figure, frame: int) -> None:
        self.draw(figure, frame)
        if not self.credit:
            return
        # Along the right edge, since titles and legends take the top and the bottom.
        width, height = self.inches
        lines = textwrap.wrap(legible(self.credit), int(height * _CREDIT_LETTERS_PER_INCH))
        credit = figure.text(0.997, 0.01, "\n".join(lines), size=7, color="0.3", **literal_text())
        credit.set(rotation=90, ha="right", va="bottom", in_layout=False)
        if isinstance(layout := figure.get_layout_engine(), ConstrainedLayoutEngine):
            layout.set(rect=(0, 0, 1 - len(lines) * _CREDIT_LINE_INCHES / width, 1))

    def picture(self, frame: int, dpi: int = 90) -> NDArray[np.uint8]:
        """The frame as an RGB array."""
        canvas: Any = self.figure(frame, dpi).canvas
        canvas.draw()
        return np.array(canvas.buffer_rgba(), dtype=np.uint8)[:, :, :3].copy()

    def pictures(self, frames: Iterable[int], dpi: int = 90) -> Iterator[Image.Image]:
        """The `picture` of each frame, several times as fast."""
        film = Film(self.inches, dpi)
        for frame in frames:
            film.wipe()
            self.draw_with_credit(film, frame)
            yield film.picture()


class PictureViewer(Viewer):
    """For a user's problem, whose `picture` draws the plan so far."""

    def __init__(self, picture: Callable[..., None], instance: Any, plan: Any) -> None:
        self._picture, self._instance, self._plan = picture, instance, plan

    @property
    def last_frame(self) -> int:
        return len(self._plan.actions)

    def draw(self, figure: Figure, frame: int) -> None:
        so_far = self._plan.model_copy(update={"actions": self._plan.actions[:frame]})
        with blamed(f"The picture of {self._instance.env!r}"):
            self._picture(figure, self._instance, so_far)

    def pictures(self, frames: Iterable[int], dpi: int = 90) -> Iterator[Image.Image]:
        """A user's `picture` may do anything to its figure, so each frame has a new one."""
        return (Image.fromarray(self.picture(frame, dpi)) for frame in frames)

    def text(self, frame: int) -> str:
        return f"Round {frame}" + (f": actions {self._plan.actions[frame - 1]}" if frame else "")
