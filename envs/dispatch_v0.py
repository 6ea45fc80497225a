"""Send mobile stations to the communities with the heaviest tasks. See docs/dispatch.md."""

from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import Constructors
from reliefzoo.envs.dispatch.dynamics import View
from reliefzoo.envs.dispatch.schema import METRICS, Instance, Plan
from reliefzoo.envs.dispatch.settings import PRESETS, Settings
from reliefzoo.envs.dispatch.simulator import Simulator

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
    name="dispatch",
    version=0,
    summary="Send mobile stations to the communities with the heaviest tasks, on a budget.",
    settings=Settings,
    presets=PRESETS,
    instance=Instance,
    plan=Plan,
    simulator=Simulator,
    viewer="reliefzoo.envs.dispatch.viewer:Viewer",
    metrics=METRICS,
    optional_metrics="reliefzoo.evaluation.dispatch.metrics:METRICS",
    baselines="reliefzoo.baselines.dispatch:BASELINES",
    audit="reliefzoo.evaluation.dispatch.audit:audit",
    experiments="reliefzoo.evaluation.dispatch.experiments:EXPERIMENTS",
    training="reliefzoo.training:defaults/dispatch.toml",
    importer="reliefzoo.envs.dispatch.importer",
    geojson="reliefzoo.envs.dispatch.viewer:features",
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
