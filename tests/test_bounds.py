"""No audited plan passes a solver's bound, and no time limit costs a solver its floor."""

import itertools
import threading
import time

import numpy as np
import pytest
from cases import tasking
from numba import njit
from numba.extending import overload

from reliefzoo.baselines import Solution, recovery, solve
from reliefzoo.baselines.core.solvers.milp import Program
from reliefzoo.baselines.core.solvers.solutions import judged
from reliefzoo.baselines.recovery.sites import sites_of_instance
from reliefzoo.envs import dispatch_v0, recovery_v0
from reliefzoo.envs.core.compiled import clock
from reliefzoo.envs.recovery.settings import Settings
from reliefzoo.evaluation import audit, catalog, evaluate, run
from reliefzoo.evaluation.dispatch.audit import audit as audit_dispatch

ROUNDING = 1e-12


def weights(rng, *shape):
    """From 1e-6 to 1e9: of all sizes, of one size, or light but for one."""
    style = rng.integers(3)
    if style == 0:
        return 10 ** rng.uniform(-6, 9, shape)
    drawn = rng.uniform(1, 10, shape) * 10.0 ** rng.integers(-6, 9 if style == 1 else 1)
    if style == 2:
        drawn.flat[rng.integers(drawn.size)] = 10.0 ** rng.integers(5, 10)
    return drawn


def tiny_dispatch(rng):
    unit = 10.0 ** rng.integers(-4, 6)
    return {
        "instance": {
            "communities": (unit * rng.uniform(0, 10, (4, 2))).tolist(),
            "stations": [{"start": s, "budget": unit * rng.uniform(0, 12)} for s in range(2)],
            "weights": weights(rng, 4, 4).tolist(),
            "growth": [None, 0.5][rng.integers(2)],
        }
    }


def tiny_tasking(rng):
    durations, tasks = np.minimum(weights(rng, 6), 1e9), []
    unit = min(np.median(durations), 1e8)
    for arrival, duration in zip(np.sort(unit * rng.uniform(0, 3, 6)), durations, strict=True):
        start = arrival + unit * rng.uniform(0, 1)
        end = min(start + duration + unit * rng.uniform(0, 3), 1e9)
        place = unit * rng.uniform(0, 3)
        tasks.append(tasking.task(place, arrival, start, end, min(duration, end - start)))
    crews = [tasking.responder(0), tasking.responder(3 * unit)]
    objective = "hours_served" if rng.random() < 0.8 else "acceptance_rate"
    return {"instance": tasking.instance(crews, tasks), "objective": objective}


def tiny_relay(rng):
    """Relay has no weights but head counts."""
    steps = []
    for _ in range(3):
        crowds = (10 ** rng.uniform(0, 3, (4, 3)) * (rng.random((4, 3)) < 0.5)).astype(int)
        crowds[rng.integers(4), rng.integers(3)] += 1
        steps.append({"intensity": [[9] * 3] * 4, "responders": crowds.tolist()})
    instance = {
        "range": rng.uniform(0.8, 2),
        "capacity": int(10 ** rng.uniform(0, 3)),
        "speed": [None, 1][rng.integers(2)],
        "relays": [[0, 0], [2, 2]],
        "steps": steps,
    }
    objective = ["coverage", "throughput"][rng.integers(2)]
    if rng.random() < 0.5:
        instance |= {"backhaul": rng.uniform(0.5, 4), "gateway": rng.uniform(0, 3, 2).tolist()}
    if rng.random() < 0.5:
        instance["breakdowns"] = rng.integers(0, 5, 2).tolist()
    return {"instance": instance, "objective": objective}


TINY = {"dispatch": tiny_dispatch, "tasking": tiny_tasking, "relay": tiny_relay}


def policies(env):
    """A fixed instance cannot be forked."""
    return [name for name in catalog()["environments"][env]["policies"] if name != "rollout"]


