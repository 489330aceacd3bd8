# What happens to a row besides its collision: the grid's faces, and the taps that sample it.

ctypedef fused real:
    float
    double


cdef inline void feed_back(const Grid *grid, real *outer, const real *inner, int64_t start,
                           int64_t stop, const double *sign) noexcept nogil:
    """Set what arrives through a face from the nodes' opposite links."""
    cdef int64_t slot, node
    cdef real factor
    for slot in range(grid.slots):
        factor = <real>sign[slot] if sign != NULL else 1
        for node in range(start, stop):
            outer[node] = factor * inner[node]
        outer += grid.medium.slot_stride
        inner += grid.medium.slot_stride


cdef void record(const Grid *grid, const Row *row, real *sample, bint updated) noexcept nogil:
    """Copy what the row has written to its taps. What arrives plus what leaves is 2 w F."""
    cdef const Tap *tap
    cdef const Reading *reading
    cdef const real *low
    cdef const real *high
    cdef real *target
    cdef int64_t number, value, start, stop, node, size, length, offset
    cdef int64_t i = row.position[0], j = row.position[1]
    for number in range(grid.tap_count):
        tap = grid.taps + number
        if not (tap.low[0] <= i < tap.high[0] and tap.low[1] <= j < tap.high[1]):
            continue
        start = max((tap.low[2] - row.parity + 1) >> 1, LANES * row.first)
        stop = min((tap.high[2] - row.parity + 1) >> 1, LANES * row.last)
        length = tap.high[2] - tap.low[2]
        size = (tap.high[0] - tap.low[0]) * (tap.high[1] - tap.low[1]) * length
        target = sample + tap.offset + row.parity - tap.low[2]
        target += ((i - tap.low[0]) * (tap.high[1] - tap.low[1]) + j - tap.low[1]) * length
        if tap.direction < 0:
            for value in range(grid.reading_count):
                reading = grid.readings + value
                offset = reading.slot * grid.medium.slot_stride
                low = <real *>row.link[2 * reading.axis] + offset
                high = <real *>row.link[2 * reading.axis + 1] + offset
                for node in range(start, stop):
                    if updated:
                        target[2 * node] += reading.low * high[node] + reading.high * low[node]
                    else:
                        target[2 * node] = reading.low * low[node] + reading.high * high[node]
                target += size
        elif updated:
            for value in range(grid.slots):
                low = <real *>row.link[tap.direction] + value * grid.medium.slot_stride
                for node in range(start, stop):
                    target[2 * node] = low[node]
                target += size


cdef void update_with_faces(const Grid *grid, const Row *row, char *base, int colour,
                            int64_t sample, real *samples) noexcept nogil:
    cdef int axis, side, direction
    cdef int64_t start = LANES * row.first, stop = LANES * row.last
    for axis in range(2):
        if row.position[axis] == 0 and grid.face[2 * axis] == MIRROR:
            feed_back(grid, <real *>row.link[2 * axis], <real *>row.link[2 * axis + 1],
                      start, stop, grid.mirror_sign[axis])
    if sample >= 0:
        record(grid, row, samples + sample * grid.sample_stride, False)
    grid.update(&grid.medium, row)
    if sample >= 0:
        record(grid, row, samples + sample * grid.sample_stride, True)

    # The paper's boundary: a face's node receives what the node next to it has just sent inward.
    cdef real *beside
    for direction in range(6):
        if grid.face[direction] != EXTRAPOLATING:
            continue
        axis, side = direction >> 1, direction & 1
        if axis < 2 and row.position[axis] == (grid.extent[axis] - 2 if side else 1):
            beside = <real *>(base + (2 * side - 1) * grid.row_stride[axis]
                              + grid.link_offset[1 - colour][row.parity][direction])
            feed_back(grid, beside, <real *>row.link[direction ^ 1], start, stop, NULL)
        elif axis == 2 and row.parity != side and (
            stop == grid.medium.nodes if side else start == 0
        ):
            beside = <real *>(base + grid.link_offset[1 - colour][side][direction])
            feed_back(grid, beside, <real *>row.link[direction ^ 1],
                      side * (stop - 1), side * (stop - 1) + 1, NULL)
