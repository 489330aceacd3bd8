"""The `transverse` lattice in plain NumPy: what cython/*.h do, and what a test holds them to.

The solver does not use it. Arrays cover the whole grid as [i, j, k, component], after an axis for
E and H where they hold both. Fields are the scattered ones, times the link weight w.

A link along the unit vector n holds one vector across n, whose components after and before the
link's axis are the kernel's slots 0 and 1. The link's two ends overwrite it in turn, so a node acts
every second step, and z below is an advance by two steps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpclbm.arrays import Mask, Real


@dataclass(frozen=True)
class Layer:
    """Stretches one axis by s = 1 + σ / (τ + α), with τ = (z − 1) / 2 (z + 1)."""

    sigma: Real
    """[i, j, k, 1]: 0 outside the layer."""
    shift: float
    """α"""
    series: float
    """ρ / σ"""


@dataclass(frozen=True)
class Pole:
    """Draws the current B y, with y / total = (b0 δ² + b1 δ + b2) / (δ² + a1 δ + a2), δ = z − 1."""

    tensor: Real
    """B[i, j, k, 3, 3]"""
    filter: Real
    """[b0 b1 b2 a1 a2, i, j, k, 1]"""


@dataclass(frozen=True)
class Material:
    """The answer to one field, as tensors [i, j, k, 3, 3] that are 0 in vacuum.

    The kernel's kinds are special cases. DIAGONAL has only scalar Y and G, TENSOR only Y, and
    GENERAL all of it.
    """

    capacity: Real
    """Y"""
    inductance: Real
    """Z"""
    loss: Real
    """G"""
    poles: tuple[Pole, ...] = ()


@dataclass(frozen=True)
class Setting:
    layers: dict[int, Layer]
    """One for each axis along which fields vary."""
    rest_weights: Real
    """[field, 1, 1, 1, component], over w: in place of the links along the other axes."""
    materials: tuple[Material, Material]
    conducts: Mask
    """[i, j, k]"""
    mirrors: dict[int, int]
    """By axis, the sign of tangential E in a mirror through node 0."""


class State:
    """All that a step leaves to the next."""

    def __init__(self, setting: Setting) -> None:
        nodes = (*setting.conducts.shape, 3)
        self.links = {a: np.zeros(nodes + np.eye(4, dtype=int)[a]) for a in setting.layers}
        self.layer = {axis: np.zeros((2, *nodes)) for axis in setting.layers}
        self.rest = np.zeros((2, *nodes))
        self.materials = [np.zeros((1 + len(m.poles), 2, *nodes)) for m in setting.materials]
        """For each field: r and q, and then the two delays of each pole."""

    def ends(self, axis: int) -> tuple[Real, Real]:
        """Views of each node's low and high link. One on a face returns what it was given."""
        before = (slice(None),) * axis
        return self.links[axis][*before, :-1], self.links[axis][*before, 1:]


def step(setting: Setting, state: State, time: int, incident: Real, on_walls: Real) -> None:
    """Update the nodes whose i + j + k + time is even.

    `incident` holds the incident E and H, and on_walls[axis, low or high] the sum of the incident
    populations that arrive and leave on that link. The kernel takes both as tables along k, and no
    incident component along k.
    """
    acting = ((np.indices(setting.conducts.shape).sum(axis=0) + time) % 2 == 0)[..., None]
    for axis, sign in setting.mirrors.items():
        mirror(axis, sign, *state.ends(axis), acting)

    # An axis brings the current J = drive − load · F. With the rest population's, these sum to 0.
    shares, drives, loads = {}, {}, {}
    for axis, layer in setting.layers.items():
        shares[axis] = gather(axis, *state.ends(axis))
        drives[axis], load = layer_current(layer, shares[axis], state.layer[axis])
        loads[axis] = load * (np.arange(3) != axis)
    fields = (sum(drives.values()) + state.rest) / (sum(loads.values()) + setting.rest_weights)

    for field, material in enumerate(setting.materials):
        total, memory = respond(material, fields[field] + incident[field], state.materials[field])
        fields[field] = total - incident[field]
        np.copyto(state.materials[field], memory, where=acting)
    np.copyto(state.rest, 2 * setting.rest_weights * fields - state.rest, where=acting)

    for axis, layer in setting.layers.items():
        # V = F + ρ J is the field that the axis's links see.
        seen = fields + layer.series * layer.sigma * (drives[axis] - loads[axis] * fields)
        seen[..., axis] = 0
        memory = layer_memory(layer, shares[axis], seen, state.layer[axis])
        np.copyto(state.layer[axis], memory, where=acting)
        ends = state.ends(axis)
        for link, leaving, wall in zip(
            ends, scatter(axis, *ends, seen), on_walls[axis], strict=True
        ):
            # A conductor shorts its links: the total population returns with the opposite sign.
            np.copyto(
                link, np.where(setting.conducts[..., None], -link - wall, leaving), where=acting
            )


