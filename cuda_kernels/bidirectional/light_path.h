// A path from an emitter, traced one surface at a time.
#pragma once
#include "caustics/casters.h"
#include "caustics/chain.h"
#include "bidirectional/mis.h"

// Its BSDF has wo towards the emitter.
struct LightWalk {
    PathSeed seed;
    Vertex vertex;
    LightVertexOrigin origin;
    uint bounces; // 0 at the emitter
    uint depth;   // counted from the first vertex that spreads the light
    // Of the mirrors and glass before that vertex: the ray, its image source or NONE, and its density at the
    // emitter.
    RayDifferential ray;
    uint image;
    float chain_pdf;
    float power; // per unit of the vertex's BSDF times cosine
    float value, eta;
    PartialMis mis;
    uint8 specular;
    uint medium; // that has scattered it at its vertex, or NONE; only for bidirectional/scattered_pool.h
};

// Where a light path goes next. Its `weight` and its MIS terms have yet to be divided by the cosine there.
struct LightStep {
    Vec3 direction;
    float weight;   // 0 if it ends
    PartialMis mis; // `adjacent` also lacks the squared distance
};

template <class Constraint>
DEVICE LightStep leave_emitter(const Scene &scene, LightWalk &walk)
{
    const PathSeed seed = walk.seed;
    Emitter room;
    walk.origin = {};
    walk.origin.emitter = pick_emitter(scene, seeded(seed, 0, DIMENSION_EMITTER));
    const Emitter &emitter = as_point(scene.emitters[walk.origin.emitter], seed, 0, room);
    Vec3 direction;
    if (!sample_emission(scene, emitter, seeded_direction(seed, 0), seeded(seed, 0, DIMENSION_LOBE),
                         direction))
        return {};
    const Emission emitted = emission(scene, emitter, direction, 1.0f);
    if (!(emitted.pdf > 0.0f)) return {};
    walk.vertex.point = emitter_point(emitter);
    walk.ray.origin = emitter.position;
    walk.power = walk.eta = 1.0f;
    walk.specular = SPECULAR_NEVER;
    walk.depth = 0;
    walk.image = root_image(emitter);
    walk.chain_pdf = emitted.pdf;
    walk.ray.direction = direction;
    walk.value = Constraint::of_beam(emitter);
    return {direction, emitted.intensity / (emitted.pdf * emitter.chance), {1.0f / emitted.pdf, 0.0f}};
}

// How a vertex picks its direction: by the BSDF or, with some chance, towards a caster.
struct Spreading {
    Vec2 u;
    float pick;
    float aim_chance;
    bool is_aimed;
};

// Only its direction and its density are of use.
DEVICE_CALL Scatter draw_spreading(const Scene &scene, const Vertex &vertex, Spreading spreading)
{
    Scatter scatter;
    if (spreading.is_aimed) {
        scatter.wi = sample_casters(scene.caustics, vertex.point.position, spreading.pick, spreading.u);
        scatter.pdf = evaluate(vertex.bsdf, scatter.wi).pdf;
    } else {
        scatter = sample(vertex.bsdf, spreading.u, spreading.pick);
    }
    if (spreading.aim_chance > 0.0f && scatter.pdf > 0.0f)
        scatter.pdf = mix(scatter.pdf, casters_pdf(scene.caustics, vertex.point.position, scatter.wi),
                          spreading.aim_chance);
    return scatter;
}

// BSDFs are not quite reciprocal, so both kinds of step weigh the light by the BSDF that a camera path would
// see.
DEVICE LightStep spread_light(const Scene &scene, const LightPool &pool, Spreading spreading, LightWalk &walk)
{
    Bsdf &bsdf = walk.vertex.bsdf;
    if (!extends_light_paths(pool, bsdf) || !is_in_open_air(walk.eta)) return {};
    if (walk.specular == SPECULAR_LAST) walk.specular = SPECULAR_EARLIER;
    const Vec3 toward = bsdf.wo;
    // A camera path may come from anywhere in the hemisphere, whatever the shading normal is.
    bsdf.shading = bsdf.geometric;
    const Scatter scatter = draw_spreading(scene, walk.vertex, spreading);
    const float leaving = dot(bsdf.geometric, scatter.wi);
    if (!(scatter.pdf > 0.0f && leaving > 0.0f)) return {};

    build_bsdf(scene, walk.vertex.hit, walk.vertex.point.normal, scatter.wi, bsdf);
    const BsdfValue seen = evaluate(bsdf, toward);
    const float pdf = reverse_pdf(pool, bsdf, toward, seen.pdf);
    return {scatter.wi,
            seen.value * leaving / scatter.pdf,
            {light_paths_among(pool, pool.tested_later) / pdf,
             mis_sum(walk.mis, leaving, seen.pdf * camera_survival(pool, bsdf)) / pdf}};
}

