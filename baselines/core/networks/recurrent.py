"""The networks of `rmappo` that remember or speak, in NumPy."""

import numpy as np

from reliefzoo.baselines.core.networks.network import Network, place_bytes
from reliefzoo.envs.core.arrays import Flags, Float32s, Mask

_LOUDNESS = np.float32(4)


def _sigmoid(values: Float32s) -> Float32s:
    squashed: Float32s = np.tanh(values * np.float32(0.5)) * np.float32(0.5) + np.float32(0.5)
    return squashed


class Recurrent:
    """As in `Network`, each product is per observation, and so rounds alike in any batch."""

    def __init__(self, network: Network) -> None:
        self._info, self._weights, self._layer = network.info, network.weights, network.layer
        self._standardised = network.standardised

    def rows_of(self, seen: Float32s) -> Float32s:
        """Standardised observations. A vector becomes one row."""
        return self._standardised(seen[:, None] if self._info.actions else seen)

    def blank_memory(self, seats: int) -> Float32s:
        """By seat: the LSTM's output and its cell."""
        return np.zeros((seats, 2, self._info.memory), np.float32)

    def speak(self, rows: Float32s, bandwidth: int) -> Float32s:
        """All its numbers if they fit, and otherwise the highest ones and their places."""
        noticed = np.maximum(self._layer("notice", rows), 0)
        said = _sigmoid(self._layer("say", noticed)).reshape(len(rows), -1)
        if said.shape[1] > bandwidth:
            digits = place_bytes(said.shape[1])
            places = np.argsort(-said, axis=1, kind="stable")[:, : bandwidth // (1 + digits)]
            parts = (places // 256**digit % 256 / 255 for digit in range(digits))
            said = np.hstack([np.take_along_axis(said, places, 1), *parts], dtype=np.float32)
        return 2 * said - 1

    def listen(self, rows: Float32s, inbox: Float32s, heard: Flags, bandwidth: int) -> Float32s:
        """The rows, each with the sum and the highest of what was said of it."""
        count, got = rows.shape[1] * self._info.says, (inbox + 1) / 2 * heard[..., None]
        if count > bandwidth:
            digits = place_bytes(count)
            pairs = bandwidth // (1 + digits)
            values, *parts = np.split(got[..., : pairs * (1 + digits)], 1 + digits, axis=-1)
            places = sum(np.rint(255 * part).astype(int) * 256**d for d, part in enumerate(parts))
            # In a team, another policy's message may name a place that does not exist.
            got = np.zeros((*heard.shape, count + 1), np.float32)
            np.put_along_axis(got, np.minimum(places, count), values, -1)
        pooled = (got[..., :count].sum(axis=1), got[..., :count].max(axis=1))
        more = (_LOUDNESS * each.reshape(*rows.shape[:2], -1) for each in pooled)
        return np.concatenate([rows, *more], axis=-1)

    def act(self, rows: Float32s, masks: Mask, memory: Float32s) -> tuple[Float32s, Float32s]:
        """The logits before masking, and the next memory."""
        weights, has_rows = self._weights, not self._info.actions
        summary = encoded = np.maximum(self._layer("encode", rows), 0)
        mixed = encoded @ weights["mix.weight"].T
        if has_rows:
            legal = masks.astype(np.float32)[:, None]
            mean = legal / legal.sum(axis=2, keepdims=True) @ encoded
            highest = np.where(masks[..., None], rows, -np.inf).max(axis=1, keepdims=True)
            summary = np.concatenate([mean, highest], axis=-1)
        context = self._layer("context", summary) if has_rows else weights["mix.bias"]
        if self._info.memory:
            memory = self._remember(summary, memory)
            context = context + memory[:, :1] @ weights["recall.weight"].T
        np.maximum(np.add(mixed, context, out=mixed), 0, out=mixed)
        if not has_rows:
            return self._layer("score", mixed)[:, 0], memory
        return mixed @ weights["score.weight"][0] + rows @ weights["direct.weight"][0], memory

    def _remember(self, summary: Float32s, memory: Float32s) -> Float32s:
        weights, output, cell = self._weights, memory[:, :1], memory[:, 1:]
        gates = summary @ weights["memory.weight_ih_l0"].T + weights["memory.bias_ih_l0"]
        gates += output @ weights["memory.weight_hh_l0"].T + weights["memory.bias_hh_l0"]
        admit, keep, new, show = np.split(gates, 4, axis=-1)
        cell = _sigmoid(keep) * cell + _sigmoid(admit) * np.tanh(new)
        return np.concatenate([_sigmoid(show) * np.tanh(cell), cell], axis=1)
