"""Entities hold an agent's view, no less and no more."""

import copy
import pickle

import numpy as np
import pytest
from cases.tasking import instance, responder, task
from numpy.testing import assert_allclose, assert_equal
from pettingzoo.utils import BaseParallelWrapper
from playing import legal_actions, simulator_of

from reliefzoo.baselines.core.builtin import baselines_of
from reliefzoo.envs import (
    Dynamics,
    InputError,
    Problem,
    dispatch_v0,
    operation_v0,
    recovery_v0,
    relay_v0,
    tasking_v0,
)
from reliefzoo.envs.core.interfaces.base import observation_space
from reliefzoo.envs.core.interfaces.wrapped import changes_observations
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.envs.operation.paths import FOREVER
from reliefzoo.envs.recovery.geometry import steiner_locations
from reliefzoo.envs.tasking import dynamics as tasking

PAPER_RULES = {
    "dispatch": "primal-dual",
    "operation": "primal-dual+nearest",
    "recovery": "parp",
    "relay": "gico",
    "tasking": "meek",
}


class Columns:
    """One agent's observation, as `seen.places.x`. Masked entries are left out."""

    def __init__(self, names, seen):
        vars(self).update({name: array.astype(float) for name, array in seen.items()})
        for name, features in names.items():
            table = getattr(self, name)
            if name != "globals":
                table = table[seen[f"{name}_mask"] == 1].T
            setattr(self, name, type("Set", (), dict(zip(features, table, strict=True))))


def xy(entries):
    return np.column_stack([entries.x, entries.y])


def ages(entries):
    if hasattr(entries, "seen"):
        return np.where(entries.seen == 1, entries.age, np.inf)
    return getattr(entries, "age", np.zeros(len(entries.x)))


def dispatch_view(seen, team):
    agents, now, heard = seen.agents, seen.globals, seen.agents_mask == 1

    def by_agent(values, otherwise):
        whole = np.full(len(heard), otherwise, float)
        whole[heard] = values
        return whole

    # An agent knows the roles and budgets of those that it does not hear from their names.
    is_drone = np.array([own.agents.is_drone[own.agents.is_self == 1][0] for own in team]) == 1
    budgets = np.array([own.agents.budget[own.agents.is_self == 1][0] for own in team])
    places, failed = by_agent(agents.place, -1).astype(int), by_agent(agents.failed, 0) == 1
    travelled, age = by_agent(agents.budget - agents.budget_left, 0), by_agent(ages(agents), np.inf)
    linked = by_agent(getattr(agents, "linked", 1), 0) == 1
    return dispatch_v0.View(
        slot=int(now.slot),
        slots=int(now.slot + now.slots_left),
        places=xy(seen.places),
        distances=seen.distances,
        mean_distance=now.mean_distance,
        longest_distance=now.longest_distance,
        weights=seen.places.weight,
        positions=places[~is_drone],
        budgets=budgets[~is_drone],
        travelled=travelled[~is_drone],
        growth=now.carry - 1 if now.carry > 1 else None,
        fade=1 - now.carry if 0 < now.carry < 1 else None,
        top_weight=now.top_weight or None,
        members=np.flatnonzero(linked & ~failed & ~is_drone),
        ages=ages(seen.places),
        station_ages=age[~is_drone],
        sight=getattr(now, "sight", None),
        drone_positions=places[is_drone],
        drone_budgets=budgets[is_drone],
        drone_travelled=travelled[is_drone],
        drone_ages=age[is_drone],
        drone_sight=getattr(now, "drone_sight", None),
        failed=failed,
    )


def relay_view(seen, team):
    agents, places, now = seen.agents, seen.places, seen.globals
    shape = int(now.width), int(now.height)
    # Moves that leave the grid are masked, and still have their place in the array.
    shifts = np.vstack([[0, 0], seen.all_moves[:, 2:]])
    return relay_v0.View(
        step=int(now.step),
        intensity=places.intensity.reshape(shape).astype(np.float32),
        responders=places.responders.reshape(shape).astype(np.int32),
        obstacles=places.blocked.reshape(shape) == 1,
        positions=xy(agents),
        range=now.range,
        capacity=int(now.capacity),
        speed=now.speed,
        moves=shifts,
        members=np.flatnonzero(getattr(agents, "linked", np.ones(len(team)))),
        ages=ages(places).reshape(shape),
        relay_ages=ages(agents),
        backhaul=now.backhaul or None,
        gateway=(now.gateway_x, now.gateway_y) if now.backhaul else None,
        hops=agents.hops.astype(np.int32),
        failed=agents.failed == 1,
    )


