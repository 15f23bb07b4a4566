/* The jobs that only the Python package calls, so that the sanitizers see them too. */
#include "check.h"
#include "maps/map.h"
#include "tracing/survey.h"

static void test_survey_beyond_two_to_the_32_keeps_what_x_cut_leaves(double tol) {
    enum { WIDTH = RBM_ROW_BINS + 4 * RBM_ROW_PER_BIN };
    rbm_lens *lens;
    CHECK(rbm_points_create(1, (double[]){0, 0}, NULL, 0, tol, &lens) == RBM_OK);
    const int64_t block = rbm_task_size(lens, 8), first = (INT64_C(1) << 40) / block;
    const double edges[] = {1, 16.0 / 15, 2};
    rbm_survey survey = {
        {{0, 0}, {4, 4}, (first + 2) * block - 3, 0, 0, 7}, {2, 1, 1, 1, 2, edges}, 1e-4, 8};
    double rows[2][WIDTH];
    CHECK(rbm_survey_run(lens, &survey, first, 2, rows[0], NULL) == RBM_OK);
    for (int k = 0; k < 2; k++) {
        CHECK(rows[k][RBM_ROW_X_CUT] + rows[k][RBM_ROW_BINS + RBM_ROW_PER_BIN] ==
              (double)(block - 3 * k));
        CHECK(fabs(rows[k][RBM_ROW_X_CUT] / (double)block - M_PI / 16) < 0.03);
    }
    rbm_lens_destroy(lens);
}

static void test_sheet_packs_the_rays_of_four_pixels_into_one(void) {
    rbm_lens *lens;
    CHECK(rbm_sheet_create(0.5, 0, 0, &lens) == RBM_OK);
    const rbm_tile tiles[] = {{0, 0, 4096}, {64, 0, 5120}};
    const rbm_lattice lattice = {
        {1 / 32.0, 1 / 32.0}, {{1 / 16.0, 0}, {0, 1 / 16.0}}, {0, 5, 0, 9}, 2, tiles};
    uint64_t counts[2][3] = {{0}};
    CHECK(rbm_shoot(lens, &lattice, 0, 5120, &(rbm_pixels){0, 3, 0, 2, 3, 2}, counts[0], NULL) ==
          RBM_OK);
    CHECK(counts[0][0] == 1024 && counts[1][1] == 1024 && counts[0][2] == 512 && counts[1][2] == 0);
    rbm_lens_destroy(lens);
}

void test_jobs(void) {
    test_survey_beyond_two_to_the_32_keeps_what_x_cut_leaves(0);
    test_survey_beyond_two_to_the_32_keeps_what_x_cut_leaves(1e-9);
    test_sheet_packs_the_rays_of_four_pixels_into_one();
}
