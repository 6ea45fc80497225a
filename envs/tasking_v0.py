"""Bid for tasks that arrive one at a time, and keep every promise. See docs/tasking.md."""

from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import Constructors
from reliefzoo.envs.tasking.dynamics import View
from reliefzoo.envs.tasking.schema import METRICS, Instance, Plan
from reliefzoo.envs.tasking.settings import PRESETS, Settings
from reliefzoo.envs.tasking.simulator import Simulator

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
    name="tasking",
    version=0,
    summary="Assign responders to tasks as they arrive, at once and for good.",
    settings=Settings,
    presets=PRESETS,
    instance=Instance,
    plan=Plan,
    simulator=Simulator,
    viewer="reliefzoo.envs.tasking.viewer:Viewer",
    metrics=METRICS,
    optional_metrics="reliefzoo.evaluation.tasking.metrics:METRICS",
    baselines="reliefzoo.baselines.tasking:BASELINES",
    audit="reliefzoo.evaluation.tasking.audit:audit",
    experiments="reliefzoo.evaluation.tasking.experiments:EXPERIMENTS",
    training="reliefzoo.training:defaults/tasking.toml",
    importer="reliefzoo.envs.tasking.importer",
    geojson="reliefzoo.envs.tasking.viewer:features",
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
