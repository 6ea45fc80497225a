"""Lists the packages, which setuptools cannot discover under a mapped namespace."""

from setuptools import find_namespace_packages, setup

LAYERS = ["envs", "baselines", "evaluation", "training", "cli"]
found = find_namespace_packages(
    include=[*LAYERS, *(f"{layer}.*" for layer in LAYERS)], exclude=["*.__pycache__"]
)
setup(packages=[f"reliefzoo.{name}" for name in found])