// `pick` is uniform over the lobe's chance.
DEVICE LightStep deflect_light(const Scene &scene, const LightPool &pool, uint index, float pick,
                               LightWalk &walk)
{
    Bsdf &bsdf = walk.vertex.bsdf;
    const Lobe &lobe = bsdf.lobes[index];
    const Vec3 toward = bsdf.wo;
    const float arriving = dot(bsdf.geometric, toward), cos_in = dot(bsdf.reflecting, toward);
    const float reflected = transmits(lobe) ? lobe_fresnel(lobe, cos_in) : 1.0f;
    const bool refracts = reflected < 1.0f && pick >= reflected * lobe.chance;
    const float chance = lobe.chance * (refracts ? 1.0f - reflected : reflected);
    const Scatter scatter = deflect(bsdf, lobe, bsdf.reflecting, refracts);
    if (!(scatter.weight > 0.0f) || !extends_specularly(pool, bsdf, scatter.wi)) return {};

    build_bsdf(scene, walk.vertex.hit, walk.vertex.point.normal, scatter.wi, bsdf);
    if (index >= bsdf.lobe_count) return {};
    const float cos_out = dot(bsdf.reflecting, scatter.wi), fresnel = lobe_fresnel(lobe, cos_out);
    // Refraction widens or narrows the beam, and Cycles does not scale radiance to match.
    const float seen =
        refracts ? lobe.refraction_weight * (1.0f - fresnel) * cos_in / (square(scatter.eta) * cos_out)
                 : lobe.weight * fresnel;
    walk.eta *= scatter.eta;
    walk.specular = SPECULAR_LAST;
    return {scatter.wi, seen * dot(bsdf.geometric, scatter.wi) / chance, {0.0f, walk.mis.beyond * arriving}};
}

GPU_CALL void move_differential(LightWalk &walk)
{
    RayDifferential &ray = walk.ray;
    if (walk.bounces == 1) ray = ray_in(fan_around(ray.origin, ray.direction), {0.0f, 0.0f});
    transfer(ray, length(walk.vertex.point.position - ray.origin), walk.vertex.point.normal);
    ray.origin = walk.vertex.point.position;
}

// Light that has not been spread yet goes on as a chain does, and its next vertex is again a first one.
// `pick` is uniform, and `chance` is that of having chosen any smooth lobe.
DEVICE_CALL LightStep deflect_chain(const Scene &scene, float pick, float chance, LightWalk &walk)
{
    if (!scene.caustics.caster_count || walk.bounces > MAX_CHAIN) return {};
    const Bsdf &bsdf = walk.vertex.bsdf;
    Vec3 d_normal[2];
    move_differential(walk);
    normal_changes(scene, walk.vertex, walk.ray, d_normal);
    const Split split = smooth_split(bsdf);
    const float total = split.reflected + split.refracted;
    const bool refracts = pick * total >= split.reflected;
    if (!bend(walk.ray, bsdf.shading, d_normal, refracts, split.eta) ||
        is_refraction(bsdf, walk.ray.direction) != refracts)
        return {};
    // Other light paths count the index from 1, as they serve only where the emitter is in air.
    if (walk.bounces == 1) walk.eta = scene.emitters[walk.origin.emitter].index;
    if (refracts) walk.eta *= split.eta;
    walk.chain_pdf *= refracts ? split.refracted : split.reflected;
    walk.depth = 0;
    walk.image = image_beyond(scene, walk.image, walk.vertex, refracts);
    return {walk.ray.direction, total / chance * dot(bsdf.geometric, bsdf.wo)};
}

DEVICE float smooth_chance(const Bsdf &bsdf)
{
    float chance = 0.0f;
    for (uint i = 0; i < bsdf.lobe_count; ++i)
        chance += is_smooth(bsdf.lobes[i]) ? bsdf.lobes[i].chance : 0.0f;
    return chance;
}

// Whether the walk's first vertex may turn out to be an interface of a chain.
DEVICE bool may_be_interface(const Scene &scene, const LightWalk &walk)
{
    return walk.depth == 1 && scene.caustics.caster_count && smooth_chance(walk.vertex.bsdf) > 0.0f;
}

// A coat may hide the diffuse lobe from the light's side, and not from the camera's.
DEVICE void favor_diffuse(Bsdf &bsdf)
{
    constexpr float LEAST_DIFFUSE_CHANCE = 0.1f;
    bsdf.diffuse_chance = mix(bsdf.diffuse_chance, 1.0f, LEAST_DIFFUSE_CHANCE);
    for (uint i = 0; i < bsdf.lobe_count; ++i) bsdf.lobes[i].chance *= 1.0f - LEAST_DIFFUSE_CHANCE;
}

