"""The kernel against its plain twin, on noise in a box of random materials.

A step only adds and multiplies, so on noise no wrong term can hide once it is reached. The last two
tests show that every branch of the kernel and every term of the twin is.
"""

import itertools
import math
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import pytest
from solver.cases import distance

from hpclbm.lattice import twin
from hpclbm.lattice._kernel import vector_paths
from hpclbm.lattice.cells import Cells
from hpclbm.lattice.grid import Absorber, Grid
from hpclbm.lattice.lattice import Lattice
from hpclbm.lattice.medium import KIND_SHIFTS, UNIFORM_BIT, WALL_BIT, Contents
from hpclbm.lattice.response import Kind, NodeResponse, positive_part
from hpclbm.lattice.scheme import VECTOR_CELLS, Scheme
from hpclbm.parallel.split import Block
from hpclbm.parallel.world import World

FREQUENCY, STEPS, ORIGIN = 0.4, 10, (0, 0, 0)
SHAPES = {"volume": (7, 7, 48), "tm": (13, 1, 48), "te": (13, 1, 48), "line": (1, 1, 288)}
MIRRORS = {"lossless": (0, 0), "lossy": (1, -1), "poles": (-1, 1)}
HOST, ISOTROPIC, ANISOTROPIC, MAGNETIC, BOTH, CONDUCTOR = range(6)
# What the vectors hold, in turn. Their number is prime to that of the vectors in a row.
FILLINGS = [*([each] for each in range(6)), [HOST, ISOTROPIC, ANISOTROPIC], range(6)]


class WithPoles(NodeResponse):
    """Two poles of random coefficients, which a fitted material would not all use."""

    poles = 2

    def add_poles(self, tensors, filters):
        self.bulk_kinds[self.bulk_kinds != Kind.VACUUM] = Kind.GENERAL
        self.pole_tensors, self.filters = tensors, filters

    def cut_rows(self, *none):
        return self.bulk_rows()[:0]

    def bulk_rows(self):
        rows, inner = super().bulk_rows(), np.ix_(*[self.components] * 2)
        tensors, inverse = self.pole_tensors[..., *inner], np.empty((len(rows), *[self.count] * 2))
        upper = np.triu_indices(self.count)
        inverse[:, *upper] = inverse[:, *upper[::-1]] = rows[:, : self.entries]
        admittance = np.linalg.inv(inverse) + (self.filters[..., :1, None] * tensors).sum(axis=0)
        rows[:, : self.entries] = self.packed(np.linalg.inv(admittance))
        poles = zip(map(self.packed, tensors), self.filters, strict=True)
        return np.hstack([rows, *itertools.chain(*poles)])


