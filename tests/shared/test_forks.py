"""Forks of every problem: fair, blind, audited, and of no effect on the original."""

import copy
import pickle
from functools import partial

import numpy as np
import pytest
from cases.tasking import EDGES
from numpy.testing import assert_equal
from playing import simulator_of
from scipy.stats import ks_2samp

from reliefzoo.baselines import Rollout, Rule, builtin_rule, make_policy
from reliefzoo.baselines.core.policies.resolving import default_policies
from reliefzoo.envs import InputError, dispatch_v0, operation_v0, recovery_v0, relay_v0, tasking_v0
from reliefzoo.evaluation import benchmark, evaluate, run, sweep
from reliefzoo.evaluation.core.auditing import audit_plan

DISPATCH = {"communities": 8, "stations": 2, "slots": 6, "budget": 25}
MAP = {
    "communities": [[0, 0], [1, 0], [0, 2], [3, 3]],
    "stations": [{"start": 0, "budget": 9}, {"start": 3, "budget": 9}],
    "weights": [[1, 1, 1, 1]] * 6,
}
DRAWN_MAP = MAP | {"redraw": {"people": [1, 9, 3, 2], "task_share": 0.5, "hot_spots": 1}}
TASKING = {"responders": 2, "tasks": 7}
RELAY = {"size": 4, "responders": 20, "relays": 3, "range": 2.5}
FAULTS = {"breakdown_rate": 0.1}
# Between them, they have every kind of future and of hidden present.
CASES = {
    "hot spots": (dispatch_v0, DISPATCH | {"hot_spots": 1, "task_share": 0.2, "growth": 0.2}),
    "uneven": (dispatch_v0, DISPATCH | {"unevenness": 1.5, "fade": 0.3} | FAULTS),
    "region": (dispatch_v0, {"towns": "haiti", "slots": 6, "task_share": 0.3, "hot_spots": 2}),
    "imported map": (dispatch_v0, {"instance": DRAWN_MAP}),
    "city": (tasking_v0, TASKING | {"variety": 10}),
    "paper": (tasking_v0, TASKING | {"preset": "paper"}),
    "mixed": (tasking_v0, TASKING | {"distribution": "mixed", "variety": 10}),
    "relay": (relay_v0, RELAY | FAULTS),
    "operation": (operation_v0, {"communities": 5, "slots": 8, "sos": 30, "severity_spread": 2}),
}
ROUNDS = 3  # before the fork


def act(batch):
    """A policy that depends on all of the observation, and on nothing else."""
    seen = batch.observe()
    masks, rows = seen["action_mask"], seen.get("observation")
    if rows is None or rows.ndim == masks.ndim:  # there is no row per action
        return (masks * (2 + np.sin(np.arange(masks.shape[-1])))).argmax(-1)
    return (masks * (99 + rows @ np.sin(np.arange(rows.shape[-1])))).argmax(-1)


def midway(module, config, count=1, seed=0):
    batch = module.vector_env(count, **config)
    batch.reset(seed=seed)
    for _ in range(ROUNDS):
        batch.step(act(batch))
    return batch


def finish(batch):
    """Each environment's score at the end of its episode."""
    scores = np.full(batch.num_envs, np.nan)
    for _ in range(1000):
        *_, terminated, truncated, infos = batch.step(act(batch))
        scores = np.where(np.isnan(scores) & (terminated | truncated), infos["score"], scores)
        if not np.isnan(scores).any():
            return scores
    raise AssertionError("The episodes do not end.")


def next_state_and_score(batch):
    batch.step(act(batch))
    return batch.state(), finish(batch)


@pytest.mark.parametrize("case", CASES)
def test_forks_are_fair(case):
    """Given the present, the true future must look like one more fork."""
    batch = midway(*CASES[case], count=250)
    present = batch.state()
    played = [next_state_and_score(batch.fork(8, env, index=env)) for env in range(250)]
    states, scores = map(np.array, zip(*played, strict=True))
    true_state, true_score = next_state_and_score(batch)
    assert ks_2samp(true_score, scores[:, 0], method="asymp").pvalue > 0.01
    assert (scores.std(axis=1) > 0).mean() > 0.5
    surprise = true_state - states.mean(axis=1, dtype=np.float64)
    # The last would show if forks forgot what lasts, such as the place of a hot spot.
    gaps = np.column_stack(
        [
            true_score - scores.mean(axis=1),
            true_score**2 - (scores**2).mean(axis=1),
            surprise,
            (surprise * (present - present.mean(axis=0))).sum(axis=1),
        ]
    )
    assert (abs(gaps.mean(axis=0)) <= 4 * gaps.std(axis=0) / 250**0.5 + 1e-6).all()


