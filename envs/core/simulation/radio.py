"""Who hears whom, and the messages that agents send each other once in a round."""

from abc import abstractmethod
from typing import Any, TypeVar

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s, Ints, Record
from reliefzoo.envs.core.compiled.batch import World
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.schema import RadioInstance
from reliefzoo.envs.core.simulation.knowledge import NEVER_OUT, draw_faults, hears
from reliefzoo.envs.core.simulation.simulator import Simulator, Span

AnyInstance = TypeVar("AnyInstance", bound=RadioInstance)
_HALF_SPAN = np.float32(127.5)  # of a byte's 256 levels


@kernel
def _find_links(radios: Record, channel: Record, links: Flags) -> None:
    for env in range(len(links)):
        team = radios[env]
        for agent in range(len(team)):
            links[env, agent, agent] = False
            for other in range(agent):
                is_linked = hears(team, channel[env], agent, other)
                links[env, agent, other] = links[env, other, agent] = is_linked


@kernel
def _deliver(messages: Float32s, heard: Flags, inbox: Float32s) -> bool:
    """False if a number is out of range."""
    envs, agents, length = messages.shape
    sent, strays = np.empty(agents * length, np.float32), 0
    for env in range(envs):
        numbers = messages[env].reshape(-1)
        for at in range(len(sent)):
            strays += not abs(numbers[at]) <= 1
            sent[at] = (np.rint(numbers[at] * _HALF_SPAN + _HALF_SPAN) - _HALF_SPAN) / _HALF_SPAN
        for listener in range(agents):
            for speaker in range(agents):
                is_heard, start = heard[env, listener, speaker], np.uint64(speaker * length)
                for at in range(length):
                    number = sent[start + np.uint64(at)]
                    inbox[env, listener, speaker, at] = number if is_heard else np.float32(0)
    return strays == 0


def as_messages(given: Any, leading: tuple[int, ...], bandwidth: int) -> Float32s:
    """A user's messages as an array with these `leading` axes, and one more for the numbers."""
    try:
        messages = np.asarray(given)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"messages must be an array of numbers: {error}") from None
    if messages.dtype.kind not in "biuf" or messages.shape[:-1] != leading or not messages.ndim:
        shape = ", ".join([*map(str, leading), f"at most {bandwidth}"])
        raise InputError(
            f"messages must be numbers of shape ({shape}), "
            f"not {messages.dtype} of shape {messages.shape}."
        )
    if messages.shape[-1] > bandwidth:
        raise InputError(
            f"A message has {messages.shape[-1]} numbers, and bandwidth is {bandwidth}. "
            "Send fewer, or raise bandwidth."
        )
    if messages.dtype != np.float32:
        messages = np.clip(messages, -(2.0**100), 2.0**100)  # so that the cast cannot overflow
    return np.require(messages, np.float32, ["C", "W"])


def deliver(messages: Float32s, heard: Flags) -> Float32s:
    """The inbox, by environment, listener and speaker. Each number is rounded to a byte."""
    inbox = np.empty((*heard.shape, messages.shape[-1]), np.float32)
    if not _deliver(messages, heard, inbox):
        stray = messages[~(np.abs(messages) <= 1)][0]
        raise InputError(f"A message holds {stray!s}. Its numbers must lie from -1 to 1.")
    return inbox


class LinkedSimulator(Simulator[World]):
    """Carries messages over whatever `links` a subclass has."""

    _exchanged: Ints | int = -1
    """By environment, the round of the last exchange. Forks share it, so it is never changed."""

    @abstractmethod
    def links(self) -> Flags:
        """By environment, listener and speaker: who hears whom as this round opened."""

    def exchange(self, messages: Float32s, which: Flags | None = None) -> tuple[Float32s, Flags]:
        """The inbox and the links. Only `which` environments use up this round's exchange."""
        heard, now = self.links(), (self.episodes << 32) + self.progress["round"]
        which = self._everything if which is None else which
        if ((now == self._exchanged) & which).any():
            raise InputError("This round has had its exchange. Call step() before the next one.")
        inbox = deliver(messages, heard)
        self._exchanged = np.where(which, now, self._exchanged)
        return inbox, heard


def linked(simulator: Simulator[Any]) -> LinkedSimulator[Any]:
    """The simulator, if its agents have radios."""
    problem, mode = simulator.scenario.problem, simulator.scenario.settings.observation
    if not issubclass(problem.simulator, RadioSimulator):
        raise InputError(f"The agents of {problem.name} have no radios, so no links or messages.")
    if not simulator.scenario.is_local:
        modes = " or ".join(map(repr, problem.simulator.local_modes))
        raise InputError(f"Links and messages need observation={modes}, not {mode!r}.")
    assert isinstance(simulator, LinkedSimulator)
    return simulator


class RadioSimulator(LinkedSimulator[World]):
    """For a problem with `RadioSettings` and a `RadioInstance`.

    Its world has the fields of `allocate_faults`, which this class fills. The notes of its local
    observers have those of `allocate_knowledge`.
    """

    def build(self) -> None:
        super().build()
        given, settings = self.scenario.instance, self.scenario.settings
        seed, breakdowns = (given.link_seed, given.breakdowns) if given else (None, None)
        self._draws_seed = seed is None and settings.link_loss > 0
        self._breakdown_rate: float = settings.breakdown_rate if breakdowns is None else 0.0
        self._faults.link_seed[:] = seed or 0
        self._faults.breakdowns[:] = [NEVER_OUT if b is None else b for b in breakdowns or [None]]

    @property
    def _faults(self) -> Any:
        return self.batch

    def start(self, which: Flags, span: Span) -> None:
        if self._draws_seed or self._breakdown_rate:
            arrays = (self.progress, which, self._faults.link_seed, self._faults.breakdowns)
            drawing = (self._draws_seed, float(self._breakdown_rate), self.most_rounds())
            arguments: list[Any] = [*(array[slice(*span)] for array in arrays), *drawing]
            draw_faults(*arguments)
        super().start(which, span)

    def with_faults(self, instance: AnyInstance, env: int) -> AnyInstance:
        """The instance, with the link seed and the breakdowns that were drawn for this episode."""
        drawn: dict[str, Any] = {}
        if self._draws_seed:
            drawn["link_seed"] = int(self._faults.link_seed[env, 0])
        if self._breakdown_rate:
            rounds = self._faults.breakdowns[env].tolist()
            drawn["breakdowns"] = [None if first == NEVER_OUT else first for first in rounds]
        return instance.model_copy(update=drawn) if drawn else instance

    def links(self) -> Flags:
        links = np.empty((self.num_envs, len(self.agents), len(self.agents)), np.bool_)
        _find_links(self.buffers.radios, self.buffers.channel, links)
        return links
