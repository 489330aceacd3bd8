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
    LEAF_SIZE = 4
    STACK_SIZE = 64


cdef inline (int64_t, int64_t) leaf_range(const View* tree, int64_t node) noexcept nogil:
    cdef int64_t leaf = node - (tree.leaves - 1)
    return leaf * tree.count // tree.leaves, (leaf + 1) * tree.count // tree.leaves


cdef void fit(Node* node, const Triangle* triangles, int64_t count, double slack) noexcept nogil:
    cdef Vector normal = vector(0, 0, 0), tangent = vector(0, 0, 0), way
    cdef double low, high, first, last
    cdef int64_t i
    cdef int k
    for i in range(count):
        normal = advance(normal, 1, area_normal(triangles + i))
    normal = unit(normal) if dot(normal, normal) > 0 else vector(0, 0, 1)
    # Long thin triangles come in bundles, so one long edge orients them all.
    for k in range(3):
        way = cross(normal, edge(triangles + count // 2, k))
        if dot(way, way) > dot(tangent, tangent):
            tangent = way
    if dot(tangent, tangent) <= slack * slack:
        tangent = vector(1, 0, 0) if fabs(normal.x) < 0.7 else vector(0, 1, 0)
    tangent = unit(cross(normal, tangent))
    node.axis[0], node.axis[1], node.axis[2] = tangent, cross(normal, tangent), normal
    for k in range(3):
        low, high = INFINITY, -INFINITY
        for i in range(count):
            first, last = shadow(triangles + i, node.axis[k])
            low, high = lesser(low, first), greater(high, last)
        node.middle[k], node.half[k] = (low + high) / 2, (high - low) / 2 + slack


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
    cdef int64_t start = leaf * tree.count // tree.leaves, i
    cdef int64_t stop = (leaf + span) * tree.count // tree.leaves
    cdef double low, high, key, widest = -1
    cdef int k, axis = 0
    fit(box, triangles + start, stop - start, slack)
    if span == 1:
        return
    for k in range(3):
        low, high = INFINITY, -INFINITY
        for i in range(start, stop):
            key = dot(centroid(triangles + i), box.axis[k])
            low, high = lesser(low, key), greater(high, key)
        if high - low > widest:
            widest, axis = high - low, k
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


cdef (double, double) nearest(const View* tree, Vector point) noexcept nogil:
    """The squared distance to the surface, and the side as `approach` gives it."""
    cdef int64_t waiting[STACK_SIZE]
    cdef double bounds[STACK_SIZE]
    cdef double square = INFINITY, side = 0, left, right
    cdef int64_t node = 0, start, stop, i
    cdef int depth = 0, flip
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
                approach(tree.triangles + i, point, &square, &side)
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
