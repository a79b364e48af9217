//# combine_sum: rescale_fixed
typedef struct {
    factor_fixed terms[2], result;
    int32_t sign; /* -1 subtracts */
} operation_sum;

INLINE int32_t combine_sum(const operation_sum *how, int32_t a, int32_t b)
{
    const int32_t headroom = INT32_C(1) << 20;
    a = rescale_fixed(&how->terms[0], a * headroom);
    b = rescale_fixed(&how->terms[1], b * headroom);
    return rescale_fixed(&how->result, a + how->sign * b);
}

//# combine_product: rescale_fixed
typedef factor_fixed operation_product;

INLINE int32_t combine_product(const operation_product *how, int32_t a, int32_t b)
{
    return rescale_fixed(how, a * b);
}

//# combine_prelu: rescale_fixed
typedef struct {
    factor_fixed positive, negative;
} operation_prelu;

INLINE int32_t combine_prelu(const operation_prelu *how, int32_t a, int32_t b)
{
    return rescale_fixed(a < 0 ? &how->negative : &how->positive, a < 0 ? a * b : a);
}

//# calculate:
/* '+', '-', '*', or 'p' for a PReLU. Volatile keeps a product from fusing with a sum. */
INLINE float calculate(int32_t symbol, float first, float second)
{
    volatile float a = first, b = second;
    const float sum = a + (symbol == '-' ? -b : b), product = symbol == 'p' && a >= 0 ? a : a * b;
    volatile float result = symbol == '+' || symbol == '-' ? sum : product;
    return result;
}

//# combine_real: calculate round_even
typedef struct {
    int32_t symbol;
    float scales[3];
} operation_real;

/* As ONNX does: on real values in float32. */
INLINE int32_t combine_real(const operation_real *how, int32_t a, int32_t b)
{
    const float real = calculate(how->symbol, (float)a * how->scales[0], (float)b * how->scales[1]);
    return round_even(real / how->scales[2]);
}

//# combine_fused: round_even
typedef struct {
    float factors[2], bias;
    int32_t zeros[3];
} operation_fused;

/* a * b + c, rounded once. */
INLINE float fused(float a, float b, float c)
{
#if defined(__GNUC__) && defined(__arm__) && defined(__ARM_FEATURE_FMA)
    __asm__("vfma.f32 %0, %1, %2" : "+t"(c) : "t"(a), "t"(b));
    return c;
#else
    /* The product is exact. An inexact sum is made odd, so that it cannot pass for a tie. */
    const double product = (double)a * (double)b;
    volatile double sum = product + (double)c, part = sum - product;
    const double lost = (product - (sum - part)) + ((double)c - part);
    union {
        double real;
        uint64_t bits;
    } odd;
    odd.real = sum;
    if ((lost > 0 || lost < 0) && odd.bits % 2 == 0)
        odd.bits = (lost > 0) == (sum > 0) ? odd.bits + 1 : odd.bits - 1;
    return (float)odd.real;
#endif
}

/* As ONNX Runtime's integer sum does: on stored values, by two fused multiply-adds. */
INLINE int32_t combine_fused(const operation_fused *how, int32_t a, int32_t b)
{
    const float second = fused((float)(b + how->zeros[1]), how->factors[1], how->bias);
    return round_even(fused((float)(a + how->zeros[0]), how->factors[0], second)) - how->zeros[2];
}

//# pairwise_$: nest range combine_$
typedef struct {
    int32_t zeros[2];
    operation_$ operation;
    range output;
} pairing_$;

ROUTINE void pairwise_$(const pairing_$ *how, const nest *loops, const int8_t *a, const int8_t *b,
                        int8_t *output)
{
    const loop inner = loops->row;
    for (int32_t row = 0; row < loops->rows; ++row) {
        const positions at = start_of_row(loops, row);
        for (int32_t i = 0; i < inner.count; ++i) {
            const int32_t x = a[at.first + i * inner.strides[0]] - how->zeros[0];
            const int32_t y = b[at.second + i * inner.strides[1]] - how->zeros[1];
            *output++ = store(how->output, combine_$(&how->operation, x, y));
        }
    }
}

//# float_pairwise: nest calculate
ROUTINE void float_pairwise(int32_t symbol, float low, float high, const nest *loops,
                            const float *a,
                            const float *b, float *output)
{
    const loop inner = loops->row;
    for (int32_t row = 0; row < loops->rows; ++row) {
        const positions at = start_of_row(loops, row);
        for (int32_t i = 0; i < inner.count; ++i) {
            const float y = calculate(symbol, a[at.first + i * inner.strides[0]],
                b[at.second + i * inner.strides[1]]);
            *output++ = y < low ? low : y > high ? high : y;
        }
    }
}

