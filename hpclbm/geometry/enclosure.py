"""The solid that the faces of a mesh mean, and what they leave in doubt."""

from typing import NamedTuple

import numpy as np

from hpclbm.arrays import Index, Mask, Real
from hpclbm.errors import InputError
from hpclbm.geometry.fragments import Fragments, unite_fragments
from hpclbm.geometry.shells import Edges, Shells, closed_shells, seams_joined, shared_edges
from hpclbm.geometry.solid import NO_VOLUME, bounding_surface
from hpclbm.geometry.surface import Surface, cone_volumes

_CURE = "unite the bodies in a CAD program, and export only their surface"
_TANGLED = (
    "the mesh's bodies meet in a way that does not tell them apart, so a space where they overlap "
    f"may have been left empty; check its volume, or {_CURE}"
)
_CORE = (
    "a closed shell within the mesh is divided by walls or written twice, so it is taken as "
    "solid; for a cavity, export its surface once and with nothing inside"
)
_CAVITY = (
    "a closed shell within the mesh is taken as a cavity, though its faces are not wound as those "
    "of one; if it is a solid core, remove it from the file"
)


class Solid(NamedTuple):
    surface: Surface
    notes: tuple[str, ...]
    revised: bool  # it is not the solid that the shells give in the order of the file


def enclosed_solid(vertices: Real, faces: Index) -> Solid:
    size = float(max(np.ptp(column) for column in vertices.T))
    if size < 1e-30:
        raise InputError(NO_VOLUME)
    # Files hold six or seven digits, so walls this near to each other are meant to touch.
    contact = min(2e-6 * max(size, np.abs(vertices).max() / 4), 1e-4 * size)
    edges = shared_edges(vertices, faces)
    joined = seams_joined(vertices, edges, contact) if len(edges.open) else edges
    crowded = joined.counts.max(initial=0) > 2
    fragments = unite_fragments(vertices, joined.faces, contact) if crowded else None
    regrouped = fragments is not None and len(fragments.shells.faces) > 0
    if fragments is not None and regrouped:
        shells, divided = _with_the_rest(vertices, fragments, contact, size)
    else:
        shells, divided = closed_shells(vertices, edges, contact, size), None
    surface, cores, cavities = bounding_surface(
        vertices, shells, contact, size, divided, joined.faces
    )

    notes = [_CORE] * cores
    if cavities:
        wound = abs(cone_volumes(vertices[faces], vertices[0]).sum())
        notes += [_CAVITY] * bool(abs(wound - surface.volume) > contact * surface.area)
    if fragments is not None:
        notes += [_TANGLED] * bool(fragments.doubtful or shells.tangled.any())
        notes += (
            f"the walls between the mesh's bodies enclose {100 * volume / surface.volume:.3g}% as "
            f"much as its volume, which is taken as {reading}; if that is wrong, {_CURE}"
            for volume, reading in ((fragments.filled, "solid"), (fragments.emptied, "a cavity"))
            if volume
        )
    revised = (regrouped or cores) and _differs(surface, vertices, edges, contact, size)
    return Solid(surface, tuple(notes), revised)


def _with_the_rest(
    vertices: Real, fragments: Fragments, contact: float, size: float
) -> tuple[Shells, Mask]:
    if not len(fragments.rest):
        return fragments.shells, fragments.divided
    rest = closed_shells(vertices, Edges(fragments.rest), contact, size)
    united = fragments.shells
    shells = Shells(
        np.concatenate([united.faces, rest.faces]),
        np.concatenate([united.labels, rest.labels + len(united.faces)]),
        np.concatenate([united.tangled, rest.tangled]),
    )
    return shells, np.pad(fragments.divided, (0, len(rest.faces)))


def _differs(surface: Surface, vertices: Real, edges: Edges, contact: float, size: float) -> bool:
    try:
        shells = closed_shells(vertices, edges, contact, size)
        in_order = bounding_surface(vertices, shells, contact, size).surface
    except InputError:
        return False
    return abs(in_order.volume - surface.volume) > contact * surface.area
