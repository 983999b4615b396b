// Gives more paths to the pixels that earlier steps found noisy.
//
// A pixel's paths are repeated with other seeds, and each repeat counts that much less. Every step is then
// unbiased whatever came before it, and all steps count alike.
#pragma once
#include "math/random.h"
#include "sensor/film.h"

DEVICE uint repeats_at(const Effort &effort, uint pixel)
{
    return effort.noise ? uint(clamp(effort.gain * effort.noise[pixel], 1.0f, effort.most_repeats)) : 1;
}

DEVICE uint repeat_key(uint key, uint pixel, uint repeat)
{
    return combine(repeat ? combine(~key, repeat) : key, pixel);
}

// `squares` is the sum over the light that the pixel's paths have added, as it counts in the film.
DEVICE void record_noise(const Effort &effort, const Film &film, FilmSite site, uint repeats, float squares)
{
    if (effort.squares) effort.squares[site.copy * film.pixels + site.pixel] += repeats * squares;
}

// A pixel has too few paths to go by, so its neighbours' count too.
DEVICE void estimate_noise(const EffortJob &job, uint pixel)
{
    constexpr int REACH = 2;
    const int x = pixel % job.width, y = pixel / job.width, width = job.width, height = job.height;
    float sum = 0.0f, weights = 0.0f;
    for (int row = y - REACH; row <= y + REACH; ++row)
        for (int column = x - REACH; column <= x + REACH; ++column) {
            if (row < 0 || row >= height || column < 0 || column >= width) continue;
            const float weight = 1.0f / (1.0f + square(row - y) + square(column - x));
            for (uint copy = 0; copy < job.copies; ++copy)
                sum += weight * job.effort.squares[(copy * height + row) * width + column];
            weights += weight;
        }
    job.effort.noise[pixel] = is_positive_finite(sum) ? sqrtf(sum / weights) : 0.0f;
}
