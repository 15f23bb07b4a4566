/* Traces bundles from the host's own OpenMP loop, and prints x, y and mu for each.
 *
 *     cc -fopenmp host.c $(fastrbm config --cflags --libs) -o host
 */
#include <stdio.h>

#include <fastrbm.h>

enum { SIDE = 64 };

int main(void) {
    const double positions[] = {0, 0, 2, 1}, masses[] = {1, 0.5};
    static double centres[SIDE][SIDE][2], mu[SIDE][SIDE];

    rbm_lens *lens;
    rbm_status status = rbm_points_create(2, positions, masses, 0, 0, &lens);
    if (status == RBM_OK) {
#pragma omp parallel for reduction(max : status)
        for (int row = 0; row < SIDE; row++) {
            for (int column = 0; column < SIDE; column++) {
                centres[row][column][0] = (column - 31.5) / 4;
                centres[row][column][1] = (row - 31.5) / 4;
            }
            rbm_bundle_results results = {.mu = mu[row]};
            rbm_status traced =
                rbm_lens_trace_bundles(lens, SIDE, centres[row][0], 0.01, 8, &results);
            status = traced > status ? traced : status;
        }
    }
    rbm_lens_destroy(lens);
    if (status != RBM_OK) {
        fprintf(stderr, "fastrbm %s: %s\n", rbm_version(), rbm_status_text(status));
        return 1;
    }
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++)
            printf("%g %g %.17g\n", centres[row][column][0], centres[row][column][1],
                   mu[row][column]);
    return 0;
}
