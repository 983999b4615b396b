// An à-trous wavelet filter whose weights follow the surfaces alone, and never the light. So what it takes
// from one pixel it gives to others, also where light is sparse.
//
// Each level parts the light into a coarser image and its detail. A draw of the noise goes the same way, and
// shows how much of that detail is real: a Wiener gain keeps that share. As samples grow the gains go to 1,
// and the result to the unfiltered light.
#pragma once
#include "denoiser/alignment.h"

// The sine of the angle by which a neighbour may lie off the plane that the two share.
constexpr float MOST_ELEVATION = 0.35f;
// A pixel on an edge holds the light of several surfaces, and counts little for any one.
constexpr float EDGE_TRUST = 0.03f;

// From 0 to 1: how well the light on one stands for that on the other. A smooth curve counts as a plane.
DEVICE float likeness(const Guide &a, const Guide &b)
{
    if (a.albedo == 0.0f || b.albedo == 0.0f) return a.albedo == b.albedo;
    const Vec3 line = b.position - a.position;
    const float off_plane = quick_divide(square(0.5f / MOST_ELEVATION * dot(a.normal + b.normal, line)),
                                         dot(line, line) + 1e-30f);
    return fmaxf(1.0f - off_plane, 0.0f) * square(square(square(fmaxf(dot(a.normal, b.normal), 0.0f))));
}

DEVICE float trust(const Layer &layer, uint pixel) { return layer.steps[pixel] > 0.0f ? EDGE_TRUST : 1.0f; }

// NONE outside the image.
DEVICE uint pixel_at(uint width, uint height, uint x, uint y)
{
    return x < width && y < height ? y * width + x : NONE;
}

template <class T>
DEVICE T *row_of(T *rows, uint length, uint pixel)
{
    return rows + static_cast<unsigned long long>(pixel) * length;
}

DEVICE float modulation(const Layer &layer, const Guide &guide)
{
    return layer.is_reflected && guide.albedo > 0.0f ? guide.albedo : 1.0f;
}

DEVICE void start_layer(const LayerJob &job, uint pixel)
{
    const Layer &layer = job.layer;
    const Guide guide = layer.guides[pixel];
    const uint pixels = layer.width * layer.height;
    const float scale = 1.0f / modulation(layer, guide),
                delay = row_arrival(layer.alignment, guide) - guide.arrival;
    Vec2 *row = row_of(job.rows, layer.row_length, pixel);
    for (uint i = 0; i < layer.row_length; ++i) row[i] = {0.0f, 0.0f};
    delay_light(
        layer.alignment, delay, [&](uint i) { return row_of(job.light, pixels, i)[pixel]; },
        [&](uint i, float light) { row[i].x = scale * light; });
    if (job.noise)
        delay_light(
            layer.alignment, delay, [&](uint i) { return row_of(job.noise, pixels, i)[pixel]; },
            [&](uint i, float noise) { row[i].y = scale * noise; });
}

struct Tap {
    const Vec2 *row;
    float weight;
    int bins; // by which the neighbour's light comes earlier
};

DEVICE void add_run(const Alignment &alignment, const Tap &tap, uint first, float (&sums)[2 * WINDOW_RUN])
{
    const int start = int(first) - tap.bins;
    if (tap.bins == 0 || (start >= 0 && uint(start) + WINDOW_RUN <= alignment.count)) {
        const float *values = &tap.row[start].x;
        VECTORISED for (uint i = 0; i < 2 * WINDOW_RUN; ++i) sums[i] += tap.weight * values[i];
        return;
    }
    for (uint i = 0; i < WINDOW_RUN; ++i) {
        const Vec2 value = tap.row[nearest_window(alignment, start + int(i))];
        sums[2 * i] += tap.weight * value.x;
        sums[2 * i + 1] += tap.weight * value.y;
    }
}

