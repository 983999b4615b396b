// Ray queries through Embree 4, which Python loads and builds the scenes for.
#pragma once
#include "geometry/ray.h"

// Embree's RTCRayHit.
struct alignas(16) EmbreeQuery {
    Vec3 origin;
    float start;
    Vec3 direction;
    float time, end;
    uint mask, id, flags;
    Vec3 normal;
    float u, v;
    uint primitive, geometry;
    uint instances[17]; // room for builds with up to eight levels of instancing
};

typedef void (*EmbreeFunction)(const void *scene, EmbreeQuery *query, void *arguments);

DEVICE void start_query(EmbreeQuery &query, const Ray &ray)
{
    query.origin = ray.origin;
    query.start = ray.start;
    query.direction = ray.direction;
    query.time = 0.0f;
    query.end = ray.end;
    query.mask = NONE;
    query.id = query.flags = 0;
    query.geometry = query.instances[0] = NONE;
}

DEVICE Hit embree_intersect(const Scene &scene, Ray &ray)
{
    const Embree &embree = scene.embree;
    EmbreeQuery query;
    start_query(query, ray);
    if (embree.merged) EmbreeFunction(embree.intersect)(embree.merged, &query, nullptr);
    if (embree.instanced) EmbreeFunction(embree.intersect)(embree.instanced, &query, nullptr);
    if (query.geometry == NONE) return no_hit();
    ray.end = query.end;
    const uint placed = query.instances[0] == NONE ? NONE : scene.placements[query.instances[0]].instance;
    return resolve_hit(scene, placed, query.primitive, query.u, query.v);
}

DEVICE bool embree_occluded(const Embree &embree, const Ray &ray)
{
    EmbreeQuery query;
    start_query(query, ray);
    if (embree.merged) EmbreeFunction(embree.occluded)(embree.merged, &query, nullptr);
    if (embree.instanced && query.end >= 0.0f)
        EmbreeFunction(embree.occluded)(embree.instanced, &query, nullptr);
    return query.end < 0.0f;
}

// Embree's RTCRay8.
struct alignas(32) EmbreePacket {
    float origin[3][8], start[8], direction[3][8], time[8], end[8];
    uint mask[8], id[8], flags[8];
};

typedef void (*EmbreePacketFunction)(const int *valid, const void *scene, EmbreePacket *packet,
                                     void *arguments);

// A bit for each of up to eight rays that meets something.
template <class RayOf>
DEVICE uint occluded_packet(const Embree &embree, uint count, RayOf ray_of)
{
    EmbreePacket packet;
    alignas(32) int valid[8];
    for (uint lane = 0; lane < 8; ++lane) {
        const Ray ray = ray_of(lane < count ? lane : 0);
        for (uint axis = 0; axis < 3; ++axis) {
            packet.origin[axis][lane] = component(ray.origin, axis);
            packet.direction[axis][lane] = component(ray.direction, axis);
        }
        packet.start[lane] = ray.start, packet.end[lane] = ray.end;
        valid[lane] = -(lane < count && is_traceable(ray));
    }
    for (uint lane = 0; lane < 8; ++lane)
        packet.time[lane] = 0.0f, packet.mask[lane] = NONE, packet.id[lane] = packet.flags[lane] = 0;
    const auto trace = EmbreePacketFunction(embree.occluded_packet);
    if (embree.merged) trace(valid, embree.merged, &packet, nullptr);
    if (embree.instanced) trace(valid, embree.instanced, &packet, nullptr);
    return bits_between(packet.end, -__builtin_inff(), -FAR);
}
