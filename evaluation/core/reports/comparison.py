"""The results of `evaluate`, as a table with its notes."""

import json
import math
from collections.abc import Iterator, Mapping
from textwrap import shorten
from typing import Any

from reliefzoo.baselines.core.builtin import baselines_of
from reliefzoo.baselines.core.rules import Baseline
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import environment_ids, find_problem
from reliefzoo.evaluation.core.reports.formats import aligned, number, printable, with_interval
from reliefzoo.evaluation.core.reports.legend import legend
from reliefzoo.evaluation.core.reports.targets import Goal
from reliefzoo.evaluation.core.verdict import BOUND

Results = Mapping[str, Any]
NOT_AUDITED = "These scores are not audited: the problem has no audit."


def problem_of(results: Results) -> Problem | None:
    """None for a user's problem that is not registered here."""
    env_id = f"{results['env']}_v{results.get('env_version', 0)}"
    return find_problem(env_id) if env_id in environment_ids() else None


def _baselines(results: Results) -> Mapping[str, Baseline]:
    return baselines_of(problem) if (problem := problem_of(results)) else {}


def goal_of(results: Results) -> Goal | None:
    return Goal.of(problem_of(results), results["config"])


def _counts(results: Results) -> list[str]:
    """The settings that gave the user's instances another number of agents."""
    problem, config = problem_of(results), results["config"]
    if problem is None or "preset" in config:
        return []
    names = problem.settings.model_fields
    return [name for name in config if name in names and problem.settings.scope(name) == "count"]


def metric_label(results: Results) -> str:
    problem, name = problem_of(results), results["headline"]
    known = {**problem.part("optional_metrics"), **problem.metrics} if problem else {}
    is_ours = name in known and ":" not in results.get("added_metrics", {}).get(name, "")
    return str(known[name].label if is_ours else name)


def bound_scope(results: Results) -> str | None:
    """The plans that the problem's bound holds for, or None for all. It also takes an episode."""
    return next(filter(None, (each.bound_scope for each in _baselines(results).values())), None)


def bound_caveat(scope: str) -> str:
    return f"The bound holds only for {scope}. Other plans can score more."


def proven_bounds(results: Results) -> dict[str, Any]:
    """By policy: those of our solvers, if they are on the metric that is compared."""
    if "bound_on" in results:
        return {}
    pairs = results["policies"].items()
    return {
        n: s[BOUND] for n, s in pairs if BOUND in s and not results["details"][n].get("own_solver")
    }


def describe(results: Results, leave_out: tuple[str, ...] = ()) -> str:
    """Which environment, instances and seeds the results are of."""
    seeds, config, problem = results["seeds"], results["config"], problem_of(results)
    preset, listed = config.get("preset"), config.get("instances")
    parts = [
        f"preset {preset}" if preset else f"instances from {listed}" if listed else "given instance"
    ]
    parts = [results["env"], *parts * ("preset" not in leave_out and "instances" not in leave_out)]
    usual = (
        problem.configure(preset=preset).config()
        if problem and preset in (None, *problem.presets)
        else config
    )
    for name, value in config.items():
        if name == "wrapper":
            parts.append(f"through the wrapper {value}")
        elif name not in ("preset", "instance", "instances", *leave_out) and (
            value != usual.get(name) or name in _counts(results)
        ):
            parts.append(f"{name}={shorten(json.dumps(value), 30, placeholder='...')}")
    played = f"{len(seeds)} episodes, seeds {seeds[0]} to {seeds[-1]}"
    return f"{', '.join(parts)}: {played if len(seeds) > 1 else f'seed {seeds[0]}'}"


def _repeats(results: Results, name: str) -> bool:
    """Whether all the policy's episodes were one and the same, which gives no interval."""
    is_fixed = "instance" in results["config"] and "redrawn" not in results
    columns = (summary["values"] for summary in results["policies"][name].values())
    return is_fixed and len(results["seeds"]) > 1 and all(len(set(v)) == 1 for v in columns)


def headline_of(results: Results, name: str) -> dict[str, Any]:
    """A policy's summary of the headline metric, as tables and plots show it."""
    if (goal := goal_of(results)) and results["headline"] == goal.name:
        return cost_of(results, name, goal)
    return _as_shown(results, name, results["policies"][name][results["headline"]])


def cost_of(results: Results, name: str, goal: Goal) -> dict[str, Any]:
    """The same for the cost of reaching a target. Its nulls are shown apart, as misses."""
    return _as_shown(results, name, goal.cost(results, name) | {"nulls": 0})


