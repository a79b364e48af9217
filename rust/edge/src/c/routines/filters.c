//# filter_$: range rescale_$
typedef struct {
    const int8_t *weights;
    const int8_t *weight_zeros; /* null if all are 0 */
    const int32_t *bias;
    const factor_$ *factors;
    int32_t factor_step; /* 0 if all channels share one */
    int32_t channels, length;
    range output;
} filter_$;

/* Sums are unsigned, so that they wrap and never overflow. */
INLINE int8_t finish_$(const filter_$ *filter, int32_t channel, uint32_t sum)
{
    const factor_$ *factor = filter->factors + channel * filter->factor_step;
    return store(filter->output, rescale_$(factor, (int32_t)sum));
}

//# total:
INLINE uint32_t total(const int8_t *values, int32_t count)
{
    uint32_t sum = 0;
    for (int32_t at = 0; at < count; ++at)
        sum += (uint32_t)values[at];
    return sum;
}

//# dense_$: filter_$ halves total
/* Two outputs at a time. The input's zero point is folded into the bias. */
ROUTINE void dense_$(const filter_$ *filter, const int8_t *input, int8_t *output)
{
    const int32_t length = filter->length, channels = filter->channels;
    const uint32_t inputs = filter->weight_zeros ? total(input, length) : 0;
    for (int32_t c = 0; c < channels; c += 2) {
        const int32_t d = c + 1 < channels ? c + 1 : c;
        const int8_t *x = input, *v = filter->weights + c * length,
            *w = filter->weights + d * length;
        uint32_t xv = (uint32_t)filter->bias[c], xw = (uint32_t)filter->bias[d];
#ifdef FOUR_AT_ONCE
        for (; x != input + (length & ~3); x += 4, v += 4, w += 4) {
            const uint32_t x4 = load_four(x), v4 = load_four(v), w4 = load_four(w);
            const uint32_t even = even_bytes(x4), odd = odd_bytes(x4);
            xv = add_products(add_products(xv, even, even_bytes(v4)), odd, odd_bytes(v4));
            xw = add_products(add_products(xw, even, even_bytes(w4)), odd, odd_bytes(w4));
        }
#endif
        for (; x != input + length; ++x, ++v, ++w) {
            xv += (uint32_t)(*x * *v);
            xw += (uint32_t)(*x * *w);
        }
        if (filter->weight_zeros) {
            xv -= inputs * (uint32_t)filter->weight_zeros[c];
            xw -= inputs * (uint32_t)filter->weight_zeros[d];
        }
        output[c] = finish_$(filter, c, xv);
        output[d] = finish_$(filter, d, xw);
    }
}

//# patch_at: window_at copy fill
typedef struct {
    geometry sizes;
    int32_t groups, input_zero;
    int32_t in_one_piece; /* whether the values under a whole window follow each other */
} patching;

/* The values under the filter, in the order of its weights: in place, or gathered in `patch`. */
ROUTINE const int8_t *patch_at(const patching *how, const int8_t *input, int32_t pixel,
                               int8_t *patch)
{
    const geometry *g = &how->sizes;
    const window inside = window_at(g, pixel);
    const int whole = inside.rows == g->taps[0] && inside.columns == g->taps[1];
    if (whole && how->in_one_piece)
        return input + inside.start;
    const int32_t depth = g->channels / how->groups;
    const int32_t run = how->groups == 1 && g->dilation[1] == 1 ? inside.columns : 1;
    if (!whole)
        fill(patch, g->taps[0] * g->taps[1] * depth, how->input_zero);
    for (int32_t y = 0; y < inside.rows; ++y)
        for (int32_t x = 0; x < inside.columns; x += run) {
            const int32_t from =
                (y * g->dilation[0] * g->input[1] + x * g->dilation[1]) * g->channels;
            copy(input + inside.start + from, patch + (inside.tap + y * g->taps[1] + x) * depth,
                run * depth);
        }
    return patch;
}

