"""Results are dicts that also give a data frame and a plot, and show briefly in a notebook."""

from collections.abc import Iterable
from html import escape
from importlib.util import find_spec
from typing import Any

from reliefzoo.envs.core.errors import InputError


class Displayable(dict[str, Any]):
    def _text(self) -> str:
        raise NotImplementedError

    def _rows(self) -> Iterable[dict[str, Any]]:
        raise NotImplementedError

    def plot(self) -> Any:
        """A Matplotlib figure, which no window shows unless you ask."""
        raise NotImplementedError

    def to_frame(self) -> Any:
        """A pandas data frame, with a row for each policy and episode."""
        if not find_spec("pandas"):
            raise InputError("to_frame needs pandas. Install it with: pip install pandas")
        import pandas

        return pandas.DataFrame(list(self._rows()))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self._text())

    def _repr_html_(self) -> str | None:
        return f"<pre>{escape(self._text())}</pre>"


def showable(figure: Any) -> Any:
    """Jupyter shows a figure by itself only once pyplot has been used, so give it a way."""
    import io

    def as_png() -> bytes:
        pixels = io.BytesIO()
        figure.savefig(pixels, format="png", dpi=110)
        return pixels.getvalue()

    figure._repr_png_ = as_png
    return figure
