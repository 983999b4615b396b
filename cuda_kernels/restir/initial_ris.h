// Where a pixel's paths go: to a reservoir for each window if they can be shifted, else straight to the film.
//
// The target function is the integrand of equation 2. So a candidate's weight in equation 7 is its
// contribution to the window, and the sum of the weights is the target times W of equation 4.
#pragma once
#include "restir/reconnection.h"
#include "restir/reservoirs.h"
#include "sensor/phases.h"

struct Collector {
    const SampleJob &job;
    const Scene &scene;
    uint pixel, copy;
    Random random;
    PathSeed seed;
    bool feeds_wide;  // this path is also a candidate for shrink mapping
    bool is_indirect; // the path has left its first vertex that spreads light
    float steady;
    float squares[2];      // of the direct and of the indirect light; see integrator/effort.h
    PhaseBatch batches[2]; // of indirect and of direct light

    // The windows outside which this path is of no use.
    METHOD const Windows &outer_windows() const { return feeds_wide ? job.wide : job.windows; }

    // `reconnects` says that the path has a reconnection vertex.
    METHOD bool wants(float value, bool reconnects) const
    {
        if (job.film.steady) return true;
        return in_any_window(job.reservoirs && reconnects ? outer_windows() : job.windows, value);
    }

    template <class MakePath>
    METHOD void resample(Reservoir *reservoirs, const Windows &windows, float value, float radiance,
                         MakePath make_path)
    {
        for_each_window(windows, value, [&](uint i) {
            const float offset = offset_in(windows.items[i], value);
            const float weight = radiance * window_weight(windows, offset);
            const Cell<Reservoir> reservoir = reservoir_at(reservoirs, windows, pixel, i);
            reservoir.estimate() += weight;
            if (!(random.next() * reservoir.estimate() < weight)) return;
            Path path = make_path();
            path.offset = offset;
            // By the path alone, whichever technique found it: a shift must treat them all alike.
            if (job.pool.max_depth > 1 && path.suffix_kind == SUFFIX_PINNED && path.suffix_depth > 0)
                path.suffix_kind = SUFFIX_FIXED;
            reservoir.set_path(path);
        });
    }

    METHOD void add_to_film(float value, float radiance, bool is_direct)
    {
        if (!weighs_by_cosine(job.windows))
            return deposit(job.film, job.windows, {pixel, copy}, value, radiance, is_direct);
        add_to_batch(job.film, job.windows, {pixel, copy}, value, radiance, is_direct, batches[is_direct]);
    }

    // The film lacks their light until then.
    METHOD void empty_batches()
    {
        for (uint is_direct = 0; is_direct < 2; ++is_direct)
            if (batches[is_direct].count)
                deposit_batch(job.film, job.windows, {pixel, copy}, is_direct, batches[is_direct]);
    }

    template <class MakePath>
    METHOD void add(float value, float radiance, bool reconnects, bool is_direct, MakePath make_path)
    {
        if (!is_positive_finite(radiance)) return;
        steady += radiance;
        squares[is_indirect] += square(radiance);
        if (!job.reservoirs || !reconnects) return add_to_film(value, radiance, is_direct);
        for (uint wide = !job.feeds_narrow; wide <= feeds_wide; ++wide)
            resample(wide ? job.wide_reservoirs : job.reservoirs, wide ? job.wide : job.windows, value,
                     radiance, make_path);
    }
};
