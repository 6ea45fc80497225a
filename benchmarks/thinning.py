"""What thinning the graph costs `parp`, on wards of the paper's size."""

from reliefzoo.baselines.recovery import parp
from reliefzoo.envs import recovery_v0
from reliefzoo.evaluation.core.statistics import summarise
from reliefzoo.evaluation.recovery.audit import audit

INSTANCES = 200


def percent_reconnected(seed: int, thin: bool) -> float:
    env = recovery_v0.parallel_env(shelters=190, stations=30, budget=100)
    env.reset(seed=seed)
    found = audit(env.instance(), parp(env.instance(), thin=thin))
    assert found.passed
    return 100 * (found.metrics["population_ratio"] or 0.0)


if __name__ == "__main__":
    thin, whole = ([percent_reconnected(s, t) for s in range(INSTANCES)] for t in (True, False))
    change = "{mean:+.3f} points ({low:+.3f} to {high:+.3f})".format(**summarise(thin, whole))
    print(f"Thinning changes the ratio by {change}")
