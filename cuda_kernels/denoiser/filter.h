// An à-trous wavelet filter whose weights follow the surfaces alone, and never the light. So what it takes
// from one pixel it gives to others, also where light is sparse.
//
// Each level parts the light into a coarser image and its detail. A draw of the noise goes the same way, and
// shows how much of that detail is real: a Wiener gain keeps that share. As samples grow the gains go to 1,
// and the result to the unfiltered light.
//
// Neighbours are not aligned in time. Indirect light comes from all sides, and does not keep step with direct
// light over a surface.
#pragma once
#include "math/vector.h"

// The sine of the angle by which a neighbour may lie off the plane that the two share.
constexpr float MOST_ELEVATION = 0.35f;
// A pixel on an edge holds the light of several surfaces, and counts less for any one.
constexpr float EDGE_TRUST = 0.3f;
// Detail counts as real beyond this many times the energy of its noise, which is itself uncertain.
constexpr float CAUTION = 1.5f;

// From 0 to 1: how well the light on one stands for that on the other. A smooth curve counts as a plane.
DEVICE float likeness(const Guide &a, const Guide &b)
{
    if (a.albedo == 0.0f || b.albedo == 0.0f) return a.albedo == b.albedo;
    const Vec3 line = b.position - a.position;
    const float off_plane = quick_divide(square(0.5f / MOST_ELEVATION * dot(a.normal + b.normal, line)),
                                         dot(line, line) + 1e-30f);
    // A darker texel owes more of its light to gloss, which comes from elsewhere and at another time.
    const float contrast = quick_divide(a.albedo - b.albedo, a.albedo + b.albedo);
    const float alike = quick_divide(dot(a.normal, b.normal), 1.0f + 2.0f * square(contrast));
    return alike > 0.3f ? fmaxf(1.0f - off_plane, 0.0f) * square(square(square(alike))) : 0.0f;
}

DEVICE float trust(const Layer &layer, uint pixel) { return layer.steps[pixel] > 0.0f ? EDGE_TRUST : 1.0f; }

DEVICE bool ends_before(const Layer &layer, uint window, float length)
{
    return layer.gates && layer.gates[window].high < length;
}

// NONE outside the image.
DEVICE uint pixel_at(uint width, uint height, uint x, uint y)
{
    return x < width && y < height ? y * width + x : NONE;
}

template <class T>
DEVICE T *line_of(T *table, uint length, uint index)
{
    return table + static_cast<unsigned long long>(index) * length;
}

DEVICE float modulation(const Layer &layer, const Guide &guide)
{
    return layer.is_reflected && guide.albedo > 0.0f ? guide.albedo : 1.0f;
}

DEVICE void start_layer(const LayerJob &job, uint pixel)
{
    const Layer &layer = job.layer;
    const uint pixels = layer.width * layer.height;
    const float scale = 1.0f / modulation(layer, layer.guides[pixel]);
    Vec2 *row = line_of(job.rows, layer.row_length, pixel);
    for (uint i = 0; i < layer.windows; ++i)
        row[i] = scale * Vec2{line_of(job.light, pixels, i)[pixel], line_of(job.noise, pixels, i)[pixel]};
}

struct Taps {
    static constexpr uint COUNT = 9;
    uint pixels[COUNT];
    float weights[COUNT];
};

// A tap without its opposite would move light along a gradient, the more the farther it reaches. Multipath
// is steepest just there, where a wall ends.
DEVICE void find_taps(const LevelJob &job, uint pixel, Taps &taps)
{
    const Layer &layer = job.layer;
    const Guide guide = layer.guides[pixel];
    const uint x = pixel % layer.width, y = pixel / layer.width;
    float alone[Taps::COUNT], total = 0.0f;
    for (int down = -1, tap = 0; down <= 1; ++down)
        for (int across = -1; across <= 1; ++across, ++tap) {
            const uint other =
                pixel_at(layer.width, layer.height, x + across * job.stride, y + down * job.stride);
            taps.pixels[tap] = other == NONE ? pixel : other;
            alone[tap] = other == NONE ? 0.0f
                                       : (down ? 1.0f : 2.0f) * (across ? 1.0f : 2.0f) * trust(layer, other) *
                                             (other == pixel ? 1.0f : likeness(guide, layer.guides[other]));
        }
    const float unpaired = 1.0f / job.stride;
    for (uint tap = 0; tap < Taps::COUNT; ++tap)
        total += taps.weights[tap] =
            mix(fminf(alone[tap], alone[Taps::COUNT - 1 - tap]), alone[tap], unpaired);
    const float scale = 1.0f / total;
    for (float &weight : taps.weights) weight *= scale;
}

