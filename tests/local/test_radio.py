"""What an agent senses, who hears whom, and how messages reach a policy."""

import math
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_equal
from pettingzoo.utils.wrappers import BaseParallelWrapper
from playing import legal_actions, record_episode

from reliefzoo.baselines import Rule, as_policy, make_policy, team
from reliefzoo.envs import dispatch_v0, relay_v0, tasking_v0
from reliefzoo.evaluation import evaluate, run

SENSED = {"preset": "drones", "observation": "sensed", "slots": 8, "task_share": 0.5}
FAULTS = {"link_loss": 0.3, "breakdown_rate": 0.05}
AGENTS, STATIONS = 5, 3
WEIGHT = list(dispatch_v0.OBSERVATIONS["sensed"]).index("weight")
SEEDS = st.integers(0, 999)


def started(module=dispatch_v0, seed=0, **config):
    env = module.parallel_env(**config)
    env.reset(seed=seed)
    return env


@pytest.mark.parametrize(
    ("module", "config"),
    [(dispatch_v0, SENSED), (dispatch_v0, SENSED | {"observation": "local"}), (relay_v0, {})],
)
@settings(max_examples=10)
@given(seed=SEEDS, loss=st.sampled_from([0, 0.3]))
def test_a_message_reaches_just_the_working_agents_in_range(module, config, seed, loss):
    config = {"observation": "local", "radio_range": 5, "breakdown_rate": 0.05} | config
    env, rng = module.parallel_env(link_loss=loss, **config), np.random.default_rng(seed)
    observations, _ = env.reset(seed=seed)
    breakdowns = np.array(env.instance().breakdowns, float)
    for done in range(6):
        view = env.view()
        places = view.positions
        if module is dispatch_v0:
            places = view.places[[*view.positions, *view.drone_positions]]
        works = ~(breakdowns <= done)
        near = np.array([[math.dist(one, other) <= 5 for other in places] for one in places])
        possible = near & works & works[:, None] & ~np.eye(AGENTS, dtype=bool)
        messages = rng.uniform(-1, 1, (AGENTS, 3))
        inbox, heard = env.exchange(messages)
        assert_equal(heard, env.links())
        assert_equal(heard, heard.T & possible if loss else possible)
        assert not inbox[~heard].any()
        assert np.abs(inbox - messages)[heard].max(initial=0) <= 1 / 255 + 1e-6
        observations = env.step(legal_actions(observations, rng))[0]


def test_the_link_seed_alone_decides_which_links_are_lost():
    def links(instance, actions_seed):
        config = {"observation": "local", "radio_range": None, "link_loss": 0.3}
        env = started(seed=actions_seed, instance=instance, **config)
        rng, found = np.random.default_rng(actions_seed), []
        while env.agents:
            found.append(env.links()[np.triu_indices(12, 1)])
            env.step({agent: rng.integers(31) for agent in env.agents})
        return np.array(found)

    instance = started(observation="local", stations=12, link_loss=0.3).instance().to_json()
    up = links(instance, 1)
    assert_equal(up, links(instance, 2))
    assert up.mean() == pytest.approx(0.7, abs=0.03)
    assert (up[1:] & up[:-1]).mean() == pytest.approx(0.49, abs=0.03)  # anew in each round
    assert (up != links(instance | {"link_seed": 1}, 1)).any()


def test_a_lost_link_joins_no_group():
    env = started(observation="local", radio_range=None, link_loss=1)
    assert [env.view(agent=a).members.tolist() for a in env.agents] == [[k] for k in range(5)]


def test_a_number_carries_one_byte():
    env = started(**SENSED, radio_range=None, bandwidth=4000)
    inbox, _ = env.exchange(np.tile(np.linspace(-1, 1, 4000), (AGENTS, 1)))
    assert np.unique(inbox[0, 1]) == pytest.approx(np.linspace(-1, 1, 256), abs=1e-6)


