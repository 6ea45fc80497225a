"""What a station can afford. The rules, the masks and the baselines all ask here."""

from reliefzoo.envs.core.compiled.kernels import inline

_SLACK = 1e-9  # a trip that uses up the budget exactly must not fail on rounding


@inline
def range_left(budget: float, travelled: float) -> float:
    """The longest trip that the station may still make."""
    return max(budget * (1.0 + _SLACK) - travelled, 0.0)
