"""What it cost to reach a target that a setting names, and how many episodes missed it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from reliefzoo.envs.core.problem import Problem, Target
from reliefzoo.evaluation.core.statistics import summarise

Results = Mapping[str, Any]


class Goal(NamedTuple):
    """A target that was set. It needs only the usual metrics, so stored results show it too."""

    name: str
    """Of the optional metric."""
    target: Target
    value: float

    @classmethod
    def of(cls, problem: Problem | None, config: Mapping[str, Any]) -> "Goal | None":
        for name, metric in problem.part("optional_metrics").items() if problem else ():
            if metric.target and config.get(metric.target.setting) is not None:
                return cls(name, metric.target, config[metric.target.setting])
        return None

    def __str__(self) -> str:
        return f"{self.target.setting}={self.value:g}"

    def is_missed(self, metrics: Mapping[str, float | None]) -> bool:
        """An episode with no plan has not missed."""
        has_score = metrics[self.target.metric] is not None
        return has_score and self.target.cost_if_met(metrics, self.value) is None

    def _episodes(self, results: Results, policy: str) -> list[dict[str, float | None]]:
        names = (self.target.metric, self.target.cost)
        columns = (results["policies"][policy][name]["values"] for name in names)
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    def misses(self, results: Results, policy: str) -> int:
        return sum(map(self.is_missed, self._episodes(results, policy)))

    def cost(self, results: Results, policy: str) -> dict[str, Any]:
        """The summary over the episodes that reached the target."""
        if self.name in (recorded := results["policies"][policy]):
            return dict(recorded[self.name])
        episodes = self._episodes(results, policy)
        summary = summarise([self.target.cost_if_met(each, self.value) for each in episodes])
        # Results do not say which episodes shared an instance, and an interval would need that.
        has_repeats = results.get("distinct_instances", len(episodes)) < len(episodes)
        return summary | {"low": None, "high": None} if has_repeats else summary
