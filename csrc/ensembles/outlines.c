/* Each profile from afar, and at its centre. fastrbm/lenses/profiles.py has the same. */
#include "ensembles/ensemble.h"
#include "lenses/outline.h"

/* No image is sought within this share of a singular profile's size. */
static const double cusp = 1e-11;

typedef struct {
    double size, weight;  /* as in rbm_outline, and a measure of its mass */
    double mass, bounded; /* as in rbm_bounds */
    double compact_mass;
    rbm_centre centre;
} sketch;

static sketch sketch_of(const rbm_catalogue *lenses, int64_t j) {
    const double mass = lenses->column[RBM_MASS][j];
    if (lenses->profile == RBM_POINT)
        return (sketch){sqrt(mass), mass, mass, 0, mass, {.mass = mass}};
    const double strength = lenses->column[RBM_STRENGTH][j],
                 scale = sqrt(lenses->column[RBM_SCALE][j]);
    if (lenses->profile == RBM_PLUMMER)
        return (sketch){fmax(sqrt(strength), 3 * scale),
                        strength,
                        strength,
                        0,
                        strength,
                        {.bound = strength / (2 * scale), .smooth = scale / 2}};
    if (lenses->profile == RBM_SIS)
        return (sketch){
            strength, strength * strength, 0,
            strength, strength * strength, {.bound = strength, .core = cusp * strength}};
    const double r_s = 1 / scale, strongest = 1.3 * strength / 4 * r_s;
    const bool whole = isinf(lenses->column[RBM_EXTENT][j]);
    return (sketch){3 * r_s,
                    strength / 4 * r_s * r_s,
                    mass,
                    whole ? strongest : 0,
                    fmin(whole ? INFINITY : mass, strongest * strongest),
                    {.bound = strongest, .core = cusp * r_s}};
}

rbm_status rbm_ensemble_outline(const rbm_catalogue *lenses, rbm_outline *outline) {
    rbm_bounds *bounds = &outline->bounds;
    outline->torn |= isfinite(lenses->aperture);
    for (int64_t j = 0; j < lenses->count; j++) {
        const double x = lenses->column[RBM_X][j], y = lenses->column[RBM_Y][j];
        if (lenses->profile == RBM_DISC) {
            const double squared = lenses->column[RBM_SCALE][j], radius = sqrt(squared);
            rbm_outline_cover(outline, x, y, (double[]){radius, radius},
                              fabs(lenses->column[RBM_STRENGTH][j]) * squared);
            continue;
        }
        sketch s = sketch_of(lenses, j);
        rbm_outline_cover(outline, x, y, (double[]){0, 0}, s.mass);
        bounds->bounded += s.bounded;
        bounds->compact_mass += s.compact_mass;
        bounds->squared_masses += s.compact_mass * s.compact_mass;
        bounds->heaviest = fmax(bounds->heaviest, s.compact_mass);
        bounds->analytic &= lenses->profile == RBM_POINT;
        outline->least_size = fmin(outline->least_size, s.size);
        outline->widest_cell = fmin(outline->widest_cell, fmax(6 * sqrt(s.weight), s.size / 6));
        if (outline->centres) {
            rbm_centre *room = rbm_list_room(outline->centres, 1, sizeof *room);
            if (!room)
                return RBM_ERROR_MEMORY;
            s.centre.x = x, s.centre.y = y;
            *room = s.centre;
            outline->centres->count++;
        }
    }
    return RBM_OK;
}
