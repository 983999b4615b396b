#pragma once
#include "math/vector.h"

struct Ray {
    Vec3 origin, direction;
    float start, end;
};

DEVICE Hit no_hit() { return {NONE, 0, 0.0f, 0.0f}; }
DEVICE bool is_hit(const Hit &hit) { return hit.instance != NONE; }

// Names a triangle of a placement's group by its instance and its index in that instance's mesh.
DEVICE Hit resolve_hit(const Scene &scene, uint placed_instance, uint triangle, float u, float v)
{
    if (placed_instance != NONE) return {placed_instance, triangle, u, v};
    const uint owner = scene.merged_owners[triangle];
    return {owner, triangle - scene.instances[owner].first_triangle, u, v};
}

// Also refuses NaN, on which traversal need not end.
DEVICE bool is_traceable(const Ray &ray)
{
    return ray.end >= ray.start &&
           dot(absolute(ray.origin) + absolute(ray.direction), {1.0f, 1.0f, 1.0f}) < 1e17f;
}
