// The microfacets of a lobe: GGX or Beckmann, and round or stretched along a tangent.
#pragma once
#include "materials/ggx.h"

// With P = density |wo·m| / cos θo, light leaves by P / per_unmasked, and m is drawn with P / per_drawn.
struct Facets {
    float density, per_unmasked, per_drawn;
};

DEVICE Facets ggx_facets(float alpha, Vec3 normal, float cos_o, float cos_i, Vec3 m)
{
    const float per_visible = 1.0f + ggx_lambda(alpha, cos_o);
    return {ggx_distribution(alpha, normal, m), per_visible + ggx_lambda(alpha, cos_i), per_visible};
}

// tan²θ of v, with its part along the axis stretched and that across it shrunk, or the reverse for a facet.
DEVICE float stretched_slope(uint shape, const Vec3 &axis, Vec3 normal, Vec3 v, bool is_facet)
{
    const Vec3 sine = cross(normal, v);
    float squared = dot(sine, sine);
    if (shape & SHAPE_STRETCHED) {
        const float along = square(dot(axis, v)), across = square(dot(axis, sine));
        squared = (is_facet ? across : along) + (is_facet ? along : across) / square(dot(axis, axis));
    }
    return squared / fmaxf(square(dot(normal, v)), 1e-12f);
}

// Smith's Λ from α² tan²θ. Beckmann's is the rational fit of Walter et al. (2007).
DEVICE float smith_lambda(uint shape, float squared)
{
    if (!(shape & SHAPE_BECKMANN)) return 0.5f * (sqrtf(1.0f + squared) - 1.0f);
    const float slope = sqrtf(squared);
    return squared < 0.39f ? 0.0f : (squared - 1.259f * slope + 0.396f) / (3.535f * slope + 2.181f);
}

DEVICE Facets shaped_facets(uint shape, float alpha, const Vec3 &axis, Vec3 normal, Vec3 wo, Vec3 wi, Vec3 m)
{
    const float area = square(alpha), cos_m = fmaxf(dot(normal, m), 1e-6f);
    const float per_visible =
        1.0f + smith_lambda(shape, area * stretched_slope(shape, axis, normal, wo, false));
    const float per_unmasked =
        per_visible + smith_lambda(shape, area * stretched_slope(shape, axis, normal, wi, false));
    const float slope = stretched_slope(shape, axis, normal, m, true) / area;
    const float peak = 1.0f / (PI * area * square(square(cos_m)));
    if (!(shape & SHAPE_BECKMANN)) return {peak / square(1.0f + slope), per_unmasked, per_visible};
    return {peak * expf(-slope), per_unmasked, fmaxf(0.5f * dot(wo, m) / (cos_m * dot(normal, wo)), 1.0f)};
}

// Beckmann's visible normals have no closed form, so it draws those of V-shaped grooves (Heitz and d'Eon,
// 2014): a facet and its opposite, and one of them by how much of it wo sees.
DEVICE Vec3 sample_shaped_normal(uint shape, float alpha, const Vec3 &axis, Frame frame, Vec3 wo, Vec2 u)
{
    Vec3 widths = {alpha, alpha, 1.0f};
    if (shape & SHAPE_STRETCHED) {
        const float stretch = length(axis);
        frame.tangent = (1.0f / stretch) * axis, frame.bitangent = cross(frame.normal, frame.tangent);
        widths = {alpha * stretch, alpha / stretch, 1.0f};
    }
    const Vec3 view = normalize(widths * frame.to_local(wo));
    Vec3 m = view + sample_cap(u, -view.z);
    if (shape & SHAPE_BECKMANN) {
        const Vec2 slope = safe_sqrt(-logf(1.0f - u.x)) * on_circle(u.y);
        // The azimuth's low digits serve as a third number.
        const float pick = 1024.0f * u.y - floorf(1024.0f * u.y);
        const float sign = (2.0f * pick - 1.0f) * view.z < dot(slope, {view.x, view.y}) ? 1.0f : -1.0f;
        m = {sign * slope.x, sign * slope.y, 1.0f};
    }
    return frame.to_world(normalize_or(widths * m, {0.0f, 0.0f, 1.0f}));
}
