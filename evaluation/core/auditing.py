"""Hands a plan to its problem's audit, and holds claimed metrics to the audit's."""

import math
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.files import PathLike, check_format, read_json
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.core.schema import Instance, Model, Plan, validate
from reliefzoo.evaluation.core.verdict import Audit

TOLERANCE = 1e-6
BOUND = "bound"


class AuditError(RuntimeError):
    """An episode broke a rule, or scored other than its audit. The command line exits with 1."""


class _Claims(Model):
    metrics: dict[str, float | None] | None


def audit_plan(
    problem: Problem, instance: Instance, plan: Plan, claimed: Mapping[str, float | None]
) -> Audit:
    found: Audit = import_module(f"reliefzoo.evaluation.{problem.name}.audit").audit(instance, plan)
    wrong = [
        f"metrics: {name} is given as {claimed[name]}, but the plan gives {value}."
        for name, value in found.metrics.items()
        if name in claimed and not _agree(claimed[name], value)
    ]
    return Audit(found.violations + wrong, found.metrics)


def _agree(one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return one is other
    return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=1e-9)


def audit(episode: Mapping[str, Any] | PathLike) -> Audit:
    """Check an episode, whoever made it: a file or a dict with "instance" and "plan".

    Any "metrics" that it claims must equal the recomputed ones.
    """
    source = "The episode" if isinstance(episode, Mapping) else str(episode)
    document = episode if isinstance(episode, Mapping) else read_json(episode)
    check_format({"format": 1, **document}, source)
    for key in ("instance", "plan"):
        if not isinstance(document.get(key), Mapping | Model):
            raise InputError(
                f'{source} has no "{key}" to audit. Give an episode with "instance" and "plan".'
            )
    env = document.get("env") or dict(document["instance"]).get("env")
    if env is None:
        raise InputError(f'{source} does not name its environment. Add "env".')
    problem = find_problem(env)
    instance = problem.read_instance(document["instance"], f"{source}, instance")
    plan = validate(problem.plan, document["plan"], f"{source}, plan")
    claims = validate(_Claims, {"metrics": document.get("metrics")}, source)
    for name in claims.metrics or {}:
        if name not in (*problem.metrics, BOUND):
            raise unknown(f"{problem.name} metric", name, problem.metrics)
    return audit_plan(problem, instance, plan, claims.metrics or {})
