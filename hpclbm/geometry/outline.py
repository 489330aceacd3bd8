"""Closed outlines in a plane, given as rows of (x, y) corners."""

import numpy as np

from hpclbm.arrays import Index, Real
from hpclbm.errors import InputError
from hpclbm.geometry.rotations import cosine_and_sine
from hpclbm.geometry.shape import ROUNDING
from hpclbm.geometry.thickness import SAMPLES, feature_size

MAX_VERTICES = 10_000
_FEW_EDGES = 16  # below this it is quicker to try them all than to split the points
_FEW_PAIRS = 16384


def regular_outline(sides: int, radius: float) -> Real:
    """The corners of a regular polygon inscribed in a circle, the first on +x."""
    if not 3 <= sides <= MAX_VERTICES or sides != int(sides):
        raise InputError(f"sides: give a whole number from 3 to {MAX_VERTICES}, not {sides}")
    corners: Real = np.array([cosine_and_sine(360 * turn / sides) for turn in range(int(sides))])
    return radius * corners


def simple_outline(vertices: Real) -> Real:
    """The true corners, anticlockwise, of an outline that neither crosses nor touches itself."""
    tolerance = ROUNDING * np.ptp(vertices, axis=0).max()
    corners: Real = vertices[np.hypot(*_edges(vertices).T) > tolerance]
    after = _edges(corners)
    before = np.roll(after, 1, axis=0)
    lengths = np.hypot(*after.T)
    straight = np.abs(_cross(before, after)) <= ROUNDING * lengths * np.roll(lengths, 1)
    folded = straight & ((before * after).sum(axis=1) < 0)
    if np.count_nonzero(~straight) < 3:
        raise InputError("vertices: they enclose no area; give three or more, not all in one line")
    place = corners[folded][0] if folded.any() else _crossing(corners[~straight], tolerance)
    if place is not None:
        raise InputError(
            f"vertices: the outline crosses or touches itself on the edge from ({place[0]:g}, "
            f"{place[1]:g}); list the corners in order around the polygon"
        )
    corners = corners[~straight]
    return np.array(corners if signed_area(corners) > 0 else corners[::-1])


def signed_area(corners: Real) -> float:
    """The area, positive for an anticlockwise outline."""
    return float(_cross(corners - corners[0], _edges(corners)).sum()) / 2


def outline_distance(corners: Real, x: Real, y: Real) -> Real:
    """The signed distance to an anticlockwise outline, negative inside."""
    edges = _edges(corners)
    lengths = np.hypot(*edges.T)
    tangents = edges / lengths[:, None]
    # Points nearest to a corner lie outside if it is convex, and inside if not.
    convex = np.where(_cross(np.roll(tangents, 1, axis=0), tangents) > 0, 1.0, -1.0)
    table = np.column_stack([corners, tangents, lengths, convex, np.roll(convex, -1)])
    return _nearest(table.T[:, :, None], x, y)


