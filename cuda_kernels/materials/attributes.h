// What a mesh holds at a hit.
#pragma once
#include "geometry/surface.h"

template <class T>
DEVICE T corner_attribute(const T *values, const Hit &hit)
{
    const T *corner = values + 3ull * hit.primitive;
    return interpolate(corner[0], corner[1], corner[2], hit.u, hit.v);
}

DEVICE const Mesh &mesh_at(const Scene &scene, const Hit &hit)
{
    return scene.meshes[scene.instances[hit.instance].mesh];
}

DEVICE const Material &material_at(const Scene &scene, const Hit &hit)
{
    const uint *slots = mesh_at(scene, hit).slots;
    return scene.materials[scene.slot_materials[scene.instances[hit.instance].first_slot +
                                                (slots ? slots[hit.primitive] : 0)]];
}

// Before any normal map. It is on the same side as `geometric`.
DEVICE Vec3 smooth_normal(const Scene &scene, const Hit &hit, Vec3 geometric)
{
    const Vec3 *normals = mesh_at(scene, hit).normals;
    if (!normals) return geometric;
    const Vec3 world =
        apply_transposed(scene.instances[hit.instance].to_object, corner_attribute(normals, hit));
    return facing(normalize_or(world, geometric), geometric);
}
