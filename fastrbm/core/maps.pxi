# Planning a map, finishing it, and laying sources on it.

cdef rbm_map_planner planner_of(Handle lens, bounds, grid) except *:
    cdef rbm_map_planner planner
    planner.lens, planner.bounds, planner.pixels = lens.lens, vars(bounds), pixels_of(grid)
    return planner


def shrink_region(Handle lens, bounds, grid, region, int threads):
    cdef OpenMPTeam team
    cdef rbm_status status
    cdef rbm_map_planner planner = planner_of(lens, bounds, grid)
    cdef double[4] sides = region
    planner.team = lens.init_team(&team, threads)
    with nogil:
        status = rbm_shrink_region(&planner, sides)
    check(status)
    return sides[0], sides[1], sides[2], sides[3]


def lay_tiles(Handle lens, bounds, grid, tiling, int64_t finest, int threads):
    """The bytes of the tiles for a `tiling` that has none yet."""
    cdef OpenMPTeam team
    cdef rbm_status status
    cdef rbm_map_planner planner = planner_of(lens, bounds, grid)
    cdef rbm_lattice lattice = lattice_of(tiling)
    cdef rbm_list tiles = rbm_list(NULL, 0, 0)
    planner.team = lens.init_team(&team, threads)
    with nogil:
        status = rbm_lay_tiles(&planner, &lattice, finest, &tiles)
    return taken_from(&tiles, sizeof(rbm_tile), status, "region")


def canvas_shape(grid):
    nx, ny = grid.n_pix
    return ny + rbm_tall_rows(ny) + 4, nx + 2 * <int>RBM_CANVAS_SIDES


cdef rbm_canvases canvases_of(sums, grid) except *:
    return rbm_canvases(
        sums.shape[0], sums.shape[1], grid.n_pix[0], grid.n_pix[1], <uint64_t *>data(sums))


def gather_canvases(sums, grid, int threads):
    cdef OpenMPTeam team
    cdef rbm_canvases canvases = canvases_of(sums, grid)
    init_team(&team, threads)
    team.polls = False  # The first canvas must hold everything, or a checkpoint would not.
    with nogil:
        rbm_canvases_gather(&canvases, &team.base)


def finish_canvases(sums, grid, maps, int threads):
    """Returns whether every pixel is within the range of the fixed point."""
    cdef OpenMPTeam team
    cdef rbm_status status
    cdef rbm_canvases canvases = canvases_of(sums, grid)
    cdef double *mu = data(maps)
    init_team(&team, threads)
    with nogil:
        status = rbm_canvases_finish(&canvases, mu, &team.base)
    return status != RBM_ERROR_ARGUMENT and not check(status)


def average_discs(sums, centres, radii, layers, means, int threads):
    cdef OpenMPTeam team
    cdef rbm_status status
    cdef rbm_discs discs = rbm_discs(
        sums.shape[1] - 2, len(sums), data(sums), len(means), len(radii), data(centres),
        data(radii), len(layers), data(layers), data(means))
    with nogil:
        status = rbm_average_discs(&discs, init_team(&team, threads))
    check(status)
