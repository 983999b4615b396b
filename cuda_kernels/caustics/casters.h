// Directions from an emitter towards the mirrors and glass.
#pragma once
#include "math/random.h"
#include "math/sampling.h"

struct CasterCone {
    Vec3 axis;
    float cos_bound;
};

DEVICE CasterCone cone_around(const Caster &caster, Vec3 from)
{
    constexpr float NARROWEST = 0.99999f;
    const Vec3 line = caster.center - from;
    const float sine_squared = square(caster.radius) / dot(line, line);
    if (!(sine_squared < 1.0f)) return {{0.0f, 0.0f, 1.0f}, -1.0f};
    return {normalize(line), fminf(sqrtf(1.0f - sine_squared), NARROWEST)};
}

DEVICE Vec3 sample_casters(const Caustics &caustics, Vec3 from, float pick, Vec2 u)
{
    const CasterCone cone = cone_around(
        caustics.casters[smaller(uint(pick * caustics.caster_count), caustics.caster_count - 1)], from);
    return frame_around(cone.axis).to_world(sample_cap(u, cone.cos_bound));
}

DEVICE float casters_pdf(const Caustics &caustics, Vec3 from, Vec3 direction)
{
    float pdf = 0.0f;
    for (uint i = 0; i < caustics.caster_count; ++i) {
        // Most are plainly off the line, which takes no root to tell.
        const Vec3 line = caustics.casters[i].center - from, beside = cross(line, direction);
        if (dot(beside, beside) > 1.1f * square(caustics.casters[i].radius) + 3e-5f * dot(line, line))
            continue;
        const CasterCone cone = cone_around(caustics.casters[i], from);
        if (dot(direction, cone.axis) >= cone.cos_bound - 2e-7f) pdf += cap_pdf(cone.cos_bound);
    }
    return pdf / caustics.caster_count;
}
