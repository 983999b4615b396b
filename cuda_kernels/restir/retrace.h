// The half of reuse that traces rays.
#pragma once
#include "restir/reservoirs.h"
#include "restir/partners.h"
#include "restir/shift.h"

GPU_CALL void keep_completed(const CompleteJob &job, uint pixel, uint window, const Path &path)
{
    reservoir_at(job.reservoirs, job.view.windows, pixel, window).set_path(path);
}

template <class Constraint>
DEVICE void complete_pixel(const CompleteJob &job, uint pixel)
{
    job.confidence[pixel] = job.paths;
    for (uint window = 0; window < job.view.windows.count; ++window) {
        const Cell<Reservoir> reservoir = reservoir_at(job.reservoirs, job.view.windows, pixel, window);
        if (!(reservoir.estimate() > 0.0f)) continue;
        reservoir.estimate() /= job.paths;
        Path path = reservoir.path();
        complete_path<Constraint>({job.view, pixel, window, true}, path);
        keep_completed(job, pixel, window, path);
    }
}

template <class Constraint>
DEVICE void shift_sample(const ShiftJob &job, const Domain &from, const Domain &to,
                         Cell<ShiftedSample> sample, ShiftCounts &counts)
{
    const Cell<Reservoir> reservoir =
        reservoir_at(job.reservoirs, from.view.windows, from.pixel, from.window);
    sample.estimate() = reservoir.estimate();
    sample.ratio() = 0.0f;
    if (!(reservoir.estimate() > 0.0f)) return;
    ++counts.shifts;
    Shift shift(from, to, reservoir.path());
    const float target = shift.path.target;
    const float jacobian = shift_path<Constraint>(shift, job.options, job.changed, counts);
    const float ratio = jacobian * (shift.path.target / target);
    if (!is_positive_finite(ratio)) return;
    ++counts.successes;
    sample.ratio() = ratio;
    sample.set_path(shift.path);
}

// Shifts this pixel's paths to their partners or, with `job.inward`, their partners' paths here.
template <class Constraint>
DEVICE void shift_pixel(const ShiftJob &job, uint pixel)
{
    const Link &link = job.link;
    ShiftCounts counts = job.counts[pixel];
    for (uint slot = 0; slot < link.slots; ++slot) {
        const uint other = partner_pixel(link, slot, pixel);
        for (uint window = 0; window < link.here.windows.count; ++window) {
            const Partner partner = partner_of(link, slot, other, window);
            if (partner.pixel == NONE) continue;
            const Domain here = {link.here, pixel, window, true};
            const Domain there = {link.there, partner.pixel, partner.window,
                                  link.there.scene == link.here.scene};
            shift_sample<Constraint>(job, job.inward ? there : here, job.inward ? here : there,
                                     shifted_at(job.shifted, link, slot, pixel, window), counts);
        }
    }
    job.counts[pixel] = counts;
}