class Box:
    """One problem, as the kernel takes it and as the twin does."""

    def __init__(self, layout, filling):
        self.random, self.lossy = np.random.default_rng(3), filling != "lossless"
        self.scheme = scheme = Scheme("transverse", layout, 0.75 if layout in ("tm", "te") else 1)
        self.shape = shape = SHAPES[layout]
        layer = tuple(2 * (axis in scheme.axes) for axis in range(3))
        mirrors = tuple(sign * (axis in scheme.axes) for axis, sign in enumerate(MIRRORS[filling]))
        absorber = Absorber(strength=2.0, power=1.5, shift=0.07, series=0.8)
        self.grid = Grid(scheme, shape, ORIGIN, ORIGIN, layer, mirrors, "pml", absorber)
        self.labels, self.conducts = self._labels(), (np.arange(6) == CONDUCTOR) & self.lossy
        responses, materials = zip(
            self._material(0, filling == "poles"), self._material(1, False), strict=True
        )
        self.contents = Contents(self._paint, responses, self.conducts)
        self.setting = twin.Setting(
            layers={axis: self._layer(axis) for axis in scheme.axes},
            rest_weights=scheme.rest_weights(FREQUENCY)[:, None, None, None] / scheme.weight,
            materials=materials,
            conducts=self.conducts[self.labels],
            mirrors={axis: sign for axis, sign in enumerate(mirrors) if sign},
        )
        # Each slot that the layout has: its axis, its place in storage, and its component of E.
        self.slots = [
            (axis, stored, slot.components[0])
            for axis in scheme.axes
            for stored, slot in enumerate(scheme.slots(axis))
        ]
        self.noise = self.random.normal(size=self.lattice(float).links.size)
        self.tables = self.random.normal(size=(STEPS, 4 + 2 * len(self.slots), shape[2]))

    def _labels(self):
        labels = np.zeros(self.shape, np.int32)
        inside = labels[*(slice(*self.grid.interior(axis)) for axis in range(2))]
        vectors = itertools.islice(itertools.cycle(FILLINGS), inside.size // VECTOR_CELLS)
        inside.flat = np.ravel([self.random.choice(each, VECTOR_CELLS) for each in vectors])
        return labels

    def _paint(self, low, high):
        nothing = np.empty(0, int), np.zeros(1, int), np.empty((0, 1)), np.empty((0, 3, 3))
        return Cells(self.labels[*map(slice, low, high)].copy(), *nothing)

    def _layer(self, axis):
        (low, high), nodes = self.grid.interior(axis), np.indices(self.shape)[axis, ..., None]
        depth, absorber = np.abs(nodes - nodes.clip(low, high - 1)), self.grid.absorber
        sigma = absorber.profile(self.grid.layer[axis])[depth] * self.scheme.speed
        return twin.Layer(sigma, absorber.shift, absorber.series)

    def _tensors(self, field, least):
        """[material, 3, 3]: symmetric, with principal values from `least` to 3."""
        axes = np.linalg.qr(self.random.normal(size=(6, 3, 3)))[0]
        tensors = axes * np.linspace(least, 3, 3) @ axes.swapaxes(1, 2)
        tensors[MAGNETIC if field else ISOTROPIC] = 1.7 * np.eye(3)
        tensors[[HOST, CONDUCTOR, *([ISOTROPIC, ANISOTROPIC] if field else [MAGNETIC])]] = 0
        return tensors * np.outer(*[self.scheme.present[field]] * 2)

    def _material(self, field, has_poles):
        excess = self._tensors(field, -4 if self.lossy else 0.5)
        loss = self._tensors(field, 0.2) * self.lossy
        given = self.scheme, field, FREQUENCY, np.eye(3) + excess + 1j * loss
        response, poles = (WithPoles if has_poles else NodeResponse)(*given), []
        if has_poles:
            tensors = np.array([self._tensors(field, 0.1) for _ in range(response.poles)])
            filters = self.random.uniform(0.05, 0.3, (response.poles, 6, 5))
            response.add_poles(tensors, filters)
            for tensor, each in zip(tensors, filters, strict=True):
                poles.append(twin.Pole(tensor[self.labels], each.T[:, self.labels, None]))
        tangent = math.tan(FREQUENCY)
        parts = positive_part(excess) / tangent, positive_part(-excess) * tangent, loss
        return response, twin.Material(*(response.scale * p[self.labels] for p in parts), poles)

    def lattice(self, dtype):
        return Lattice(self.grid, Block(ORIGIN, self.shape), self.contents, dtype, World())

    @cached_property
    def places(self):
        """[slot, low or high, i, j, k]: where the kernel keeps each node's links."""
        storage, (i, j, k) = self.lattice(float).storage, np.indices(self.shape)
        node = storage.origin + i * storage.row_stride[0] + j * storage.row_stride[1] + k // 2
        links = node + np.moveaxis(storage.link_offset[(i + j + k) % 2, k % 2], -1, 0)
        return np.array(
            [links[2 * a : 2 * a + 2] + stored * storage.slot_stride for a, stored, _ in self.slots]
        )

    def by_kernel(self, dtype):
        lattice = self.lattice(dtype)
        lattice.links[self.places] = self.noise[self.places]
        tables = np.moveaxis(self.tables.reshape(*self.tables.shape[:2], -1, 2), -1, 1)
        unsampled = np.full(STEPS, -1), np.empty((0, 1), dtype)
        lattice.advance(0, np.ascontiguousarray(tables, dtype), *unsampled)
        return lattice.links[self.places]

    def by_twin(self, setting=None, tables=None):
        setting = setting or self.setting
        state = twin.State(setting)
        links = [end[..., component] for a, _, component in self.slots for end in state.ends(a)]
        for link, places in zip(links, self.places.reshape(-1, *self.shape), strict=True):
            link[:] = self.noise[places]
        for time, table in enumerate(self.tables if tables is None else tables):
            incident, on_walls = (
                np.zeros((2, 1, 1, self.shape[2], 3)),
                np.zeros((3, 2, 1, 1, self.shape[2], 3)),
            )
            incident[:, 0, 0, :, :2] = table[:4].reshape(2, 2, -1).swapaxes(1, 2)
            incident *= self.scheme.present[:, None, None, None]
            for number, (axis, _, component) in enumerate(self.slots):
                on_walls[axis, :, 0, 0, :, component] = -table[4 + 2 * number : 6 + 2 * number]
            twin.step(setting, state, time, incident, on_walls)
        return np.reshape(links, self.places.shape)


box_of = cache(Box)


@pytest.mark.parametrize("filling", MIRRORS)
@pytest.mark.parametrize("layout", SHAPES)
def test_the_kernel_does_what_its_twin_does(layout, filling, monkeypatch, record_property):
    box = box_of(layout, filling)
    expected = box.by_twin()
    for path in vector_paths():
        monkeypatch.setenv("HPCLBM_VECTOR_PATH", path)
        for dtype in (np.float64, np.float32):
            error = distance(box.by_kernel(dtype), expected)
            record_property(f"{path} {dtype.__name__}", error)
            assert error < 50 * np.finfo(dtype).eps, (path, dtype)


@pytest.mark.parametrize("layout", SHAPES)
def test_the_boxes_reach_every_branch_of_the_kernel(layout):
    boxes = [box_of(layout, filling) for filling in MIRRORS]
    codes = np.concatenate([box.lattice(float).medium.segments["code"] for box in boxes])
    for shift, uniform in itertools.product(KIND_SHIFTS, (0, UNIFORM_BIT)):
        kinds = set(codes[codes & UNIFORM_BIT == uniform] >> shift & 3)
        # One component has no anisotropy, and a vector of several materials is never diagonal.
        several = len(boxes[0].scheme.components[shift != KIND_SHIFTS[0]]) > 1
        general = {Kind.TENSOR, Kind.GENERAL} if several or not uniform else set()
        assert kinds >= general | ({Kind.DIAGONAL} if uniform else set())
    assert {WALL_BIT, WALL_BIT | UNIFORM_BIT} <= set(codes & (WALL_BIT | UNIFORM_BIT))
    # The combinations for which row.h has a copy of the collision.
    every_axis = sum(1 << axis for axis in boxes[0].scheme.axes)
    copies = {layer & every_axis for layer in range(8)}
    copies |= {kind << KIND_SHIFTS[0] for kind in (Kind.DIAGONAL, Kind.TENSOR)}
    copies |= {4 | Kind.TENSOR << KIND_SHIFTS[0]} if layout == "volume" else set()
    assert copies <= set(codes & (UNIFORM_BIT - 1))


def without_one_term(setting):
    yield "walls", replace(setting, conducts=setting.conducts & False)
    for axis, sign in setting.mirrors.items():
        yield f"mirror {axis}", replace(setting, mirrors=setting.mirrors | {axis: -sign})
    for (axis, layer), name in itertools.product(setting.layers.items(), ("shift", "series")):
        layers = setting.layers | {axis: replace(layer, **{name: 0.0})}
        yield f"{name} {axis}", replace(setting, layers=layers)
    for field, material in enumerate(setting.materials):
        changes = [
            (name, getattr(material, name) * kept)
            for name in ("capacity", "inductance", "loss")
            for kept in (np.eye(3), 1 - np.eye(3))
        ]
        for kept in 1 - np.eye(5 if material.poles else 0)[..., None, None, None, None]:
            *others, last = material.poles
            changes.append(("poles", [*others, replace(last, filter=last.filter * kept)]))
        for name, value in changes:
            materials = list(setting.materials)
            materials[field] = replace(material, **{name: value})
            yield f"{name} {field}", replace(setting, materials=materials)


@pytest.mark.slow
def test_every_term_of_the_twin_shows_in_the_links():
    box = box_of("volume", "poles")
    found = box.by_kernel(float)
    for name, setting in without_one_term(box.setting):
        assert distance(box.by_twin(setting), found) > 1e-3, name
    for kept in 1 - np.eye(box.tables.shape[1])[[0, 1, 2, 3, 4, -1], :, None]:
        assert distance(box.by_twin(tables=box.tables * kept), found) > 1e-3
