// The state of a node program at one point of a surface. It lives in memory, and so takes no registers.
#pragma once
#include "materials/attributes.h"
#include "materials/ray_state.h"

struct Machine {
    const Scene *scene;
    const Material *material;
    const RayState *ray; // null stands for the camera's
    Hit hit;
    Vec3 wo;    // only the closures' program has it
    float side; // -1 if the surface is seen from behind
    float slots[SLOT_COUNT];
};

DEVICE void start_machine(const Scene &scene, const Hit &hit, Machine &machine)
{
    machine.scene = &scene;
    machine.material = &material_at(scene, hit);
    machine.ray = nullptr;
    machine.hit = hit;
    machine.side = 1.0f;
}

DEVICE float operand(const Machine &machine, const Instruction &step, uint index)
{
    return machine.slots[step.sources[index]] + step.constants[index];
}

DEVICE Vec3 operands(const Machine &machine, const Instruction &step)
{
    return {operand(machine, step, 0), operand(machine, step, 1), operand(machine, step, 2)};
}

DEVICE void store(Machine &machine, const Instruction &step, Vec3 result)
{
    machine.slots[step.targets[0]] = result.x;
    machine.slots[step.targets[1]] = result.y;
    machine.slots[step.targets[2]] = result.z;
}

// A point of a pattern, with zeros beyond its dimensions.
struct Vec4 {
    float x, y, z, w;
};

DEVICE Vec4 operator+(Vec4 a, Vec4 b) { return {a.x + b.x, a.y + b.y, a.z + b.z, a.w + b.w}; }
DEVICE Vec4 operator-(Vec4 a, Vec4 b) { return {a.x - b.x, a.y - b.y, a.z - b.z, a.w - b.w}; }
DEVICE Vec4 operator*(float s, Vec4 a) { return {s * a.x, s * a.y, s * a.z, s * a.w}; }
DEVICE float dot(Vec4 a, Vec4 b) { return a.x * b.x + a.y * b.y + a.z * b.z + a.w * b.w; }
DEVICE Vec4 floor_of(Vec4 a) { return {floorf(a.x), floorf(a.y), floorf(a.z), floorf(a.w)}; }

DEVICE Vec4 pattern_point(const Machine &machine, const Instruction &step)
{
    const Vec3 first = operands(machine, step);
    return {first.x, first.y, first.z, step.dimensions == 4 ? machine.slots[SLOT_EXTRA] : 0.0f};
}
