// Material inputs: constants, images, colour attributes and the results of node programs.
#pragma once
#include "materials/nodes/program.h"

DEVICE_CALL float read_source(const Scene &scene, const Hit &hit, uint source)
{
    const Mesh &mesh = mesh_at(scene, hit);
    if (source == INPUT_SHADE) return mesh.shades ? corner_attribute(mesh.shades, hit) : 0.0f;
    return sample_texture(scene.textures[source],
                          mesh.uvs ? corner_attribute(mesh.uvs, hit) : Vec2{0.0f, 0.0f});
}

// For an input that no program gives.
DEVICE float read_plain_input(const Scene &scene, const Hit &hit, const Input &input)
{
    if (input.source == INPUT_CONSTANT) return input.constant;
    return input.constant + input.scale * read_source(scene, hit, input.source);
}

DEVICE_CALL float run_opacity_program(const Scene &scene, const Hit &hit, const RayState *ray)
{
    Machine machine;
    start_machine(scene, hit, machine);
    machine.ray = ray;
    run_program(machine.material->opacity_program, machine);
    return machine.slots[SLOT_RESULTS];
}

DEVICE float read_opacity(const Scene &scene, const Hit &hit, const RayState *ray)
{
    const Input &input = material_at(scene, hit).opacity;
    return input.source == INPUT_OPACITY_PROGRAM ? run_opacity_program(scene, hit, ray)
                                                 : read_plain_input(scene, hit, input);
}