def tasking_view(seen, team):
    """Only the part of each schedule that is still ahead, and only the task on offer."""
    agents, schedule, now = seen.agents, seen.schedule, seen.globals
    bits = 1 << np.arange(len(seen.needs))
    tasks = np.zeros(len(seen.places.x), tasking.TASK)
    tasks["x"], tasks["y"], tasks["duration"] = seen.places.x, seen.places.y, seen.places.duration
    tasks["start"], tasks["end"] = now.hours + seen.places.start, now.hours + seen.places.end
    tasks["arrival"], tasks["needs"] = now.hours, seen.needs.astype(int) @ bits
    responders, offers = np.zeros(len(team), tasking.RESPONDER), np.zeros(len(team), tasking.OFFER)
    responders["speed"] = agents.speed
    responders["capabilities"] = seen.capabilities.astype(int) @ bits
    offers["feasible"], offers["leg"], offers["detour"] = agents.feasible, agents.leg, agents.detour
    offers["begin"] = (now.hours + agents.begin) * agents.feasible
    stops = np.zeros(len(schedule.x), tasking.STOP)
    stops["x"], stops["y"], stops["responder"] = schedule.x, schedule.y, schedule.agent
    stops["begin"], stops["finish"] = now.hours + schedule.begin, now.hours + schedule.finish
    goes_on = np.append(np.diff(schedule.agent) == 0, False)
    stops["before"] = np.where(goes_on, np.arange(len(stops)) + 1, tasking.NONE)
    return tasking_v0.View(
        tasks=tasks,
        tasks_left=int(now.tasks_left),
        responders=responders,
        offers=offers,
        stops=stops,
        last_stops=np.searchsorted(schedule.agent, np.arange(len(team))),
        area=(now.west, now.south, now.east, now.north),
        forecast=tasking.Forecast(now.gap, now.lead, now.window, now.duration),
        members=np.unique(schedule.agent).astype(int),
    )


def recovery_view(seen, team):
    """Steiner locations lie just at the range of their shelters, which float32 would blur."""
    places, now = seen.places, seen.globals
    shelters = xy(places)[places.is_steiner == 0]
    targets = np.vstack([shelters, steiner_locations(shelters, now.relay_range)])[: len(places.x)]
    assert_allclose(targets, xy(places), atol=0.05)
    return recovery_v0.View(
        targets=targets,
        cut_off=places.cut_off[places.is_steiner == 0],
        stations=xy(seen.stations),
        costs=np.where((places.built == 1) | (not len(seen.stations.x)), np.inf, places.cost),
        built=places.built == 1,
        budget_left=int(now.budget_left),
        relay_range=now.relay_range,
        station_range=now.station_range,
        site_outages=now.site_outages == 1,
    )


def operation_view(seen, team):
    """It has paths only from where the agents stand."""
    agents, places, now, count = seen.agents, seen.places, seen.globals, len(seen.places.x)
    is_station, hops = agents.is_team == 0, np.full((count, count), -1)
    for place, own in zip(agents.place.astype(int), team, strict=True):
        hops[place] = np.where(own.places.hops < count, own.places.hops, FOREVER)
    return operation_v0.View(
        slot=int(now.slot),
        slots=int(now.slot + now.slots_left),
        decay=now.decay,
        replication_delay=int(now.replication_delay),
        places=xy(places),
        distances=seen.distances,
        mean_distance=now.mean_distance,
        populations=places.population,
        servers=places.is_server == 1,
        known_roads=seen.known_roads.astype(np.int8),
        hops=hops,
        last_visits=(now.slot - 1 - places.since_visit).astype(int),
        pickups=places.pickups.astype(int),
        expected_sos=places.expected_sos,
        evacuations=places.orders,
        sos_communities=seen.sos.place.astype(int),
        sos_weights=seen.sos.weight,
        sos_last_slots=(now.slot + seen.sos.slots_left).astype(int),
        station_positions=agents.place[is_station].astype(int),
        budgets=agents.budget[is_station],
        travelled=(agents.budget - agents.budget_left)[is_station],
        cargo=agents.cargo[is_station],
        loads=agents.load[is_station].astype(int),
        team_positions=agents.place[~is_station].astype(int),
    )


