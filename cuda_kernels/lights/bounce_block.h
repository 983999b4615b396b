// Source bounces side by side, in the form in which many are tested against the windows at once.
#pragma once
#include "sensor/constraint.h"

DEVICE void place_in_block(BounceBlock &block, uint lane, Vec3 position, float value)
{
    block.x[lane] = position.x;
    block.y[lane] = position.y;
    block.z[lane] = position.z;
    block.value[lane] = value;
}

template <class Constraint>
DEVICE Vec3 velocity_in(const VelocityBlock *blocks, uint index, uint lane)
{
    if constexpr (Constraint::is_velocity)
        return {blocks[index].x[lane], blocks[index].y[lane], blocks[index].z[lane]};
    return {0.0f, 0.0f, 0.0f};
}

// One bit for each bounce that lies more than the margin above `from`, and gives the rest of the path a value
// in [low, high].
template <class Constraint>
DEVICE uint bounces_within(const BounceBlock *blocks, const VelocityBlock *velocities, uint index,
                           const Point from, float low, float high)
{
    const BounceBlock &block = blocks[index];
    float values[BOUNCE_BLOCK];
    UNROLLED_TWICE
    for (uint lane = 0; lane < BOUNCE_BLOCK; ++lane) {
        const Vec3 velocity = velocity_in<Constraint>(velocities, index, lane);
        const Vec3 position = {block.x[lane], block.y[lane], block.z[lane]};
        const float value =
            block.value[lane] +
            Constraint::of_segment(segment_between(from.position, position), from.velocity, velocity);
        values[lane] = dot(from.normal, position - from.position) > from.margin ? value : FAR;
    }
    return bits_between(values, low, high);
}
