#include <stddef.h>

#include "check.h"
#include "lenses/clustered.h"
#include "lenses/repeated.h"

static const double origin[] = {0, 0};

/* Checks the deflection along the x axis and its slope there, then destroys the lens. */
static void check_on_axis(rbm_lens *lens, double x, double alpha, double slope) {
    double source[2], change[4][2];
    rbm_bundle_results results = {.source = source, .change = change[0]};
    CHECK(rbm_lens_trace_bundles(lens, 1, (double[]){x, 0}, 1e-9, 4, &results) == RBM_OK);
    CHECK(fabs(x - source[0] - alpha) < 1e-7 && fabs(change[0][0] / 1e-9 - slope) < 1e-6);
    CHECK(rbm_lens_trace_bundles(lens, 1, (double[]){x, 0}, 50, 4, &results) == RBM_OK);
    rbm_lens_destroy(lens);
}

static void test_profiles_have_their_closed_forms(void) {
    rbm_lens *lens;
    const double one[] = {1}, two[] = {2};
    CHECK(rbm_plummer_create(1, origin, two, one, 0, &lens) == RBM_OK);
    check_on_axis(lens, 2, 0.8, -0.24);
    CHECK(rbm_sis_create(1, origin, two, 0, &lens) == RBM_OK);
    check_on_axis(lens, 3, 2, 0);
    CHECK(rbm_nfw_create(1, origin, one, one, NULL, 0, 0, &lens) == RBM_OK);
    check_on_axis(lens, 1, 4 - 4 * log(2), 4.0 / 3 - (4 - 4 * log(2)));
    CHECK(rbm_nfw_create(1, origin, one, one, one, 0, 1e-9, &lens) == RBM_OK);
    check_on_axis(lens, 2, 2 * log(2) - 1, 0.5 - log(2));
    CHECK(rbm_nfw_create(1, origin, one, NULL, NULL, 0, 0, &lens) == RBM_ERROR_ARGUMENT);
}

static void test_grid_is_its_samples_inside_and_its_moments_outside(void) {
    enum { SIDE = 80 };
    static double alpha[SIDE][SIDE][2];
    for (int j = 0; j < SIDE; j++)
        for (int i = 0; i < SIDE; i++)
            alpha[j][i][0] = sin((i - 39.5) * M_PI / 40);
    const rbm_pixels pixels = {-40, 40, -40, 40, SIDE, SIDE};
    for (int k = 0; k < 3; k++) {
        rbm_lens *lens;
        CHECK(rbm_grid_create(&pixels, alpha[0][0], k == 0, 1, (double[]){9, 0}, 5, &lens) ==
              RBM_OK);
        if (k < 2)
            check_on_axis(lens, k ? 10 : -790, sqrt(0.5), sqrt(0.5) * M_PI / 40);
        else
            check_on_axis(lens, 30, 0.3, -0.01);
    }
}

static int square(void *fails, int64_t count, const double *x, double *alpha) {
    for (int64_t i = 0; i < 2 * count; i++)
        alpha[i] = x[i] * x[i];
    return fails != NULL;
}

static void test_custom_lens_is_called_and_can_fail(void) {
    rbm_lens *lens;
    double alpha[2];
    CHECK(rbm_custom_create(square, NULL, &lens) == RBM_OK);
    check_on_axis(lens, 0.5, 0.25, 1);
    CHECK(rbm_custom_create(square, alpha, &lens) == RBM_OK);
    CHECK(rbm_lens_deflect(lens, 1, origin, alpha) == RBM_ERROR_CALLBACK);
    rbm_lens_destroy(lens);
}

static void test_two_sheets_focus_as_the_equation_says(void) {
    rbm_lens *sheet, *stack;
    CHECK(rbm_sheet_create(0.25, 0, 0, &sheet) == RBM_OK);
    CHECK(rbm_planes_create(2, (rbm_lens *[]){sheet, sheet}, (double[]){1, 2}, &stack) ==
          RBM_ERROR_ARGUMENT);
    CHECK(rbm_planes_create(2, (rbm_lens *[]){sheet, sheet}, (double[]){2, 1}, &stack) == RBM_OK);
    double mu[3], source_ratios[] = {3, 1.5, 0}, width = 0.75 - 0.25 * 0.875;
    rbm_bundle_results results = {.mu = mu};
    CHECK(rbm_planes_trace_bundles(sheet, 3, source_ratios, 1, origin, 1, 4, &results) ==
          RBM_ERROR_ARGUMENT);
    CHECK(rbm_planes_trace_bundles(stack, 3, source_ratios, 1, origin, 1, 4, &results) == RBM_OK);
    CHECK(mu[0] == 1 && fabs(mu[1] - 256.0 / 225) < 1e-14 &&
          fabs(mu[2] * width * width - 1) < 1e-14);
    rbm_lens_destroy(sheet);
    check_on_axis(stack, 1, 1 - width, 1 - width);
}

static void test_objects_are_as_dense_as_the_matter(double contrast_kappa, double density) {
    enum { COUNT = 4001 };
    static double centres[COUNT][2], mu[COUNT], nearest[COUNT];
    rbm_lens *contrast, *cell, *objects, *lens;
    CHECK(rbm_sheet_create(contrast_kappa, 0, 0, &contrast) == RBM_OK);
    CHECK(rbm_points_create(1, origin, NULL, 0, density > 1 ? 1e-9 : 0, &cell) == RBM_OK);
    CHECK(rbm_repeated_create(cell, 10, &objects) == RBM_OK);
    CHECK(rbm_clustered_create(contrast, 0, objects, 10, &lens) == RBM_ERROR_ARGUMENT);
    CHECK(rbm_clustered_create(contrast, 0.1, objects, 10, &lens) == RBM_OK);
    rbm_lens_destroy(contrast);
    rbm_lens_destroy(cell);
    rbm_lens_destroy(objects);
    for (int i = 0; i < COUNT; i++)
        centres[i][0] = 1e6 + 17.3 * i;
    rbm_bundle_results results = {.mu = mu, .nearest = nearest};
    CHECK(rbm_lens_trace_bundles(lens, COUNT, centres[0], 1e-8, 5, &results) == RBM_OK);
    int within = 0;
    for (int i = 0; i < COUNT; i++) {
        within += nearest[i] < 2;
        const double area = pow(1 - contrast_kappa, 2) - pow(nearest[i], -4);
        CHECK(nearest[i] < 2 || fabs(mu[i] * area - 1) < 1e-7);
    }
    const double expected = COUNT * density * 4 * M_PI / 100;
    CHECK(fabs(within - expected) <= 4 * sqrt(expected));
    CHECK(rbm_lens_deflect(lens, 1, origin, mu) == RBM_OK);
    rbm_lens_destroy(lens);
}

void test_models(void) {
    test_objects_are_as_dense_as_the_matter(0.3, 4);
    test_objects_are_as_dense_as_the_matter(-0.075, 0.25);
    test_objects_are_as_dense_as_the_matter(-0.2, 0);
    test_profiles_have_their_closed_forms();
    test_grid_is_its_samples_inside_and_its_moments_outside();
    test_custom_lens_is_called_and_can_fail();
    test_two_sheets_focus_as_the_equation_says();
}
