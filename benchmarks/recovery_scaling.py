"""Time and memory of `parp` from the paper's ward to ten Tokyos, and what thinning costs.

python benchmarks/recovery_scaling.py [INSTANCE.json ...]
"""

import math
import resource
import statistics
import sys
import time

from reliefzoo.baselines.recovery import parp
from reliefzoo.envs import recovery_v0
from reliefzoo.evaluation.core.statistics import summarise
from reliefzoo.evaluation.recovery.audit import audit

THINNING_INSTANCES = 200


def city(shelters: int, stations: int, budget: int, seed: int = 0) -> recovery_v0.Instance:
    """With as many shelters per square kilometre as the paper's ward."""
    stretch = math.sqrt(shelters / 190)
    size = {"width": 5_000 * stretch, "height": 7_000 * stretch}
    env = recovery_v0.parallel_env(shelters=shelters, stations=stations, budget=budget, **size)
    env.reset(seed=seed)
    instance = env.instance()
    assert isinstance(instance, recovery_v0.Instance)
    return instance


def ratio(instance: recovery_v0.Instance, plan: recovery_v0.Plan) -> float:
    found = audit(instance, plan)
    assert found.passed
    return found.metrics["population_ratio"] or 0.0


def report(name: str, instance: recovery_v0.Instance) -> None:
    seconds = []
    for _ in range(3):
        start = time.process_time()
        plan = parp(instance)
        seconds.append(time.process_time() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux counts kB
    sizes = (len(instance.shelters), len(instance.stations), instance.budget)
    print(
        f"{name:12}",
        *(f"{size:9,}" for size in sizes),
        f"{statistics.median(seconds):9.3f} {peak:9.0f} {ratio(instance, plan):9.1%}",
    )


def main() -> None:
    headings = ("shelters", "stations", "relays", "CPU s", "peak MB", "ratio")
    print(" " * 12, *(f"{heading:>9}" for heading in headings))
    report("paper", city(190, 30, 100))
    report("Tokyo's size", city(3_919, 600, 2_000))
    for path in sys.argv[1:]:
        instance = recovery_v0.PROBLEM.read_instance(path)
        assert isinstance(instance, recovery_v0.Instance)
        report("given", instance)
    report("ten times", city(39_190, 6_000, 20_000))

    wards = [city(190, 30, 100, seed) for seed in range(THINNING_INSTANCES)]
    thin, whole = ([100 * ratio(w, parp(w, thin=thin)) for w in wards] for thin in (True, False))
    change = summarise(thin, whole)
    print(
        "Thinning changes the ratio by {mean:+.3f} points ({low:+.3f} to {high:+.3f})".format(
            **change
        )
    )


if __name__ == "__main__":
    main()