DEVICE void smooth_level(const LevelJob &job, uint pixel)
{
    constexpr uint FLOATS = 2 * WINDOW_RUN;
    const Layer &layer = job.layer;
    Taps taps;
    find_taps(job, pixel, taps);
    float squares[FLOATS] = {};
    for (uint first = 0; first < layer.row_length; first += WINDOW_RUN) {
        float sums[FLOATS] = {};
        for (uint tap = 0; tap < Taps::COUNT; ++tap) {
            const float *values = &line_of(job.fine, layer.row_length, taps.pixels[tap])[first].x;
            VECTORISED for (uint i = 0; i < FLOATS; ++i) sums[i] += taps.weights[tap] * values[i];
        }
        const float *fine = &line_of(job.fine, layer.row_length, pixel)[first].x;
        float *coarse = &line_of(job.coarse, layer.row_length, pixel)[first].x;
        VECTORISED for (uint i = 0; i < FLOATS; ++i) squares[i] += square(fine[i] - sums[i]);
        VECTORISED for (uint i = 0; i < FLOATS; ++i) coarse[i] = sums[i];
    }
    Vec2 energy = {0.0f, 0.0f};
    for (uint i = 0; i < FLOATS; i += 2) energy = energy + Vec2{squares[i], squares[i + 1]};
    // Shares, so that no bright pixel or firefly decides for its neighbours.
    job.energies[pixel] = (trust(layer, pixel) / (energy.x + energy.y + 1e-36f)) * energy;
}

// Over 5 x 5 of the level's taps.
DEVICE Vec2 energy_around(const LevelJob &job, uint pixel)
{
    const uint width = job.layer.width, stride = job.stride, x = pixel % width, y = pixel / width;
    const uint left = x - smaller(x / stride, 2) * stride, right = smaller(x + 2 * stride, width - 1);
    const uint top = y - smaller(y / stride, 2) * stride,
               bottom = smaller(y + 2 * stride, job.layer.height - 1);
    Vec2 sum = {0.0f, 0.0f};
    for (uint row = top; row <= bottom; row += stride) {
        Vec2 along = {0.0f, 0.0f};
        for (uint column = left; column <= right; column += stride)
            along = along + job.energies[row * width + column];
        sum = sum + along;
    }
    return sum;
}

DEVICE void keep_detail(const LevelJob &job, uint pixel)
{
    const Layer &layer = job.layer;
    const Vec2 energy = energy_around(job, pixel);
    const float gain = energy.x > CAUTION * energy.y ? 1.0f - CAUTION * energy.y / energy.x : 0.0f;
    if (gain == 0.0f && !job.is_last) return;
    const Vec2 *fine = line_of(job.fine, layer.row_length, pixel);
    const Vec2 *coarse = line_of(job.coarse, layer.row_length, pixel);
    float *result = line_of(layer.result, layer.windows, pixel);
    for (uint i = 0; i < layer.windows; ++i)
        result[i] += gain * (fine[i].x - coarse[i].x) + (job.is_last ? coarse[i].x : 0.0f);
}

// No light is spread to where it cannot have arrived yet.
DEVICE void finish_layer(const LayerJob &job, uint pixel)
{
    const Layer &layer = job.layer;
    const Guide guide = layer.guides[pixel];
    const uint pixels = layer.width * layer.height;
    const float scale = modulation(layer, guide), *row = line_of(layer.result, layer.windows, pixel);
    for (uint i = 0; i < layer.windows; ++i)
        line_of(job.planes, pixels, i)[pixel] =
            ends_before(layer, i, guide.earliest) ? line_of(job.light, pixels, i)[pixel] : scale * row[i];
}
