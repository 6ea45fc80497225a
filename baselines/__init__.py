"""Policies: the papers' algorithms, stronger rules, offline solvers and pretrained networks."""

from reliefzoo.baselines.core.builtin import builtin_rule
from reliefzoo.baselines.core.planning import Rollout
from reliefzoo.baselines.core.policies.bound import Policy, make_policy, solve
from reliefzoo.baselines.core.policies.declared import as_policy, team
from reliefzoo.baselines.core.rules import Rule
from reliefzoo.baselines.core.solvers.solutions import Solution, as_solver

__all__ = [
    "Policy",
    "Rollout",
    "Rule",
    "Solution",
    "as_policy",
    "as_solver",
    "builtin_rule",
    "make_policy",
    "solve",
    "team",
]
