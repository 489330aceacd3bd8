"""A level's near fields: its solves' scratch files, combined and turned to the lab slab by slab."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpclbm.arrays import Array, Mask, Real
from hpclbm.errors import RunError
from hpclbm.execution.job import Job
from hpclbm.monitors.near_field import slabs
from hpclbm.monitors.stored_fields import StoredFields
from hpclbm.planning.problem import Problem
from hpclbm.planning.regions import rippling
from hpclbm.planning.scene import Scene, lattice_axes
from hpclbm.results.files import RESULT, stored_reader
from hpclbm.results.near_fields import FIELD_NAMES, FieldSlab, NearFields, large_shape
from hpclbm.results.variables import Variable, Variables, coordinates
from hpclbm.sources import source_kind
from hpclbm.studies.level import Level, Study


def near_fields(
    study: Study, level: Level, labels: Variables, job: Job, directory: Path | None
) -> list[NearFields]:
    """Collective. They stream into the result in `directory`; with none, each rank holds them."""
    found = []
    for number in range(len(study.case.output.near_field)):
        folder = job.world.on_root(lambda: job.scratch)
        assembly = Assembly(study, level, folder, number)
        assembly.cell, assembly.shown = job.world.on_root(assembly.common_nodes)
        variables = {name: labels[name] for name in ("wavelength", "polarization")}
        variables |= assembly.coordinates(study)
        stream = partial(assembly.slabs, study)
        if directory is None:
            arrays = job.world.on_root(partial(_collect, variables, stream()))
            found.append(NearFields(variables, partial(_read_held, arrays)))
        else:
            read = stored_reader(directory / RESULT, number, study.case.resolved())
            found.append(NearFields(variables, read, stream))
    return found


def _collect(variables: Variables, parts: Iterator[FieldSlab]) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    for name, place, values in parts:
        if name not in arrays:
            arrays[name] = np.empty(large_shape(variables, name), values.dtype)
        arrays[name][place] = values
    return arrays


def _read_held(arrays: dict[str, Array], name: str, index: Any) -> Array:
    return np.asarray(arrays[name][index])


class Assembly:
    """One request, on the nodes that every solve of the level has."""

    cell: float
    shown: list[range]

    def __init__(self, study: Study, level: Level, folder: Path, number: int) -> None:
        files = [
            (problem, folder / solution.extras["near_field_file"].tobytes().decode())
            for problem, solution in level.solved
        ]
        count, self.number = len(study.sources), number
        self.bands = [files[first : first + count] for first in range(0, len(files), count)]

    def common_nodes(self) -> tuple[float, list[range]]:
        layouts = []
        for band in self.bands:
            with self._open(band) as bases:
                layouts += [(stored.cell, stored.shown) for stored in bases]
        assert np.allclose([cell for cell, _ in layouts], layouts[0][0], rtol=1e-9, atol=0)
        return layouts[0][0], [
            range(
                max(each.start for each in alike), min(each.stop for each in alike), alike[0].step
            )
            for alike in zip(*(shown for _, shown in layouts), strict=True)
        ]

    @contextmanager
    def _open(self, band: list[tuple[Problem, Path]]) -> Iterator[list[StoredFields]]:
        try:
            files = [h5py.File(path, "r", locking=False) for _, path in band]
        except OSError as error:
            raise RunError(
                f"the near fields of a finished solve are lost ({error}); run without --resume"
            ) from None
        try:
            yield [
                StoredFields(file[str(self.number)], problem)
                for file, (problem, _) in zip(files, band, strict=True)
            ]
        finally:
            for file in files:
                file.close()

    def _offsets(self, study: Study, shown: list[range]) -> list[Real]:
        """x, y and z in the beam's frame, from the scene's centre."""
        return [self.cell * np.array(shown[axis]) for axis in _axis_order(study)]

    def coordinates(self, study: Study) -> Variables:
        x, y, z = map(np.add, self._offsets(study, self.shown), study.scene.center)
        return coordinates(x=x, y=y, z=z, component=list("xyz"), beam_axis=list("xyz")) | {
            "beam_axes": Variable(("component", "beam_axis"), study.frame)
        }

    def _deep_in_metal(self, study: Study, wavelength: float, shown: list[range]) -> Mask:
        """[i, j, k]: the nodes whose neighbours all lie in the same metal."""
        scene, depth = study.scene, math.sqrt(study.case.dimensions) * self.cell
        if not (metals := rippling(scene, wavelength)):
            return np.zeros(list(map(len, shown)), bool)
        labels, distance = _surfaces(scene, self._offsets(study, shown), 2 * depth)
        is_metal = np.array([material in metals for material in scene.materials] + [False])
        deep: Mask = is_metal[labels] & (distance > depth)
        return deep.transpose(np.argsort(_axis_order(study)))

    def slabs(self, study: Study) -> Iterator[FieldSlab]:
        case, scene, order = study.case, study.scene, _axis_order(study)
        parts = []
        for planes in slabs(tuple(len(each) * each.step for each in self.shown)):
            if chosen := self.shown[0][planes]:
                place = tuple(planes if axis == 0 else slice(None) for axis in order)
                parts.append((place, [chosen, *self.shown[1:]]))
        for place, shown in parts:
            reach = 2 * self.cell * max(each.step for each in self.shown)
            labels, distance = _surfaces(scene, self._offsets(study, shown), reach)
            yield from (FieldSlab("object", place, labels), FieldSlab("distance", place, distance))
        axes, lit = lattice_axes(case.dimensions), source_kind(case).reported(case)
        to_lab = study.frame @ axes
        for band in self.bands:
            with self._open(band) as bases:
                first = study.places(band[0][0]).start
                for frequency, wavelength in enumerate(band[0][0].wavelengths):
                    center = scene.background.wavenumber(wavelength) * scene.center @ axes
                    weights = np.array([s.weights(study.sources) * s.phase(center) for s in lit])
                    for place, shown in parts:
                        deep = self._deep_in_metal(study, wavelength, shown)
                        solved = np.array([b.read_smoothed(frequency, shown, deep) for b in bases])
                        for number, weight in enumerate(weights.astype(solved.dtype)):
                            fields = np.tensordot(weight, solved, 1).reshape(-1, 3)
                            fields = fields @ to_lab.T.astype(solved.dtype)
                            fields = fields.reshape(4, *solved.shape[3:])
                            for name, values in zip(FIELD_NAMES, fields, strict=True):
                                yield FieldSlab(
                                    name,
                                    (first + frequency, number, *place),
                                    values.transpose(*order, 3),
                                )


def _axis_order(study: Study) -> list[int]:
    """Those along the beam's x, y and z."""
    return list(lattice_axes(study.case.dimensions).argmax(axis=1))


def _surfaces(scene: Scene, offsets: list[Real], reach: float) -> tuple[Array, Array]:
    """The object at each node, or −1, and the distance up to `reach` to a surface that shows."""
    labels = np.full([len(each) for each in offsets], -1, np.int32)
    nearest = np.full(labels.shape, reach, np.float32)
    for number, shape in enumerate(scene.shapes):
        window = tuple(
            slice(*np.searchsorted(each, [low - reach, high + reach]))
            for each, low, high in zip(offsets, *shape.bounds(), strict=True)
        )
        if labels[window].size:
            axes = [each[part] for each, part in zip(offsets, window, strict=True)]
            distance = shape.distance(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
            labels[window][distance < 0] = number
            nearest[window] = np.minimum(
                np.abs(distance), np.where(distance < 0, reach, nearest[window])
            )
    return labels, nearest
