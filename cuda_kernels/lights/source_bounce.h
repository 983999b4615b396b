// A pool of bounces, traced from the sources and shared by all pixels.
//
// Connecting a camera path to one of them finds bright patches next to a source, which BSDF sampling hits
// only as fireflies. And testing a bounce against a gate costs a distance, not a ray, so a vertex can try
// hundreds and connect only to those that arrive in time.
#pragma once
#include "lights/bounce_block.h"
#include "lights/emitter.h"
#include "materials/sketch.h"
#include "paths/techniques.h"

// A path from an emitter. Its BSDF has wo towards the emitter.
struct LightWalk {
    Vertex vertex;
    BounceOrigin origin;
    uint depth;
    float power; // per unit of the vertex's BSDF times cosine
    float value, eta;
    Rivals rivals;
    uint8 specular;
};

// Ends at the next surface, and returns the cosine there, or 0 if there is none.
template <class Constraint>
DEVICE float follow_light(const Scene &scene, PathSeed seed, const Point from, Vec3 direction,
                          LightWalk &walk, float &distance)
{
    const Hit hit = intersect_visible(scene, {lift(from, direction), direction, 0.0f, FAR},
                                      seeded_bits(seed, walk.depth, DIMENSION_CUTOUT), false);
    if (!is_hit(hit)) return 0.0f;
    const Segment line = arrive<Constraint>(scene, hit, from.position, walk.vertex);
    walk.value += segment_value<Constraint>(line, from, walk.vertex.point, walk.eta);
    walk.origin.hit = hit;
    ++walk.depth;
    distance = line.distance;
    return dot(walk.vertex.bsdf.geometric, walk.vertex.bsdf.wo);
}

template <class Constraint>
DEVICE bool leave_emitter(const Scene &scene, PathSeed seed, LightWalk &walk)
{
    walk.origin = {};
    walk.origin.emitter = pick_emitter(scene, seeded(seed, 0, DIMENSION_EMITTER));
    const Emitter &emitter = scene.emitters[walk.origin.emitter];
    Vec3 direction;
    if (!sample_emission(scene, emitter, seeded_direction(seed, 0), seeded(seed, 0, DIMENSION_LOBE),
                         direction))
        return false;
    const Emission emitted = emission(scene, emitter, direction, 1.0f);
    if (!(emitted.intensity > 0.0f && emitted.pdf > 0.0f)) return false;
    walk.depth = 0;
    walk.eta = 1.0f;
    walk.specular = SPECULAR_NEVER;
    walk.value = Constraint::of_beam(emitter);
    float distance;
    const float cosine =
        follow_light<Constraint>(scene, seed, emitter_point(emitter), direction, walk, distance);
    if (!(cosine > 0.0f && walk.vertex.bsdf.spreads)) return false;
    walk.origin.first = walk.origin.hit;
    walk.power = emitted.intensity / (emitted.pdf * cosine * emitter.chance);
    walk.rivals = {square(distance) / (emitted.pdf * cosine), 0.0f};
    return true;
}

// Where a light path goes next. Its `weight` and its rivals have yet to be divided by the cosine there.
struct LightStep {
    Vec3 direction;
    float weight;  // 0 if it ends
    Rivals rivals; // `adjacent` also lacks the squared distance
};

