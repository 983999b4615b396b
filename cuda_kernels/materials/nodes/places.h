// What a node program can ask about its surface, its object, its ray and the camera. Lengths in the world are
// metres.
#pragma once
#include "materials/nodes/machine.h"

// The hit's triangle at other barycentric coordinates, which may lie beyond it.
DEVICE Hit hit_beside(const Machine &machine, float u, float v)
{
    return {machine.hit.instance, machine.hit.primitive, u, v};
}

DEVICE float read_column(const Machine &machine, uint column, float u, float v)
{
    const Mesh &mesh = mesh_at(*machine.scene, machine.hit);
    if (column >= mesh.column_count) return 0.0f;
    const float *first = mesh.columns + 3ull * machine.hit.primitive * mesh.column_count + column;
    return interpolate(first[0], first[mesh.column_count], first[2 * mesh.column_count], u, v);
}

DEVICE_CALL void run_ray(Machine &machine, const Instruction &step)
{
    const Scene &scene = *machine.scene;
    RayState from_camera = first_ray(RAY_CAMERA);
    from_camera.origin = scene.camera.position;
    machine.slots[step.targets[0]] = read_ray(machine.ray ? *machine.ray : from_camera, step.detail,
                                              at(world_triangle(scene, machine.hit), machine.hit));
}

DEVICE Vec3 true_normal(const Instance &instance, const Mesh &mesh, uint primitive)
{
    const Vec3 local =
        normalize_or(area_vector(gather_corners(mesh.positions, mesh, primitive)), {0.0f, 0.0f, 1.0f});
    return normalize_or(apply_transposed(instance.to_object, local), {0.0f, 0.0f, 1.0f});
}

// A point's place in a pinhole's image, from 0 to 1 and upward, and the width of a pixel there.
DEVICE Vec3 window_of(const Camera &camera, Vec3 seen)
{
    const float depth = camera.orthographic ? 1.0f : copysignf(fmaxf(fabsf(seen.z), 1e-12f), seen.z);
    const Vec2 pixel = {fabsf(camera.pixel_size.x), fabsf(camera.pixel_size.y)};
    const float distance = length(seen);
    // Off the axis a pixel's angle shrinks by the cosine one way, and by its square the other. Far outside
    // the view, the cosine stays at a half.
    const float cosine = fmaxf(fabsf(depth) / fmaxf(distance, 1e-12f), 0.5f);
    float reach = camera.orthographic ? 1.0f : 0.5f * distance * cosine * (1.0f + cosine);
    if (camera.lens.kind == LENS_EQUIRECTANGULAR) reach = distance;
    if (camera.lens.kind == LENS_FISHEYE)
        reach = distance * camera.lens.values[FISHEYE_STEPS] / camera.lens.reach;
    return {(seen.x / depth - camera.corner.x) / (pixel.x * camera.width),
            1.0f + (seen.y / depth - camera.corner.y) / (pixel.y * camera.height),
            0.5f * (pixel.x + pixel.y) * reach};
}

DEVICE Vec3 place_of(const Machine &machine, uint operation, Vec3 v)
{
    const Scene &scene = *machine.scene;
    const Hit &hit = machine.hit;
    const Instance &instance = scene.instances[hit.instance];
    const Mesh &mesh = scene.meshes[instance.mesh];
    const Camera &camera = scene.camera;
    switch (operation) {
    case OP_BARYCENTRIC: return {hit.u, hit.v, 0.0f};
    case OP_INDICES: return {float(instance.object_index), float(hit.instance), 0.0f};
    case OP_VIEW: return machine.wo;
    case OP_LOCAL_POSITION:
        return at(gather_corners(mesh.positions, mesh, hit.primitive), hit_beside(machine, v.x, v.y));
    case OP_TRUE_NORMAL: return true_normal(instance, mesh, hit.primitive);
    case OP_SMOOTH_NORMAL: {
        const float *geometric = machine.slots + SLOT_EXTRA;
        return smooth_normal(scene, hit_beside(machine, v.x, v.y),
                             {geometric[0], geometric[1], geometric[2]});
    }
    case OP_ORIGIN: return instance.to_world.origin + scene.origin;
    case OP_TO_WORLD: return apply_linear(instance.to_world, v);
    case OP_TO_OBJECT: return apply_linear(instance.to_object, v);
    case OP_NORMAL_TO_WORLD: return apply_transposed(instance.to_object, v);
    case OP_NORMAL_TO_OBJECT: return apply_transposed(instance.to_world, v);
    case OP_CAMERA_POSITION: return camera.position + scene.origin;
    case OP_TO_CAMERA: return {dot(v, camera.right), dot(v, camera.up), dot(v, camera.forward)};
    case OP_FROM_CAMERA: return v.x * camera.right + v.y * camera.up + v.z * camera.forward;
    default: return window_of(camera, v);
    }
}

DEVICE_CALL void run_place(Machine &machine, const Instruction &step)
{
    store(machine, step, place_of(machine, step.operation, operands(machine, step)));
}
