"""Shapes, the files that hold them, and their symmetry."""

from hpclbm.geometry.columns import Box, Capsule, Cylinder, Prism
from hpclbm.geometry.covering import covered
from hpclbm.geometry.layers import Halfspace, Slab
from hpclbm.geometry.mesh import Mesh
from hpclbm.geometry.polygon import Polygon
from hpclbm.geometry.quadrics import Circle, Ellipse, Ellipsoid, Sphere
from hpclbm.geometry.readers.dipoles import read_voxels
from hpclbm.geometry.readers.meshes import read_mesh
from hpclbm.geometry.readers.sphere_lists import read_spheres
from hpclbm.geometry.rotations import euler_rotation
from hpclbm.geometry.shape import Shape
from hpclbm.geometry.spheres import Spheres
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
    "Spheres",
    "Voxels",
    "covered",
    "euler_rotation",
    "is_invariant",
    "read_mesh",
    "read_spheres",
    "read_voxels",
]
