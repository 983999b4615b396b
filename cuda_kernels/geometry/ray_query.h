// The one interface over Embree and the portable BVH. It knows nothing of materials.
#pragma once
#include "geometry/bvh.h"
#ifdef TARGET_CPU
#include "geometry/embree.h"
#endif

DEVICE_CALL void trace_into(const Scene &scene, RayQuery &query)
{
    Visits unused = {0, 0};
    bvh_trace(scene, query, unused);
}

DEVICE Hit portable_trace(const Scene &scene, Ray &ray, bool any_hit)
{
    RayQuery query;
    query.ray = ray;
    query.any_hit = any_hit;
    trace_into(scene, query);
    ray.end = query.ray.end;
    return query.hit;
}

// Shortens the ray to its nearest hit.
DEVICE Hit intersect(const Scene &scene, Ray &ray)
{
    if (!is_traceable(ray)) return no_hit();
#ifdef TARGET_CPU
    if (scene.embree.intersect) return embree_intersect(scene, ray);
#endif
    return portable_trace(scene, ray, false);
}

DEVICE bool occluded(const Scene &scene, Ray ray)
{
    if (!is_traceable(ray)) return false;
#ifdef TARGET_CPU
    if (scene.embree.intersect) return embree_occluded(scene.embree, ray);
#endif
    return is_hit(portable_trace(scene, ray, true));
}
