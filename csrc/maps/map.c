#include "maps/map.h"

static int64_t even_bits(uint64_t z) {
    z &= UINT64_C(0x5555555555555555);
    z = (z | z >> 1) & UINT64_C(0x3333333333333333);
    z = (z | z >> 2) & UINT64_C(0x0f0f0f0f0f0f0f0f);
    z = (z | z >> 4) & UINT64_C(0x00ff00ff00ff00ff);
    z = (z | z >> 8) & UINT64_C(0x0000ffff0000ffff);
    return (int64_t)((z | z >> 16) & UINT32_MAX);
}

void rbm_lattice_locate(const rbm_lattice *lattice, int64_t index, int64_t *tile, int64_t ij[2]) {
    const rbm_tile *tiles = lattice->tiles;
    int64_t low = *tile;
    for (int64_t high = lattice->n_tiles - 1; tiles[low].end <= index;) {
        int64_t middle = (low + 1 + high) / 2;
        if (middle > low + 1 && tiles[middle - 1].end > index)
            high = middle - 1;
        else
            low = middle;
    }
    *tile = low;
    uint64_t z = (uint64_t)(index - (low ? tiles[low - 1].end : 0));
    ij[0] = tiles[low].i + even_bits(z);
    ij[1] = tiles[low].j + even_bits(z >> 1);
}
