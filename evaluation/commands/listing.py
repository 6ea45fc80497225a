"""What there is to choose from."""

from typing import Any

from reliefzoo.baselines.core.builtin import baselines_of
from reliefzoo.envs.core.files import FORMAT
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import environment_ids, find_problem
from reliefzoo.evaluation.suite.tasks import env_of, tasks


def catalog(env: object = None) -> dict[str, Any]:
    """The presets, settings, policies, features, metrics and tasks of an environment, or all."""
    problems = [*map(find_problem, environment_ids() if env is None else [env_of(env)])]
    return {
        "format": FORMAT,
        "environments": {p.id.removesuffix("_v0"): _describe(p) for p in problems},
        "tasks": {
            name: {key: task[key] for key in ("track", "env", "config", "play")}
            for name, task in tasks().items()
            if find_problem(task["env"]) in problems
        },
    }


def _entities(problem: Problem) -> list[list[str]]:
    """Each feature's set, name and meaning, which says so if `raw` does not have it."""
    found: dict[tuple[str, str], str] = {}
    for mode, groups in problem.entities.items():
        for group, meanings in groups.items():
            for name, text in meanings.items():
                found.setdefault((group, name), text if mode == "raw" else f"{text} Not in `raw`.")
    return sorted(([*key, text] for key, text in found.items()), key=lambda row: row[0])


def _describe(problem: Problem) -> dict[str, Any]:
    defaults = problem.configure().settings.model_dump(mode="json")
    has_local = any(mode in problem.observations for mode in problem.simulator.local_modes)
    return {
        "module": problem.id,
        "summary": problem.summary,
        "default_preset": problem.default_preset,
        "presets": {
            name: {"summary": preset.summary, "settings": dict(preset.settings)}
            for name, preset in problem.presets.items()
        },
        "settings": {
            name: {
                "default": defaults[name],
                "summary": field.description or "",
                "scope": problem.settings.scope(name),
            }
            for name, field in problem.settings.model_fields.items()
        },
        "policies": {
            name: {
                "summary": baseline.summary,
                "online": baseline.is_online,
                "local": has_local and not baseline.needs,
                "from_paper": baseline.from_paper,
            }
            for name, baseline in baselines_of(problem).items()
        },
        "features": dict(problem.features),
        "observations": {mode: dict(names) for mode, names in problem.observations.items()},
        "entities": _entities(problem),
        "metrics": {name: metric.meaning for name, metric in problem.metrics.items()},
        "optional_metrics": {
            n: each.meaning for n, each in problem.part("optional_metrics").items()
        },
    }