// BSDFs are not quite reciprocal, so both kinds of step weigh the light by the BSDF that a camera path would
// see.
DEVICE LightStep spread_light(const Scene &scene, const BouncePool &pool, Vec2 u, float pick, LightWalk &walk)
{
    Bsdf &bsdf = walk.vertex.bsdf;
    if (!relays_light(pool, bsdf) || !is_in_open_air(walk.eta)) return {};
    if (walk.specular == SPECULAR_LAST) walk.specular = SPECULAR_EARLIER;
    const Vec3 toward = bsdf.wo;
    // A camera path may come from anywhere in the hemisphere, whatever the shading normal is.
    bsdf.shading = bsdf.geometric;
    const Scatter scatter = sample(bsdf, u, pick);
    const float leaving = dot(bsdf.geometric, scatter.wi);
    if (!(scatter.pdf > 0.0f && leaving > 0.0f)) return {};

    build_bsdf(scene, walk.vertex.hit, walk.vertex.point.normal, scatter.wi, bsdf);
    const BsdfValue seen = evaluate(bsdf, toward);
    const float pdf = reverse_pdf(pool, bsdf, toward, seen.pdf);
    return {scatter.wi,
            seen.value * leaving / scatter.pdf,
            {light_paths_among(pool, pool.tested_later) / pdf,
             rival_share(walk.rivals, leaving, seen.pdf * camera_survival(pool, bsdf)) / pdf}};
}

// `pick` is uniform over the lobe's chance.
DEVICE LightStep deflect_light(const Scene &scene, const BouncePool &pool, uint index, float pick,
                               LightWalk &walk)
{
    Bsdf &bsdf = walk.vertex.bsdf;
    const Lobe &lobe = bsdf.lobes[index];
    const Vec3 toward = bsdf.wo;
    const float arriving = dot(bsdf.geometric, toward), cos_in = dot(bsdf.reflecting, toward);
    const float reflected = lobe.kind == LOBE_GLASS ? lobe_fresnel(lobe, cos_in) : 1.0f;
    const bool refracts = reflected < 1.0f && pick >= reflected * lobe.chance;
    const float chance = lobe.chance * (refracts ? 1.0f - reflected : reflected);
    const Scatter scatter = deflect(bsdf, lobe, bsdf.reflecting, refracts);
    if (!(scatter.weight > 0.0f) || walk.depth == 1 || !relays_smoothly(pool, bsdf, scatter.wi)) return {};

    build_bsdf(scene, walk.vertex.hit, walk.vertex.point.normal, scatter.wi, bsdf);
    if (index >= bsdf.lobe_count) return {};
    const float cos_out = dot(bsdf.reflecting, scatter.wi), fresnel = lobe_fresnel(lobe, cos_out);
    // Refraction widens or narrows the beam, and Cycles does not scale radiance to match.
    const float seen =
        refracts ? lobe.refraction_weight * (1.0f - fresnel) * cos_in / (square(scatter.eta) * cos_out)
                 : lobe.weight * fresnel;
    walk.eta *= scatter.eta;
    walk.specular = SPECULAR_LAST;
    return {
        scatter.wi, seen * dot(bsdf.geometric, scatter.wi) / chance, {0.0f, walk.rivals.beyond * arriving}};
}

template <class Constraint>
DEVICE bool bounce_light(const Scene &scene, const BouncePool &pool, PathSeed seed, LightWalk &walk)
{
    constexpr float LEAST_DIFFUSE_CHANCE = 0.1f;
    if (seeded(seed, walk.depth, DIMENSION_EMITTER) >= pool.light_survival) return false;
    Bsdf &bsdf = walk.vertex.bsdf;
    walk.origin.parent = walk.origin.hit;
    walk.origin.parent_toward = bsdf.wo;
    if (bsdf.spreads) {
        bsdf.diffuse_chance = mix(bsdf.diffuse_chance, 1.0f, LEAST_DIFFUSE_CHANCE);
        for (uint i = 0; i < bsdf.lobe_count; ++i) bsdf.lobes[i].chance *= 1.0f - LEAST_DIFFUSE_CHANCE;
    }
    const float pick = seeded(seed, walk.depth, DIMENSION_LOBE);
    float within = pick - bsdf.diffuse_chance;
    const uint lobe = bsdf.lobe_count && within >= 0.0f ? pick_lobe(bsdf, within) : NONE;
    const LightStep step = lobe != NONE && is_smooth(bsdf.lobes[lobe])
                               ? deflect_light(scene, pool, lobe, within, walk)
                               : spread_light(scene, pool, seeded_direction(seed, walk.depth), pick, walk);
    if (!(step.weight > 0.0f)) return false;

    float distance;
    const float landing =
        follow_light<Constraint>(scene, seed, walk.vertex.point, step.direction, walk, distance);
    walk.power *= step.weight / (pool.light_survival * landing);
    walk.rivals = {step.rivals.adjacent * square(distance) / landing, step.rivals.beyond / landing};
    return landing > 0.0f;
}

