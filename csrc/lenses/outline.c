#include "lenses/outline.h"

rbm_status rbm_lens_outline(const rbm_lens *lens, rbm_list *centres, rbm_outline *outline) {
    *outline = (rbm_outline){
        .bounds = {.low = {INFINITY, INFINITY}, .high = {-INFINITY, -INFINITY}, .analytic = true},
        .bounded = true,
        .least_size = INFINITY,
        .widest_cell = INFINITY,
        .centres = centres};
    return rbm_outline_add(lens, outline);
}

rbm_status rbm_outline_add(const rbm_lens *lens, rbm_outline *outline) {
    if (lens->model->outline)
        return lens->model->outline(lens, outline);
    outline->bounded = false;
    outline->bounds.analytic = false;
    outline->may_have_voids = true;
    outline->widest_cell = 0;
    return RBM_OK;
}

void rbm_outline_cover(rbm_outline *outline, double x, double y, const double half[2],
                       double mass) {
    rbm_bounds *b = &outline->bounds;
    for (int axis = 0; axis < 2; axis++) {
        b->low[axis] = fmin(b->low[axis], (axis ? y : x) - half[axis]);
        b->high[axis] = fmax(b->high[axis], (axis ? y : x) + half[axis]);
    }
    b->mass += mass;
}

/* An image is at x = A^-1 (y + delta), for the smooth Jacobian A and a delta within the bounds. */
rbm_status rbm_enclose_images(const rbm_bounds *b, const double centre[2], const double half[2],
                              double low[2], double high[2], double inverse[2][2]) {
    const double xx = 1 - b->hessian[0][0], xy = -b->hessian[0][1], yx = -b->hessian[1][0],
                 yy = 1 - b->hessian[1][1], det = xx * yy - xy * yx;
    const double least = rbm_stretch(xx, xy, yx, yy, -1);
    if (!(least > 1e-12 * fmax(1, rbm_stretch(xx, xy, yx, yy, 1))))
        return RBM_ERROR_SINGULAR;
    memcpy(inverse, (double[2][2]){{yy / det, -xy / det}, {-yx / det, xx / det}},
           sizeof(double[2][2]));
    const double pad = sqrt(b->mass / least) + b->bounded / least;
    for (int axis = 0; axis < 2; axis++) {
        const double *row = inverse[axis], middle = row[0] * centre[0] + row[1] * centre[1],
                     reach = fabs(row[0]) * half[0] + fabs(row[1]) * half[1];
        low[axis] = fmin(middle - reach, b->low[axis]) - pad;
        high[axis] = fmax(middle + reach, b->high[axis]) + pad;
        if (!(fmax(-low[axis], high[axis]) <= RBM_MAX_LENGTH / 100))
            return RBM_ERROR_POSITION;
    }
    return RBM_OK;
}
