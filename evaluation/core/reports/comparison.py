"""The results of `evaluate`, as a table with its notes."""

import json
from collections.abc import Iterator, Mapping
from textwrap import shorten
from typing import Any, NamedTuple

from reliefzoo.baselines.core.builtin import baselines_of
from reliefzoo.baselines.core.rules import Baseline
from reliefzoo.envs.core.problem import Problem, Target
from reliefzoo.envs.core.registry import environment_ids, find_problem
from reliefzoo.evaluation.core.reports.document import legend, marked_control
from reliefzoo.evaluation.core.reports.formats import aligned, number, printable, with_interval
from reliefzoo.evaluation.core.statistics import Summary, summarise
from reliefzoo.evaluation.core.verdict import BOUND

Results = Mapping[str, Any]


class Goal(NamedTuple):
    """A target that was set. It needs only the usual metrics, so stored results show it too."""

    name: str
    """Of the optional metric."""
    target: Target
    value: float

    @classmethod
    def of(cls, problem: Problem | None, config: Mapping[str, Any]) -> "Goal | None":
        for name, metric in problem.part("optional_metrics").items() if problem else ():
            if metric.target and config.get(metric.target.setting) is not None:
                return cls(name, metric.target, config[metric.target.setting])
        return None

    def __str__(self) -> str:
        return f"{self.target.setting}={self.value:g}"

    def is_missed(self, metrics: Mapping[str, float | None]) -> bool:
        """An episode with no plan has not missed."""
        has_score = metrics[self.target.metric] is not None
        return has_score and self.target.cost_if_met(metrics, self.value) is None

    def misses(self, results: Results, policy: str) -> int:
        return sum(map(self.is_missed, episode_rows(results, policy)))

    def cost(self, results: Results, policy: str) -> Summary:
        """Over the episodes that reached the target. Misses are counted apart, and not as nulls."""
        if "failed_on" in results["details"][policy]:
            return summarise([])
        costs = [self.target.cost_if_met(e, self.value) for e in episode_rows(results, policy)]
        items = results.get("listed_instances", len(costs))
        return summarise(costs, units=[at % items for at in range(len(costs))]) | {"nulls": 0}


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
    parts, usual = [results["env"]], config
    if "preset" not in leave_out:
        given = f"instances from {listed}" if listed else "given instance"
        parts.append(f"preset {preset}" if preset else given)
    if problem and preset in (None, *problem.presets):
        usual = problem.configure(preset=preset).config()
    if problem and preset in problem.presets:  # what follows from another setting is no choice
        own = problem.presets[preset].settings
        usual |= {n: v for n, v in problem.settings.fitted(own, config).items() if v != own.get(n)}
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
    """The same for the cost of reaching a target."""
    return _as_shown(results, name, goal.cost(results, name))


def headline_misses(results: Results, name: str) -> int | None:
    """How many episodes missed the target, if the headline metric is its cost."""
    goal = goal_of(results)
    is_cost = goal and results["headline"] in (goal.name, goal.target.cost)
    return goal.misses(results, name) if goal and is_cost else None


def _as_shown(results: Results, name: str, summary: dict[str, Any]) -> dict[str, Any]:
    return summary | {"low": None, "high": None} if _repeats(results, name) else summary


def difference(results: Results, policy: str, against: str) -> dict[str, Any]:
    """The paired difference in the headline metric, whichever way round the results hold it."""
    pair = {policy, against}
    found = next(c for c in results["comparisons"] if {c["policy"], c["against"]} == pair)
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
        row = [name, with_interval(headline_of(results, name), scale)]
        if name != reference:
            row.append(with_interval(difference(results, name, reference), scale, "+"))
        elif versus:
            row.append("")
        row += [*costs[name].values(), *(number(summaries[metric]["mean"]) for metric in others)]
        play, sampled = (results["details"][name].get(key) for key in ("play", "sampled"))
        rows.append([*row, control_of(results, name), f"{play}, sampled" if sampled else play])
    return rows


def _goal_cells(results: Results, name: str, goal: Goal) -> dict[str, str]:
    cost = {goal.name: with_interval(cost_of(results, name, goal))}
    missed = {"missed": f"{goal.misses(results, name)} of {len(results['seeds'])}"}
    return missed if results["headline"] == goal.name else cost | missed


def metric_names(results: Results) -> list[str]:
    return list(dict.fromkeys(metric for each in results["policies"].values() for metric in each))


def control_of(results: Results, name: str) -> str:
    """Some stored results tell it only through `play`."""
    details = results["details"][name]
    implied = {"offline": "offline", "turns": "central"}.get(details["play"], "not recorded")
    return marked_control(details.get("control", implied), "uses_simulator" in details)


