"""The boundary of the solid that closed shells enclose.

Shells that touch or cross form a cluster, which is their union: what lies buried in it is cut
away, or it would show as a crack. A cluster wholly within another is a cavity, one within that
is solid again, and so on. The direction in which a file winds its faces plays no part.
"""

from typing import NamedTuple

import numpy as np

from hpclbm.arrays import Index, Mask, Real
from hpclbm.errors import InputError
from hpclbm.geometry._mesh import Tree, components
from hpclbm.geometry.shells import Shells
from hpclbm.geometry.surface import (
    MAX_CONTACTS,
    MAX_TRIANGLES,
    Surface,
    distinct_rows,
    unit_normals,
    widths,
)

NO_VOLUME = "the mesh encloses no volume; export a closed solid, not a sheet"


class Boundary(NamedTuple):
    surface: Surface
    cores: bool  # a cluster within another is taken as a body
    cavities: bool


def bounding_surface(
    vertices: Real,
    closed: Shells,
    contact: float,
    size: float,
    divided: Mask | None = None,
    written: Index | None = None,
) -> Boundary:
    """A cluster with `divided` faces, or with all its faces repeated among the `written` ones, is
    a body and never a cavity."""
    faces, shells, tangled = closed
    triangles = vertices[faces]
    kept = np.flatnonzero(widths(triangles) > 1e-12 * size)
    if not len(kept):
        raise InputError(NO_VOLUME)
    tree = Tree(triangles if len(kept) == len(faces) else triangles[kept])
    kept = kept[tree.order]
    corners = (faces + shells[:, None] * len(vertices))[kept]
    pairs = tree.contacts(corners, 2 * contact, MAX_CONTACTS)
    if len(pairs) > MAX_CONTACTS:
        raise _too_intricate()
    clusters = components(len(faces), shells[kept][pairs])[0][shells[kept]]
    bodies = clusters[:0] if divided is None else clusters[divided[kept]]
    by_parity = np.isin(clusters, clusters[tangled[kept]])
    unsure = by_parity | np.isin(clusters, clusters[pairs[:, 0]])
    triangles = tree.triangles
    if cracked := bool(unsure.any()):
        pieces, owners = _pieces(tree, unsure, pairs, contact)
        front, back = (
            _encloses(tree, _beside(pieces, side * contact), clusters, owners, by_parity)
            for side in (1, -1)
        )
        pieces[front] = pieces[front, ::-1]
        triangles = np.concatenate([triangles[~unsure], pieces[front != back]])
        if not len(triangles):
            raise InputError(NO_VOLUME)
        tree = Tree(triangles)
        clusters = np.concatenate([clusters[~unsure], clusters[owners[front != back]]])[tree.order]
    depths, cores = _depths(tree, clusters, contact), False
    if depths.any() and written is not None:
        bodies = np.union1d(bodies, _repeated(tree, clusters, vertices[written], contact))
    while (inner := np.isin(clusters, bodies) & (depths % 2 == 1)).any():
        # The outermost first, since that turns what lies within them from solid to cavity.
        stay = ~inner | (depths > depths[inner].min())
        tree, cores = Tree(tree.triangles[stay]), True
        clusters = clusters[stay][tree.order]
        depths = _depths(tree, clusters, contact)
    if (cavities := depths % 2 == 1).any():
        tree = Tree(np.where(cavities[:, None, None], tree.triangles[:, ::-1], tree.triangles))
    return Boundary(Surface(tree, cracked), cores, bool(cavities.any()))


def _pieces(tree: Tree, unsure: Mask, pairs: Index, contact: float) -> tuple[Real, Index]:
    """The unsure triangles in pieces that are each all buried or all exposed, and their owners."""
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    # Cutters in a scattered order halve a triangle; in their own order they would shave it.
    pairs = pairs[np.argsort(pairs[:, 0] << 32 | (pairs[:, 1] * 2654435761) & 0xFFFFFFFF)]
    touched, starts = np.unique(pairs[:, 0], return_index=True)
    packed, counts, room = [], [], MAX_TRIANGLES
    for own, cutters in zip(touched, np.split(pairs[:, 1], starts)[1:], strict=True):
        packed.append(tree.pieces(own, cutters.tolist(), contact, room))
        counts.append(len(packed[-1]) // tree.triangles[0].nbytes)
        room -= counts[-1]
        if room < 0:
            raise _too_intricate()
    pieces = np.frombuffer(b"".join(packed)).reshape(-1, 3, 3)
    # A sliver may lie in the gap that rounding leaves between two walls.
    wide = widths(pieces) > contact
    whole = np.setdiff1d(np.flatnonzero(unsure), touched, assume_unique=True)
    owners = np.concatenate([whole, np.repeat(touched, counts)[wide]])
    return np.concatenate([tree.triangles[whole], pieces[wide]]), owners


def _encloses(tree: Tree, points: Real, clusters: Index, owners: Index, by_parity: Mask) -> Mask:
    """Whether each point is inside the cluster of its owner."""
    windings = tree.windings(points, clusters[owners], clusters)
    inside: Mask = np.where(by_parity[owners], windings % 2, windings) != 0
    return inside


def _depths(tree: Tree, clusters: Index, contact: float) -> Index:
    """For each triangle, the number of other clusters that its own lies within."""
    if clusters.min() == clusters.max():
        return np.zeros_like(clusters)
    widest_first = np.argsort(-widths(tree.triangles), kind="stable")
    labels, first = np.unique(clusters[widest_first], return_index=True)
    points = _beside(tree.triangles[widest_first[first]], contact)
    depths = tree.windings(points, np.zeros_like(labels), np.zeros_like(clusters), True)
    return depths[labels.searchsorted(clusters)]


def _repeated(tree: Tree, clusters: Index, written: Real, contact: float) -> Index:
    """The clusters all of whose faces are written more often than others are."""
    corners = distinct_rows(written.reshape(-1, 3))[1].reshape(-1, 3)
    first, numbers = distinct_rows(np.sort(corners, axis=1))
    copies = np.bincount(numbers)
    twins = written[first[copies > copies.min()]]
    if not len(twins):
        return clusters[:0]
    single = Tree(twins).distances(tree.triangles.mean(axis=1), False) > contact
    return np.setdiff1d(clusters, clusters[single])


def _beside(triangles: Real, height: float) -> Real:
    points: Real = triangles.mean(axis=1) + height * unit_normals(triangles)
    return points


def _too_intricate() -> InputError:
    return InputError(
        f"the mesh's bodies cross in more than the limit of {MAX_CONTACTS:,} places; "
        "unite them in a mesh editor"
    )
