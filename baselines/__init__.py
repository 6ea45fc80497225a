"""Policies: the papers' algorithms, stronger rules, offline solvers and pretrained networks."""

from reliefzoo.baselines.core.entrants import make_policy, solve
from reliefzoo.baselines.core.players import Policy
from reliefzoo.baselines.core.solutions import Solution

__all__ = ["Policy", "Solution", "make_policy", "solve"]
