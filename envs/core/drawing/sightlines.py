"""What pictures of local knowledge share: sight, radio links and their legend."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from reliefzoo.envs.core.arrays import Flags, Floats

_SIGHT, _LINK = "#009E73", "#4B0082"
_SEEN: dict[str, Any] = {"facecolor": (_SIGHT, 0.1), "edgecolor": (_SIGHT, 0.7), "linestyle": "--"}


class Knowledge(NamedTuple):
    """What the agents knew as a round opened."""

    agents: Floats  # (agents, 2): where they stood
    ages: Floats  # per thing: of the newest report that anybody had
    sights: Floats  # per agent: infinite if unlimited, and 0 once it is out
    links: Flags

    @classmethod
    def of(cls, simulator: Any, agents: Floats) -> "Knowledge":
        ages = np.min([simulator.known_to(agent).ages for agent in range(len(agents))], axis=0)
        sights = np.nan_to_num(np.array(simulator.observer.sight, float), nan=np.inf)
        is_out = simulator.buffers.radios["is_out"][0]
        return cls(agents, ages, np.where(is_out, 0.0, sights), simulator.links()[0])

    def draw(self, axes: Axes) -> None:
        """It leaves the map's limits as they are."""
        for x, y, sight in np.unique(np.column_stack([self.agents, self.sights]), axis=0):
            if 0 < sight < np.inf:
                axes.add_artist(Circle((x, y), sight, zorder=1.5, **_SEEN))
        pairs = np.argwhere(np.triu(self.links))
        links = LineCollection(list(self.agents[pairs]), colors=_LINK, zorder=2.5)
        links.set_linewidth(2.2)
        axes.add_collection(links, autolim=False)


def legend_of_knowledge(when: str) -> list[Artist]:
    return [
        Patch(label=f"Seen as the {when} opened", **_SEEN),
        Line2D([], [], color=_LINK, linewidth=2.2, label="Linked by radio then"),
    ]
