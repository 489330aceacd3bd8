# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False
"""Sweeps over the packed red-black lattice: in place, in blocks of steps, on several threads.

A row holds the links of its red nodes. Black nodes borrow theirs from the rows around them.
"""

cimport openmp
from cython.parallel cimport parallel, prange, threadid
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport calloc, free

cdef extern from "<sched.h>" nogil:
    int sched_yield()

cdef extern from "lattice.h" nogil:
    enum: LANES
    const char *BASELINE_PATH
    const uint64_t FLUSH_SUBNORMALS

    ctypedef struct Segment:
        pass

    ctypedef struct Medium:
        void *state
        const void *coefficients
        const void *layer[3]
        double background[2][3]
        int64_t nodes, slot_stride, next_row
        int poles

    ctypedef struct Row:
        void *link[6]
        void *rest
        const void *incident
        const Segment *segments
        int64_t position[2]
        int64_t parity, first, last

    ctypedef void (*RowUpdate)(const Medium *, const Row *) noexcept nogil
    RowUpdate choose_row_update(int layout, int slots, int is_double, int wide)
    int count_wide_paths()
    uint64_t get_float_mode()
    void set_float_mode(uint64_t mode)
    void relax()
    int64_t load_acquire(const int64_t *at)
    void store_release(int64_t *at, int64_t value)

cdef enum Face:
    SHARED, PLAIN, MIRROR, EXTRAPOLATING

cdef enum:
    CACHE_LINE = 8  # in counters
    SPINS = 200

# Copies links of a box of nodes to the samples: `direction` -1 takes the nodes' fields instead.
ctypedef struct Tap:
    int64_t low[3]
    int64_t high[3]
    int64_t direction, offset

# A component of the field is read from one slot of one axis, with these signs on its two links.
ctypedef struct Reading:
    int64_t axis, slot, low, high

ctypedef struct Grid:
    Medium medium
    RowUpdate update
    char *links
    int64_t item  # bytes
    int64_t extent[3]  # rows, rows and vectors
    int64_t row_stride[2]  # bytes
    int64_t link_offset[2][2][6]  # bytes, by colour, parity and direction
    int64_t rest_offset[2]
    int64_t parity, slots
    int face[6]
    int64_t first_plain[2]  # rows from here on need nothing done at a face
    double mirror_sign[2][4]
    const int64_t *row_segments
    const Segment *segments
    const Tap *taps
    int64_t tap_count, reading_count
    const Reading *readings
    # The batch of steps that is loaded.
    int64_t first_step, incident_stride, sample_stride
    const char *incident
    const int64_t *sample_of_step
    char *samples

include "faces.pxi"


cdef inline void visit(const Grid *grid, int64_t step, int64_t i, int64_t j,
                       int64_t first, int64_t last) noexcept nogil:
    """Update the vectors first to last of a row, with its boundaries and taps."""
    cdef Row row
    cdef int direction
    cdef int64_t colour = step & 1, local = step - grid.first_step
    cdef int64_t sample = grid.sample_of_step[local]
    cdef char *base = grid.links + i * grid.row_stride[0] + j * grid.row_stride[1]
    row.parity = (grid.parity + i + j + step) & 1
    for direction in range(6):
        row.link[direction] = base + grid.link_offset[colour][row.parity][direction]
    row.rest = base + grid.rest_offset[colour]
    row.incident = grid.incident + (2 * local + row.parity) * grid.incident_stride
    row.segments = grid.segments + grid.row_segments[(2 * i + colour) * grid.extent[1] + j]
    row.position[0], row.position[1], row.first, row.last = i, j, first, last
    if sample < 0 and i >= grid.first_plain[0] and j >= grid.first_plain[1]:
        grid.update(&grid.medium, &row)
    elif grid.item == 4:
        update_with_faces(grid, &row, base, colour, sample, <float *>grid.samples)
    else:
        update_with_faces(grid, &row, base, colour, sample, <double *>grid.samples)


cdef inline int64_t inner_start(const Grid *grid, int axis, int64_t depth) noexcept nogil:
    """The first index that is at least `depth` from every face shared with another rank."""
    return min(depth, grid.extent[axis]) if grid.face[2 * axis] == SHARED else 0


