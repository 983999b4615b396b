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

// A shift, and where its result goes.
struct SampleShift : Shift {
    Cell<ShiftedSample> sample;
    float source_target;

    using Shift::Shift;
};

// Takes the path from its reservoir, and marks the sample as failed. False if the reservoir is empty.
GPU_CALL bool start_shift(const ShiftJob &job, uint slot, SampleShift &shift)
{
    const Domain &from = shift.from, &here = job.inward ? shift.to : from;
    const Cell<Reservoir> reservoir =
        reservoir_at(job.reservoirs, from.view.windows, from.pixel, from.window);
    shift.sample = shifted_at(job.shifted, job.link, slot, here.pixel, here.window);
    shift.sample.estimate() = reservoir.estimate();
    shift.sample.ratio() = 0.0f;
    if (!(reservoir.estimate() > 0.0f)) return false;
    shift.path = reservoir.path();
    shift.source_target = shift.path.target;
    return true;
}

GPU_CALL void keep_shifted(const ShiftJob &job, const SampleShift &shift, float jacobian, ShiftCounts &counts)
{
    const float ratio = jacobian * (shift.path.target / shift.source_target);
    if (!is_positive_finite(ratio)) return;
    ++counts.successes;
    shift.sample.ratio() = ratio;
    shift.sample.window() = shift.to.window;
    // On the way out to another set, only the MIS weight is wanted.
    if (job.inward || is_paired(job.link)) shift.sample.set_path(shift.path);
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
            SampleShift shift(job.inward ? there : here, job.inward ? here : there);
            if (!start_shift(job, slot, shift)) continue;
            ++counts.shifts;
            keep_shifted(job, shift, shift_path<Constraint>(shift, job.options, job.changed, counts), counts);
        }
    }
    job.counts[pixel] = counts;
}
