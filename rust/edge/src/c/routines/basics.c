//# prelude:
/* Routines stay out of line, so that each is in flash once and shows in a profile. */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__clang__)
#define ROUTINE static __attribute__((noipa))
#elif defined(__GNUC__)
#define ROUTINE static __attribute__((noinline))
#else
#define ROUTINE static
#endif

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline, unused))
#else
#define INLINE static inline
#endif

/* C leaves these to the compiler. One that decides otherwise stops here. */
typedef char needs_twos_complement[(-3 >> 1) == -2 && (int32_t)0xffffffffu == -1 ? 1 : -1];

/* Cortex-M4, M7 and M33 work on four bytes at once. The results are the same without. */
#if defined(__GNUC__) && defined(__ARM_FEATURE_SIMD32) && defined(__ARM_FEATURE_UNALIGNED) && \
    !defined(__ARM_BIG_ENDIAN)
#define FOUR_AT_ONCE

INLINE uint32_t load_four(const int8_t *from)
{
    uint32_t four;
    __builtin_memcpy(&four, from, 4);
    return four;
}

INLINE void store_four(int8_t *to, uint32_t four)
{
    __builtin_memcpy(to, &four, 4);
}
#endif

//# halves:
#ifdef FOUR_AT_ONCE
/* Bytes 0 and 2, each widened to 16 bits. */
INLINE uint32_t even_bytes(uint32_t four)
{
    uint32_t two;
    __asm__("sxtb16 %0, %1" : "=r"(two) : "r"(four));
    return two;
}

/* Bytes 1 and 3. */
INLINE uint32_t odd_bytes(uint32_t four)
{
    uint32_t two;
    __asm__("sxtb16 %0, %1, ror #8" : "=r"(two) : "r"(four));
    return two;
}

