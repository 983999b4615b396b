// The table of GGX albedos behind multiple scattering and layering: [ior][roughness][cosine].
// The axes are the root of F0, the roughness and the root of the cosine. One more entry ends each row of
// cosines and holds its cosine-weighted mean.
#pragma once
#include "materials/ggx.h"
#include "math/random.h"

constexpr uint ALBEDO_ROW = ALBEDO_STEPS + 1;
constexpr float ALBEDO_LAST = ALBEDO_STEPS - 1;
constexpr float ALBEDO_MAX_AMPLITUDE = 0.75f; // an index of 7

// The share of the light that leaves in wi and is not masked.
DEVICE float unmasked_share(float alpha, float lambda_o, float cos_i)
{
    return cos_i > 0.0f ? (1.0f + lambda_o) / (1.0f + lambda_o + ggx_lambda(alpha, cos_i)) : 0.0f;
}

DEVICE void tabulate_albedo(const AlbedoJob &job, uint item)
{
    constexpr uint SAMPLES = 192;
    const uint column = item % ALBEDO_ROW, row = item / ALBEDO_ROW;
    const float alpha = fmaxf(square((row % ALBEDO_STEPS) / ALBEDO_LAST), 1e-4f);
    const float ior =
        ior_of_amplitude(fmaxf(ALBEDO_MAX_AMPLITUDE * (row / ALBEDO_STEPS) / ALBEDO_LAST, 1e-3f));
    Albedo sum = {0.0f, 0.0f, 0.0f, 0.0f};
    for (uint i = 0; i < SAMPLES; ++i) {
        const float cos_o = column == ALBEDO_STEPS ? sqrtf(to_unit(0x6a09e667u * (i + 1)))
                                                   : fmaxf(square(column / ALBEDO_LAST), 1e-3f);
        const Vec3 wo = {safe_sqrt(1.0f - square(cos_o)), 0.0f, cos_o};
        const Vec3 m = sample_visible_normal(alpha, wo, {(i + 0.5f) / SAMPLES, to_unit(0x9e3779b9u * i)});
        const float lambda_o = ggx_lambda(alpha, cos_o);
        const float reflected = unmasked_share(alpha, lambda_o, reflect(wo, m).z);
        const auto glass = [&](float eta) {
            return mix(unmasked_share(alpha, lambda_o, -refract(wo, m, eta).z), reflected,
                       fresnel_dielectric(dot(wo, m), eta));
        };
        sum.mirror += reflected;
        sum.coat_share +=
            reflected * (fresnel_dielectric(dot(wo, m), ior) - f0_of_ior(ior)) / (1.0f - f0_of_ior(ior));
        sum.glass_enter += glass(ior);
        sum.glass_leave += glass(1.0f / ior);
    }
    job.albedos[item] = {sum.mirror / SAMPLES, sum.coat_share / sum.mirror, sum.glass_enter / SAMPLES,
                         sum.glass_leave / SAMPLES};
}

DEVICE Albedo mix(const Albedo &a, const Albedo &b, float t)
{
    return {mix(a.mirror, b.mirror, t), mix(a.coat_share, b.coat_share, t),
            mix(a.glass_enter, b.glass_enter, t), mix(a.glass_leave, b.glass_leave, t)};
}

DEVICE void accumulate(Albedo &sum, float share, const Albedo &term)
{
    sum = {sum.mirror + share * term.mirror, sum.coat_share + share * term.coat_share,
           sum.glass_enter + share * term.glass_enter, sum.glass_leave + share * term.glass_leave};
}

struct AlbedoPair {
    Albedo directional, mean;
};

DEVICE_CALL AlbedoPair look_up_albedo(const Albedo *table, float roughness, float cosine, float ior)
{
    const auto cell = [](float unit) { return clamp(unit * ALBEDO_LAST, 0.0f, ALBEDO_LAST - 1e-3f); };
    const float x = cell(safe_sqrt(cosine)), y = cell(roughness);
    const float z = cell(fabsf(ior - 1.0f) / (ior + 1.0f) * (1.0f / ALBEDO_MAX_AMPLITUDE));
    const Albedo *row = table + (int(z) * ALBEDO_STEPS + int(y)) * ALBEDO_ROW;
    // A loop, since all twelve entries at once would take half of a GPU thread's registers.
    AlbedoPair pair = {};
    ROLLED
    for (uint corner = 0; corner < 4; ++corner) {
        const uint far_y = corner % 2, far_z = corner / 2;
        const Albedo *entries = row + (far_z * ALBEDO_STEPS + far_y) * ALBEDO_ROW;
        const float share =
            (far_y ? y - int(y) : 1.0f - (y - int(y))) * (far_z ? z - int(z) : 1.0f - (z - int(z)));
        accumulate(pair.directional, share, mix(entries[int(x)], entries[int(x) + 1], x - int(x)));
        accumulate(pair.mean, share, entries[ALBEDO_STEPS]);
    }
    return pair;
}

// Scales a lobe to return the light that scatters more than once among microfacets, each time by `tint`.
DEVICE float multiscatter_scale(float albedo, float mean_albedo, float tint)
{
    const float returned = tint * mean_albedo / (1.0f - tint * (1.0f - mean_albedo));
    return 1.0f + returned * (1.0f - albedo) / albedo;
}
