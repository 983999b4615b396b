// What the rules for rays and the Light Path node know of a ray. It is counted as Cycles counts it.
#pragma once
#include "math/vector.h"

// Only a scene with `ray_rules` keeps more than the kinds up to date.
struct RayState {
    uint kinds;  // that the rules go by
    uint8 marks; // the kinds that nodes see
    // The bounces before it: all, the diffuse and the glossy reflections, and the refractions.
    uint8 depth, diffuse_depth, glossy_depth, transmission_depth;
    uint8 transparent_depth; // the surfaces that its path has passed straight through
    Vec3 origin;
};

DEVICE RayState first_ray(uint kinds) { return {kinds, uint8(kinds)}; }

DEVICE void count_up(uint8 &depth, bool applies = true) { depth += applies && depth < 255; }

// Makes it the ray that leaves its vertex. A kind of 0 says that nothing asks.
DEVICE void turn_ray(RayState &ray, uint kind)
{
    ray.kinds = kind;
    if (!kind) return;
    ray.marks = kind;
    count_up(ray.depth);
    count_up(ray.diffuse_depth, kind & RAY_DIFFUSE);
    count_up(ray.glossy_depth, kind & RAY_GLOSSY);
    count_up(ray.transmission_depth, kind & RAY_TRANSMISSION);
}

// From the vertex that `ray` has led to.
DEVICE RayState shadow_ray_after(RayState ray, uint kinds)
{
    ray.kinds = kinds, ray.marks = RAY_SHADOW;
    count_up(ray.depth);
    return ray;
}

// The rules take a refraction for no glossy ray, but the node does.
DEVICE float read_ray(const RayState &ray, uint output, Vec3 position)
{
    switch (output) {
    case PATH_IS_CAMERA_RAY: return ray.marks <= RAY_CAMERA;
    case PATH_IS_SHADOW_RAY: return bool(ray.marks & RAY_SHADOW);
    case PATH_IS_DIFFUSE_RAY: return bool(ray.marks & RAY_DIFFUSE);
    case PATH_IS_GLOSSY_RAY: return bool(ray.marks & (RAY_GLOSSY | RAY_TRANSMISSION));
    case PATH_IS_SINGULAR_RAY: return bool(ray.marks & RAY_SINGULAR);
    case PATH_IS_REFLECTION_RAY: return bool(ray.marks & (RAY_DIFFUSE | RAY_GLOSSY));
    case PATH_IS_TRANSMISSION_RAY: return bool(ray.marks & RAY_TRANSMISSION);
    case PATH_IS_VOLUME_SCATTER_RAY: return bool(ray.marks & RAY_VOLUME);
    case PATH_RAY_DEPTH: return ray.depth;
    case PATH_DIFFUSE_DEPTH: return ray.diffuse_depth;
    case PATH_GLOSSY_DEPTH: return ray.glossy_depth;
    case PATH_TRANSMISSION_DEPTH: return ray.transmission_depth;
    case PATH_TRANSPARENT_DEPTH: return ray.transparent_depth;
    default: return length(position - ray.origin);
    }
}
