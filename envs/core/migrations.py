"""Brings the files of every release to today's form. The loaders call these, and nothing else does.

Each function takes a document as it was read, and returns one that is up to date as it is.
"""

from collections.abc import Mapping
from typing import Any

from reliefzoo.envs.core.files import check_format

Document = dict[str, Any]
CHECKPOINT_FORMAT = 2

# What training did before each of these settings existed.
_TRAINING_WITHOUT_SETTING = {
    "critic": "own",
    "memory": False,
    "messages": False,
    "mix": [],
    "ignore": [],
    "log_odds": [],
    "device": "cpu",
    "joint": False,
    "exclusive": False,
    "entropy_falls": False,
}
# A timed run of 0.1 or 0.2 stopped in time for a last selection, which took at most a fifth of it.
_SHARE_BEFORE_LAST_SELECTION = 0.8


def upgrade_training_settings(settings: Mapping[str, Any]) -> Document:
    """Up to 0.3, an `own_share` of 0 or 1 could be recorded as the setting `reward`."""
    upgraded = {**_TRAINING_WITHOUT_SETTING, **settings}
    reward = upgraded.pop("reward", None)
    if upgraded.get("own_share") is None:
        upgraded["own_share"] = 1.0 if reward == "individual" else 0.0
    return upgraded


def upgrade_run_record(record: Document) -> Document:
    """A run's run.json."""
    if not isinstance(record.get("training"), dict):
        return record  # the loader says what is wrong with it
    return record | {"training": upgrade_training_settings(record["training"])}


def has_finished_without_flag(
    last_point: tuple[int, float] | None, steps: int, minutes: float | None
) -> bool:
    """For a curve.json of 0.1 or 0.2, which does not say whether its run finished.

    Such a run ended with a selection of its latest network, unless it made none at all.
    `last_point` is the steps and seconds of the last selection, and `steps` are the run's.
    """
    if last_point is None:
        return steps > 0
    selected_steps, seconds = last_point
    return selected_steps == steps and seconds >= _SHARE_BEFORE_LAST_SELECTION * 60 * (minutes or 0)


def upgrade_checkpoint(checkpoint: Document, source: str) -> Document:
    """A run's latest.pt.

    Format 1 numbers the optimiser's state in the order of the network's parameters, which is also
    the order of the weights beside it. The numbers skip a layer that Stable-Baselines3 made and we
    did not use. Format 2 names the state, so that a network may change the order of its layers.
    """
    if checkpoint.get("format") == CHECKPOINT_FORMAT:
        return checkpoint
    check_format(checkpoint, source)
    weights, progress = checkpoint["policy"], checkpoint["progress"]
    learnt = [name for name in weights if not name.endswith((".centre", ".scale"))]
    moments = [own for _, own in sorted(checkpoint["optimiser"]["state"].items())]
    scales = progress["reward_scale"]  # one number in 0.1, which had no mixes
    return {
        "format": CHECKPOINT_FORMAT,
        "policy": weights,
        "optimiser": dict(zip(learnt, moments, strict=True)) if moments else {},
        "progress": progress | {"reward_scale": scales if isinstance(scales, list) else [scales]},
    }