def scores_and_bounds(env, names, **config):
    results = evaluate(env, names, episodes=1, **config)
    found = results["policies"].items()
    scores = {name: each[results["headline"]]["values"][0] for name, each in found}
    bounds = {name: each["bound"]["values"][0] for name, each in found if "bound" in each}
    return {name: score for name, score in scores.items() if score is not None}, bounds


@pytest.mark.parametrize(("env", "seed"), list(itertools.product(TINY, range(12))))
def test_no_policy_passes_a_bound(env, seed):
    config, names = TINY[env](np.random.default_rng(seed)), policies(env)
    if "backhaul" in config["instance"]:
        names.remove("pretrained")  # no shipped network takes the numbers that backhaul adds
    scores, bounds = scores_and_bounds(env, names, **config)
    assert max(scores.values()) <= min(bounds.values()) * (1 + ROUNDING)


@pytest.mark.parametrize("seed", range(12))
def test_dispatchs_bound_is_the_optimum_with_fade_drones_and_breakdowns(seed):
    rng = np.random.default_rng(seed)
    instance = tiny_dispatch(rng)["instance"]
    instance |= {
        "env": "dispatch",
        "weights": (rng.random((3, 4)) * (rng.random((3, 4)) < 0.6)).tolist(),
        "drones": [{"start": 0, "budget": 1e12}],
        "breakdowns": [[0, 1, 2, None][each] for each in rng.integers(4, size=3)],
        "fade": None if instance["growth"] else rng.random(),
    }
    names = [name for name in policies("dispatch") if name != "pretrained"]
    scores, bounds = scores_and_bounds("dispatch", names, instance=instance)

    def routes(station):
        lasts = {None: 3}.get(instance["breakdowns"][station], instance["breakdowns"][station])
        return [
            (*r, None, None, None)[:3] for r in itertools.product([None, *range(4)], repeat=lasts)
        ]

    given = dispatch_v0.Instance(**instance)
    plans = itertools.product(routes(0), routes(1))
    audits = (
        audit_dispatch(given, dispatch_v0.Plan(served=[*zip(*p, strict=True)])) for p in plans
    )
    best = max(found.metrics["total_weight"] for found in audits if found.passed)
    assert max(scores.values()) == pytest.approx(best) == scores["offline"]
    assert best * (1 - ROUNDING) <= bounds["offline"] <= best * (1 + 1e-6) + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_no_planners_tree_passes_recoverys_bound_on_trees(seed):
    rng = np.random.default_rng(seed)
    places, people = rng.uniform((520, -400), (1300, 400), (9, 2)).tolist(), weights(rng, 9)
    instance = recovery_v0.Instance(
        shelters=[{"at": at, "people": count} for at, count in zip(places, people, strict=True)],
        stations=[(0, 0)],
        budget=int(rng.integers(1, 12)),
    )
    solution, sites = recovery.offline(instance), sites_of_instance(instance)
    assert (solution.optimal, solution.bound_scope) == (True, "trees on PARP's graph")
    found = audit({"instance": instance, "plan": solution.plan}).metrics["population_ratio"]
    assert found == pytest.approx(solution.bound, rel=1e-9, abs=0)
    for planner in recovery.PLANNERS.values():
        members = planner(sites, Settings(), rng).tree.members[:9]
        assert people @ members / people.sum() <= solution.bound * (1 + ROUNDING)


def test_a_solution_still_unpacks_into_four():
    instance = tiny_dispatch(np.random.default_rng(0))["instance"]
    solution = solve("dispatch", "offline", instance)
    assert (len(solution), solution.bound_scope) == (4, None)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("is_served", [False, True])
