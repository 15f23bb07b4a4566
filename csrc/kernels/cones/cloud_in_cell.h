/* Cloud-in-cell deposits of particles, one to a lane, on a band of rows of one copy's grids. */

enum { PARTICLES_AT_ONCE = 128 };

/* One coordinate of the copy, from 0 up to 1, or NaN if the position is invalid. */
INLINE vec box_coordinate(const void *positions, const rbm_copy *copy, int k, const bool single) {
    const int axis = copy->axes[k];
    vec u = v_all(0);
#if LANES == 8
    vec flat[3];
    UNROLL for (int v = 0; v < 3; v++) flat[v] =
        single ? (vec)_mm512_cvtps_pd(_mm256_loadu_ps((const float *)positions + 8 * v))
               : v_load((const double *)positions + 8 * v);
    const __m512i index = (__m512i)((uvec){0, 3, 6, 9, 12, 15, 18, 21} + (uint64_t)axis);
    u = _mm512_mask_permutexvar_pd(_mm512_permutex2var_pd(flat[0], index, flat[1]),
                                   axis ? 0xe0 : 0xc0, index, flat[2]);
#else
    UNROLL for (int lane = 0; lane < LANES; lane++) u[lane] =
        single ? ((const float *)positions)[3 * lane + axis]
               : ((const double *)positions)[3 * lane + axis];
#endif
    /* The minimum keeps the product from being fused with the sum, so that a particle on the face
     * of a slab falls on the same side of it with every instruction set. */
    u = v_min(u * copy->scales[k], v_all(1e9)) + copy->shifts[k];
    return v_select(v_less(v_abs(u), v_all(1024)), v_min(u - v_floor(u), v_all(1 - 0x1p-53)),
                    v_all(NAN));
}

/* The two cells that share a particle along one axis, and the share of the second. */
INLINE vec sharing_cells(vec coordinate, double size, vec *first, vec *second) {
    const vec at = coordinate * size - 0.5, below = v_floor(at);
    *first = v_select(v_less(below, v_all(0)), v_all(size - 1), below);
    *second = v_select(v_less(below, v_all(size - 1)), below + 1.0, v_all(0));
    return at - below;
}

/* What particles add to pairs of cells in a row. The cells' indices are in the low bits of doubles.
 */
typedef struct {
    double left[2 * PARTICLES_AT_ONCE + LANES], right[2 * PARTICLES_AT_ONCE + LANES];
    double to_left[2 * PARTICLES_AT_ONCE + LANES], to_right[2 * PARTICLES_AT_ONCE + LANES];
} deposits;

INLINE bool deposit_band_of(const rbm_projection *projection, const rbm_copy *box_copy, int64_t low,
                            int64_t high, const bool single) {
    const rbm_projection p = *projection;
    const rbm_copy copy = *box_copy;
    const double size = (double)p.n_grid, *ends = p.slab_ends + copy.first_slab;
    const double first_slab = (double)copy.first_slab, n_slabs = (double)copy.n_slabs;
    vec invalid = v_all(0);
    for (int64_t first = 0; first < p.n_particles; first += PARTICLES_AT_ONCE) {
        deposits d;
        int64_t count = 0;
        for (int64_t i = first; i < rbm_min(first + PARTICLES_AT_ONCE, p.n_particles); i += LANES) {
            const size_t each = single ? 3 * sizeof(float) : 3 * sizeof(double);
            const void *positions = (const char *)p.positions + (size_t)i * each;
            const double *masses = p.masses ? p.masses + i : NULL;
            /* The hardware loses track of the stream during the deposits below. */
            if (i + 2 * PARTICLES_AT_ONCE < p.n_particles) {
                UNROLL for (size_t byte = 0; byte < LANES * each; byte += 64)
                    __builtin_prefetch((const char *)positions + PARTICLES_AT_ONCE * each + byte);
                __builtin_prefetch(masses ? masses + PARTICLES_AT_ONCE : NULL);
            }
            double last[4][LANES];
            if (i + LANES > p.n_particles) {
                memset(last, 0, sizeof last);
                positions = memcpy(last, positions, (size_t)(p.n_particles - i) * each);
                masses = masses
                             ? memcpy(last[3], masses, (size_t)(p.n_particles - i) * sizeof *masses)
                             : NULL;
            }
            vec mass = masses ? v_load(masses) : v_all(p.mass), slab = v_all(0), left, right,
                rows[2];
            const vec across =
                sharing_cells(box_coordinate(positions, &copy, 0, single), size, &left, &right);
            const vec up =
                sharing_cells(box_coordinate(positions, &copy, 1, single), size, rows, rows + 1);
            const vec depth = box_coordinate(positions, &copy, 2, single);
            const vec nan_if_invalid = 0 * (across + up + depth);
            invalid += nan_if_invalid;
            for (int64_t s = 0; s < copy.n_slabs; s++)
                slab += v_select(v_less(depth, v_all(ends[s])), v_all(0), v_all(1));
            /* Invalid particles, those behind the source and spare lanes go to a row in no band. */
            const vec row_offset =
                v_select(v_less(slab, v_all(n_slabs)), nan_if_invalid, v_all(size)) +
                v_select(v_less(v_lanes(), v_all((double)(p.n_particles - i))), v_all(0),
                         v_all(size));
            UNROLL for (int k = 0; k < 2; k++) {
                const vmask in_band =
                    v_less(v_abs(rows[k] + row_offset - 0.5 * (double)(low + high - 1)),
                           v_all(0.5 * (double)(high - low)));
                const vec start = ((slab + first_slab) * size + rows[k]) * size + INTEGER_BIAS,
                          share = mass * (k ? up : 1.0 - up);
                v_store_packed(d.left + count, in_band, start + left);
                v_store_packed(d.right + count, in_band, start + right);
                v_store_packed(d.to_left + count, in_band, share * (1.0 - across));
                v_store_packed(d.to_right + count, in_band, share * across);
                count += __builtin_popcount(v_bits(in_band));
            }
        }
        /* Nearly every cell is a miss in the cache, so they are all asked for before any is needed.
         */
        for (int64_t k = 0; k < count; k++) {
            __builtin_prefetch(p.grids + integer_in(d.left[k]));
            __builtin_prefetch(p.grids + integer_in(d.right[k]));
        }
        for (int64_t k = 0; k < count; k++) {
            p.grids[integer_in(d.left[k])] += d.to_left[k];
            p.grids[integer_in(d.right[k])] += d.to_right[k];
        }
    }
    return !isnan(v_sum(invalid));
}

/* False if a position is not finite, or is far outside the box. */
static bool deposit_band(const rbm_projection *p, const rbm_copy *copy, int64_t low, int64_t high) {
    return p->single_precision ? deposit_band_of(p, copy, low, high, true)
                               : deposit_band_of(p, copy, low, high, false);
}
