"""Our trained networks in NumPy, and their `.npz` files. Nothing here needs torch or unpickles."""

import hashlib
import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from reliefzoo.baselines.core.networks.inputs import Shortlist, with_log_odds
from reliefzoo.envs.core.arrays import Float32s, Mask
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import PathLike, check_format, read_bytes, replacing
from reliefzoo.envs.core.interfaces.wrapped import changes_observations
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.schema import Model, validate

MAX_WEIGHT_BYTES = 64 * 2**20
_SPEAKER_WIDTH = 16


def place_bytes(count: int) -> int:
    """The bytes that it takes to name one of `count` places."""
    return ((count - 1).bit_length() + 7) // 8


class NetworkInfo(Model):
    """What a network was trained for, and how."""

    format: Literal[1] = 1
    env: str
    features: list[str]
    play: Literal["turns", "simultaneous"]
    observation: str = "features"
    wrapper: str | None = None
    """The name of the wrapper that changed its observations in training, if one did."""
    actions: int | None = Field(None, ge=1)
    """How many it scores from a vector. None if it scores rows, of which it takes any number."""
    sampled: bool = False
    """Whether it plays better by drawing its actions than by taking the best."""
    shortlist_by: str | None = None
    shortlist_size: int = Field(0, ge=0, le=100_000)
    provenance: dict[str, Any] = Field(default_factory=dict)
    memory: int = Field(default=0, ge=0, le=4096)
    """The width of its LSTM, if it has one."""
    says: int = Field(default=0, ge=0, le=4096)
    """How many numbers it tells its teammates, of each row or of its vector."""
    log_odds: list[str] = Field(default_factory=list)
    """The features that it reads as log-odds."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.shortlist_by and (
            self.shortlist_by not in self.features or self.shortlist_size < 2
        ):
            raise ValueError("shortlist_by must be a feature, with a shortlist_size of 2 or more.")
        if self.shortlist_by and self.actions:
            raise ValueError("shortlist_by needs observations with a row per action.")
        if (self.shortlist_by or self.log_odds) and self.is_recurrent:
            raise ValueError("shortlist_by and log_odds do not go with memory or says.")
        return self

    @property
    def is_recurrent(self) -> bool:
        """Whether it remembers or speaks. It then plays as a `Recurrent`."""
        return bool(self.memory or self.says)

    def as_json(self) -> str:
        """Without the fields that a plain network does not need, so that its digest stays."""
        unused = {"memory", "says"} if not self.is_recurrent else set()
        return self.model_dump_json(exclude=unused if self.log_odds else unused | {"log_odds"})

    def columns_of(self, names: list[str]) -> list[int]:
        """A name such as `leg` also stands for `leg[rival 1]`."""
        return [at for at, name in enumerate(self.features) if name.partition("[")[0] in names]

    def check_bandwidth(self, scenario: Scenario, subject: str) -> None:
        """A message must hold all that it says, or at least one number and its place."""
        if not self.says:
            return
        count = self.says * (1 if self.actions else scenario.sample().simulator().action_count)
        if (has := getattr(scenario.settings, "bandwidth", 0)) < (
            least := min(count, 1 + place_bytes(count))
        ):
            raise InputError(f"{subject} needs a bandwidth of at least {least}, not {has}.")

    @property
    def shortlist(self) -> Shortlist | None:
        if self.shortlist_by is None:
            return None
        return Shortlist(self.features.index(self.shortlist_by), self.shortlist_size)


def weight_shapes(info: NetworkInfo, hidden: int) -> dict[str, tuple[int, ...]]:
    features = len(info.features)
    inputs, gates = features + 2 * info.says, 4 * info.memory
    summary = hidden if info.actions else hidden + inputs
    shapes: dict[str, tuple[int, ...]] = {
        "centre": (features,),
        "scale": (features,),
        "encode.weight": (hidden, inputs),
        "encode.bias": (hidden,),
        "mix.weight": (hidden, hidden),
        "score.weight": (info.actions or 1, hidden),
    }
    if info.memory:
        shapes |= {
            "memory.weight_ih_l0": (gates, summary),
            "memory.bias_ih_l0": (gates,),
            "memory.weight_hh_l0": (gates, info.memory),
            "memory.bias_hh_l0": (gates,),
            "recall.weight": (hidden, info.memory),
        }
    if info.says:
        shapes |= {
            "notice.weight": (_SPEAKER_WIDTH, features),
            "notice.bias": (_SPEAKER_WIDTH,),
            "say.weight": (info.says, _SPEAKER_WIDTH),
            "say.bias": (info.says,),
        }
    if info.actions:
        return shapes | {"mix.bias": (hidden,), "score.bias": (info.actions,)}
    return shapes | {
        "context.weight": (hidden, summary),
        "context.bias": (hidden,),
        "direct.weight": (1, inputs),
    }


@dataclass(frozen=True)
class Network:
    """The actor of `reliefzoo.training`'s torch network.

    It takes a product per observation, so that no rounding depends on the size of the batch.
    """

    info: NetworkInfo
    weights: dict[str, Float32s]
    origin: str = "The network"
    """Its file, for messages."""

    @cached_property
    def digest(self) -> str:
        content = b"".join(self.weights[name].tobytes() for name in sorted(self.weights))
        return hashlib.sha256(self.info.as_json().encode() + content).hexdigest()

    def scores(self, seen: Float32s, masks: Mask) -> Float32s:
        """The logits, before masking."""
        return self._score_vectors(seen) if self.info.actions else self._score_rows(seen, masks)

    def standardised(self, features: Float32s) -> Float32s:
        return (features - self.weights["centre"]) * self.weights["scale"]

    def layer(self, name: str, inputs: Float32s) -> Float32s:
        return inputs @ self.weights[f"{name}.weight"].T + self.weights[f"{name}.bias"]

    def _score_vectors(self, vectors: Float32s) -> Float32s:
        encoded = np.maximum(self.layer("encode", self.standardised(vectors)[:, None]), 0)
        return self.layer("score", np.maximum(self.layer("mix", encoded), 0))[:, 0]

    def _score_rows(self, rows: Float32s, masks: Mask) -> Float32s:
        """Each action's row, given a context pooled over the legal rows."""
        weights, legal, inputs = self.weights, masks.astype(np.float32), self.standardised(rows)
        encoded = np.maximum(self.layer("encode", inputs), 0)
        shares = legal / legal.sum(axis=1, keepdims=True)
        highest = self.standardised((rows * legal[:, :, None]).max(axis=1))
        pooled = np.concatenate([(shares[:, None] @ encoded)[:, 0], highest], axis=1)
        mixed = encoded @ weights["mix.weight"].T
        np.maximum(np.add(mixed, self.layer("context", pooled[:, None]), out=mixed), 0, out=mixed)
        scores: Float32s = mixed @ weights["score.weight"][0] + inputs @ weights["direct.weight"][0]
        return scores

    def logits(self, rows: Float32s, masks: Mask) -> Float32s:
        """Per observation and action. Minus infinity for those that it would never take."""
        rows = with_log_odds(rows, self._log_odds_columns)
        if self._shortlist is None:
            return np.where(masks, self.scores(rows, masks), np.float32(-np.inf))
        kept, legal, actions = self._shortlist.apply(rows.astype(np.float32, copy=False), masks)
        logits, listed = np.full(masks.shape, -np.inf, np.float32), np.nonzero(legal)
        logits[listed[0], actions[listed]] = self.scores(kept, legal)[listed]
        return logits

    def check_input(self, shape: tuple[int, ...], actions: int) -> None:
        count = len(self.info.features)
        if shape != (wanted := (count,) if self.info.actions else (actions, count)):
            raise InputError(
                f"The network needs observations of shape {wanted}, not {shape}. Take off the "
                "wrapper that changes them, or undo it in as_policy(..., preprocess=...)."
            )

    @cached_property
    def _log_odds_columns(self) -> list[int]:
        return self.info.columns_of(self.info.log_odds)

    @cached_property
    def _shortlist(self) -> Shortlist | None:
        return self.info.shortlist

    def check_fits(self, scenario: Scenario, is_wrapped: bool = False) -> None:
        """Refuse another problem than the one that it was trained on, or other actions.

        `is_wrapped` says that the user applies wrappers of their own, which we cannot see.
        """
        info, problem, source = self.info, scenario.problem, self.origin
        if info.env != problem.id:
            raise InputError(
                f"{source} was trained on {info.env}, and cannot play {problem.id}. "
                f"Train a policy with: reliefzoo train {problem.name}"
            )
        own = scenario.observing(info.observation).sample()
        if info.wrapper and not is_wrapped and not changes_observations(own):
            raise InputError(
                f"{source} was trained on observations that the wrapper {info.wrapper} changed. "
                "Give that wrapper, as wrapper= or --wrapper."
            )
        if info.features != list(own.feature_names) and not (info.wrapper and is_wrapped):
            if own.wrapper is not None:
                raise InputError(
                    f"{source} cannot play through the wrapper {own.wrapper.name}, whose "
                    "observations differ in size from those that it was trained on."
                )
            differing = sorted(set(info.features) ^ set(own.feature_names))
            raise InputError(
                f"{source} was trained on other features than {problem.id} has "
                f"({', '.join(differing) or 'in another order'}). Train it again."
            )
        if info.actions and info.actions != (actions := own.simulator().action_count):
            raise InputError(
                f"{source} chooses among {info.actions} actions, and these settings give "
                f"{actions}. Use the settings that it was trained on, or train on these."
            )
        info.check_bandwidth(own, source)

    def save(self, path: PathLike) -> None:
        arrays: dict[str, Any] = {"card": np.array(self.info.as_json()), **self.weights}
        with replacing(path) as draft:
            np.savez(draft, **arrays)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        content = io.BytesIO(read_bytes(path, MAX_WEIGHT_BYTES))
        try:
            weights = _read_arrays(content)
            info = dict(json.loads(str(weights.pop("card"))))
        except (ValueError, KeyError, TypeError, *_ZIP_ERRORS) as error:
            raise _damaged(path, f"{type(error).__name__}: {error}") from None
        check_format(info, str(path))
        network = cls(validate(NetworkInfo, info, str(path)), weights, str(path))
        hidden = np.size(weights.get("encode.bias", ()))
        for name, shape in weight_shapes(network.info, hidden).items():
            array = weights.get(name)
            if array is None or array.shape != shape or array.dtype != np.float32:
                raise _damaged(path, f"{name} is missing, or has the wrong shape or type")
            if not np.isfinite(array).all():
                raise _damaged(path, f"{name} holds NaN or infinity")
        return network


_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError)


def _read_arrays(content: io.BytesIO) -> dict[str, Any]:
    with zipfile.ZipFile(content) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_WEIGHT_BYTES:
            raise ValueError("it unpacks to more than the limit")
        # Reading each member whole checks its CRC.
        return {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }


def _damaged(path: PathLike, reason: str) -> InputError:
    return InputError(
        f"{path} is damaged, or is no weights file ({reason}). Copy or train it again."
    )
