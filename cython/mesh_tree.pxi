# A complete binary tree of oriented boxes: node i has children 2i + 1 and 2i + 2, and the leaves
# share the triangles evenly. Boxes that lie flat on a curved surface bound its distance to second
# order, so a query visits few of them however fine the mesh is.

cdef struct Node:
    Vector axis[3]
    double middle[3]
    double half[3]

cdef struct View:
    const Node* nodes
    const Triangle* triangles
    int64_t count
    int64_t leaves

cdef enum:
    LEAF_SIZE = 6
    STACK_SIZE = 64


cdef inline (int64_t, int64_t) leaf_range(const View* tree, int64_t node) noexcept nogil:
    cdef int64_t leaf = node - (tree.leaves - 1)
    return leaf * tree.count // tree.leaves, (leaf + 1) * tree.count // tree.leaves


cdef void orient(
    Node* node, const Node* parent, const Triangle* triangles, int64_t count
) noexcept nogil:
    cdef Vector normal = vector(0, 0, 0), tangent = vector(0, 0, 0), way
    cdef double size
    cdef int64_t i
    cdef int k
    for i in range(count):
        normal = advance(normal, 1, area_normal(triangles + i))
    normal = unit(normal) if dot(normal, normal) > 0 else parent.axis[2]
    # Long thin triangles come in bundles, which one long edge orients. Other boxes follow their
    # parent, so that they overlap their neighbours little.
    for k in range(3):
        way = cross(normal, edge(triangles + count // 2, k))
        if dot(way, way) > dot(tangent, tangent):
            tangent = way
    size = greater(parent.half[0], greater(parent.half[1], parent.half[2]))
    if dot(tangent, tangent) <= size * size:
        tangent = cross(parent.axis[0 if fabs(dot(normal, parent.axis[0])) < 0.8 else 1], normal)
    tangent = unit(cross(normal, tangent))
    node.axis[0], node.axis[1], node.axis[2] = tangent, cross(normal, tangent), normal


cdef void fit(Node* node, const Triangle* triangles, int64_t count, double slack) noexcept nogil:
    cdef double low[3]
    cdef double high[3]
    cdef double first, last
    cdef int64_t i
    cdef int k
    low, high = [INFINITY, INFINITY, INFINITY], [-INFINITY, -INFINITY, -INFINITY]
    for i in range(count):
        for k in range(3):
            first, last = shadow(triangles + i, node.axis[k])
            low[k], high[k] = lesser(low[k], first), greater(high[k], last)
    for k in range(3):
        node.middle[k], node.half[k] = (low[k] + high[k]) / 2, (high[k] - low[k]) / 2 + slack


cdef void select(
    Triangle* triangles, int64_t* order, double* keys, int64_t low, int64_t high, int64_t rank
) noexcept nogil:
    """Hoare's selection: no key before `rank` is left greater than one after it."""
    cdef int64_t i, j
    cdef double pivot, a, b
    while low < high:
        a, b = keys[(3 * low + high) // 4], keys[(low + 3 * high) // 4]
        pivot = greater(lesser(a, b), lesser(greater(a, b), keys[rank]))
        i, j = low, high
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                keys[i], keys[j] = keys[j], keys[i]
                order[i], order[j] = order[j], order[i]
                triangles[i], triangles[j] = triangles[j], triangles[i]
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j


cdef void grow(
    const View* tree, int64_t node, int64_t leaf, int64_t span,
    int64_t* order, double* keys, double slack,
) noexcept nogil:
    """Fit the node over `span` leaves from `leaf`, and halve its triangles between its children."""
    cdef Triangle* triangles = <Triangle*> tree.triangles
    cdef Node* box = <Node*> tree.nodes + node
    cdef int64_t start = leaf * tree.count // tree.leaves, samples, i
    cdef int64_t stop = (leaf + span) * tree.count // tree.leaves
    cdef Vector low = vector(INFINITY, INFINITY, INFINITY), at
    cdef Vector high = vector(-INFINITY, -INFINITY, -INFINITY)
    cdef int axis
    if node:
        orient(box, tree.nodes + (node - 1) // 2, triangles + start, stop - start)
    else:
        box.axis = [vector(1, 0, 0), vector(0, 1, 0), vector(0, 0, 1)]
    fit(box, triangles + start, stop - start, slack)
    if span == 1:
        return
    samples = min(stop - start, 64)
    for i in range(samples):
        at = centroid(triangles + start + i * (stop - start) // samples)
        at = vector(dot(at, box.axis[0]), dot(at, box.axis[1]), dot(at, box.axis[2]))
        low = vector(lesser(low.x, at.x), lesser(low.y, at.y), lesser(low.z, at.z))
        high = vector(greater(high.x, at.x), greater(high.y, at.y), greater(high.z, at.z))
    at = minus(high, low)
    axis = 0 if at.x >= greater(at.y, at.z) else 1 if at.y >= at.z else 2
    for i in range(start, stop):
        keys[i] = dot(centroid(triangles + i), box.axis[axis])
    span //= 2
    select(triangles, order, keys, start, stop - 1, (leaf + span) * tree.count // tree.leaves)
    grow(tree, 2 * node + 1, leaf, span, order, keys, slack)
    grow(tree, 2 * node + 2, leaf + span, span, order, keys, slack)


cdef inline double box_square(const Node* node, Vector point) noexcept nogil:
    cdef double total = 0, excess
    cdef int k
    for k in range(3):
        excess = fabs(dot(point, node.axis[k]) - node.middle[k]) - node.half[k]
        excess += fabs(excess)
        total += excess * excess
    return total / 4


cdef inline bint ray_meets(const Node* node, Vector start, Vector way) noexcept nogil:
    cdef double enter = 0, leave = INFINITY, rate, middle, half
    cdef int k
    for k in range(3):
        rate = dot(way, node.axis[k])
        rate = 1 / rate if fabs(rate) > 1e-100 else 1e100
        middle, half = (node.middle[k] - dot(start, node.axis[k])) * rate, node.half[k] * fabs(rate)
        enter, leave = greater(enter, middle - half), lesser(leave, middle + half)
    return enter <= leave


cdef (double, double) nearest(const View* tree, Vector point, int64_t* hint) noexcept nogil:
    """The squared distance to the surface, and the side as `approach` gives it.

    `hint` is the last point's nearest triangle. It only bounds the search, from a little above, so
    that the result does not depend on it.
    """
    cdef int64_t waiting[STACK_SIZE]
    cdef double bounds[STACK_SIZE]
    cdef double square = INFINITY, side = 0, left, right
    cdef int64_t node = 0, start, stop, i
    cdef int depth = 0, flip
    approach(tree.triangles + hint[0], point, &square, &side)
    square = square * (1 + 1e-9) + 1e-300
    while True:
        if node < tree.leaves - 1:
            node = 2 * node + 1
            left = box_square(tree.nodes + node, point)
            right = box_square(tree.nodes + node + 1, point)
            flip = right < left
            waiting[depth], bounds[depth] = node + 1 - flip, greater(left, right)
            depth += bounds[depth] < square
            node += flip
            if lesser(left, right) < square:
                continue
        else:
            start, stop = leaf_range(tree, node)
            for i in range(start, stop):
                if approach(tree.triangles + i, point, &square, &side):
                    hint[0] = i
        while depth and bounds[depth - 1] >= square:
            depth -= 1
        if not depth:
            return square, side
        depth -= 1
        node = waiting[depth]


cdef struct Crossings:
    int winding  # exits less entries
    bint grazed  # the ray passed too near an edge to count on
    double first  # the distance to the first exit
    double facing  # the cosine of that exit


cdef Crossings cast(
    const View* tree, Vector start, Vector way, const int64_t* groups, int64_t group
) noexcept nogil:
    """Follow a ray through the triangles of one group, or all of them without `groups`."""
    cdef int64_t waiting[STACK_SIZE]
    cdef Crossings found = Crossings(0, False, INFINITY, 0)
    cdef int64_t node, low, high, i
    cdef double reach, margin, facing
    cdef int depth = 1
    waiting[0] = 0
    while depth:
        depth -= 1
        node = waiting[depth]
        if not ray_meets(tree.nodes + node, start, way):
            continue
        if node < tree.leaves - 1:
            waiting[depth], waiting[depth + 1] = 2 * node + 1, 2 * node + 2
            depth += 2
            continue
        low, high = leaf_range(tree, node)
        for i in range(low, high):
            if groups != NULL and groups[i] != group:
                continue
            reach, margin, facing = pierce(tree.triangles + i, start, way)
            if reach <= 0 or margin < -1e-8:
                continue
            found.grazed |= margin < 1e-8
            found.winding += 1 if facing > 0 else -1
            if facing > 0 and reach < found.first:
                found.first = reach
                found.facing = dot(way, unit(area_normal(tree.triangles + i)))
    return found


cdef int wind(
    const View* tree, Vector point, const int64_t* groups, int64_t group, bint confirm
) noexcept nogil:
    """How often the surface wraps a point; `confirm` asks for two rays that agree."""
    cdef Crossings found
    cdef int attempt, last = 0
    cdef bint known = False
    cdef double turn
    for attempt in range(8):
        # Directions unrelated to any lattice.
        turn = 0.6180339887 + 2.3999632297 * attempt
        found = cast(tree, point, vector(cos(turn), sin(turn), sin(1.7 * turn)), groups, group)
        if not found.grazed:
            if not confirm or (known and found.winding == last):
                break
            known, last = True, found.winding
    return found.winding
