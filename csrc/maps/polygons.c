/* Inverse polygon mapping: tile the image plane with fans, and split each until it is nearly
 * affine, or too faint to matter, or cannot reach the map. */
#include "allocate.h"
#include "kernels/kernels.h"
#include "maps/map.h"
#include "tracing/tracer.h"

/* A whole tile is the fan of level 0, so the cells of BASE_LEVEL are the lattice's own. */
enum {
    BASE_LEVEL = 4,
    LEVELS = BASE_LEVEL + 12,
    SPLIT_AT_ONCE = 1024,
    NEW_RAYS = 16,
    TILES_A_TASK = 16
};

/* The estimated error allowed to a fan at one cell to a pixel, tuned for a median pixel error of
 * 5e-4. It grows with the fan's density up to a limit, since a pixel averages over many bright
 * fans, while faint ones cover pixels whole. */
static const double for_faintest = 0.0003, per_density = 0.06;
static const double for_bright = 0.018, for_critical = 0.006;
/* Where lensing is weak, the same error would show as a magnification below 1. */
static const double for_weak = 0.003;
/* A fan is dropped if a lens hidden in it could put no more than this squared on the map. */
static const double negligible = 3e-4;

typedef struct {
    rbm_fan fans[4 * SPLIT_AT_ONCE];
    rbm_fan_shape shapes[4 * SPLIT_AT_ONCE];
    int32_t drawn[4 * SPLIT_AT_ONCE], split[4 * SPLIT_AT_ONCE];
} fan_level;

typedef struct {
    fan_level *levels[LEVELS];
    double (*points)[2]; /* of the image plane, until they are traced to pixels */
    int64_t traced;
} workspace;

typedef struct {
    rbm_tracer tracer;
    const rbm_team *team;
    const rbm_lattice *lattice;
    const rbm_pixels *pixels;
    const rbm_canvas *canvases;
    int64_t n_canvases, first, end, task_size;
    workspace *workspaces;
    double per_pixel[2], cell[2]; /* a lattice cell's sides */
    double cell_area, cell_side;  /* its area and its side, in pixels */
} job;

static const int rim[RBM_RIM + 1][2] = {{-1, -1}, {0, -1}, {1, -1}, {1, 0}, {1, 1},
                                        {0, 1},   {-1, 1}, {-1, 0}, {0, 0}};

/* The rays that a split adds, on a 5 by 5 grid, a quarter at a time. */
static const int added[NEW_RAYS][2] = {{1, 0}, {0, 1}, {1, 1}, {2, 1}, {3, 0}, {3, 1},
                                       {4, 1}, {3, 2}, {1, 2}, {0, 3}, {1, 3}, {1, 4},
                                       {2, 3}, {3, 3}, {4, 3}, {3, 4}};

/* The side of a level's cells, in those of the lattice. */
static double scale_of(int level) { return ldexp(1, BASE_LEVEL - level); }

static rbm_status trace_points(const job *self, int worker, int64_t count) {
    const rbm_tracer *tracer = &self->tracer;
    rbm_batch *batch = &tracer->batches[worker];
    const rbm_rays rays = batch->bundles.centres;
    const double x_min = self->pixels->x_min, y_min = self->pixels->y_min,
                 per_x = self->per_pixel[0], per_y = self->per_pixel[1];
    const int64_t most = rbm_min(tracer->batch_size, tracer->task_size);
    self->workspaces[worker].traced += count;
    for (int64_t first = 0; first < count; first += most) {
        double (*points)[2] = self->workspaces[worker].points + first;
        const int64_t some = rbm_min(most, count - first);
        for (int64_t i = 0; i < some; i++)
            rays.x[i] = points[i][0], rays.y[i] = points[i][1];
        rbm_status status = rbm_team_poll(self->team, worker);
        if (status != RBM_OK || (status = rbm_tracer_run(tracer, batch, some)) != RBM_OK)
            return status;
        for (int64_t i = 0; i < some; i++) {
            points[i][0] = (rays.x[i] - rays.alpha_x[i] - x_min) * per_x;
            points[i][1] = (rays.y[i] - rays.alpha_y[i] - y_min) * per_y;
        }
    }
    return RBM_OK;
}

typedef enum { DROP, DRAW, SPLIT } action;

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

