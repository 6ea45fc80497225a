"""Policies as users name them, and what a training run's folder tells of itself."""

import os
from collections.abc import Mapping
from pathlib import Path

from reliefzoo.baselines.core.networks.runs import BEST_WEIGHTS, SEED_FOLDER, warn_of_unlike_runs
from reliefzoo.baselines.core.policies.declared import declare, name_of
from reliefzoo.envs.core.errors import InputError


def name_policies(policies: object) -> dict[str, object]:
    """A policy's key in the results is its text, or a function's or a class's name."""
    if isinstance(policies, Mapping):
        named = {str(name): policy for name, policy in policies.items()}
    else:
        named = {}
        for policy in policies if isinstance(policies, list | tuple) else [policies]:
            name = name_of(policy)
            if named.setdefault(name, policy) != policy:
                raise InputError(f"Two policies are called {name!r}. Give a dict that names them.")
    if not named:
        raise InputError("There are no policies. Give one, or None for every online baseline.")
    return named


def expand_seeds(named: Mapping[str, object]) -> tuple[dict[str, object], dict[str, list[str]]]:
    """Replace each folder of several training seeds by its runs, and say which belong together."""
    expanded: dict[str, object] = {}
    groups = {}
    for name, policy in named.items():
        path = declare(policy).model
        is_path = isinstance(path, str | os.PathLike) and os.path.isdir(path)  # noqa: PTH112
        found = sorted(Path(path).glob(f"{SEED_FOLDER}*/{BEST_WEIGHTS}")) if is_path else []
        runs: dict[str, object] = {
            f"{name.rstrip('/')}/{at.parent.name}": declare(policy).of(at.parent) for at in found
        }
        expanded.update(runs or {name: policy})
        if runs:
            groups[name] = list(runs)
            warn_of_unlike_runs(Path(path))
    return expanded, groups
