/* Building and moving series; types/multipole.h defines them. Here the lanes run across terms. */

typedef struct {
    cvec powers, step; /* z^k for the lanes' k, and z^LANES */
} geometric;

INLINE geometric geometric_from(double re, double im) {
    geometric g = {c_all(1, 0), c_all(re, im)};
    UNROLL for (int bit = 1; bit < LANES; bit *= 2) {
        uvec set = __builtin_convertvector(v_lanes(), uvec) & (uint64_t)bit;
        vmask has_bit = v_less(v_all(0), __builtin_convertvector(set, vec));
        cvec factor = {v_select(has_bit, g.step.re, v_all(1)),
                       v_select(has_bit, g.step.im, v_all(0))};
        g.powers = bit == 1 ? factor : c_mul(g.powers, factor);
        g.step = c_square(g.step);
    }
    return g;
}

INLINE void extend_local(rbm_local *local, int terms) {
    for (; local->terms < terms; local->terms += RBM_PACKET)
        for (int l = 0; l < RBM_PACKET; l += LANES)
            c_store(local->series.re, local->series.im, local->terms + l, c_all(0, 0));
}

static void lenses_to_multipole(const rbm_tree *tree, const rbm_catalogue *leaf, int64_t node) {
    const rbm_circle *circle = &tree->nodes[node].circle;
    cvec t[RBM_LEAF / LANES], term[RBM_LEAF / LANES];
    for (int v = 0; v < RBM_LEAF / LANES; v++) {
        t[v] = term[v] = c_all(0, 0);
        if (v * LANES < leaf->count) {
            vmask present = v_less(v_lanes(), v_all((double)(leaf->count - v * LANES)));
            cvec z = c_load(leaf->column[RBM_X], leaf->column[RBM_Y], v * LANES);
            z = c_where(present, c_sub(z, c_all(circle->x, circle->y)));
            t[v] = c_scale(z, v_all(rbm_per(circle->radius)));
            term[v].re = v_select(present, v_load(leaf->column[RBM_MASS] + v * LANES), v_all(0));
        }
    }
    for (int k = 0; k < tree->terms; k++) {
        cvec sum = c_all(0, 0);
        UNROLL for (int v = 0; v < RBM_LEAF / LANES; v++) {
            sum = c_add(sum, term[v]);
            term[v] = c_mul(term[v], t[v]);
        }
        tree->multipoles[node].re[k] = v_sum(sum.re);
        tree->multipoles[node].im[k] = v_sum(sum.im);
    }
}

/* With factorials divided out, moving a series by t is a convolution with t^j / j!. This gives the
 * sum over j of in[l + direction j] t^j / j!, and reads up to a packet beyond either end. */
INLINE void convolve(const rbm_tree *tree, const double *in_re, const double *in_im, int terms,
                     double t_re, double t_im, const int direction, rbm_series *out) {
    rbm_series weight;
    geometric t = geometric_from(t_re, t_im);
    for (int j = 0; j < terms; j += LANES, t.powers = c_mul(t.powers, t.step))
        c_store(weight.re, weight.im, j, c_scale(t.powers, v_load(tree->per_factorial + j)));
    for (int l = 0; l < terms; l += LANES) {
        cvec even = c_all(0, 0), odd = even;
        for (int j = 0; j < (direction > 0 ? terms - l : l + LANES); j += 2) {
            even = c_mul_add(c_load(in_re, in_im, l + direction * j),
                             c_all(weight.re[j], weight.im[j]), even);
            odd = c_mul_add(c_load(in_re, in_im, l + direction * (j + 1)),
                            c_all(weight.re[j + 1], weight.im[j + 1]), odd);
        }
        c_store(out->re, out->im, l, c_add(even, odd));
    }
}

static void children_to_multipole(const rbm_tree *tree, int64_t index) {
    const rbm_node *node = &tree->nodes[index];
    const double per_radius = rbm_per(node->circle.radius);
    rbm_series *total = &tree->multipoles[index], moved;
    memset(total, 0, sizeof *total);
    for (int64_t child = node->child; child < node->child + node->n_children; child++) {
        const rbm_circle *from = &tree->nodes[child].circle;
        double re[RBM_PACKET + RBM_MAX_TERMS] = {0}, im[RBM_PACKET + RBM_MAX_TERMS] = {0};
        double scale = 1;
        for (int k = 0; k < tree->terms && scale > 1e-40; k++, scale *= from->radius * per_radius) {
            re[RBM_PACKET + k] = tree->multipoles[child].re[k] * scale * tree->per_factorial[k];
            im[RBM_PACKET + k] = tree->multipoles[child].im[k] * scale * tree->per_factorial[k];
        }
        convolve(tree, re + RBM_PACKET, im + RBM_PACKET, tree->terms,
                 (from->x - node->circle.x) * per_radius, (from->y - node->circle.y) * per_radius,
                 -1, &moved);
        for (int l = 0; l < tree->terms; l += LANES)
            c_accumulate(total->re, total->im, l,
                         c_scale(c_load(moved.re, moved.im, l), v_load(tree->factorial + l)));
    }
}