def _reference(results: Results) -> str:
    """The best of the paper's algorithms that has a mean, or else the first policy that has one."""
    builtin, sign = _baselines(results), -1 if "minimise" in results else 1
    means = {name: each[results["headline"]]["mean"] for name, each in results["policies"].items()}
    scored = [name for name, mean in means.items() if mean is not None] or list(means)[:1]
    papers = [n for n in scored if n in builtin and builtin[n].from_paper and builtin[n].is_online]
    return str(max(papers, key=lambda name: sign * (means[name] or 0), default=scored[0]))


def notes(results: Results) -> Iterator[str]:
    if any(headline_of(results, name)["high"] is not None for name in results["policies"]):
        paired = ", paired by seed for differences" if results["comparisons"] else ""
        yield f"± is a 95% interval{paired}."
    yield from setting_notes(results)
    for name in results["policies"]:
        yield from policy_notes(results, name, name)
    yield from seed_notes(results)


def seed_notes(results: Results) -> Iterator[str]:
    for folder, spread in results.get("training_seeds", {}).items():
        count = len(spread["runs"])
        yield (
            f"{folder}, over {count} training seed{'s' if count > 1 else ''}: "
            f"{with_interval(spread)}, interquartile mean {number(spread['interquartile_mean'])}."
        )
        for run in spread.get("unfinished", ()):
            yield f"{run} did not finish training, and is left out."


def setting_notes(results: Results) -> Iterator[str]:
    """What a reader should know of the episodes. It also takes the document of `run`."""
    count, items = len(results.get("seeds", ())), results.get("listed_instances")
    if "minimise" in results:
        yield f"Less {results['headline']} is better."
    if results.get("audited") is False:
        yield "These scores are not audited: the problem has no audit."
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
    elif count > 1 and items == 1:
        yield "Every episode had the same instance, so there is no interval."
    elif count > 1 and "instance" in results["config"]:
        repeats = [_repeats(results, name) for name in results["policies"]]
        if all(repeats):
            yield "Every episode was the same, so there is no interval."
        else:
            yield "Every episode had the same instance, so intervals show only a policy's chance."
            if any(repeats):
                yield "Where there is no interval, every episode was the same."
    elif items and items < count:
        yield f"Means and intervals are over the {items} instances of the list."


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
    summaries, details = results["policies"][name], results["details"][name]
    count = len(results["seeds"])
    if BOUND in summaries:
        yield from _bound_notes(results, name, shown)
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


def _bound_notes(results: Results, name: str, shown: str) -> Iterator[str]:
    summaries, details = results["policies"][name], results["details"][name]
    bound = with_interval(_as_shown(results, name, summaries[BOUND]))
    bound += f" for {results['bound_on']}" if "bound_on" in results else ""
    if details.get("own_solver"):
        yield f"{shown} claims a bound of {bound}. That is its own figure, and is not checked."
        return
    scope = bound_scope(results)
    proof = f"{shown} proves a bound of {bound}{f' on {scope}' if scope else ''}."
    if all(each["mean"] is None for metric, each in summaries.items() if metric != BOUND):
        proof += " It gives no plan."
    elif details["optimal"]:
        closed = f"{details['optimal']} of {len(results['seeds'])} episodes"
        proof += f" Its plan is optimal{' among those' if scope else ''} in {closed}."
    yield proof
    if scope:
        yield bound_caveat(scope)


def remarks(name: str, details: Mapping[str, Any]) -> Iterator[str]:
    """What a reader should know of how a policy was played."""
    if details.get("network") and not details["trained_for_this"]:
        yield f"{name} has no network for this case, and uses {details['network']}."
    if "observation" in details:
        yield f"{name} plays with observation={details['observation']}."
    yield from (f"{name} {note}" for note in details.get("notes", ()))
    if "failed_on" in details:
        yield f"{name} failed on seed {details['failed_on']}, so it has no mean."


def episode_rows(results: Results, *policies: str) -> Iterator[dict[str, Any]]:
    """A row per policy and seed. By default, of all policies."""
    metrics = metric_names(results)
    for name in policies or results["policies"]:
        summaries = results["policies"][name]
        for index, seed in enumerate(results["seeds"]):
            values = {m: summaries[m]["values"][index] if m in summaries else None for m in metrics}
            yield {"policy": name, "seed": seed, **values}


def format_metrics(metrics: Mapping[str, float | None]) -> str:
    """One episode's metrics."""
    rows = [[name, f"{v:,}" if isinstance(v, int) else number(v)] for name, v in metrics.items()]
    return aligned([["metric", "value"], *rows])
