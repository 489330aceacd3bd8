"""Non-blocking exchange of the links that two ranks share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hpclbm.arrays import Array, Index
from hpclbm.parallel.split import Block
from hpclbm.parallel.world import World

# Over TCP, Open MPI sends up to 64 KiB at once. For more it first asks the receiver, which triples
# the network's delay, and then goes on only while both ranks are inside MPI.
_EAGER_BYTES = 60_000
_MOST_EAGER_MESSAGES = 32
_MESSAGE_VALUES = 1 << 26


class Halo:
    """Both ranks keep a shared link. After each step its copy follows the end that wrote it."""

    def __init__(
        self, world: World, block: Block, links: Array, face_links: Callable[[int, int], Index]
    ) -> None:
        """`face_links(direction, colour)` gives the links of a face's nodes of one colour."""
        from mpi4py import MPI

        communicator = world.communicator
        assert communicator is not None
        self.links = links
        self.start_all, self.wait_all = MPI.Prequest.Startall, MPI.Request.Waitall
        self.outgoing: list[tuple[Index, Array]] = []
        self.incoming: list[tuple[Index, Array]] = []
        self.requests: list[list[MPI.Prequest]] = []
        faces = [(way, rank) for way, rank in enumerate(block.neighbours) if rank is not None]
        indices = [[face_links(way, colour) for way, _ in faces] for colour in range(2)]
        for colour in range(2):
            requests = []
            for messages, chosen, prepare, flip in (
                (self.incoming, indices[1 - colour], communicator.Recv_init, 1),
                (self.outgoing, indices[colour], communicator.Send_init, 0),
            ):
                buffer = np.empty(sum(map(len, chosen)), links.dtype)
                messages.append((np.concatenate(chosen), buffer))
                parts = np.split(buffer, np.cumsum([len(index) for index in chosen])[:-1])
                for (way, rank), part in zip(faces, parts, strict=True):
                    # MPI may start them in any order, so each has a tag of its own.
                    for number, message in enumerate(_messages(part)):
                        requests.append(prepare(message, rank, 6 * number + (way ^ flip)))
            self.requests.append(requests)

    def start(self, step: int) -> None:
        indices, buffer = self.outgoing[step & 1]
        self.links.take(indices, out=buffer, mode="clip")
        self.start_all(self.requests[step & 1])

    def finish(self, step: int) -> None:
        self.wait_all(self.requests[step & 1])
        indices, buffer = self.incoming[step & 1]
        self.links[indices] = buffer

    def close(self) -> None:
        for requests in self.requests:
            while requests:
                requests.pop().Free()


def _messages(face: Array) -> list[Array]:
    """A block with a very large face steps for so long that the delay no longer counts."""
    small = face.nbytes <= _MOST_EAGER_MESSAGES * _EAGER_BYTES
    length = _EAGER_BYTES // face.itemsize if small else _MESSAGE_VALUES
    return [face[start : start + length] for start in range(0, len(face), length)]
