/* fastrbm: gravitational lensing by the Ray Bundle Method.
 *
 * The lens equation is y = x - alpha(x), and a point mass m deflects by m d / |d|^2. Arrays of
 * points hold (x, y) pairs. A lens never changes once it is made, so any number of threads may
 * trace through it at once. The library starts no threads, prints nothing, keeps no global
 * state, and leaves the floating-point mode and flags as it found them. */
#ifndef FASTRBM_H
#define FASTRBM_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define RBM_API __attribute__((visibility("default")))
#else
#define RBM_API
#endif

#define RBM_VERSION "0.1.0"

/* Rays in the ring of a bundle. */
#define RBM_MIN_RAYS 4
#define RBM_MAX_RAYS 1024

/* Coordinates, radii and Einstein radii keep to this range, in which a fourth power is a double. */
#define RBM_MIN_LENGTH 1e-70
#define RBM_MAX_LENGTH 1e70

/* The numbers never change; later versions may add to them. */
typedef enum rbm_status {
    RBM_OK = 0,
    RBM_ERROR_ARGUMENT = 1,
    RBM_ERROR_MEMORY = 2,
    RBM_ERROR_POSITION = 3,
    RBM_ERROR_MASS = 4,
    RBM_ERROR_RADIUS = 5,
    RBM_ERROR_RAYS = 6,
    RBM_ERROR_ISA = 7,
    RBM_ERROR_CANCELLED = 8,
    RBM_ERROR_CALLBACK = 9
} rbm_status;

/* One line that says what the status means. Never NULL. */
RBM_API const char *rbm_status_text(rbm_status status);

/* The version of the library that is linked, in the form of RBM_VERSION. */
RBM_API const char *rbm_version(void);

/* The instruction set that new lenses use: "baseline", "avx2" or "avx512". It is the best that
 * the CPU has, unless FASTRBM_ISA names one. NULL if that one cannot run here. */
RBM_API const char *rbm_isa(void);

/* A rectangle of pixels, indexed [iy * nx + ix], with row 0 at y_min. */
typedef struct rbm_pixels {
    double x_min, x_max, y_min, y_max;
    int64_t nx, ny;
} rbm_pixels;

/* ---- Lenses. Each constructor copies its arrays, and sets *lens to NULL if it fails. ---- */

typedef struct rbm_lens rbm_lens;

/* Point masses. NULL `masses` are all 1.
 *
 * If `r_lens` is not 0, only lenses that near to a ray, or to a bundle's central ray, deflect it.
 *
 * A `tol` of 0 sums the lenses directly. One from 1e-13 to 1e-3 builds a multipole tree, whose
 * error is below tol times the sum of m / |d|. The tree gains most on large blocks of rays that are
 * close together. */
RBM_API rbm_status rbm_points_create(int64_t count, const double *positions, const double *masses,
                                     double r_lens, double tol, rbm_lens **lens);

/* Plummer spheres: alpha = m d / (|d|^2 + core^2). */
RBM_API rbm_status rbm_plummer_create(int64_t count, const double *positions, const double *masses,
                                      const double *cores, double r_lens, rbm_lens **lens);

/* Singular isothermal spheres: alpha = theta_e d / |d|. */
RBM_API rbm_status rbm_sis_create(int64_t count, const double *positions, const double *theta_e,
                                  double r_lens, rbm_lens **lens);

/* NFW halos, with kappa_s = rho_s r_s / Sigma_crit. `r_trunc` (NULL or infinite for none) cuts each
 * off in three dimensions. It is a point mass from there on, which is what a `tol` puts to use. */
RBM_API rbm_status rbm_nfw_create(int64_t count, const double *positions, const double *kappa_s,
                                  const double *r_s, const double *r_trunc, double r_lens,
                                  double tol, rbm_lens **lens);

#define RBM_GRID_RIM 16
#define RBM_MAX_MOMENTS 64

