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
from reliefzoo.envs.core.arrays import Flags, Float32s, Mask
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import PathLike, check_format, read_bytes, replacing
from reliefzoo.envs.core.interfaces.wrapped import changes_observations
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.schema import Model, validate

MAX_WEIGHT_BYTES = 64 * 2**20
_SPEAKER_WIDTH = 16
_LOUDNESS = np.float32(4)  # of what is heard, beside standardised features


def place_bytes(count: int) -> int:
    """The bytes that it takes to name one of `count` places."""
    return ((count - 1).bit_length() + 7) // 8


def features_of(scenario: Scenario) -> list[str]:
    """The names of what a network reads. An entity's feature is named like `places.weight`."""
    layout = scenario.sample().simulator().entity_layout if scenario.has_entities else None
    if layout is None:
        return list(scenario.feature_names)
    return [f"{group}.{name}" for group, names in layout.names.items() for name in names]


class NetworkInfo(Model):
    """What a network was trained for, and how."""

    format: Literal[1] = 1
    env: str
    features: list[str]
    play: Literal["turns", "simultaneous"]
    observation: str = "features"
    layout: Literal["rows", "entities"] = "rows"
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
    module: str | None = None
    """The name of a user's torch class, if the weights are for that. We never import it."""
    joint: bool = False
    """Whether it may read all agents' observations at once."""
    exclusive: bool = False
    """Whether agents choose in order, among the actions that no earlier one has taken."""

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
        """Whether it remembers or speaks."""
        return bool(self.memory or self.says)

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
    """The actor that `reliefzoo.training` trains in torch. Memory and messages are options.

    It takes a product per observation, so that no rounding depends on the size of the batch.
    """

    info: NetworkInfo
    weights: dict[str, Float32s]
    origin: str = "The network"
    """Its file, for messages."""

    @cached_property
    def digest(self) -> str:
        content = b"".join(self.weights[name].tobytes() for name in sorted(self.weights))
        return hashlib.sha256(self.info.model_dump_json().encode() + content).hexdigest()

    def blank_memory(self, agents: int) -> Float32s:
        """By agent: the LSTM's output and its cell."""
        return np.zeros((agents, 2, self.info.memory), np.float32)

    def act(
        self,
        seen: Float32s,
        masks: Mask,
        memory: Float32s | None = None,
        told: Float32s | None = None,
    ) -> tuple[Float32s, Float32s]:
        """The logits and the next memory. A logit is minus infinity if it would never be taken.

        A network that speaks needs `told`, from `listen`.
        """
        memory = self.blank_memory(len(seen)) if memory is None else memory
        seen, shortlist = with_log_odds(seen, self._log_odds_columns), self.info.shortlist
        if shortlist is None:
            scores, memory = self.scores(seen, masks, memory, told)
            return np.where(masks, scores, np.float32(-np.inf)), memory
        kept, legal, actions = shortlist.apply(seen, masks)
        logits, listed = np.full(masks.shape, -np.inf, np.float32), np.nonzero(legal)
        logits[listed[0], actions[listed]] = self.scores(kept, legal, memory, told)[0][listed]
        return logits, memory

    def scores(
        self, seen: Float32s, masks: Mask, memory: Float32s, told: Float32s | None = None
    ) -> tuple[Float32s, Float32s]:
        """Before masking. Each action's row is scored in a context, pooled over the legal rows."""
        weights, has_rows = self.weights, not self.info.actions
        inputs = self._standardised(seen)
        if told is not None:
            inputs = np.concatenate([inputs, told], axis=-1)
        summary = encoded = _rectify(self._layer("encode", inputs))
        if has_rows:
            legal = masks.astype(np.float32)[:, :, None]
            pooled = [(legal / legal.sum(axis=1, keepdims=True)).swapaxes(1, 2) @ encoded]
            pooled.append(self._standardised(_highest(seen * legal)))
            if told is not None:
                pooled.append(_highest(told * legal))
            summary = np.concatenate(pooled, axis=-1)
        context = self._layer("context", summary) if has_rows else weights["mix.bias"]
        if self.info.memory:
            memory = self._remember(summary, memory)
            context = context + memory[:, :1] @ weights["recall.weight"].T
        mixed = encoded @ weights["mix.weight"].T
        _rectify(np.add(mixed, context, out=mixed))
        if not has_rows:
            return self._layer("score", mixed)[:, 0], memory
        return mixed @ weights["score.weight"][0] + inputs @ weights["direct.weight"][0], memory

    def speak(self, seen: Float32s, bandwidth: int) -> Float32s:
        """All its numbers if they fit, and otherwise the highest ones and their places."""
        noticed = _rectify(self._layer("notice", self._standardised(seen)))
        said = _sigmoid(self._layer("say", noticed)).reshape(len(seen), -1)
        if said.shape[1] > bandwidth:
            digits = place_bytes(said.shape[1])
            places = np.argsort(-said, axis=1, kind="stable")[:, : bandwidth // (1 + digits)]
            parts = (places // 256**digit % 256 / 255 for digit in range(digits))
            said = np.hstack([np.take_along_axis(said, places, 1), *parts], dtype=np.float32)
        return 2 * said - 1

    def listen(self, seen: Float32s, inbox: Float32s, heard: Flags, bandwidth: int) -> Float32s:
        """For each row of the observations: the sum and the highest of what was said of it."""
        rows = 1 if self.info.actions else seen.shape[1]
        count, got = rows * self.info.says, (inbox + 1) / 2 * heard[..., None]
        if count > bandwidth:
            digits = place_bytes(count)
            pairs = bandwidth // (1 + digits)
            values, *parts = np.split(got[..., : pairs * (1 + digits)], 1 + digits, axis=-1)
            places = sum(np.rint(255 * part).astype(int) * 256**d for d, part in enumerate(parts))
            # In a team, another policy's message may name a place that does not exist.
            got = np.zeros((*heard.shape, count + 1), np.float32)
            np.put_along_axis(got, np.minimum(places, count), values, -1)
        pooled = (got[..., :count].sum(axis=1), got[..., :count].max(axis=1))
        told: Float32s = np.concatenate([p.reshape(len(seen), rows, -1) for p in pooled], axis=-1)
        return _LOUDNESS * told

    def _standardised(self, seen: Float32s) -> Float32s:
        """A vector becomes one row."""
        rows = seen[:, None] if self.info.actions else seen
        return (rows - self.weights["centre"]) * self.weights["scale"]

    def _layer(self, name: str, inputs: Float32s) -> Float32s:
        outputs: Float32s = inputs @ self.weights[f"{name}.weight"].T
        outputs += self.weights[f"{name}.bias"]
        return outputs

    def _remember(self, summary: Float32s, memory: Float32s) -> Float32s:
        weights, output, cell = self.weights, memory[:, :1], memory[:, 1:]
        gates = summary @ weights["memory.weight_ih_l0"].T + weights["memory.bias_ih_l0"]
        gates += output @ weights["memory.weight_hh_l0"].T + weights["memory.bias_hh_l0"]
        admit, keep, new, show = np.split(gates, 4, axis=-1)
        cell = _sigmoid(keep) * cell + _sigmoid(admit) * np.tanh(new)
        return np.concatenate([_sigmoid(show) * np.tanh(cell), cell], axis=1)

    @cached_property
    def _log_odds_columns(self) -> list[int]:
        return self.info.columns_of(self.info.log_odds)

    @property
    def __name__(self) -> str:
        return self.origin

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
        own = scenario.observing(info.observation, info.layout).sample()
        if info.wrapper and not is_wrapped and not changes_observations(own):
            raise InputError(
                f"{source} was trained on observations that the wrapper {info.wrapper} changed. "
                "Give that wrapper, as wrapper= or --wrapper."
            )
        if info.features != features_of(own) and not (info.wrapper and is_wrapped):
            if own.wrapper is not None:
                raise InputError(
                    f"{source} cannot play through the wrapper {own.wrapper.name}, whose "
                    "observations differ in size from those that it was trained on."
                )
            differing = sorted(set(info.features) ^ set(features_of(own)))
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
        arrays: dict[str, Any] = {**self.weights, "card": np.array(self.info.model_dump_json())}
        if sum(array.nbytes for array in arrays.values()) > MAX_WEIGHT_BYTES - 2**20:
            raise InputError(f"A network's weights may take {MAX_WEIGHT_BYTES // 2**20 - 1} MB.")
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
        if network.info.module:  # only the user's class knows what it needs
            return network
        shapes = {name: array.shape for name, array in weights.items()}  # checked when they play
        if network.info.layout == "rows":
            shapes = weight_shapes(network.info, np.size(weights.get("encode.bias", ())))
        for name, shape in shapes.items():
            array = weights.get(name)
            if array is None or array.shape != shape or array.dtype != np.float32:
                raise _damaged(path, f"{name} is missing, or has the wrong shape or type")
            if not np.isfinite(array).all():
                raise _damaged(path, f"{name} holds NaN or infinity")
        return network


_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError)


def _rectify(values: Float32s) -> Float32s:
    """A ReLU, in place. NumPy compares two arrays faster than an array and a number."""
    return np.maximum(values, np.zeros(values.shape[1:], np.float32), out=values)


def _highest(rows: Float32s) -> Float32s:
    """The same as `max(axis=1, keepdims=True)`, which is slow on short rows."""
    while (count := rows.shape[1]) > 1:
        half = (count + 1) // 2
        rows = np.maximum(rows[:, :half], rows[:, -half:])
    return rows


def _sigmoid(values: Float32s) -> Float32s:
    squashed: Float32s = np.tanh(values * np.float32(0.5)) * np.float32(0.5) + np.float32(0.5)
    return squashed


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
