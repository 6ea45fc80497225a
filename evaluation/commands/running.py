"""Plays one episode, and saves it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from reliefzoo.envs.core.errors import InputError, unknown, whole_number
from reliefzoo.envs.core.files import FORMAT, PathLike, claim, write_json
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.schema import Instance, Plan
from reliefzoo.evaluation.commands.evaluating import name_policies, resolve_all, versions
from reliefzoo.evaluation.core.engine.episodes import SEED_LIMIT, play_episodes
from reliefzoo.evaluation.suite.tasks import scenario_for

_SUFFIXES = (".json", ".geojson", ".gif", ".png")


def run(
    env: str,
    policy: object,
    *,
    seed: int = 0,
    play: str | None = None,
    sample: bool = False,
    out: PathLike | Sequence[PathLike] | None = None,
    overwrite: bool = False,
    **config: Any,
) -> dict[str, Any]:
    """Play and audit the episode of `reset(seed=seed)`.

    `out` is one or more files: the episode as .json, an animation as .gif, a picture as .png, or
    the plan on a real map as .geojson. Returns the document that `reliefzoo run --json` prints.
    """
    scenario = scenario_for(env, config)
    seed = whole_number("seed", seed, 0, SEED_LIMIT - 1)
    named = name_policies(policy if isinstance(policy, dict) else [policy])
    ((name, spec),) = resolve_all(named, scenario, play, sample).items()
    scenario = scenario.observing(spec.observation)
    wanted = [out] if isinstance(out, str | os.PathLike) else out or []
    paths = [claim(path, overwrite) for path in wanted]
    for path in paths:
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"{path}: {unknown('kind of file', path.suffix, _SUFFIXES)}")
        if path.suffix.lower() == ".geojson":
            _require_real_map(scenario, seed)

    (episode,) = play_episodes(scenario, spec, [seed], name)
    if episode.plan is None and any(path.suffix.lower() != ".json" for path in paths):
        raise InputError(f"{name} gives a bound here, and no plan to draw. Ask for .json only.")
    outcome = episode.outcome
    document = {
        "format": FORMAT,
        "env": scenario.problem.name,
        "env_version": scenario.problem.version,
        "policy": name,
        "seed": seed,
        "config": {key: value for key, value in scenario.config().items() if key != "instance"},
        "instance": episode.instance.to_json(),
        "plan": None if episode.plan is None else episode.plan.to_json(),
        "metrics": outcome.metrics,
        "play": outcome.play,
        "control": spec.control,
        **spec.details,
        "optimal": outcome.optimal,
        "timed_out": outcome.timed_out,
        "versions": versions(),
    }
    for path in sorted(paths, key=lambda path: _SUFFIXES.index(path.suffix.lower())):
        if path.suffix.lower() == ".json":
            write_json(path, document)
        elif episode.plan is not None:
            _draw(scenario, episode.instance, episode.plan, path)
    return document


def _require_real_map(scenario: Scenario, seed: int) -> None:
    from reliefzoo.envs.importing.features import find_writer  # slow to import

    instance = scenario.instance
    if instance is None:  # a preset may be a real map too
        simulator = scenario.simulator()
        simulator.seed(seed)
        simulator.reset()
        instance = simulator.instance()
    find_writer(scenario.problem, instance)


def _draw(scenario: Scenario, instance: Instance, plan: Plan, path: Path) -> None:
    if path.suffix.lower() == ".geojson":
        from reliefzoo.envs.importing.features import feature_collection

        write_json(path, feature_collection(scenario.problem, instance, plan))
        return
    from reliefzoo.evaluation.core.reports.plots import (  # slow to import
        write_animation,
        write_picture,
    )

    write = write_animation if path.suffix.lower() == ".gif" else write_picture
    write(scenario.make_viewer(instance, plan), path)
