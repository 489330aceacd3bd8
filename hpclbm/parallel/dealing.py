"""Messages between only those ranks that have something to give or to do.

All ranks make these calls. They agree that memory has been found before anything large travels.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from hpclbm.arrays import Index, Real
from hpclbm.parallel.messages import messages, pickled, unpickled
from hpclbm.parallel.world import World

Task = TypeVar("Task")
Value = TypeVar("Value")

_SUMMED_AT_ONCE = 1 << 16
_SUM_TAG, _TASK_TAG = 1002, 1003


def sum_among(world: World, prepare: Callable[[], list[tuple[Index, Real]]]) -> list[Real]:
    """`prepare` lists the sums that this rank has a part in: the ranks of each, and its own term.

    Rank 0 has a term in every one, and gets the totals in their place. The terms climb a binary
    tree in pieces, one behind the other, so a rank has three partners at most in each sum.
    """
    terms, incoming = world.together(lambda: (prepare(), np.empty(_SUMMED_AT_ONCE)))
    for ranks, term in terms if world.communicator else ():
        assert world.communicator is not None and term.flags.c_contiguous
        tree, flat = np.r_[0, ranks[ranks > 0]], term.reshape(-1)
        place = int(np.searchsorted(tree, world.rank))
        for start in range(0, flat.size, _SUMMED_AT_ONCE):
            piece = flat[start : start + _SUMMED_AT_ONCE]
            for child in tree[max(2 * place, 1) : 2 * place + 2]:
                world.communicator.Recv(incoming[: len(piece)], child, _SUM_TAG)
                piece += incoming[: len(piece)]
            if place:
                world.communicator.Send(piece, tree[place // 2], _SUM_TAG)
    return [term for _, term in terms]


def deal(world: World, tasks: Sequence[Task], action: Callable[[Task], Value]) -> list[Value]:
    """Rank n does the nth of rank 0's tasks, if there is one, and rank 0 gets the values."""
    others = range(1, world.broadcast(len(tasks)))
    if not others:
        return world.together(lambda: list(map(action, tasks)))
    givers, takers = [0] * (world.rank in others), others if world.is_root else ()
    own = [*tasks[:1], *exchange(world, {rank: tasks[rank] for rank in takers}, givers)]
    values = world.together(lambda: list(map(action, own)))
    theirs = exchange(world, dict(zip(givers, values, strict=False)), takers)
    return values + theirs if world.is_root else []


def kept_on_root(
    world: World, action: Callable[[], Value], outline: Callable[[Value], Value]
) -> Value:
    """As `World.on_root`, but the other ranks get only an outline of the value."""
    values = world.together(lambda: [action()] if world.is_root else [])
    (shared,) = world.broadcast(list(map(outline, values)))
    return values[0] if values else shared


def exchange(world: World, outgoing: Mapping[int, object], sources: Sequence[int]) -> list[Any]:
    """Send values to some other ranks, and return those that the `sources` send to this one."""
    if (communicator := world.communicator) is None:
        return []
    sent = world.together(lambda: {rank: pickled(value) for rank, value in outgoing.items()})
    requests = [
        communicator.isend([buffer.size for buffer in buffers], rank, _TASK_TAG)
        for rank, buffers in sent.items()
    ]
    sizes = [communicator.recv(None, rank, _TASK_TAG) for rank in sources]
    for request in requests:
        request.Wait()
    received = world.together(lambda: [[np.empty(n, np.uint8) for n in each] for each in sizes])
    requests = [
        communicator.Isend(message, rank, _TASK_TAG)
        for rank, buffers in sent.items()
        for message in messages(*buffers)
    ]
    for rank, buffers in zip(sources, received, strict=True):
        for message in messages(*buffers):
            communicator.Recv(message, rank, _TASK_TAG)
    for request in requests:
        request.Wait()
    return list(map(unpickled, received))