def mirror(axis: int, sign: int, low: Real, high: Real, acting: Mask) -> None:
    """A node on the mirror receives from outside the image of what it receives from inside."""
    plane = (slice(None),) * axis + (0,)
    np.copyto(low[plane], sign * high[plane], where=acting[plane])


def gather(axis: int, p: Real, m: Real) -> Real:
    """The axis's share M of E and of H, where p arrives from the low side and m from the high."""
    return np.stack([p + m, np.cross(np.eye(3)[axis], p - m)])


def scatter(axis: int, p: Real, m: Real, fields: Real) -> tuple[Real, Real]:
    """What leaves towards low and towards high: twice the equilibrium, less what arrived."""
    electric, turned = fields[0], np.cross(np.eye(3)[axis], fields[1])
    return electric + turned - m, electric - turned - p


def layer_current(layer: Layer, share: Real, memory: Real) -> tuple[Real, Real]:
    """The drive and load of J = M − (1 + σ) V − y. Outside the layer, J = M − F."""
    gain, pole = _layer_filter(layer)
    load = 1 + layer.sigma - gain * (1 + pole)
    divisor = 1 + layer.series * layer.sigma * load  # from V = F + ρ J
    return ((1 - gain) * share - memory) / divisor, load / divisor


def layer_memory(layer: Layer, share: Real, seen: Real, memory: Real) -> Real:
    """y = σ u / (τ + α + σ) with u = M − (1 + α + σ) V, which in time is y = gain · u + memory."""
    gain, pole = _layer_filter(layer)
    fresh = gain * (share - (1 + pole) * seen)
    return fresh + (0.5 - pole) / (0.5 + pole) * (fresh + memory)


def _layer_filter(layer: Layer) -> tuple[Real, Real]:
    pole = layer.shift + layer.sigma
    return layer.sigma / (0.5 + pole), pole


def respond(material: Material, bare: Real, memory: Real) -> tuple[Real, Real]:
    """The total field and the next memory, from the total that a vacuum node would have.

    (I + Y + Z + G) total + Σ B y = bare + r + q, where a pole's y = b0 total + its first delay.
    """
    (r, q), poles = memory[0], list(zip(material.poles, memory[1:], strict=True))
    admittance = np.eye(3) + material.capacity + material.inductance + material.loss
    source = bare + r + q
    for pole, (first, _) in poles:
        admittance = admittance + pole.filter[0, ..., None] * pole.tensor
        source = source - _times(pole.tensor, first)
    total = np.linalg.solve(admittance, source[..., None])[..., 0]

    r = 2 * _times(material.capacity, total) - r
    q = q - 2 * _times(material.inductance, total)
    return total, np.array([(r, q), *(pole_delays(pole, total, *delays) for pole, delays in poles)])


def pole_delays(pole: Pole, total: Real, first: Real, second: Real) -> tuple[Real, Real]:
    """Each delay sums its input, which divides it by δ."""
    b0, b1, b2, a1, a2 = pole.filter
    y = b0 * total + first
    return first + b1 * total - a1 * y + second, second + b2 * total - a2 * y


def _times(tensor: Real, vector: Real) -> Real:
    return np.asarray(tensor @ vector[..., None])[..., 0]
