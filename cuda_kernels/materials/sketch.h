// A quick likeness of a BSDF, for choosing among many connections before any of them is evaluated.
#pragma once
#include "materials/bsdf.h"

// The diffuse lobe, and the strongest of the others that spreads.
DEVICE Sketch sketch_of(const Bsdf &bsdf)
{
    Sketch sketch = {bsdf.diffuse, 0.0f, 1.0f, 1.0f};
    float chance = 0.0f;
    for (uint i = 0; i < bsdf.lobe_count; ++i) {
        const Lobe &lobe = bsdf.lobes[i];
        if (is_smooth(lobe) || lobe.chance <= chance) continue;
        chance = lobe.chance;
        sketch = {bsdf.diffuse, fmaxf(lobe.weight, 1e-3f), fmaxf(lobe.alpha, 0.02f),
                  lobe_fresnel(lobe, 1.0f)};
    }
    return sketch;
}

// Near enough, the density with which the glossy lobe draws wi, and the lobe's value.
DEVICE BsdfValue sketch_gloss(const Sketch &sketch, Vec3 normal, Vec3 wo, Vec3 wi)
{
    const float cos_o = fabsf(dot(normal, wo)), cos_i = fabsf(dot(normal, wi));
    const float half_squared = fmaxf(2.0f + 2.0f * dot(wo, wi), 1e-6f);
    const float cos_m_squared = fminf(square(cos_o + cos_i) / half_squared, 1.0f);
    const float alpha = sketch.alpha;
    const float density = square(alpha) / (PI * square(1.0f + (square(alpha) - 1.0f) * cos_m_squared));
    const float masked = 0.5f / (mix(2.0f * cos_o * cos_i, cos_o + cos_i, alpha) + 1e-3f);
    const float fresnel = fresnel_schlick(0.5f * sqrtf(half_squared), sketch.f0);
    return {sketch.gloss * (fresnel * density * masked + 1e-3f), density * masked * cos_i};
}