@pytest.mark.parametrize(
    ("messages", "error"),
    [
        (np.zeros((5, 33)), "33 numbers, and bandwidth is 32"),
        (np.zeros((4, 2)), r"shape \(5, at most 32\)"),
        (np.zeros(5), "shape"),
        ([["a"]] * 5, "numbers"),
        ([[0], [0, 1], [0], [0], [0]], "array of numbers"),
        (np.full((5, 2), 1.01), "1.01. Its numbers must lie from -1 to 1"),
        (np.full((5, 2), np.nan), "nan"),
        (np.full((5, 2), -1e300), "from -1 to 1"),
    ],
)
def test_a_bad_message_is_refused_and_does_not_use_up_the_exchange(messages, error):
    env = started(**SENSED)
    with pytest.raises(ValueError, match=error):
        env.exchange(messages)
    assert env.exchange(np.zeros((5, 2)))[0].shape == (5, 5, 2)


def test_links_need_radios():
    with pytest.raises(ValueError, match="need observation='local' or 'sensed', not 'raw'"):
        started(observation="raw").links()
    with pytest.raises(ValueError, match="tasking have no radios"):
        started(tasking_v0, observation="local").links()


@pytest.mark.parametrize("make", ["parallel_env", "env", "gym_env", "vector_env"])
@pytest.mark.parametrize("source", ["preset", "instances"])
def test_every_interface_has_one_exchange_per_round(make, source):
    reference, batch = started(seed=4, **SENSED, **FAULTS), (1,) * (make == "vector_env")
    listed = {"instances": [reference.instance()], "observation": "sensed", "radio_range": 6}
    config = SENSED | FAULTS if source == "preset" else listed | {"link_loss": 0.3}
    env, messages = getattr(dispatch_v0, make)(*batch, **config), np.eye(AGENTS)
    env.reset(seed=4)
    for _ in range(3):
        found = env.exchange(messages.reshape(*batch, 5, 5))
        assert_equal(
            found, [part.reshape(*batch, *part.shape) for part in reference.exchange(messages)]
        )
        with pytest.raises(ValueError, match="has had its exchange"):
            env.exchange(messages.reshape(*batch, 5, 5))
        reference.step(idle := dict.fromkeys(reference.agents, 0))
        steps = {"parallel_env": [idle], "vector_env": [np.zeros((1, 5), int)]}
        for action in steps.get(make, [0] * AGENTS):
            env.step(action)
    env.exchange(messages.reshape(*batch, 5, 5))
    env.reset(seed=4)
    env.exchange(messages.reshape(*batch, 5, 5))


def last_look(instance, rounds, index, layout="rows"):
    """An agent's observation and view after these rounds of actions."""
    senses = {"observation": "sensed", "sight": 1, "radio_range": 4, "link_loss": 0.3}
    env = started(instance=instance, layout=layout, **senses)
    for actions in rounds:
        seen = env.step(dict(zip(env.agents, actions, strict=True)))[0]
    agent = env.agents[index]
    return env, seen[agent], env.view(agent=agent)._asdict()


@given(seed=SEEDS, index=st.integers(0, AGENTS - 1), has_top=st.booleans())
def test_nothing_that_an_agent_does_not_sense_now_changes_what_it_is_given(seed, index, has_top):
    source, rng = dispatch_v0.parallel_env(**SENSED, **FAULTS), np.random.default_rng(seed)
    rounds = record_episode(source, seed, rounds=3)[0]
    instance = (
        source.instance().to_json() | {"fade": None} | ({} if has_top else {"top_weight": None})
    )
    env, seen, view = last_look(instance, rounds, index)
    truth = env.view()
    here = truth.places[[*truth.positions, *truth.drone_positions][index]]
    sight = 1 if index < STATIONS else 3.5
    sees = (np.hypot(*(truth.places - here).T) <= sight) & ~truth.failed[index]
    assert_equal(view["weights"], truth.weights * sees)
    assert_equal(seen["observation"][1:, env.feature_names.index("seen")], sees)
    top = 1 if has_top else (truth.weights * sees).max() or 1
    assert seen["observation"][1:, WEIGHT] == pytest.approx(truth.weights * sees / top, abs=1e-6)

    # Change the past, the future, all that is out of sight, and how the others came to be here.
    weights = rng.random((8, 30))
    weights[3, sees] = truth.weights[sees]
    others, detours = np.arange(AGENTS) != index, rounds.copy()
    moves_last = others & (rounds[-1] > 0)
    detours[:-1, moves_last] = rng.integers(31, size=(2, moves_last.sum()))
    unheard = others & ~env.links()[index]
    detours[:, unheard] = rng.integers(31, size=(3, unheard.sum()))
    out = [slot if slot is not None and slot <= 3 else 4 for slot in instance["breakdowns"]]
    breakdowns = np.where(unheard, 3, out).tolist()
    other = instance | {"weights": weights.tolist(), "breakdowns": breakdowns}
    assert_equal(last_look(other, detours, index)[1:], (seen, view))
    entities = last_look(instance, rounds, index, "entities")[1]
    assert_equal(last_look(other, detours, index, "entities")[1], entities)


