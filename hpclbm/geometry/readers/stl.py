"""STL files, binary and text."""

import re
from pathlib import Path

import numpy as np

from hpclbm.arrays import Index, Real
from hpclbm.errors import InputError
from hpclbm.geometry.mesh import check_triangle_count
from hpclbm.geometry.readers.common import MAX_FILE_BYTES, table
from hpclbm.text import read_bytes, read_text, without_typography

_HEADER_BYTES = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def parse_stl(path: Path) -> tuple[Real, Index]:
    data = read_bytes(path, MAX_FILE_BYTES)
    # Binary files may begin with "solid" too, so the length decides. Text read as a count
    # promises far more triangles than any file holds.
    count = int.from_bytes(data[80:_HEADER_BYTES], "little")
    held, spare = divmod(len(data) - _HEADER_BYTES, _FACET.itemsize)
    exact = held == count and not spare
    if not exact and re.search(rb"(?i)facet\s+normal|outer\s+loop", _letters(data)):
        del data
        vertices = _text_vertices(without_typography(read_text(path, MAX_FILE_BYTES)).lower())
    elif 0 < count <= held <= count + 1 or (count == 0 and held >= 0 and not spare):
        # Some programs pad the end, and some that write to a stream leave the count at zero.
        check_triangle_count(count or held)
        facets = np.frombuffer(data, _FACET, count or held, _HEADER_BYTES)
        with np.errstate(invalid="ignore"):
            vertices = facets["corners"].astype(float).reshape(-1, 3)
    else:
        raise InputError(
            "it has no facets as text, and its length does not fit a binary STL file, so it is "
            "empty, cut short or of another format; export it again"
        )
    return vertices, np.arange(len(vertices)).reshape(-1, 3)


def _letters(data: bytes) -> bytes:
    """The start of a file, readable as ASCII even if it is UTF-16."""
    return data[:16384].replace(b"\0", b"")


def _text_vertices(text: str) -> Real:
    check_triangle_count(text.count("endfacet"))
    text = re.sub(r"solid(?:[ \t][^\n]*)?\n", "\n", text + "\n")  # a name may hold any word
    rows = re.findall(r"vertex[ \t]([^\n]*)", text)
    facets = text.count("endfacet")
    if len(rows) != 3 * facets:
        raise InputError(
            f"it has {len(rows):,} vertices for {facets:,} whole facets, not three for each, so "
            "it is cut short or damaged; export it again"
        )
    return table(rows, 3, "a vertex")
