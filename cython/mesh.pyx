# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Distances, rays and contacts on a set of triangles."""

from libc.math cimport INFINITY, cos, fabs, sin, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

include "mesh_vectors.pxi"
include "mesh_tree.pxi"
include "mesh_contact.pxi"


cdef class Tree:
    """Holds `triangles[n, 3, 3]` in its own order, which is the given ones' `order`."""

    cdef readonly object triangles, order
    cdef object nodes
    cdef View view

    def __init__(self, triangles):
        self.triangles = np.array(triangles, np.float64, order="C")
        if self.triangles.shape[1:] != (3, 3) or not self.triangles.size:
            raise ValueError("give one or more triangles")
        cdef double slack = 1e-13 * max(self.triangles.max(), -self.triangles.min())
        if not slack < INFINITY:
            raise ValueError("the triangles must be finite")
        cdef int64_t count = len(self.triangles), leaves = 1
        while leaves * LEAF_SIZE < count:
            leaves *= 2
        self.order = np.arange(count, dtype=np.int64)
        self.nodes = np.empty((2 * leaves - 1, sizeof(Node) // sizeof(double)))
        cdef double[:, :, ::1] corners = self.triangles
        cdef double[:, ::1] nodes = self.nodes
        cdef double[::1] keys = np.empty(count)
        cdef int64_t[::1] order = self.order
        self.view = View(<Node*> &nodes[0, 0], <Triangle*> &corners[0, 0, 0], count, leaves)
        with nogil:
            grow(&self.view, 0, 0, leaves, &order[0], &keys[0], slack)

    def __reduce__(self):
        return Tree, (self.triangles[np.argsort(self.order)],)

    def distances(self, const double[:, :] points, bint signed, bint cracked=False):
        """From each point to the surface; if `signed`, negative behind the triangles.

        A `cracked` surface is closed only nearly, so that a single ray may slip through it.
        """
        result = np.empty(len(points))
        cdef double[::1] distances = result
        cdef double square, side
        cdef int64_t hint = 0
        cdef Vector point
        cdef Py_ssize_t i
        with nogil:
            for i in range(points.shape[0]):
                point = vector(points[i, 0], points[i, 1], points[i, 2])
                square, side = nearest(&self.view, point, &hint)
                if signed and side == 0 and square > 0:
                    side = -wind(&self.view, point, NULL, 0, cracked)
                distances[i] = -sqrt(square) if signed and side < 0 else sqrt(square)
        return result

    def windings(
        self,
        const double[:, :] points,
        const int64_t[::1] point_groups,
        const int64_t[::1] triangle_groups,
        bint cracked=False,
    ):
        """How often the triangles of each point's group wrap it."""
        result = np.empty(len(points), np.int64)
        cdef int64_t[::1] windings = result
        cdef Vector point
        cdef Py_ssize_t i
        with nogil:
            for i in range(points.shape[0]):
                point = vector(points[i, 0], points[i, 1], points[i, 2])
                windings[i] = wind(&self.view, point, &triangle_groups[0], point_groups[i], cracked)
        return result

    def exits(self, const double[:, :] starts, const double[:, :] ways):
        """For rays along unit vectors, the distance to the first exit and its cosine."""
        result = np.empty((2, len(starts)))
        cdef Crossings found
        cdef Vector start
        cdef Py_ssize_t i
        for i in range(starts.shape[0]):
            start = vector(starts[i, 0], starts[i, 1], starts[i, 2])
            found = cast(&self.view, start, vector(ways[i, 0], ways[i, 1], ways[i, 2]), NULL, 0)
            result[:, i] = found.first, found.facing
        return result

    def contacts(self, const int64_t[:, ::1] corners, double margin, int64_t limit):
        """The pairs that touch but share none of their `corners`; stops soon after `limit`."""
        cdef list found = []
        collect_contacts(&self.view, 0, 0, &corners[0, 0], margin, found, limit)
        return np.array(found, np.int64).reshape(-1, 2)

    def pieces(self, int64_t own, list cutters, double contact, int64_t limit):
        """One triangle divided along its cutters, as bytes; stops soon after `limit` pieces."""
        cdef list pieces = []
        divide(&self.view, own, cutters, contact, pieces, limit)
        return b"".join(pieces)


def components(int64_t count, const int64_t[:, :] pairs, const unsigned char[::1] opposed=None):
    """The least member of each item's connected set, and whether it is opposed to that member."""
    roots, signs = np.arange(count, dtype=np.int64), np.zeros(count, np.uint8)
    cdef int64_t[::1] parent = roots
    cdef unsigned char[::1] flipped = signs
    cdef int64_t ends[2]
    cdef int64_t i, item
    cdef unsigned char flip
    cdef int k
    for i in range(pairs.shape[0]):
        flip = 0 if opposed is None else opposed[i]
        for k in range(2):
            item = pairs[i, k]
            while parent[item] != item:
                flipped[item] ^= flipped[parent[item]]
                parent[item] = parent[parent[item]]
                flip ^= flipped[item]
                item = parent[item]
            ends[k] = item
        if ends[0] != ends[1]:
            item = max(ends[0], ends[1])
            parent[item], flipped[item] = min(ends[0], ends[1]), flip
    for item in range(count):
        flipped[item] ^= flipped[parent[item]]
        parent[item] = parent[parent[item]]
    return roots, signs.view(bool)
