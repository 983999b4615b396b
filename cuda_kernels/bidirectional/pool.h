// A pool of light vertices, traced from the sources and shared by all pixels: a light vertex cache. Its first
// vertices are virtual point lights.
//
// Connecting a camera path to one of them finds bright patches next to a source, which BSDF sampling hits
// only as fireflies. And testing a light vertex against a gate costs a distance, not a ray, so a vertex can
// try hundreds and connect only to those that arrive in time.
#pragma once
#include "bidirectional/light_block.h"
#include "bidirectional/light_path.h"
#include "materials/proxy.h"

DEVICE LightVertex light_vertex_of(const LightPool &pool, const LightWalk &walk)
{
    const Bsdf &bsdf = walk.vertex.bsdf;
    const Point &point = walk.vertex.point;
    LightVertex light = {point.position,
                         bsdf.geometric,
                         pack_gloss(proxy_of(bsdf), bsdf.wo),
                         point.margin,
                         walk.value,
                         walk.power,
                         bsdf.diffuse,
                         walk.mis,
                         uint8(walk.depth),
                         uint8(walk.bounces),
                         walk.specular,
                         uint8(!extends_light_paths(pool, bsdf) ? LIGHT_VERTEX_ENDS
                               : bsdf.lobe_count                ? LIGHT_VERTEX_EXTENDS
                                                                : LIGHT_VERTEX_PLAIN)};
    if (is_plain(light)) {
        const float cosine = fmaxf(dot(bsdf.shading, bsdf.wo), 0.0f);
        light.power *= cosine;
        light.mis = {mis_sum(walk.mis, 1.0f, cosine * (1.0f / PI) * pool.camera_survival), 0.0f};
    }
    return light;
}

DEVICE void place_in_pool(const LightPool &pool, uint index, uint lane, const Point &point, float value)
{
    place_in_block(pool.blocks[index], lane, point.position, value);
    if (!pool.velocities) return;
    VelocityBlock &velocities = pool.velocities[index];
    velocities.x[lane] = point.velocity.x;
    velocities.y[lane] = point.velocity.y;
    velocities.z[lane] = point.velocity.z;
}

DEVICE float least_way_to(const Camera &camera, Vec3 position)
{
    return camera.orthographic ? dot(position - camera.position, camera.forward)
                               : length(position - camera.position);
}

DEVICE bool is_late(const PoolJob &job, const LightWalk &walk)
{
    return walk.value + least_way_to(job.scene->camera, walk.vertex.point.position) > job.latest;
}

// What becomes of a light path's latest vertex.
struct Verdict {
    bool is_stored, goes_on;
};

template <class Constraint>
GPU_CALL Verdict next_light_vertex(const PoolJob &job, LightWalk &walk, LightVertex &light)
{
    const Scene &scene = *job.scene;
    const LightPool &pool = job.pool;
    if (!extend_light_path<Constraint>(scene, pool, walk)) return {};
    if (!Constraint::is_velocity && is_late(job, walk)) return {};
    light = light_vertex_of(pool, walk);
    if (!is_positive_finite(light.power)) return {};
    // A connection adds the camera's vertex, and a caustic that is projected onto the film does not.
    const bool goes_on = walk.bounces + 1 < pool.max_bounces + pool.shows_caustics &&
                         (walk.depth < pool.max_depth + pool.shows_caustics || may_be_interface(scene, walk));
    if (walk.depth > 1 ? !(extends(light) && is_in_open_air(walk.eta)) : !walk.vertex.bsdf.spreads)
        return {false, goes_on};
    if (walk.depth > 1 && (walk.depth > pool.max_depth || walk.bounces == pool.max_bounces) &&
        walk.specular != SPECULAR_LAST)
        return {};
    return {true, goes_on};
}

// Reservoir sampling, by Vitter's algorithm R: the lane of a block that takes the light vertex of this
// ordinal. It is beyond the block if none does, or if one of the light vertices before `end` would at once
// replace it.
DEVICE uint lane_for(uint key, uint ordinal, uint end)
{
    const auto drawn = [&](uint i) { return i < LIGHT_BLOCK ? i : to_index(combine(key, i), i + 1); };
    const uint lane = drawn(ordinal);
    for (uint later = larger(ordinal + 1, LIGHT_BLOCK); later < end && lane < LIGHT_BLOCK; ++later)
        if (drawn(later) == lane) return NONE;
    return lane;
}

// The light vertices that a block kept stand for all that were found.
DEVICE void close_lane(const LightPool &pool, uint index, uint lane, uint found)
{
    float &power = pool.vertices[index * LIGHT_BLOCK + lane].power;
    if (found > LIGHT_BLOCK) power *= found * (1.0f / LIGHT_BLOCK);
    if (lane < found) return;
    power = 0.0f;
    place_in_pool(pool, index, lane, free_point({0.0f, 0.0f, 0.0f}, {0.0f, 0.0f, 0.0f}), FAR);
}

// A team fills one block. In each turn every member extends one path by a surface, and one whose path has
// ended takes the block's next. Places go by the members' numbers, so both devices fill a block alike.
template <class NextVertex>
DEVICE void fill_block(const PoolJob &job, uint item, NextVertex next_vertex)
{
    typedef Team<TEAM_SIZE> Members;
    constexpr uint OWN = Members::MEMBERS_PER_THREAD;
    if (item % OWN) return;
    const LightPool &pool = job.pool;
    const uint index = item / TEAM_SIZE, first_member = item % TEAM_SIZE;
    LightWalk walks[OWN];
    LightVertex lights[OWN];
    uint started = 0, found = 0, busy = 0;
    while (busy || started < pool.paths_per_block) {
        uint finders = 0, going = 0;
        for (uint i = 0; i < OWN; ++i) {
            const uint bit = 1u << (first_member + i);
            if (!(busy & bit)) {
                const uint path = started + count_bits(~busy & (bit - 1));
                if (path >= pool.paths_per_block) continue;
                walks[i].seed = {job.key, index * pool.paths_per_block + path};
                walks[i].bounces = 0;
            }
            const Verdict verdict = next_vertex(walks[i], lights[i]);
            finders |= verdict.is_stored ? bit : 0;
            going |= verdict.goes_on ? bit : 0;
        }
        started += TEAM_SIZE - count_bits(busy);
        finders = Members::vote(finders);
        const uint end = found + count_bits(finders);
        for (uint i = 0; i < OWN; ++i) {
            const uint bit = 1u << (first_member + i);
            if (!(finders & bit)) continue;
            const uint lane =
                lane_for(combine(scramble(job.key), index), found + count_bits(finders & (bit - 1)), end);
            if (lane >= LIGHT_BLOCK) continue;
            walks[i].origin.toward = walks[i].vertex.bsdf.wo;
            pool.vertices[index * LIGHT_BLOCK + lane] = lights[i];
            pool.origins[index * LIGHT_BLOCK + lane] = walks[i].origin;
            place_in_pool(pool, index, lane, walks[i].vertex.point, walks[i].value);
        }
        found = end;
        busy = Members::vote(going);
    }
    for (uint lane = first_member; lane < LIGHT_BLOCK; lane += TEAM_SIZE / OWN)
        close_lane(pool, index, lane, found);
    if (job.found && first_member == 0) job.found[index] = found;
}

template <class Constraint>
DEVICE void fill_pool_block(const PoolJob &job, uint item)
{
    fill_block(job, item, [&](LightWalk &walk, LightVertex &light) {
        return next_light_vertex<Constraint>(job, walk, light);
    });
}
