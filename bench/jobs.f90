! The three jobs of jobs.c, through the Fortran module.
module jobs
  use, intrinsic :: iso_c_binding
  use omp_lib
  use fastrbm
  implicit none
contains
  subroutine histogram(lens, half_width, n_bins, edges, probability) bind(c)
    type(c_ptr), value :: lens
    real(c_double), value :: half_width
    integer(c_int64_t), value :: n_bins
    real(c_double) :: edges(n_bins + 1), probability(n_bins)
    type(rbm_mph) :: mph
    type(rbm_histogram) :: h
    real(c_double), allocatable :: sums(:)
    integer(c_int64_t) :: block
    call rbm_mph_create(mph, rbm_lens(lens), edges, [half_width, half_width], &
                        n_bundles=4000000_c_int64_t, seed=1_c_int64_t)
    allocate (sums(rbm_size(mph)), source=0.0_c_double)
    !$omp parallel do schedule(dynamic) reduction(+:sums)
    do block = 1, rbm_blocks(mph)
      call rbm_mph_add(mph, block, sums)
    end do
    call rbm_mph_finish(mph, sums, h)
    call rbm_destroy(mph)
    probability = h%probability
  end subroutine

  subroutine polygons(lens, half_width, mu) bind(c)
    type(c_ptr), value :: lens
    real(c_double), value :: half_width
    real(c_double) :: mu(1000, 1000)
    type(rbm_map) :: map
    integer(c_int64_t), allocatable :: sums(:, :)
    integer(c_int64_t) :: block
    call rbm_map_create(map, rbm_lens(lens), [-1, 1, -1, 1]*half_width, shape(mu))
    allocate (sums(rbm_size(map), omp_get_max_threads()), source=0_c_int64_t)
    !$omp parallel do schedule(dynamic)
    do block = 1, rbm_blocks(map)
      call rbm_map_add(map, block, sums(:, omp_get_thread_num() + 1))
    end do
    call rbm_map_finish(map, sums, mu)
    call rbm_destroy(map)
  end subroutine

  subroutine totals(lens, count, sources, mu) bind(c)
    type(c_ptr), value :: lens
    integer(c_int64_t), value :: count
    real(c_double) :: sources(2, count), mu(count)
    type(rbm_finder) :: finder
    integer(c_int64_t) :: block
    call rbm_finder_create(finder, rbm_lens(lens), sources)
    !$omp parallel do schedule(dynamic)
    do block = 1, rbm_blocks(finder)
      call rbm_finder_search(finder, block, mu)
    end do
    call rbm_destroy(finder)
  end subroutine
end module
