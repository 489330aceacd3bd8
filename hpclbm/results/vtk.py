"""Near fields as VTK image files, which ParaView opens. They are written a slab at a time."""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hpclbm.arrays import Array
from hpclbm.results.near_fields import FIELD_NAMES, SPACE, NearFields
from hpclbm.results.result import Result

_NODES_AT_ONCE = 1 << 21
_FORMS: dict[str, Callable[[Array], Array]] = {
    "real": np.real,
    "imag": np.imag,
    "magnitude": lambda values: np.linalg.norm(values, axis=-1),
}


class _Column(NamedTuple):
    """One of the file's arrays, and where it comes from."""

    name: str
    source: str
    leading: tuple[int, ...] = ()
    form: Callable[[Array], Array] = np.asarray

    def read(self, fields: NearFields, box: Iterable[slice]) -> Array:
        return self.form(fields.part(self.source, (*self.leading, *box)))


def vtk_files(result: Result) -> Iterator[tuple[str, Iterable[bytes]]]:
    """Names and contents. With the wavelength's number last, ParaView takes them as a series."""
    wavelengths, lit = len(result.wavelength), len(result.polarization)
    for (request, fields), first, second in itertools.product(
        enumerate(result.near_fields), range(wavelengths), range(lit)
    ):
        name = f"near_field_{request}" + f"_{result.polarization[second]}" * (lit > 1)
        name += f"_{first:04d}" * (wavelengths > 1)
        yield f"{name}.vti", _image(fields, (first, second))


def _image(fields: NearFields, leading: tuple[int, int]) -> Iterator[bytes]:
    columns = [
        _Column(f"{name}_{suffix}", name, leading, form)
        for name in FIELD_NAMES
        for suffix, form in _FORMS.items()
    ] + [_Column(name, name) for name in ("object", "distance")]
    shape = [len(fields[axis]) for axis in SPACE]
    samples = [column.read(fields, [slice(1)] * 3) for column in columns]
    sizes = [sample.nbytes * math.prod(shape) for sample in samples]
    offsets = itertools.accumulate((8 + size for size in sizes), initial=0)
    arrays = "".join(
        f'<DataArray Name="{column.name}" NumberOfComponents="{sample.size}" format="appended" '
        f'type="{sample.dtype.name.title()}" offset="{offset}"/>\n'
        for column, sample, offset in zip(columns, samples, offsets, strict=False)
    )
    yield _header(fields, float(fields["wavelength"][leading[0]]), arrays).encode()
    # VTK's x runs fastest, so the slabs lie across the last axis that has any depth.
    slowest = 2 if shape[2] > 1 else 1
    planes = max(_NODES_AT_ONCE // math.prod(shape[:slowest]), 1)
    for column, size in zip(columns, sizes, strict=True):
        yield size.to_bytes(8, sys.byteorder)
        for start in range(0, shape[slowest], planes):
            box = [slice(None)] * slowest + [slice(start, start + planes)]
            yield column.read(fields, box).swapaxes(0, 2).tobytes()
    yield b"\n</AppendedData>\n</VTKFile>\n"


def _header(fields: NearFields, wavelength: float, arrays: str) -> str:
    def listed(values: Iterable[float]) -> str:
        return " ".join(repr(float(value)) for value in values)

    axes = [fields[name] for name in SPACE]
    extent = " ".join(f"0 {len(axis) - 1}" for axis in axes)
    spacing = max(np.ptp(axis) / max(len(axis) - 1, 1) for axis in axes) or 1.0
    origin = fields["beam_axes"] @ [axis[0] for axis in axes]
    return (
        '<?xml version="1.0"?>\n'
        f'<VTKFile type="ImageData" version="1.0" byte_order="{sys.byteorder.title()}Endian" '
        'header_type="UInt64">\n'
        f'<ImageData WholeExtent="{extent}" Origin="{listed(origin)}" '
        f'Spacing="{listed([spacing] * 3)}" Direction="{listed(fields["beam_axes"].ravel())}">\n'
        '<FieldData><DataArray Name="wavelength" type="Float64" NumberOfTuples="1" '
        f'format="ascii">{wavelength!r}</DataArray></FieldData>\n'
        f'<Piece Extent="{extent}">\n'
        f'<PointData Scalars="e_total_magnitude" Vectors="e_total_real">\n{arrays}</PointData>\n'
        '</Piece>\n</ImageData>\n<AppendedData encoding="raw">\n_'
    )