/* A bicubic spline through the deflections `alpha`, [ny][nx][2], at the centres of `pixels`.
 *
 * Unless it is periodic, it gives way within RBM_GRID_RIM pixels of its edge to a series about its
 * middle: conj(alpha) = sum of moments[k] (radius / z)^k / z, with moments as (real, imaginary). */
RBM_API rbm_status rbm_grid_create(const rbm_pixels *pixels, const double *alpha, int periodic,
                                   int64_t n_moments, const double *moments, double radius,
                                   rbm_lens **lens);

/* Writes the deflection at `count` points, and returns 0; anything else ends the call with
 * RBM_ERROR_CALLBACK. It is called from every thread that traces. */
typedef int (*rbm_deflector)(void *context, int64_t count, const double *x, double *alpha);

/* Any deflection. `context` must outlive the lens. */
RBM_API rbm_status rbm_custom_create(rbm_deflector function, void *context, rbm_lens **lens);

/* A uniform convergence and shear about the origin. */
RBM_API rbm_status rbm_sheet_create(double kappa, double gamma1, double gamma2, rbm_lens **lens);

/* Lenses in one plane. The sum keeps its parts alive, so the caller may destroy them at once. */
RBM_API rbm_status rbm_sum_create(int64_t count, rbm_lens *const *parts, rbm_lens **lens);

/* Planes from the observer to the source, which the stack keeps alive. Each gives its reduced
 * deflection for the source. `distance_ratios` are D_ds / ((1 + z_d) D_d), or any one multiple of
 * those, so they are positive and fall. The stack's deflection is x - y. */
RBM_API rbm_status rbm_planes_create(int64_t count, rbm_lens *const *planes,
                                     const double *distance_ratios, rbm_lens **lens);

/* Releases the caller's reference to a lens. NULL is allowed. */
RBM_API void rbm_lens_destroy(rbm_lens *lens);

/* ---- Tracing ---- */

/* Deflection at `count` points. A ray that hits a point mass gets NaN. */
RBM_API rbm_status rbm_lens_deflect(const rbm_lens *lens, int64_t count, const double *x,
                                    double *alpha);

/* Source positions, x - alpha(x), of `count` points. */
RBM_API rbm_status rbm_lens_trace(const rbm_lens *lens, int64_t count, const double *x, double *y);

/* Where rbm_lens_trace_bundles writes. An array that is NULL is left out. */
typedef struct rbm_bundle_results {
    double *mu;          /* [count] signed; NaN if a point mass lies within the radius */
    double *source;      /* [count][2] where the central ray lands */
    double *source_area; /* [count] signed area of the source polygon */
    double *nearest;     /* [count] least distance to a lens, in that lens's Einstein radii */
    double *change;      /* [count][n_rays][2] each ray's deflection less the central ray's */
} rbm_bundle_results;

/* Traces a ring of `n_rays` rays, at angles 2 pi k / n_rays, around each of `count` centres. */
RBM_API rbm_status rbm_lens_trace_bundles(const rbm_lens *lens, int64_t count,
                                          const double *centres, double radius, int64_t n_rays,
                                          const rbm_bundle_results *results);

/* The same through a stack of planes, for each of `n_sources` sources along it. `source_ratios` are
 * their distance ratios, falling, with 0 for the stack's own source. Each result has a leading axis
 * for the sources. `nearest` scales squared Einstein radii to each source, as for point masses. */
RBM_API rbm_status rbm_planes_trace_bundles(const rbm_lens *planes, int64_t n_sources,
                                            const double *source_ratios, int64_t count,
                                            const double *centres, double radius, int64_t n_rays,
                                            const rbm_bundle_results *results);

/* Traces `count` rays, and adds 1 to the pixel where each lands. Threads may share `counts`. */
RBM_API rbm_status rbm_lens_collect(const rbm_lens *lens, int64_t count, const double *x,
                                    const rbm_pixels *pixels, uint64_t *counts);

#ifdef __cplusplus
}
#endif

#endif