def headline_misses(results: Results, name: str) -> int | None:
    """How many episodes missed the target, if the headline metric is its cost."""
    goal = goal_of(results)
    is_cost = goal and results["headline"] in (goal.name, goal.target.cost)
    return goal.misses(results, name) if goal and is_cost else None


def _as_shown(results: Results, name: str, summary: dict[str, Any]) -> dict[str, Any]:
    return summary | {"low": None, "high": None} if _repeats(results, name) else summary


def difference(results: Results, policy: str, against: str) -> dict[str, Any]:
    """The paired difference in the headline metric, whichever way round the results hold it."""
    found = next(
        each
        for each in results["comparisons"]
        if {each["policy"], each["against"]} == {policy, against}
    )
    if found["policy"] != policy:
        flipped = {"mean": found["mean"], "low": found["high"], "high": found["low"]}
        found = found | {key: None if value is None else -value for key, value in flipped.items()}
    has_none = _repeats(results, policy) and _repeats(results, against)
    return {**found, "low": None, "high": None} if has_none else dict(found)


def format_table(results: Results) -> str:
    """Means with 95% intervals, and paired differences from the paper's best algorithm present."""
    rows = table_rows(results)
    *_, controls, plays = zip(*rows[1:], strict=True)
    lines = map(printable, [*legend(controls, plays), *notes(results)])
    return "\n".join([printable(describe(results)), "", aligned(rows), "", *lines])


def table_rows(results: Results) -> list[list[str]]:
    headline, policies = results["headline"], results["policies"]
    scale = max(abs(summaries[headline]["mean"] or 0) for summaries in policies.values())
    goal = goal_of(results)
    # A mean of what was spent, with the misses, would be read as what is needed.
    hidden = (headline, BOUND, *([goal.name, goal.target.cost] if goal else []))
    others = [metric for metric in metric_names(results) if metric not in hidden]
    costs = {name: _goal_cells(results, name, goal) if goal else {} for name in policies}
    reference = _reference(results)
    versus = [f"vs {reference}"] if len(policies) > 1 else []
    rows = [["policy", headline, *versus, *costs[reference], *others, "control", "play"]]
    for name, summaries in policies.items():
        details = results["details"][name]
        gap = (
            ""
            if name == reference
            else with_interval(difference(results, name, reference), scale, "+")
        )
        rows.append(
            [
                name,
                with_interval(headline_of(results, name), scale),
                *([gap] if versus else []),
                *costs[name].values(),
                *(number(summaries[metric]["mean"]) for metric in others),
                control_of(results, name),
                details["play"] + ", sampled" * bool(details.get("sampled")),
            ]
        )
    return rows


def _goal_cells(results: Results, name: str, goal: Goal) -> dict[str, str]:
    cost = {goal.name: with_interval(cost_of(results, name, goal))}
    missed = {"missed": f"{goal.misses(results, name)} of {len(results['seeds'])}"}
    return missed if results["headline"] == goal.name else cost | missed


def metric_names(results: Results) -> list[str]:
    return list(
        dict.fromkeys(metric for summaries in results["policies"].values() for metric in summaries)
    )


def control_of(results: Results, name: str) -> str:
    """Central, decentralised or offline. Results of the first release tell it only in part."""
    details = results["details"][name]
    if "control" in details or details["play"] == "offline":
        return str(details.get("control", "offline"))
    is_rule = name in _baselines(results) and _baselines(results)[name].rule is not None
    return "central" if is_rule or details["play"] == "turns" else "not recorded"


def _reference(results: Results) -> str:
    builtin, policies, sign = (
        _baselines(results),
        results["policies"],
        -1 if "minimise" in results else 1,
    )
    papers = [
        n for n in policies if n in builtin and builtin[n].from_paper and builtin[n].is_online
    ]
    means = {name: policies[name][results["headline"]]["mean"] for name in papers}
    best = max(
        means, key=lambda n: -math.inf if means[n] is None else sign * means[n], default=None
    )
    return str(best or next(iter(policies)))


def notes(results: Results) -> Iterator[str]:
    if any(headline_of(results, name)["high"] is not None for name in results["policies"]):
        yield "± is a 95% interval" + (
            ", paired by seed for differences." if results["comparisons"] else "."
        )
    yield from setting_notes(results)
    for name in results["policies"]:
        yield from policy_notes(results, name, name)
    for folder, spread in results.get("training_seeds", {}).items():
        yield (
            f"{folder}, over {len(spread['runs'])} training seeds: {with_interval(spread)}, "
            f"interquartile mean {number(spread['interquartile_mean'])}."
        )