// A slice serves best if its light vertices are equally bright. MIS counts the pool's one chance even so.
DEVICE float light_survival(const LightPool &pool, const Bsdf &bsdf)
{
    return pool.rows ? clamp(1.25f * rough_albedo(bsdf), 0.1f, 1.0f) : pool.light_survival;
}

// A bright patch beside a source throws caustics by way of small mirrors and glass, which its BSDF finds only
// as fireflies. So some paths are aimed at them from their first vertex. MIS does not count that.
DEVICE float caster_chance(const Scene &scene, const LightPool &pool, const LightWalk &walk)
{
    constexpr float CHANCE = 0.2f;
    return pool.shows_caustics && scene.caustics.caster_count && walk.bounces == 1 && walk.vertex.bsdf.spreads
               ? CHANCE
               : 0.0f;
}

template <class Constraint>
DEVICE LightStep leave_surface(const Scene &scene, const LightPool &pool, LightWalk &walk)
{
    const PathSeed seed = walk.seed;
    Bsdf &bsdf = walk.vertex.bsdf;
    const float survival = walk.depth > 1 || bsdf.spreads ? light_survival(pool, bsdf) : 1.0f;
    if (seeded(seed, walk.bounces, DIMENSION_EMITTER) >= survival) return {};
    walk.origin.parent = walk.origin.hit;
    walk.origin.parent_toward = bsdf.wo;
    if (bsdf.spreads) favor_diffuse(bsdf);
    const float pick = seeded(seed, walk.bounces, DIMENSION_LOBE);
    float within = pick - bsdf.diffuse_chance;
    const float aim_chance = caster_chance(scene, pool, walk);
    const bool is_aimed = aim_chance > 0.0f && seeded(seed, walk.bounces, DIMENSION_DIRECTION) < aim_chance;
    const uint lobe = bsdf.lobe_count && within >= 0.0f && !is_aimed ? pick_lobe(bsdf, within) : NONE;
    LightStep step;
    if (lobe == NONE || !is_smooth(bsdf.lobes[lobe])) {
        step =
            spread_light(scene, pool, {seeded_direction(seed, walk.depth), pick, aim_chance, is_aimed}, walk);
    } else if (walk.depth > 1) {
        step = deflect_light(scene, pool, lobe, within, walk);
    } else {
        const Emitter &emitter = scene.emitters[walk.origin.emitter];
        if (walk.bounces == 1) walk.value = mix(Constraint::of_beam(emitter), walk.value, emitter.index);
        step = deflect_chain(scene, within / bsdf.lobes[lobe].chance, smooth_chance(bsdf), walk);
        step.weight /= 1.0f - aim_chance;
    }
    step.weight /= survival;
    return step;
}

// At a first vertex that a chain lights. Both sides of MIS count the index alike only in air.
GPU_CALL void land_chain(LightWalk &walk)
{
    Bsdf &bsdf = walk.vertex.bsdf;
    const float pdf =
        chain_source_pdf(walk.chain_pdf / miss_of(walk.ray, walk.vertex.point.position).area, walk.image);
    walk.mis = {1.0f / (pdf * dot(bsdf.geometric, bsdf.wo)), 0.0f};
    if (!is_in_open_air(walk.eta)) bsdf.spreads = bsdf.connectable = false;
}

// Goes on to the next surface, and is false if the path ends before it. Paths that leave an emitter and those
// that leave a surface share the ray query, so the lanes of a warp trace together.
template <class Constraint>
DEVICE bool extend_light_path(const Scene &scene, const LightPool &pool, LightWalk &walk)
{
    const LightStep step =
        walk.bounces ? leave_surface<Constraint>(scene, pool, walk) : leave_emitter<Constraint>(scene, walk);
    if (!(step.weight > 0.0f)) return false;
    const Point from = walk.vertex.point;
    const Hit hit = intersect_visible(scene, {lift(from, step.direction), step.direction, 0.0f, FAR},
                                      seeded_bits(walk.seed, walk.bounces, DIMENSION_CUTOUT), 0);
    if (!is_hit(hit)) return false;
    const Segment line = arrive_along<Constraint>(scene, hit, from.position, step.direction, walk.vertex);
    const float landing = dot(walk.vertex.bsdf.geometric, walk.vertex.bsdf.wo);
    walk.value += segment_value<Constraint>(line, from, walk.vertex.point, walk.eta);
    walk.origin.hit = hit;
    if (++walk.depth == 1) walk.origin.first = hit;
    ++walk.bounces;
    walk.power *= step.weight / landing;
    if (scene.medium_count) walk.power *= attenuation(scene, ray_between(from, walk.vertex.point));
    walk.mis = {step.mis.adjacent * square(line.distance) / landing, step.mis.beyond / landing};
    if (walk.depth == 1 && walk.bounces > 1) land_chain(walk);
    return landing > 0.0f && (walk.depth > 1 || walk.vertex.bsdf.spreads || may_be_interface(scene, walk));
}
