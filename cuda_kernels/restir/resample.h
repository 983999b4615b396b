// The half of reuse that traces nothing: generalised RIS (equation 8), with pairwise MIS for equation 9.
//
// A shift's ratio is r = target(shifted path) |Jacobian| / target(path), and a reservoir's estimate is its
// target times W. So a path's resampling weight is its MIS weight, times r, times its estimate. With
// confidences c for this reservoir and c_i for its partners, which sum to S:
//   a partner's path has the MIS weight  c_i / (S + c r),
//   this one's has the MIS weight        Σ_i (c_i / S) c / (c + S r_i).
// Empty partners count, and a failed shift has r = 0. A path that changes its bin still has one counterpart
// in each partner, and all of a pixel's bins have one confidence, so the same weights hold.
#pragma once
#include "math/random.h"
#include "restir/reservoirs.h"
#include "restir/partners.h"
#include "sensor/film.h"

DEVICE float partner_confidence(const ResampleJob &job, uint pixel)
{
    return pixel == NONE ? 0.0f : fminf(job.other_confidence[pixel], job.other_cap);
}

DEVICE float total_confidence(const ResampleJob &job, const uint *partner_pixels, uint window)
{
    float total = 0.0f;
    for (uint slot = 0; slot < job.link.slots; ++slot)
        total += partner_confidence(job, partner_of(job.link, slot, partner_pixels[slot], window).pixel);
    return total;
}

DEVICE void weigh_own_path(const ResampleJob &job, uint pixel, uint window, const uint *partner_pixels)
{
    const Link &link = job.link;
    const Cell<Reservoir> reservoir = reservoir_at(job.reservoirs, link.here.windows, pixel, window);
    if (!(reservoir.estimate() > 0.0f)) return;
    const float own = job.confidence[pixel], others = total_confidence(job, partner_pixels, window);
    if (others == 0.0f) return;
    float weight = 0.0f;
    for (uint slot = 0; slot < link.slots; ++slot) {
        const uint partner = partner_of(link, slot, partner_pixels[slot], window).pixel;
        if (partner == NONE) continue;
        const float ratio = shifted_at(job.outgoing, link, slot, pixel, window).ratio();
        weight += partner_confidence(job, partner) * own / (others * (own + others * ratio));
    }
    reservoir.estimate() *= weight;
}

// Adds the paths of this window's partners to the reservoirs that they were shifted to.
DEVICE void take_shifted_paths(const ResampleJob &job, uint pixel, uint window, const uint *partner_pixels,
                               Random &random)
{
    const Link &link = job.link;
    const float own = job.confidence[pixel], others = total_confidence(job, partner_pixels, window);
    for (uint slot = 0; slot < link.slots; ++slot) {
        const Partner partner = partner_of(link, slot, partner_pixels[slot], window);
        if (partner.pixel == NONE) continue;
        const Cell<ShiftedSample> sample =
            is_paired(link) ? shifted_at(job.outgoing, link, slot, partner.pixel, partner.window)
                            : shifted_at(job.incoming, link, slot, pixel, window);
        const float ratio = sample.ratio();
        if (ratio == 0.0f) continue;
        const float weight =
            sample.estimate() * (partner_confidence(job, partner.pixel) * ratio / (others + own * ratio));
        const Cell<Reservoir> reservoir =
            reservoir_at(job.reservoirs, link.here.windows, pixel, sample.window());
        reservoir.estimate() += weight;
        if (random.next() * reservoir.estimate() < weight) reservoir.set_path(sample.path());
    }
}

DEVICE void resample_pixel(const ResampleJob &job, uint pixel)
{
    uint partner_pixels[MAX_NEIGHBORS];
    for (uint slot = 0; slot < job.link.slots; ++slot)
        partner_pixels[slot] = partner_pixel(job.link, slot, pixel);
    const uint count = job.link.here.windows.count;
    for (uint window = 0; window < count; ++window) weigh_own_path(job, pixel, window, partner_pixels);
    Random random = {combine(job.key, pixel), 0};
    for (uint window = 0; window < count; ++window)
        take_shifted_paths(job, pixel, window, partner_pixels, random);
    if (job.link.kind == LINK_HISTORY) job.confidence[pixel] += partner_confidence(job, partner_pixels[0]);
    // Biased shrink mapping leaves the narrow reservoirs without any paths of their own.
    if (job.confidence[pixel] == 0.0f) job.confidence[pixel] = partner_confidence(job, partner_pixels[0]);
}

// With one channel the target is the integrand, so a reservoir's estimate is its contribution.
DEVICE void gather_pixel(const GatherJob &job, uint pixel)
{
    for (uint i = 0; i < job.windows.count; ++i)
        job.film.windows[film_index(job.film, job.windows, {pixel, 0}, i)] +=
            job.weight * reservoir_at(job.reservoirs, job.windows, pixel, i).estimate();
}
