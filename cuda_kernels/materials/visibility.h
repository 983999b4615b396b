// Rays among media, and surfaces that may be partly transparent. Passing such a surface is no bounce.
#pragma once
#include "geometry/ray_query.h"
#include "materials/texture.h"
#include "math/random.h"
#include "media/spans.h"

constexpr uint MAX_CUTOUT_LAYERS = 256;

GPU_CALL float opacity_at(const Scene &scene, const Hit &hit, const RayState *ray = nullptr)
{
    return scene.has_cutouts ? saturate_unit(read_opacity(scene, hit, ray)) : 1.0f;
}

DEVICE bool is_hidden(const Scene &scene, const Hit &hit, uint kinds)
{
    return (kinds == RAY_CAMERA && !scene.instances[hit.instance].seen_by_camera) ||
           (scene.ray_rules && scene.ray_rules[hit.instance].hidden_from & kinds);
}

// The ray ends at the hit. It starts again just behind it.
GPU_CALL void restart_behind(const Scene &scene, const Hit &hit, float end, Ray &ray)
{
    ray.start = ray.end * 1.000004f + point_at<false>(scene, hit).margin;
    ray.end = end;
}

// The first hit that `stops(hit, layer)` accepts.
template <class Stops>
DEVICE Hit intersect_layers(const Scene &scene, const Ray &ray, Stops stops)
{
    struct {
        Ray ray;
        float end;
        uint layer;
    } rest = {ray, ray.end, 0};
    keep_in_memory(&rest);
    for (; rest.layer < MAX_CUTOUT_LAYERS; ++rest.layer) {
        const Hit hit = intersect(scene, rest.ray);
        if (!is_hit(hit) || stops(hit, rest.layer)) return hit;
        restart_behind(scene, hit, rest.end, rest.ray);
    }
    return no_hit();
}

// A ray on its way through layers. It lives in memory, and so leaves the registers to the BVH.
struct Passage {
    Ray ray;
    RayState *state;
    uint key;
    float passed;
};

DEVICE void start_passage(const Scene &scene, Passage &passage)
{
    const Ray &ray = passage.ray;
    if (scene.ray_rules) passage.state->origin = ray.origin + ray.start * ray.direction;
    keep_in_memory(&passage);
}

// Stops at each surface with a probability of its opacity; with a key of NONE, where that is at least half.
DEVICE_CALL Hit intersect_visible(const Scene &scene, const Ray &ray, uint key, RayState &state)
{
    Passage passage = {ray, &state, key};
    start_passage(scene, passage);
    return intersect_layers(scene, ray, [&](const Hit &hit, uint layer) {
        if (is_hidden(scene, hit, passage.state->kinds)) return false;
        if (!scene.has_cutouts) return true;
        const float opacity = opacity_at(scene, hit, passage.state);
        if (opacity > (passage.key == NONE ? 0.4999f : to_unit(combine(passage.key, layer)))) return true;
        count_up(passage.state->transparent_depth);
        return false;
    });
}

DEVICE Hit intersect_visible(const Scene &scene, const Ray &ray, uint key, uint kinds)
{
    RayState state = first_ray(kinds);
    return intersect_visible(scene, ray, key, state);
}

DEVICE Ray ray_between(const Point &from, const Point &to)
{
    const Vec3 origin = lift(from, to.position - from.position);
    return {origin, lift(to, from.position - to.position) - origin, 0.0f, 0.99999f};
}

DEVICE_CALL float visibility(const Scene &scene, const Ray &ray, RayState &state)
{
    Passage passage = {ray, &state, 0, 1.0f};
    start_passage(scene, passage);
    if (!occluded(scene, ray)) return 1.0f;
    if (!scene.has_cutouts && passage.state->kinds != RAY_CAMERA && !scene.ray_rules) return 0.0f;
    intersect_layers(scene, passage.ray, [&](const Hit &hit, uint) {
        if (is_hidden(scene, hit, passage.state->kinds)) return false;
        const float opacity = opacity_at(scene, hit, passage.state);
        passage.passed *= 1.0f - opacity;
        count_up(passage.state->transparent_depth);
        return passage.passed == 0.0f;
    });
    return passage.passed;
}

// Whether light may be dimmed on its way, and not only stopped.
DEVICE bool dims_rays(const Scene &scene) { return scene.has_cutouts | scene.medium_count; }

DEVICE float transmittance(const Scene &scene, const Ray &ray, RayState state)
{
    const float passed = visibility(scene, ray, state);
    return scene.medium_count && passed > 0.0f ? passed * attenuation(scene, ray) : passed;
}

DEVICE float transmittance(const Scene &scene, const Ray &ray, uint kinds)
{
    return transmittance(scene, ray, first_ray(kinds));
}

DEVICE float transmittance(const Scene &scene, const Point &from, const Point &to)
{
    return transmittance(scene, ray_between(from, to), 0);
}
