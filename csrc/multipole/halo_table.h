/* Where all rays fall in one square, its series and near lists are worth making once and keeping.
 */
#ifndef RBM_HALO_TABLE_H
#define RBM_HALO_TABLE_H

#include "list.h"
#include "team.h"
#include "types/halo_table.h"
#include "types/multipole.h"

enum { RBM_TABLE_STRIPS = 4, RBM_TABLE_PARTS = RBM_TABLE_STRIPS * RBM_TABLE_STRIPS };

typedef struct rbm_halo_store {
    rbm_halo_table table;
    rbm_list lists[RBM_TABLE_PARTS]; /* what the cells point into */
} rbm_halo_store;

/* `tree` has multipoles, and only truncated halos. `store` must be zero, and be freed in any case.
 */
rbm_status rbm_halo_table_build(const rbm_tree *tree, double period, double kappa,
                                const rbm_team *team, rbm_halo_store *store);
void rbm_halo_table_free(rbm_halo_store *store);

#endif
