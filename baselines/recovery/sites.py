"""What planners start from and aim at, and the trees that they return."""

import heapq
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats, Ints
from reliefzoo.envs.recovery.dynamics import View
from reliefzoo.envs.recovery.geometry import lay_chains, steiner_locations
from reliefzoo.envs.recovery.links import as_places, find_links
from reliefzoo.envs.recovery.schema import Instance, Plan

STATION, ABSENT = -1, -2
SAME_SHARE = 1e-12  # sums of the same shares in another order differ by less


class Sites(NamedTuple):
    targets: Floats  # (targets, 2): the shelters, then the Steiner locations
    shares: Floats  # per shelter: its share of the people who are cut off
    stations: Floats
    budget: int
    relay_range: float
    station_range: float
    site_outages: bool = False  # if so, a station links to relays only

    def without_steiner_locations(self) -> "Sites":
        return self._replace(targets=self.targets[: len(self.shares)])


def sites_of_instance(instance: Instance, max_targets: int | None = None) -> Sites:
    links = find_links(instance)
    shelters = links.places[: links.shelter_count]
    targets = np.concatenate([shelters, steiner_locations(shelters, instance.relay_range)])
    people = np.array([shelter.people for shelter in instance.shelters], dtype=np.float64)
    return Sites(
        targets[: max(max_targets or len(targets), len(shelters))],
        _shares(people * ~links.connected),
        as_places(instance.stations),
        instance.budget,
        instance.relay_range,
        instance.station_range,
        instance.outages == "sites",
    )


def sites_of_view(view: View) -> Sites:
    links = view.relay_range, view.station_range, view.site_outages
    return Sites(view.targets, _shares(view.cut_off), view.stations, view.budget_left, *links)


def _shares(people: Floats) -> Floats:
    shares: Floats = people / (people.sum() or 1.0)
    return shares


class Tree(NamedTuple):
    """Per target."""

    parents: Ints  # another target, STATION or ABSENT
    paid: Floats  # the relays in its chain, with a Steiner location's own; 0 if absent

    @property
    def members(self) -> Flags:
        members: Flags = self.parents != ABSENT
        return members

    def prim_order(self) -> Ints:
        """The members, each after its parent, and the cheapest first."""
        children: dict[int, list[tuple[float, int]]] = {}
        for member in np.flatnonzero(self.members).tolist():
            children.setdefault(int(self.parents[member]), []).append((self.paid[member], member))
        order, frontier = [], sorted(children.get(STATION, []))
        while frontier:
            order.append(heapq.heappop(frontier)[1])
            for child in children.get(order[-1], []):
                heapq.heappush(frontier, child)
        return np.array(order, dtype=np.int64)


def empty_tree(targets: int) -> Tree:
    return Tree(np.full(targets, ABSENT), np.zeros(targets))


class PlannedTree(NamedTuple):
    """What a planner found."""

    tree: Tree
    station: Ints  # per target: the one that its chain would start from
    timed_out: bool = False

    def plan(self, sites: Sites) -> Plan:
        built = self.tree.prim_order()
        parents = self.tree.parents[built]
        anchors = np.where(parents == STATION, ~self.station[built], parents)
        links = sites.relay_range, sites.station_range, sites.site_outages
        relays = lay_chains(
            sites.targets, len(sites.shares), sites.stations, built, anchors, *links
        )
        return Plan(relays=relays.tolist())
