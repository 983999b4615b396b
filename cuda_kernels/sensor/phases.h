// Light on its way to a continuous-wave camera's film. Every raw frame takes some of every path, so the paths
// are gathered, and then weighed side by side.
#pragma once
#include "sensor/film.h"

struct PhaseBatch {
    static constexpr uint CAPACITY = 32;
    float values[CAPACITY], radiances[CAPACITY];
    uint count;

    METHOD PhaseBatch() : count(0) {}
};

DEVICE bool weighs_by_cosine(const Windows &windows)
{
    return windows.shape == WINDOW_CORRELATION && !windows.table;
}

// Leaves the batch empty.
CPU_CALL void deposit_batch(const Film &film, const Windows &windows, FilmSite site, bool is_direct,
                            PhaseBatch &batch)
{
    for (uint i = batch.count; i % LANES; ++i) batch.values[i] = batch.radiances[i] = 0.0f;
    ROLLED
    for (uint index = 0; index < windows.count; ++index) {
        const float center = windows.items[index].center, per_period = 1.0f / windows.items[index].width;
        float sums[LANES] = {}, sum = 0.0f;
        ROLLED
        for (uint first = 0; first < batch.count; first += LANES) {
            const float *values = batch.values + first, *radiances = batch.radiances + first;
            VECTORISED
            for (uint lane = 0; lane < LANES; ++lane)
                sums[lane] += radiances[lane] * raised_cosine((values[lane] - center) * per_period);
        }
        for (uint lane = 0; lane < LANES; ++lane) sum += sums[lane];
        add_to_window(film, film_index(film, windows, site, index), sum, is_direct);
    }
    batch.count = 0;
}

DEVICE void add_to_batch(const Film &film, const Windows &windows, FilmSite site, float value, float radiance,
                         bool is_direct, PhaseBatch &batch)
{
    batch.values[batch.count] = value, batch.radiances[batch.count] = radiance;
    if (++batch.count == PhaseBatch::CAPACITY) deposit_batch(film, windows, site, is_direct, batch);
}
