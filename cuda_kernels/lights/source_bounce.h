// A pool of first bounces, traced from the sources and shared by all pixels.
//
// Connecting a camera path to one of them finds bright patches next to a source, which BSDF sampling hits
// only as fireflies. And testing a bounce against a gate costs a distance, not a ray, so a vertex can try
// dozens and connect only to one that arrives in time.
#pragma once
#include "lights/emitter.h"
#include "sensor/windows.h"

template <class Constraint>
DEVICE void trace_source_bounce(const BounceJob &job, uint item)
{
    const Scene &scene = *job.scene;
    const PathSeed seed = {job.key, item};
    SourceBounce bounce = {};
    bounce.emitter = pick_emitter(scene, seeded(seed, 0, DIMENSION_EMITTER));
    const Emitter &emitter = scene.emitters[bounce.emitter];
    const Point source = emitter_point(emitter);
    Point point = source;
    float value = FAR;
    Vec3 direction;
    if (sample_emission(scene, emitter, seeded_direction(seed, 0), seeded(seed, 0, DIMENSION_LOBE),
                        direction)) {
        bounce.hit = intersect_visible(scene, {lift(source, direction), direction, 0.0f, FAR},
                                       seeded_bits(seed, 0, DIMENSION_CUTOUT), false);
        if (is_hit(bounce.hit)) {
            point = point_at<Constraint::is_velocity>(scene, bounce.hit);
            const Segment line = segment_between(source.position, point.position);
            bounce.normal = facing(point.normal, -direction);
            bounce.pdf =
                emission(scene, emitter, direction, 1.0f).pdf * solid_angle_per_area(line, point.normal);
            value = segment_value<Constraint>(line, source, point, 1.0f) + Constraint::of_beam(emitter);
        }
    }
    job.pool.bounces[item] = bounce;
    const uint lane = item % BOUNCE_BLOCK;
    BounceBlock &block = job.pool.blocks[item / BOUNCE_BLOCK];
    block.x[lane] = point.position.x;
    block.y[lane] = point.position.y;
    block.z[lane] = point.position.z;
    block.value[lane] = value;
    if constexpr (Constraint::is_velocity) {
        VelocityBlock &velocities = job.pool.velocities[item / BOUNCE_BLOCK];
        velocities.x[lane] = point.velocity.x;
        velocities.y[lane] = point.velocity.y;
        velocities.z[lane] = point.velocity.z;
    }
}

DEVICE Vec3 bounce_position(const BounceBlock &block, uint lane)
{
    return {block.x[lane], block.y[lane], block.z[lane]};
}

// One bit for each bounce of the block through which the rest of the path has a value in [low, high].
template <class Constraint>
DEVICE uint bounces_within(const BouncePool &pool, uint index, const Point &from, float low, float high)
{
    const BounceBlock &block = pool.blocks[index];
    const Vec3 position = from.position, velocity = from.velocity;
    uint lanes = 0;
    for (uint lane = 0; lane < BOUNCE_BLOCK; ++lane) {
        Vec3 other = {0.0f, 0.0f, 0.0f};
        if constexpr (Constraint::is_velocity) {
            const VelocityBlock &velocities = pool.velocities[index];
            other = {velocities.x[lane], velocities.y[lane], velocities.z[lane]};
        }
        const Segment line = segment_between(position, bounce_position(block, lane));
        const float value = block.value[lane] + Constraint::of_segment(line, velocity, other);
        lanes |= uint((value >= low) & (value <= high)) << lane;
    }
    return lanes;
}

struct PickedBounce {
    uint index;   // NONE if no bounce qualifies
    float weight; // 1 / the probability of the pick among those tried
};

// Tries `count` bounces and picks one whose path may lie in a window, by its likely contribution.
template <class Constraint>
DEVICE PickedBounce pick_source_bounce(const Scene &scene, const BouncePool &pool, uint count,
                                       const Walk &walk, const Windows &windows, uint path_bits,
                                       Random &random)
{
    // All vertices of a path test the same many bounces, which are then in the cache.
    const uint first = to_index(count == 1 ? random.bits() : path_bits, pool.block_count * BOUNCE_BLOCK);
    if (count == 1) return {pool.bounces[first].pdf > 0.0f ? first : NONE, 1.0f};

    // The exact value is summed in another order, so this test must be the wider one.
    const float slack = 5e-7f * (fabsf(windows.low) + fabsf(windows.high)) +
                        (Constraint::is_velocity ? scene.velocity_noise : 0.0f);
    const uint spans = windows.is_row ? 1 : windows.count;
    const Point &from = walk.vertex.point;
    uint picked = NONE, block = first / BOUNCE_BLOCK;
    float total = 0.0f, picked_score = 1.0f;
    for (uint tried = 0; tried < count;
         tried += BOUNCE_BLOCK, block = block + 1 < pool.block_count ? block + 1 : 0) {
        uint lanes = 0;
        for (uint i = 0; i < spans; ++i) {
            const float low = windows.items[i].low,
                        high = windows.is_row ? windows.high : windows.items[i].high;
            lanes |= bounces_within<Constraint>(pool, block, from, low - walk.value - slack,
                                                high - walk.value + slack);
        }
        for (; lanes; lanes &= lanes - 1) {
            const uint lane = lowest_bit(lanes), index = block * BOUNCE_BLOCK + lane;
            const SourceBounce &bounce = pool.bounces[index];
            const Vec3 line = bounce_position(pool.blocks[block], lane) - from.position;
            const float leaving = dot(walk.vertex.bsdf.geometric, line), landing = -dot(bounce.normal, line);
            if (!(leaving > 0.0f && landing > 0.0f && bounce.pdf > 0.0f)) continue;
            // What a diffuse pair of surfaces would contribute under MIS with BSDF sampling. Gloss and smooth
            // normals can be bright at grazing angles, so those keep a floor.
            const float squared = dot(line, line), coupling = leaving * landing + 0.05f * squared;
            const float score = 1.0f / (PI * count * square(squared) / coupling + 1.0f / bounce.pdf);
            total += score;
            if (random.next() * total < score) picked = index, picked_score = score;
        }
    }
    return {picked, total / picked_score};
}