def test_breakdowns_and_lost_links_have_their_rates_from_the_next_round_on():
    config = DISPATCH | {"stations": 6, "observation": "local", "radio_range": None}
    batch = midway(dispatch_v0, config | {"link_loss": 0.3, "breakdown_rate": 0.2})
    forks, failed = batch.fork(4000, seed=0), batch.view().failed
    one, other = np.flatnonzero(~failed)[:2]
    assert failed.any()
    assert (forks.links() == batch.links()).all()
    forks.step(np.zeros((4000, 6), int))
    out = np.array([simulator_of(forks).view(env).failed for env in range(4000)])
    assert out.mean(axis=0) == pytest.approx(np.where(failed, 1, 0.2), abs=0.025)
    assert forks.links()[:, one, other].mean() == pytest.approx(0.8 * 0.8 * 0.7, abs=0.025)


def change_the_future(batch):
    """In the simulator's own arrays, in every way that the problem has one."""
    simulator = simulator_of(batch)
    world = simulator.world()
    simulator.progress["stream"], simulator.progress["key"] = 5, 6
    if hasattr(world, "breakdowns") and simulator.scenario.settings.breakdown_rate:
        world.breakdowns[world.breakdowns > ROUNDS] = ROUNDS + 1
    if hasattr(world, "link_seed") and simulator.scenario.settings.link_loss:
        world.link_seed[:] = 7
    if hasattr(world, "arrivals"):
        world.arrivals[ROUNDS + 1 :], world.hot_spots[ROUNDS + 1 :] = 0.123, 0.5
    if hasattr(world, "tasks"):
        world.tasks[ROUNDS + 1 :] = world.tasks[ROUNDS]
        world.task_spots[ROUNDS + 1 :] *= 0
    if hasattr(world, "rng"):
        world.rng[:] = 8
    if hasattr(world, "messages"):
        future = world.messages[world.now["appeared"] :]
        future["kind"], future["community"], future["born"] = 1, 2, ROUNDS
        world.now["message_count"] = len(world.messages)


LOSSY = {"observation": "local", "link_loss": 0.5}
WITH_LINKS = {f"{n}, local": (CASES[n][0], CASES[n][1] | LOSSY) for n in ("uneven", "relay")}


@pytest.mark.parametrize("case", CASES | WITH_LINKS)
def test_forks_are_blind(case):
    batch = midway(*(CASES | WITH_LINKS)[case], seed=2)
    other = copy.deepcopy(batch)
    change_the_future(other)
    ours, theirs = (simulator_of(each.fork(3, seed=2)) for each in (batch, other))
    assert_equal(*([*each.batch, *each.buffers, each.progress] for each in (ours, theirs)))
    assert batch.instance() not in [ours.instance(env) for env in range(3)]
    # Nor is any random state of the original anywhere in a fork.
    simulator, held = simulator_of(batch), pickle.dumps(batch.fork(1))
    world, secrets = simulator.world(), [simulator.progress[n] for n in ("stream", "key")]
    secrets += [world.rng, world.now["seed"]] if hasattr(world, "rng") else []
    secrets += [world.link_seed] if case in WITH_LINKS else []
    assert [secret for secret in secrets if secret.tobytes() in held] == []
    for _ in range(2):
        for each in (batch, other):
            each.step(act(each))
    assert (batch.state() != other.state()).any()


@pytest.mark.parametrize("play", ["simultaneous", "turns"])
def test_forks_start_at_the_present_pass_the_audit_and_leave_the_original_alone(
    problem, module, small, play
):
    batch, untouched = (module.vector_env(2, play=play, **small) for _ in range(2))
    for each in (batch, untouched):
        each.reset(seed=1)
        each.step(act(each))
    batch.metrics(1)  # which relay keeps, and forks must not share
    forks = batch.fork(3, seed=0, index=1)
    for name, seen in batch.observe().items():
        assert_equal(forks.observe()[name], np.stack([seen[1]] * 3))
    assert (forks.plan(2), forks.metrics(2)) == (batch.plan(1), batch.metrics(1))
    forks.step(act(forks))
    for each in (forks.fork(1, seed=0, index=2), forks):
        scores = finish(each)
        _, rewards, terminated, _, infos = each.step(act(each))
        assert (rewards.any(), terminated.all()) == (False, True)
        assert_equal(infos["score"], scores)
        for ended in (each, each.fork(each.num_envs)):
            for env in range(ended.num_envs):
                episode = ended.instance(env), ended.plan(env), ended.metrics(env)
                assert audit_plan(problem, *episode).violations == []
    assert_equal(finish(batch), finish(untouched))
    assert_equal(batch.reset(), untouched.reset())


