/* Square cells of the image plane, each with a linear map and a bound on its error. */
#ifndef RBM_CELLS_H
#define RBM_CELLS_H

#include "images/probe.h"

typedef enum rbm_cell_kind {
    RBM_CELL_UNRESOLVED, /* too near to a centre, or too wide to be trusted */
    RBM_CELL_CURVED,     /* its Jacobian varies too much, as across a critical curve */
    RBM_CELL_REGULAR,    /* mapped one to one */
    /* The rest cannot be split. */
    RBM_CELL_SINGULAR, /* holds a cusp of the density, which may hide a maximum */
    RBM_CELL_CRITICAL  /* so near to a critical curve that rounding hides on which side */
} rbm_cell_kind;

typedef struct rbm_cell {
    rbm_sample middle;
    double half;
    double error;           /* outside cores, the cell lands within this of its linear map */
    double variation;       /* the largest |J^-1 (J' - J)| for the Jacobian J' at a corner */
    double change;          /* the largest |J' - J| */
    double least_change;    /* among its ancestors */
    rbm_matrix slope[2];    /* of the Jacobian, along x and y */
    double determinant[4];  /* at the corners, anticlockwise from the lower left */
    const int32_t *centres; /* those that are near */
    int32_t n_centres;
    int32_t stalls; /* generations since `change` last fell to a new low, as across a jump */
    rbm_cell_kind kind;
} rbm_cell;

/* Splits cells, and owns the lists of centres that its children point to. */
typedef struct rbm_splitter {
    rbm_probe *probe;
    rbm_list samples;
    rbm_list blocks;
    int32_t *free_room;
    int64_t n_free;
} rbm_splitter;

rbm_status rbm_cell_root(rbm_splitter *splitter, rbm_cell *root);

/* Writes four children for each parent, of which those that lie within a core have half = 0. */
rbm_status rbm_cells_split(rbm_splitter *splitter, const rbm_cell *const *parents, int64_t count,
                           rbm_cell *children);

void rbm_splitter_free(rbm_splitter *splitter);

/* Where a cell may land: within four strips about its middle. */
typedef struct rbm_footprint {
    double x, y;
    rbm_matrix jacobian;
    double reach[4];
} rbm_footprint;

static inline rbm_footprint rbm_footprint_of(const rbm_cell *cell) {
    const rbm_matrix m = cell->middle.jacobian;
    const double e = cell->error, across = cell->half * fabs(rbm_determinant(m));
    return (rbm_footprint){cell->middle.source_x,
                           cell->middle.source_y,
                           m,
                           {cell->half * (fabs(m.xx) + fabs(m.xy)) + e,
                            cell->half * (fabs(m.yx) + fabs(m.yy)) + e,
                            across + e * sqrt(m.yy * m.yy + m.xy * m.xy),
                            across + e * sqrt(m.xx * m.xx + m.yx * m.yx)}};
}

/* A footprint that is not a number misses nothing. */
static inline bool rbm_misses_point(const rbm_footprint *f, const double at[2]) {
    const double dx = at[0] - f->x, dy = at[1] - f->y;
    return (fabs(dx) > f->reach[0]) | (fabs(dy) > f->reach[1]) |
           (fabs(f->jacobian.yy * dx - f->jacobian.xy * dy) > f->reach[2]) |
           (fabs(f->jacobian.xx * dy - f->jacobian.yx * dx) > f->reach[3]);
}

static inline bool rbm_misses_box(rbm_footprint f, const double centre[2], const double half[2]) {
    f.reach[0] += half[0];
    f.reach[1] += half[1];
    f.reach[2] += fabs(f.jacobian.yy) * half[0] + fabs(f.jacobian.xy) * half[1];
    f.reach[3] += fabs(f.jacobian.yx) * half[0] + fabs(f.jacobian.xx) * half[1];
    return rbm_misses_point(&f, centre);
}

/* Which cells are of use, those that may land within `half` of `centre`, and which are split. */
typedef struct rbm_refinement {
    const double *centre, *half;
    bool (*wants_split)(const rbm_cell *cell, const void *context); /* NULL for none */
    const void *context;
    int64_t most; /* cells, beyond which none is split */
} rbm_refinement;

/* Appends to `out` the descendants of `cells` that are of use and are not split. */
rbm_status rbm_cells_refine(rbm_splitter *splitter, const rbm_cell *cells, int64_t count,
                            const rbm_refinement *refinement, rbm_list *out);

#endif
