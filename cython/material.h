/* How material nodes answer to the sums of their populations. */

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
            const Vector *filter = coefficient + entries; /* b0, b1, b2, a1, a2, in δ = z − 1 */
            EACH_COMPONENT(j) {
                const Vector output = filter[0] * total[j] + state[0];
                state[0] += filter[1] * total[j] - filter[3] * output + state[count];
                state[count] += filter[2] * total[j] - filter[4] * output;
                state++;
            }
            state += count, coefficient += entries + 5;
        }
    }
    EACH_COMPONENT(j) value[j] = j < 2 ? total[j] - AT(incident + (2 * field + j) * nodes) : total[j];
    *state_cursor = state, *coefficient_cursor = coefficient;
}
