/* The tree and the series of the fast multipole solver; multipole/tree.h has the method. */
#ifndef RBM_TYPES_MULTIPOLE_H
#define RBM_TYPES_MULTIPOLE_H

#include <math.h>

#include "types/catalogue.h"

enum { RBM_LEAF = 32, RBM_MAX_TERMS = 32, RBM_MAX_LEVELS = 32, RBM_RATIO_STEPS = 128 };

typedef struct rbm_circle {
    double x, y, radius;
} rbm_circle;

typedef struct rbm_box {
    double low[2], high[2];
} rbm_box;

/* Node j of level l holds lenses from j RBM_LEAF 4^l on, and its children are 4j to 4j + 3. */
typedef struct rbm_node {
    rbm_circle circle; /* around the middle of the box */
    double half_width, half_height;
    double max_einstein2; /* the largest squared Einstein radius */
    double extent;        /* the largest; 0 for point masses */
    int64_t first, count; /* of its lenses */
    int64_t child, n_children;
} rbm_node;

/* The sum of c[k] t^k. For a multipole, t = radius / (z - centre) and the sum is then divided by
 * z - centre. For a local expansion, t = (z - centre) / radius. */
typedef struct rbm_series {
    _Alignas(64) double re[RBM_MAX_TERMS], im[RBM_MAX_TERMS];
} rbm_series;

typedef struct rbm_local {
    rbm_series series;
    rbm_circle circle;
    int terms;          /* a whole number of packets; the rest are undefined */
    double deflections; /* a lower bound on the sum of m / d that it stands for */
    double shears;      /* and on the sum of m / d^2 */
} rbm_local;

typedef struct rbm_tree {
    rbm_catalogue lenses;
    const struct rbm_kernels *kernels;
    int64_t n_nodes; /* the last is the root */
    rbm_node *nodes;
    rbm_series *multipoles; /* NULL if `tol` is 0, which makes the tree a mere index */
    double tol, max_ratio;  /* series converge as powers of a ratio, which is kept below this */
    int terms;
    unsigned char terms_for[RBM_RATIO_STEPS + 1];
    double factorial[RBM_MAX_TERMS], per_factorial[RBM_MAX_TERMS];
    _Alignas(64) double binomial[RBM_MAX_TERMS][RBM_MAX_TERMS]; /* (k + l)! / (k! l!) */
} rbm_tree;

/* The interaction lists of a group of rays. Every lens is in exactly one of three places: the local
 * expansion, a node that is still too near, or the list to be summed directly. (Or it is outside
 * the aperture of every ray, and dropped.) */
typedef struct rbm_interactions {
    rbm_local local;       /* holds over the whole of each bundle */
    double centres_radius; /* the centres alone lie this near the middle */
    bool for_bundles;
    int64_t *nodes, n_nodes, node_capacity;
    int64_t in_nodes; /* the number of lenses that they hold */
    rbm_catalogue direct;
} rbm_interactions;

static inline int rbm_terms_for(const rbm_tree *tree, double ratio) {
    return tree->terms_for[(int)(ratio * RBM_RATIO_STEPS)];
}

static inline double rbm_per(double radius) { return radius > 0 ? 1 / radius : 0; }

static inline void rbm_box_include(rbm_box *box, const rbm_box *part) {
    for (int axis = 0; axis < 2; axis++) {
        box->low[axis] = part->low[axis] < box->low[axis] ? part->low[axis] : box->low[axis];
        box->high[axis] = part->high[axis] > box->high[axis] ? part->high[axis] : box->high[axis];
    }
}

/* The box about its middle, which is rounded, so each half side is the longer of the two. */
static inline rbm_node rbm_node_around(const rbm_box *box) {
    double middle[2], half[2];
    for (int axis = 0; axis < 2; axis++) {
        middle[axis] = (box->low[axis] + box->high[axis]) / 2;
        double below = middle[axis] - box->low[axis], above = box->high[axis] - middle[axis];
        half[axis] = below > above ? below : above;
    }
    double radius = sqrt(half[0] * half[0] + half[1] * half[1]);
    return (rbm_node){
        .circle = {middle[0], middle[1], radius}, .half_width = half[0], .half_height = half[1]};
}

#endif
