// How a diffuse surface departs from Lambert's law: by its roughness, and by the shadows of its bumps.
#pragma once
#include "materials/ggx.h"

// The rough surface is the energy-preserving Oren-Nayar model of Portsmouth, Kutz and Hill (2024). Its BRDF
// exceeds Lambert's by  retro (s / t - GRAZING_LOSS / π) + returned * rough_loss(cos θi).
struct Matte {
    float retro, returned;
    float bump_alpha;
};

constexpr float GRAZING_LOSS = 0.5f * PI - 2.0f / 3, MEAN_LOSS = GRAZING_LOSS - (2.0f * PI - 5.6f) / 3;

// The light that is left after one scattering, per unit of `retro`.
DEVICE float rough_loss(float cosine)
{
    const float sine = safe_sqrt(1.0f - square(cosine));
    const float tail = cosine * (1.0f + sine + square(sine)) / (1.0f + sine); // (1 - sin³) / cos
    return GRAZING_LOSS - sine * (angle_of(cosine, sine) - sine * cosine + (2.0f / 3) * (tail - 1.0f));
}

// `weight` is the closure's part of the diffuse albedo, and includes its colour.
DEVICE void add_roughness(Matte &matte, float weight, float color, float roughness, float cos_o)
{
    const float retro = roughness / (PI + roughness * GRAZING_LOSS), lost = retro * MEAN_LOSS;
    matte.retro += weight * retro;
    matte.returned += weight * square(color) * (1.0f - lost) / (PI * MEAN_LOSS * (1.0f - color * lost)) *
                      retro * rough_loss(saturate_unit(cos_o));
}

// Bumps shade each other as microfacets of this width do (Conty Estevez, Lecocq and Stein, 2019). `cosine`
// is between the normals with and without them.
DEVICE float bump_alpha(float cosine)
{
    return sqrtf(saturate_unit(0.125f / fmaxf(square(cosine), 1e-6f) - 0.125f));
}

// What to add to the Lambertian BSDF times the cosine.
DEVICE float beyond_lambert(const Matte &matte, float albedo, const Vec3 &geometric, const Vec3 &normal,
                            const Vec3 &wo, Vec3 wi)
{
    const float cos_i = saturate_unit(dot(normal, wi)), lambert = albedo * (1.0f / PI);
    float brdf = lambert;
    if (matte.retro > 0.0f) {
        const float cos_o = fmaxf(dot(normal, wo), 0.0f), s = dot(wi, wo) - cos_i * cos_o;
        brdf += matte.retro * ((s > 0.0f ? s / fmaxf(fmaxf(cos_i, cos_o), 1e-6f) : s) - GRAZING_LOSS / PI) +
                matte.returned * rough_loss(cos_i);
    }
    brdf /= 1.0f + ggx_lambda(matte.bump_alpha, dot(geometric, wi));
    // Rounding must not take the sum below 0.
    return cos_i * fmaxf(brdf - lambert, -0.9999f * lambert);
}