def regular_distance(sides: int, radius: float, x: Real, y: Real) -> Real:
    """The signed distance to the polygon of `regular_outline`, which may shrink to a point."""
    half = np.pi / sides
    y = np.abs(y)
    # The nearest side is the one that spans the point's azimuth.
    side = (np.arctan2(y, x) / (2 * half)).astype(np.int64)
    normals = (2 * np.arange(sides // 2 + 1) + 1) * half
    cosine, sine = np.cos(normals)[side], np.sin(normals)[side]
    across = x * cosine + y * sine - radius * np.cos(half)
    beyond = np.maximum(np.abs(y * cosine - x * sine) - radius * np.sin(half), 0)
    distance: Real = np.where(across > 0, np.sqrt(across * across + beyond * beyond), across)
    return distance


def thinnest_width(corners: Real) -> float:
    """The size of the thinnest feature of an anticlockwise outline."""
    edges = _edges(corners)
    lengths = np.hypot(*edges.T)
    tangents = edges / lengths[:, None]
    arc = np.concatenate([[0], np.cumsum(lengths)])
    chords, cosines = np.full(SAMPLES, np.inf), np.zeros(SAMPLES)
    for sample, place in enumerate((np.arange(SAMPLES) + 0.5) / SAMPLES * arc[-1]):
        edge = np.searchsorted(arc, place) - 1
        tangent = tangents[edge]
        offsets = corners - corners[edge] - (place - arc[edge]) * tangent
        along, depth = offsets @ tangent, _cross(tangent, offsets)
        exits = np.flatnonzero((along > 0) & (np.roll(along, -1) <= 0))
        depths = depth[exits] - along[exits] * _edges(depth)[exits] / _edges(along)[exits]
        if (ahead := depths > 0).any():
            chords[sample] = depths[ahead].min()
            cosines[sample] = -tangents[exits[ahead][depths[ahead].argmin()]] @ tangent
    return feature_size(chords, cosines, 4 * signed_area(corners) / arc[-1])


def _nearest(table: Real, x: Real, y: Real) -> Real:
    """Halve the points until few edges can be the nearest to any of them."""
    if table.shape[1] > _FEW_EDGES:
        width, height = np.ptp(x), np.ptp(y)
        middle_x, middle_y = x.min() + width / 2, y.min() + height / 2
        reach = np.sqrt(_to_edges(table, middle_x, middle_y)[0][:, 0])
        table = table[:, ~(reach > (reach.min() + np.hypot(width, height)) * (1 + ROUNDING))]
        lower = x < middle_x if width > height else y < middle_y
        if table.shape[1] * len(x) > _FEW_PAIRS and lower.any() and not lower.all():
            result = np.empty_like(x)
            for half in (lower, ~lower):
                result[half] = _nearest(table, x[half], y[half])
            return result
    result = np.empty_like(x)
    step = max(1, 2 * _FEW_PAIRS // table.shape[1])
    for start in range(0, len(x), step):
        part = slice(start, start + step)
        squares, along, across = _to_edges(table, x[part], y[part])
        edge = squares.argmin(axis=0)
        chosen = (edge, np.arange(len(edge)))
        length, first_side, last_side = table[4:, edge, 0]
        side = np.where(along[chosen] >= length * (1 - ROUNDING), last_side, across[chosen])
        side = np.where(along[chosen] <= length * ROUNDING, first_side, side)
        result[part] = np.copysign(np.sqrt(squares[chosen]), side)
    return result


def _to_edges(table: Real, x: Real, y: Real) -> tuple[Real, Real, Real]:
    """Squared distance, and place along and outward of each edge (rows) of each point."""
    start_x, start_y, tangent_x, tangent_y, length = table[:5]
    offset_x, offset_y = x - start_x, y - start_y
    along = offset_x * tangent_x + offset_y * tangent_y
    across = offset_x * tangent_y - offset_y * tangent_x
    beyond = along - np.minimum(np.maximum(along, 0), length)
    return beyond * beyond + across * across, along, across


def _crossing(corners: Real, tolerance: float) -> Real | None:
    """The start of an edge that meets one other than its neighbours."""
    edges = _edges(corners)
    tangents = edges / np.hypot(*edges.T)[:, None]
    low_x, low_y = np.minimum(corners, corners + edges).T.copy() - tolerance
    high_x, high_y = np.maximum(corners, corners + edges).T.copy()

    def gap(line: int | Index, segment: int | Index) -> Real:
        first = _cross(tangents[line], corners[segment] - corners[line])
        last = first + _cross(tangents[line], edges[segment])
        return np.maximum(np.minimum(first, last), -np.maximum(first, last))

    for edge in range(len(corners) - 2):
        rest = slice(edge + 2, len(corners) - (edge == 0))
        near = (low_x[rest] <= high_x[edge]) & (high_x[rest] >= low_x[edge])
        near &= (low_y[rest] <= high_y[edge]) & (high_y[rest] >= low_y[edge])
        others = edge + 2 + np.flatnonzero(near)
        if len(others) and (np.maximum(gap(edge, others), gap(others, edge)).min() <= tolerance):
            return corners[edge, :]
    return None


def _edges(corners: Real) -> Real:
    return np.roll(corners, -1, axis=0) - corners


def _cross(first: Real, second: Real) -> Real:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
