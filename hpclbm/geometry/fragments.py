"""Bodies that share edges or walls, as a CAD program writes a fragmented model.

Where more than two faces meet at an edge, their order around it tells which sides of them look
into the same space. Each space is then solid or empty, and only faces between the two kinds stay.
"""

import math
from typing import NamedTuple

import numpy as np

from hpclbm.arrays import Index, Mask, Real
from hpclbm.geometry._mesh import Tree, components
from hpclbm.geometry.shape import norm
from hpclbm.geometry.shells import Edges, Shells
from hpclbm.geometry.surface import MAX_CONTACTS, area_normals, cone_volumes, distinct_rows, widths

_BLUNT = 0.75 * math.pi  # a space this wide at an edge has no corner there
_MOST_COPIES = 8


class Fragments(NamedTuple):
    shells: Shells  # the boundary of each set of bodies that could be united
    divided: Mask  # for each of its faces: the set had a wall within that is written once
    rest: Index  # the faces of the others, as they were given
    filled: float  # the volume of the spaces within that may be empty, but are taken as solid
    emptied: float  # and the reverse
    doubtful: bool  # bodies that cross each other seem to enclose a space


class _Wedges(NamedTuple):
    """The gaps between faces that follow each other around an edge. The sides of face f are
    numbered 2f for its front and 2f + 1 for its back."""

    sides: Index  # the two that look into each gap
    edges: Index
    angles: Real
    crowded: Mask  # more than two faces meet at the edge
    closed: Mask  # its faces lie on each other


