// A second ray from a scattering point, aimed so that the surface where it lands is lit in time for a gate;
// see media/landing.h. It serves next-event estimation alone, under MIS with the walk's own ray.
#pragma once
#include "integrator/medium_lighting.h"
#include "media/landing.h"

// It needs gates, a plane, and one point as the source.
DEVICE Landing landing_from(const FilmPath &path, const MediumVertex &at)
{
    const Scene &scene = path.scene;
    const FilmJob &job = path.job;
    if (at.medium == NONE || !path.is_gated() || job.windows.is_row || job.film.steady ||
        scene.emitter_count != 1 || scene.has_extended_emitters || scene.ray_rules || !is_in_open_air(at.eta))
        return {};
    const Emitter &emitter = scene.emitters[0];
    return {&job.windows, emitter.position - at.vertex.point.position, at.ahead, at.height,
            at.values.length + path.delay() + emitter.beam_length};
}

// The MIS weight of the walk's own ray.
GPU_CALL float share_beside_landing(const FilmPath &path, const MediumVertex &at, Vec3 direction)
{
    const Landing landing = landing_from(path, at);
    const float pdf = landing.windows ? landing_pdf(landing, direction) : 0.0f;
    if (!(pdf > 0.0f)) return 1.0f;
    const float own = evaluate_at(path.scene, at, direction).pdf;
    return own / (own + pdf);
}

// Picks one of the two directions by its light. False if there is none.
DEVICE_CALL bool aim_landing(FilmPath &path, const MediumVertex &at, MediumVertex &to)
{
    const Landing landing = landing_from(path, at);
    Vec3 directions[2];
    if (!landing.windows || !draw_landings(landing, {path.random.next(), path.random.next()}, directions))
        return false;
    float weights[2];
    ROLLED
    for (uint i = 0; i < 2; ++i) {
        const float own = evaluate_at(path.scene, at, directions[i]).pdf,
                    pdf = landing_pdf(landing, directions[i]);
        weights[i] = pdf > 0.0f ? own / (own + pdf) : 0.0f;
    }
    to.throughput = at.throughput * (weights[0] + weights[1]);
    to.vertex.bsdf.wo = -directions[path.random.next() * (weights[0] + weights[1]) >= weights[0]];
    return is_positive_finite(to.throughput);
}

GPU_CALL void finish_landing(const Scene &scene, const MediumVertex &at, MediumVertex &to)
{
    to.vertex.ray = at.vertex.ray;
    const Segment line = arrive_along<PathLength>(scene, to.vertex.hit, at.vertex.point.position,
                                                  -to.vertex.bsdf.wo, to.vertex);
    to.values = {at.values.length + line.distance, 0.0f};
    to.medium = NONE, to.depth = at.depth + 1, to.eta = at.eta;
    to.unconnected = to.vertex.bsdf.connectable ? at.unconnected : 1.0f;
    to.lit_share = 1.0f;
}

DEVICE_CALL void light_landing(FilmPath &path, MediumWalk &walk)
{
    const MediumVertex &at = walk.at;
    MediumVertex &to = walk.ray_points[0];
    if (!aim_landing(path, at, to)) return;
    to.vertex.hit = intersect_visible(path.scene, {at.vertex.point.position, -to.vertex.bsdf.wo, 0.0f, FAR},
                                      path.random.bits() >> 1, 0);
    if (!is_hit(to.vertex.hit)) return;
    finish_landing(path.scene, at, to);
    to.throughput *= attenuation(path.scene, ray_between(at.vertex.point, to.vertex.point));
    if (to.vertex.bsdf.spreads) walk.lightings[walk.lighting_count++] = {&to, path.scene.emitters};
}
