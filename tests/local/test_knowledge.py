"""Who knows what, against a plain model of the four rules that keeps a dict per agent."""

import copy
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_equal
from playing import legal_actions

from reliefzoo.baselines import Rule, as_policy, make_policy
from reliefzoo.baselines.core.policies.resolving import default_policies
from reliefzoo.envs import dispatch_v0, relay_v0, tasking_v0
from reliefzoo.evaluation import evaluate, format_table, run

DISPATCH = {"communities": 12, "stations": 5, "slots": 8, "growth": 0.1, "task_share": 0.6}
RELAY = {"size": 6, "responders": 24, "relays": 5, "capacity": 3, "corners": 4}
CASES = [(dispatch_v0, DISPATCH), (relay_v0, RELAY)]
RANGES = st.fixed_dictionaries(
    {"sight": st.sampled_from([0, 1, 1.6, 2.5]), "radio_range": st.sampled_from([0, 2, 3, 4.5])}
)
ROUNDS = 6


def rules(module):
    names = default_policies(module.PROBLEM.configure({"observation": "local"}))
    return [name for name in names if name not in ("random", "pretrained")]


def facts(view):
    """Where things and agents are, each one's report, and the ages of those."""
    if isinstance(view, dispatch_v0.View):
        agents = list(zip(view.positions, view.travelled, strict=True))
        reports, ages = [*view.weights, *agents], [*view.ages, *view.station_ages]
        return view.places, view.places[view.positions], reports, ages
    squares = zip(view.responders.flat, view.intensity.flat, strict=True)
    centres = np.argwhere(np.ones(view.ages.shape)) + 0.5
    reports, ages = [*squares, *map(tuple, view.positions)], [*view.ages.flat, *view.relay_ages]
    return centres, view.positions, reports, ages


class Model:
    def __init__(self, view, sight, radio_range):
        things, agents, reports, _ = facts(view)
        starts = {len(things) + k: (0, reports[len(things) + k]) for k in range(len(agents))}
        self.known = [dict(starts) for _ in agents]
        self.sight, self.radio_range, self.round = sight + 1e-9, radio_range + 1e-9, -1
        self.learned = [set() for _ in agents]  # every (round, thing) that has reached each

    def open_round(self, view):
        self.round += 1
        things, agents, reports, _ = facts(view)
        links = nx.Graph()
        for one, here in enumerate(agents):
            seen = [k for k, at in enumerate(things) if math.dist(here, at) <= self.sight]
            self.known[one] |= {k: (self.round, reports[k]) for k in (*seen, len(things) + one)}
            self.learned[one] |= {(self.round, k) for k in seen}
            near = [k for k, at in enumerate(agents) if math.dist(here, at) <= self.radio_range]
            links.add_edges_from((one, other) for other in near)
        self.groups = {k: sorted(group) for group in nx.connected_components(links) for k in group}
        pooled = [[self.known[m].items() for m in self.groups[k]] for k in range(len(agents))]
        self.known = [
            dict(sorted((r for items in each for r in items), key=lambda r: r[1][0]))
            for each in pooled
        ]
        self.learned = [
            set().union(*(self.learned[m] for m in self.groups[k])) for k in range(len(agents))
        ]


@pytest.mark.parametrize(("module", "config"), CASES)
@given(seed=st.integers(0, 999), ranges=RANGES)
def test_each_agent_knows_just_what_the_rules_say(module, config, seed, ranges):
    env, rng = (
        module.parallel_env(observation="local", **config, **ranges),
        np.random.default_rng(0),
    )
    observations, _ = env.reset(seed=seed)
    model = Model(env.view(), **ranges)
    while env.agents and model.round < ROUNDS:
        model.open_round(env.view())
        for index, agent in enumerate(env.agents):
            view = env.view(agent=agent)
            _, _, reports, ages = facts(view)
            found = {k: (model.round - a, reports[k]) for k, a in enumerate(ages) if a < math.inf}
            assert found == model.known[index]
            assert not np.any([reports[k] for k, age in enumerate(ages) if age == math.inf])
            assert view.members.tolist() == model.groups[index]
        observations = env.step(legal_actions(observations, rng))[0]


