"""Non-blocking exchange of the links that two ranks share."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hpclbm.arrays import Array, Index
from hpclbm.parallel.split import Block
from hpclbm.parallel.world import World

if TYPE_CHECKING:
    from mpi4py import MPI

    # By the neighbour's rank and the tag of its first message: one face's requests, for one colour.
    Faces = dict[tuple[int, int], list[MPI.Prequest]]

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
        by_face: Faces = {}
        self.close = weakref.finalize(self, _free, by_face)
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
                    own = by_face.setdefault((rank, 6 * colour + (way ^ 1)), [])
                    # MPI may start them in any order, so each has a tag of its own.
                    for number, message in enumerate(_messages(part)):
                        own.append(prepare(message, rank, 12 * number + 6 * colour + (way ^ flip)))
                        requests.append(own[-1])
            self.requests.append(requests)
        world.answer_neighbours = partial(_answer, communicator, by_face)

    def start(self, step: int) -> None:
        indices, buffer = self.outgoing[step & 1]
        self.links.take(indices, out=buffer, mode="clip")
        self.start_all(self.requests[step & 1])

    def finish(self, step: int) -> None:
        self.wait_all(self.requests[step & 1])
        indices, buffer = self.incoming[step & 1]
        self.links[indices] = buffer


def _messages(face: Array) -> list[Array]:
    """A block with a very large face steps for so long that the delay no longer counts."""
    small = face.nbytes <= _MOST_EAGER_MESSAGES * _EAGER_BYTES
    length = _EAGER_BYTES // face.itemsize if small else _MESSAGE_VALUES
    # Even an empty message tells a rank that has failed to send its own.
    return [face[start : start + length] for start in range(0, max(len(face), 1), length)]


def _answer(communicator: MPI.Intracomm, faces: Faces) -> None:
    """On a rank that has failed: send the last values again to each neighbour that steps on."""
    from mpi4py import MPI

    for requests in faces.values():
        MPI.Request.Waitall(requests)
    for (rank, tag), requests in faces.items():
        if communicator.Iprobe(rank, tag):
            MPI.Prequest.Startall(requests)
            MPI.Request.Waitall(requests)


def _free(faces: Faces) -> None:
    """Requests keep their communicator alive, and MPI has room for only some thousands."""
    from mpi4py import MPI

    while faces and not MPI.Is_finalized():
        for request in faces.popitem()[1]:
            request.Free()
