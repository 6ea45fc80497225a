"""Policies: the papers' algorithms, stronger rules, offline solvers and pretrained networks."""

from reliefzoo.baselines.core.kinds import Rule
from reliefzoo.baselines.core.policies.bound import Policy, make_policy, solve
from reliefzoo.baselines.core.policies.declared import as_policy
from reliefzoo.baselines.core.solvers.solutions import Solution

__all__ = ["Policy", "Rule", "Solution", "as_policy", "make_policy", "solve"]
