"""A result's files. Each is written beside its place and then renamed, so none is ever partial."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpclbm.arrays import Array
from hpclbm.errors import InputError
from hpclbm.results.file_system import look_again, replacing
from hpclbm.results.near_fields import LARGE_AXES, NearFields, contents, large_shape
from hpclbm.results.result import Result
from hpclbm.results.variables import Variable, Variables
from hpclbm.version import __version__

FORMAT, FORMAT_VERSION = "hpclbm result", 1
RESULT, SUMMARY, FAR_FIELD, MUELLER = "result.h5", "summary.json", "farfield.csv", "mueller.csv"
SO_FAR = "so-far.h5"
"""A ladder's best answer while it runs. It has its own name, since the others mark a run's end."""


def versions() -> dict[str, str]:
    return {
        "hpclbm": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "h5py": h5py.__version__,
    }


def write_result(result: Result, directory: Path) -> None:
    """result.h5 comes last: it is what marks a run as finished."""
    tables = {FAR_FIELD: "intensity", MUELLER: "mueller"}
    for name, variable in tables.items():
        if variable in result:
            with replacing(directory / name) as draft, draft.open("w") as file:
                file.writelines(_table(result, variable))
        else:
            (directory / name).unlink(missing_ok=True)
    with replacing(directory / SUMMARY) as draft:
        draft.write_text(json.dumps(result.summary, indent=2, allow_nan=False) + "\n")
    write_hdf5(result, directory / RESULT)


def write_hdf5(result: Result, path: Path) -> None:
    with (
        replacing(path) as draft,
        h5py.File(draft, "w", track_order=True, locking=False) as file,
    ):
        run = {key: value for key, value in result.summary.items() if key != "results"}
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
        for name, value in (("case", result.case), ("run", run), ("versions", versions())):
            file.attrs[name] = json.dumps(value)
        write_variables(file, {name: Variable(result.axes(name), result[name]) for name in result})
        for number, fields in enumerate(result.near_fields):
            _write_near_fields(file.create_group(f"near_field_{number}", track_order=True), fields)


def _write_near_fields(group: h5py.Group, fields: NearFields) -> None:
    variables, slabs = contents(fields)
    write_variables(group, variables)
    for name, place, values in slabs:
        if name not in group:
            _create(group, name, LARGE_AXES[name], large_shape(variables, name), values.dtype)
        group[name][place] = values


def _create(
    group: h5py.Group,
    name: str,
    axes: tuple[str, ...],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
) -> h5py.Dataset:
    if dtype.kind == "c" and dtype.name not in group.file:
        # The netCDF library passes over an array whose compound type has no name in the file.
        group.file[dtype.name] = dtype
    dataset = group.create_dataset(name, shape, group.file.get(dtype.name, dtype))
    for dimension, axis in zip(dataset.dims, axes, strict=True):
        dimension.attach_scale(group[axis])
    return dataset


def _table(result: Result, name: str) -> Iterator[str]:
    axes = [axis for axis in result.axes(name) if axis not in ("row", "column")]
    columns = (
        [f"s{row}{column}" for row in "1234" for column in "1234"] if name == "mueller" else [name]
    )
    yield ",".join(axes + columns) + "\n"
    labels = [
        [x if isinstance(x, str) else f"{x:.12g}" for x in result[axis].tolist()] for axis in axes
    ]
    rows = result[name].reshape(-1, len(columns))
    for index, row in zip(np.ndindex(*map(len, labels)), rows, strict=True):
        cells = [label[at] for label, at in zip(labels, index, strict=True)]
        yield ",".join(cells + [f"{value:.11e}" for value in row.tolist()]) + "\n"


def write_variables(group: h5py.Group, variables: Variables) -> None:
    """With dimension scales, so that xarray finds the labels; an axis that has none is numbered."""
    for axes, values in variables.values():
        for axis, length in zip(axes, values.shape, strict=True):
            if axis not in group:
                labels = variables[axis].values if axis in variables else np.arange(length)
                text = labels.dtype.kind == "U"
                group[axis] = labels.astype(object).astype(h5py.string_dtype()) if text else labels
                group[axis].make_scale(axis)
    for name, (axes, values) in variables.items():
        if name not in group:
            _create(group, name, axes, values.shape, values.dtype)[...] = values


def read_variables(group: h5py.Group, without: Container[str] = ()) -> Variables:
    return {
        name: Variable(
            (name,) if item.is_scale else tuple(d[0].name.rpartition("/")[2] for d in item.dims),
            np.array(item.asstr()[()], str) if item.dtype.kind == "O" else item[()],
        )
        for name, item in group.items()
        if isinstance(item, h5py.Dataset) and name not in without
    }


def _open_unlocked(path: Path) -> h5py.File:
    """Cluster file systems may refuse locks."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:
        # If this process has the file open already, HDF5 insists on the same choice of locking.
        return h5py.File(path, "r")


def _find(path: Path) -> Path:
    """In a directory, the result or the answer so far, whichever is newer."""
    look_again(path / RESULT)
    if not path.is_dir():
        return path
    with suppress(FileNotFoundError):
        newest = (path / SO_FAR).stat().st_mtime_ns
        if not (path / RESULT).exists() or (path / RESULT).stat().st_mtime_ns < newest:
            return path / SO_FAR
    return path / RESULT


@contextmanager
def open_result(place: Path) -> Iterator[h5py.File]:
    look_again(place)
    if not place.is_file():
        raise InputError(f"{place}: no such result; give the output directory of a finished run")
    try:
        with _open_unlocked(place) as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{place}: not a result of hpclbm")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(f"{place}: written by a newer hpclbm; upgrade to read it")
            yield file
    except (OSError, KeyError, json.JSONDecodeError) as error:
        raise InputError(f"{place}: damaged, or not a result ({error}); solve again") from None


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read an output directory, or the result.h5 in one.

    Of a ladder that is stopped or still running, that is its best answer so far.
    """
    place = _find(Path(path))
    with open_result(place) as file:
        attributes: dict[str, Any] = {
            name: json.loads(file.attrs[name]) for name in ("case", "run")
        }
        near_fields = [
            NearFields(
                read_variables(file[f"near_field_{number}"], LARGE_AXES),
                stored_reader(place, number, attributes["case"]),
            )
            for number in range(len(attributes["case"]["output"]["near_field"]))
            if f"near_field_{number}" in file  # the answer so far of a ladder has none
        ]
        return Result(attributes["case"], read_variables(file), attributes["run"], near_fields)


def stored_reader(path: Path, number: int, case: dict[str, Any]) -> Callable[[str, Any], Array]:
    """Reads parts of a near field's arrays, for as long as the file holds that case."""
    return partial(_read_stored, path.absolute(), f"near_field_{number}", json.dumps(case))


def _read_stored(path: Path, group: str, case: str, name: str, index: Any) -> Array:
    with open_result(path) as file:
        if file.attrs["case"] != case:
            raise InputError(f"{path}: another run has replaced this result; load it again")
        return np.asarray(file[group][name][index])