@pytest.mark.parametrize(("module", "config"), CASES)
def test_without_memory_only_this_rounds_reports_and_the_starts_are_known(module, config):
    env = module.parallel_env(observation="local", remember=False, radio_range=2, **config)
    observations, rng = env.reset(seed=1)[0], np.random.default_rng(0)
    start = Model(env.view(), 1.6, 2)
    for done in range(4):
        model = copy.deepcopy(start)
        model.round = done - 1
        model.open_round(env.view())
        for agent, known in zip(env.agents, model.known, strict=True):
            _, _, reports, ages = facts(env.view(agent=agent))
            assert {k: (done - a, reports[k]) for k, a in enumerate(ages) if a < math.inf} == known
        observations = env.step(legal_actions(observations, rng))[0]


@pytest.mark.parametrize(
    ("env", "rules", "config"),
    [
        ("relay", ["lookahead"], RELAY | {"radio_range": 2, "futures": 2}),
        ("dispatch", ["paced", "patient", "scout"], DISPATCH | {"slots": 20, "link_loss": 0.5}),
    ],
)
def test_a_plan_that_a_group_shares_is_the_one_that_each_member_would_make(
    monkeypatch, env, rules, config
):
    config = config | {"observation": "local", "episodes": 4, "seed": 0}
    shared = evaluate(env, rules, **config)["policies"]
    monkeypatch.setattr("reliefzoo.baselines.core.policies.written.GroupRule", type(None))
    assert evaluate(env, rules, **config)["policies"] == shared


def trace(module, instance, ranges, actions, rule, layout="rows"):
    """The first agent's observations and its rule's decisions, while all take given actions."""
    env = module.parallel_env(instance=instance, observation="local", layout=layout, **ranges)
    policy, (observations, _), found = make_policy(rule, env), env.reset(seed=0), []
    for joint in actions:
        found.append((observations[env.agents[0]], policy()[env.agents[0]]))
        observations = env.step(joint)[0]
    return found


