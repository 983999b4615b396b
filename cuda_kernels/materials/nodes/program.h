// Runs a material's nodes, which the export has compiled to a straight run of operations on single numbers.
// scene/operations.py has the same arithmetic, for constants.
#pragma once
#include "materials/image.h"
#include "materials/nodes/perlin.h"
#include "materials/nodes/places.h"
#include "materials/nodes/voronoi.h"
#include "math/sampling.h"

// 0 where the power is not real, or not finite at a base of 0.
DEVICE float real_power(float base, float exponent)
{
    if (exponent == 0.0f) return 1.0f;
    if (base == 0.0f || (base < 0.0f && exponent != floorf(exponent))) return 0.0f;
    const float size = powf(fabsf(base), exponent);
    return base < 0.0f && exponent != 2.0f * floorf(0.5f * exponent) ? -size : size;
}

// Between TABLE_STEPS + 1 values, for a place from 0 to 1.
DEVICE float read_table(const float *table, float place)
{
    const float x = saturate_unit(place) * float(TABLE_STEPS);
    const uint below = smaller(uint(x), TABLE_STEPS - 1);
    return mix(table[below], table[below + 1], x - float(below));
}

DEVICE_CALL void run_function(Machine &machine, const Instruction &step)
{
    const float a = operand(machine, step, 0), b = operand(machine, step, 1);
    float &result = machine.slots[step.targets[0]];
    switch (step.operation) {
    case OP_POWER: result = real_power(a, b); break;
    case OP_EXPONENTIAL: result = expf(a); break;
    case OP_LOGARITHM: result = a > 0.0f ? logf(a) : 0.0f; break;
    case OP_SINE: result = on_circle(a * (0.5f / PI)).y; break;
    case OP_COSINE: result = on_circle(a * (0.5f / PI)).x; break;
    case OP_ARCTANGENT: result = (a < 0.0f ? -1.0f : 1.0f) * angle_of(b, fabsf(a)); break;
    case OP_TABLE: result = read_table(machine.material->tables + step.detail, a); break;
    case OP_OBJECT: result = machine.material->object_values[step.detail]; break;
    case OP_SIDE: result = machine.side; break;
    case OP_COLUMN: result = read_column(machine, step.detail, a, b); break;
    case OP_HASH: result = white_noise(step.dimensions, pattern_point(machine, step)); break;
    default: result = brick_tint(a, b);
    }
}

// The third operand scales the value, and at 0 saves the look-up.
DEVICE_CALL void run_image(Machine &machine, const Instruction &step)
{
    const Texture &texture = machine.scene->textures[step.detail];
    float value = 0.0f;
    if (operand(machine, step, 2) != 0.0f) {
        const Vec2 uv = {operand(machine, step, 0), operand(machine, step, 1)};
        value = step.operation == OP_IMAGE ? sample_texture(texture, uv) : sample_texture_cubic(texture, uv);
    }
    machine.slots[step.targets[0]] = operand(machine, step, 2) * value;
}

DEVICE float arithmetic(uint operation, float a, float b, float c)
{
    switch (operation) {
    case OP_ADD: return a + b;
    case OP_SUBTRACT: return a - b;
    case OP_MULTIPLY: return a * b;
    case OP_MULTIPLY_ADD: return unfused_product(a, b) + c;
    case OP_DIVIDE: return b != 0.0f ? a / b : 0.0f;
    case OP_MIX: return a + unfused_product(b - a, c);
    case OP_MINIMUM: return fminf(a, b);
    case OP_MAXIMUM: return fmaxf(a, b);
    case OP_CLAMP: return clamp(a, b, c);
    case OP_LESS: return a < b ? 1.0f : 0.0f;
    case OP_SELECT: return a != 0.0f ? b : c;
    case OP_FLOOR: return floorf(a);
    case OP_ABSOLUTE: return fabsf(a);
    default: return safe_sqrt(a);
    }
}

DEVICE_CALL void run_program(const Instruction *step, Machine &machine)
{
    // Adding -0 changes no number, not even the sign of a zero.
    machine.slots[SLOT_ZERO] = -0.0f;
    for (; step->operation != OP_END; ++step) {
        const uint operation = step->operation;
        if (operation <= OP_ROOT) {
            const Vec3 x = operands(machine, *step);
            machine.slots[step->targets[0]] = arithmetic(operation, x.x, x.y, x.z);
        } else if (operation == OP_RAY) {
            run_ray(machine, *step);
        } else if (operation <= OP_BRICK) {
            run_function(machine, *step);
        } else if (operation <= OP_CUBIC_IMAGE) {
            run_image(machine, *step);
        } else if (operation == OP_PERLIN) {
            run_perlin(machine, *step);
        } else if (operation == OP_VORONOI) {
            run_voronoi(machine, *step);
        } else {
            run_place(machine, *step);
        }
    }
}