static inline action choose_action(const job *self, const rbm_fan *fan, const rbm_fan_shape *shape,
                                   int level, double scale) {
    const double *region = self->lattice->region, flux = 4 * self->cell_area * scale * scale;
    /* How far the fan's centre is inside the region, in its cells; the fan reaches one further. */
    const double depth =
        -larger(larger(region[0] - fan->centre[0], fan->centre[0] - region[1]) * self->cell[1],
                larger(region[2] - fan->centre[1], fan->centre[1] - region[3]) * self->cell[0]);
    const double one_cell = self->cell[0] * self->cell[1] * scale;
    if (depth <= -one_cell)
        return DROP;
    if (!(shape->area + shape->bend < 1e18)) /* A ray has hit a lens, or all but. */
        return level < BASE_LEVEL + 6 ? SPLIT : DROP;

    const double gap = larger(larger(-shape->high[0], shape->low[0] - (double)self->pixels->nx),
                              larger(-shape->high[1], shape->low[1] - (double)self->pixels->ny));
    /* A lens of mass m inside would bend the fan by about m / side,
     * and put a flux of m^2 / gap^4 on the map. */
    if (gap > shape->bend &&
        gap * gap * gap * gap * negligible * negligible > shape->bend * shape->bend * flux / 4)
        return DROP;
    if (depth < one_cell * (1 - 1e-9))
        return level < BASE_LEVEL + 5 ? SPLIT : depth > 0 ? DRAW : DROP;

    /* Flux is misplaced by a share of the bend, against a pixel or the fan's own width. */
    const double length = larger(shape->high[0] - shape->low[0], shape->high[1] - shape->low[1]);
    const double density = flux < shape->area ? flux / shape->area : 1;
    const bool faint = density < 0.1, critical = shape->folded && !faint;
    const bool weak = fabs(flux - shape->area) < 0.03 * flux;
    const double error = density * shape->bend / larger(1, shape->area / (2 * length + 1e-300));
    const double allowed =
        self->cell_side * smaller(for_faintest + per_density * density, critical ? for_critical
                                                                        : weak   ? for_weak
                                                                                 : for_bright);
    const int coarsest = faint ? 0 : BASE_LEVEL + critical;
    if (level < LEVELS - 1 && (level < coarsest || error > allowed))
        return SPLIT;
    return gap > 0 ? DROP : DRAW;
}

static void make_children(const job *self, const rbm_fan *parent, double (*points)[2], double scale,
                          rbm_fan *children) {
    double x[5][5], y[5][5];
    _Pragma("GCC unroll 9") for (int k = 0; k <= RBM_RIM; k++) {
        x[2 + 2 * rim[k][1]][2 + 2 * rim[k][0]] = parent->x[k];
        y[2 + 2 * rim[k][1]][2 + 2 * rim[k][0]] = parent->y[k];
    }
    _Pragma("GCC unroll 16") for (int k = 0; k < NEW_RAYS; k++) {
        x[added[k][1]][added[k][0]] = points[k][0];
        y[added[k][1]][added[k][0]] = points[k][1];
    }
    _Pragma("GCC unroll 4") for (int c = 0; c < 4; c++) {
        const int i = 1 + c % 2 * 2, j = 1 + c / 2 * 2;
        children[c].centre[0] = parent->centre[0] + (i - 2) * scale * self->cell[0];
        children[c].centre[1] = parent->centre[1] + (j - 2) * scale * self->cell[1];
        _Pragma("GCC unroll 9") for (int k = 0; k <= RBM_RIM; k++) {
            children[c].x[k] = x[j + rim[k][1]][i + rim[k][0]];
            children[c].y[k] = y[j + rim[k][1]][i + rim[k][0]];
        }
    }
}

static fan_level *level_of(workspace *space, int level) {
    if (!space->levels[level])
        space->levels[level] = rbm_allocate(1, sizeof(fan_level));
    return space->levels[level];
}

/* Draws, drops or splits the first `count` fans of a level. */
static rbm_status process_level(const job *self, int worker, int level, int64_t count) {
    const rbm_kernels *kernels = self->tracer.lens->kernels;
    workspace *space = &self->workspaces[worker];
    fan_level *current = space->levels[level];
    const double scale = scale_of(level), half_x = scale / 2 * self->cell[0],
                 half_y = scale / 2 * self->cell[1];
    int64_t n_drawn = 0, n_split = 0;
    kernels->measure_fans(current->fans, count, current->shapes);
    for (int32_t i = 0; i < count; i++) {
        const action chosen =
            choose_action(self, current->fans + i, current->shapes + i, level, scale);
        current->drawn[n_drawn] = current->split[n_split] = i;
        n_drawn += chosen == DRAW;
        n_split += chosen == SPLIT;
    }
    kernels->draw_fans(current->fans, current->shapes, current->drawn, n_drawn,
                       4 * self->cell_area * scale * scale,
                       self->canvases + worker % self->n_canvases);

    rbm_status status = !n_split || level_of(space, level + 1) ? RBM_OK : RBM_ERROR_MEMORY;
    for (int64_t first = 0; first < n_split && status == RBM_OK; first += SPLIT_AT_ONCE) {
        const int64_t some = rbm_min(SPLIT_AT_ONCE, n_split - first);
        for (int64_t i = 0; i < some; i++) {
            const double x = current->fans[current->split[first + i]].centre[0],
                         y = current->fans[current->split[first + i]].centre[1];
            _Pragma("GCC unroll 16") for (int k = 0; k < NEW_RAYS; k++) {
                space->points[NEW_RAYS * i + k][0] = x + (added[k][0] - 2) * half_x;
                space->points[NEW_RAYS * i + k][1] = y + (added[k][1] - 2) * half_y;
            }
        }
        if ((status = trace_points(self, worker, NEW_RAYS * some)) != RBM_OK)
            break;
        for (int64_t i = 0; i < some; i++)
            make_children(self, current->fans + current->split[first + i],
                          space->points + NEW_RAYS * i, scale / 2,
                          space->levels[level + 1]->fans + 4 * i);
        status = process_level(self, worker, level + 1, 4 * some);
    }
    return status;
}

