/* The collision of one vector of nodes.

   Fields are held times the link weight w, which saves a product on every link. */

typedef real NAME(Vector) __attribute__((vector_size(LANES * sizeof(real)), aligned(sizeof(real))));
#define Vector NAME(Vector)
#define AT(pointer) (*(Vector *)(pointer))

#include "material.h"

/* The layer on one axis; Grid.layer_coefficients derives these. */
typedef struct {
    Vector keep, load, series, decay, from_share, from_field, passing;
} NAME(Absorption);

/* What stays the same along a segment, or changes only in the layer at a row's ends. */
typedef struct {
    real *link[6], *rest;
    const real *incident;
    int64_t slot_stride, nodes;
    int poles;
    NAME(Absorption) absorption[3];
    Vector scale[2][3], background[2][3];
} NAME(Setting);

/* One vector of nodes on its way through the collision. */
typedef struct {
    int64_t at;
    Vector share[3][2][3]; /* [axis][field][component]: p + m for E, and ±(p − m) for H */
    Vector filtered[3][3], value[2][3];
    Vector *memory[3][3], *state;
    real *rest;
} NAME(Nodes);

#define EACH_CARRIER(axis) EACH(axis, 3) if (is_active(layout, axis) && (slots == 4 || axis != j))

/* The field is the sum of the axes' shares, each through the layer's filter where there is one. */
INLINE void NAME(gather)(const int layout, const int slots, const int layer, const int field,
                         const int j, const NAME(Setting) *setting, NAME(Nodes) *nodes) {
    Vector sum;
    int started = 0;
    EACH_CARRIER(axis) {
        Vector share = nodes->share[axis][field][j];
        if (layer >> axis & 1) {
            nodes->memory[axis][j] = nodes->state++;
            share = setting->absorption[axis].keep * share - *nodes->memory[axis][j];
            nodes->filtered[axis][j] = share;
        }
        sum = started++ ? sum + share : share;
    }
    if (has_rest(layout, slots, field, j))
        sum += AT(nodes->rest + rest_number(layout, slots, field, j) * setting->nodes);
    nodes->value[field][j] = sum * setting->scale[field][j];
}

/* w (E ± H) − p is the sum or difference of w F − share / 2 over E and H; that replaces the share. */
INLINE void NAME(scatter)(const int layout, const int slots, const int layer, const int kind,
                          const int field, const int j, const NAME(Setting) *setting,
                          NAME(Nodes) *nodes) {
    const Vector value = nodes->value[field][j];
    if (layout == VOLUME && slots == 2 && kind == VACUUM && !(layer & ~(1 << j))) {
        Vector *one = &nodes->share[(j + 1) % 3][field][j], *other = &nodes->share[(j + 2) % 3][field][j];
        const Vector half = *one * (real)0.5; /* two equal axes only trade their shares */
        *one = *other * (real)0.5, *other = half;
        return;
    }
    if (has_rest(layout, slots, field, j)) {
        real *rest = nodes->rest + rest_number(layout, slots, field, j) * setting->nodes;
        AT(rest) = setting->background[field][j] * value - AT(rest);
    }
    EACH_CARRIER(axis) {
        const NAME(Absorption) *loss = setting->absorption + axis;
        const Vector share = nodes->share[axis][field][j];
        Vector port = value;
        if (layer >> axis & 1) {
            Vector *memory = nodes->memory[axis][j];
            port += loss->series * (nodes->filtered[axis][j] - loss->load * value);
            *memory = loss->decay * *memory + loss->from_share * share - loss->from_field * port;
        }
        nodes->share[axis][field][j] = port - share * (real)0.5;
    }
}

INLINE void NAME(relax_field)(const int layout, const int slots, const int layer, const int kind,
                              const int field, const NAME(Setting) *setting, NAME(Nodes) *nodes,
                              Vector **material, const Vector **coefficient) {
    if (kind == VACUUM) { /* a component at a time needs the fewest registers */
        EACH_COMPONENT(j) {
            NAME(gather)(layout, slots, layer, field, j, setting, nodes);
            NAME(scatter)(layout, slots, layer, VACUUM, field, j, setting, nodes);
        }
        return;
    }
    EACH_COMPONENT(j) NAME(gather)(layout, slots, layer, field, j, setting, nodes);
    NAME(respond)(layout, field, kind, field ? 0 : setting->poles, nodes->value[field],
                  setting->incident + nodes->at, setting->nodes, material, coefficient);
    EACH_COMPONENT(j) NAME(scatter)(layout, slots, layer, DIAGONAL, field, j, setting, nodes);
}

/* `wall` asks for conducting nodes, which send each population back along its own link. */
INLINE void NAME(collide)(const int layout, const int slots, const int layer, const int electric,
                          const int magnetic, const int wall, const NAME(Setting) *setting,
                          const int64_t at, Vector *state, const Vector *coefficient) {
    NAME(Nodes) nodes;
    nodes.at = at, nodes.state = state, nodes.rest = setting->rest + at;
    EACH(axis, 3) EACH(j, 3) nodes.memory[axis][j] = state;
    EACH(axis, 3) {
        int64_t index = at;
        EACH(slot, slots) if (has_slot(layout, axis, slot)) {
            const Vector low = AT(setting->link[2 * axis] + index);
            const Vector high = AT(setting->link[2 * axis + 1] + index);
            index += setting->slot_stride;
            EACH(field, 2) {
                const int j = carried(layout, axis, slot, field);
                if (j < 0) continue;
                nodes.share[axis][field][j] =
                    field == 0 || slot == 3 ? low + high : slot == 0 ? low - high : high - low;
                if (layer >> axis & 1) state++;
            }
        }
    }

    NAME(relax_field)(layout, slots, layer, electric, 0, setting, &nodes, &state, &coefficient);
    NAME(relax_field)(layout, slots, layer, magnetic, 1, setting, &nodes, &state, &coefficient);

    const real *returned = setting->incident + at + 4 * setting->nodes;
    EACH(axis, 3) {
        int64_t index = at;
        EACH(slot, slots) if (has_slot(layout, axis, slot)) {
            real *low = setting->link[2 * axis] + index, *high = setting->link[2 * axis + 1] + index;
            Vector to_low, to_high;
            if (slot < 2) {
                const Vector e = nodes.share[axis][0][carried(layout, axis, slot, 0)];
                const Vector h = nodes.share[axis][1][carried(layout, axis, slot, 1)];
                to_high = slot == 0 ? e + h : e - h;
                to_low = slot == 0 ? e - h : e + h;
            } else {
                Vector passing = (AT(high) - AT(low)) * (real)0.5;
                if (layer >> axis & 1) passing *= setting->absorption[axis].passing;
                to_high = nodes.share[axis][slot - 2][axis] + passing;
                to_low = nodes.share[axis][slot - 2][axis] - passing;
            }
            if (wall) { /* transverse links are shorted, and longitudinal ones left open */
                const Vector conducts = *coefficient, open = 1 - conducts;
                const real sign = slot < 2 ? -1 : 1;
                to_low = open * to_low + conducts * (AT(returned) + sign * AT(low));
                to_high = open * to_high + conducts * (AT(returned + setting->nodes) + sign * AT(high));
                returned += 2 * setting->nodes;
            }
            AT(low) = to_low, AT(high) = to_high;
            index += setting->slot_stride;
        }
    }
}
