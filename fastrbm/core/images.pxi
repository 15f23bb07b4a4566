# The search for images and critical curves.

cdef rbm_search search_of(Handle lens, dict settings, centres) except *:
    cdef rbm_search search
    search.lens, search.source_ratio = lens.lens, settings["source_ratio"]
    search.middle, search.half = settings["middle"], settings["half"]
    search.focus = settings["focus"]
    search.widest, search.grading = settings["widest"], settings["grading"]
    search.step, search.n_rays = settings["step"], settings["n_rays"]
    search.noise, search.safety = settings["noise"], settings["safety"]
    search.rtol, search.one_task = settings["rtol"], False
    search.n_centres, search.centres = len(centres), <rbm_centre *>data(centres)
    return search


cdef taken_from(rbm_list *items, size_t size, rbm_status status, str name="sources"):
    """The list's bytes. It is freed, and then any failure is raised."""
    try:
        check(status, name)
        return bytearray((<char *>items.items)[:items.count * size] if items.count else b"")
    finally:
        rbm_list_free(items)


def find_cores(Handle lens, double step, centres, int threads):
    cdef OpenMPTeam team
    cdef rbm_status status
    cdef int64_t count = len(centres)
    cdef rbm_centre *out = <rbm_centre *>data(centres)
    with nogil:
        status = rbm_find_cores(lens.lens, step, count, out, lens.init_team(&team, threads))
    check(status)


def find_images(Handle lens, dict settings, centres, sources, totals, bint keep, int threads):
    """Fills `totals`, and gives the bytes of the images if it is to `keep` them."""
    cdef OpenMPTeam team
    cdef rbm_status status
    cdef rbm_search search = search_of(lens, settings, centres)
    cdef rbm_list images = rbm_list(NULL, 0, 0)
    cdef int64_t count = len(sources)
    cdef double *points = data(sources)
    cdef rbm_total *out = <rbm_total *>data(totals)
    with nogil:
        status = rbm_find_images(
            &search, count, points, out, &images if keep else NULL, lens.init_team(&team, threads))
    return taken_from(&images, sizeof(rbm_image), status)


def find_crossings(Handle lens, dict settings, centres, centre, half_width, int threads):
    cdef OpenMPTeam team
    cdef rbm_status status
    cdef rbm_search search = search_of(lens, settings, centres)
    cdef rbm_list crossings = rbm_list(NULL, 0, 0)
    cdef double[2] middle = centre
    cdef double[2] half = half_width
    with nogil:
        status = rbm_find_crossings(
            &search, middle, half, &crossings, lens.init_team(&team, threads))
    return taken_from(&crossings, sizeof(rbm_crossing), status)