def test_an_agent_is_told_where_the_teammates_that_it_hears_are():
    stations = [{"start": start, "budget": 9} for start in (0, 1, 2)]
    instance = {
        "communities": [[0, 0], [2, 0], [4, 0]],
        "stations": stations,
        "drones": [{"start": 0, "budget": 9}],
        "weights": [[0, 0, 0]],
    }
    env = dispatch_v0.parallel_env(instance=instance, observation="sensed", radio_range=2)
    rows = env.reset()[0]["station_0"]["observation"][1:]
    found = dict(zip(env.feature_names, rows.T, strict=True))
    # The mean distance is 8/3. Station 2 is two hops away, so it is not heard.
    assert found["rival"] == pytest.approx([3 / 7, 0, 3 / 7])
    assert found["second_rival"].tolist() == [1, 1, 1]
    assert found["partner"] == pytest.approx([0, 3 / 7, 3 / 5])
    assert env.view(agent="station_0").positions.tolist() == [0, 1, -1]


class Telling:
    """Each agent sends the weights that it sees, and goes to the heaviest that it is told of."""

    def speak(self, observation, state, episode_start):
        return observation["observation"][:, 1:, WEIGHT]

    def predict(self, observation, state=None, episode_start=None, inbox=None, heard=None):
        told = np.pad(inbox[:, :, :30].max(axis=1), ((0, 0), (1, 0)))
        return ((1 + told) * observation["action_mask"]).argmax(axis=1), state


class TellingRule(Rule):
    """The same."""

    def speak(self, view):
        return view.weights / view.top_weight

    def decide(self, view):
        told = np.pad(view.inbox[view.heard, :30].max(axis=0, initial=0), (1, 0))
        return np.full(AGENTS, told.argmax() * (not view.failed[view.agent]))


ROOMY = SENSED | FAULTS | {"budget": 999, "drone_budget": 999}


def by_hand(seed):
    env, model = dispatch_v0.parallel_env(**ROOMY), Telling()
    seen, _ = env.reset(seed=seed)
    while env.agents:
        batch = {key: np.array([own[key] for own in seen.values()]) for key in seen["drone_0"]}
        inbox, heard = env.exchange(model.speak(batch, None, None))
        actions, _ = model.predict(batch, inbox=inbox, heard=heard)
        seen = env.step(dict(zip(env.agents, actions, strict=True)))[0]
    return env


MIXED = team({"drone_*": Telling, "station_0": TellingRule, "*": Telling})


@pytest.mark.filterwarnings("ignore:These observations are not")
@pytest.mark.parametrize("policy", [Telling, TellingRule, MIXED], ids=["model", "rule", "team"])
def test_a_policy_speaks_as_it_would_in_a_loop_by_hand(policy):
    expected = [by_hand(seed) for seed in range(3)]
    scores = [env.metrics()["total_weight"] for env in expected]
    for wrapper in ({}, {"wrapper": BaseParallelWrapper}):
        results = evaluate("dispatch", {"it": policy}, episodes=3, seed=0, **ROOMY, **wrapper)
        assert results["policies"]["it"]["total_weight"]["values"] == pytest.approx(scores)
        assert results["details"]["it"]["control"] == "decentralised"

    batch = dispatch_v0.vector_env(3, **ROOMY)
    bound, (seen, _) = make_policy(policy, batch), batch.reset(seed=0)
    for _ in range(8):
        bound({**seen, "observation": seen["observation"] / 2})  # a second thought replaces this
        seen = batch.step(bound(seen))[0]
    assert [batch.plan(env) for env in range(3)] == [env.plan() for env in expected]

    turns = dispatch_v0.env(**ROOMY)
    bound = make_policy(policy, turns)
    turns.reset(seed=0)
    for agent in turns.agent_iter():
        turns.step(None if turns.terminations[agent] else bound.act())
    assert turns.plan() == expected[0].plan()