cdef inline int64_t inner_stop(const Grid *grid, int axis, int64_t depth) noexcept nogil:
    if grid.face[2 * axis + 1] == SHARED:
        return max(grid.extent[axis] - depth, inner_start(grid, axis, depth))
    return grid.extent[axis]


cdef inline int64_t wait_for(const int64_t *progress, int64_t needed) noexcept nogil:
    cdef int64_t seen = load_acquire(progress), spins = 0
    while seen < needed:
        spins += 1
        if spins < SPINS:
            relax()
        else:
            sched_yield()
        seen = load_acquire(progress)
    return seen


cdef void sweep_tiles(const Grid *grid, int64_t begin, int64_t count, int64_t block,
                      int64_t rows, int64_t tiles, int64_t *progress,
                      int thread, int threads) noexcept nogil:
    """One thread's share of the tasks; a task takes one skewed tile through one block of steps.

    A wavefront runs along the first axis. It trails that of the tile before it, and those of the
    block before that it overlaps, so threads need no barrier.
    """
    cdef int64_t skew = grid.extent[1] > 1
    cdef int64_t fronts = grid.extent[0] + block - 1
    cdef int64_t tasks = tiles * ((count + block - 1) // block)
    cdef int64_t task = thread, tile, start, earlier, front, lag, depth, i, j, beside, before
    cdef int64_t first, last
    cdef uint64_t mode = get_float_mode()
    set_float_mode(mode | FLUSH_SUBNORMALS)
    while task < tasks:
        tile, start = task % tiles, task // tiles * block
        earlier = task - tile - tiles + min(tile + 1 + (block - 1) // rows, tiles - 1)
        beside = 0 if tile else fronts
        before = 0 if start else fronts
        for front in range(fronts):
            if beside <= front:
                beside = wait_for(progress + CACHE_LINE * (task - 1), front + 1)
            if before < min(front + block + 1, fronts):
                before = wait_for(progress + CACHE_LINE * earlier, min(front + block + 1, fronts))
            for lag in range(min(block, count - start)):
                i, depth = front - lag, start + lag + 1
                first, last = inner_start(grid, 2, depth), inner_stop(grid, 2, depth)
                if first < last and inner_start(grid, 0, depth) <= i < inner_stop(grid, 0, depth):
                    for j in range(max(tile * rows - skew * lag, inner_start(grid, 1, depth)),
                                   min((tile + 1) * rows - skew * lag, inner_stop(grid, 1, depth))):
                        visit(grid, begin + start + lag, i, j, first, last)
            store_release(progress + CACHE_LINE * task, front + 1)
        task += threads
    set_float_mode(mode)


cdef void sweep_shell(const Grid *grid, int64_t step, int64_t outer, int64_t inner,
                      int thread, int threads) noexcept nogil:
    """One thread's share of one step on what lies `outer` to `inner` deep under shared faces."""
    cdef int64_t first = inner_start(grid, 2, outer), last = inner_stop(grid, 2, outer)
    cdef int64_t core_first = inner_start(grid, 2, inner), core_last = inner_stop(grid, 2, inner)
    cdef int64_t i, j, turn = 0
    cdef bint core_plane, core
    cdef uint64_t mode = get_float_mode()
    set_float_mode(mode | FLUSH_SUBNORMALS)
    for i in range(inner_start(grid, 0, outer), inner_stop(grid, 0, outer) if first < last else 0):
        core_plane = inner_start(grid, 0, inner) <= i < inner_stop(grid, 0, inner)
        j = inner_start(grid, 1, outer)
        while j < inner_stop(grid, 1, outer):
            core = core_plane and inner_start(grid, 1, inner) <= j < inner_stop(grid, 1, inner)
            if core and core_first == first and core_last == last:
                j = inner_stop(grid, 1, inner)
                continue
            turn += 1
            if threads == 1 or turn // 8 % threads == thread:
                if not core or core_first >= min(core_last, last):
                    visit(grid, step, i, j, first, last)
                else:
                    if first < core_first:
                        visit(grid, step, i, j, first, core_first)
                    if core_last < last:
                        visit(grid, step, i, j, core_last, last)
            j += 1
    set_float_mode(mode)


cdef char *address(array):
    return <char *><size_t>array.__array_interface__["data"][0]


def vector_paths():
    """The vector paths that this processor can run, the fastest first."""
    return [BASELINE_PATH.decode(), "avx2", "avx512"][count_wide_paths()::-1]


cdef class Kernel:
    """Steps the arrays that it is given, and keeps them alive."""

    cdef Grid grid
    cdef object arrays, batch, taps

    def __init__(self, *, int layout, int slots, str path, links, int64_t origin, extent,
                 row_stride, int64_t slot_stride, link_offset, rest_offset, int parity,
                 int stored_slots, faces, mirror_sign, readings,
                 row_segments, segments, state, coefficients, layer, background, int poles):
        cdef Grid *grid = &self.grid
        cdef int64_t item = links.itemsize
        cdef int axis, colour, side
        self.arrays = links, readings, row_segments, segments, state, coefficients, layer
        grid.update = choose_row_update(layout, slots, item == 8, vector_paths()[::-1].index(path))
        grid.item, grid.parity, grid.slots = item, parity, stored_slots
        grid.links = address(links) + origin * item
        grid.extent = extent
        grid.row_stride = (row_stride * item).tolist()
        for colour in range(2):
            for side in range(2):
                grid.link_offset[colour][side] = (link_offset[colour, side] * item).tolist()
        grid.rest_offset = (rest_offset * item).tolist()
        grid.face = faces
        for axis in range(2):
            grid.first_plain[axis] = (
                extent[axis] if EXTRAPOLATING in faces else faces[2 * axis] == MIRROR
            )
        for side in range(2):
            grid.mirror_sign[side] = mirror_sign[side].tolist()
            grid.medium.background[side] = background[side].tolist()
        grid.readings, grid.reading_count = <Reading *>address(readings), len(readings)
        grid.row_segments = <int64_t *>address(row_segments)
        grid.segments = <Segment *>address(segments)
        grid.medium.state = address(state)
        grid.medium.coefficients = address(coefficients)
        for axis in range(3):
            grid.medium.layer[axis] = address(layer[axis])
        grid.medium.nodes, grid.medium.slot_stride = LANES * extent[2], slot_stride
        grid.medium.next_row = row_stride[int(extent[1] > 1)]
        grid.medium.poles = poles

    def set_taps(self, taps):
        self.taps = taps
        self.grid.taps, self.grid.tap_count = <Tap *>address(taps), len(taps)

    def load(self, int64_t first_step, incident, sample_of_step, samples):
        """Take a batch's incident field, and the row of `samples` that each step fills, or -1."""
        self.batch = incident, sample_of_step, samples
        self.grid.first_step = first_step
        self.grid.incident = address(incident)
        self.grid.incident_stride = incident[0, 0].nbytes
        self.grid.sample_of_step = <int64_t *>address(sample_of_step)
        self.grid.samples, self.grid.sample_stride = address(samples), samples.shape[1]

    def sweep(self, int64_t begin, int64_t count, int64_t block, int64_t rows, int threads):
        """Take `count` steps; the n-th leaves out what is less than n deep under a shared face."""
        cdef const Grid *grid = &self.grid
        cdef int64_t skewed = grid.extent[1] + block - 1 if grid.extent[1] > 1 else 1
        cdef int64_t tiles = (skewed + rows - 1) // rows
        cdef int64_t tasks = tiles * ((count + block - 1) // block)
        cdef int64_t *progress = <int64_t *>calloc(CACHE_LINE * tasks, sizeof(int64_t))
        if progress == NULL:
            raise MemoryError
        with nogil, parallel(num_threads=threads):
            sweep_tiles(grid, begin, count, block, rows, tiles, progress,
                        threadid(), openmp.omp_get_num_threads())
        free(progress)

    def sweep_shell(self, int64_t step, int64_t outer, int64_t inner, int threads):
        """Take one step on what `sweep` left out, from `outer` to `inner` deep."""
        cdef const Grid *grid = &self.grid
        cdef int thread
        for thread in prange(threads, nogil=True, num_threads=threads, schedule="static"):
            sweep_shell(grid, step, outer, inner, thread, threads)
