/* The three jobs from a host's own OpenMP loop, through the public library. */
#include <omp.h>
#include <stdlib.h>

#include <fastrbm.h>

void histogram(const rbm_lens *lens, double half_width, int64_t n_bins, const double *edges,
               double *probability) {
    rbm_mph_options options = rbm_mph_defaults();
    options.half_width[0] = options.half_width[1] = half_width;
    options.n_bundles = 4000000;
    options.seed = 1;
    rbm_mph *mph;
    rbm_mph_create(lens, &options, n_bins, edges, &mph);
    const int64_t size = rbm_mph_size(mph);
    double *sums = calloc(size, sizeof *sums);
#pragma omp parallel for schedule(dynamic) reduction(+ : sums[ : size])
    for (int64_t block = 0; block < rbm_mph_blocks(mph); block++)
        rbm_mph_add(mph, block, sums);
    rbm_mph_finish(mph, sums, &(rbm_mph_results){.probability = probability});
    rbm_mph_destroy(mph);
    free(sums);
}

void polygons(const rbm_lens *lens, double half_width, double *mu) {
    rbm_map *map;
    rbm_map_create(lens,
                   &(rbm_pixels){-half_width, half_width, -half_width, half_width, 1000, 1000}, 1,
                   NULL, &map);
    const int64_t size = rbm_map_size(map), threads = omp_get_max_threads();
    uint64_t *sums = calloc(threads * size, sizeof *sums);
#pragma omp parallel for schedule(dynamic)
    for (int64_t block = 0; block < rbm_map_blocks(map); block++)
        rbm_map_add(map, block, sums + omp_get_thread_num() * size);
    rbm_map_finish(map, threads, sums, mu);
    rbm_map_destroy(map);
    free(sums);
}

void totals(const rbm_lens *lens, int64_t count, const double *sources, double *mu) {
    rbm_finder *finder;
    rbm_finder_create(lens, count, sources, 1e-4, &finder);
#pragma omp parallel for schedule(dynamic)
    for (int64_t block = 0; block < rbm_finder_blocks(finder); block++)
        rbm_finder_search(finder, block, &(rbm_image_results){.total_mu = mu});
    rbm_finder_destroy(finder);
}
