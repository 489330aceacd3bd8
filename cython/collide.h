/* The collision of one vector of nodes.

   Fields are held times the link weight w, which saves a product on every link. */

typedef real NAME(Vector) __attribute__((vector_size(LANES * sizeof(real)), aligned(sizeof(real))));
#define Vector NAME(Vector)
#define AT(pointer) (*(Vector *)(pointer))

/* product = tensor * vector. A symmetric tensor is stored as its upper triangle, row by row. */
INLINE const Vector *NAME(multiply)(const int layout, const int field, const Vector *tensor,
                                    const Vector *vector, Vector *product) {
    int started[3] = {0, 0, 0};
    EACH(i, 3) EACH(j, 3) {
        if (j < i || !has_component(layout, field, i) || !has_component(layout, field, j)) continue;
        const Vector entry = *tensor++;
        product[i] = started[i]++ ? product[i] + entry * vector[j] : entry * vector[j];
        if (j != i) product[j] = started[j]++ ? product[j] + entry * vector[i] : entry * vector[i];
    }
    return tensor;
}

#define EACH_COMPONENT(j) EACH(j, 3) if (has_component(layout, field, j))

/* total = (I + Y + Z + G)^-1 (S + r + q + incident); r <- 2 Y total - r; q <- q - 2 Z total.
   A pole draws the current B y, where y is the total field through a second-order filter. */
INLINE void NAME(respond)(const int layout, const int field, const int kind, const int poles,
                          Vector *value, const real *incident, const int64_t nodes,
                          Vector **state_cursor, const Vector **coefficient_cursor) {
    if (kind == VACUUM) return;
    const int count = has_component(layout, field, 0) + has_component(layout, field, 1) +
                      has_component(layout, field, 2);
    const int entries = count * (count + 1) / 2;
    Vector *state = *state_cursor;
    const Vector *coefficient = *coefficient_cursor;
    Vector source[3], total[3], product[3];
    int n = 0;
    EACH_COMPONENT(j) {
        source[j] = value[j] + state[n++];
        if (j < 2) source[j] += AT(incident + (2 * field + j) * nodes);
    }
    if (kind == DIAGONAL) {
        n = 0;
        EACH_COMPONENT(j) {
            total[j] = coefficient[n] * source[j];
            state[n] = coefficient[count + n] * total[j] - state[n];
            n++;
        }
        state += count, coefficient += 2 * count;
    } else if (kind == TENSOR) { /* without loss, Y total = source - total */
        coefficient = NAME(multiply)(layout, field, coefficient, source, total);
        EACH_COMPONENT(j) {
            const Vector drawn = source[j] - total[j];
            *state = drawn + drawn - *state;
            state++;
        }
    } else {
        EACH_COMPONENT(j) source[j] += state[n++];
        for (int pole = 0; pole < poles; pole++) {
            Vector delayed[3];
            n = 2 * count * (pole + 1);
            EACH_COMPONENT(j) delayed[j] = state[n++];
            NAME(multiply)(layout, field, coefficient + 3 * entries + pole * (entries + 5), delayed,
                           product);
            EACH_COMPONENT(j) source[j] -= product[j];
        }
        coefficient = NAME(multiply)(layout, field, coefficient, source, total);
        coefficient = NAME(multiply)(layout, field, coefficient, total, product);
        EACH_COMPONENT(j) *state = product[j] - *state, state++;
        coefficient = NAME(multiply)(layout, field, coefficient, total, product);
        EACH_COMPONENT(j) *state -= product[j], state++;
        for (int pole = 0; pole < poles; pole++) {
            const Vector *filter = coefficient + entries; /* b0, b1, b2, a1, a2 */
            EACH_COMPONENT(j) {
                const Vector output = filter[0] * total[j] + state[0];
                state[0] = filter[1] * total[j] - filter[3] * output + state[count];
                state[count] = filter[2] * total[j] - filter[4] * output;
                state++;
            }
            state += count, coefficient += entries + 5;
        }
    }
    EACH_COMPONENT(j) value[j] = j < 2 ? total[j] - AT(incident + (2 * field + j) * nodes) : total[j];
    *state_cursor = state, *coefficient_cursor = coefficient;
}

