import copy
import math

import numpy as np
import pytest
from cases.tasking import instance, responder, task
from hypothesis import given
from hypothesis import strategies as st
from playing import record_episode, simulator_of

from reliefzoo.envs import tasking_v0
from reliefzoo.evaluation import audit


def play(given, bids=None, **config):
    """Each task's (responder, begin) or None, and the environment. By default all bid 1."""
    env = tasking_v0.parallel_env(instance=given, **config)
    env.reset(seed=0)
    for row in bids or [[1] * len(env.agents)] * len(given["tasks"]):
        env.step(dict(zip(env.agents, row, strict=True)))
    return [a and (a.responder, a.begin) for a in env.plan().assignments], env


@pytest.mark.parametrize(
    ("bids", "winner"),
    [([8, 1, 1], 0), ([2, 2, 2], 1), ([2, 1, 2], 2), ([3, 0, 0], 0), ([0, 0, 0], None)],
)
def test_the_highest_bid_wins_then_the_shortest_leg_then_the_lowest_index(bids, winner):
    given = instance([responder(3), responder(1), responder(-1)], [task(0, 0, 5, 9, 1)])
    assert play(given, [bids])[0] == [None if winner is None else (winner, 5)]


def test_a_task_takes_the_first_gap_that_fits_and_moves_nothing():
    # At 1 per hour from 0, the first two tasks leave gaps from hour 0 to 5 and from 6 to 10.
    # Task 2 fits both, and takes the first: there at 1, done at 2, and on to 2 in time.
    # Task 3 would be done at 2 + 2 + 1 = 5 and back at 2 too late, so it begins at 6 + 1.
    # Task 4 would fit only if task 1 began later, as its window allows.
    tasks = [
        task(2, 0, 5, 6, 1),
        task(2, 0, 10, 20, 1),
        task(1, 0, 0, 30, 1),
        task(3, 0, 0, 30, 1),
        task(3, 0, 8, 10, 1.5),
    ]
    plan, env = play(instance([responder(0)], tasks))
    assert plan == [(0, 5), (0, 10), (0, 1), (0, 7), None]
    # The final route is 0, 1, 2, 3, 2, although the legs at the time were 2, 0, 1 and 1.
    assert env.metrics() == {"acceptance_rate": 0.8, "movement_cost": 1.0, "hours_served": 4.0}


def test_nobody_sets_off_before_the_task_arrives():
    assert play(instance([responder(0, speed=2)], [task(4, 7, 7, 20, 1)]))[0] == [(0, 9)]
    assert play(instance([responder(0, speed=2)], [task(4, 7, 7, 9.9, 1)]))[0] == [None]


@pytest.mark.parametrize(("arrival", "second"), [(5.5, (0, 5.5)), (6.5, None)])
def test_nobody_turns_round_on_the_way(arrival, second):
    # To begin at x = 4 at hour 10, the responder leaves home at 6.
    tasks = [task(4, 0, 10, 11, 1), task(0, arrival, arrival, 9, 0.25)]
    assert play(instance([responder(0)], tasks))[0] == [(0, 10), second]


def test_an_exact_fit_survives_rounding():
    tasks = [task(0, 0, 0.3, 0.4, 0.1), task(0, 0, 0.1, 0.3, 0.2)]
    assert play(instance([responder(0)], tasks))[0] == [(0, 0.3), (0, 0.1)]


def test_a_task_needs_all_its_capabilities_in_one_responder():
    crews = [responder(0, [0]), responder(0, [62]), responder(5, [0, 3, 62])]
    tasks = [task(0, 0, 9, 10, 1, needs) for needs in ([0, 62], [0, 1], [])]
    assert play(instance(crews, tasks))[0] == [(2, 9), None, (0, 9)]


