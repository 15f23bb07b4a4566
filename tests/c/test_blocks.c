/* The jobs that a host drives block by block, on one point mass. */
#include <stdlib.h>

#include "check.h"

static double both_images(double y) { return (y * y + 2) / (y * sqrt(y * y + 4)); }

static void test_histogram_has_the_areas_between_two_rings(const rbm_lens *lens) {
    rbm_mph_options options = rbm_mph_defaults();
    options.half_width[0] = options.half_width[1] = 4;
    options.n_bundles = 70001;
    options.x_cut = 2;
    rbm_mph *mph;
    CHECK(rbm_mph_create(lens, &options, 1, (double[]){81.0 / 80, 2}, &mph) == RBM_OK);
    double *sums = calloc((size_t)rbm_mph_size(mph), sizeof *sums), probability;
    rbm_mph_results h = {.probability = &probability};
    CHECK(rbm_mph_finish(mph, sums, &h) == RBM_ERROR_BLOCKS);
    for (int64_t block = 0; block < rbm_mph_blocks(mph); block++)
        CHECK(rbm_mph_add(mph, block, sums) == RBM_OK);
    CHECK(rbm_mph_finish(mph, sums, &h) == RBM_OK && h.n_kept + h.rejected[0] == 70001);
    /* Each bundle weighs 1 - 1/x^4, and those from x = 2 to 3 are in the bin. */
    const double all = 64 - 4 * M_PI - (M_PI / 4 - (M_PI / 2 + 1) / 16);
    CHECK(fabs(probability - M_PI * (5 - 1.0 / 4 + 1.0 / 9) / all) < 0.006);
    CHECK(rbm_mph_add(mph, rbm_mph_blocks(mph), sums) == RBM_ERROR_ARGUMENT);
    CHECK(rbm_mph_add(mph, 0, sums) == RBM_OK && rbm_mph_finish(mph, sums, &h) == RBM_ERROR_BLOCKS);
    CHECK(rbm_mph_add(mph, 0, NULL) == RBM_ERROR_ARGUMENT && rbm_mph_add(NULL, 0, sums));
    rbm_mph_destroy(mph);
    free(sums);

    CHECK(rbm_mph_create(lens, &options, 1, (double[]){2, 1}, &mph) == RBM_ERROR_BINS && !mph);
    CHECK(rbm_mph_create(lens, &options, 1, (double[]){1, INFINITY}, &mph) == RBM_ERROR_BINS);
    CHECK(rbm_mph_create(NULL, &options, 1, (double[]){1, 2}, &mph) == RBM_ERROR_ARGUMENT);
    options = rbm_mph_defaults();
    CHECK(rbm_mph_create(lens, &options, 1, (double[]){1, 2}, &mph) == RBM_ERROR_FIELD);
}

static void test_map_has_both_images(const rbm_lens *lens) {
    const rbm_pixels pixels = {0.475, 1.475, -0.225, 0.275, 20, 10};
    rbm_map *map;
    double mu[10][20];
    CHECK(rbm_map_create(lens, &pixels, 1, NULL, &map) == RBM_OK);
    const int64_t size = rbm_map_size(map);
    uint64_t *sums = calloc(2 * (size_t)size, sizeof *sums);
    for (int64_t block = 0; block < rbm_map_blocks(map); block++)
        CHECK(rbm_map_add(map, block, sums + block % 2 * size) == RBM_OK);
    CHECK(rbm_map_finish(map, 2, sums, mu[0]) == RBM_OK);
    CHECK(fabs(mu[4][10] - both_images(1)) < 5e-3);
    CHECK(rbm_map_add(map, 0, sums) == RBM_OK &&
          rbm_map_finish(map, 2, sums, mu[0]) == RBM_ERROR_BLOCKS);
    CHECK(rbm_map_add(map, -1, sums) && rbm_map_finish(map, 0, sums, mu[0]));
    rbm_map_destroy(map);
    free(sums);

    rbm_lens *singular;
    CHECK(rbm_sheet_create(0.5, 0.5, 0, &singular) == RBM_OK);
    CHECK(rbm_map_create(singular, &pixels, 1, NULL, &map) == RBM_ERROR_SINGULAR && !map);
    rbm_lens_destroy(singular);
    CHECK(rbm_map_create(lens, &pixels, NAN, NULL, &map) == RBM_ERROR_ARGUMENT);
    CHECK(rbm_map_create(lens, NULL, 1, NULL, &map) == RBM_ERROR_ARGUMENT);
    CHECK(rbm_map_create(lens, &pixels, 1, (double[]){0, 1, 1, 0}, &map) == RBM_ERROR_FIELD);
    CHECK(rbm_map_create(lens, &pixels, 1, (double[]){0, 1e30, 0, 1}, &map) == RBM_ERROR_PIXELS);
}

static void test_finder_has_both_images_in_order(const rbm_lens *lens) {
    enum { COUNT = 4200 };
    static double sources[COUNT][2], total[COUNT], mu[COUNT][3];
    static int kind[COUNT][3], complete[COUNT];
    scatter(sources[0], 2 * COUNT, 5);
    rbm_finder *finder;
    CHECK(rbm_finder_create(lens, COUNT, sources[0], 0, &finder) == RBM_OK);
    rbm_image_results results = {total, complete, NULL, 3, NULL, mu[0], kind[0]};
    for (int64_t block = 0; block < rbm_finder_blocks(finder); block++)
        CHECK(rbm_finder_search(finder, block, &results) == RBM_OK);
    int right = 0;
    for (int i = 0; i < COUNT; i++)
        right += fabs(total[i] / both_images(hypot(sources[i][0], sources[i][1])) - 1) < 1e-10 &&
                 fabs(mu[i][0] + mu[i][1] - 1) < 1e-9 && complete[i] && kind[i][0] == RBM_MINIMUM &&
                 kind[i][1] == RBM_SADDLE && kind[i][2] == RBM_NO_IMAGE;
    CHECK(right == COUNT);
    results.max_images = 0;
    CHECK(rbm_finder_search(finder, 0, &results) && rbm_finder_search(finder, 0, NULL));
    rbm_finder_destroy(finder);

    CHECK(rbm_finder_create(lens, 1, (double[]){NAN, 0}, 0, &finder) == RBM_ERROR_POSITION);
    CHECK(rbm_finder_create(lens, 1, sources[0], 1, &finder) == RBM_ERROR_ARGUMENT && !finder);
    CHECK(rbm_finder_create(lens, 0, NULL, 0, &finder) == RBM_OK && !rbm_finder_blocks(finder));
    rbm_finder_destroy(finder);
}

void test_blocks(void) {
    rbm_lens *lens;
    CHECK(rbm_points_create(1, (double[]){0, 0}, NULL, 0, 0, &lens) == RBM_OK);
    test_histogram_has_the_areas_between_two_rings(lens);
    test_map_has_both_images(lens);
    test_finder_has_both_images_in_order(lens);
    rbm_lens_destroy(lens);
}