/* What a slot adds to a field's sum. */
INLINE Vector NAME(moment)(const int slot, const int field, const Vector low, const Vector high) {
    return field == 0 || slot == 3 ? low + high : slot == 0 ? low - high : high - low;
}

typedef struct {
    Vector keep, twice_beta, towards_low, towards_high;
} NAME(Absorption);

/* `wall` asks for conducting nodes, which send each population back along its own link. */
INLINE void NAME(collide)(const int layout, const int slots, const int layer, const int electric,
                          const int magnetic, const int wall, const int poles, real *const *link,
                          const int64_t at, const int64_t slot_stride, const int64_t nodes,
                          real *rest, const real *incident, const NAME(Absorption) *absorption,
                          const Vector scale[2][3], const Vector background[2][3], Vector *state,
                          const Vector *coefficient) {
    Vector value[2][3], filtered[3][2][3];
    int started[2][3] = {{0, 0, 0}, {0, 0, 0}}, memories = 0, rests = 0;

    EACH(axis, 3) {
        int64_t index = at;
        EACH(slot, slots) if (has_slot(layout, axis, slot)) {
            const Vector low = AT(link[2 * axis] + index), high = AT(link[2 * axis + 1] + index);
            index += slot_stride;
            EACH(field, 2) {
                const int j = carried(layout, axis, slot, field);
                if (j < 0) continue;
                Vector share = NAME(moment)(slot, field, low, high);
                if (layer >> axis & 1)
                    filtered[axis][field][j] = share = absorption[axis].keep * share - state[memories++];
                value[field][j] = started[field][j]++ ? value[field][j] + share : share;
            }
        }
    }
    EACH(field, 2) EACH_COMPONENT(j) {
        if (has_rest(layout, slots, field, j)) value[field][j] += AT(rest + at + rests++ * nodes);
        value[field][j] *= scale[field][j];
    }

    Vector *memory = state;
    state += memories;
    NAME(respond)(layout, 0, electric, poles, value[0], incident + at, nodes, &state, &coefficient);
    NAME(respond)(layout, 1, magnetic, 0, value[1], incident + at, nodes, &state, &coefficient);

    rests = 0;
    EACH(field, 2) EACH(j, 3) if (has_rest(layout, slots, field, j)) {
        real *population = rest + at + rests++ * nodes;
        AT(population) = background[field][j] * value[field][j] - AT(population);
    }
    const real *returned = incident + at + 4 * nodes;
    EACH(axis, 3) {
        const NAME(Absorption) *loss = absorption + axis;
        int64_t index = at;
        EACH(slot, slots) if (has_slot(layout, axis, slot)) {
            const int e = carried(layout, axis, slot, 0), h = carried(layout, axis, slot, 1);
            const Vector low = AT(link[2 * axis] + index), high = AT(link[2 * axis + 1] + index);
            Vector to_low, to_high;
            if (slot < 2) {
                const Vector sum = value[0][e] + value[1][h], difference = value[0][e] - value[1][h];
                to_high = (slot == 0 ? sum : difference) - low;
                to_low = (slot == 0 ? difference : sum) - high;
            } else {
                to_high = value[slot - 2][axis] - low;
                to_low = value[slot - 2][axis] - high;
            }
            if (wall) { /* only normal E survives on a conductor */
                const Vector conducts = *coefficient, open = 1 - conducts;
                to_low = open * to_low + conducts * (AT(returned) + (slot == 2 ? low : -low));
                to_high = open * to_high + conducts * (AT(returned + nodes) + (slot == 2 ? high : -high));
                returned += 2 * nodes;
            }
            if (layer >> axis & 1) {
                to_low *= loss->towards_low, to_high *= loss->towards_high;
                EACH(field, 2) {
                    const int j = field ? h : e;
                    if (j < 0) continue;
                    *memory++ += loss->twice_beta * (filtered[axis][field][j] - loss->keep * value[field][j]);
                }
            }
            AT(link[2 * axis] + index) = to_low;
            AT(link[2 * axis + 1] + index) = to_high;
            index += slot_stride;
        }
    }
}
