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
DEVICE Vec3 safe_inverse(Vec3 v) { return {safe_inverse(v.x), safe_inverse(v.y), safe_inverse(v.z)}; }

// The nodes that wait to be visited, of both levels, with the distances at which the ray enters them.
struct TraversalStack {
    uint children[2 * (3 * MAX_BVH_DEPTH + 1)];
    float entries[2 * (3 * MAX_BVH_DEPTH + 1)];
};

// Pushes the children whose boxes the ray meets, with the nearest on top, and returns the new size.
DEVICE uint push_children(const BvhNode &node, const Ray &ray, Vec3 inverse, TraversalStack &stack, uint size)
{
    const uint bottom = size;
    for (uint i = 0; i < BVH_WIDTH && node.children[i] != NONE; ++i) {
        const Box box = child_box(node, i);
        const Vec3 to_low = (box.low - ray.origin) * inverse, to_high = (box.high - ray.origin) * inverse;
        const float enter = fmaxf(largest(minimum(to_low, to_high)), ray.start) * 0.999999f;
        const float leave = fminf(-largest(-maximum(to_low, to_high)), ray.end);
        if (enter > leave) continue;
        uint slot = size++;
        for (; slot > bottom && stack.entries[slot - 1] < enter; --slot) {
            stack.children[slot] = stack.children[slot - 1];
            stack.entries[slot] = stack.entries[slot - 1];
        }
        stack.children[slot] = node.children[i];
        stack.entries[slot] = enter;
    }
    return size;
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

// The tree that a traversal is in, and the ray in that tree's space.
struct Level {
    uint placed; // NONE at the top
    const BvhNode *nodes;
    Ray ray;
    Vec3 inverse;
};

DEVICE Level top_level(const Scene &scene, const Ray &ray)
{
    return {NONE, scene.top.nodes, ray, safe_inverse(ray.direction)};
}

// The top level has one placement to a leaf.
DEVICE void enter_placement(const Scene &scene, uint leaf, Level &level)
{
    level.placed = scene.top.items[leaf_first(leaf)];
    const Placement &placement = scene.placements[level.placed];
    level.nodes = placement.bvh.nodes;
    if (placement.instance == NONE) return;
    const Affine &to_object = scene.instances[placement.instance].to_object;
    level.ray.origin = apply(to_object, level.ray.origin);
    level.ray.direction = apply_linear(to_object, level.ray.direction);
    level.inverse = safe_inverse(level.ray.direction);
}

// Finds the nearest hit and shortens the ray to it, or with `any_hit` stops at the first. One loop serves
// both levels, since two nested ones hold two rays, and take the registers that the callers need.
DEVICE void bvh_trace(const Scene &scene, Ray &ray, bool any_hit, Hit &hit, Visits &visits)
{
    hit = no_hit();
    if (!scene.top.nodes) return;
    TraversalStack stack;
    stack.children[0] = 0;
    stack.entries[0] = ray.start;
    Level level = top_level(scene, ray);
    // Within a placement, its nodes lie above `floor` on the stack. The hit names a placement and a rank.
    for (uint size = 1, floor = 0; size > 0;) {
        if (size == floor) level = top_level(scene, ray), floor = 0;
        const uint child = stack.children[--size];
        if (stack.entries[size] > level.ray.end) continue;
        if (!is_leaf(child)) {
            ++visits.nodes;
            size = push_children(level.nodes[child], level.ray, level.inverse, stack, size);
        } else if (level.placed == NONE) {
            enter_placement(scene, child, level);
            floor = size;
            stack.children[size++] = 0;
        } else {
            ROLLED
            for (uint rank = leaf_first(child); rank < leaf_end(child); ++rank) {
                float distance;
                Vec2 uv;
                ++visits.triangles;
                if (!intersect_triangle(scene.placements[level.placed].triangles[rank], level.ray, distance,
                                        uv))
                    continue;
                ray.end = level.ray.end = distance;
                hit = {level.placed, rank, uv.x, uv.y};
                if (any_hit) size = 0;
            }
        }
    }
    if (!is_hit(hit)) return;
    const Placement &placement = scene.placements[hit.instance];
    hit = resolve_hit(scene, placement.instance, placement.bvh.items[hit.primitive], hit.u, hit.v);
}
