/* Puts neighbours on the sky next to each other in an array.
 *
 * Each run of 2^k points that starts at a multiple of 2^k becomes one cell of a k-d tree, cut at
 * the median of its longer side. The tree needs no pointers, and is balanced however the points
 * cluster. Checkpoints count blocks in this order, so a change to the cells needs a migration. */
#ifndef RBM_ORDER_H
#define RBM_ORDER_H

#include "team.h"

typedef struct rbm_point {
    double at[2];
    int64_t index;
} rbm_point;

/* Splits `count` points until the cells hold `cell`, a power of two. */
void rbm_order(rbm_point *points, int64_t count, int64_t cell);

/* Splits each run of `span` points into cells, leaving out those that miss `first` to `end`. */
rbm_status rbm_order_spans(rbm_point *points, int64_t count, int64_t span, int64_t cell,
                           int64_t first, int64_t end, const rbm_team *team);

#endif
