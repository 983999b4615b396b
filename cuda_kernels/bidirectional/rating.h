// Guesses what light vertices would give a vertex. A CPU rates several at once, so the loops over lanes have
// no branches.
#pragma once
#include "materials/proxy.h"
#include "bidirectional/mis.h"
#include "paths/walk.h"

struct Vec3Lanes {
    float x[LANES], y[LANES], z[LANES];

    METHOD Vec3 operator[](uint lane) const { return {x[lane], y[lane], z[lane]}; }
    METHOD void set(uint lane, Vec3 v) { x[lane] = v.x, y[lane] = v.y, z[lane] = v.z; }
};

// What a rater reads of some light vertices, side by side.
struct VertexLanes {
    Vec3Lanes position, normal;
    float power[LANES], adjacent[LANES], beyond[LANES];
    float there[LANES]; // near enough, π times the BSDF, with its cosine unless `power` has that

    METHOD PartialMis mis(uint lane) const { return {adjacent[lane], beyond[lane]}; }
};

DEVICE void evaluate_proxies(const LightPool &pool, const uint *indices, Vec3 seen_from, VertexLanes &lights)
{
    uint x[LANES], y[LANES], z[LANES], are_plain[LANES];
    for (uint lane = 0; lane < LANES; ++lane) {
        const LightVertex &light = wide(pool.vertices + indices[lane]);
        x[lane] = light.gloss.x, y[lane] = light.gloss.y, z[lane] = light.gloss.z;
        are_plain[lane] = is_plain(light);
    }
    for (uint lane = 0; lane < LANES; ++lane) {
        const PackedGloss packed = {x[lane], y[lane], z[lane]};
        const ProxyBsdf proxy = packed_proxy(packed, lights.there[lane]);
        const Vec3 normal = lights.normal[lane], line = seen_from - lights.position[lane];
        const Vec3 wo = quick_divide(1.0f, quick_sqrt(fmaxf(dot(line, line), 1e-30f))) * line,
                   toward = packed_direction(packed);
        const float there = (proxy.diffuse + 1e-3f + PI * proxy_gloss(proxy, normal, wo, toward).value) *
                            (dot(normal, toward) + 0.02f);
        lights.there[lane] = are_plain[lane] ? proxy.diffuse : there;
    }
}

// A light vertex that `admits(light)` refuses gets no power.
template <class Admits>
DEVICE void gather_vertices(const LightPool &pool, const uint *indices, Vec3 seen_from, Admits admits,
                            VertexLanes &lights)
{
    bool are_plain = true;
    for (uint lane = 0; lane < LANES; ++lane) {
        const LightVertex &light = wide(pool.vertices + indices[lane]);
        lights.position.set(lane, light.position);
        lights.normal.set(lane, light.normal);
        lights.power[lane] = light.power * float(admits(light));
        lights.adjacent[lane] = light.mis.adjacent, lights.beyond[lane] = light.mis.beyond;
        lights.there[lane] = light.diffuse;
        are_plain &= is_plain(light);
    }
    if (!are_plain) evaluate_proxies(pool, indices, seen_from, lights);
}

// Its guess includes MIS, and is above 0 wherever the truth is.
struct ConnectionRater {
    const Vertex &vertex;
    ProxyBsdf proxy;
    uint max_depth, max_bounces;
    float light_paths, survival;
    bool takes_specular;

    METHOD bool admits(const LightVertex &light) const
    {
        return (light.depth <= max_depth) & (light.bounces <= max_bounces) &
               (takes_specular | (light.specular == SPECULAR_NEVER));
    }

    METHOD void rate(const LightPool &pool, const uint *indices, float (&scores)[LANES]) const
    {
        const Bsdf &bsdf = vertex.bsdf;
        const Vec3 position = vertex.point.position;
        VertexLanes lights;
        gather_vertices(
            pool, indices, position, [&](const LightVertex &light) { return admits(light); }, lights);

        float here[LANES], peaking[LANES];
        for (uint lane = 0; lane < LANES; ++lane) here[lane] = proxy.diffuse, peaking[lane] = 1.0f;
        if (proxy.gloss > 0.0f)
            for (uint lane = 0; lane < LANES; ++lane) {
                const Vec3 wi = quick_segment_between(position, lights.position[lane]).direction;
                const BsdfValue gloss = proxy_gloss(proxy, bsdf.reflecting, bsdf.wo, wi);
                here[lane] += PI * gloss.value;
                peaking[lane] = mix(PI * gloss.pdf, 1.0f, bsdf.diffuse_chance);
            }
        for (uint lane = 0; lane < LANES; ++lane) {
            const Vec3 line = lights.position[lane] - position;
            const float squared = dot(line, line), landing = -dot(lights.normal[lane], line);
            // Both cosines, times the squared distance. Gloss can be bright at grazing angles, hence the
            // floor.
            const float coupling = fmaxf(dot(bsdf.shading, line) * landing, 0.005f * squared);
            const float score = quick_divide(here[lane] * lights.there[lane] * lights.power[lane],
                                             light_paths * squared * quick_divide(squared, coupling) +
                                                 mis_sum(lights.mis(lane), survival * peaking[lane], 0.2f));
            scores[lane] = landing > 0.0f ? fmaxf(score, 0.0f) : 0.0f;
        }
    }
};