def setting_notes(results: Results) -> Iterator[str]:
    """What a reader should know of the episodes. It also takes the document of `run`."""
    count, distinct = len(results.get("seeds", ())), results.get("distinct_instances")
    if "minimise" in results:
        yield f"Less {results['headline']} is better."
    if results.get("audited") is False:
        yield NOT_AUDITED
    for name in _counts(results):
        yield (
            f"The number of {name} was set. The instance's first {name} stay, and any further "
            "ones are drawn as an import draws them, once for all episodes."
        )
    if goal := goal_of(results):
        yield from _goal_notes(results, goal)
    if "redrawn" in results:
        yield (
            f"The given {results['redrawn']} were not played: each episode draws its own, as the "
            "instance's `redraw` field asks. To play them as they stand, set redraw=false."
        )
    elif count > 1 and distinct == 1:
        yield "Every episode had the same instance, so there is no interval."
    elif count > 1 and "instance" in results["config"]:
        repeats = [_repeats(results, name) for name in results["policies"]]
        if all(repeats):
            yield "Every episode was the same, so there is no interval."
        else:
            yield "Every episode had the same instance, so intervals show only a policy's chance."
            yield from ["Where there is no interval, every episode was the same."] * any(repeats)
    elif distinct and distinct < count:
        yield f"Means and intervals are over the {distinct} distinct instances."


def _goal_notes(results: Results, goal: Goal) -> Iterator[str]:
    cost = goal.target.cost
    if "policies" not in results:
        if goal.is_missed(results["metrics"]):
            yield f"The plan misses {goal}, so {cost} is not what that target needs."
    elif any(goal.misses(results, name) for name in results["policies"]):
        yield (
            f"The mean of {goal.name} leaves out the episodes that missed {goal.target.setting}, "
            "which may be the hardest. So compare it only where few missed."
        )
        if results["headline"] == cost:
            yield f"The mean of {cost} counts those episodes with whatever they spent."


def policy_notes(results: Results, name: str, shown: str) -> Iterator[str]:
    """`shown` is the name as the sentences give it."""
    summaries, details, count = (
        results["policies"][name],
        results["details"][name],
        len(results["seeds"]),
    )
    if BOUND in summaries:
        bound = with_interval(
            summaries[BOUND] | ({"high": None} if _repeats(results, name) else {})
        )
        bound += f" for {results['bound_on']}" if "bound_on" in results else ""
        has_plan = any(
            each["mean"] is not None for metric, each in summaries.items() if metric != BOUND
        )
        if details.get("own_solver"):
            yield f"{shown} claims a bound of {bound}. That is its own figure, and is not checked."
        else:
            scope = bound_scope(results)
            proof = f"{shown} proves a bound of {bound}{f' on {scope}' if scope else ''}."
            if not has_plan:
                proof += " It gives no plan."
            elif details["optimal"]:
                closed = f"{details['optimal']} of {count} episodes"
                proof += f" Its plan is optimal{' among those' * bool(scope)} in {closed}."
            yield proof
            yield from [bound_caveat(scope)] if scope else []
    yield from remarks(shown, details)
    if details["timed_out"]:
        yield f"{shown} ran out of time in {details['timed_out']} of {count} episodes."
    if details["masked_actions"]:
        yield (
            f"{shown}: {details['masked_actions']} actions did nothing. They were masked, or a "
            "teammate's choice had just made them illegal."
        )
    goal = goal_of(results)
    for metric, summary in summaries.items():
        if goal and metric == goal.name:  # the table counts its misses
            continue
        if 0 < summary["nulls"] < count and "failed_on" not in details:
            yield f"{shown}: {metric} is null in {summary['nulls']} episodes, left out here."


def remarks(name: str, details: Mapping[str, Any]) -> Iterator[str]:
    """What a reader should know of how a policy was played."""
    if details.get("network") and not details["trained_for_this"]:
        yield f"{name} has no network for this case, and uses {details['network']}."
    if "observation" in details:
        yield f"{name} plays with observation={details['observation']}."
    yield from (f"{name} {note}" for note in details.get("notes", ()))
    if "failed_on" in details:
        yield f"{name} failed on seed {details['failed_on']}, so its figures lack some episodes."


def episode_rows(results: Results) -> Iterator[dict[str, Any]]:
    """A row per policy and seed."""
    metrics = metric_names(results)
    for name, summaries in results["policies"].items():
        for index, seed in enumerate(results["seeds"]):
            values = {m: summaries[m]["values"][index] if m in summaries else None for m in metrics}
            yield {"policy": name, "seed": seed, **values}


def format_metrics(metrics: Mapping[str, float | None]) -> str:
    """One episode's metrics."""
    rows = [[name, f"{v:,}" if isinstance(v, int) else number(v)] for name, v in metrics.items()]
    return aligned([["metric", "value"], *rows])
