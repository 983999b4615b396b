// A proxy BSDF: a cheap likeness of one, for choosing among many connections before any of them is evaluated.
#pragma once
#include "materials/bsdf.h"

struct ProxyBsdf {
    float diffuse, gloss, alpha, f0;
};

// The diffuse lobe, and the strongest of the others that spreads.
DEVICE ProxyBsdf proxy_of(const Bsdf &bsdf)
{
    ProxyBsdf proxy = {bsdf.diffuse, 0.0f, 1.0f, 1.0f};
    float chance = 0.0f;
    for (uint i = 0; i < bsdf.lobe_count; ++i) {
        const Lobe &lobe = bsdf.lobes[i];
        if (is_smooth(lobe) || lobe.chance <= chance) continue;
        chance = lobe.chance;
        proxy = {bsdf.diffuse, fmaxf(lobe.weight, 1e-3f), fmaxf(lobe.alpha, 0.02f), lobe_fresnel(lobe, 1.0f)};
    }
    // A light vertex that is dark towards the light may be bright towards the camera.
    constexpr float LEAST_ALBEDO = 0.2f;
    if (chance > 0.0f && bsdf.follows_view && proxy.diffuse + proxy.gloss < LEAST_ALBEDO)
        proxy = {bsdf.diffuse, 4.0f * LEAST_ALBEDO, 1.0f, 1.0f};
    return proxy;
}

// Near enough, the density with which the glossy lobe draws wi, and the lobe's value.
DEVICE BsdfValue proxy_gloss(const ProxyBsdf &proxy, Vec3 normal, Vec3 wo, Vec3 wi)
{
    const float cos_o = fabsf(dot(normal, wo)), cos_i = fabsf(dot(normal, wi));
    const float half_squared = fmaxf(2.0f + 2.0f * dot(wo, wi), 1e-6f);
    const float cos_m_squared = fminf(quick_divide(square(cos_o + cos_i), half_squared), 1.0f);
    const float alpha = proxy.alpha;
    const float density =
        quick_divide(square(alpha), PI * square(1.0f + (square(alpha) - 1.0f) * cos_m_squared));
    const float masked = quick_divide(0.5f, mix(2.0f * cos_o * cos_i, cos_o + cos_i, alpha) + 1e-3f);
    const float fresnel = fresnel_schlick(0.5f * quick_sqrt(half_squared), proxy.f0);
    return {proxy.gloss * (fresnel * density * masked + 1e-3f), density * masked * cos_i};
}

// Each word has a coordinate of a direction in its low half, and a member of a proxy in its high half.
constexpr float HALF_WORD = 65535.0f, MOST_GLOSS = 8.0f;

DEVICE PackedGloss pack_gloss(const ProxyBsdf &proxy, Vec3 direction)
{
    const auto half = [](float unit) { return uint(saturate_unit(unit) * HALF_WORD + 0.5f); };
    const auto word = [&](float coordinate, float unit) {
        return half(0.5f + 0.5f * coordinate) | half(unit) << 16;
    };
    return {word(direction.x, proxy.gloss / MOST_GLOSS), word(direction.y, proxy.alpha),
            word(direction.z, proxy.f0)};
}

DEVICE Vec3 packed_direction(const PackedGloss &packed)
{
    const auto coordinate = [](uint word) { return int(word & 0xffff) * (2.0f / HALF_WORD) - 1.0f; };
    return {coordinate(packed.x), coordinate(packed.y), coordinate(packed.z)};
}

DEVICE ProxyBsdf packed_proxy(const PackedGloss &packed, float diffuse)
{
    const auto unit = [](uint word) { return int(word >> 16) * (1.0f / HALF_WORD); };
    return {diffuse, MOST_GLOSS * unit(packed.x), unit(packed.y), unit(packed.z)};
}
