// The portable two-level BVH: four children to a node, with boxes compressed to bytes.
#pragma once
#include "geometry/ray.h"

// A child is a node's index, NONE, or a leaf: the top bit, its first item, and its size less one in two bits.
constexpr uint LEAF_BIT = 0x80000000u;
constexpr uint MAX_LEAF_SIZE = 4;
// The builder keeps trees this shallow, and each level leaves at most three children waiting.
constexpr uint MAX_BVH_DEPTH = 24;

DEVICE bool is_leaf(uint child) { return child & LEAF_BIT; }
DEVICE uint leaf_first(uint child) { return (child & ~LEAF_BIT) >> 2; }
DEVICE uint leaf_end(uint child) { return leaf_first(child) + (child & 3u) + 1u; }

struct Box {
    Vec3 low, high;
};

DEVICE Box child_box(const BvhNode &node, uint i)
{
    const Vec3 low = {float(node.low[i]), float(node.low[4 + i]), float(node.low[8 + i])};
    const Vec3 high = {float(node.high[i]), float(node.high[4 + i]), float(node.high[8 + i])};
    return {node.origin + node.step * low, node.origin + node.step * high};
}

DEVICE float safe_inverse(float x) { return 1.0f / (fabsf(x) < 1e-18f ? copysignf(1e-18f, x) : x); }

// Calls `visit(rank)` on the items whose boxes the ray meets, near ones first, until it returns true.
// `visit` may shorten `ray.end`.
template <class Visit>
DEVICE bool traverse(const Bvh &bvh, const Ray &ray, uint &nodes_visited, Visit visit)
{
    const Vec3 inverse = {safe_inverse(ray.direction.x), safe_inverse(ray.direction.y),
                          safe_inverse(ray.direction.z)};
    uint stack[3 * MAX_BVH_DEPTH + 1];
    float entries[3 * MAX_BVH_DEPTH + 1];
    stack[0] = 0;
    entries[0] = ray.start;
    for (uint size = 1; size > 0;) {
        const uint child = stack[--size];
        if (entries[size] > ray.end) continue;
        if (is_leaf(child)) {
            for (uint rank = leaf_first(child); rank < leaf_end(child); ++rank)
                if (visit(rank)) return true;
            continue;
        }
        ++nodes_visited;
        const BvhNode &node = bvh.nodes[child];
        const uint bottom = size;
        for (uint i = 0; i < BVH_WIDTH && node.children[i] != NONE; ++i) {
            const Box box = child_box(node, i);
            const Vec3 to_low = (box.low - ray.origin) * inverse, to_high = (box.high - ray.origin) * inverse;
            const float enter = fmaxf(largest(minimum(to_low, to_high)), ray.start) * 0.999999f;
            const float leave = fminf(-largest(-maximum(to_low, to_high)), ray.end);
            if (enter > leave) continue;
            uint slot = size++;
            for (; slot > bottom && entries[slot - 1] < enter; --slot) {
                stack[slot] = stack[slot - 1];
                entries[slot] = entries[slot - 1];
            }
            stack[slot] = node.children[i];
            entries[slot] = enter;
        }
    }
    return false;
}

// Each edge's test changes sign exactly when the edge is reversed, so no ray slips between two triangles.
DEVICE bool intersect_triangle(const Triangle &triangle, const Ray &ray, float &distance, Vec2 &barycentrics)
{
    const Vec3 a = triangle.a - ray.origin, b = triangle.b - ray.origin, c = triangle.c - ray.origin;
    const float weight_a = dot(cross(c - b, c + b), ray.direction);
    const float weight_b = dot(cross(a - c, a + c), ray.direction);
    const float weight_c = dot(cross(b - a, b + a), ray.direction);
    const float sum = weight_a + weight_b + weight_c, slack = 2e-7f * fabsf(sum);
    const Vec3 weights = {weight_a, weight_b, weight_c};
    if (sum == 0.0f || (largest(weights) > slack && largest(-weights) > slack)) return false;
    const Vec3 normal = cross(triangle.b - triangle.a, triangle.c - triangle.a);
    distance = dot(normal, a) / dot(normal, ray.direction);
    barycentrics = {weight_b / sum, weight_c / sum};
    return distance >= ray.start && distance <= ray.end;
}

struct Visits {
    uint nodes, triangles;
};

// Finds the nearest hit and shortens the ray to it, or with `any_hit` stops at the first.
DEVICE Hit bvh_trace(const Scene &scene, Ray &ray, bool any_hit, Visits &visits)
{
    Hit hit = no_hit();
    if (!scene.top.nodes) return hit;
    traverse(scene.top, ray, visits.nodes, [&](uint placement_rank) {
        const Placement &placement = scene.placements[scene.top.items[placement_rank]];
        Ray local = ray;
        if (placement.instance != NONE) {
            const Affine &to_object = scene.instances[placement.instance].to_object;
            local.origin = apply(to_object, ray.origin);
            local.direction = apply_linear(to_object, ray.direction);
        }
        return traverse(placement.bvh, local, visits.nodes, [&](uint rank) {
            float distance;
            Vec2 uv;
            ++visits.triangles;
            if (!intersect_triangle(placement.triangles[rank], local, distance, uv)) return false;
            ray.end = local.end = distance;
            hit = resolve_hit(scene, placement.instance, placement.bvh.items[rank], uv.x, uv.y);
            return any_hit;
        });
    });
    return hit;
}
