// The isotropic GGX distribution with height-correlated masking, and Fresnel terms.
#pragma once
#include "math/sampling.h"

// `normal` is the surface's and `m` the microfacet's. The cross product keeps sharp lobes precise.
DEVICE float ggx_distribution(float alpha, Vec3 normal, Vec3 m)
{
    const Vec3 sine = cross(normal, m);
    return 1.0f / (PI * square(alpha * square(dot(normal, m)) + dot(sine, sine) / alpha));
}

DEVICE float ggx_lambda(float alpha, float cosine)
{
    const float squared = fmaxf(square(cosine), 1e-12f);
    return 0.5f * (sqrtf(1.0f + square(alpha) * fmaxf(1.0f - squared, 0.0f) / squared) - 1.0f);
}

// A visible normal for the local direction wo. At roughness 1 these are the half vectors between wo and
// a uniform spherical cap, and other roughnesses stretch that case.
DEVICE Vec3 sample_visible_normal(float alpha, Vec3 wo, Vec2 u)
{
    const Vec3 stretch = {alpha, alpha, 1.0f};
    const Vec3 view = normalize(stretch * wo);
    return normalize_or(stretch * (view + sample_cap(u, -view.z)), {0.0f, 0.0f, 1.0f});
}

// `eta` is the far side's index over the near side's. Negative where all light is reflected.
DEVICE float refracted_cosine_squared(float cosine, float eta)
{
    return 1.0f - (1.0f - square(cosine)) / square(eta);
}

DEVICE float fresnel_dielectric(float cosine, float eta)
{
    const float squared = refracted_cosine_squared(cosine, eta);
    if (squared <= 0.0f) return 1.0f;
    const float refracted = sqrtf(squared);
    return 0.5f * (square((cosine - eta * refracted) / (cosine + eta * refracted)) +
                   square((eta * cosine - refracted) / (eta * cosine + refracted)));
}

DEVICE float fresnel_schlick(float cosine, float f0)
{
    const float rest = saturate_unit(1.0f - cosine);
    return mix(f0, 1.0f, square(square(rest)) * rest);
}

DEVICE float f0_of_ior(float ior) { return square((ior - 1.0f) / (ior + 1.0f)); }
DEVICE float ior_of_amplitude(float root_f0) { return (1.0f + root_f0) / (1.0f - root_f0); }

DEVICE Vec3 refract(Vec3 wo, Vec3 m, float eta)
{
    const float cosine = dot(wo, m);
    return (cosine / eta - safe_sqrt(refracted_cosine_squared(cosine, eta))) * m - (1.0f / eta) * wo;
}
