"""What is measured in an episode, and which metric policies are compared on."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from reliefzoo.baselines.core.policies.declared import name_of
from reliefzoo.baselines.core.policies.player import Player
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.problem import Problem, Scenario, Target
from reliefzoo.envs.core.schema import Instance, Metrics, Plan
from reliefzoo.envs.core.simulation.dynamics import checked_number
from reliefzoo.envs.core.user_code import UserFunction, blamed, seeded_globals
from reliefzoo.evaluation.core.engine.episodes import Episode, EpisodeResult, play_episodes
from reliefzoo.evaluation.core.verdict import BOUND

GivenMetrics = Mapping[str, Any] | Sequence[Any] | str | None
_TAKEN = (BOUND, "policy", "seed")  # by the columns of episodes.csv


@dataclass(frozen=True)
class Scoring:
    """It is the usual `Measure`: the audited metrics, with any that a user has added."""

    functions: Mapping[str, UserFunction] = field(default_factory=dict)
    chosen: str | None = None
    """The metric to compare, if that is not the scenario's headline."""
    minimise: bool = False
    targets: Mapping[str, Target] = field(default_factory=dict)
    """For the metrics that have one."""

    @classmethod
    def of(
        cls, problem: Problem, metrics: GivenMetrics, maximise: str | None, minimise: str | None
    ) -> "Scoring":
        """`metrics` names functions, or lists the names of the problem's optional metrics."""
        if maximise is not None and minimise is not None:
            raise InputError("Give either maximise or minimise, not both.")
        chosen = minimise if maximise is None else maximise
        optional = problem.part("optional_metrics")
        if not isinstance(metrics, Mapping):
            listed = metrics if isinstance(metrics, list | tuple | None) else [metrics]
            metrics = {name_of(each): each for each in listed or ()}
            if len(metrics) < len(listed or ()):
                raise InputError("Two metrics have the same name. Give a dict that names them.")
        if isinstance(chosen, str) and chosen in optional:
            metrics = {chosen: chosen, **metrics}
        functions, targets = {}, {}
        for name, given in metrics.items():
            if not isinstance(name, str) or not name or name in (*problem.metrics, *_TAKEN):
                raise InputError(f"A metric cannot be called {name!r}, so give it another name.")
            if isinstance(given, str) and ":" not in given:
                if given not in optional:
                    raise InputError(
                        f"{unknown('optional metric', given, optional or ['none'])} "
                        "Give your own as NAME=module:attribute."
                    )
                if target := optional[given].target:
                    targets[name] = target
                given = UserFunction(given, optional[given].function)
            functions[name] = UserFunction.of(
                given, f"metric {name!r}", "of an instance and a plan"
            )
        if chosen not in (None, *problem.metrics, *functions):
            raise unknown(
                "metric", chosen, dict.fromkeys([*problem.metrics, *functions, *optional])
            )
        return cls(functions, chosen, minimise is not None, targets)

    def require_targets(self, scenario: Scenario) -> None:
        for name, target in self.targets.items():
            if getattr(scenario.settings, target.setting) is None:
                raise InputError(f"The metric {name} needs a target. Set {target.setting}.")

    def headline(self, scenario: Scenario) -> str:
        return self.chosen or scenario.headline

    @property
    def sources(self) -> dict[str, str]:
        """Each added metric's function, as "module:attribute", or its name if it is ours."""
        return {name: function.name for name, function in self.functions.items()}

    def record(self, scenario: Scenario) -> dict[str, Any]:
        """The keys of the results that say where scoring differs from the usual."""
        is_other = self.headline(scenario) != scenario.headline or self.minimise
        found = {
            "added_metrics": self.sources,
            "minimise": self.minimise,
            "bound_on": is_other and scenario.headline,
        }
        return {key: value for key, value in found.items() if value}

    def added(
        self, scenario: Scenario, instance: Instance, plan: Plan | None, seed: int
    ) -> Metrics:
        found: Metrics = dict.fromkeys(self.functions)
        if plan is None:
            return found
        for name, function in self.functions.items():
            # Copies, so that a user's function can change nothing that is scored or saved.
            given = [
                *(copy.deepcopy((instance, plan)) if ":" in function.name else (instance, plan))
            ]
            if name in self.targets:
                given.append(getattr(scenario.settings, self.targets[name].setting))
            with blamed(f"On seed {seed}, the metric {name!r}"), seeded_globals(seed):
                found[name] = checked_number(function.call(*given), "Its value")
        return found

    def play(self, scenario: Scenario, player: Player, seeds: Sequence[int]) -> Iterator[Episode]:
        episodes = play_episodes(scenario, player, seeds)
        for seed, (instance, plan, result) in zip(seeds, episodes, strict=True):
            metrics = result.metrics | self.added(scenario, instance, plan, seed)
            yield Episode(instance, plan, result._replace(metrics=metrics))

    def __call__(
        self, scenario: Scenario, player: Player, seeds: Sequence[int]
    ) -> Iterator[EpisodeResult]:
        return (episode.result for episode in self.play(scenario, player, seeds))
