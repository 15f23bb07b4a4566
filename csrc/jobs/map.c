/* A polygon map, for a host that drives the blocks itself. */
#include "float_mode.h"
#include "jobs/marks.h"
#include "lenses/outline.h"
#include "maps/planning.h"

struct rbm_map {
    rbm_lens *lens;
    rbm_polygon_plan plan;
    rbm_list tiles;
};

static int64_t n_cells(const rbm_map *map) {
    const rbm_lattice *lattice = &map->plan.lattice;
    return lattice->n_tiles ? lattice->tiles[lattice->n_tiles - 1].end : 0;
}

static rbm_status choose_region(const rbm_map_planner *planner, bool bounded, const double *given,
                                double region[4]) {
    const rbm_pixels *p = &planner->pixels;
    if (given) {
        memcpy(region, given, 4 * sizeof *region);
        return rbm_pixels_valid(&(rbm_pixels){given[0], given[1], given[2], given[3], 1, 1})
                   ? RBM_OK
                   : RBM_ERROR_FIELD;
    }
    if (!bounded)
        return RBM_ERROR_LENS;
    const double centre[2] = {(p->x_min + p->x_max) / 2, (p->y_min + p->y_max) / 2},
                 half[2] = {(p->x_max - p->x_min) * (0.5 + 1 / (double)p->nx),
                            (p->y_max - p->y_min) * (0.5 + 1 / (double)p->ny)};
    double low[2], high[2], inverse[2][2];
    const rbm_status status =
        rbm_enclose_images(&planner->bounds, centre, half, low, high, inverse);
    if (status != RBM_OK)
        return status;
    memcpy(region, (double[]){low[0], high[0], low[1], high[1]}, 4 * sizeof *region);
    return rbm_shrink_region(planner, region);
}

/* fastrbm/maps/polygons.py lays the same lattice. */
static rbm_status plan(rbm_map *self, const rbm_pixels *p, double rays_per_pixel,
                       const double *region) {
    rbm_outline outline;
    rbm_status status = rbm_lens_outline(self->lens, NULL, &outline);
    if (status != RBM_OK || outline.torn)
        return outline.torn ? RBM_ERROR_LENS : status;
    double (*h)[2] = outline.bounds.hessian;
    const double det = (1 - h[0][0]) * (1 - h[1][1]) - h[0][1] * h[1][0];
    const double wide = (p->x_max - p->x_min) / (double)p->nx / sqrt(rays_per_pixel),
                 high = (p->y_max - p->y_min) / (double)p->ny / sqrt(rays_per_pixel);
    self->plan = (rbm_polygon_plan){
        {.origin = {p->x_min + 0.2360679775 * wide, p->y_min + 0.4142135624 * high},
         .step = {{wide, 0}, {0, high}}},
        *p,
        outline.widest_cell,
        fmin(fmax(1 / fabs(det), 0.2), 5)};
    rbm_lattice *lattice = &self->plan.lattice;
    const rbm_map_planner planner = {self->lens, outline.bounds, *p, NULL};
    status = choose_region(&planner, outline.bounded, region, lattice->region);
    if (status == RBM_OK)
        status = rbm_lay_tiles(&planner, lattice, RBM_ROOT_SIDE, &self->tiles);
    lattice->tiles = self->tiles.items;
    lattice->n_tiles = self->tiles.count;
    return status;
}

static rbm_status create(const rbm_lens *lens, const rbm_pixels *pixels, double rays_per_pixel,
                         const double *region, rbm_map **map) {
    if (!map)
        return RBM_ERROR_ARGUMENT;
    *map = NULL;
    if (!lens || !rbm_pixels_valid(pixels) || rbm_max(pixels->nx, pixels->ny) > 10000000 ||
        !(rays_per_pixel >= 0.01 && rays_per_pixel <= 1e9))
        return RBM_ERROR_ARGUMENT;
    rbm_map *self = rbm_allocate(1, sizeof *self);
    if (!self)
        return RBM_ERROR_MEMORY;
    *self = (rbm_map){.lens = rbm_lens_retain(lens)};
    const rbm_status status = plan(self, pixels, rays_per_pixel, region);
    if (status == RBM_OK)
        *map = self;
    else
        rbm_map_destroy(self);
    return status;
}

rbm_status rbm_map_create(const rbm_lens *lens, const rbm_pixels *pixels, double rays_per_pixel,
                          const double *region, rbm_map **map) {
    RBM_RETURN_IN_DEFAULT_MODE(create(lens, pixels, rays_per_pixel, region, map));
}

int64_t rbm_map_blocks(const rbm_map *map) {
    return map ? rbm_divide_up(n_cells(map), rbm_polygon_task_size(&map->plan.lattice)) : 0;
}

/* A canvas, and then the blocks' marks. */
int64_t rbm_map_size(const rbm_map *map) {
    return map ? rbm_canvas_size(map->plan.pixels.nx, map->plan.pixels.ny) + 1 : 0;
}

static rbm_canvases canvas_of(const rbm_map *map, uint64_t *sums) {
    return (rbm_canvases){1, 1, map->plan.pixels.nx, map->plan.pixels.ny, sums};
}

rbm_status rbm_map_add(const rbm_map *map, int64_t block, uint64_t *sums) {
    if (!sums || block < 0 || block >= rbm_map_blocks(map))
        return RBM_ERROR_ARGUMENT;
    const int64_t size = rbm_polygon_task_size(&map->plan.lattice);
    const rbm_canvases own = canvas_of(map, sums);
    const rbm_status status =
        rbm_map_polygons(map->lens, &map->plan, block * size,
                         rbm_min((block + 1) * size, n_cells(map)), &own, &(int64_t){0}, NULL);
    if (status == RBM_OK)
        sums[rbm_map_size(map) - 1] += rbm_block_mark(block);
    return status;
}

static rbm_status finish(const rbm_map *map, int64_t n_sums, uint64_t *sums, double *mu) {
    if (!map || n_sums < 1 || !sums || !mu)
        return RBM_ERROR_ARGUMENT;
    const int64_t size = rbm_map_size(map);
    for (uint64_t *part = sums + size; part < sums + n_sums * size; part += size)
        for (int64_t i = 0; i < size; i++)
            sums[i] += part[i], part[i] = 0;
    if (sums[size - 1] != rbm_all_marks(rbm_map_blocks(map)))
        return RBM_ERROR_BLOCKS;
    const rbm_canvases all = canvas_of(map, sums);
    return rbm_canvases_finish(&all, mu, NULL) == RBM_OK ? RBM_OK : RBM_ERROR_PIXELS;
}

rbm_status rbm_map_finish(const rbm_map *map, int64_t n_sums, uint64_t *sums, double *mu) {
    RBM_RETURN_IN_DEFAULT_MODE(finish(map, n_sums, sums, mu));
}

void rbm_map_destroy(rbm_map *map) {
    if (map) {
        rbm_lens_destroy(map->lens);
        rbm_list_free(&map->tiles);
    }
    rbm_free(map);
}
