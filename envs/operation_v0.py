"""Ferry messages with stations, so that medical teams can act on them. See docs/operation.md."""

from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import Constructors
from reliefzoo.envs.operation.dynamics import View
from reliefzoo.envs.operation.schema import METRICS, Instance, Plan
from reliefzoo.envs.operation.settings import PRESETS, Settings
from reliefzoo.envs.operation.simulator import Simulator

__all__ = [
    "ENTITIES",
    "FEATURES",
    "OBSERVATIONS",
    "Instance",
    "Plan",
    "View",
    "env",
    "gym_env",
    "parallel_env",
    "vector_env",
]

PROBLEM = Problem(
    name="operation",
    version=0,
    summary="Ferry messages with stations, so that servers and medical teams can act on them.",
    settings=Settings,
    presets=PRESETS,
    instance=Instance,
    plan=Plan,
    simulator=Simulator,
    viewer="reliefzoo.envs.operation.viewer:Viewer",
    metrics=METRICS,
    baselines="reliefzoo.baselines.operation:BASELINES",
    audit="reliefzoo.evaluation.operation.audit:audit",
    experiments="reliefzoo.evaluation.operation.experiments:EXPERIMENTS",
    training="reliefzoo.training:defaults/operation.toml",
)

OBSERVATIONS = PROBLEM.observations
"""By observation mode: each number's name, and its meaning."""
FEATURES = PROBLEM.features
"""The same, for the default mode."""
ENTITIES = PROBLEM.entities
"""The same for the layout "entities", by mode and set."""

_constructors = Constructors(PROBLEM)
env = _constructors.env
parallel_env = _constructors.parallel_env
gym_env = _constructors.gym_env
vector_env = _constructors.vector_env
