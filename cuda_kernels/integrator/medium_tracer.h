// Path tracing for the light that a medium has scattered at least once. All other light is the path tracer's,
// which a medium only dims.
//
// Until its first rough surface a path is split. One part passes all media and the other is scattered for
// certain, so thin fog is as quiet as thick.
#pragma once
#include "integrator/medium_connection.h"
#include "integrator/medium_landing.h"

GPU_CALL void pick_walks_emitter(FilmPath &path, MediumWalk &walk)
{
    const Scene &scene = path.scene;
    walk.emitter = scene.emitter_count ? &as_point(scene.emitters[pick_emitter(scene, path.random.next())],
                                                   path.seed, walk.at.depth, walk.placed)
                                       : nullptr;
}

GPU_CALL Scatter draw_own_scatter(FilmPath &path, const MediumVertex &at)
{
    const Vec2 u = seeded_direction(path.seed, at.depth);
    if (at.medium == NONE) return sample(at.vertex.bsdf, u, seeded_lobe(path.seed, at.depth));
    const AngleBin *phase = path.scene.media[at.medium].phase;
    const Vec3 wi = sample_about(phase, EVEN_IN_SOLID_ANGLE, -at.vertex.bsdf.wo, u);
    return {wi, 1.0f, density_about(phase, EVEN_IN_SOLID_ANGLE, -at.vertex.bsdf.wo, wi), 1.0f};
}

// Some rays are aimed past the source, for the light that a medium scatters forward; see media/phase.h.
GPU_CALL bool leave_medium_vertex(FilmPath &path, MediumWalk &walk)
{
    const Scene &scene = path.scene;
    MediumVertex &at = walk.at;
    const bool spreads = at.medium != NONE || at.vertex.bsdf.spreads;
    Vec3 to_source = {0.0f, 0.0f, 1.0f};
    float chance = 0.0f;
    if (walk.emitter && spreads) {
        to_source =
            normalize_or(apparent_position(scene, *walk.emitter) - at.vertex.point.position, to_source);
        const bool is_facing = at.medium == NONE ? dot(at.vertex.bsdf.geometric, to_source) > 0.0f
                                                 : dot(at.vertex.bsdf.wo, to_source) < -0.7f;
        chance = scene.media[0].aim_chance * (!is_facing ? 0.25f : walk.has_scattered ? 1.0f : 1.8f);
    }
    Scatter scatter;
    if (path.random.next() < chance) {
        scatter.wi = sample_about(scene.media[0].aimed, EVEN_IN_ANGLE, to_source,
                                  {path.random.next(), path.random.next()});
        const BsdfValue own = evaluate_at(scene, at, scatter.wi);
        scatter = {scatter.wi, own.value / own.pdf, own.pdf, eta_towards(at, scatter.wi) / at.eta};
    } else {
        scatter = draw_own_scatter(path, at);
    }
    const float aimed =
        chance > 0.0f && scatter.pdf > 0.0f
            ? density_about(scene.media[0].aimed, EVEN_IN_ANGLE, to_source, scatter.wi) / scatter.pdf
            : 0.0f;
    at.lit_share = share_beside_landing(path, at, scatter.wi);
    walk.ray_pdf = connects(path.job, at) ? scatter.pdf : 0.0f;
    if (scatter.pdf == 0.0f) at.unconnected = 1.0f;
    at.throughput *= scatter.weight / mix(1.0f, aimed, chance);
    at.eta *= scatter.eta;
    if (walk.has_spread) walk.importance *= scatter.weight;
    walk.has_spread |= spreads;
    if (!walk.has_spread)
        walk.refractions |= uint(is_refraction(at.vertex.bsdf, scatter.wi)) << (at.depth - 1) % 32;
    walk.ray.origin = lift(at.vertex.point, scatter.wi);
    walk.ray.direction = scatter.wi;
    walk.ray_start = 0.0f;
    turn_ray(at.vertex.ray, at.medium != NONE ? RAY_VOLUME
                            : scene.ray_rules
                                ? ray_kind(at.vertex.bsdf, scatter.wi, scatter.pdf, path.random.next())
                                : 0);
    return is_positive_finite(at.throughput);
}

