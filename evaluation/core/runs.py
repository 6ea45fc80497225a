"""What evaluation reads from a training run's folder, beside its weights."""

from pathlib import Path

from reliefzoo.envs.core.files import read_json
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import make_scenario

RECORD = "run.json"
CURVE = "curve.json"


def learning_curve(policy: object, scenario: Scenario) -> list[tuple[int, float]]:
    """Steps and selection scores, if the policy is a run that was trained on this very scenario."""
    folder = Path(policy) if isinstance(policy, str | Path) else None
    if folder is None or not all((folder / name).is_file() for name in (RECORD, CURVE)):
        return []
    record = read_json(folder / RECORD)
    trained = make_scenario(record["env"], record["config"])
    if (
        record["training"].get("mix")
        or trained.settings.model_dump() != scenario.settings.model_dump()
    ):
        return []
    points = read_json(folder / CURVE)["curve"] if trained.instance is None else []
    return [(point["steps"], point["score"]) for point in points]
