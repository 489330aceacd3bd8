"""Shapes, the files that hold them, and their symmetry."""

from hpclbm.geometry.columns import Box, Cylinder, Prism
from hpclbm.geometry.layers import Halfspace, Slab
from hpclbm.geometry.polygon import Polygon
from hpclbm.geometry.quadrics import Circle, Ellipse, Ellipsoid, Sphere
from hpclbm.geometry.rotations import euler_rotation
from hpclbm.geometry.shape import Shape
from hpclbm.geometry.symmetry import is_invariant

__all__ = [
    "Box",
    "Circle",
    "Cylinder",
    "Ellipse",
    "Ellipsoid",
    "Halfspace",
    "Polygon",
    "Prism",
    "Shape",
    "Slab",
    "Sphere",
    "euler_rotation",
    "is_invariant",
]