GPU_CALL void land_walk(const FilmPath &path, const Hit &hit, MediumWalk &walk)
{
    const Scene &scene = path.scene;
    MediumVertex &at = walk.at;
    const Point from = at.vertex.point;
    const Segment line = arrive_along<PathVelocity>(scene, hit, from.position, walk.ray.direction, at.vertex);
    at.values = at.values + segment_values(line, from, at.vertex.point, at.eta);
    at.medium = NONE;
    ++at.depth;
    const Segment whole = {line.direction, line.distance + walk.passed};
    share_with_connections(path.job.pool, walk.ray_pdf * solid_angle_per_area(whole, at.vertex.point.normal),
                           at);
}

// The scattered part begins on one of the rays before the first rough surface, picked by its light.
DEVICE_CALL void split_walk(FilmPath &path, MediumWalk &walk)
{
    const Scene &scene = path.scene;
    LitRay &ray = walk.ray;
    if (force_scattering(scene, ray.spans, {seeded_lobe(path.seed, 1), path.random.next()}, ray.drawn)) {
        const float own = walk.at.throughput * ray.drawn.weight, total = walk.split.throughput + own;
        if (path.random.next() * total < own) scatter_at(scene, walk, ray.drawn, walk.split);
        walk.split.throughput = total;
    }
    ray.drawn = {ray.spans.end, NONE, expf(-optical_depth(scene, ray.spans, ray.spans.end, true))};
}

// A connection has taken most of the light that comes straight, so a ray from its vertex is scattered more
// often.
DEVICE_CALL void draw_walks_flight(FilmPath &path, MediumWalk &walk)
{
    constexpr float MOST_CHANCE = 0.6f, BOOST = 4.0f;
    const Scene &scene = path.scene;
    LitRay &ray = walk.ray;
    if (walk.ray_pdf == 0.0f) return draw_flight(scene, ray.spans, path.random, ray.drawn);
    const float passing = expf(-optical_depth(scene, ray.spans, ray.spans.end, true));
    const float chance = fmaxf(fminf(BOOST * (1.0f - passing), MOST_CHANCE), 1.0f - passing);
    if (path.random.next() >= chance)
        ray.drawn = {ray.spans.end, NONE, passing / (1.0f - chance)};
    else if (force_scattering(scene, ray.spans, {path.random.next(), path.random.next()}, ray.drawn))
        ray.drawn.weight /= chance;
    else
        ray.drawn = {ray.spans.end, NONE, 0.0f};
}

GPU_CALL MediumStep cast_ray(FilmPath &path, MediumWalk &walk)
{
    const LitRay &ray = walk.ray;
    walk.hit = intersect_visible(path.scene, {ray.origin, ray.direction, walk.ray_start, FAR},
                                 path.random.bits() >> 1, walk.at.vertex.ray);
    walk.passed = 0.0f, walk.left = HORIZON, walk.hit_normal = {};
    if (is_hit(walk.hit)) {
        const Triangle triangle = world_triangle(path.scene, walk.hit);
        walk.left = length(at(triangle, walk.hit) - ray.origin);
        walk.hit_normal = normalize_or(area_vector(triangle), {});
    }
    return STEP_FOLLOW;
}

// As far as its spans reach.
DEVICE MediumStep follow_ray(FilmPath &path, MediumWalk &walk)
{
    const Scene &scene = path.scene;
    LitRay &ray = walk.ray;
    find_spans(scene, ray.origin, ray.direction, walk.left, ray.spans);
    if (walk.emitter) light_ray(path, walk);
    if (walk.has_spread) {
        draw_walks_flight(path, walk);
        walk.importance *= ray.drawn.weight;
    } else {
        split_walk(path, walk);
    }
    if (ray.drawn.medium != NONE) {
        scatter_at(scene, walk, ray.drawn, walk.at);
        walk.has_scattered = true;
        return STEP_VISIT;
    }
    walk.at.throughput *= ray.drawn.weight;
    if (ray.spans.end < walk.left) {
        walk.left -= ray.spans.end, walk.passed += ray.spans.end;
        walk.at.values.length += optical_index(walk.at.eta) * ray.spans.end;
        walk.at.vertex.point.position = ray.origin = ray.origin + ray.spans.end * ray.direction;
        return STEP_FOLLOW;
    }
    if (!is_hit(walk.hit)) return STEP_END;
    land_walk(path, walk.hit, walk);
    return STEP_VISIT;
}