def test_a_seed_fixes_the_futures_and_same_future_shares_one(problem, module):
    env = module.parallel_env()
    env.reset(seed=0)

    def futures(*choices, **named):
        forks = env.fork(3, *choices, **named)
        return {forks.instance(index).digest() for index in range(3)}

    assert futures(1) == futures(1)
    assert len(futures(same_future=True)) == 1
    drawn = futures(0) | futures(1) | futures() | futures() | {env.instance().digest()}
    assert len(drawn) == (1 if problem.name == "recovery" else 13)


@pytest.mark.parametrize("interface", ["env", "gym_env"])
def test_forks_of_turns_go_on_within_the_round_and_keep_the_options(interface):
    env = getattr(dispatch_v0, interface)(max_cycles=1, strict=True, **DISPATCH | {"budget": 0})
    env.reset(seed=0)
    env.step(0)
    forks = env.fork(2)
    with pytest.raises(InputError, match="station_1 is masked"):
        forks.step(forks.action_masks().argmin(axis=1))
    assert forks.step([0, 0])[3].all()


def test_a_fork_of_a_mix_or_of_changed_settings_is_that_of_its_case_alone():
    cases = [DISPATCH, {"instances": [DRAWN_MAP]}, DISPATCH | {"stations": 3, "communities": 5}]
    batch = dispatch_v0.vector_env(6, mix=cases)
    batch.reset(seed=10)
    batch.configure(fade=0.5)
    batch.step(np.zeros(batch.action_space.shape, int))
    for env in range(3, 6):
        alone = dispatch_v0.vector_env(1, **cases[env % 3])
        alone.reset(seed=10 + env)
        alone.step(np.zeros(alone.action_space.shape, int))
        ours, theirs = batch.fork(2, 0, index=env), alone.fork(2, 0)
        assert_equal(finish(ours), finish(theirs))
        assert ours.instance(1) == theirs.instance(1)


def test_what_has_no_other_future_is_refused(problem, module, cases):
    env = module.parallel_env(**cases.SMALL)
    env.reset(seed=0)
    env = module.parallel_env(instance=env.instance())
    env.reset()
    if module is recovery_v0:
        assert env.fork(2).instance(1) == env.instance()
    else:
        with pytest.raises(InputError, match="cannot be forked: it records its"):
            env.fork(1)


def test_a_recorded_part_of_the_future_is_refused():
    for module, instance, part in (
        (dispatch_v0, DRAWN_MAP | {"breakdowns": [None, 4]}, "breakdowns"),
        (dispatch_v0, DRAWN_MAP | {"link_seed": 1}, "link_seed"),
        (tasking_v0, EDGES["a log"]["instance"], "tasks"),
    ):
        with pytest.raises(InputError, match=f"records its {part}"):
            midway(module, {"instance": instance}).fork(1)


def test_bad_calls_are_refused():
    batch = midway(dispatch_v0, DISPATCH, count=2)
    other = make_policy("greedy", midway(tasking_v0, TASKING))
    for call, message in (
        (lambda: batch.fork(0), "^n "),
        (lambda: batch.fork(1, seed=-1), "^seed "),
        (lambda: batch.fork(1, index=2), "^index "),
        (lambda: midway(dispatch_v0, {}).fork(10**6), "more than the limit"),
        (lambda: batch.fork(1).reset(), "call observe"),
        (lambda: batch.fork(1).configure(budget=1), "no next episode"),
        (lambda: make_policy(other, batch.fork(1)), "does not play these forks"),
    ):
        with pytest.raises(InputError, match=message):
            call()


# Policies.


class Peeking(Rule):
    def __init__(self, settings, first, rng):
        super().__init__(settings, first, rng)
        self.fork(1)

    def decide(self, view):
        assert_equal(self.fork(2).view(1).weights, view.weights)
        return view.positions + 1


def test_a_rule_forks_its_own_environment_of_a_batch():
    batch = dispatch_v0.vector_env(3, **DISPATCH)
    policy = make_policy(Peeking, batch)
    batch.reset(seed=0)
    assert batch.step(policy())[1].all()


