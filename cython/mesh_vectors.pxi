# Vectors and triangles, passed by value.

cdef struct Vector:
    double x, y, z

cdef struct Triangle:
    Vector corner[3]


cdef inline Vector vector(double x, double y, double z) noexcept nogil:
    cdef Vector result
    result.x, result.y, result.z = x, y, z
    return result


cdef inline Vector minus(Vector a, Vector b) noexcept nogil:
    return vector(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline Vector advance(Vector start, double step, Vector way) noexcept nogil:
    return vector(start.x + step * way.x, start.y + step * way.y, start.z + step * way.z)


cdef inline double dot(Vector a, Vector b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vector cross(Vector a, Vector b) noexcept nogil:
    return vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


cdef inline Vector unit(Vector a) noexcept nogil:
    cdef double length = sqrt(dot(a, a))
    return vector(a.x / length, a.y / length, a.z / length) if length > 0 else a


cdef inline double lesser(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double greater(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline Vector edge(const Triangle* triangle, int side) noexcept nogil:
    return minus(triangle.corner[0 if side == 2 else side + 1], triangle.corner[side])


cdef inline Vector area_normal(const Triangle* triangle) noexcept nogil:
    """The normal, with twice the area as its length."""
    return cross(edge(triangle, 0), edge(triangle, 1))


cdef inline Vector centroid(const Triangle* triangle) noexcept nogil:
    return advance(triangle.corner[1], 1.0 / 3, minus(edge(triangle, 1), edge(triangle, 0)))


cdef inline (double, double) shadow(const Triangle* triangle, Vector axis) noexcept nogil:
    """The interval that a triangle covers along an axis."""
    cdef double a = dot(triangle.corner[0], axis)
    cdef double b = dot(triangle.corner[1], axis)
    cdef double c = dot(triangle.corner[2], axis)
    return lesser(a, lesser(b, c)), greater(a, greater(b, c))


cdef inline double segment_square(Vector offset, Vector way) noexcept nogil:
    """The squared distance of `offset` from the segment between zero and `way`."""
    cdef double along = dot(offset, way), length = dot(way, way)
    if along > 0:
        offset = advance(offset, -1.0 if along >= length else -along / length, way)
    return dot(offset, offset)


cdef inline bint approach(
    const Triangle* triangle, Vector point, double* square, double* side
) noexcept nogil:
    """Lower `square` to the triangle's squared distance, if that is less.

    `side` then has the sign of the point's height, or is zero where the nearest point is on the
    rim, since one triangle cannot tell inside from outside there.
    """
    cdef Vector normal = area_normal(triangle), offset, way
    cdef double scale = dot(normal, normal), found = INFINITY, weight, least = INFINITY
    cdef double height = dot(minus(point, triangle.corner[0]), normal)
    cdef int k
    if height * height > square[0] * scale * (1 + 1e-9):
        return False
    for k in range(3):
        offset, way = minus(point, triangle.corner[k]), edge(triangle, k)
        weight = dot(cross(way, offset), normal)
        least = lesser(least, weight)
        if weight <= 0:
            found = lesser(found, segment_square(offset, way))
    if least > 0:
        found = height * height / scale
    if not found < square[0]:
        return False
    square[0] = found
    side[0] = height if least > 1e-4 * scale else 0
    return True


cdef inline (double, double, double) pierce(
    const Triangle* triangle, Vector start, Vector way
) noexcept nogil:
    """Where a line meets the plane: its parameter, the least barycentric weight, way · normal."""
    cdef Vector first = edge(triangle, 0), second = minus(triangle.corner[2], triangle.corner[0])
    cdef Vector normal = cross(first, second), offset = minus(start, triangle.corner[0])
    cdef Vector moment = cross(way, offset)
    cdef double facing = dot(way, normal), u, v
    if facing == 0:
        return 0, -1, 0
    u, v = dot(second, moment) / facing, -dot(first, moment) / facing
    return -dot(offset, normal) / facing, lesser(lesser(u, v), 1 - u - v), facing
