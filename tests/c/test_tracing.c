#include <complex.h>
#include <string.h>

#include "check.h"

static void test_point_lens_has_analytic_magnification_and_shear(void) {
    rbm_lens *lens;
    CHECK(rbm_points_create(1, (double[]){1, 1}, (double[]){4}, 0, 0, &lens) == RBM_OK);
    double mu[2], source[4], area[2], nearest[2], change[2][5][2];
    rbm_bundle_results all = {mu, source, area, nearest, change[0][0]};
    CHECK(rbm_lens_trace_bundles(lens, 2, (double[]){5, 1, 1, 1}, 1e-9, 5, &all) == RBM_OK);
    CHECK(fabs(mu[0] - 16.0 / 15) < 1e-14 && isnan(mu[1]));
    CHECK(fabs(source[0] - 4) < 1e-15 && fabs(nearest[0] - 2) < 1e-15);
    CHECK(fabs(change[0][0][0] / 1e-9 + 0.25) < 1e-9);
    rbm_lens_destroy(lens);
}

static void test_sum_outlives_its_parts(void) {
    rbm_lens *parts[2], *sum;
    CHECK(rbm_points_create(1, (double[]){0, 0}, NULL, 0, 0, &parts[0]) == RBM_OK);
    CHECK(rbm_sheet_create(0.25, 0.125, 0.5, &parts[1]) == RBM_OK);
    CHECK(rbm_sum_create(2, parts, &sum) == RBM_OK);
    rbm_lens_destroy(parts[0]);
    rbm_lens_destroy(parts[1]);
    double y[2];
    CHECK(rbm_lens_trace(sum, 1, (double[]){2, 0}, y) == RBM_OK);
    CHECK(fabs(y[0] - 0.75) < 1e-15 && fabs(y[1] + 1) < 1e-15);
    rbm_lens_destroy(sum);
}

static void test_solvers_give_the_sum_within_the_aperture(int n_rays, double r_lens, double tol) {
    enum { LENSES = 5001, RAYS = 1003 };
    static double positions[2 * LENSES], x[2 * RAYS], alpha[2 * RAYS];
    scatter(positions, 2 * LENSES, 1);
    memset(positions, 0, 400 * sizeof *positions); /* a pile on one spot */
    scatter(x, 2 * RAYS, 1.5);
    rbm_lens *lens;
    CHECK(rbm_points_create(LENSES, positions, NULL, r_lens, tol, &lens) == RBM_OK);
    CHECK(rbm_lens_deflect(lens, n_rays, x, alpha) == RBM_OK);
    for (int i = 0; i < n_rays; i += 100) {
        double complex expected = 0;
        double scale = 0;
        for (int j = 0; j < LENSES; j++) {
            double complex d =
                x[2 * i] - positions[2 * j] + I * (x[2 * i + 1] - positions[2 * j + 1]);
            if (!r_lens || cabs(d) <= r_lens)
                expected += 1 / conj(d), scale += 1 / cabs(d);
        }
        CHECK(cabs(alpha[2 * i] + I * alpha[2 * i + 1] - expected) <= fmax(tol, 1e-14) * scale);
    }
    rbm_lens_destroy(lens);
}

static void test_bundles_through_the_tree_are_those_of_the_direct_sum(int count, double radius) {
    enum { LENSES = 9000, MOST = 700 };
    static double positions[2 * LENSES], masses[LENSES], x[2 * MOST], mu[2][MOST], nearest[2][MOST];
    scatter(positions, 2 * LENSES, 1);
    scatter(x, 2 * count, 3);
    for (int j = 0; j < LENSES; j++)
        masses[j] = 1e-5 * (1 + j % 3);
    for (int k = 0; k < 2; k++) {
        rbm_lens *lens;
        CHECK(rbm_points_create(LENSES, positions, masses, 0, k * 1e-12, &lens) == RBM_OK);
        rbm_bundle_results results = {.mu = mu[k], .nearest = nearest[k]};
        CHECK(rbm_lens_trace_bundles(lens, count, x, radius, 7, &results) == RBM_OK);
        rbm_lens_destroy(lens);
    }
    int agree = 0;
    for (int i = 0; i < count; i++)
        agree += fabs(nearest[0][i] / nearest[1][i] - 1) < 1e-14 &&
                 (isnan(mu[0][i]) ? isnan(mu[1][i])
                                  : nearest[0][i] < 1 || fabs(1 / mu[0][i] - 1 / mu[1][i]) < 1e-9);
    CHECK(agree == count);
}

static void test_rays_are_collected_on_their_pixels(void) {
    rbm_lens *lens;
    CHECK(rbm_sheet_create(0.5, 0, 0, &lens) == RBM_OK);
    uint64_t counts[2][3] = {{UINT32_MAX}}, expected[2][3] = {{UINT64_C(1) << 32, 0, 0}, {0, 0, 2}};
    const double x[] = {1, 1, 5, 3, 5.5, 2.5, -1, 1, 7, 1, 1, 1e60};
    CHECK(rbm_lens_collect(lens, 6, x, &(rbm_pixels){0, 3, 0, 2, 3, 2}, counts[0]) == RBM_OK);
    CHECK(memcmp(counts, expected, sizeof counts) == 0);
    rbm_lens_destroy(lens);
}

void test_tracing(void) {
    test_point_lens_has_analytic_magnification_and_shear();
    test_sum_outlives_its_parts();
    for (int k = 0; k < 12; k++)
        test_solvers_give_the_sum_within_the_aperture(k % 2 ? 1003 : 3, k / 2 % 2 * 0.3,
                                                      (double[]){0, 1e-3, 1e-13}[k / 4]);
    test_bundles_through_the_tree_are_those_of_the_direct_sum(700, 1e-9);
    test_bundles_through_the_tree_are_those_of_the_direct_sum(21, 1);
    test_rays_are_collected_on_their_pixels();
}