DEVICE void smooth_level(const LevelJob &job, uint pixel)
{
    const Layer &layer = job.layer;
    const Alignment &alignment = layer.alignment;
    const Guide guide = layer.guides[pixel];
    const uint x = pixel % layer.width, y = pixel / layer.width;
    Tap taps[9];
    uint count = 0;
    float total = 0.0f;
    for (int down = -1; down <= 1; ++down)
        for (int across = -1; across <= 1; ++across) {
            const uint other =
                pixel_at(layer.width, layer.height, x + across * job.stride, y + down * job.stride);
            if (other == NONE) continue;
            const Guide &theirs = layer.guides[other];
            const float weight = (down ? 1.0f : 2.0f) * (across ? 1.0f : 2.0f) * trust(layer, other) *
                                 (other == pixel ? 1.0f : likeness(guide, theirs));
            if (!(weight > 0.0f)) continue;
            taps[count++] = {row_of(job.fine, layer.row_length, other), weight,
                             alignment.bins_per_unit ? bins_of(alignment, guide.arrival - theirs.arrival)
                                                     : 0};
            total += weight;
        }
    const Vec2 *fine = row_of(job.fine, layer.row_length, pixel);
    Vec2 *coarse = row_of(job.coarse, layer.row_length, pixel);
    const float scale = 1.0f / total;
    for (uint first = 0; first < layer.row_length; first += WINDOW_RUN) {
        float sums[2 * WINDOW_RUN] = {}, *values = &coarse[first].x;
        for (uint tap = 0; tap < count; ++tap) add_run(alignment, taps[tap], first, sums);
        VECTORISED for (uint i = 0; i < 2 * WINDOW_RUN; ++i) values[i] = scale * sums[i];
    }
    Vec2 energy = {0.0f, 0.0f};
    for (uint i = 0; i < alignment.count; ++i) {
        const Vec2 detail = fine[i] - coarse[i];
        energy = energy + Vec2{square(detail.x), square(detail.y)};
    }
    job.energies[pixel] = trust(layer, pixel) * energy;
}

// Over 5 x 5 of the level's taps.
DEVICE Vec2 energy_around(const LevelJob &job, const Vec2 *energies, uint pixel)
{
    const Layer &layer = job.layer;
    const uint x = pixel % layer.width, y = pixel / layer.width;
    const uint left = x - smaller(x / job.stride, 2) * job.stride,
               right = smaller(x + 2 * job.stride, layer.width - 1);
    const uint top = y - smaller(y / job.stride, 2) * job.stride,
               bottom = smaller(y + 2 * job.stride, layer.height - 1);
    Vec2 sum = {0.0f, 0.0f};
    for (uint row = top; row <= bottom; row += job.stride) {
        Vec2 along = {0.0f, 0.0f};
        for (uint column = left; column <= right; column += job.stride)
            along = along + energies[row * layer.width + column];
        sum = sum + along;
    }
    return sum;
}

DEVICE void keep_detail(const LevelJob &job, uint pixel)
{
    const Layer &layer = job.layer;
    const Vec2 energy = energy_around(job, job.energies, pixel);
    const float noise = job.noise_scale * (job.finest ? energy_around(job, job.finest, pixel).x : energy.y);
    const float gain = energy.x > noise ? 1.0f - noise / energy.x : 0.0f;
    const Vec2 *fine = row_of(job.fine, layer.row_length, pixel),
               *coarse = row_of(job.coarse, layer.row_length, pixel);
    float *result = row_of(layer.result, layer.alignment.count, pixel);
    for (uint i = 0; i < layer.alignment.count; ++i)
        result[i] = (job.is_first ? 0.0f : result[i]) + gain * (fine[i].x - coarse[i].x) +
                    (job.is_last ? coarse[i].x : 0.0f);
}

DEVICE void finish_layer(const LayerJob &job, uint pixel)
{
    const Layer &layer = job.layer;
    const Guide guide = layer.guides[pixel];
    const float scale = modulation(layer, guide), *row = row_of(layer.result, layer.alignment.count, pixel);
    delay_light(
        layer.alignment, guide.arrival - row_arrival(layer.alignment, guide), [&](uint i) { return row[i]; },
        [&](uint i, float light) {
            row_of(job.planes, layer.width * layer.height, i)[pixel] = scale * light;
        });
}
