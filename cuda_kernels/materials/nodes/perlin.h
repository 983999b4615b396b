// One octave of Perlin's gradient noise in 1 to 4 dimensions, within ±1.
#pragma once
#include "materials/nodes/hashes.h"

// A corner's gradient, chosen by its hash, times the way from that corner.
DEVICE float corner_slope(uint dimensions, uint hash, Vec4 d)
{
    const auto flipped = [hash](uint bit, float value) { return hash & bit ? -value : value; };
    if (dimensions == 3) {
        const uint edge = hash & 15;
        return 0.982f * (flipped(1, edge < 8 ? d.x : d.y) + flipped(2, edge < 4            ? d.y
                                                                       : (edge & 13) == 12 ? d.x
                                                                                           : d.z));
    }
    if (dimensions == 2)
        return 0.6616f * (flipped(1, hash & 4 ? d.y : d.x) + 2.0f * flipped(2, hash & 4 ? d.x : d.y));
    if (dimensions == 1) return 0.25f * flipped(8, float(int(hash & 7) + 1) * d.x);
    const uint without = hash >> 3 & 3; // counts the axis that is left out, from w down to x
    return 0.8344f * (flipped(1, without < 3 ? d.x : d.y) + flipped(2, without < 2 ? d.y : d.z) +
                      flipped(4, without < 1 ? d.z : d.w));
}

// The pattern repeats after 100,000 cells. From a million on, floats are so coarse that it is moved off the
// lattice, where it would be 0.
DEVICE float within_period(float x)
{
    const float size = fabsf(x);
    return size < 1e5f ? x : copysignf(size - 1e5f * floorf(size * 1e-5f), x) + (size < 1e6f ? 0.0f : 0.5f);
}

struct PerlinAxis {
    uint cell[2];
    float way[2], weight[2];
};

DEVICE void place_on_axis(float x, PerlinAxis &axis)
{
    x = within_period(x);
    const float cell = floorf(x), t = x - cell, eased = t * t * t * (10.0f + t * (6.0f * t - 15.0f));
    axis = {{word_of(cell), word_of(cell) + 1}, {t, t - 1.0f}, {1.0f - eased, eased}};
}

DEVICE_CALL void run_perlin(Machine &machine, const Instruction &step)
{
    const Vec4 p = pattern_point(machine, step);
    PerlinAxis axes[4];
    place_on_axis(p.x, axes[0]), place_on_axis(p.y, axes[1]), place_on_axis(p.z, axes[2]),
        place_on_axis(p.w, axes[3]);
    const uint dimensions = step.dimensions;
    float sum = 0.0f;
    ROLLED
    for (uint corner = 0; corner < 1u << dimensions; ++corner) {
        const uint i = corner & 1, j = corner >> 1 & 1, k = corner >> 2 & 1, l = corner >> 3;
        const uint hash =
            jenkins_hash(dimensions, axes[0].cell[i], axes[1].cell[j], axes[2].cell[k], axes[3].cell[l]);
        sum +=
            axes[0].weight[i] * axes[1].weight[j] * axes[2].weight[k] * axes[3].weight[l] *
            corner_slope(dimensions, hash, {axes[0].way[i], axes[1].way[j], axes[2].way[k], axes[3].way[l]});
    }
    machine.slots[step.targets[0]] = sum;
}
