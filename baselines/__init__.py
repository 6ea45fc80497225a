"""Policies: the papers' algorithms, stronger rules, offline solvers and pretrained networks."""

from reliefzoo.baselines.core.entrants import make_policy, solve
from reliefzoo.baselines.core.kinds import Solution
from reliefzoo.baselines.core.players import Policy

__all__ = ["Policy", "Solution", "make_policy", "solve"]