def views_from(problem, env, observations):
    """Each agent's view, made from the entities alone."""
    team = [Columns(env.entity_names, seen) for seen in observations.values()]
    for own, seen in zip(team, observations.values(), strict=True):
        own.all_moves = seen.get("moves")
    return [globals()[f"{problem.name}_view"](own, team) for own in team]


def comparable(view, made):
    """A view's fields as numbers, without the past that entities leave out."""
    fields = view._asdict()
    if isinstance(view, operation_v0.View):
        fields["hops"] = view.hops[made.hops[:, 0] >= 0]
        fields["sos_last_slots"] = np.minimum(view.sos_last_slots, view.slots - 1)
    if isinstance(view, tasking_v0.View):
        stops = []
        for at in view.last_stops[view.members]:
            stops.append(at)
            while view.stops["begin"][at] >= view.tasks["arrival"][-1] - 1e-5:
                stops.append(at := view.stops["before"][at])
        fields |= {
            "tasks": view.tasks[-1].item(),
            "responders": view.responders[["speed", "capabilities"]].tolist(),
            "offers": view.offers[["feasible", "begin", "leg", "detour"]].tolist(),
            "stops": view.stops[stops][["x", "y", "begin", "finish", "responder"]].tolist(),
            "last_stops": None,
        }
    return {name: np.array(value, float) for name, value in fields.items()}


@pytest.mark.parametrize("seed", [0, 1])
def test_entities_hold_each_agents_view(problem, module, small, seed, entities_only):
    env, rng = module.parallel_env(**small), np.random.default_rng(seed)
    rows = module.parallel_env(**small | {"layout": "rows"})
    (observations, _), (in_rows, _) = env.reset(seed=seed), rows.reset(seed=seed)
    while env.agents:
        for agent, made in zip(env.agents, views_from(problem, env, observations), strict=True):
            found, expected = comparable(made, made), comparable(env.view(agent=agent), made)
            for name in expected:
                assert_allclose(found[name], expected[name], 1e-5, 1e-5, err_msg=name)
            assert_equal(observations[agent]["action_mask"], in_rows[agent]["action_mask"])
            is_self = observations[agent]["agents"][:, env.entity_names["agents"].index("is_self")]
            assert is_self.tolist() == [other == agent for other in env.agents]
        assert_equal(env.state(), rows.state())
        assert simulator_of(env).shaping() == simulator_of(rows).shaping()
        actions = legal_actions(observations, rng)
        (observations, *outcome), (in_rows, *expected) = env.step(actions), rows.step(actions)
        assert outcome == expected
    assert env.metrics() == rows.metrics()


@pytest.mark.parametrize("seed", [0, 1])
def test_the_papers_rule_makes_its_own_plan_from_entities_alone(problem, module, seed):
    def plan(view_of):
        env, rule = module.parallel_env(layout="entities"), None
        observations, _ = env.reset(seed=seed)
        while env.agents:
            view, settings = view_of(env, observations), simulator_of(env).scenario.settings
            rule = rule or make(settings, view, np.random.default_rng(0))
            actions = dict(zip(env.agents, rule.decide(view).tolist(), strict=True))
            observations = env.step(actions)[0]
        assert next(iter(env.metrics().values())) > 0
        return env.plan()

    make = baselines_of(problem)[PAPER_RULES[problem.name]].rule
    assert plan(lambda env, seen: views_from(problem, env, seen)[0]) == plan(lambda e, _: e.view())


def test_an_actions_entry_tells_where_it_leads(module):
    env = module.parallel_env(layout="entities")
    (observations, _), agent = env.reset(seed=0), env.possible_agents[-1]
    space, seen = env.observation_space(agent), observations[agent]
    action = np.flatnonzero(seen["action_mask"])[-1]
    entries = seen[space.action_set]
    assert len(entries) == env.action_space(agent).n - 1
    assert (seen[f"{space.action_set}_mask"] >= seen["action_mask"][1:]).all()
    for name, features in env.entity_names.items():
        assert "x" not in features or features[:2] == ("x", "y")
        assert len(features) == seen[name].shape[-1]
    after = env.step(dict.fromkeys(env.agents, 0) | {agent: action})[0][agent]
    if module in (dispatch_v0, relay_v0):
        assert action > 0
        assert_equal(after["agents"][-1, :2], entries[action - 1, :2])
    if module is dispatch_v0:
        spent = seen["agents"][-1, 4] - after["agents"][-1, 4]
        assert spent == pytest.approx(entries[action - 1, 3], rel=1e-5)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_spaces_keep_their_names(clone):
    env = relay_v0.parallel_env(layout="entities")
    batch = relay_v0.vector_env(2, layout="entities")
    for space in (env.observation_space("relay_1"), batch.single_observation_space):
        twin = clone(space)
        assert twin.action_set == "moves"
        assert {name: twin[name].feature_names for name in env.entity_names} == env.entity_names


