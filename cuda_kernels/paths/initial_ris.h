// Where a pixel's paths go: to a reservoir for each window if they can be shifted, else straight to the film.
#pragma once
#include "paths/trail.h"
#include "sensor/windows.h"

struct Candidate {
    const Trail &trail;
    const Vertex &last;
    uint depth, emitter;
    float value;
};

struct Collector {
    const SampleJob &job;
    uint pixel;
    Random random;
    PathSeed seed;
    bool feeds_wide; // this path is also a candidate for shrink mapping
    float steady;

    // The windows outside which this path is of no use.
    METHOD const Windows &outer_windows() const { return feeds_wide ? job.wide : job.windows; }

    METHOD bool is_reusable(const Candidate &candidate) const
    {
        return job.reservoirs && candidate.trail.reconnects(candidate.last);
    }

    METHOD bool wants(const Candidate &candidate) const
    {
        if (job.film.steady) return true;
        return in_any_window(is_reusable(candidate) ? outer_windows() : job.windows, candidate.value);
    }

    METHOD void resample(Reservoir *reservoirs, const Windows &windows, const Candidate &candidate,
                         float radiance)
    {
        for_each_window(windows, candidate.value, [&](uint i) {
            const float offset = offset_in(windows.items[i], candidate.value);
            const float weight = radiance * window_weight(windows, offset);
            Reservoir &reservoir = reservoirs[cell_index(windows, pixel, i)];
            reservoir.estimate += weight;
            if (!(random.next() * reservoir.estimate < weight)) return;
            reservoir.path = candidate.trail.close(candidate.last, candidate.depth, seed, candidate.emitter);
            reservoir.path.offset = offset;
        });
    }

    METHOD void add(const Candidate &candidate, float radiance)
    {
        if (!is_positive_finite(radiance)) return;
        steady += radiance;
        if (!is_reusable(candidate))
            return deposit(job.film, job.windows, pixel, candidate.value, radiance, candidate.depth == 1);
        if (job.feeds_narrow) resample(job.reservoirs, job.windows, candidate, radiance);
        if (feeds_wide) resample(job.wide_reservoirs, job.wide, candidate, radiance);
    }
};