@pytest.mark.parametrize("env", ["dispatch", "relay"])
def test_a_silent_teammate_is_not_heard_and_padding_is_zero(env):
    mail = []

    class Listening(Rule):
        def speak(self, view):
            return [1.0] * view.agent or None

        def decide(self, view):
            mail.append((view.agent, view.heard.tolist(), view.inbox.sum(axis=1).tolist()))
            return np.zeros(AGENTS, int)

    policy = team({"*_4": "random", "*": Listening})
    game = started(
        {"dispatch": dispatch_v0, "relay": relay_v0}[env], observation="local", radio_range=None
    )
    make_policy(policy, game)()
    assert mail[2] == (2, [False, True, False, True, False], [0, 1, 0, 3, 0])


def test_a_policys_long_message_is_refused():
    for policy in (Telling, TellingRule):
        with pytest.raises(ValueError, match="30 numbers, and bandwidth is 8"):
            run("dispatch-drones-narrow", policy)


class Recalling(Telling):
    """Honest: it passes on what it heard, with noise and with rounding that follows its batch."""

    def speak(self, observation, state, episode_start):
        own = super().speak(observation, state, episode_start)
        noise = 0.1 * np.random.random(own.shape) + 1e-7 * np.sin(own.sum())  # noqa: NPY002
        return np.tanh(own + noise + (0 if state is None else state * ~episode_start[:, None]))

    def predict(self, observation, state=None, episode_start=None, deterministic=True, **mail):
        return super().predict(observation, **mail)[0], mail["inbox"].mean(axis=1)


class SpeakingForAll(Telling):
    def speak(self, observation, state, episode_start):
        own = super().speak(observation, state, episode_start)
        return own.reshape(-1, AGENTS, 30).max(axis=1).repeat(AGENTS, axis=0)


class ReadingOthersMail(Telling):
    def predict(self, observation, inbox, heard, episode_start=None):
        return super().predict(observation, inbox=np.roll(inbox, 1, axis=0))


class Overhearing(Telling):
    def speak(self, observation, state, episode_start):
        self.said = super().speak(observation, state, episode_start)
        return self.said

    def predict(self, observation, episode_start=None):
        teams = self.said.reshape(-1, AGENTS, 30)
        return super().predict(observation, inbox=teams.repeat(AGENTS, axis=0))


class SpeakingFromABoard(TellingRule):
    board: ClassVar = {}

    def speak(self, view):
        self.board[view.agent] = super().speak(view)
        return np.max([*self.board.values()], axis=0)


class SilentStations(Rule):
    def decide(self, view):
        return view.positions + 1


def details(policy, seed):
    found = evaluate("dispatch-drones", {"it": policy}, episodes=1, seed=seed, slots=10)
    return found["details"]["it"]


@pytest.mark.parametrize(
    "policy", [SpeakingForAll, ReadingOthersMail, Overhearing, SpeakingFromABoard]
)
def test_a_speaker_that_uses_what_it_was_not_given_is_caught(policy):
    assert [details(policy, seed)["control"] for seed in range(2)] == ["central"] * 2


@pytest.mark.parametrize(
    "policy", [Recalling, as_policy(Recalling(), deterministic=False), MIXED, SilentStations]
)
def test_no_honest_speaker_is_accused(policy):
    for seed in range(0, 30, 10):
        found = details(policy, seed)
        assert found["control"] == "decentralised"
        assert not any("unchecked" in note for note in found.get("notes", ()))