def test_what_a_team_shares_is_broadcast_and_read_only():
    seen = dispatch_v0.vector_env(3, layout="entities").reset(seed=0)[0]
    for name in ("distances", "globals"):
        assert (seen[name].strides[1], seen[name].flags.writeable) == (0, False)


def test_describe_gives_the_entities_and_the_legal_actions():
    instance = {
        "communities": [[0, 0], [3, 4], [30, 40]],
        "stations": [{"start": 0, "budget": 12}],
        "weights": [[0, 0.123456, 54321]],
    }
    env = dispatch_v0.env(instance=instance, layout="entities")
    env.reset()
    lines = env.describe("station_0").splitlines()
    table = lines.index("places: index, x, y, weight, trip")
    assert lines[table + 2 : table + 4] == ["1, 3, 4, 0.1235, 5", "2, 30, 40, 54321, 50"]
    assert lines[-1] == "Legal actions: 0, 1, 2"
    with pytest.raises(InputError, match="layout='entities'"):
        (rows := dispatch_v0.env()).reset() or rows.describe("station_0")


def test_entities_are_raw_unless_a_mode_is_named():
    assert make_scenario("relay", {"layout": "entities"}).settings.observation == "raw"
    with pytest.raises(InputError, match="cannot go with observation='features'"):
        relay_v0.env(layout="entities", observation="features")


def test_a_users_problem_has_only_rows():
    class Still(Dynamics):
        agents, actions = ("one",), 1
        act = end_round = observe = metrics = None

    with pytest.raises(InputError, match="has no layout='entities'"):
        Problem("still", Still, {"gain": "None."}).configure({"layout": "entities"})


def test_a_schedule_that_has_no_room_says_so():
    tasks = [task(0, 0, 10 + n, 11 + n, 1) for n in range(40)]
    env = tasking_v0.gym_env(instance=instance([responder(0)], tasks), layout="entities")
    env.reset()
    for _ in tasks:
        seen = env.step(1)[0]
    assert seen["agents"][0, env.entity_names["agents"].index("stops")] == 41  # with its home
    assert seen["schedule"][:, 3].tolist() == list(range(49, 17, -1))


def test_a_stored_tasking_config_may_call_its_distribution_layout():
    settings = make_scenario("tasking", {"preset": "paper", "layout": "mixed"}).settings
    assert (settings.distribution, settings.layout) == ("mixed", "rows")


class WithOnes(BaseParallelWrapper):
    def reset(self, seed=None, options=None):
        observations, infos = self.env.reset(seed=seed, options=options)
        return self.widened(observations), infos

    def step(self, actions):
        observations, *rest = self.env.step(actions)
        return self.widened(observations), *rest

    def widened(self, observations):
        return {
            agent: seen | {"places": np.pad(seen["places"], ((0, 0), (0, 1)), constant_values=1)}
            for agent, seen in observations.items()
        }


def test_a_wrapper_may_change_the_entities():
    plain = {"layout": "entities", "communities": 4, "stations": 2}
    scenarios = [make_scenario("dispatch", plain | {"wrapper": w}) for w in (WithOnes, None)]
    wrapped, bare = (scenario.simulator(3) for scenario in scenarios)
    for simulator in (wrapped, bare):
        simulator.seed(0)
        simulator.reset()
        simulator.play(np.ones((3, 2), np.int64))
    seen = wrapped.team_observations()
    assert seen in observation_space(wrapped, 3, 2)
    assert seen["places"][..., -1].all()
    assert_equal(seen | {"places": seen["places"][..., :-1]}, bare.team_observations())
    assert changes_observations(scenarios[0])
    assert not changes_observations(
        make_scenario("dispatch", plain | {"wrapper": BaseParallelWrapper})
    )
