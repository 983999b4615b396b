// Shading normals.
#pragma once
#include "materials/texture.h"

DEVICE_CALL Vec3 apply_normal_map(const Scene &scene, const Hit &hit, const Material &material, Vec3 normal)
{
    const Vec2 *uvs = mesh_at(scene, hit).uvs;
    if (!uvs) return normal;
    const Vec2 *uv = uvs + 3ull * hit.primitive;
    const Vec2 step_b = uv[1] - uv[0], step_c = uv[2] - uv[0];
    const Triangle triangle = world_triangle(scene, hit);
    const Vec3 edge_b = triangle.b - triangle.a, edge_c = triangle.c - triangle.a;
    const float orientation = copysignf(1.0f, det(step_b, step_c));
    const Vec3 along_u = orientation * (step_c.y * edge_b - step_b.y * edge_c);
    const Vec3 along_v = orientation * (step_b.x * edge_c - step_c.x * edge_b);
    const Vec3 tangent = normalize_or(along_u - dot(along_u, normal) * normal, {0.0f, 0.0f, 0.0f});
    const Frame frame = {tangent, facing(cross(normal, tangent), along_v), normal};
    const float strength = material.normal_strength;
    const Vec3 local = {
        strength * (2.0f * read_input(scene, hit, material.normal_map[0]) - 1.0f),
        strength * (2.0f * read_input(scene, hit, material.normal_map[1]) - 1.0f),
        mix(1.0f, 2.0f * read_input(scene, hit, material.normal_map[2]) - 1.0f, fminf(strength, 1.0f))};
    return normalize_or(frame.to_world(local), normal);
}

// On the same side as the outward geometric normal.
DEVICE Vec3 shading_normal(const Scene &scene, const Hit &hit, const Material &material, Vec3 geometric)
{
    Vec3 normal = geometric;
    if (const Vec3 *normals = mesh_at(scene, hit).normals) {
        const Vec3 world =
            apply_transposed(scene.instances[hit.instance].to_object, corner_attribute(normals, hit));
        normal = facing(normalize_or(world, geometric), geometric);
    }
    return material.normal_strength > 0.0f ? apply_normal_map(scene, hit, material, normal) : normal;
}

DEVICE float least_mirror_height(Vec3 geometric, Vec3 wo) { return fminf(0.9f * dot(wo, geometric), 0.01f); }

DEVICE bool needs_tilt(Vec3 shading, Vec3 geometric, Vec3 wo)
{
    return !(dot(reflect(wo, shading), geometric) >= least_mirror_height(geometric, wo) &&
             dot(shading, wo) > 0.0f);
}

// Tilts a shading normal just so far that the mirror direction clears the true surface.
DEVICE Vec3 reflecting_normal(Vec3 shading, Vec3 geometric, Vec3 wo)
{
    if (!needs_tilt(shading, geometric, wo)) return shading;
    const Vec3 mirrored = reflect(wo, shading);
    const float least = least_mirror_height(geometric, wo), height = dot(mirrored, geometric);
    const Vec3 level = normalize_or(mirrored - height * geometric, geometric);
    return normalize_or(wo + sqrtf(1.0f - least * least) * level + least * geometric, geometric);
}
