"""Hands a plan to its problem's audit, and holds claimed metrics to the audit's."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.files import PathLike, check_format, read_json
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import find_problem, is_built_in
from reliefzoo.envs.core.schema import Instance, Model, Plan, validate
from reliefzoo.envs.core.simulation.dynamics import checked_number
from reliefzoo.envs.core.user_code import blamed, is_reference
from reliefzoo.evaluation.core.pictures import as_drawn, claimed_pictures, write_picture
from reliefzoo.evaluation.core.verdict import BOUND, Audit

TOLERANCE = 1e-6


class AuditError(RuntimeError):
    """An episode broke a rule, or scored other than its audit. The command line exits with 1."""


class _Claims(Model):
    metrics: dict[str, float | None] | None = None
    added: dict[str, str] | None = None
    """Metrics of a user's, which the audit cannot check."""


def audit_plan(
    problem: Problem, instance: Instance, plan: Plan, claimed: Mapping[str, float | None]
) -> Audit:
    found: Audit = (
        problem.part("audit")(instance, plan)
        if is_built_in(problem.id)
        else _own_audit(problem, instance, plan)
    )
    wrong = [
        f"metrics: {name} is given as {claimed[name]}, but the plan gives {value}."
        for name, value in found.metrics.items()
        if name in claimed and not _agree(claimed[name], value)
    ]
    return Audit(found.violations + wrong, found.metrics)


def _own_audit(problem: Problem, instance: Instance, plan: Plan) -> Audit:
    with blamed(f"The audit of {problem.name!r}"):
        found = problem.part("audit")(*copy.deepcopy((instance, plan)))
        if not isinstance(found, Audit) or not (
            found.violations or found.metrics.keys() == problem.metrics.keys()
        ):
            raise InputError(
                f"It must return an Audit of violations and the metrics "
                f"{', '.join(problem.metrics)}, not {found!r:.80}."
            )
        metrics = {name: checked_number(value, name) for name, value in found.metrics.items()}
        return Audit(list(map(str, found.violations)), metrics)


def replay(problem: Problem, instance: Instance, plan: Any) -> Audit:
    """Play a plan through a user's own rules, since their audit may trust the plan's form."""
    simulator = problem.configure(instance=instance).simulator()
    simulator.reset()
    agents, count = len(simulator.agents), simulator.action_count
    for number, actions in enumerate(plan.actions):
        if simulator.over()[0]:
            return Audit([f"rounds: the plan has {len(plan.actions)}, not {number}."], {})
        if len(actions) != agents or not all(0 <= action < count for action in actions):
            return Audit(
                [f"actions: round {number} needs {agents}, each from 0 to {count - 1}."], {}
            )
        simulator.play(np.array([actions]))
    if not simulator.over()[0]:
        return Audit(["rounds: the plan ends before the episode does."], {})
    if barred := int(simulator.progress["masked_actions"][0]):
        named = _own_audit(problem, instance, plan).violations if problem.audit else []
        return Audit(named or [f"mask: {barred} of the plan's actions are not legal."], {})
    return Audit([], simulator.metrics())


def _agree(one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return one is other
    return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=1e-9)


def audit(
    episode: Mapping[str, Any] | PathLike,
    *,
    env: object = None,
    out: PathLike | Sequence[PathLike] | None = None,
    overwrite: bool = False,
    tiles: str | None = None,
) -> Audit:
    """Check an episode, whoever made it: a file or a dict with "instance" and "plan".

    Any "metrics" that it claims must equal the recomputed ones. `env` is your own problem, if
    that is not registered. `out` and `tiles` draw a plan that passes, as in `run`.
    """
    source = "The episode" if isinstance(episode, Mapping) else str(episode)
    document = episode if isinstance(episode, Mapping) else read_json(episode)
    check_format({"format": 1, **document}, source)
    for key in ("instance", "plan"):
        if not isinstance(document.get(key), Mapping | Model):
            raise InputError(
                f'{source} has no "{key}" to audit. Give an episode with "instance" and "plan".'
            )
    named = document.get("env") or dict(document["instance"]).get("env")
    if env is None and (named is None or is_reference(named)):  # a file never makes us import code
        raise InputError(f'{source} does not name its environment. Add "env".')
    try:
        problem = find_problem(named if env is None else env)
    except InputError as error:
        hint = " For a problem of your own, add --env module:attribute." if env is None else ""
        raise InputError(f"{error}{hint}") from None
    if problem.audit is None:
        raise InputError(f"{problem.name} has no audit. Give its Problem an audit=.")
    instance = problem.read_instance(document["instance"], f"{source}, instance")
    plan = validate(problem.plan, document["plan"], f"{source}, plan")
    claims = validate(_Claims, {"metrics": document.get("metrics")}, source)
    added = validate(_Claims, {"added": document.get("added_metrics")}, source).added or {}
    for name in claims.metrics or {}:
        if name not in (*problem.metrics, BOUND, *added):
            raise unknown(f"{problem.name} metric", name, problem.metrics)
    with claimed_pictures(out, overwrite, problem, lambda: instance, tiles, False) as paths:
        found = Audit([], {}) if problem.dynamics is None else replay(problem, instance, plan)
        if found.passed:
            found = audit_plan(problem, instance, plan, found.metrics | (claims.metrics or {}))
        if found.passed and paths:
            scenario = problem.configure(instance={**document, "env": problem.name})
            for path in paths:
                write_picture(scenario, as_drawn(instance, document), plan, path, tiles)
    return found
