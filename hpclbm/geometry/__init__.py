"""Shapes, the files that hold them, and their symmetry."""

from hpclbm.geometry.columns import Box, Capsule, Cylinder, Prism
from hpclbm.geometry.layers import Halfspace, Slab
from hpclbm.geometry.mesh import Mesh
from hpclbm.geometry.polygon import Polygon
from hpclbm.geometry.quadrics import Circle, Ellipse, Ellipsoid, Sphere
from hpclbm.geometry.readers.dipoles import read_voxels
from hpclbm.geometry.readers.meshes import read_mesh
from hpclbm.geometry.rotations import euler_rotation
from hpclbm.geometry.shape import Shape
from hpclbm.geometry.symmetry import is_invariant
from hpclbm.geometry.voxels import Voxels

__all__ = [
    "Box",
    "Capsule",
    "Circle",
    "Cylinder",
    "Ellipse",
    "Ellipsoid",
    "Halfspace",
    "Mesh",
    "Polygon",
    "Prism",
    "Shape",
    "Slab",
    "Sphere",
    "Voxels",
    "euler_rotation",
    "is_invariant",
    "read_mesh",
    "read_voxels",
]