def test_tables_mark_the_policies_that_fork(few_episodes, tmp_path):
    results = evaluate("dispatch", [Peeking, "stay"], episodes=2, **DISPATCH)
    assert [d.get("uses_simulator") for d in results["details"].values()] == [True, None]
    swept = sweep("dispatch", [Peeking], over={"budget": [1, 2]}, episodes=2, slots=3)
    for report in (results, run("dispatch", Peeking, **DISPATCH), swept):
        assert "central, uses the simulator" in report._text()
    scored = benchmark("dispatch-features", Peeking, out=tmp_path)["tasks"]["dispatch-features"]
    assert scored["policies"]["Peeking"]["marks"] == ["uses the simulator"]


@pytest.mark.parametrize("mode", ["local", "sensed"])
def test_a_rule_cannot_fork_where_the_present_is_a_secret(mode):
    with pytest.raises(InputError, match="the present is a secret too"):
        evaluate("dispatch", Peeking, episodes=1, observation=mode, **DISPATCH)
    with pytest.raises(InputError, match="rollout needs the whole present"):
        evaluate("dispatch", "rollout", episodes=1, observation=mode, **DISPATCH)


def test_a_rule_cannot_fork_through_a_wrapper_or_within_a_round():
    with pytest.raises(InputError, match="without the wrapper"):
        evaluate("dispatch", "rollout", episodes=1, wrapper=lambda env: env, **DISPATCH)
    env = dispatch_v0.gym_env(**DISPATCH)
    env.reset(seed=0)
    env.step(0)
    with pytest.raises(InputError, match="start of a round"):
        make_policy(Peeking, env).act()


def test_a_rule_takes_its_memory_to_forks_and_keeps_its_own():
    """primal-dual must go on with the prices that it has reached."""
    batch = dispatch_v0.vector_env(2, preset="scarce")
    policy = make_policy("primal-dual", batch)
    batch.reset(seed=0)
    for _ in range(8):
        batch.step(policy())
    forks = batch.fork(3, seed=0, index=1)
    continued, fresh = make_policy(policy, forks), make_policy("primal-dual", forks)
    assert_equal(continued(), [policy()[1]] * 3)
    assert (fresh() != continued()).any()
    for _ in range(5):
        forks.step(continued())
    for _ in range(32):
        infos = batch.step(policy())[-1]
    usual = evaluate("dispatch", "primal-dual", preset="scarce", episodes=2, seed=0)
    assert infos["score"] == pytest.approx(
        usual["policies"]["primal-dual"]["total_weight"]["values"]
    )
    batch.reset(seed=5)  # of which the policy remembers nothing yet
    assert_equal(make_policy(policy, batch.fork(1))()[0], policy()[0])


def test_a_policy_on_forks_leaves_the_memory_of_a_users_object_alone():
    class Counting:
        def reset(self):
            self.rounds = 0

        def __call__(self, observations):
            self.rounds += 1
            return dict.fromkeys(observations, 0)

    env, own = dispatch_v0.parallel_env(**DISPATCH), Counting()
    policy = make_policy(own, env)
    env.reset(seed=0)
    for _ in range(3):
        env.step(policy())
    make_policy(policy, env.fork(1))()
    assert own.rounds == 3


def test_rollout_plays_the_edge_cases_and_only_when_it_is_named(problem, config, edges_only):
    if "instance" in config and problem.name != "recovery":
        with pytest.raises(InputError, match="cannot be forked"):
            evaluate(problem.id, "rollout", episodes=1, **config)
        return
    quick = partial(builtin_rule(problem.id, "rollout"), changes=1, futures=1, horizon=2)
    assert run(problem.id, quick, **config)["uses_simulator"]
    assert "rollout" not in default_policies(problem.configure())


@pytest.mark.parametrize("base", ["stay", "random", "pretrained", "rollout"])
def test_rollout_takes_any_base_and_repeats_itself(base):
    quick = partial(Rollout, changes=1, futures=1, horizon=2)
    policy = partial(quick, base=partial(quick, base="greedy") if base == "rollout" else base)
    first, second = (run("dispatch", policy, **DISPATCH | {"slots": 3}) for _ in range(2))
    assert first["plan"] == second["plan"]


@pytest.mark.parametrize(
    ("env", "base", "config"),
    [
        ("dispatch", "primal-dual-scaled", {"slots": 12, "budget": 9}),
        ("tasking", "greedy", {"tasks": 50, "responders": 2, "skills": 5, "gap": 0.15}),
        ("relay", "gico", {"size": 5, "responders": 24, "relays": 3}),
    ],
)
def test_rollout_beats_its_base(env, base, config):
    policy = partial(builtin_rule(env, "rollout"), futures=2, horizon=2)
    results = evaluate(env, {base: base, "rollout": policy}, episodes=12, seed=0, **config)
    assert results["comparisons"][0]["low"] > 0
