"""An observation mode: a part that plugs into a problem's rules, and keeps buffers of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from numpy.typing import NDArray

from reliefzoo.envs.core.arrays import Float32s, Ints, Mask
from reliefzoo.envs.core.compiled.kernels import no_alloc

FEATURES = "features"  # the default mode, which every problem has

Buffers = TypeVar("Buffers", bound=tuple[Any, ...])
Zeros = Callable[..., NDArray[Any]]
"""Makes a field of a batch: see `Simulator.zeros`."""


class Setup(Protocol):
    """What a simulator is made from."""

    @property
    def settings(self) -> Any: ...

    @property
    def instance(self) -> Any:
        """None if each episode draws its own."""


@no_alloc
def _nothing(world: Any, buffers: Any) -> None:
    """For an observer that has nothing to do here."""


@no_alloc
def _no_move(world: Any, buffers: Any, agent: int) -> None:
    """The same for a turn."""


@no_alloc
def _no_shaping(world: Any, buffers: Any) -> float:
    return 0.0


@no_alloc
def _no_warming(world: Any, buffers: Any, actions: Ints) -> None:
    """Leaves it to the CPU."""


class ObserverKernels(NamedTuple):
    """An observer's kernels. They read one environment's world, and write only their buffers."""

    observe: Callable[[Any, Any, int, Float32s, Mask], None]
    """(world, buffers, agent, seen, mask): write every cell of both, with numbers from 0 to 1."""
    begin: Callable[[Any, Any], None] = _nothing
    """(world, buffers): an episode has begun. `opened` follows."""
    opened: Callable[[Any, Any], None] = _nothing
    """(world, buffers): a round has opened, or the episode has ended."""
    acted: Callable[[Any, Any, int], None] = _no_move
    """(world, buffers, agent): the agent has had its turn."""
    shaping: Callable[[Any, Any], float] = _no_shaping
    """(world, buffers): a potential whose changes our trainer adds to its rewards.

    Its value at the end of an episode must not depend on the actions taken.
    """
    warm: Callable[[Any, Any, Ints], None] = _no_warming
    """(world, buffers, actions): `prefetch` scattered memory that this round will read."""


class Observer(ABC, Generic[Buffers]):
    """What agents are given in one mode. `buffers` is a batch, as the worlds are."""

    kernels: ClassVar[ObserverKernels]
    meanings: ClassVar[Mapping[str, str]]
    """Each number's name, without any index in brackets, and its meaning."""
    scratch: ClassVar[tuple[str, ...]] = ()
    """Buffers that any environment may overwrite. A thread keeps one copy, in its cache."""

    def __init__(self, batch: Any, setup: Setup, zeros: Zeros) -> None:
        self.buffers = self.allocate(batch, setup, zeros)

    @abstractmethod
    def allocate(self, batch: Any, setup: Setup, zeros: Zeros) -> Buffers:
        """The buffers, with every array from `zeros`."""

    @classmethod
    def suited_to(cls, setup: Setup) -> type["Observer[Any]"]:
        """This class, or a subclass with more numbers where the setup calls for them."""
        return cls

    @classmethod
    def names(cls) -> tuple[str, ...]:
        """Along an observation's last axis."""
        return tuple(cls.meanings)

    @classmethod
    def shape(cls, actions: int) -> tuple[int, ...]:
        """Of an observation: by default, a row per action."""
        return actions, len(cls.names())

    def buffers_from(self, first: int) -> Any:
        """The buffers, for a thread whose environments start at `first`."""
        buffers: Any = self.buffers
        if not self.scratch or len(getattr(buffers, self.scratch[0])) == 1:
            return buffers
        return buffers._replace(**{n: getattr(buffers, n)[first : first + 1] for n in self.scratch})

    def narrow(self, view: Any, buffers: Buffers, agent: int) -> Any:
        """The view, cut down to what an agent knows."""
        return view