static void shift_local(const rbm_tree *tree, const rbm_local *from, rbm_local *to) {
    const double per_radius = rbm_per(from->circle.radius), shrink = to->circle.radius * per_radius;
    const int terms = to->terms = from->terms;
    to->deflections = from->deflections;
    to->shears = from->shears;
    if (!terms)
        return;
    double re[RBM_MAX_TERMS + RBM_PACKET], im[RBM_MAX_TERMS + RBM_PACKET];
    for (int k = 0; k < terms; k += LANES)
        c_store(re, im, k,
                c_scale(c_load(from->series.re, from->series.im, k), v_load(tree->factorial + k)));
    c_store(re, im, terms, c_all(0, 0));
    convolve(tree, re, im, terms, (to->circle.x - from->circle.x) * per_radius,
             (to->circle.y - from->circle.y) * per_radius, 1, &to->series);
    /* Terms that shrink below all notice are zeroed before they turn subnormal, and slow. */
    double scale = 1;
    for (int l = 0; l < terms; l++, scale = l < 2 || scale > 1e-30 ? scale * shrink : 0) {
        to->series.re[l] *= scale * tree->per_factorial[l];
        to->series.im[l] *= scale * tree->per_factorial[l];
    }
}

/* Adds the sums over k of binomial[k][l] in[k], for `width` vectors of l, each times its power. */
INLINE void binomial_sums(const rbm_tree *tree, const rbm_series *in, int n_in, int l,
                          const int width, geometric *factor, rbm_local *local) {
    cvec even[4], odd[4];
    UNROLL for (int v = 0; v < width; v++) even[v] = odd[v] = c_all(0, 0);
    for (int k = 0; k < n_in; k += 2) {
        UNROLL for (int v = 0; v < width; v++) {
            even[v] = c_add(even[v], c_scale(c_all(in->re[k], in->im[k]),
                                             v_load(tree->binomial[k] + l + v * LANES)));
            odd[v] = c_add(odd[v], c_scale(c_all(in->re[k + 1], in->im[k + 1]),
                                           v_load(tree->binomial[k + 1] + l + v * LANES)));
        }
    }
    UNROLL for (int v = 0; v < width; v++) {
        c_accumulate(local->series.re, local->series.im, l + v * LANES,
                     c_mul(c_add(even[v], odd[v]), factor->powers));
        factor->powers = c_mul(factor->powers, factor->step);
    }
}

/* With w = 1 / (target - source), local[l] gains
 * w (-target radius w)^l times the sum over k of binomial[k][l] multipole[k] (source radius w)^k.
 */
static void multipole_to_local(const rbm_tree *tree, int64_t node, int n_in, int n_out,
                               rbm_local *local) {
    const rbm_circle *source = &tree->nodes[node].circle, *target = &local->circle;
    const double dx = target->x - source->x, dy = target->y - source->y,
                 inverse = 1 / (dx * dx + dy * dy);
    const double w_re = dx * inverse, w_im = -dy * inverse;
    geometric in = geometric_from(source->radius * w_re, source->radius * w_im);
    geometric out = geometric_from(-target->radius * w_re, -target->radius * w_im);
    out.powers = c_mul(out.powers, c_all(w_re, w_im));
    rbm_series scaled;
    for (int k = 0; k < n_in; k += LANES, in.powers = c_mul(in.powers, in.step))
        c_store(scaled.re, scaled.im, k,
                c_mul(c_load(tree->multipoles[node].re, tree->multipoles[node].im, k), in.powers));
    extend_local(local, n_out);
    int l = 0;
    for (; l + 2 * LANES < n_out; l += 3 * LANES)
        binomial_sums(tree, &scaled, n_in, l, 3, &out, local);
    if (l + LANES < n_out)
        binomial_sums(tree, &scaled, n_in, l, 2, &out, local);
    else if (l < n_out)
        binomial_sums(tree, &scaled, n_in, l, 1, &out, local);
}
