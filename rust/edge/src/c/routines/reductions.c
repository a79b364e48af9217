//# max_pool: window_at
/* The greatest value of each window, from `low` to `high`. */
ROUTINE void max_pool(const geometry *g, int32_t low, int32_t high, const int8_t *input,
                      int8_t *output)
{
    const int32_t channels = g->channels, step = g->dilation[1] * channels;
    const int32_t row = g->dilation[0] * g->input[1] * channels;
    for (int32_t pixel = 0; pixel < g->pixels; ++pixel, output += channels) {
        const window inside = window_at(g, pixel);
        const int8_t *x = input + inside.start;
        int32_t c = 0;
#ifdef FOUR_AT_ONCE
        for (; c + 4 <= channels; c += 4) {
            uint32_t best = (uint8_t)low * 0x01010101u, unused;
            for (int32_t y = 0; y < inside.rows; ++y)
                for (int32_t tap = 0; tap < inside.columns; ++tap)
                    __asm__("ssub8 %1, %0, %2\n\tsel %0, %0, %2"
                            : "+r"(best), "=&r"(unused)
                                : "r"(load_four(x + y * row + tap * step + c)) : "cc");
            __asm__("ssub8 %1, %0, %2\n\tsel %0, %2, %0"
                    : "+r"(best), "=&r"(unused) : "r"((uint8_t)high * 0x01010101u) : "cc");
            store_four(output + c, best);
        }
#endif
        for (; c < channels; ++c) {
            int32_t best = low;
            for (int32_t y = 0; y < inside.rows; ++y)
                for (int32_t tap = 0; tap < inside.columns; ++tap) {
                    const int32_t value = x[y * row + tap * step + c];
                    best = value > best ? value : best;
                }
            output[c] = (int8_t)(best < high ? best : high);
        }
    }
}

//# average_whole: range
typedef struct {
    range output;
} averaging_whole;
typedef int32_t sum_whole;

INLINE sum_whole term_whole(const averaging_whole *how, int8_t x)
{
    (void)how;
    return x;
}

/* The mean of stored values with ties away from zero. Padding that counts holds the zero point. */
INLINE int8_t average_whole(const averaging_whole *how, int32_t sum, int32_t present, int32_t count)
{
    sum += how->output.zero * (count - present);
    return store(how->output,
        (sum + (sum < 0 ? -(count / 2) : count / 2)) / count - how->output.zero);
}

//# average_float: range round_even
typedef struct {
    range output;
    int32_t input_zero, offset;
    float input_scale, output_scale;
} averaging_float;
typedef float sum_float;

INLINE sum_float term_float(const averaging_float *how, int8_t x)
{
    volatile float real = how->input_scale * (float)(x - how->input_zero);
    return real;
}

/* As ONNX Runtime does: on real values, and with a zero point added before it rounds. */
INLINE int8_t average_float(const averaging_float *how, float sum, int32_t present, int32_t count)
{
    const float stored = sum / (float)count / how->output_scale + (float)how->offset;
    (void)present;
    return store(how->output, round_even(stored) - how->offset);
}

//# average_pool_$: window_at average_$
ROUTINE void average_pool_$(const averaging_$ *how, const geometry *g, int padding_counts,
                            const int8_t *input, int8_t *output)
{
    const int32_t channels = g->channels, step = g->dilation[1] * channels;
    const int32_t row = g->dilation[0] * g->input[1] * channels;
    for (int32_t pixel = 0; pixel < g->pixels; ++pixel) {
        const window inside = window_at(g, pixel);
        const int32_t present = inside.rows * inside.columns;
        const int32_t count = padding_counts || !present ? g->taps[0] * g->taps[1] : present;
        for (int32_t c = 0; c < channels; ++c) {
            sum_$ sum = 0;
            for (int32_t y = 0; y < inside.rows; ++y)
                for (int32_t tap = 0; tap < inside.columns; ++tap)
                    sum += term_$(how, input[inside.start + y * row + tap * step + c]);
            *output++ = average_$(how, sum, present, count);
        }
    }
}

//# reduce_max: nest
/* Each row of `kept` starts one output, whose values `reduced` visits. */
ROUTINE void reduce_max(const nest *kept, const nest *reduced, int32_t low, int32_t high,
                        const int8_t *input, int8_t *output)
{
    const loop inner = reduced->row;
    for (int32_t at = 0; at < kept->rows; ++at) {
        const int8_t *first = input + start_of_row(kept, at).first;
        int32_t best = low;
        for (int32_t row = 0; row < reduced->rows; ++row) {
            const int8_t *x = first + start_of_row(reduced, row).first;
            for (int32_t i = 0; i < inner.count; ++i)
                best = x[i * inner.strides[0]] > best ? x[i * inner.strides[0]] : best;
        }
        output[at] = (int8_t)(best < high ? best : high);
    }
}

//# mean_$: nest range rescale_$
typedef struct {
    factor_$ factor; /* with the division by the count */
    int32_t offset;  /* takes the input's zero point out of the sum */
    range output;
} mean_scaling_$;

/* Each row of `kept` starts one output, whose values `reduced` visits. */
ROUTINE void mean_$(const mean_scaling_$ *how, const nest *kept, const nest *reduced,
                    const int8_t *input, int8_t *output)
{
    const loop inner = reduced->row;
    for (int32_t at = 0; at < kept->rows; ++at) {
        const int8_t *first = input + start_of_row(kept, at).first;
        uint32_t sum = (uint32_t)how->offset;
        for (int32_t row = 0; row < reduced->rows; ++row) {
            const int8_t *x = first + start_of_row(reduced, row).first;
            for (int32_t i = 0; i < inner.count; ++i)
                sum += (uint32_t)x[i * inner.strides[0]];
        }
        output[at] = store(how->output, rescale_$(&how->factor, (int32_t)sum));
    }
}
