"""PLY files, as text or in either byte order."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpclbm.arrays import Array, Index, Real
from hpclbm.errors import InputError
from hpclbm.geometry.mesh import check_triangle_count
from hpclbm.geometry.readers.common import MAX_FILE_BYTES, excerpt
from hpclbm.geometry.readers.faces import triangulate
from hpclbm.text import read_bytes, read_text, without_typography

_CODES = ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8")
_NAMES = ("char", "uchar", "short", "ushort", "int", "uint", "float", "double")
_TYPES = dict(zip(_NAMES, _CODES, strict=True)) | {
    np.dtype(code).name: code for code in (*_CODES, "i8", "u8")
}
_DAMAGED = "its data do not match its header, so it is cut short or damaged; export it again"


class _Property(NamedTuple):
    name: str
    item: str  # a NumPy type code
    length: str | None  # that of the length, for a list


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


def parse_ply(path: Path) -> tuple[Real, Index]:
    data = read_bytes(path, MAX_FILE_BYTES)
    binary = re.search(rb"(?im)^format\s+binary_(little|big)_endian", data[:65536])
    if not binary:
        data = without_typography(read_text(path, MAX_FILE_BYTES)).encode()
    end = re.search(rb"(?im)^[ \t]*end_header[ \t]*\r?\n", data[:65536])
    if not end or data.lstrip()[:3].lower() != b"ply":
        raise InputError("it has no PLY header, from 'ply' to 'end_header'; export it again")
    order = ("<" if binary[1].lower() == b"little" else ">") if binary else None
    elements = _elements(data[: end.start()].decode(errors="replace").lower(), order)
    body = data[end.end() :]
    columns: dict[tuple[str, str], Array] = {}
    try:
        if not binary:
            body = _as_doubles(body)
        offset = 0
        for element in elements:
            values, offset = _read_element(body, offset, element)
            columns |= {(element.name, name): column for name, column in values.items()}
    except (ValueError, OverflowError):
        raise InputError(_DAMAGED) from None
    if body[offset:].strip():
        raise InputError(_DAMAGED)
    name = "vertex_index" if ("face", "vertex_index") in columns else "vertex_indices"
    try:
        with np.errstate(invalid="ignore"):
            vertices = np.column_stack([columns["vertex", axis] for axis in "xyz"]).astype(float)
        corners, counts = columns["face", name], columns["face", f"{name} length"]
    except (KeyError, ValueError):
        raise InputError(
            "it needs vertices with x, y and z and faces with vertex_indices; "
            "export a closed surface, not a point cloud"
        ) from None
    if not ((np.abs(corners) < 2**31) & (corners == corners.round())).all():
        raise InputError(_DAMAGED)
    if not (np.abs(vertices) < 1e30).all():
        raise InputError("a vertex is not a finite number; export the file again")
    return vertices, triangulate(vertices, corners.astype(np.int64), counts.astype(np.int64))


def _elements(header: str, order: str | None) -> list[_Element]:
    """What the header declares; without a byte order every number is read as a double."""
    types = {name: order + code if order else "f8" for name, code in _TYPES.items()}
    elements: list[_Element] = []
    for line in header.split("\n"):
        match line.split():
            case ["element", name, rows] if rows.isdecimal() and len(rows) < 19:
                elements.append(_Element(name, int(rows), []))
                if name == "face":
                    check_triangle_count(int(rows))
            case ["property", item, name] if elements and item in types:
                elements[-1].properties.append(_Property(name, types[item], None))
            case ["property", "list", length, item, name] if (
                elements and length in types and item in types
            ):
                elements[-1].properties.append(_Property(name, types[item], types[length]))
            case ["element" | "property", *_]:
                raise InputError(f"its header has the unknown line {excerpt(line)}; correct it")
    return elements


def _as_doubles(text: bytes) -> bytes:
    lines = text.replace(b",", b".").split(b"\n")
    blocks = (b" ".join(lines[start : start + 65536]) for start in range(0, len(lines), 65536))
    return b"".join(np.array(block.split(), float).tobytes() for block in blocks)


def _read_element(body: bytes, offset: int, element: _Element) -> tuple[dict[str, Array], int]:
    """Every property's values in one row each, and where the next element starts."""
    if not element.rows or not element.properties:
        return {}, offset
    layout = _row_layout(body, offset, element)
    end = offset + element.rows * layout.itemsize
    lengths = [f"{each.name} length" for each in element.properties if each.length]
    if end <= len(body):
        rows = np.frombuffer(body, layout, element.rows, offset)
        if all((rows[name] == rows[name][0]).all() for name in lengths):
            return {name: rows[name].ravel() for name in layout.names or ()}, end
    if not lengths:
        raise ValueError("the element is cut short")
    return _read_ragged(body, offset, element)


def _row_layout(body: bytes, offset: int, element: _Element) -> np.dtype[np.void]:
    fields: list[tuple[str, str, tuple[int, ...]]] = []
    for name, item, length in element.properties:
        size = 1
        if length:
            size = _length(np.frombuffer(body, length, 1, offset)[0], body)
            fields.append((f"{name} length", length, (1,)))
            offset += int(length[-1])
        fields.append((name, item, (size,)))
        offset += size * int(item[-1])
    return np.dtype(fields)


def _read_ragged(body: bytes, offset: int, element: _Element) -> tuple[dict[str, Array], int]:
    """Lists of unequal lengths have to be walked row by row."""
    parts: dict[str, list[bytes]] = {each.name: [] for each in element.properties}
    for _ in range(element.rows):
        for name, item, length in element.properties:
            size = int(item[-1])
            if length:
                size *= _length(np.frombuffer(body, length, 1, offset)[0], body)
                offset += int(length[-1])
            parts[name].append(body[offset : offset + size])
            offset += size
    if offset > len(body):
        raise ValueError("the element is cut short")
    values: dict[str, Array] = {}
    for name, item, _length_type in element.properties:
        values[name] = np.frombuffer(b"".join(parts[name]), item)
        values[f"{name} length"] = np.array([len(part) for part in parts[name]]) // int(item[-1])
    return values, offset


def _length(value: float, body: bytes) -> int:
    if not 0 <= int(value) <= len(body) or value != int(value):
        raise ValueError("not the length of a list")
    return int(value)
