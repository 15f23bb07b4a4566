/* Cloud-in-cell deposits of particles, one to a lane, on a band of rows of one copy's grids. */

enum { CLOUDS_AT_ONCE = 128 };

/* One coordinate of the copy, from 0 up to 1, or NaN if the position is wild. Lanes beyond the last
 * particle repeat it. */
INLINE vec cloud_place(const rbm_projection *p, const rbm_copy *copy, int k, const int64_t *rows,
                       const bool single) {
    const int axis = (int)copy->axis[k];
    vec u = v_all(0);
    UNROLL for (int lane = 0; lane < LANES; lane++) u[lane] =
        single ? ((const float *)p->positions)[3 * rows[lane] + axis]
               : ((const double *)p->positions)[3 * rows[lane] + axis];
    u = u * copy->scale[k] + copy->shift[k];
    return v_select(v_less(v_abs(u), v_all(1024)), v_min(u - v_floor(u), v_all(1 - 0x1p-53)),
                    v_all(NAN));
}

/* The two cells that share a particle along one axis, and the share of the second. */
INLINE vec cloud_cells(vec place, double size, vec *first, vec *second) {
    const vec at = place * size - 0.5, below = v_floor(at);
    *first = v_select(v_less(below, v_all(0)), v_all(size - 1), below);
    *second = v_select(v_less(below, v_all(size - 1)), below + 1.0, v_all(0));
    return at - below;
}

/* What particles add to pairs of cells in a row. The cells' indices are in the low bits of doubles.
 */
typedef struct {
    double left[2 * CLOUDS_AT_ONCE + LANES], right[2 * CLOUDS_AT_ONCE + LANES];
    double to_left[2 * CLOUDS_AT_ONCE + LANES], to_right[2 * CLOUDS_AT_ONCE + LANES];
} deposits;

INLINE bool deposit_band_of(const rbm_projection *projection, const rbm_copy *turned, int64_t low,
                            int64_t high, const bool single) {
    const rbm_projection p = *projection;
    const rbm_copy copy = *turned;
    const double size = (double)p.n_grid, *ends = p.slab_ends + (int64_t)copy.first_slab;
    vec wild = v_all(0);
    for (int64_t first = 0; first < p.n_particles; first += CLOUDS_AT_ONCE) {
        deposits d;
        int64_t count = 0;
        for (int64_t i = first; i < rbm_min(first + CLOUDS_AT_ONCE, p.n_particles); i += LANES) {
            int64_t particle[LANES];
            vec mass = v_all(p.mass), slab = v_all(0), left, right, rows[2];
            UNROLL for (int lane = 0; lane < LANES; lane++) {
                particle[lane] = rbm_min(i + lane, p.n_particles - 1);
                if (p.masses)
                    mass[lane] = p.masses[particle[lane]];
            }
            const vec across =
                cloud_cells(cloud_place(&p, &copy, 0, particle, single), size, &left, &right);
            const vec up =
                cloud_cells(cloud_place(&p, &copy, 1, particle, single), size, rows, rows + 1);
            const vec depth = cloud_place(&p, &copy, 2, particle, single);
            wild += across + up + depth;
            if (isnan(v_sum(wild)))
                return false;
            for (int64_t s = 0; s < (int64_t)copy.n_slabs; s++)
                slab += v_select(v_less(depth, v_all(ends[s])), v_all(0), v_all(1));
            /* Particles behind the source, and the spare lanes, go to a row in no band. */
            const vec astray = v_select(v_less(slab, v_all(copy.n_slabs)), v_all(0), v_all(size)) +
                               v_select(v_less(v_lanes(), v_all((double)(p.n_particles - i))),
                                        v_all(0), v_all(size));
            UNROLL for (int k = 0; k < 2; k++) {
                const vmask ours = v_less(v_abs(rows[k] + astray - 0.5 * (double)(low + high - 1)),
                                          v_all(0.5 * (double)(high - low)));
                const vec start = ((slab + copy.first_slab) * size + rows[k]) * size + INTEGER_BIAS,
                          share = mass * (k ? up : 1.0 - up);
                v_store_packed(d.left + count, ours, start + left);
                v_store_packed(d.right + count, ours, start + right);
                v_store_packed(d.to_left + count, ours, share * (1.0 - across));
                v_store_packed(d.to_right + count, ours, share * across);
                count += __builtin_popcount(v_bits(ours));
            }
        }
        /* Nearly every cell is a miss in the cache, so they are all asked for before any is needed.
         */
        for (int64_t k = 0; k < count; k++)
            __builtin_prefetch(p.grids + integer_in(d.left[k]), 1);
        for (int64_t k = 0; k < count; k++) {
            p.grids[integer_in(d.left[k])] += d.to_left[k];
            p.grids[integer_in(d.right[k])] += d.to_right[k];
        }
    }
    return true;
}

/* False if a position is wild. */
static bool deposit_band(const rbm_projection *p, const rbm_copy *copy, int64_t low, int64_t high) {
    return p->single_precision ? deposit_band_of(p, copy, low, high, true)
                               : deposit_band_of(p, copy, low, high, false);
}