//# dot_products: halves
/* For each of `count` channels, its bias plus its weights times patch a, and the same for patch b.
 * Two channels go at a time, so that each load serves two products. */
ROUTINE void dot_products(uint32_t *sums, const int8_t *patch_a, const int8_t *patch_b,
                          const int8_t *weights, const int32_t *bias, int32_t count, int32_t length)
{
    const int8_t *const end = patch_a + length;
    for (const int8_t *v = weights; count > 0; count -= 2, sums += 4) {
        const int8_t *a = patch_a, *b = patch_b, *w = count > 1 ? v + length : v;
        uint32_t av = (uint32_t)*bias++, bv = av, aw = count > 1 ? (uint32_t)*bias++ : 0, bw = aw;
#ifdef FOUR_AT_ONCE
        for (; a != end - (length & 3); a += 4, b += 4, v += 4, w += 4) {
            const uint32_t a4 = load_four(a), b4 = load_four(b);
            const uint32_t a02 = even_bytes(a4), a13 = odd_bytes(a4);
            const uint32_t b02 = even_bytes(b4), b13 = odd_bytes(b4);
            const uint32_t v4 = load_four(v), w4 = load_four(w);
            av = add_products(add_products(av, a02, even_bytes(v4)), a13, odd_bytes(v4));
            bv = add_products(add_products(bv, b02, even_bytes(v4)), b13, odd_bytes(v4));
            aw = add_products(add_products(aw, a02, even_bytes(w4)), a13, odd_bytes(w4));
            bw = add_products(add_products(bw, b02, even_bytes(w4)), b13, odd_bytes(w4));
        }
#endif
        for (; a != end; ++a, ++b, ++v, ++w) {
            av += (uint32_t)(*a * *v);
            bv += (uint32_t)(*b * *v);
            aw += (uint32_t)(*a * *w);
            bw += (uint32_t)(*b * *w);
        }
        sums[0] = av, sums[1] = bv, sums[2] = aw, sums[3] = bw;
        v = w;
    }
}

//# finish_pairs_$: filter_$
/* Rescales and stores the sums of two pixels, for `count` channels from `first`. */
ROUTINE void finish_pairs_$(const filter_$ *filter, const uint32_t *sums, int32_t first,
                            int32_t count, int8_t *a, int8_t *b)
{
    const range output = filter->output;
    const int32_t step = filter->factor_step;
    const factor_$ *next = filter->factors + first * step;
    for (const int8_t *const end = a + count; a != end; sums += 2, next += step) {
        const factor_$ factor = *next;
        const int32_t of_a = rescale_$(&factor, (int32_t)sums[0]);
        const int32_t of_b = rescale_$(&factor, (int32_t)sums[1]);
        *a++ = store(output, of_a);
        *b++ = store(output, of_b);
    }
}

//# convolve_$: patch_at dot_products finish_pairs_$ total
/* Two pixels at a time. Padding holds the input's zero point, which is folded into the bias. */
ROUTINE void convolve_$(const filter_$ *filter, const patching *how, const int8_t *input,
                        int8_t *output)
{
    const int32_t length = filter->length, channels = filter->channels, pixels = how->sizes.pixels;
    const int32_t per_group = channels / how->groups, depth = how->sizes.channels / how->groups;
    for (int32_t group = 0; group < how->groups; ++group)
        for (int32_t p = 0; p < pixels; p += 2) {
            const int32_t q = p + 1 < pixels ? p + 1 : p, end = (group + 1) * per_group;
            const int8_t *a = patch_at(how, input + group * depth, p, patches);
            const int8_t *b = patch_at(how, input + group * depth, q, patches + length);
            const uint32_t a_total = filter->weight_zeros ? total(a, length) : 0;
            const uint32_t b_total = filter->weight_zeros ? total(b, length) : 0;
            for (int32_t c = group * per_group; c < end; c += 16) {
                const int32_t count = end - c < 16 ? end - c : 16;
                uint32_t sums[2 * 16];
                dot_products(sums, a, b, filter->weights + c * length, filter->bias + c, count,
                             length);
                for (int32_t k = 0; filter->weight_zeros && k < count; ++k) {
                    sums[2 * k] -= a_total * (uint32_t)filter->weight_zeros[c + k];
                    sums[2 * k + 1] -= b_total * (uint32_t)filter->weight_zeros[c + k];
                }
                finish_pairs_$(filter, sums, c, count, output + p * channels + c,
                               output + q * channels + c);
            }
        }
}