def test_a_heavy_task_does_not_drown_the_light_ones(seed, is_served):
    light = run("dispatch", "stay", seed=seed, communities=5, stations=2, slots=6, budget=12)
    light = light["instance"]
    best = solve("dispatch", "offline", light, time_limit=600)
    heavy = {
        **light,
        "communities": [*light["communities"], (1e3, 1e3)],
        "stations": light["stations"] + [{"start": 5, "budget": 0}] * is_served,
        "weights": [[*row, 1e6 * (slot == 3)] for slot, row in enumerate(light["weights"])],
    }
    found = solve("dispatch", "offline", heavy, time_limit=600)
    score, wanted = (
        audit({"instance": given, "plan": solution.plan}).metrics["total_weight"]
        for given, solution in ((heavy, found), (light, best))
    )
    assert (best.optimal, found.optimal) == (True, True)
    assert score == pytest.approx(wanted + 1e6 * is_served, abs=1e-3)
    assert found.bound >= (wanted + 1e6 * is_served) * (1 - ROUNDING)


@pytest.mark.parametrize("seed", range(20))
def test_a_program_bounds_and_finds_the_best_knapsack(seed):
    rng, program = np.random.default_rng(seed), Program()
    gains, sizes = weights(rng, 10), rng.uniform(0, 1.3, 10)
    program.constrain(zip(map(program.variable, gains), sizes, strict=True), high=1)
    choices = np.array(list(itertools.product([0, 1], repeat=10)))
    best = (choices @ gains)[choices @ sizes <= 1].max()
    values, bound, closed = program.maximise(60)
    assert closed
    assert best <= bound <= best * (1 + 1e-9)
    assert values.round() @ gains == pytest.approx(best, rel=1e-9, abs=0)


def test_a_bound_below_a_score_is_an_error_and_one_just_above_stays():
    with pytest.raises(RuntimeError, match="proof is wrong"):
        judged(None, 21.44, 20.71, False)
    assert judged(None, 1e6, 1e6 + 0.7, False) == Solution(None, 1e6 + 0.7, False)
    assert judged(None, 1e9, 1e9 + 0.5, True) == Solution(None, 1e9 + 0.5, True)


@pytest.mark.parametrize("budget", [0, 1e-310])
def test_dispatch_with_next_to_no_budget_stays(budget):
    config = {"budget": budget, "communities": 12, "stations": 1, "slots": 6}
    scores, bounds = scores_and_bounds("dispatch", ["stay", "offline"], **config)
    assert scores["offline"] == scores["stay"] == pytest.approx(bounds["offline"])


@pytest.mark.parametrize(
    ("env", "solver", "config"),
    [
        ("dispatch", "offline", {}),
        ("dispatch", "offline", {"preset": "escalating"}),
        ("tasking", "offline", {}),
        ("tasking", "offline", {"objective": "hours_served"}),
        ("relay", "optimal", {"preset": "paper", "corners": 4}),
        ("recovery", "offline", {}),
        ("relay", "optimal", {"preset": "paper", "objective": "throughput"}),
    ],
    ids=str,
)
def test_with_no_time_a_solver_matches_every_quick_rule_and_still_bounds(env, solver, config):
    listed = catalog()["environments"][env]["policies"]
    slow = ("pretrained", "lookahead", "local-search", "rollout")
    rules = [name for name, each in listed.items() if each["online"] and name not in slow]
    scores, bounds = scores_and_bounds(env, [*rules, solver], time_limit=1e-9, **config)
    assert max(scores.values()) * (1 - ROUNDING) <= scores[solver] < bounds[solver]


def test_the_clock_stands_still_while_numba_compiles():
    seen = []

    def marker():
        """Numba calls its overload in the middle of compiling."""

    @overload(marker)
    def _():
        seen.append((clock.now(), clock.cpu_now()))
        time.sleep(0.01)
        seen.append((clock.now(), clock.cpu_now()))
        return lambda: None

    njit(lambda: marker())()
    assert len(set(seen)) == 1
    time.sleep(0.01)
    assert clock.now() > seen[0][0]


def test_an_alarm_stops_a_running_kernel():
    has_rung = clock.has_rung

    @njit(nogil=True)
    def wait(alarm):
        while not has_rung(alarm):
            pass

    with clock.alarm_at(clock.now() + 0.05) as alarm:
        waiting = threading.Thread(target=wait, args=(alarm,), daemon=True)
        waiting.start()
        waiting.join(120)
    assert not waiting.is_alive()
