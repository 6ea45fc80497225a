"""The best plan found with all tasks known and any start times, and a proven upper bound.

Nobody sets off for a task before it has arrived, as in online play. A search gives the plan, and
prices give the bound. Where windows are tight, an integer program closes any gap that is left.
"""

import math

import numpy as np

from reliefzoo.baselines.core.solvers.rule_plans import ScoredPlan, best_of, play_rules
from reliefzoo.baselines.core.solvers.solutions import CLOSED_GAP, Solution, judged, reaches
from reliefzoo.baselines.tasking.meek import Meek
from reliefzoo.baselines.tasking.offline import exact
from reliefzoo.baselines.tasking.offline.case import Case, total_gain
from reliefzoo.baselines.tasking.offline.prices import lagrangian_bound
from reliefzoo.baselines.tasking.offline.search import anneal
from reliefzoo.baselines.tasking.simple import Greedy, Random, Threshold
from reliefzoo.envs.core.arrays import Record
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.tasking.dynamics import NONE, TASK
from reliefzoo.envs.tasking.records import responder_records, task_records
from reliefzoo.envs.tasking.schema import Assignment, Instance, Plan
from reliefzoo.envs.tasking.settings import Settings

MAX_OFFLINE_TASKS = 20_000
_QUICK_TRIALS, _FULL_TRIALS = 50, 2_000  # per task


def solve(instance: Instance, settings: Settings, rng: np.random.Generator) -> Solution:
    if len(instance.tasks) > MAX_OFFLINE_TASKS:
        raise InputError(
            f"offline takes at most {MAX_OFFLINE_TASKS:,} tasks, not {len(instance.tasks):,}. "
            'Use fewer, for example with "redraw" in the instance.'
        )
    if not instance.tasks:
        return Solution(Plan(assignments=[]), 0.0, optimal=True)
    deadline = now() + settings.time_limit
    counts_tasks = settings.objective == "acceptance_rate"
    leaders = [Threshold, Greedy] if counts_tasks else [Greedy, Threshold]
    online = best_of(play_rules([*leaders, Meek, Random], instance, settings, rng))
    case = make_case(instance, counts_tasks)
    visits, bound, timed_out = _optimise(case, counts_tasks, deadline - now(), rng)
    assignments = [
        None if responder == NONE else Assignment(responder=responder, begin=begin)
        for responder, begin in visits[["responder", "begin"]][: len(case.gains)].tolist()
    ]
    unit = len(case.gains) if counts_tasks else 1
    found = ScoredPlan(total_gain(case, visits) / unit, Plan(assignments=assignments))
    score, plan = best_of([found, online])
    return judged(plan, score, bound / unit, timed_out)


def make_case(instance: Instance, counts_tasks: bool) -> Case:
    tasks, responders = task_records(instance.tasks), responder_records(instance.responders)
    nodes = np.zeros(len(tasks) + len(responders), TASK)
    nodes[: len(tasks)] = tasks
    nodes["x"][len(tasks) :], nodes["y"][len(tasks) :] = responders["x"], responders["y"]
    gains = np.ones(len(tasks)) if counts_tasks else tasks["duration"].copy()
    servable = np.zeros(len(tasks), np.bool_)
    for held in np.unique(responders["capabilities"]):
        servable |= tasks["needs"] & ~held == 0
    return Case(nodes, responders, gains * servable)


def _optimise(
    case: Case, whole: bool, seconds: float, rng: np.random.Generator
) -> tuple[Record, float, bool]:
    """Routes, a bound, and whether time ran out. If gains are `whole`, bounds are rounded down."""

    def after(share: float) -> float:
        return start + share * seconds

    def lowered(proven: float) -> float:
        return min(bound, math.floor(proven + 1e-4) if whole and proven < math.inf else proven)

    def better(found: Record | None) -> Record:
        return visits if found is None else max(visits, found, key=lambda v: total_gain(case, v))

    def is_closed() -> bool:
        return reaches(total_gain(case, visits), bound)

    start, tasks, bound = now(), len(case.gains), float(case.gains.sum())
    visits, cut_short = anneal(case, _QUICK_TRIALS * tasks, bound, rng, after(0.15))
    if not is_closed():
        floor = total_gain(case, visits)
        enough = floor + 0.99 if whole else floor * (1 + CLOSED_GAP)
        proven, unfinished = lagrangian_bound(case, floor, enough, (now() + after(1.0)) / 2)
        bound, cut_short = lowered(proven), cut_short or unfinished
    if now() >= after(0.8):  # too late to build the program
        cut_short = True
    elif not is_closed() and (arcs := exact.find_arcs(case)):
        found, proven, closed = exact.solve(case, arcs, after(0.8) - now())
        visits, bound = better(found), lowered(proven)
        cut_short |= not closed
    if not is_closed():
        found, unfinished = anneal(case, _FULL_TRIALS * tasks, bound, rng, after(1.0))
        visits, cut_short = better(found), cut_short or unfinished
    return visits, bound, cut_short