//# four_channels: halves
#ifdef FOUR_AT_ONCE
/* Adds `taps` products of (x + offset) and w to each of four sums. Both halves hold the offset. */
ROUTINE void four_channels(uint32_t sums[4], const int8_t *x, const int8_t *w, uint32_t offset,
                           int32_t taps, int32_t x_step, int32_t w_step)
{
    uint32_t s0 = sums[0], s1 = sums[1], s2 = sums[2], s3 = sums[3];
    for (int32_t tap = 0; tap < taps; ++tap) {
        const uint32_t x4 = load_four(x + tap * x_step), w4 = load_four(w + tap * w_step);
        uint32_t two;
        __asm__("sxtab16 %2, %3, %4\n\tsmlabb %0, %2, %5, %0\n\tsmlatt %1, %2, %5, %1"
                : "+&r"(s0), "+&r"(s2), "=&r"(two) : "r"(offset), "r"(x4), "r"(even_bytes(w4)));
        __asm__("sxtab16 %2, %3, %4, ror #8\n\tsmlabb %0, %2, %5, %0\n\tsmlatt %1, %2, %5, %1"
                : "+&r"(s1), "+&r"(s3), "=&r"(two) : "r"(offset), "r"(x4), "r"(odd_bytes(w4)));
    }
    sums[0] = s0, sums[1] = s1, sums[2] = s2, sums[3] = s3;
}
#endif

//# depthwise_$: filter_$ window_at four_channels
/* Each channel has its own filter. Weights are ordered by tap, then by channel. */
ROUTINE void depthwise_$(const filter_$ *filter, const geometry *g, int32_t input_zero,
                         const int8_t *input, int8_t *output)
{
    const int32_t channels = g->channels, x_step = g->dilation[1] * channels;
    const int32_t x_row = g->dilation[0] * g->input[1] * channels, w_row = g->taps[1] * channels;
    for (int32_t pixel = 0; pixel < g->pixels; ++pixel, output += channels) {
        const window inside = window_at(g, pixel);
        const int32_t rows = inside.columns > 0 ? inside.rows : 0;
        const int8_t *x = input + inside.start, *w = filter->weights + inside.tap * channels;
        int32_t c = 0;
#ifdef FOUR_AT_ONCE
        for (const uint32_t offset = (uint16_t)-input_zero * 0x10001u; c + 4 <= channels; c += 4) {
            const int32_t *bias = filter->bias + c;
            uint32_t sums[4] = {(uint32_t)bias[0], (uint32_t)bias[1], (uint32_t)bias[2],
                (uint32_t)bias[3]};
            for (int32_t y = 0; y < rows; ++y)
                four_channels(sums, x + y * x_row + c, w + y * w_row + c, offset, inside.columns,
                    x_step, channels);
            for (int32_t k = 0; k < 4; ++k)
                output[c + k] = finish_$(filter, c + k, sums[k]);
        }
#endif
        for (; c < channels; ++c) {
            uint32_t sum = (uint32_t)filter->bias[c];
            for (int32_t y = 0; y < rows; ++y)
                for (int32_t tap = 0; tap < inside.columns; ++tap)
                    sum += (uint32_t)((x[y * x_row + tap * x_step + c] - input_zero) *
                        w[y * w_row + tap * channels + c]);
            output[c] = finish_$(filter, c, sum);
        }
    }
}
