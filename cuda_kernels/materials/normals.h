// Shading normals.
#pragma once
#include "materials/texture.h"

// The map's frame is square in the object's space, and stretches with the object.
DEVICE_CALL Vec3 apply_normal_map(const Scene &scene, const Hit &hit, const Material &material, Vec3 normal)
{
    const Mesh &mesh = mesh_at(scene, hit);
    if (!mesh.uvs) return normal;
    normal = normalize_or(apply_transposed(scene.instances[hit.instance].to_world, normal), normal);
    const Vec2 *uv = mesh.uvs + 3ull * hit.primitive;
    const Vec2 step_b = uv[1] - uv[0], step_c = uv[2] - uv[0];
    const Triangle triangle = gather_corners(mesh.positions, mesh, hit.primitive);
    const Vec3 edge_b = triangle.b - triangle.a, edge_c = triangle.c - triangle.a;
    const float orientation = copysignf(1.0f, det(step_b, step_c));
    const Vec3 along_u = orientation * (step_c.y * edge_b - step_b.y * edge_c);
    const Vec3 along_v = orientation * (step_b.x * edge_c - step_c.x * edge_b);
    const Vec3 tangent = normalize_or(along_u - dot(along_u, normal) * normal, {0.0f, 0.0f, 0.0f});
    const Frame frame = {tangent, facing(cross(normal, tangent), along_v), normal};
    const float strength = material.normal_strength;
    const Vec3 local = {
        strength * (2.0f * read_plain_input(scene, hit, material.normal_map[0]) - 1.0f),
        strength * (2.0f * read_plain_input(scene, hit, material.normal_map[1]) - 1.0f),
        mix(1.0f, 2.0f * read_plain_input(scene, hit, material.normal_map[2]) - 1.0f, fminf(strength, 1.0f))};
    const Vec3 bent = normalize_or(frame.to_world(local), normal);
    return normalize_or(apply_transposed(scene.instances[hit.instance].to_object, bent), normal);
}

// The program gives a normal on the side that is seen.
DEVICE_CALL Vec3 run_normal_program(const Scene &scene, const Hit &hit, float side)
{
    Machine machine;
    start_machine(scene, hit, machine);
    if (machine.material->bumps_either_side) machine.side = side;
    run_program(machine.material->normal_program, machine);
    const float *result = machine.slots + SLOT_RESULTS;
    return machine.side * Vec3{result[0], result[1], result[2]};
}

// On the same side as the outward geometric normal. `side` is -1 for a surface that is seen from behind.
DEVICE Vec3 shading_normal(const Scene &scene, const Hit &hit, const Material &material, Vec3 geometric,
                           float side = 1.0f)
{
    if (material.normal_strength == 0.0f) return smooth_normal(scene, hit, geometric);
    if (material.normal_program) return run_normal_program(scene, hit, side);
    return apply_normal_map(scene, hit, material, smooth_normal(scene, hit, geometric));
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
