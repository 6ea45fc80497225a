"""Place relays to reconnect shelters to the base stations that survive. See docs/recovery.md."""

from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import Constructors
from reliefzoo.envs.recovery.dynamics import View
from reliefzoo.envs.recovery.schema import METRICS, Instance, Plan
from reliefzoo.envs.recovery.settings import PRESETS, Settings
from reliefzoo.envs.recovery.simulator import Simulator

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
    name="recovery",
    version=0,
    summary="Place relays to reconnect shelters to the base stations that survive, on a budget.",
    settings=Settings,
    presets=PRESETS,
    instance=Instance,
    plan=Plan,
    simulator=Simulator,
    viewer="reliefzoo.envs.recovery.viewer:Viewer",
    metrics=METRICS,
    optional_metrics="reliefzoo.evaluation.recovery.metrics:METRICS",
    baselines="reliefzoo.baselines.recovery:BASELINES",
    audit="reliefzoo.evaluation.recovery.audit:audit",
    experiments="reliefzoo.evaluation.recovery.experiments:EXPERIMENTS",
    training="reliefzoo.training:defaults/recovery.toml",
    importer="reliefzoo.envs.recovery.importer",
    geojson="reliefzoo.envs.recovery.viewer:features",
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
