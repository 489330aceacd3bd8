"""Sort the triangles of a mesh into closed shells, each wound one way."""

from typing import NamedTuple

import numpy as np

from hpclbm.arrays import Index, Mask, Real
from hpclbm.errors import InputError
from hpclbm.geometry._mesh import components
from hpclbm.geometry.surface import cone_volumes, distinct_rows


class Shells(NamedTuple):
    faces: Index  # three vertex numbers each, anticlockwise from outside their shell
    labels: Index  # the first face of each face's shell
    tangled: Mask  # the face's shell meets itself or is flat, so its winding tells nothing


class Edges:
    """The faces' sides sorted by edge; side s runs from corner s % 3 of face s // 3."""

    def __init__(self, faces: Index) -> None:
        self.faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
        self.tails, self.heads = self.faces.ravel(), np.roll(self.faces, -1, axis=1).ravel()
        keys = np.minimum(self.tails, self.heads) << 32 | np.maximum(self.tails, self.heads)
        self.sides = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[self.sides], prepend=-1))
        self.counts = np.diff(starts, append=len(keys))
        self.open = self.sides[starts[self.counts % 2 == 1]]


def shared_edges(vertices: Real, faces: Index) -> Edges:
    """With one number for the vertices at one place."""
    # A file's own numbering, if it closes, tells touching bodies apart.
    if len(vertices) < 3 * len(faces) and (edges := Edges(faces)).counts.size:
        if (edges.counts == 2).all():
            return edges
        del edges
    first, numbers = distinct_rows(vertices)
    return Edges(first[numbers][faces])


def closed_shells(vertices: Real, edges: Edges, contact: float, size: float) -> Shells:
    """Vertices nearer than `contact` are joined where that closes a seam; holes are refused."""
    edges = _closed_edges(vertices, edges, contact)
    faces = edges.faces
    # Where more than two faces meet at an edge, those written together belong together.
    sides = edges.sides.reshape(-1, 2)
    pairs = sides // 3
    opposed = edges.tails[sides[:, 0]] == edges.tails[sides[:, 1]]
    labels, flipped = components(len(faces), pairs, opposed.view(np.uint8))

    tangled = np.zeros(len(faces), bool)
    tangled[labels[pairs[(flipped[pairs[:, 0]] ^ flipped[pairs[:, 1]]) != opposed, 0]]] = True
    crowded = edges.counts > 2
    shells = labels[pairs[np.repeat(crowded, edges.counts // 2), 0]]
    numbers = np.repeat(np.flatnonzero(crowded), edges.counts[crowded] // 2)
    meetings, counts = np.unique(numbers * len(faces) + shells, return_counts=True)
    tangled[meetings[counts > 1] % len(faces)] = True

    cones = cone_volumes(vertices[faces], vertices[faces[labels, 0]])
    volumes = np.bincount(labels, np.where(flipped, -cones, cones), len(faces))
    tangled |= np.abs(volumes) <= contact * size**2
    flipped ^= volumes[labels] < 0
    return Shells(np.where(flipped[:, None], faces[:, ::-1], faces), labels, tangled[labels])


def _closed_edges(vertices: Real, edges: Edges, contact: float) -> Edges:
    edges = _without_repeats(edges)
    if len(edges.open):
        edges = _without_repeats(seams_joined(vertices, edges, contact))
    if len(edges.open):
        sides = np.sort(edges.open)[:3]
        ends = zip(vertices[edges.tails[sides]], vertices[edges.heads[sides]], strict=True)
        places = ", ".join(f"{_point(tail)} to {_point(head)}" for tail, head in ends)
        raise InputError(
            f"the mesh is not closed: it has {len(edges.open):,} open edges, such as {places}, in "
            "its own coordinates; fill the holes and remove loose faces in a mesh editor"
        )
    return edges


def _without_repeats(edges: Edges) -> Edges:
    """Drop faces written twice, unless they are the walls of two bodies that touch."""
    if (edges.counts > 2).any():
        first, _ = distinct_rows(np.sort(edges.faces, axis=1))
        if len(first) < len(edges.faces):
            single = Edges(edges.faces[np.sort(first)])
            if len(single.open) <= len(edges.open):
                return single
    return edges


def seams_joined(vertices: Real, edges: Edges, contact: float) -> Edges:
    """With one vertex number for ends of open edges that differ only by rounding."""
    from scipy.spatial import KDTree

    loose = np.union1d(edges.tails[edges.open], edges.heads[edges.open])
    near = KDTree(vertices[loose]).query(vertices[loose], 8, distance_upper_bound=contact)[1]
    rows, columns = np.nonzero(np.asarray(near) < len(loose))
    pairs = np.column_stack([loose[rows], loose[np.asarray(near)[rows, columns]]])
    return Edges(components(len(vertices), pairs)[0][edges.faces])


def _point(point: Real) -> str:
    return "({:g}, {:g}, {:g})".format(*point)
