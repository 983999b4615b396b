// Adds light to the film.
//
// A small image has too few pixels to keep a device busy, so several threads share each pixel's paths. Each
// adds to a copy of the film of its own, and so no sum depends on the order of threads.
#pragma once
#include "sensor/windows.h"

// A pixel of one copy.
struct FilmSite {
    uint pixel, copy;
};

DEVICE unsigned long long film_index(const Film &film, const Windows &windows, FilmSite site, uint window)
{
    return static_cast<unsigned long long>(site.copy * windows.count + window) * film.pixels + site.pixel;
}

DEVICE void add_to_window(const Film &film, unsigned long long index, float light, bool is_direct)
{
    film.windows[index] += light;
    if (is_direct && film.direct) film.direct[index] += light;
    if (film.part && (is_direct || film.is_all_part)) film.part[index] += light;
}

DEVICE void deposit(const Film &film, const Windows &windows, FilmSite site, float value, float radiance,
                    bool is_direct)
{
    for_each_window(windows, value, [&](uint i) {
        const float weighted = radiance * window_weight(windows, offset_in(windows.items[i], value));
        add_to_window(film, film_index(film, windows, site, i), weighted, is_direct);
    });
}

// For light that `deposit` has not taken for direct, and that the denoiser does.
DEVICE void deposit_part(const Film &film, const Windows &windows, FilmSite site, float value, float radiance)
{
    for_each_window(windows, value, [&](uint i) {
        film.part[film_index(film, windows, site, i)] +=
            radiance * window_weight(windows, offset_in(windows.items[i], value));
    });
}

DEVICE void deposit_guide(const Film &film, FilmSite site, const Guide &guide)
{
    Guide &sum = film.guides[site.copy * film.pixels + site.pixel];
    sum = {sum.position + guide.albedo * guide.position, sum.albedo + guide.albedo,
           sum.normal + guide.albedo * guide.normal, sum.earliest + guide.albedo * guide.earliest};
}

DEVICE void deposit_steady(const Film &film, FilmSite site, float radiance)
{
    if (film.steady) film.steady[site.copy * film.pixels + site.pixel] += radiance;
}

DEVICE void sum_column(const SumJob &job, uint column)
{
    float sum = 0.0f;
    for (uint row = 0; row < job.rows; ++row) sum += job.terms[row * job.columns + column];
    job.sums[column] = sum;
}
