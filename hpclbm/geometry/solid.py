"""The boundary of the solid that closed shells enclose.

Shells that touch or cross form a cluster, which is their union: what lies buried in it is cut
away, or it would show as a crack. A cluster wholly within another is a cavity, one within that
is solid again, and so on. The direction in which a file winds its faces plays no part.
"""

import numpy as np

from hpclbm.arrays import Index, Mask, Real
from hpclbm.errors import InputError
from hpclbm.geometry._mesh import Tree, components
from hpclbm.geometry.shape import norm
from hpclbm.geometry.shells import closed_shells
from hpclbm.geometry.surface import MAX_TRIANGLES, Surface, area_normals, unit_normals

MAX_CONTACTS = 5_000_000
_NO_VOLUME = "the mesh encloses no volume; export a closed solid, not a sheet"


def bounding_surface(vertices: Real, faces: Index) -> Surface:
    size = float(max(np.ptp(column) for column in vertices.T))
    if size < 1e-30:
        raise InputError(_NO_VOLUME)
    # Files hold six or seven digits, so walls this near to each other are meant to touch.
    contact = min(2e-6 * max(size, np.abs(vertices).max() / 4), 1e-4 * size)
    faces, shells, tangled = closed_shells(vertices, faces, contact, size)
    triangles = vertices[faces]
    kept = np.flatnonzero(_widths(triangles) > 1e-12 * size)
    if not len(kept):
        raise InputError(_NO_VOLUME)
    tree = Tree(triangles if len(kept) == len(faces) else triangles[kept])
    kept = kept[tree.order]
    corners = (faces + shells[:, None] * len(vertices))[kept]
    pairs = tree.contacts(corners, 2 * contact, MAX_CONTACTS)
    if len(pairs) > MAX_CONTACTS:
        raise _too_intricate()
    clusters = components(len(faces), shells[kept][pairs])[0][shells[kept]]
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
            raise InputError(_NO_VOLUME)
        tree = Tree(triangles)
        clusters = np.concatenate([clusters[~unsure], clusters[owners[front != back]]])[tree.order]
    if (cavities := _cavities(tree, clusters, contact)).any():
        tree = Tree(np.where(cavities[:, None, None], tree.triangles[:, ::-1], tree.triangles))
    return Surface(tree, cracked)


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
    wide = _widths(pieces) > contact
    whole = np.setdiff1d(np.flatnonzero(unsure), touched, assume_unique=True)
    owners = np.concatenate([whole, np.repeat(touched, counts)[wide]])
    return np.concatenate([tree.triangles[whole], pieces[wide]]), owners


def _encloses(tree: Tree, points: Real, clusters: Index, owners: Index, by_parity: Mask) -> Mask:
    """Whether each point is inside the cluster of its owner."""
    windings = tree.windings(points, clusters[owners], clusters)
    inside: Mask = np.where(by_parity[owners], windings % 2, windings) != 0
    return inside


def _cavities(tree: Tree, clusters: Index, contact: float) -> Mask:
    """The triangles of the clusters that lie within an odd number of others."""
    if clusters.min() == clusters.max():
        return np.zeros(len(clusters), bool)
    widest_first = np.argsort(-_widths(tree.triangles), kind="stable")
    labels, first = np.unique(clusters[widest_first], return_index=True)
    points = _beside(tree.triangles[widest_first[first]], contact)
    depths = tree.windings(points, np.zeros_like(labels), np.zeros_like(clusters), True)
    return np.isin(clusters, labels[depths % 2 == 1])


def _beside(triangles: Real, height: float) -> Real:
    points: Real = triangles.mean(axis=1) + height * unit_normals(triangles)
    return points


def _widths(triangles: Real) -> Real:
    longest = np.max([norm((triangles[:, k] - triangles[:, k - 1]).T) for k in range(3)], axis=0)
    widths: Real = norm(area_normals(triangles).T) / np.maximum(longest, 1e-300)
    return widths


def _too_intricate() -> InputError:
    return InputError(
        f"the mesh's bodies cross in more than the limit of {MAX_CONTACTS:,} places; "
        "unite them in a mesh editor"
    )
