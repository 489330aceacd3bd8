/* What the sweeps and the row loop share, and the row loop's instances. */
#ifndef HPCLBM_LATTICE_H
#define HPCLBM_LATTICE_H

#include <stdint.h>

/* Nodes of one colour are updated LANES at a time on every processor, so that the grouping, and
   with it the layout of a checkpoint, is the same everywhere. */
#define LANES 8
#define LAYER_COEFFICIENTS 7

enum Layout { LINE, PLANE_TM, PLANE_TE, VOLUME };
enum Kind { VACUUM, DIAGONAL, TENSOR, GENERAL, ANY_KIND };

/* Bits of a segment's code. The lowest three name the axes on which it lies in the layer. */
enum { ELECTRIC_SHIFT = 3, MAGNETIC_SHIFT = 5, WALL_BIT = 1 << 7, UNIFORM_BIT = 1 << 8 };

/* A run of vectors of one row and colour that are updated alike. Offsets and widths count vectors. */
typedef struct {
    int32_t end, state, coefficients;
    uint16_t code;
    uint8_t state_width, coefficient_width;
} Segment;

typedef struct {
    void *state;
    const void *coefficients;
    const void *layer[3];
    double background[2][3]; /* rest weights of the vacuum in 1D and 2D, in link weights */
    int64_t nodes; /* of one colour in a row */
    int64_t slot_stride, next_row;
    int poles;
} Medium;

typedef struct {
    void *link[6]; /* low and high side of each axis */
    void *rest;
    const void *incident;
    const Segment *segments;
    int64_t position[2], parity; /* parity of the nodes' last index */
    int64_t first, last; /* vectors */
} Row;

typedef void (*RowUpdate)(const Medium *, const Row *);

#define INLINE static inline __attribute__((always_inline))
#define EACH(index, count) _Pragma("GCC unroll 8") for (int index = 0; index < (count); index++)

INLINE int is_active(int layout, int axis) {
    return axis == 2 || layout == VOLUME || (axis == 0 && layout != LINE);
}

/* Field 0 is E and field 1 is H. */
INLINE int has_component(int layout, int field, int component) {
    if (layout == VOLUME) return 1;
    if (layout == LINE) return component == field;
    return (component == 1) == (field == (layout == PLANE_TE));
}

/* The component of a field that a slot carries along an axis, or -1. */
INLINE int carried(int layout, int axis, int slot, int field) {
    int component = slot < 2 ? (axis + 1 + (slot ^ field)) % 3 : slot - 2 == field ? axis : -1;
    return component >= 0 && has_component(layout, field, component) ? component : -1;
}

INLINE int has_slot(int layout, int axis, int slot) {
    return is_active(layout, axis) &&
           (carried(layout, axis, slot, 0) >= 0 || carried(layout, axis, slot, 1) >= 0);
}

/* Links along an invariant axis return to their node: they act as a rest population. */
INLINE int has_rest(int layout, int slots, int field, int component) {
    return layout != VOLUME && has_component(layout, field, component) &&
           (slots == 4 || layout == LINE || component != 1);
}

INLINE int rest_number(int layout, int slots, int field, int component) {
    int number = 0;
    EACH(before, 6) if (before < 3 * field + component)
        number += has_rest(layout, slots, before / 3, before % 3);
    return number;
}

#if defined(__x86_64__)
#define HAS_WIDE_PATH 1
#else
#define HAS_WIDE_PATH 0
#endif

#define real float
#define NAME(name) name##_single
#define THOROUGH (!HAS_WIDE_PATH)
#include "row.h"
#define real double
#define NAME(name) name##_double
#define THOROUGH 0
#include "row.h"

#if defined(__x86_64__)
#define PRAGMA(text) _Pragma(#text)
#if defined(__clang__)
#define BEGIN_TARGET(set) PRAGMA(clang attribute push(__attribute__((target(set))), apply_to = function))
#define END_TARGET PRAGMA(clang attribute pop)
#else
#define BEGIN_TARGET(set) PRAGMA(GCC push_options) PRAGMA(GCC target(set))
#define END_TARGET PRAGMA(GCC pop_options)
#endif

BEGIN_TARGET("avx2,fma")
#define real float
#define NAME(name) name##_single_avx2
#define THOROUGH 1
#include "row.h"
#define real double
#define NAME(name) name##_double_avx2
#define THOROUGH 0
#include "row.h"
END_TARGET

/* The vectors are no longer, but twice as many registers hold a whole collision. */
BEGIN_TARGET("avx2,fma,avx512f,avx512vl,avx512dq")
#define real float
#define NAME(name) name##_single_avx512
#define THOROUGH 1
#include "row.h"
END_TARGET
#endif

#if defined(__x86_64__)
#include <xmmintrin.h>
#define BASELINE_PATH "sse2"
INLINE int count_wide_paths(void) {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
    return 1 + (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq"));
}
INLINE uint64_t get_float_mode(void) { return _mm_getcsr(); }
INLINE void set_float_mode(uint64_t mode) { _mm_setcsr((unsigned)mode); }
INLINE void relax(void) { _mm_pause(); }
#define FLUSH_SUBNORMALS 0x8040
#elif defined(__aarch64__)
#define BASELINE_PATH "neon"
INLINE int count_wide_paths(void) { return 0; }
INLINE uint64_t get_float_mode(void) {
    uint64_t mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    return mode;
}
INLINE void set_float_mode(uint64_t mode) { __asm__ volatile("msr fpcr, %0" : : "r"(mode)); }
INLINE void relax(void) { __asm__ volatile("yield"); }
#define FLUSH_SUBNORMALS (1 << 24)
#else
#define BASELINE_PATH "generic"
INLINE int count_wide_paths(void) { return 0; }
INLINE uint64_t get_float_mode(void) { return 0; }
INLINE void set_float_mode(uint64_t mode) { (void)mode; }
INLINE void relax(void) {}
#define FLUSH_SUBNORMALS 0
#endif

INLINE int64_t load_acquire(const int64_t *at) { return __atomic_load_n(at, __ATOMIC_ACQUIRE); }
INLINE void store_release(int64_t *at, int64_t value) {
    __atomic_store_n(at, value, __ATOMIC_RELEASE);
}

/* `wide` is 0 for the baseline, 1 for AVX2 and 2 for AVX-512. */
static RowUpdate choose_row_update(int layout, int slots, int is_double, int wide) {
#if defined(__x86_64__)
    if (wide && is_double) return instances_double_avx2[layout][slots == 4];
    if (wide) return (wide == 2 ? instances_single_avx512 : instances_single_avx2)[layout][slots == 4];
#endif
    return (is_double ? instances_double : instances_single)[layout][slots == 4];
}

#endif