static rbm_status tile_task(void *context, int64_t task, int worker) {
    const job *self = context;
    workspace *space = &self->workspaces[worker];
    if (!space->points)
        space->points = rbm_allocate(NEW_RAYS * SPLIT_AT_ONCE, sizeof *space->points);
    fan_level *top = level_of(space, 0);
    if (!space->points || !top)
        return RBM_ERROR_MEMORY;
    const int64_t first = self->first + task * self->task_size;
    const int64_t count = rbm_min(self->task_size, self->end - first) / RBM_TILE;
    for (int64_t i = 0, tile = 0, ij[2]; i < count; i++) {
        rbm_lattice_locate(self->lattice, first + i * RBM_TILE, &tile, ij);
        for (int axis = 0; axis < 2; axis++) {
            top->fans[i].centre[axis] =
                self->lattice->origin[axis] + ((double)ij[axis] + scale_of(0)) * self->cell[axis];
            for (int k = 0; k <= RBM_RIM; k++)
                space->points[(RBM_RIM + 1) * i + k][axis] =
                    top->fans[i].centre[axis] + rim[k][axis] * scale_of(0) * self->cell[axis];
        }
    }
    rbm_status status = trace_points(self, worker, (RBM_RIM + 1) * count);
    for (int64_t i = 0; i < count; i++)
        for (int k = 0; k <= RBM_RIM; k++) {
            top->fans[i].x[k] = space->points[(RBM_RIM + 1) * i + k][0];
            top->fans[i].y[k] = space->points[(RBM_RIM + 1) * i + k][1];
        }
    return status == RBM_OK ? process_level(self, worker, 0, count) : status;
}

rbm_status rbm_map_polygons(const rbm_lens *lens, const rbm_lattice *lattice, int64_t first,
                            int64_t end, const rbm_pixels *p, int64_t n_canvases, int n_parities,
                            int64_t *sums, int64_t *traced, const rbm_team *team) {
    job self = {
        .team = team,
        .lattice = lattice,
        .pixels = p,
        .first = first,
        .end = end,
        .task_size = TILES_A_TASK * RBM_TILE,
        .per_pixel = {(double)p->nx / (p->x_max - p->x_min), (double)p->ny / (p->y_max - p->y_min)},
        .cell = {lattice->step[0][0], lattice->step[1][1]}};
    self.cell_area = self.cell[0] * self.per_pixel[0] * self.cell[1] * self.per_pixel[1];
    self.cell_side = sqrt(self.cell_area);
    const int64_t tasks = rbm_divide_up(end - first, self.task_size);
    const int workers = rbm_team_workers(team, tasks);
    const int64_t size = (p->ny + 2) * (p->nx + 2 * RBM_CANVAS_SIDES);
    rbm_canvas *canvases = rbm_allocate(n_canvases, sizeof *canvases);
    workspace *workspaces = rbm_allocate(workers, sizeof *workspaces);
    rbm_status status =
        rbm_tracer_open(&self.tracer, lens, 0, 0, NEW_RAYS * SPLIT_AT_ONCE, workers);
    if (status == RBM_OK && canvases && workspaces) {
        for (int64_t i = 0; i < n_canvases; i++, sums += n_parities * size)
            canvases[i] = (rbm_canvas){
                p->nx, p->ny, {sums, sums + (n_parities - 1) * size}, workers > n_canvases};
        for (int i = 0; i < workers; i++)
            workspaces[i] = (workspace){0};
        self.canvases = canvases;
        self.n_canvases = n_canvases;
        self.workspaces = workspaces;
        status = rbm_team_run(team, tasks, tile_task, &self);
        for (int i = 0; i < workers; i++) {
            *traced += workspaces[i].traced;
            rbm_free(workspaces[i].points);
            for (int level = 0; level < LEVELS; level++)
                rbm_free(workspaces[i].levels[level]);
        }
    } else {
        status = RBM_ERROR_MEMORY;
    }
    rbm_tracer_close(&self.tracer);
    rbm_free(canvases);
    rbm_free(workspaces);
    return status;
}
