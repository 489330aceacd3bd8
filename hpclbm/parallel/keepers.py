"""Values of which several ranks each keep a part, and work on them where they lie.

Rank 0 runs the program, with its own part standing for the whole, and so makes every decision.
When it calls a function that is marked `partwise`, `summed` or `listed`, each keeper calls that
function on its own parts. The other arguments travel, so they should be small. With one keeper
these are plain calls.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, NamedTuple, TypeVar, TypeVarTuple, cast

import numpy as np

from hpclbm.arrays import Index, Real
from hpclbm.parallel.dealing import sum_among
from hpclbm.parallel.world import World

Arguments = TypeVarTuple("Arguments")
Value = TypeVar("Value")
Part = TypeVar("Part", bound="Dealt")
Sums = TypeVar("Sums", Real, dict[str, Real])


def keeper_of(item: int, items: int, ranks: int) -> int:
    """Rank 0 keeps the first. Fewer items than ranks are spread out, and so over all nodes."""
    return item * ranks // items


@dataclass(frozen=True)
class Dealt:
    link: _Link | None = field(default=None, kw_only=True, repr=False, compare=False)
    """On rank 0, if other ranks have parts of it too."""


@dataclass
class _Link:
    keepers: Keepers
    number: int
    part: Dealt

    def __del__(self) -> None:
        self.keepers.dropped.append(self.number)


class _Name(NamedTuple):
    number: int


class _Call(NamedTuple):
    collect: Callable[[Keepers, Callable[[], Any]], Any]
    function: Callable[..., Any]
    arguments: Sequence[Any]


class Keepers:
    def __init__(self, world: World, items: int) -> None:
        places = np.array([keeper_of(item, items, world.size) for item in range(items)])
        self.world, self.ranks = world, np.unique(places)
        self.own = range(*np.searchsorted(places, [world.rank, world.rank + 1]).tolist())
        """The items that this rank keeps."""
        self.dropped: list[int] = []
        """Values that rank 0 has let go since its last call."""
        self._parts: dict[int, Dealt] = {}
        self._numbers = itertools.count()

    def keep(self, make: Callable[[], Part]) -> Part | None:
        """Collective: each keeper makes its part, and rank 0 gets the value."""
        number = next(self._numbers)
        part = self.world.together(lambda: make() if self.own else None)
        if part is None or len(self.ranks) == 1:
            return part
        if self.world.is_root:
            return replace(part, link=_Link(self, number, part))
        self._parts[number] = part
        return None

    def lead(self, action: Callable[[], Value]) -> list[Value]:
        """Collective: rank 0 does something with such values, and alone gets what it returns."""
        with self.world.ending_together():
            self.world.agree()
            if self.world.is_root:
                value = action()
                self._tell(None)
                return [value]
            while call := self._tell(None):
                self._follow(call)
            return []

    def on_root(self, action: Callable[[], Value]) -> Value:
        """As `World.on_root`."""
        return self.world.broadcast(self.lead(action))[0]

    def _tell(self, call: _Call | None) -> _Call | None:
        dropped, self.dropped = self.dropped, []
        call, dropped = self.world.broadcast((call, dropped))
        for number in dropped:
            self._parts.pop(number, None)
        return call

    def _follow(self, call: _Call) -> None:
        def find(name: _Name) -> Dealt:
            return self._parts[name.number]

        call.collect(self, lambda: call.function(*_swapped(call.arguments, _Name, find)))

    def call(self, call: _Call) -> Any:
        """On rank 0, while it leads."""
        names = _swapped(call.arguments, Dealt, lambda each: _Name(_link(each).number))
        own = _swapped(call.arguments, Dealt, lambda each: _link(each).part)
        self._tell(call._replace(arguments=names))
        return call.collect(self, lambda: call.function(*own))

    def sum(self, make: Callable[[], Sums]) -> Sums | None:
        found: list[Sums] = []

        def terms() -> list[tuple[Index, Real]]:
            found.extend([make()] if self.own else [])
            arrays = [a for f in found for a in (f.values() if isinstance(f, dict) else [f])]
            return [(self.ranks, np.array(array, float, order="C")) for array in arrays]

        totals = sum_among(self.world, terms)
        if not self.world.is_root:
            return None
        return dict(zip(found[0], totals, strict=True)) if isinstance(found[0], dict) else totals[0]

    def join(self, make: Callable[[], list[Value]]) -> list[Value]:
        lists = self.world.gather(self.world.together(lambda: make() if self.own else None))
        return [item for each in lists for item in each or ()]


def _link(value: Dealt) -> _Link:
    link = value.link
    assert link is not None and all(
        each is getattr(link.part, name) for name, each in vars(value).items() if name != "link"
    ), "a dealt value was made or changed on rank 0 alone"
    return link


def _swapped(arguments: Sequence[Any], kind: type[Value], swap: Callable[[Value], Any]) -> Any:
    def one(item: Any) -> Any:
        if isinstance(item, kind):
            return swap(item)
        return list(map(one, item)) if type(item) in (list, tuple) else item

    return list(map(one, arguments))


def _on_keepers(function: Callable[..., Any], collect: Callable[..., Any]) -> Any:
    @wraps(function)
    def anywhere(*arguments: Any) -> Any:
        for argument in arguments:
            first = argument[0] if type(argument) in (list, tuple) and argument else argument
            if isinstance(first, Dealt) and first.link is not None:
                return first.link.keepers.call(_Call(collect, anywhere, arguments))
        return function(*arguments)

    return anywhere


def partwise(function: Callable[[*Arguments], Part]) -> Callable[[*Arguments], Part]:
    """Each keeper keeps what it returns there, as its part of a new value."""
    return cast("Callable[[*Arguments], Part]", _on_keepers(function, Keepers.keep))


def summed(function: Callable[[*Arguments], Sums]) -> Callable[[*Arguments], Sums]:
    """The real arrays that it returns are added over the keepers."""
    return cast("Callable[[*Arguments], Sums]", _on_keepers(function, Keepers.sum))


def listed(function: Callable[[*Arguments], list[Value]]) -> Callable[[*Arguments], list[Value]]:
    """The short lists that it returns are joined, in the order of the items."""
    return cast("Callable[[*Arguments], list[Value]]", _on_keepers(function, Keepers.join))