@pytest.mark.parametrize(("module", "config"), CASES)
@settings(max_examples=12)
@given(seed=st.integers(0, 999), ranges=RANGES)
def test_what_an_agent_has_not_sensed_or_heard_changes_nothing(module, config, seed, ranges):
    config = {**config, "growth": None} if module is dispatch_v0 else config
    env, rng = (
        module.parallel_env(observation="local", **config, **ranges),
        np.random.default_rng(0),
    )
    observations, _ = env.reset(seed=seed)
    model, actions = Model(env.view(), **ranges), []
    while env.agents and len(actions) < ROUNDS:
        model.open_round(env.view())
        actions.append(legal_actions(observations, rng))
        observations = env.step(actions[-1])[0]

    instance = env.instance().to_json()
    other = copy.deepcopy(instance)
    for when, thing in np.ndindex(len(actions), len(facts(env.view())[0])):
        if (when, thing) in model.learned[0]:
            continue
        if module is dispatch_v0:
            other["weights"][when][thing] += 50 * rng.random()
        else:
            for grid in other["steps"][when].values():
                grid[thing // config["size"]][thing % config["size"]] += int(rng.integers(1, 4))
    assert other != instance or len(model.learned[0]) == len(actions) * len(facts(env.view())[0])
    for rule in rules(module):
        expected = trace(module, instance, ranges, actions, rule)
        assert_equal(trace(module, other, ranges, actions, rule), expected, err_msg=rule)
    assert_equal(
        *(trace(module, it, ranges, actions, rule, "entities") for it in (other, instance))
    )


def line_of_stations(far_weight):
    """Stations 3 apart at 0, 3 and 6. Only the last sees the task at 7."""
    return {
        "communities": [[0, 0], [3, 0], [6, 0], [7, 0], [20, 0]],
        "stations": [{"start": start, "budget": budget} for start, budget in enumerate((30, 0, 0))],
        "weights": [[0.1, 0, 0, far_weight, 0]] * 3,
    }


def line_of_relays(far_responders):
    grid = [[0]] * 7 + [[far_responders]]
    step = {"intensity": [[9]] * 8, "responders": [[1], *grid[1:]]}
    return {
        "range": 1.5,
        "capacity": 5,
        "speed": 1,
        "relays": [[0, 0], [3, 0], [6, 0]],
        "steps": [step],
    }


@pytest.mark.parametrize(
    ("module", "line"), [(dispatch_v0, line_of_stations), (relay_v0, line_of_relays)]
)
@pytest.mark.parametrize(("radio_range", "is_heard"), [(3, True), (2.9, False)])
def test_what_a_teammate_senses_is_heard_over_two_hops(module, line, radio_range, is_heard):
    def first_agents(amount):
        env = module.parallel_env(
            instance=line(amount), observation="local", radio_range=radio_range
        )
        return env.reset()[0][env.possible_agents[0]]["observation"]

    assert np.array_equal(first_agents(0), first_agents(2)) != is_heard
    if module is dispatch_v0:
        episode = run(
            "dispatch",
            "primal-dual",
            instance=line(2),
            observation="local",
            radio_range=radio_range,
        )
        assert episode["plan"]["served"][0][0] == (3 if is_heard else 0)


@pytest.mark.parametrize("layout", ["rows", "entities"])
def test_a_teammates_unheard_move_changes_nothing(layout):
    def after(action):
        env = dispatch_v0.parallel_env(
            instance=line_of_stations(1),
            observation="local",
            radio_range=0,
            budget=30,
            layout=layout,
        )
        policy = make_policy("scout", env)
        env.reset()
        policy()
        seen = env.step({"station_0": 0, "station_1": action, "station_2": 0})[0]["station_0"]
        return seen, policy()["station_0"], env.view(agent="station_0")._asdict()

    assert_equal(after(5), after(0))


@pytest.mark.parametrize(("module", "config"), [*CASES, (tasking_v0, {"tasks": 12})])
@pytest.mark.parametrize("layout", ["rows", "entities"])
def test_within_a_round_an_agent_learns_nothing_of_earlier_moves(module, config, layout):
    config = config | {"layout": layout}
    turns, rng = module.env(observation="local", **config), np.random.default_rng(0)
    rounds = module.parallel_env(observation="local", **config)
    turns.reset(seed=0)
    observations, _ = rounds.reset(seed=0)
    while rounds.agents:
        actions = legal_actions(observations, rng)
        for agent, action in actions.items():
            assert_equal(turns.observe(agent), observations[agent])
            turns.step(action)
        observations = rounds.step(actions)[0]


@pytest.mark.parametrize("layout", ["rows", "entities"])
@given(seed=st.integers(0, 999))
@settings(max_examples=10)
def test_a_sealed_bidder_knows_nothing_of_its_teammates_schedules(layout, seed):
    def first_responders(others_bid):
        env = tasking_v0.parallel_env(observation="local", layout=layout, tasks=15, responders=3)
        found = []
        policy, (observations, _) = make_policy("threshold", env), env.reset(seed=seed)
        while env.agents:
            view = env.view(agent="responder_0")._asdict()
            found.append((observations["responder_0"], policy()["responder_0"], view))
            # It wins every other task that it can. Teammates take the rest, or leave them.
            own = 8 * (len(found) % 2)
            actions = {**dict.fromkeys(env.agents, others_bid), "responder_0": own}
            observations = env.step(actions)[0]
        return found, env.metrics()["acceptance_rate"]

    (busy, more), (idle, fewer) = first_responders(1), first_responders(0)
    assert more > fewer
    assert_equal(busy, idle)


@pytest.mark.parametrize(("module", "config"), CASES)
def test_with_unlimited_sight_and_radio_a_local_rule_is_the_central_one(module, config):
    for rule in rules(module):
        local = run(
            module.PROBLEM.id, rule, observation="local", sight=None, radio_range=math.inf, **config
        )
        central = run(module.PROBLEM.id, rule, **config)
        assert local["plan"] == central["plan"], rule
        assert (local["control"], central["control"]) == ("decentralised", "central")


@pytest.mark.parametrize("rule", ["greedy", "primal-dual", "paced", "patient", "scout"])
def test_members_arrive_at_one_plan_and_so_never_collide(rule):
    env = dispatch_v0.parallel_env(observation="local", preset="escalating", stations=8, budget=40)
    policy, linked = make_policy(rule, env), 0
    for seed in range(3):
        env.reset(seed=seed)
        while env.agents:
            actions = policy()
            for group in {tuple(env.view(agent=agent).members) for agent in env.agents}:
                targets = [target for k in group if (target := actions[f"station_{k}"])]
                assert len(set(targets)) == len(targets)
                linked += len(targets) > 1
            env.step(actions)
    assert linked > 10


def test_a_users_rule_is_decentralised_by_the_same_adapter():
    class Heaviest(Rule):
        def decide(self, view):
            return [view.weights.argmax() + 1] * 3

    options = {"instance": line_of_stations(2), "budget": 30, "observation": "local"}
    assert run("dispatch", Heaviest, **options)["plan"]["served"][0] == [3, 3, 3]
    assert run("dispatch", Heaviest, radio_range=0, **options)["plan"]["served"][0] == [0, 0, 3]


def test_a_policy_that_needs_more_is_refused_by_name_and_left_out_by_default():
    options = {"observation": "local", "tasks": 5, "episodes": 1}
    with pytest.raises(ValueError, match="meek needs every responder's schedule"):
        evaluate("tasking", "meek", **options)
    played = set(evaluate("tasking", **options)["policies"])
    assert played - {"pretrained"} == {"random", "greedy", "threshold"}


def test_policies_of_different_modes_share_a_table():
    policies = {"central": "paced", "local": as_policy("paced", observation="local")}
    results = evaluate("dispatch", policies, episodes=2, **DISPATCH)
    alone = evaluate("dispatch", "paced", episodes=2, observation="local", **DISPATCH)
    assert (
        results["policies"]["local"] == alone["policies"]["paced"] != results["policies"]["central"]
    )
    assert "local plays with observation=local" in format_table(results)
    with pytest.raises(ValueError, match="observation='local'"):
        make_policy(policies["local"], dispatch_v0.parallel_env())


def test_on_a_real_map_the_default_ranges_scale_and_given_ones_do_not():
    def sight(**config):
        env = dispatch_v0.parallel_env(observation="local", **config)
        env.reset(seed=0)
        view = env.view(agent="station_0")
        return view.sight, view.mean_distance, env.instance()

    scaled, mean_distance, instance = sight(preset="noto")
    assert scaled == pytest.approx(1.6 * mean_distance / 5.214) == sight(instance=instance)[0]
    assert sight(preset="noto", sight=1.6)[0] == sight(side=20)[0] == 1.6


@pytest.mark.parametrize("mode", ["local", "sensed"])
def test_info_changes_only_between_rounds(mode):
    config = {"observation": mode, "stations": 3, "communities": 4, "budget": 12}
    rounds, turns = dispatch_v0.parallel_env(**config), dispatch_v0.env(**config)
    single, batch = dispatch_v0.gym_env(**config), dispatch_v0.vector_env(1, play="turns", **config)
    opening = rounds.reset(seed=0)[1]["station_0"]
    turns.reset(seed=0)
    own, listed = single.reset(seed=0)[1], batch.reset(seed=0)[1]
    for shift in range(8):
        actions = {agent: 1 + (n + shift) % 4 for n, agent in enumerate(rounds.agents)}
        for agent, action in actions.items():
            assert turns.infos[agent] == opening == {name: own[name] for name in opening}
            assert {name: listed[name][0] for name in opening} == opening
            turns.step(action)
            own, listed = single.step(action)[4], batch.step(np.array([action]))[4]
        opening = rounds.step(actions)[4]["station_0"]
    assert opening["score"] > 0
    assert opening["masked_actions"] > 0
