# Triangles that touch, and their division along the lines where they do.

cdef inline bint separates(
    const Triangle* first, const Triangle* second, Vector axis, double margin
) noexcept nogil:
    cdef double low, high, other_low, other_high, gap
    low, high = shadow(first, axis)
    other_low, other_high = shadow(second, axis)
    gap = greater(low - other_high, other_low - high)
    return gap > 0 and gap * gap > margin * margin * dot(axis, axis)


cdef bint touch(const Triangle* first, const Triangle* second, double margin) noexcept nogil:
    """Whether no separating axis leaves a gap wider than the margin."""
    cdef Vector normal = area_normal(first), other = area_normal(second)
    cdef int j, k
    if separates(first, second, normal, margin) or separates(first, second, other, margin):
        return False
    for k in range(3):
        if separates(first, second, cross(normal, edge(first, k)), margin):
            return False
        if separates(first, second, cross(other, edge(second, k)), margin):
            return False
    for k in range(3):
        for j in range(3):
            if separates(first, second, cross(edge(first, k), edge(second, j)), margin):
                return False
    return True


cdef inline bint box_meets(const Node* node, const Triangle* triangle, double gap) noexcept nogil:
    cdef double low, high
    cdef int k
    for k in range(3):
        low, high = shadow(triangle, node.axis[k])
        if greater(low - node.middle[k], node.middle[k] - high) > node.half[k] + gap:
            return False
    return True


cdef inline bint neighbours(const int64_t* first, const int64_t* second) noexcept nogil:
    cdef int k
    for k in range(3):
        if first[k] == second[0] or first[k] == second[1] or first[k] == second[2]:
            return True
    return False


cdef inline bint box_clears(const Node* first, const Node* second, double gap) noexcept nogil:
    """Whether one of the first box's axes separates the two."""
    cdef double offset, reach, cosine
    cdef int j, k
    for k in range(3):
        offset, reach = -first.middle[k], first.half[k] + gap
        for j in range(3):
            cosine = dot(first.axis[k], second.axis[j])
            offset += cosine * second.middle[j]
            reach += fabs(cosine) * second.half[j]
        if fabs(offset) > reach:
            return True
    return False


cdef int collect_contacts(
    const View* tree, int64_t one, int64_t two,
    const int64_t* corners, double gap, list found, int64_t limit,
) except -1:
    """Add the pairs of triangles that touch but share no corner, from two nodes of one level."""
    cdef int64_t start, stop, low, high, i, j
    if len(found) > 2 * limit or box_clears(tree.nodes + one, tree.nodes + two, gap):
        return 0
    if box_clears(tree.nodes + two, tree.nodes + one, gap):
        return 0
    if one < tree.leaves - 1:
        for i in range(2 * one + 1, 2 * one + 3):
            for j in range(max(i, 2 * two + 1), 2 * two + 3):
                collect_contacts(tree, i, j, corners, gap, found, limit)
        return 0
    start, stop = leaf_range(tree, one)
    low, high = leaf_range(tree, two)
    for i in range(start, stop):
        if not box_meets(tree.nodes + two, tree.triangles + i, gap):
            continue
        for j in range(max(low, i + 1), high):
            if not neighbours(corners + 3 * i, corners + 3 * j):
                if touch(tree.triangles + i, tree.triangles + j, gap):
                    found.append(i)
                    found.append(j)
    return 0


cdef int split(
    const Triangle* whole, Vector point, Vector normal, double slack, Triangle* parts
) noexcept nogil:
    """Cut by a plane into two or three parts; none if it passes by."""
    cdef double height[3]
    cdef Vector a, b, c, on_ab, on_ac
    cdef int k, after, before
    for k in range(3):
        height[k] = dot(minus(whole.corner[k], point), normal)
        if fabs(height[k]) <= slack:
            height[k] = 0
    for k in range(3):
        after, before = (k + 1) % 3, (k + 2) % 3
        a, b, c = whole.corner[k], whole.corner[after], whole.corner[before]
        if height[k] * height[after] >= 0 or height[k] * height[before] > 0:
            continue
        on_ab = advance(a, height[k] / (height[k] - height[after]), minus(b, a))
        if height[before] == 0:
            parts[0].corner, parts[1].corner = [a, on_ab, c], [on_ab, b, c]
            return 2
        on_ac = advance(a, height[k] / (height[k] - height[before]), minus(c, a))
        parts[0].corner = [a, on_ab, on_ac]
        parts[1].corner = [on_ab, b, c]
        parts[2].corner = [on_ab, c, on_ac]
        return 3
    return 0


cdef int split_along(
    const Triangle* whole, const Triangle* cutter, double contact, Triangle* parts
) noexcept nogil:
    """Cut by the cutter's plane or, if both lie in it, by one of the cutter's edges."""
    cdef Vector normal = unit(area_normal(cutter))
    cdef double low, high, level = dot(cutter.corner[0], normal)
    cdef int k, count = 0
    low, high = shadow(whole, normal)
    if greater(high - level, level - low) > contact:
        return split(whole, cutter.corner[0], normal, contact / 2, parts)
    for k in range(3):
        if not count:
            count = split(
                whole, cutter.corner[k], unit(cross(normal, edge(cutter, k))), contact / 2, parts
            )
    return count


cdef bint covers(const Triangle* cover, const Triangle* piece, double contact) noexcept nogil:
    """Whether a piece that no edge of `cover` crosses lies flat on it."""
    cdef Vector normal = unit(area_normal(piece))
    cdef double reach, margin, facing
    reach, margin, facing = pierce(cover, centroid(piece), normal)
    return (
        margin >= 0
        and fabs(reach) < contact
        and facing * facing > 0.9999 * dot(area_normal(cover), area_normal(cover))
    )


cdef bytes packed(const Triangle* triangle):
    return (<const char*> triangle)[:sizeof(Triangle)]


cdef int divide(
    const View* tree, int64_t own, list cutters, double contact, list pieces, int64_t limit
) except -1:
    """Add the pieces of a triangle that no cutter crosses and no earlier one covers."""
    cdef Triangle parts[3]
    cdef Triangle piece
    cdef list waiting = [(packed(tree.triangles + own), cutters)]
    cdef bytes stored
    cdef int64_t i
    cdef int k, count
    while waiting and len(pieces) <= limit:
        stored, cutters = waiting.pop()
        memcpy(&piece, <const char*> stored, sizeof(Triangle))
        cutters = [i for i in cutters if touch(&piece, tree.triangles + i, contact)]
        count = 0
        for i in cutters:
            count = split_along(&piece, tree.triangles + i, contact, parts)
            if count:
                break
        for k in range(count):
            waiting.append((packed(parts + k), cutters))
        if not count:
            for i in cutters:
                if i < own and covers(tree.triangles + i, &piece, contact):
                    break
            else:
                pieces.append(stored)
    return 0
