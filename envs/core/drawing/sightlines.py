"""What pictures of local knowledge share: sight, radio links and their legend."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.simulation.distances import straight_lines
from reliefzoo.envs.core.simulation.knowledge import squared_range

_SIGHT, _LINK = "#009E73", "#4B0082"
_SEEN: dict[str, Any] = {"facecolor": (_SIGHT, 0.1), "edgecolor": (_SIGHT, 0.7), "linestyle": "--"}


class Knowledge(NamedTuple):
    """What the agents knew as a round opened."""

    agents: Floats  # (agents, 2): where they stood
    ages: Floats  # per thing: of the newest report that anybody had
    sight: float | None
    radio_range: float | None

    @classmethod
    def of(cls, simulator: Any, agents: Floats) -> "Knowledge":
        ages = np.min([simulator.known_to(agent).ages for agent in range(len(agents))], axis=0)
        return cls(agents, ages, simulator.observer.sight, simulator.observer.radio_range)

    def draw(self, axes: Axes) -> None:
        """It leaves the map's limits as they are."""
        for x, y in np.unique(self.agents, axis=0) if self.sight is not None else ():
            axes.add_artist(Circle((x, y), self.sight or 0.0, zorder=1.5, **_SEEN))
        linked = np.triu(straight_lines(self.agents) ** 2 <= squared_range(self.radio_range), 1)
        links = LineCollection(list(self.agents[np.argwhere(linked)]), colors=_LINK, zorder=2.5)
        links.set_linewidth(2.2)
        axes.add_collection(links, autolim=False)


def legend_of_knowledge(when: str) -> list[Artist]:
    return [
        Patch(label=f"Seen as the {when} opened", **_SEEN),
        Line2D([], [], color=_LINK, linewidth=2.2, label="Linked by radio then"),
    ]