def unite_fragments(vertices: Real, given: Index, contact: float) -> Fragments | None:
    """For faces with shared vertex numbers. None if no edge has more than two distinct ones."""
    first, numbers = distinct_rows(np.sort(given, axis=1))
    edges = Edges(given[first])
    if edges.counts.max(initial=0) <= 2:
        return None
    copies = np.bincount(numbers)
    walls, twins = _walls(vertices, edges, contact)
    distinct = twins == walls
    doubled = ((copies > copies.min()) | np.isin(walls, twins[~distinct]))[distinct]
    numbers = (np.cumsum(distinct) - 1)[twins[numbers]]
    edges = Edges(edges.faces[distinct])
    faces = edges.faces
    wedges = _wedges(vertices, edges, contact)
    sets = components(len(faces), wedges.sides // 2)[0]
    spaces = components(2 * len(faces), wedges.sides)[0]
    front, back = spaces.reshape(-1, 2).T
    cones = cone_volumes(vertices[faces], vertices[faces[sets, 0]])
    volumes = np.bincount(back, cones, len(spaces)) - np.bincount(front, cones, len(spaces))
    outside = volumes < 0
    exposed = outside[front] | outside[back]

    def in_sets(chosen: Index | Mask) -> Mask:
        return np.isin(sets, sets[chosen])

    # The order around an edge means nothing at a hole or where faces coincide.
    broken = np.bincount(sets[np.flatnonzero(outside) // 2], minlength=len(faces))[sets] != 1
    broken |= in_sets(outside[front] & outside[back]) | in_sets(wedges.sides[wedges.closed, 0] // 2)
    joined = in_sets(wedges.sides[wedges.crowded, 0] // 2) & ~broken
    crossed = in_sets(_crossing(vertices[faces], np.flatnonzero(joined), sets, exposed, contact))
    united = joined & ~crossed

    def spaces_of(chosen: Mask) -> Mask:
        return np.bincount(spaces[np.repeat(chosen, 2)], minlength=len(spaces)) > 0

    def spaces_at(chosen: Mask) -> Mask:
        return np.bincount(spaces[wedges.sides[chosen, 0]], minlength=len(spaces)) > 0

    # A space behind an outer face is solid, and so is one whose walls are all written twice.
    unsure = spaces_of(~doubled) & ~spaces_of(exposed)
    # Among bodies that are each written whole, a space with no walls of its own is none of them.
    beside_doubled = np.isin(wedges.edges, wedges.edges[doubled[wedges.sides[:, 0] // 2]])
    left_over = spaces_at(beside_doubled) & ~spaces_of(doubled)
    # Walls end on a cavity, where they would go on to divide a solid.
    smooth = ~spaces_at(wedges.crowded & (wedges.angles < _BLUNT))
    buried = ~spaces_of(np.isin(faces, faces[exposed]).sum(axis=1) > 0)
    empty = outside | (unsure & (left_over | (smooth & buried & ~spaces_of(doubled))))

    kept = np.flatnonzero(united & (empty[front] != empty[back]))
    boundary = np.where(empty[front[kept], None], faces[kept], faces[kept, ::-1])
    labels = np.unique(sets[kept], return_index=True, return_inverse=True)
    guessed = unsure & spaces_of(united)
    return Fragments(
        Shells(boundary, labels[1][labels[2]], np.zeros(len(kept), bool)),
        in_sets(~empty[front] & ~empty[back] & ~doubled)[kept],
        given[~united[numbers]],
        float(volumes[guessed & ~empty].sum()),
        float(volumes[guessed & empty].sum()),
        bool((unsure & spaces_of(crossed)).any()),
    )


def _walls(vertices: Real, edges: Edges, contact: float) -> tuple[Index, Index]:
    """For each face, the first of its wall, and of the wall that stands for all in that place.

    A wall ends at the edges where more than two faces meet. Two bodies may cut the one between
    them into triangles in different ways; both then have the same rim, area and centroid.
    """
    counts = np.repeat(edges.counts, edges.counts)
    walls = components(len(edges.faces), edges.sides[counts == 2].reshape(-1, 2) // 3)[0]
    rim = edges.sides[counts > 2]
    marks = np.random.default_rng(0).integers(1 << 62, size=len(edges.counts))
    rims = np.zeros(len(walls), np.int64)
    np.bitwise_xor.at(rims, walls[rim // 3], np.repeat(marks, edges.counts)[counts > 2])
    rimmed = np.flatnonzero(rims)
    rimmed = rimmed[np.argsort(rims[rimmed], kind="stable")]
    triangles = vertices[edges.faces]
    areas = norm(area_normals(triangles).T)
    totals = np.bincount(walls, areas)[rimmed]
    middles = [np.bincount(walls, areas * x)[rimmed] for x in triangles.mean(axis=1).T]
    places = np.array([*middles / np.maximum(totals, 1e-300), np.sqrt(totals)])
    pairs = [np.empty((0, 2), np.int64)]
    for step in range(1, _MOST_COPIES):
        same = rims[rimmed[step:]] == rims[rimmed[:-step]]
        same &= norm(places[:, step:] - places[:, :-step]) <= contact
        pairs.append(np.column_stack([rimmed[step:], rimmed[:-step]])[same])
    return walls, components(len(walls), np.concatenate(pairs))[0][walls]


def _wedges(vertices: Real, edges: Edges, contact: float) -> _Wedges:
    numbers = np.repeat(np.arange(len(edges.counts)), edges.counts)
    starts = np.cumsum(edges.counts) - edges.counts
    sides, crowded = edges.sides, edges.counts[numbers] > 2
    angles, heights = np.zeros((2, len(sides)))
    chosen = sides[crowded]
    tails, heads = edges.tails[chosen], edges.heads[chosen]
    origins = vertices[np.minimum(tails, heads)]
    axes = vertices[np.maximum(tails, heads)] - origins
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    apexes = vertices[edges.faces[chosen // 3, (chosen + 2) % 3]] - origins
    across = np.cross(axes, np.eye(3)[np.abs(axes).argmin(axis=1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    x, y = ((apexes * unit).sum(axis=1) for unit in (across, np.cross(axes, across)))
    angles[crowded], heights[crowded] = np.arctan2(y, x), np.hypot(x, y)

    order = np.lexsort((angles, numbers))
    sides, angles, heights = sides[order], angles[order], heights[order]
    after = np.arange(len(sides)) + 1
    after[starts + edges.counts - 1] = starts
    # A face that runs along its edge from the lesser vertex has its front towards greater angles.
    ahead = 2 * (sides // 3) + (edges.tails[sides] > edges.heads[sides])
    gaps = (angles[after] - angles) % (2 * math.pi)
    closed = crowded & (gaps * np.minimum(heights, heights[after]) <= 2 * contact)
    closed |= edges.counts[numbers] == 1
    return _Wedges(np.column_stack([ahead, ahead[after] ^ 1]), numbers, gaps, crowded, closed)


def _crossing(triangles: Real, chosen: Index, sets: Index, exposed: Mask, contact: float) -> Index:
    """Those of the chosen that seem to lie within their set, but pass through another of it."""
    chosen = chosen[np.isin(sets[chosen], sets[~exposed]) & (widths(triangles[chosen]) > contact)]
    if not len(chosen):
        return chosen
    # Shrunk, so that neighbours do not touch.
    tree = Tree(0.99 * triangles[chosen] + 0.01 * triangles[chosen].mean(axis=1, keepdims=True))
    apart = np.arange(3 * len(chosen)).reshape(-1, 3)
    pairs = chosen[tree.order][tree.contacts(apart, 1e-6 * contact, MAX_CONTACTS)]
    within = (sets[pairs[:, 0]] == sets[pairs[:, 1]]) & ~exposed[pairs].all(axis=1)
    crossing: Index = pairs[within, 0]
    return crossing