/* sum + a.low * b.low + a.high * b.high */
INLINE uint32_t add_products(uint32_t sum, uint32_t a, uint32_t b)
{
    __asm__("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(a), "r"(b));
    return sum;
}
#endif

//# copy:
ROUTINE void copy(const void *source, void *target, int32_t bytes)
{
    const int8_t *from = (const int8_t *)source, *const end = from + bytes;
    int8_t *to = (int8_t *)target;
#ifdef FOUR_AT_ONCE
    for (const int8_t *const last = end - (bytes & 3); from != last; from += 4, to += 4)
        store_four(to, load_four(from));
#endif
    while (from != end)
        *to++ = *from++;
}

//# fill:
/* Volatile keeps the compiler from calling memset, so no C library is needed. */
ROUTINE void fill(volatile int8_t *to, int32_t count, int32_t value)
{
    for (volatile int8_t *const end = to + count; to != end; ++to)
        *to = (int8_t)value;
}

//# fill_floats:
ROUTINE void fill_floats(volatile float *to, int32_t count, float value)
{
    for (int32_t at = 0; at < count; ++at)
        to[at] = value;
}

//# flip_sign:
/* Between uint8 and int8 with a zero point that is 128 lower. */
ROUTINE void flip_sign(const void *source, void *target, int32_t count)
{
    for (int32_t at = 0; at < count; ++at)
        ((uint8_t *)target)[at] = (uint8_t)(((const uint8_t *)source)[at] ^ 0x80);
}

//# range:
/* An output's zero point, and the fewest and most steps from it. A fused ReLU is in here. */
typedef struct {
    int32_t zero, low, high;
} range;

INLINE int8_t store(range output, int32_t steps)
{
    steps = steps < output.low ? output.low : steps;
    steps = steps > output.high ? output.high : steps;
    return (int8_t)(steps + output.zero);
}

//# high_product:
/* a * b / 2^31, with ties rounded up. Never called with both at their minimum. */
INLINE int32_t high_product(int32_t a, int32_t b)
{
    return (int32_t)(((int64_t)a * b + 0x40000000) >> 31);
}

//# rescale_fixed: high_product
/* mantissa * 2^(shift - 31) */
typedef struct {
    int32_t mantissa, shift;
} factor_fixed;

/* Rounds twice, as TensorFlow Lite Micro does: the product up, and the shift away from zero. */
INLINE int32_t rescale_fixed(const factor_fixed *factor, int32_t sum)
{
    const int32_t mantissa = factor->mantissa, shift = factor->shift;
    if (shift < 0) {
        const int32_t product = high_product(sum, mantissa);
        return (((product + (product >> 31)) >> ~shift) + 1) >> 1;
    }
    return high_product((int32_t)((uint32_t)sum << shift), mantissa);
}

//# round_even:
/* The nearest whole number, with ties to even. Far past int8 it saturates, and NaN gives 0. */
INLINE int32_t round_even(float real)
{
    /* Volatile rounds to float32 at each step, where a compiler might fuse two. */
    volatile float held = real;
    const float x = held;
    if (!(x * x < 1e6f))
        return x > 0 ? 1000 : x < 0 ? -1000 : 0;
    held = x + 12582912.0f; /* From 2^23 up, floats are whole. */
    return (int32_t)held - 12582912;
}

//# round_away:
/* The nearest whole number, with ties away from zero. Far past int8 it saturates, and NaN gives 0. */
INLINE int32_t round_away(float real)
{
    volatile float held = real;
    const float x = held;
    if (!(x * x < 1e6f))
        return x > 0 ? 1000 : x < 0 ? -1000 : 0;
    const int32_t halves = (int32_t)(x + x);
    return (halves + (halves < 0 ? -1 : 1)) / 2;
}

//# rescale_float: round_even
typedef float factor_float;

/* As ONNX does: in float32, with ties to even. */
INLINE int32_t rescale_float(const factor_float *factor, int32_t sum)
{
    return round_even((float)sum * *factor);
}

//# rescale_double:
typedef double factor_double;

/* As LiteRT's dense layer does: in float64, with ties away from zero. */
ROUTINE int32_t rescale_double(const factor_double *factor, int32_t sum)
{
    volatile double held = (double)sum * *factor;
    const double x = held;
    if (x < -1000 || x > 1000)
        return x < 0 ? -1000 : 1000;
    const int32_t halves = (int32_t)(x + x);
    return (halves + (halves < 0 ? -1 : 1)) / 2;
}

//# nest:
/* A loop that moves two positions, and rows of such loops within loops. */
typedef struct {
    int32_t count, strides[2];
} loop;

typedef struct {
    const loop *outer; /* innermost first */
    int32_t depth, rows;
    loop row;
} nest;

typedef struct {
    int32_t first, second;
} positions;

INLINE positions start_of_row(const nest *loops, int32_t row)
{
    positions start = {0, 0};
    for (int32_t level = 0; level < loops->depth; ++level) {
        const loop *outer = &loops->outer[level];
        const int32_t turn = row % outer->count;
        start.first += turn * outer->strides[0];
        start.second += turn * outer->strides[1];
        row /= outer->count;
    }
    return start;
}

//# move: nest copy
/* Concatenation, padding, slicing and transposing are all strided copies. */
ROUTINE void move(const nest *loops, const int8_t *from, int8_t *to)
{
    const loop inner = loops->row;
    for (int32_t row = 0; row < loops->rows; ++row) {
        const positions at = start_of_row(loops, row);
        if (inner.strides[0] == 1 && inner.strides[1] == 1)
            copy(from + at.first, to + at.second, inner.count);
        else
            for (int32_t i = 0; i < inner.count; ++i)
                to[at.second + i * inner.strides[1]] = from[at.first + i * inner.strides[0]];
    }
}

//# window_at:
/* How a filter slides over images whose channels come last. Pairs are for height, then width. */
typedef struct {
    int32_t pixels, input[2], channels, output[2], taps[2], stride[2], dilation[2], padding[2];
} geometry;

/* The part of a filter that lies inside the input: its first input value and tap, and its size. */
typedef struct {
    int32_t start, tap, rows, columns;
} window;

INLINE int32_t taps_within(const geometry *g, int axis, int32_t distance)
{
    const int32_t taps = distance <= 0 ? 0 : (distance - 1) / g->dilation[axis] + 1;
    return taps < g->taps[axis] ? taps : g->taps[axis];
}

ROUTINE window window_at(const geometry *g, int32_t pixel)
{
    const int32_t row = pixel / g->output[1], image = row / g->output[0];
    const int32_t top = row % g->output[0] * g->stride[0] - g->padding[0];
    const int32_t left = pixel % g->output[1] * g->stride[1] - g->padding[1];
    window inside = {0, 0, g->taps[0], g->taps[1]};
    if (top >= 0 && top + (inside.rows - 1) * g->dilation[0] < g->input[0] && left >= 0 &&
        left + (inside.columns - 1) * g->dilation[1] < g->input[1]) {
        inside.start = ((image * g->input[0] + top) * g->input[1] + left) * g->channels;
        return inside;
    }
    const int32_t down = taps_within(g, 0, -top), across = taps_within(g, 1, -left);
    inside.rows = taps_within(g, 0, g->input[0] - top) - down;
    inside.columns = taps_within(g, 1, g->input[1] - left) - across;
    if (inside.rows > 0 && inside.columns > 0) {
        const int32_t y = top + down * g->dilation[0], x = left + across * g->dilation[1];
        inside.start = ((image * g->input[0] + y) * g->input[1] + x) * g->channels;
        inside.tap = down * g->taps[1] + across;
    }
    return inside;
}
