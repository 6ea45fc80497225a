"""Move relays so that first responders stay connected. See docs/relay.md."""

from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import Constructors
from reliefzoo.envs.relay.dynamics import View
from reliefzoo.envs.relay.schema import METRICS, Instance, Plan
from reliefzoo.envs.relay.settings import PRESETS, Settings
from reliefzoo.envs.relay.simulator import Simulator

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
    name="relay",
    version=0,
    summary="Move relays so that first responders stay connected as they clear a disaster area.",
    settings=Settings,
    presets=PRESETS,
    instance=Instance,
    plan=Plan,
    simulator=Simulator,
    viewer="reliefzoo.envs.relay.viewer:Viewer",
    metrics=METRICS,
    baselines="reliefzoo.baselines.relay:BASELINES",
    audit="reliefzoo.evaluation.relay.audit:audit",
    experiments="reliefzoo.evaluation.relay.experiments:EXPERIMENTS",
    training="reliefzoo.training:defaults/relay.toml",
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
