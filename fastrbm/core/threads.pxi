# The OpenMP threads that the C core borrows for one call, and the way back to Python's errors.

cdef extern from *:
    """
    #include <time.h>
    #ifdef _OPENMP
    #include <omp.h>
    #define FASTRBM_OPENMP 1
    #else
    #define FASTRBM_OPENMP 0
    #define omp_get_max_threads() 1
    #define omp_get_num_procs() 1
    #endif

    /* GCC's runtime waits for ever, in a forked child, for the threads of its parent's pool.
     * Clang's looks after itself. */
    static void release_thread_pool(void) {
    #if defined(_OPENMP) && !defined(__clang__) && __GNUC__ >= 9
        omp_pause_resource_all(omp_pause_soft);
    #endif
    }

    static double monotonic_seconds(void) {
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        return now.tv_sec + 1e-9 * now.tv_nsec;
    }

    /* An exception that a signal handler raises stays pending on the calling thread. */
    static int signal_handler_raised(void) {
        PyGILState_STATE gil = PyGILState_Ensure();
        int raised = PyErr_CheckSignals();
        PyGILState_Release(gil);
        return raised;
    }
    """
    bint FASTRBM_OPENMP
    int omp_get_max_threads() nogil
    int omp_get_num_procs() nogil
    unsigned long PyThread_get_thread_ident() nogil
    void release_thread_pool() nogil
    double monotonic_seconds() nogil
    bint signal_handler_raised() nogil

cdef double POLL_SECONDS = 0.05
# OpenMP ends the process when it cannot start a thread, so absurd requests are cut down.
cdef int OVERSUBSCRIBED = 64
# Python runs signal handlers on this thread alone, so the others never need to ask for the GIL.
cdef unsigned long main_thread = threading.main_thread().ident
cdef bint started_threads = False


def before_fork():
    if started_threads:
        release_thread_pool()


def after_fork():
    global main_thread
    main_thread = PyThread_get_thread_ident()


os.register_at_fork(before=before_fork, after_in_child=after_fork)


ctypedef struct OpenMPTeam:
    rbm_team base
    bint by_default, polls
    double next_poll
    rbm_status status


cdef int usable_threads(const OpenMPTeam *team) noexcept nogil:
    # The affinity is read now, since a scheduler or the host may have narrowed it since import.
    cdef int cpus = omp_get_num_procs()
    return min(team.base.size, cpus if team.by_default else max(cpus, OVERSUBSCRIBED))


cdef rbm_status poll(void *context, int worker) noexcept nogil:
    cdef OpenMPTeam *team = <OpenMPTeam *>context
    cdef double now
    if worker == 0 and team.polls and team.status == RBM_OK:
        now = monotonic_seconds()
        if now > team.next_poll:
            if team.next_poll and signal_handler_raised():
                team.status = RBM_ERROR_CANCELLED
            team.next_poll = now + POLL_SECONDS
    return team.status


cdef void run_task(
    OpenMPTeam *team, rbm_task task, void *job, int64_t index, int worker
) noexcept nogil:
    cdef rbm_status status
    if poll(team, worker) == RBM_OK:
        status = task(job, index, worker)
        if status != RBM_OK:
            team.status = status


cdef rbm_status run_tasks(void *context, int64_t count, rbm_task task, void *job) noexcept nogil:
    global started_threads
    cdef OpenMPTeam *team = <OpenMPTeam *>context
    cdef int64_t index
    cdef int workers = 1 if count < 2 else min(usable_threads(team), count)
    if workers == 1:
        for index in range(count):
            run_task(team, task, job, index, 0)
    else:
        started_threads = True
        for index in prange(count, schedule="dynamic", num_threads=workers):
            run_task(team, task, job, index, threadid())
    return team.status


cdef const rbm_team *init_team(OpenMPTeam *team, int threads) noexcept nogil:
    """Sets up a team of `threads`, or of OpenMP's default number if that is 0."""
    team.base.size = omp_get_max_threads() if threads == 0 or not FASTRBM_OPENMP else threads
    team.base.run = run_tasks
    team.base.poll = poll
    team.base.context = team
    team.by_default = threads == 0
    team.polls = PyThread_get_thread_ident() == main_thread
    team.next_poll = 0
    team.status = RBM_OK
    if team.base.size > OVERSUBSCRIBED:
        team.base.size = usable_threads(team)
    return &team.base


cdef int check(rbm_status status, str name="") except -1:
    """Raises the exception for a status; `name` is the argument that holds the positions."""
    if PyErr_Occurred():
        return -1
    if status == RBM_OK:
        return 0
    text = rbm_status_text(status).decode()
    if status == RBM_ERROR_MEMORY:
        raise MemoryError(text)
    if status == RBM_ERROR_CALLBACK:
        raise RuntimeError(text)
    raise ValueError(f"{name}: {text}" if name and status == RBM_ERROR_POSITION else text)


def default_threads():
    cdef OpenMPTeam team
    init_team(&team, 0)
    return usable_threads(&team)
