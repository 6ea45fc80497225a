"""The raw facts, as far as an agent had sensed or heard them when the slot opened.

`sensed` is `local` with memory and pooling switched off: each agent has knowledge of its own, which
is blank as a slot opens.

In a large team, a group lists the few teammates that can be nearest to each run of communities. It
draws up these *shortlists* once per slot, by looking outwards from each community. That spares each
member a pass over the whole team.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Mask, Record, record
from reliefzoo.envs.core.compiled import lanes
from reliefzoo.envs.core.compiled.kernels import inner, no_alloc
from reliefzoo.envs.core.compiled.lanes import LANES
from reliefzoo.envs.core.compiled.prefetch import prefetch
from reliefzoo.envs.core.simulation.knowledge import (
    NEVER,
    ages_of,
    allocate_knowledge,
    forget,
    hears,
    is_within,
    members_with,
    pool,
    squared_range,
    tune,
    write,
)
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.core.simulation.scaling import against, straight_lines
from reliefzoo.envs.dispatch.dynamics import View, World, is_drone
from reliefzoo.envs.dispatch.observations import raw
from reliefzoo.envs.dispatch.observations.raw import NOBODY, Mates
from reliefzoo.envs.dispatch.observations.shaping import shaping
from reliefzoo.envs.dispatch.settings import count_drones

_USUAL_AGE = 4
_PAPERS_MEAN_DISTANCE = 5.214  # between two points in its square of side 10
_AGES = {
    "age": "The slots since the community was last seen, against 4. 1 if it never was.",
    "rival_age": "The same, for the report of the nearest teammate.",
}
_COLUMNS = len(raw.MEANINGS | _AGES)
_SCALARS = record(
    sight=np.float64,  # squared
    drone_sight=np.float64,
    remembers=np.bool_,
    pools=np.bool_,
    recalled=np.int64,  # the group whose beliefs `mates`, `positions`, `paces` and `ages` hold
)

SMALL_TEAM = 48  # which is no longer than a shortlist
_WORTH_LISTING = 256  # a group's size times the team's
_KEPT = 3  # per community and role: two rivals, and the agent itself
_NEIGHBOURS = 64
_ENTRY = record(trip=np.float32, index=np.int32)


class Buffers(NamedTuple):
    spots: Float32s
    paces: Float32s
    mates: Mates
    par: Record
    ranking: Floats
    now: Record
    channel: Record
    radios: Record
    knowledge: Record  # a task's weight; an agent's community, and what it has travelled
    heaviest: Floats  # (agents,): of the weights that each has known
    positions: Ints  # (agents,): where one group believes them to be
    ages: Float32s  # (agents,): of those beliefs
    places: Floats  # (2, communities)
    shortlists: Mates  # by group
    neighbours: Record
    nearest: Record
    occupants: Mates
    is_listed: Flags  # by group: whether its shortlists are of this slot


def ranges_for(setup: Setup, places: Floats) -> list[float | None]:
    """Both sights, and the radio range.

    On a real map, a default keeps its share of the mean distance.
    """
    settings, given, scale = setup.settings, setup.instance, 1.0
    if (given.crs or given.notes) if given else settings.towns:
        scale = straight_lines(places).sum() / max(len(places) * (len(places) - 1), 1)
        scale /= _PAPERS_MEAN_DISTANCE
    return [
        getattr(settings, name)
        if name in settings.model_fields_set
        else getattr(settings, name) * scale
        for name in ("sight", "drone_sight", "radio_range")
    ]


@no_alloc
def _begin(world: World, buffers: Buffers) -> None:
    raw.begin(world, buffers)
    _find_neighbours(world, buffers.neighbours)
    for at in range(len(world.places)):
        buffers.places[0, at], buffers.places[1, at] = world.places[at, 0], world.places[at, 1]


@no_alloc
def _know_only_the_start(world: World, buffers: Buffers) -> None:
    forget(buffers.radios, buffers.knowledge)
    buffers.heaviest.fill(0.0)
    for agent in range(len(world.starts)):
        write(buffers.knowledge[0, len(world.places) + agent], 0, world.starts[agent], 0.0)


@no_alloc
def _know_only_who_is_heard(world: World, buffers: Buffers) -> None:
    radios, count = buffers.radios, len(world.places)
    for agent in range(len(radios)):
        known, radios[agent].group, buffers.heaviest[agent] = buffers.knowledge[agent], agent, 0.0
        for at in range(count):
            write(known[at], NEVER, 0, 0.0)
        for other in range(agent):
            is_heard = hears(radios, buffers.channel, agent, other)
            when = world.now.slot if is_heard else NEVER
            theirs = world.positions[other] if is_heard else NOBODY
            ours = world.positions[agent] if is_heard else NOBODY
            write(known[count + other], when, theirs, 0.0)
            write(buffers.knowledge[other, count + agent], when, ours, 0.0)


@no_alloc
def _opened(world: World, buffers: Buffers) -> None:
    places, radios, heaviest, slot = world.places, buffers.radios, buffers.heaviest, world.now.slot
    for agent in range(len(radios)):
        here = world.positions[agent]
        radios[agent].x, radios[agent].y = places[here, 0], places[here, 1]
    tune(world, radios, buffers.channel, slot)
    if buffers.now.pools:
        if slot == 0 or not buffers.now.remembers:
            _know_only_the_start(world, buffers)
        pool(radios, buffers.knowledge, buffers.channel)
    else:
        _know_only_who_is_heard(world, buffers)
    buffers.now.recalled = NOBODY
    for agent in range(len(radios)):
        radio, buffers.is_listed[agent] = radios[agent], False
        sight = buffers.now.drone_sight if is_drone(world, agent) else buffers.now.sight
        known, most = buffers.knowledge[radio.group], max(heaviest[agent], heaviest[radio.group])
        write(known[len(places) + agent], slot, world.positions[agent], world.travelled[agent])
        if not radio.is_out:
            most = max(most, _sense(world, buffers, radio, sight, known))
        heaviest[radio.group] = most
    for agent in range(len(radios)):
        heaviest[agent] = heaviest[radios[agent].group]


@no_alloc
def _sense(world: World, buffers: Buffers, radio: Record, sight: float, known: Record) -> float:
    """Report the tasks in sight, and return the heaviest weight among them."""
    count, heaviest = len(world.places), 0.0
    for start in range(0, count, LANES):
        x, y = lanes.lanes_at(buffers.places[0], start), lanes.lanes_at(buffers.places[1], start)
        in_sight = lanes.bits_of(is_within(x - radio.x, y - radio.y, sight))
        in_sight &= (1 << min(count - start, LANES)) - 1
        while in_sight:
            at = start + lanes.first_lane(in_sight)
            write(known[at], world.now.slot, 0, world.weights[at])
            heaviest, in_sight = max(heaviest, world.weights[at]), in_sight & (in_sight - 1)
    return heaviest


@no_alloc
def _recall(world: World, buffers: Buffers, group: int) -> None:
    buffers.now.recalled, known = group, 0
    for other in range(len(buffers.positions)):
        report = buffers.knowledge[group, len(world.places) + other]
        buffers.positions[other], buffers.mates[other] = report.whole, NOBODY
        if buffers.now.pools or other == group:
            buffers.paces[other] = raw.pace_of(world, other, report.amount)
            buffers.ages[other] = against(world.now.slot - report.round, _USUAL_AGE)
        buffers.mates[known] = other if report.round != NEVER else NOBODY
        known += report.round != NEVER


@no_alloc
def _has_shortlists(world: World, buffers: Buffers, group: int) -> bool:
    """Draw up those of the recalled group, unless it is too small to gain by them."""
    if len(buffers.shortlists) and not buffers.is_listed[group]:
        size = 0
        for radio in buffers.radios:
            size += radio.group == group
        if size * len(buffers.radios) >= _WORTH_LISTING:
            _draw_up(world, buffers, buffers.shortlists[group])
            buffers.is_listed[group] = True
    return bool(buffers.is_listed[group])


@no_alloc
def _observe(world: World, buffers: Buffers, agent: int, rows: Float32s, mask: Mask) -> None:
    now, group, pools = world.now, buffers.radios[agent].group, buffers.now.pools
    if buffers.now.recalled != group:
        _recall(world, buffers, group)
    known, is_listed = buffers.knowledge[group], _has_shortlists(world, buffers, group)
    own = raw.describe_station(world, buffers, agent, buffers.positions)
    scale = raw.weight_scale(
        world, now.tasks_stay if pools else now.has_top, buffers.heaviest[agent]
    )
    for at in range(0, len(world.places), LANES):
        weights = lanes.field_at(known, at, "amount") * scale
        rounds = lanes.float32s(lanes.field_at(known, at, "round"))
        mates = buffers.shortlists[group, at // LANES] if is_listed else buffers.mates
        places, rival_ages, partner = raw.describe_places(
            world, buffers, agent, mates, buffers.positions, buffers.ages, at, weights
        )
        if not pools:
            seen = lanes.where(rounds < 0, lanes.float32s(0), lanes.float32s(1))
            roles = raw.describe_roles(world, agent, partner)
            lanes.write_rows(rows, at + 1, 0, own + places[:-1] + (seen,) + roles)
            continue
        ages = lanes.each_against(now.slot - rounds, _USUAL_AGE), rival_ages
        lanes.write_rows(rows, at + 1, 0, own + places + ages)
        if rows.shape[1] > _COLUMNS:  # it takes four columns at least
            lanes.write_rows(
                rows, at + 1, _COLUMNS - 2, ages + raw.describe_roles(world, agent, partner)
            )
    raw.finish(world, agent, buffers.positions[agent], rows, mask)


@no_alloc
def _warm(world: World, buffers: Buffers, actions: Ints) -> None:
    raw.warm(world, buffers, actions)
    for agent in range(len(actions)):
        prefetch(buffers.knowledge[agent])
        prefetch(world.distances[world.positions[agent]])  # where others may still believe it


@no_alloc
def _clear(ranking: Record) -> None:
    for entry in ranking:
        entry.trip, entry.index = raw.FAR, NOBODY


@no_alloc
def _rank(ranking: Record, trip: np.float32, index: int) -> None:
    """Keep the shortest trips in order. In a tie, the lower index comes first."""
    place = len(ranking)
    while place > 0 and (trip, index) < (ranking[place - 1].trip, ranking[place - 1].index):
        place -= 1
        if place + 1 < len(ranking):
            later, entry = ranking[place + 1], ranking[place]
            later.trip, later.index = entry.trip, entry.index
    if place < len(ranking):
        ranking[place].trip, ranking[place].index = trip, index


@inner
def _find_neighbours(world: World, neighbours: Record) -> None:
    """Per community, those from which the trip to it is shortest."""
    for ranking in neighbours:
        _clear(ranking)
    for target in range(len(neighbours)):
        for origin in range(len(neighbours)):
            _rank(neighbours[target], np.float32(world.distances[origin, target]), origin)


@inner
def _draw_up(world: World, buffers: Buffers, lists: Mates) -> None:
    """A list per run of `LANES` communities, in the order of agents, for `buffers.positions`."""
    positions, occupants, nearest = buffers.positions, buffers.occupants, buffers.nearest
    lists.fill(NOBODY)
    for low, high in ((0, world.now.stations), (world.now.stations, len(positions))):
        if low == high:
            continue
        occupants.fill(NOBODY)
        for agent in range(low, high):
            _add(occupants[positions[agent]], agent)
        for community in range(len(occupants)):
            if not _look_outwards(buffers.neighbours[community], occupants, nearest):
                _clear(nearest)
                for agent in range(low, high):
                    _rank(nearest, np.float32(world.distances[positions[agent], community]), agent)
            for entry in nearest:
                if entry.index != NOBODY:
                    _add(lists[community // LANES], entry.index)


@no_alloc
def _look_outwards(neighbours: Record, occupants: Mates, nearest: Record) -> bool:
    """False if an agent beyond these neighbours could be among the nearest."""
    _clear(nearest)
    for neighbour in neighbours:
        if neighbour.trip > nearest[_KEPT - 1].trip:
            return True
        for agent in occupants[neighbour.index]:
            if agent == NOBODY:
                break
            _rank(nearest, neighbour.trip, agent)
    return False


@no_alloc
def _add(agents: Mates, agent: int) -> None:
    """Keep them in order, and drop the last if there is no room."""
    for place in range(len(agents)):
        if agents[place] < 0 or agents[place] == agent:
            agents[place] = agent
            return
        if agents[place] > agent:
            agents[place], agent = agent, agents[place]


class Local(Observer[Buffers]):
    kernels = ObserverKernels(_observe, _begin, _opened, shaping=shaping, warm=_warm)
    meanings = raw.MEANINGS | _AGES
    pools: ClassVar[bool] = True

    @classmethod
    def suited_to(cls, setup: Setup) -> type[Observer[Any]]:
        return _WithDrones if cls.pools and count_drones(setup) else cls

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Buffers:
        agents, communities = batch.positions.shape[1], batch.places.shape[1]
        now, drones = zeros(dtype=_SCALARS), count_drones(setup)
        self._sight, self._drone_sight, radio_range = ranges_for(setup, batch.places[0])
        self.sight = [self._sight] * (agents - drones) + [self._drone_sight] * drones
        now["remembers"], now["pools"] = setup.settings.remember, self.pools
        now["sight"], now["drone_sight"] = map(squared_range, (self._sight, self._drone_sight))
        groups, listed = (agents, communities) if self.pools and agents > SMALL_TEAM else (0, 0)
        return Buffers(
            **raw.allocate_raw(batch, setup, zeros),
            **allocate_knowledge(zeros, agents, communities, radio_range, setup.settings.link_loss),
            now=now,
            heaviest=zeros(agents),
            positions=zeros(agents, dtype=np.int64),
            ages=zeros(agents, dtype=np.float32),
            places=zeros(2, communities),
            shortlists=zeros(groups, -(-listed // LANES), 2 * _KEPT * LANES, dtype=np.int16),
            neighbours=zeros(listed, min(listed, _NEIGHBOURS), dtype=_ENTRY),
            nearest=zeros(_KEPT, dtype=_ENTRY),
            occupants=zeros(listed, _KEPT, dtype=np.int16),
            is_listed=zeros(agents, dtype=np.bool_),
        )

    def narrow(self, view: View, buffers: Buffers, agent: int) -> View:
        known, count = buffers.knowledge[buffers.radios["group"][agent]], len(view.places)
        ages, amounts = ages_of(known, view.slot), known["amount"].copy()
        positions, drones = known["whole"].astype(np.int64), count + len(view.positions)
        members, failed = members_with(buffers.radios, agent), np.zeros(len(view.failed), np.bool_)
        failed[agent] = view.failed[agent]  # it cannot tell anybody
        return view._replace(
            weights=amounts[:count],
            positions=positions[count:drones],
            travelled=amounts[count:drones],
            members=members[(members < len(view.positions)) & ~failed[agent]],
            ages=ages[:count],
            station_ages=ages[count:drones],
            sight=self._sight,
            drone_positions=positions[drones:],
            drone_travelled=amounts[drones:],
            drone_ages=ages[drones:],
            drone_sight=self._drone_sight,
            failed=failed,
        )


class _WithDrones(Local):
    meanings = Local.meanings | raw.ROLES


class Sensed(Local):
    pools = False
    meanings = {name: meaning for name, meaning in raw.MEANINGS.items() if name != "rival_pace"} | {
        "weight": "The task's weight if it is in sight, over the instance's top weight. Without "
        "one, over the heaviest in sight.",
        "rival": "The same, for the nearest teammate of its own kind that it hears. 1 if none.",
        "seen": "1 if the community is in sight.",
        **raw.ROLES,
    }
