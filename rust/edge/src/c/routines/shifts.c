//# outcome:
/* How each channel's sum becomes a result: add the bias, shift, saturate. No sum leaves 32 bits. */
typedef struct {
    const int32_t *bias;
    const int8_t *shifts; /* to the right; below zero, to the left */
    int32_t channels, low, high;
} outcome;

INLINE int32_t saturated(int32_t value, int32_t low, int32_t high)
{
    value = value < low ? low : value;
    return value > high ? high : value;
}

INLINE int32_t result_of(const outcome *rule, int32_t channel, int32_t sum)
{
    const int shift = rule->shifts[channel];
    sum += rule->bias[channel];
    if (shift >= 0)
        sum >>= shift;
    else
        sum = (int32_t)((uint32_t)saturated(sum, INT16_MIN, INT16_MAX) << -shift);
    return saturated(sum, rule->low, rule->high);
}

//# signs: outcome
/* One bit a weight, lowest first, and whole bytes for each neuron. A set bit is +1. */
typedef struct {
    const uint8_t *weights;
    const outcome *rule;
    int32_t length, depth, neurons; /* of one neuron's inputs, one tap's, and one group */
} signs;

/* XNOR with a weight: the value for +1, and its complement for -1. The complement is one less
 * than the negation, and the bias makes up for that. */
INLINE int32_t xnor(int32_t value, uint32_t cleared, int bit)
{
    return value ^ ((int32_t)(cleared << (31 - bit)) >> 31);
}

//# signed_sums$: signs
/* One group's neurons, from number `first`. */
ROUTINE void signed_sums$(const signs *layer, int32_t first, const int$_t *from, int$_t *to)
{
    const int32_t length = layer->length;
    const int$_t *const whole = from + (length & ~7);
    const uint8_t *weights = layer->weights + first * ((length + 7) >> 3);
    for (int32_t neuron = first; neuron < first + layer->neurons; ++neuron) {
        int32_t sum = 0;
        for (const int$_t *x = from; x != whole; x += 8) {
            const uint32_t w = ~(uint32_t)*weights++;
            sum += xnor(x[0], w, 0) + xnor(x[1], w, 1) + xnor(x[2], w, 2) + xnor(x[3], w, 3);
            sum += xnor(x[4], w, 4) + xnor(x[5], w, 5) + xnor(x[6], w, 6) + xnor(x[7], w, 7);
        }
        if (length & 7) {
            uint32_t w = ~(uint32_t)*weights++;
            for (const int$_t *x = whole; x != from + length; ++x, w >>= 1)
                sum += xnor(*x, w, 0);
        }
        to[neuron] = (int$_t)result_of(layer->rule, neuron, sum);
    }
}

//# signed_dense$: signed_sums$
ROUTINE void signed_dense$(const signs *layer, int32_t rows, const int$_t *from, int$_t *to)
{
    for (; rows > 0; --rows, from += layer->length, to += layer->neurons)
        signed_sums$(layer, 0, from, to);
}

//# signed_conv$: signed_sums$ window_at copy fill
/* Gathers each window into `patch`, with zeros for padding. */
ROUTINE void signed_conv$(const signs *layer, const geometry *g, int$_t *patch,
                          const int$_t *from, int$_t *to)
{
    const int32_t size = (int32_t)sizeof *patch, depth = layer->depth;
    const int32_t across = g->dilation[1] * g->channels;
    const int32_t down = g->dilation[0] * g->input[1] * g->channels;
    for (int32_t pixel = 0; pixel < g->pixels; ++pixel, to += layer->rule->channels) {
        const window w = window_at(g, pixel);
        int32_t start = w.start;
        if (w.rows != g->taps[0] || w.columns != g->taps[1])
            fill((int8_t *)patch, layer->length * size, 0);
        for (int32_t first = 0; first < layer->rule->channels; first += layer->neurons) {
            for (int32_t row = 0; row < w.rows && w.columns > 0; ++row) {
                const int$_t *const x = from + start + row * down;
                int$_t *const y = patch + (w.tap + row * g->taps[1]) * depth;
                if (across == depth)
                    copy(x, y, w.columns * depth * size);
                else if (depth == 1)
                    for (int32_t column = 0; column < w.columns; ++column)
                        y[column] = x[column * across];
                else
                    for (int32_t column = 0; column < w.columns; ++column)
                        copy(x + column * across, y + column * depth, depth * size);
            }
            signed_sums$(layer, first, patch, to);
            start += depth;
        }
    }
}

//# shifted_window$: outcome window_at
INLINE void shifted_window$(const outcome *rule, const geometry *g, int greatest,
                            const int$_t *from, int$_t *to)
{
    const int32_t across = g->dilation[1] * g->channels;
    const int32_t down = g->dilation[0] * g->input[1] * g->channels;
    for (int32_t pixel = 0; pixel < g->pixels; ++pixel) {
        const window w = window_at(g, pixel);
        for (int32_t channel = 0; channel < g->channels; ++channel) {
            int32_t sum = greatest ? INT$_MIN : 0;
            for (int32_t row = 0; row < w.rows; ++row) {
                int32_t at = w.start + channel + row * down;
                for (int32_t column = 0; column < w.columns; ++column, at += across)
                    sum = !greatest ? sum + from[at] : from[at] > sum ? from[at] : sum;
            }
            *to++ = (int$_t)result_of(rule, channel, sum);
        }
    }
}

//# shifted_sum$: shifted_window$
/* An average pool: the division is in the result's scale. */
ROUTINE void shifted_sum$(const outcome *rule, const geometry *g, const int$_t *from, int$_t *to)
{
    shifted_window$(rule, g, 0, from, to);
}

//# shifted_max$: shifted_window$
ROUTINE void shifted_max$(const outcome *rule, const geometry *g, const int$_t *from, int$_t *to)
{
    shifted_window$(rule, g, 1, from, to);
}

//# by_shifts:
/* A value times a small constant, as one shifted addition for each set bit. */
ROUTINE int32_t by_shifts(int32_t value, int32_t factor)
{
    uint32_t sum = 0, term = (uint32_t)(factor < 0 ? -value : value);
    for (uint32_t bits = (uint32_t)(factor < 0 ? -factor : factor); bits; bits >>= 1, term <<= 1)
        sum += term & (0u - (bits & 1));
    return (int32_t)sum;
}

//# shifted_add$: outcome by_shifts
/* `factors` has one for each channel of `first`, and then of `second`, which may be null. */
ROUTINE void shifted_add$(const outcome *rule, const int16_t *factors, int32_t rows,
                          const int$_t *first, const int$_t *second, int$_t *to)
{
    for (; rows > 0; --rows)
        for (int32_t channel = 0; channel < rule->channels; ++channel) {
            int32_t sum = by_shifts(*first++, factors[channel]);
            if (second)
                sum += by_shifts(*second++, factors[rule->channels + channel]);
            *to++ = (int$_t)result_of(rule, channel, sum);
        }
}