GPU_CALL bool survives(FilmPath &path, MediumWalk &walk)
{
    const Scene &scene = path.scene;
    const FilmJob &job = path.job;
    MediumVertex &at = walk.at;
    const float rest =
        scene.beam_count ? 0.0f : length(scene.source_center - at.vertex.point.position) + scene.source_lead;
    const bool is_late =
        job.windows.count == 0 || (path.is_gated() && at.values.length + rest > job.windows.high * 1.00001f);
    if (is_late && !job.film.steady) return false;
    // A late gate holds nothing but dim paths.
    float gain = is_late && job.windows.count                        ? 0.5f
                 : is_late || !path.is_gated() || job.windows.is_row ? 1.5f
                                                                     : 30.0f;
    // Connections bring no light from a beam, and none by way of mirrors or glass.
    if (at.unconnected < 1.0f)
        gain = 5.0f * fmaxf(at.unconnected, scene.beam_count || scene.caustics.caster_count ? 0.3f : 0.01f);
    const float survival = at.depth > 1 ? fminf(gain * walk.importance, 1.0f) : 1.0f;
    walk.importance /= survival;
    at.throughput /= survival;
    return path.random.next() < survival;
}

GPU_CALL void start_medium_walk(FilmPath &path, MediumWalk &walk)
{
    const CameraRay view = camera_ray(path.scene.camera, path.site.pixel, seeded_direction(path.seed, 0));
    walk.at.vertex.point = view.start;
    walk.at.depth = 0;
    walk.at.throughput = walk.at.unconnected = walk.at.lit_share = walk.importance = 1.0f;
    walk.at.eta = path.scene.camera.index;
    walk.at.values = {0.0f, 0.0f};
    walk.has_scattered = walk.has_spread = false;
    walk.refractions = 0;
    walk.step = view.ray.end < 0.0f ? STEP_END : STEP_CAST;
    walk.split.throughput = 0.0f;
    walk.ray.origin = view.ray.origin;
    walk.view = walk.ray.direction = view.ray.direction;
    walk.ray_start = view.ray.start, walk.ray_pdf = 0.0f;
    walk.at.vertex.ray = first_ray(RAY_CAMERA);
    pick_walks_emitter(path, walk);
}

// Russian roulette spares the rays of a part that thin media leave little light for.
GPU_CALL bool take_up_split(FilmPath &path, MediumWalk &walk)
{
    const float survival = fminf(3.0f * sqrtf(walk.split.throughput), 1.0f);
    walk.at = walk.split;
    walk.at.throughput /= survival;
    walk.split.throughput = 0.0f;
    walk.importance = 1.0f;
    walk.has_scattered = walk.has_spread = true;
    return path.random.next() < survival;
}

DEVICE MediumStep visit_vertex(FilmPath &path, MediumWalk &walk)
{
    const MediumVertex &at = walk.at;
    if (!survives(path, walk)) return STEP_END;
    pick_walks_emitter(path, walk);
    const bool is_surface = at.medium == NONE, spreads = !is_surface || at.vertex.bsdf.spreads;
    if (is_surface && spreads && walk.has_scattered && walk.emitter)
        walk.lightings[walk.lighting_count++] = {&at, walk.emitter};
    if (at.depth >= path.job.max_bounces) return STEP_END;
    if (!is_surface) light_landing(path, walk);
    if (spreads && path.scene.beam_count) light_by_beam(path, walk);
    return connects(path.job, at) ? STEP_CONNECT : STEP_LEAVE;
}

// False when both parts of the path have ended.
DEVICE bool take_step(FilmPath &path, MediumWalk &walk)
{
    walk.lighting_count = 0;
    if (walk.step == STEP_LEAVE) walk.step = leave_medium_vertex(path, walk) ? STEP_CAST : STEP_END;
    if (walk.step == STEP_END && !take_up_split(path, walk)) return false;
    if (walk.step == STEP_CAST) walk.step = cast_ray(path, walk);
    walk.step = walk.step == STEP_FOLLOW ? follow_ray(path, walk) : visit_vertex(path, walk);
    return true;
}

DEVICE void trace_through_media(FilmPath &path)
{
    MediumWalk walk;
    start_medium_walk(path, walk);
    while (take_step(path, walk)) {
        while (walk.lighting_count) light_vertex(path, walk);
        if (walk.step != STEP_CONNECT) continue;
        connect_to_scattered_vertices(path, walk);
        walk.step = STEP_LEAVE;
    }
}

DEVICE void sample_media(const FilmJob &job, uint item)
{
    for_each_path(job, item, [](FilmPath &path) { trace_through_media(path); });
}