def test_with_nothing_accepted_the_movement_cost_is_null():
    _, env = play(instance([responder(0)], [task(0, 0, 0, 1, 1, [4])]))
    assert env.metrics() == {"acceptance_rate": 0, "movement_cost": None, "hours_served": 0}


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (task(0, 3, 2, 9, 1), "task 1 opens at 2, before it arrives at 3"),
        (task(0, 3, 3, 4, 1.001), "task 1 has a duration of 1.001, longer than its window"),
        (task(0, 3, 5, 4, 0), "task 1 has a duration of 0, longer than its window"),
        (task(0, 1, 3, 9, 1), "task 1 is out of order"),
        (task(0, 3, 3, 9, -1), r"tasks\[1\].duration is -1"),
        (task(math.nan, 3, 3, 9, 1), r"tasks\[1\].at\[0\] is NaN"),
        (task(0, 3, 3, 9, 1, [63]), r"tasks\[1\].needs\[0\] is 63"),
    ],
)
def test_an_invalid_task_is_refused_with_its_number(bad, words):
    with pytest.raises(ValueError, match=words):
        tasking_v0.env(instance=instance([responder(0)], [task(0, 2, 2, 3, 1), bad]))


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"needs": 6}, "needs is 6, but there are only 5"),
        ({"preset": "paper", "skills": 3}, "skills is 3"),
        ({"preset": "paper", "slack": None}, "needs a slack"),
        ({"preset": "paper", "gap": 1e-6}, "limit of 1,000,000 tasks"),
        ({"area": [1, 0, 0, 1]}, "not in the order"),
        ({"instance": instance([responder(0, speed=0)], [])}, r"responders\[0\].speed is 0"),
        ({"instance": instance([responder(0, [1])], [], capability_names=["a"])}, "has 1 entries"),
    ],
)
def test_bad_settings_are_refused(config, words):
    with pytest.raises(ValueError, match=words):
        tasking_v0.env(**config)


def test_speed_overrides_an_instances_own():
    assert play(instance([responder(0)], [task(6, 0, 0, 9, 1)]), speed=3)[0] == [(0, 2)]


def test_rewards_add_up_to_the_hours_served_if_asked():
    env = tasking_v0.parallel_env(objective="hours_served", reward="individual", tasks=40)
    _, rewards = record_episode(env, 0)
    assert rewards.sum() == pytest.approx(env.metrics()["hours_served"])
    assert rewards.sum() != pytest.approx(40 * env.metrics()["acceptance_rate"])


def earliest_feasible_begin(given, assignments, number, who):
    """By trial: the audit judges each moment at which the responder could first be there."""
    new, crew = given["tasks"][number], given["responders"][who]
    origins = [(crew["home"], 0)] + [
        (old["at"], held["begin"] + old["duration"])
        for old, held in zip(given["tasks"], assignments, strict=True)
        if held and held["responder"] == who
    ]
    trips = [max(free, new["arrival"]) + math.dist(at, new["at"]) for at, free in origins]
    for begin in sorted(max(new["start"], trip) for trip in trips):
        trial = copy.copy(assignments)
        trial[number] = {"responder": who, "begin": begin}
        if audit({"instance": given, "plan": {"assignments": trial}}).passed:
            return begin
    return None


@given(st.integers(0, 10**6))
def test_offers_are_exactly_what_the_audit_allows(seed):
    # Small whole numbers make ties, exact fits and tasks that take no time.
    rng, tasks = np.random.default_rng(seed), []
    for arrival in np.sort(rng.integers(6, size=10)).tolist():
        x, lead, room, duration, need = rng.integers([3, 8, 4, 3, 2]).tolist()
        start = arrival + lead
        tasks.append(task(x, arrival, start, start + duration + room, duration, [need]))
    given = instance([responder(0, [0, 1]), responder(2)], tasks)
    env = tasking_v0.parallel_env(instance=given)
    env.reset()
    for number in range(len(tasks)):
        assignments = env.plan().to_json()["assignments"]
        for who, offer in enumerate(env.view().offers):
            expected = earliest_feasible_begin(given, assignments, number, who)
            assert (offer["begin"] if offer["feasible"] else None) == expected
        env.step(dict(zip(env.agents, rng.integers(3, size=2).tolist(), strict=True)))
    assert audit({"instance": given, "plan": env.plan(), "metrics": env.metrics()}).passed


def test_rows_show_who_would_hold_the_task():
    # The usual task takes 1 hour, so a leg of h hours shows as h / 4.
    given = instance([responder(2), responder(3), responder(1)], [task(0, 0, 5, 9, 1)])
    env = tasking_v0.env(instance={**given, "area": [0, 0, 3, 0]}, bids=3)
    env.reset()

    def column(name):
        return env.last()[0]["observation"][:, env.feature_names.index(name)].tolist()

    assert column("assigned") == [0, 1, 1, 1]
    assert column("just_leads") == [0, 1, 0, 0]
    env.step(2)
    assert column("leg") == [0.5, 0.5, 0.5, 0.75]  # the longer leg loses a tie
    assert column("just_leads") == [0, 0, 0, 1]
    env.step(0)
    assert column("leg") == [0.5, 0.5, 0.25, 0.25]
    assert column("advantage") == pytest.approx([2 / 3] * 4)


