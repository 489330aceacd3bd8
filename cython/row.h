/* The loop over one row, specialised at compile time. Included once for each precision and
   vector path, with `real`, NAME and THOROUGH defined. */

#include "collide.h"

#define SPREAD(number) ((real)(number) - (Vector){0})
#define ABSORPTION(get) (NAME(Absorption)){get(0), get(1), get(2), get(3), get(4), get(5), get(6)}

/* w / (the node's admittance), to which each axis adds 1, or its load in the layer. */
INLINE void NAME(find_scale)(const int layout, const int slots, const int layer,
                             NAME(Setting) *setting) {
    EACH(field, 2) EACH_COMPONENT(j) {
        Vector admittance = SPREAD(0);
        EACH_CARRIER(axis) if (!(layer >> axis & 1)) admittance += 1;
        if (has_rest(layout, slots, field, j)) admittance += setting->background[field][j] * (real)0.5;
        EACH_CARRIER(axis) if (layer >> axis & 1) admittance += setting->absorption[axis].load;
        setting->scale[field][j] = 1 / admittance;
    }
}

INLINE void NAME(update_segment)(const int layout, const int slots, const int layer, const int kind,
                                 const Medium *medium, const Row *row, const Segment *segment,
                                 const int64_t skipped, const int64_t first, const int64_t last) {
    const int64_t nodes = medium->nodes;
    const int code = segment->code, any = kind == ANY_KIND;
    const int64_t state_width = segment->state_width;
    const int64_t coefficient_width = code & UNIFORM_BIT ? 0 : segment->coefficient_width;
    Vector *state = (Vector *)medium->state + segment->state + skipped * state_width;
    const Vector *coefficient =
        (const Vector *)medium->coefficients + segment->coefficients + skipped * coefficient_width;
    const real *along = (const real *)medium->layer[2] + LAYER_COEFFICIENTS * nodes * row->parity;
    NAME(Setting) setting = {.poles = medium->poles};

    setting.rest = row->rest, setting.incident = row->incident;
    setting.slot_stride = medium->slot_stride, setting.nodes = nodes;
    EACH(direction, 6) setting.link[direction] = row->link[direction];
    EACH(field, 2) EACH(j, 3) setting.background[field][j] = SPREAD(2 * medium->background[field][j]);
    EACH(axis, 2) if (layer >> axis & 1) {
        const real *across = (const real *)medium->layer[axis] + LAYER_COEFFICIENTS * row->position[axis];
#define ACROSS(n) SPREAD(across[n])
        setting.absorption[axis] = ABSORPTION(ACROSS);
    }
    int64_t ahead = medium->next_row + first * LANES + (first & 1) * setting.slot_stride;
    int64_t turn = LANES + (first & 1 ? -setting.slot_stride : setting.slot_stride);
    if (!(layer & 4)) NAME(find_scale)(layout, slots, layer, &setting);
    for (int64_t at = first * LANES; at < last * LANES; at += LANES) {
        if (layer & 4) {
#define ALONG(n) AT(along + n * nodes + at)
            setting.absorption[2] = ABSORPTION(ALONG);
            NAME(find_scale)(layout, slots, layer, &setting);
        }
        /* Rows are too short for the processor to foresee the next. A cache line holds two vectors,
           so vectors take turns to fetch for even and odd slots. */
        if (layout == VOLUME) {
            EACH(pair, slots / 2) EACH(direction, 6)
                __builtin_prefetch(setting.link[direction] + ahead + 2 * pair * setting.slot_stride, 1);
            ahead += turn, turn = 2 * LANES - turn;
        }
        if (layer || kind) __builtin_prefetch(state + 24, 1), __builtin_prefetch(state + 26, 1);
        if (kind == TENSOR) EACH(line, 3) __builtin_prefetch(coefficient + 12 + 2 * line);
        NAME(collide)(layout, slots, layer, any ? code >> ELECTRIC_SHIFT & 3 : kind,
                      any ? code >> MAGNETIC_SHIFT & 3 : VACUUM, any && code & WALL_BIT, &setting, at,
                      state, coefficient);
        state += state_width, coefficient += coefficient_width;
    }
}

/* Each case is a copy of the collision, and copies cost time to compile: THOROUGH asks for all that
   pay, and otherwise the layer and the material are told apart as the loop runs. Material may share
   a vector with the layer at a row's ends, but never lies in a layer's row. */
#define RUN(layer, kind) \
    NAME(update_segment)(layout, slots, layer, kind, medium, row, segment, first - start, first, last)
#define CASE(wanted, layer, kind) else if ((wanted) && code == (layer | kind << ELECTRIC_SHIFT)) RUN(layer, kind)
#define INSTANCE(LAYOUT, SLOTS) \
    static void NAME(update_##LAYOUT##_##SLOTS)(const Medium *medium, const Row *row) { \
        enum { layout = LAYOUT, slots = SLOTS }; \
        enum { plane = THOROUGH && LAYOUT != LINE, volume = THOROUGH && LAYOUT == VOLUME }; \
        int64_t start = 0; \
        __builtin_prefetch(row->segments + 12); \
        for (const Segment *segment = row->segments; start < row->last; start = segment++->end) { \
            const int64_t first = start > row->first ? start : row->first; \
            const int64_t last = segment->end < row->last ? segment->end : row->last; \
            const int code = segment->code & ~UNIFORM_BIT; \
            if (first >= last) continue; \
            CASE(LAYOUT != LINE, 0, VACUUM); \
            CASE(plane, 4, VACUUM); CASE(plane, 0, DIAGONAL); CASE(plane, 0, TENSOR); \
            CASE(plane, 1, VACUUM); CASE(volume, 2, VACUUM); CASE(volume, 3, VACUUM); \
            CASE(volume, 5, VACUUM); CASE(volume, 6, VACUUM); \
            CASE(volume && SLOTS == 2, 4, TENSOR); CASE(volume && SLOTS == 2, 7, VACUUM); \
            else if (plane && !(code & 7)) RUN(0, ANY_KIND); \
            else RUN(code & 7, ANY_KIND); \
        } \
    }
INSTANCE(LINE, 2) INSTANCE(PLANE_TM, 2) INSTANCE(PLANE_TE, 2) INSTANCE(VOLUME, 2)
INSTANCE(LINE, 4) INSTANCE(PLANE_TM, 4) INSTANCE(PLANE_TE, 4) INSTANCE(VOLUME, 4)

static const RowUpdate NAME(instances)[4][2] = {
    {NAME(update_LINE_2), NAME(update_LINE_4)},
    {NAME(update_PLANE_TM_2), NAME(update_PLANE_TM_4)},
    {NAME(update_PLANE_TE_2), NAME(update_PLANE_TE_4)},
    {NAME(update_VOLUME_2), NAME(update_VOLUME_4)}};

#undef real
#undef NAME
#undef THOROUGH
