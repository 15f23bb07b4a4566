/* Where a survey's bundles go. A centre depends on the seed and its own index alone, so any
 * thread, rank or restart can draw any part of the sequence. */

/* Threefry-2x64 with 20 rounds (Salmon et al. 2011), keyed by (seed, 0), of the counter (index, 0).
 */
INLINE void threefry(uint64_t seed, uvec index, uvec out[2]) {
    static const int rotation[8] = {16, 42, 12, 31, 16, 32, 24, 21};
    const uint64_t key[3] = {seed, 0, seed ^ UINT64_C(0x1BD11BDAA9FC1A22)};
    uvec a = index + key[0], b = (uvec){0} + key[1];
    UNROLL for (int round = 0; round < 20; round++) {
        a += b;
        b = (b << rotation[round % 8] | b >> (64 - rotation[round % 8])) ^ a;
        if (round % 4 == 3) {
            int injection = round / 4 + 1;
            a += key[injection % 3];
            b += key[(injection + 1) % 3] + (uint64_t)injection;
        }
    }
    out[0] = a;
    out[1] = b;
}

/* The top 52 bits as a number in [-1, 1), by way of the mantissa of one in [2, 4). */
INLINE vec signed_fraction(uvec bits) { return (vec)(bits >> 12 | (uvec)v_all(2)) - 3.0; }

/* Writes whole vectors, so up to a packet beyond `count`. */
static void draw(const rbm_field *field, int64_t first, int64_t count, double *x, double *y) {
    const rbm_field f = *field;
    if (f.columns) {
        int64_t row = first / f.columns, column = first % f.columns;
        for (int64_t i = 0; i < count; i++) {
            x[i] = f.centre[0] +
                   f.half_width[0] * (double)(2 * column + 1 - f.columns) / (double)f.columns;
            y[i] = f.centre[1] + f.half_width[1] * (double)(2 * row + 1 - f.rows) / (double)f.rows;
            if (++column == f.columns)
                column = 0, row++;
        }
        return;
    }
    uvec index = __builtin_convertvector(v_lanes(), uvec) + (uint64_t)first, bits[2];
    for (int64_t i = 0; i < count; i += LANES, index += LANES) {
        threefry(f.seed, index, bits);
        v_store(x + i, f.centre[0] + f.half_width[0] * signed_fraction(bits[0]));
        v_store(y + i, f.centre[1] + f.half_width[1] * signed_fraction(bits[1]));
    }
}