def test_observations_are_free_of_units():
    env = tasking_v0.parallel_env(tasks=30)
    scaled = tasking_v0.parallel_env(
        tasks=30, area=[0, 0, 2e4, 2e4], speed=2e4 / 60, gap=5, lead=30, window=108
    )
    seen, other = env.reset(seed=0)[0], scaled.reset(seed=0)[0]
    while env.agents:
        for agent in env.agents:
            assert seen[agent]["observation"] == pytest.approx(
                other[agent]["observation"], abs=1e-5
            )
        actions = dict.fromkeys(env.agents, 1)
        seen, other = env.step(actions)[0], scaled.step(actions)[0]


def test_the_final_potential_does_not_depend_on_the_actions():
    given = drawn(tasks=30).to_json()
    eager, idle = (simulator_of(play(given, [[bid] * 8] * 30)[1]).shaping() for bid in (1, 0))
    assert eager == idle != 0


def drawn(seed=0, **config):
    env = tasking_v0.env(**config)
    env.reset(seed=seed)
    return env.instance()


def test_the_city_follows_its_description():
    city = drawn(tasks=6000)
    assert [r.home for r in city.responders[:5]] == pytest.approx(
        np.array([(-5, -4), (4, 5), (6, -5), (-4, 6), (-5, -4)])
    )
    assert [r.capabilities for r in city.responders[2:5]] == [[0, 4], [1, 2], [0, 3, 4]]
    needs = np.bincount([t.needs[0] for t in city.tasks]) / 6000
    assert needs == pytest.approx([0.35, 0.25, 0.2, 0.1, 0.1], abs=0.02)
    times = [(t.start - t.arrival, t.end - t.start, t.duration) for t in city.tasks]
    means = [city.tasks[-1].arrival / 6000, *np.mean(times, axis=0)]
    assert means == pytest.approx([1 / 12, 0.5, 1.8, 0.8], rel=0.04)
    assert list(dict(city.forecast).values()) == pytest.approx([1 / 12, 0.5, 1.8, 0.8])
    # Within 2σ lie 86.5% of a hot spot's 0.8 · 0.4, and 9π / 400 of the scattered 0.2.
    near = np.mean([math.dist(t.at, (-5, -4)) < 3 for t in city.tasks])
    assert near == pytest.approx(0.291, abs=0.02)


def test_the_papers_sweeps_are_settings():
    week = drawn(preset="paper", gap=4, slack=0.3, capabilities=20, responders=2, area="globe")
    assert [t.arrival for t in week.tasks] == list(range(4, 169, 4))
    assert [t.duration / (t.end - t.start) for t in week.tasks] == pytest.approx([0.3] * 42)
    assert [len(r.capabilities) for r in week.responders] == [1, 1]
    assert 10 < week.count_capabilities() <= 20
    assert 100 < max(abs(t.at[0]) for t in week.tasks) <= 180
    assert drawn(preset="paper", responders=1).tasks == drawn(preset="paper").tasks
    assert {len(t.needs) for t in drawn(needs=2).tasks} == {2}


def test_a_log_gives_each_episode_a_stretch_of_its_tasks():
    tasks = [{**task(n, 10 * n, 10 * n + 1, 10 * n + 3, 2), "name": f"call {n}"} for n in range(6)]
    log = instance([responder(0)], tasks, redraw={"tasks": 4}, notes=["a log"])
    firsts = set()
    for seed in range(20):
        episode = drawn(seed, instance=log)
        first = int(episode.tasks[0].at[0])
        firsts.add(first)
        assert [t.name for t in episode.tasks] == [f"call {first + n}" for n in range(4)]
        assert [(t.arrival, t.start, t.end) for t in episode.tasks[:2]] == [(0, 1, 3), (10, 11, 13)]
        assert (episode.redraw, episode.notes) == (None, ["a log"])
    assert firsts == {0, 1, 2}
    whole = drawn(instance=log, redraw=False)
    assert (len(whole.tasks), whole.redraw) == (6, None)


def test_variety_gives_each_episode_its_own_forecast():
    env, windows = tasking_v0.parallel_env(variety=4, tasks=2000), []
    for seed in range(8):
        env.reset(seed=seed)
        drawn = env.instance()
        windows.append(drawn.forecast.window)
        lengths = [each.end - each.start for each in drawn.tasks]
        assert np.mean(lengths) == pytest.approx(drawn.forecast.window, rel=0.05)
        assert drawn.tasks[-1].arrival / 2000 == pytest.approx(drawn.forecast.gap, rel=0.1)
    assert 1.8 / 4 <= min(windows) < 1.8 < max(windows) <= 1.8 * 4
