// The pool for light that a medium has scattered; see integrator/medium_connection.h.
//
// Its paths go through media and over surfaces that are opaque and rough, and leave a light vertex on each
// such surface. They end at any other.
#pragma once
#include "bidirectional/pool.h"
#include "media/distance.h"

// A vertex that has not been scattered yet takes none of these, as one in glass takes no caustic.
constexpr uint8 UNSCATTERED = SPECULAR_EARLIER, SCATTERED = SPECULAR_NEVER;

GPU_CALL LightStep leave_scattered_vertex(const PoolJob &job, LightWalk &walk)
{
    const Scene &scene = *job.scene;
    if (walk.bounces == 0) {
        const LightStep step = leave_emitter<PathLength>(scene, walk);
        walk.specular = UNSCATTERED;
        return step;
    }
    const Vec2 u = seeded_direction(walk.seed, walk.bounces);
    Bsdf &bsdf = walk.vertex.bsdf;
    if (walk.medium != NONE)
        return {sample_about(scene.media[walk.medium].phase, EVEN_IN_SOLID_ANGLE, -bsdf.wo, u), 1.0f};
    const float survival = light_survival(job.pool, bsdf);
    if (seeded(walk.seed, walk.bounces, DIMENSION_EMITTER) >= survival) return {};
    favor_diffuse(bsdf);
    LightStep step =
        spread_light(scene, job.pool, {u, seeded(walk.seed, walk.bounces, DIMENSION_LOBE)}, walk);
    step.weight /= survival;
    return step;
}

struct Flight {
    Ray ray;
    Hit hit;
    Random random;
    Spans spans;
    Scattering drawn;
};

// Moves the ray's origin on to where a medium scatters it, or else to its end.
DEVICE void fly(const Scene &scene, Flight &flight, LightWalk &walk)
{
    Ray &ray = flight.ray;
    do {
        find_spans(scene, ray.origin, ray.direction, ray.end, flight.spans);
        draw_flight(scene, flight.spans, flight.random, flight.drawn);
        walk.power *= flight.drawn.weight;
        ray.origin = ray.origin + flight.drawn.distance * ray.direction;
        ray.end -= flight.drawn.distance;
    } while (flight.drawn.medium == NONE && ray.end > 0.0f);
}

GPU_CALL void cast_light(const Scene &scene, const LightWalk &walk, Flight &flight)
{
    Ray &ray = flight.ray;
    ray = {lift(walk.vertex.point, ray.direction), ray.direction, 0.0f, FAR};
    flight.random = {seeded_bits(walk.seed, walk.bounces, DIMENSION_CUTOUT), 0};
    flight.hit = intersect_visible(scene, ray, flight.random.bits() >> 1, 0);
    ray.end =
        is_hit(flight.hit) ? length(at(world_triangle(scene, flight.hit), flight.hit) - ray.origin) : HORIZON;
}

// False if the walk ends there.
GPU_CALL bool end_flight(const Scene &scene, const Flight &flight, LightWalk &walk)
{
    const Vec3 from = walk.vertex.point.position, direction = flight.ray.direction;
    walk.medium = flight.drawn.medium;
    walk.depth = 1, ++walk.bounces;
    if (walk.medium != NONE) {
        walk.vertex.point = free_point(flight.ray.origin, {});
        walk.vertex.bsdf.wo = -direction;
        walk.value += length(flight.ray.origin - from);
        walk.specular = SCATTERED;
        return true;
    }
    if (!is_hit(flight.hit)) return false;
    walk.value += arrive_along<PathLength>(scene, flight.hit, from, direction, walk.vertex).distance;
    walk.origin.hit = flight.hit;
    walk.power /= dot(walk.vertex.bsdf.geometric, walk.vertex.bsdf.wo);
    return walk.vertex.bsdf.connectable && is_positive_finite(walk.power);
}

GPU_CALL Verdict next_scattered_vertex(const PoolJob &job, LightWalk &walk, LightVertex &light)
{
    Flight flight;
    keep_in_memory(&flight);
    const LightStep step = leave_scattered_vertex(job, walk);
    if (!(step.weight > 0.0f)) return {};
    walk.power *= step.weight;
    flight.ray.direction = step.direction;
    cast_light(*job.scene, walk, flight);
    fly(*job.scene, flight, walk);
    if (!end_flight(*job.scene, flight, walk) || is_late(job, walk)) return {};
    const bool goes_on = walk.bounces + 1 < job.pool.max_bounces;
    if (walk.medium != NONE) return {false, goes_on};
    walk.mis = {job.pool.lit_area, 0.0f};
    light = light_vertex_of(job.pool, walk);
    return {is_positive_finite(light.power), goes_on};
}

DEVICE void fill_scattered_block(const PoolJob &job, uint item)
{
    fill_block(job, item,
               [&](LightWalk &walk, LightVertex &light) { return next_scattered_vertex(job, walk, light); });
}
