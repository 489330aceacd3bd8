"""Wavefront OBJ files: vertices and faces; textures, normals and materials are passed over."""

import re
from pathlib import Path

import numpy as np

from hpclbm.arrays import Index, Real
from hpclbm.errors import InputError
from hpclbm.geometry.mesh import check_triangle_count
from hpclbm.geometry.readers.common import MAX_FILE_BYTES, excerpt, table
from hpclbm.geometry.readers.faces import triangulate
from hpclbm.text import read_text, without_typography


def parse_obj(path: Path) -> tuple[Real, Index]:
    text = "\n" + without_typography(read_text(path, MAX_FILE_BYTES)).lower()
    text = re.sub(r"#[^\n]*", "", text).replace("\\\n", " ")
    check_triangle_count(text.count("\nf "))
    vertices = table(re.findall(r"\n[ \t]*v[ \t]([^\n]*)", text), 3, "a vertex", more=True)
    rows = re.findall(r"\n[ \t]*f[ \t]([^\n]*)", text)
    if not rows:
        return vertices, np.empty((0, 3), np.int64)
    # No vertex has the number zero, so it can mark the end of each face.
    numbers = _integers(" 0 ".join(rows) + " 0")
    if numbers is None or np.count_nonzero(numbers == 0) != len(rows):
        wrong = next(row for row in rows if (own := _integers(row)) is None or not own.all())
        raise InputError(
            f"a face needs vertex numbers counted from 1, but one reads {excerpt(wrong)}; "
            "correct it or export the file again"
        )
    counts = np.diff(np.flatnonzero(numbers == 0), prepend=-1) - 1
    corners = numbers[numbers != 0]
    if (corners < 0).any():
        # A negative number counts back from the last vertex before its face.
        is_vertex = np.array(re.findall(r"\n[ \t]*([vf])[ \t]", text)) == "v"
        before = np.repeat(np.cumsum(is_vertex)[~is_vertex], counts)
        corners = np.where(corners < 0, corners + before + 1, corners)
    return vertices, triangulate(vertices, corners - 1, counts)


def _integers(row: str) -> Index | None:
    try:
        return np.array(re.sub(r"(?<=\d)/\S*", "", row).split(), np.int64)
    except (ValueError, OverflowError):
        return None