DEVICE SourceBounce bounce_of(const BouncePool &pool, const LightWalk &walk)
{
    const Bsdf &bsdf = walk.vertex.bsdf;
    const Point &point = walk.vertex.point;
    SourceBounce bounce = {point.position,
                           bsdf.geometric,
                           pack_gloss(sketch_of(bsdf), bsdf.wo),
                           point.margin,
                           walk.value,
                           walk.power,
                           bsdf.diffuse,
                           walk.rivals,
                           uint8(walk.depth),
                           relays_light(pool, bsdf),
                           walk.specular,
                           bsdf.lobe_count == 0};
    if (bounce.is_plain) {
        const float cosine = fmaxf(dot(bsdf.shading, bsdf.wo), 0.0f);
        bounce.power *= cosine;
        bounce.rivals = {rival_share(walk.rivals, 1.0f, cosine * (1.0f / PI) * pool.camera_survival), 0.0f};
    }
    return bounce;
}

DEVICE void place_in_pool(const BouncePool &pool, uint index, uint lane, const Point &point, float value)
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

// Fills one block. Of more bounces than it has room for, it keeps a random choice, which stands for all.
template <class Constraint>
DEVICE void trace_source_bounces(const BounceJob &job, uint index)
{
    const Scene &scene = *job.scene;
    const BouncePool &pool = job.pool;
    const uint first = index * BOUNCE_BLOCK;
    Random random = {combine(scramble(job.key), index), 0};
    uint found = 0;
    for (uint i = 0; i < pool.paths_per_block; ++i) {
        const PathSeed seed = {job.key, index * pool.paths_per_block + i};
        LightWalk walk;
        if (!leave_emitter<Constraint>(scene, seed, walk)) continue;
        do {
            if (!Constraint::is_velocity &&
                walk.value + least_way_to(scene.camera, walk.vertex.point.position) > job.latest)
                break;
            const SourceBounce bounce = bounce_of(pool, walk);
            if (!is_positive_finite(bounce.power)) break;
            if (walk.depth > 1 && !(bounce.relays && is_in_open_air(walk.eta))) continue;
            if (walk.depth > pool.max_depth && walk.specular != SPECULAR_LAST) break;
            const uint lane = found < BOUNCE_BLOCK ? found : to_index(random.bits(), found + 1);
            ++found;
            if (lane >= BOUNCE_BLOCK) continue;
            pool.bounces[first + lane] = bounce;
            walk.origin.toward = walk.vertex.bsdf.wo;
            pool.origins[first + lane] = walk.origin;
            place_in_pool(pool, index, lane, walk.vertex.point, walk.value);
        } while (walk.depth < pool.max_depth + pool.shows_caustics &&
                 bounce_light<Constraint>(scene, pool, seed, walk));
    }
    for (uint lane = found; lane < BOUNCE_BLOCK; ++lane) {
        pool.bounces[first + lane].power = 0.0f;
        place_in_pool(pool, index, lane, free_point({0.0f, 0.0f, 0.0f}, {0.0f, 0.0f, 0.0f}), FAR);
    }
    if (found > BOUNCE_BLOCK)
        for (uint lane = 0; lane < BOUNCE_BLOCK; ++lane)
            pool.bounces[first + lane].power *= found * (1.0f / BOUNCE_BLOCK);
    if (job.found) job.found[index] = found;
}
