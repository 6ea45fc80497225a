"""What an audit finds."""

from typing import NamedTuple

NO_WAY = 1e-100  # a length whose square may round to 0
BOUND = "bound"  # a solver's, among an episode's metrics


class Audit(NamedTuple):
    """What an audit finds: the broken rules, and the metrics."""

    violations: list[str]
    """Each broken rule, as "rule: where and by how much"."""
    metrics: dict[str, float | None]
    """Recomputed from the instance and the plan. Empty if the plan cannot be read as one."""

    @property
    def passed(self) -> bool:
        return not self.violations
