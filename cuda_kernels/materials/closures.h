// From a material's closures to the lobes of a BSDF, layered as Cycles layers them.
#pragma once
#include "materials/albedo.h"
#include "materials/bsdf.h"
#include "materials/normals.h"

// A lobe narrower than this changes too fast to survive a reconnection. It is a roughness of 0.2.
constexpr float CONNECTABLE_ALPHA = 0.04f;

struct LobeBuilder {
    Bsdf &bsdf;
    const Albedo *table;
    float roughness;
    bool multiscatter;

    METHOD float cosine() const { return dot(bsdf.reflecting, bsdf.wo); }

    // `chance` starts as an estimate of the lobe's albedo.
    METHOD void add(uint kind, float weight, float parameter, float refraction_weight, float chance)
    {
        if (bsdf.lobe_count < MAX_LOBES && chance > 0.0f)
            bsdf.lobes[bsdf.lobe_count++] = {kind,  weight, square(roughness), parameter, refraction_weight,
                                             chance};
    }

    METHOD void add_metal(uint kind, float weight, float color)
    {
        const bool is_mirror = kind == LOBE_MIRROR;
        if (multiscatter) {
            const AlbedoPair albedo = look_up_albedo(table, roughness, cosine(), 1.0f);
            // Schlick's term averages to F0 + (1 - F0) / 21.
            weight *= multiscatter_scale(albedo.directional.mirror, albedo.mean.mirror,
                                         is_mirror ? color : mix(color, 1.0f, 1.0f / 21));
        }
        const float reflectance = is_mirror ? color : fresnel_schlick(cosine(), color) + 0.01f;
        add(kind, is_mirror ? weight * color : weight, color, 0.0f, weight * reflectance);
    }

    METHOD void add_glass(float weight, float eta, float reflection_tint, float refraction_tint)
    {
        if (multiscatter) {
            const AlbedoPair albedo = look_up_albedo(table, roughness, cosine(), eta);
            weight *= eta > 1.0f ? multiscatter_scale(albedo.directional.glass_enter, albedo.mean.glass_enter,
                                                      refraction_tint)
                                 : multiscatter_scale(albedo.directional.glass_leave, albedo.mean.glass_leave,
                                                      refraction_tint);
        }
        add(LOBE_GLASS, weight * reflection_tint, eta, weight * refraction_tint,
            weight * fmaxf(reflection_tint, refraction_tint));
    }

    // Returns the share of light that the coat keeps from the layer below.
    METHOD float add_coat(float weight, float eta)
    {
        const AlbedoPair albedo = look_up_albedo(table, roughness, cosine(), eta);
        const float f0 = f0_of_ior(eta);
        float scale = 1.0f, kept = mix(f0, 1.0f, albedo.directional.coat_share);
        if (multiscatter) {
            scale = multiscatter_scale(albedo.directional.mirror, albedo.mean.mirror,
                                       mix(f0, 1.0f, albedo.mean.coat_share));
            kept *= scale * albedo.directional.mirror;
        }
        add(LOBE_COAT, weight * scale, eta, 0.0f, weight * fmaxf(kept, 1e-3f));
        return saturate_unit(kept);
    }
};

// The specular level scales the coat's F0, with 0.5 leaving it as the index gives it.
DEVICE float coat_eta(float ior, float level)
{
    const float eta = ior_of_amplitude(fminf(sqrtf(2.0f * level * f0_of_ior(ior)), 0.995f));
    return ior < 1.0f ? 1.0f / eta : eta;
}

DEVICE_CALL void add_closures(const Scene &scene, const Hit &hit, const Material &material, bool from_outside,
                              Bsdf &bsdf)
{
    const auto input = [&](const Input &socket) { return fmaxf(read_input(scene, hit, socket), 0.0f); };
    // Rays stop here with a probability of the opacity, which the closures' weights also contain.
    const float per_opacity = 1.0f / clamp(input(material.opacity), 1e-6f, 1.0f);
    bool has_diffuse = false;
    bsdf.reflecting = reflecting_normal(bsdf.shading, bsdf.geometric, bsdf.wo);
    for (uint i = 0; i < material.closure_count; ++i) {
        const Closure &closure = scene.closures[material.first_closure + i];
        const float color = input(closure.color);
        float weight = input(closure.weight) * per_opacity;
        LobeBuilder builder = {bsdf, scene.albedos, fminf(input(closure.roughness), 1.0f),
                               closure.multiscatter != 0};
        float ior = fmaxf(input(closure.ior), 1e-3f);
        if (fabsf(ior - 1.0f) < 1e-4f) ior = 1.0001f;
        const float eta = from_outside ? ior : 1.0f / ior;

        if (closure.kind == CLOSURE_GLOSSY) {
            builder.add_metal(LOBE_MIRROR, weight * fmaxf(color, 1.0f), fminf(color, 1.0f));
            continue;
        }
        if (closure.kind == CLOSURE_GLASS) {
            builder.add_glass(weight * fmaxf(color, 1.0f), eta, fminf(color, 1.0f), fminf(color, 1.0f));
            continue;
        }
        if (closure.kind == CLOSURE_PRINCIPLED) {
            const float metallic = fminf(input(closure.metallic), 1.0f),
                        glassy = fminf(input(closure.transmission), 1.0f);
            if (metallic > 0.0f) builder.add_metal(LOBE_CONDUCTOR, weight * metallic, fminf(color, 1.0f));
            weight *= 1.0f - metallic;
            if (weight * glassy > 0.0f)
                builder.add_glass(weight * glassy, eta, 1.0f, sqrtf(fminf(color, 1.0f)));
            weight *= 1.0f - glassy;
            has_diffuse |= weight * color > 0.0f;
            const float coat = coat_eta(ior, input(closure.specular));
            if (weight > 0.0f && fabsf(coat - 1.0f) > 1e-3f) weight *= 1.0f - builder.add_coat(weight, coat);
        }
        has_diffuse |= weight * color > 0.0f;
        bsdf.diffuse += weight * color;
    }

    float total = bsdf.diffuse;
    bool transmits = false, is_rough = has_diffuse;
    bsdf.spreads = has_diffuse;
    for (uint i = 0; i < bsdf.lobe_count; ++i) {
        const Lobe &lobe = bsdf.lobes[i];
        total += lobe.chance;
        transmits |= lobe.kind == LOBE_GLASS;
        is_rough |= lobe.alpha >= CONNECTABLE_ALPHA;
        bsdf.spreads |= !is_smooth(lobe);
    }
    bsdf.connectable = is_rough && !transmits;
    bsdf.diffuse_chance = total > 0.0f ? bsdf.diffuse / total : 0.0f;
    for (uint i = 0; i < bsdf.lobe_count; ++i) bsdf.lobes[i].chance /= total;
}

// `outward` is the geometric normal of the hit.
DEVICE void build_bsdf(const Scene &scene, const Hit &hit, Vec3 outward, Vec3 wo, Bsdf &bsdf)
{
    const Material &material = material_at(scene, hit);
    const float side = dot(outward, wo) < 0.0f ? -1.0f : 1.0f;
    bsdf.wo = wo;
    bsdf.geometric = side * outward;
    bsdf.shading = side * shading_normal(scene, hit, material, outward);
    bsdf.lobe_count = 0;
    bsdf.diffuse = fmaxf(material.plain_albedo, 0.0f);
    bsdf.diffuse_chance = 1.0f;
    bsdf.spreads = bsdf.connectable = bsdf.diffuse > 0.0f;
    if (material.plain_albedo < 0.0f) add_closures(scene, hit, material, side > 0.0f, bsdf);
}
