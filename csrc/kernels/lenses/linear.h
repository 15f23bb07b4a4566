/* A deflection that is linear in the position. */

static void linear(rbm_symmetric hessian, const rbm_rays *rays) {
    const rbm_rays r = *rays;
    for (int64_t i = 0; i < r.count; i += LANES) {
        cvec x = c_load(r.x, r.y, i);
        cvec alpha = {hessian.xx * x.re + hessian.xy * x.im, hessian.xy * x.re + hessian.yy * x.im};
        c_accumulate(r.alpha_x, r.alpha_y, i, alpha);
    }
}
