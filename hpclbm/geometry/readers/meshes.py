"""A mesh from a file, in the format that its suffix names."""

import os
from pathlib import Path

from hpclbm.errors import InputError
from hpclbm.geometry.mesh import Mesh
from hpclbm.geometry.readers.common import naming
from hpclbm.geometry.readers.obj import parse_obj
from hpclbm.geometry.readers.ply import parse_ply
from hpclbm.geometry.readers.stl import parse_stl
from hpclbm.geometry.shape import positive_length

_PARSERS = {".stl": parse_stl, ".obj": parse_obj, ".ply": parse_ply}


def read_mesh(path: str | os.PathLike[str], scale: float = 1.0) -> Mesh:
    """The solid in an STL, OBJ or PLY file, one of whose units is `scale` long.

    The file's coordinates are kept, so that parts drawn together stay together.
    """
    path = Path(path)
    positive_length("scale", scale)
    parse = _PARSERS.get(path.suffix.lower())
    if parse is None:
        raise InputError(f"{path} is not named as a mesh; give an .stl, .obj or .ply file")
    with naming(path):
        return Mesh(*parse(path), scale=scale)