//# float_relu:
/* Multiplies what is below zero by `slope`, and clamps. */
ROUTINE void float_relu(float slope, float low, float high, const float *input, float *output,
                        int32_t count)
{
    for (int32_t at = 0; at < count; ++at) {
        const float y = input[at] < 0 ? input[at] * slope : input[at];
        output[at] = y < low ? low : y > high ? high : y;
    }
}

//# look_up:
ROUTINE void look_up(const int8_t table[256], const int8_t *input, int8_t *output, int32_t count)
{
    for (int32_t at = 0; at < count; ++at)
        output[at] = table[input[at] + 128];
}

//# quantize_$: range round_$
ROUTINE void quantize_$(float scale, int32_t zero, const float *input, int8_t *output,
                        int32_t count)
{
    const range whole = {zero, -128 - zero, 127 - zero};
    for (int32_t at = 0; at < count; ++at)
        output[at] = store(whole, round_$(input[at] / scale));
}

//# dequantize:
ROUTINE void dequantize(float scale, int32_t zero, const int8_t *input, float *output,
                        int32_t count)
{
    for (int32_t at = 0; at < count; ++at)
        output[at] = scale * (float)(input[at] - zero);
}

//# greatest:
INLINE int32_t greatest(const int8_t *values, int32_t count)
{
    int32_t best = -128;
    for (int32_t at = 0; at < count; ++at)
        best = values[at] > best ? values[at] : best;
    return best;
}

//# softmax_fixed: greatest high_product
INLINE int32_t saturating_times(int32_t x, int32_t factor)
{
    const int64_t product = (int64_t)x * factor;
    return product > INT32_MAX ? INT32_MAX : product < INT32_MIN ? INT32_MIN : (int32_t)product;
}

/* 1 / (1 + x) for x from 0 to 1, both with 31 fraction bits, by three steps of Newton's method. */
INLINE int32_t one_over_one_plus(uint32_t x)
{
    const int32_t half = (int32_t)((x + 0x80000000u) / 2);
    int32_t estimate = 1515870810 + high_product(half, -1010580540); /* 48/17 and -32/17 */
    for (int step = 0; step < 3; ++step) {
        const int32_t residual = 0x20000000 - high_product(half, estimate);
        estimate += saturating_times(high_product(estimate, residual), 4);
    }
    return saturating_times(estimate, 2);
}

/* `exps` holds e^-d with 31 fraction bits, for each distance d below the row's maximum. */
ROUTINE void softmax_fixed(const int32_t exps[256], const int8_t *input, int8_t *output,
                           int32_t rows,
                           int32_t depth)
{
    for (int32_t row = 0; row < rows; ++row, input += depth, output += depth) {
        const int32_t max = greatest(input, depth);
        uint32_t sum = 0;
        int32_t shift = 35;
        for (int32_t at = 0; at < depth; ++at) {
            sum += ((uint32_t)exps[max - input[at]] + 2048) >> 12;
            sum = sum > 0x7fffffffu ? 0x7fffffffu : sum;
        }
        for (; sum < 0x80000000u; sum <<= 1)
            --shift;
        const int32_t reciprocal = one_over_one_plus(sum - 0x80000000u);
        for (int32_t at = 0; at < depth; ++at) {
            const int32_t share = high_product(reciprocal, exps[max - input[at]]);
            const int32_t steps = shift > 31 ? 0 : ((share >> (shift - 1)) + 1) >> 1;
            output[at] = (int8_t)(steps > 255 ? 127 : steps - 128);
        }
    }
}

//# softmax_float: greatest range round_even
/* `exps` holds e^-d for each distance d below the row's maximum. */
ROUTINE void softmax_float(const float exps[256], float scale, int32_t zero, const int8_t *input,
                           int8_t *output, int32_t rows, int32_t depth)
{
    const range whole = {zero, -128 - zero, 127 - zero};
    for (int32_t row = 0; row < rows; ++row, input += depth, output += depth) {
        const int32_t max = greatest(input, depth);
        float sum = 0;
        for (int32_t at = 0; at < depth; ++at)
            sum += exps[max - input[at]];
        for (int32_t at = 0; at < depth; ++at) {
            volatile float share = exps[max - input[at]] / sum;
            output[at] = store(whole, round_even(share / scale));
        }
    }
}
