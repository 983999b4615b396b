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
    bool multiscatter, is_pane;

    METHOD float cosine() const { return dot(bsdf.reflecting, bsdf.wo); }

    // `chance` starts as an estimate of the lobe's albedo. It is Cycles' own, as it decides the kinds of
    // rays.
    METHOD void add(uint kind, float weight, float parameter, float refraction_weight, float chance)
    {
        if (!(bsdf.lobe_count < MAX_LOBES && chance > 0.0f)) return;
        Lobe &lobe = bsdf.lobes[bsdf.lobe_count++];
        lobe.kind = kind, lobe.shape = 0;
        lobe.weight = weight, lobe.refraction_weight = refraction_weight;
        lobe.alpha = square(roughness), lobe.parameter = parameter, lobe.chance = chance;
    }

    METHOD void add_metal(uint kind, float weight, float color)
    {
        const bool is_mirror = kind == LOBE_MIRROR;
        float reflectance = is_mirror ? color : fresnel_schlick(cosine(), color) + 0.01f;
        if (multiscatter) {
            // Schlick's curve is nearly that of an index of 1.5.
            const AlbedoPair albedo = look_up_albedo(table, roughness, cosine(), 1.5f);
            if (!is_mirror) reflectance = fmaxf(mix(color, 1.0f, albedo.directional.coat_share), 0.01f);
            reflectance *= albedo.directional.mirror;
            // Schlick's term averages to F0 + (1 - F0) / 21.
            weight *= multiscatter_scale(albedo.directional.mirror, albedo.mean.mirror,
                                         is_mirror ? color : mix(color, 1.0f, 1.0f / 21));
        }
        add(kind, is_mirror ? weight * color : weight, color, 0.0f, weight * reflectance);
    }

    METHOD void add_glass(float weight, float eta, float reflection_tint, float refraction_tint)
    {
        if (multiscatter && !is_pane && square(roughness) >= SMOOTH_ALPHA) {
            const AlbedoPair albedo = look_up_albedo(table, roughness, cosine(), eta);
            weight *= eta > 1.0f ? multiscatter_scale(albedo.directional.glass_enter, albedo.mean.glass_enter,
                                                      refraction_tint)
                                 : multiscatter_scale(albedo.directional.glass_leave, albedo.mean.glass_leave,
                                                      refraction_tint);
        }
        add(is_pane ? LOBE_PANE : LOBE_GLASS, weight * reflection_tint, eta, weight * refraction_tint,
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

// A closure's inputs at one point. The last three are read only for a Principled BSDF.
struct ClosureValues {
    float weight, color, roughness, ior, metallic, glassy, specular;
};

// The state of the loop over a material's closures.
struct Layers {
    Machine machine;
    ClosureValues values;
    float per_opacity;
    float uncovered;    // the share of light that the coat before this closure lets down to it
    uint earlier_lobes; // the BSDF's lobe count before this closure
    float earlier_diffuse;
    bool has_diffuse;
};

DEVICE float signed_input(const Machine &machine, const Input &input)
{
    if (input.source == INPUT_CONSTANT) return input.constant;
    const uint slot = input.source - INPUT_SLOT;
    return input.constant + input.scale * (slot < SLOT_COUNT
                                               ? machine.slots[slot]
                                               : read_source(*machine.scene, machine.hit, input.source));
}

DEVICE float input_at(const Machine &machine, const Input &input)
{
    return fmaxf(signed_input(machine, input), 0.0f);
}

GPU_CALL void read_closure(const Closure &closure, Layers &layers)
{
    const Machine &machine = layers.machine;
    ClosureValues &values = layers.values;
    values.weight = input_at(machine, closure.weight) * layers.per_opacity * layers.uncovered;
    layers.uncovered = 1.0f;
    values.color = input_at(machine, closure.color);
    values.roughness = fminf(input_at(machine, closure.roughness), 1.0f);
    values.ior = fmaxf(input_at(machine, closure.ior), 1e-3f);
    if (fabsf(values.ior - 1.0f) < 1e-4f) values.ior = 1.0001f;
    if (closure.kind != CLOSURE_PRINCIPLED) return;
    values.metallic = fminf(input_at(machine, closure.metallic), 1.0f);
    values.glassy = fminf(input_at(machine, closure.transmission), 1.0f);
    values.specular = input_at(machine, closure.specular);
}

// Gives the lobes and the diffuse part that a closure has just added their shape. Glass is never stretched.
DEVICE_CALL void shape_closure(const Closure &closure, const Layers &layers, Bsdf &bsdf)
{
    const Machine &machine = layers.machine;
    if (closure.shape & SHAPE_ROUGH_DIFFUSE) {
        const float roughness = fminf(input_at(machine, closure.diffuse_roughness), 1.0f);
        add_roughness(bsdf.matte, bsdf.diffuse - layers.earlier_diffuse, fminf(layers.values.color, 1.0f),
                      roughness, dot(bsdf.shading, bsdf.wo));
        bsdf.is_lambertian = false;
    }
    bsdf.is_shaped = true;
    ROLLED
    for (uint i = layers.earlier_lobes; i < bsdf.lobe_count; ++i) {
        Lobe &lobe = bsdf.lobes[i];
        lobe.shape = closure.shape & (transmits(lobe) ? SHAPE_BECKMANN : SHAPE_BECKMANN | SHAPE_STRETCHED);
        if (!(lobe.shape & SHAPE_STRETCHED)) continue;
        lobe.axis.x = signed_input(machine, closure.tangent[0]);
        lobe.axis.y = signed_input(machine, closure.tangent[1]);
        lobe.axis.z = signed_input(machine, closure.tangent[2]);
        const float stretch = clamp(input_at(machine, closure.stretch), 1e-3f, 1e3f);
        const Vec3 &normal = bsdf.reflecting;
        lobe.axis =
            stretch * normalize_or(cross(cross(normal, lobe.axis), normal), frame_around(normal).tangent);
    }
}

GPU_CALL void soften_bumps(const Scene &scene, const Hit &hit, Bsdf &bsdf)
{
    bsdf.matte.bump_alpha = bump_alpha(dot(smooth_normal(scene, hit, bsdf.geometric), bsdf.shading));
    bsdf.is_lambertian = false, bsdf.is_shaped = true;
}

DEVICE void add_closure(LobeBuilder builder, uint kind, Layers &layers)
{
    const ClosureValues &values = layers.values;
    const auto eta = [&] {
        return layers.machine.side > 0.0f || builder.is_pane ? values.ior : 1.0f / values.ior;
    };
    const auto tint = [&] { return fminf(values.color, 1.0f); };
    float weight = values.weight;
    if (kind == CLOSURE_GLOSSY) builder.add_metal(LOBE_MIRROR, weight * fmaxf(values.color, 1.0f), tint());
    if (kind == CLOSURE_GLASS) builder.add_glass(weight * fmaxf(values.color, 1.0f), eta(), tint(), tint());
    if (kind == CLOSURE_RETRO)
        builder.add(LOBE_RETRO, weight * values.color, 0.0f, 0.0f, weight * values.color);
    if (kind == CLOSURE_COAT)
        layers.uncovered =
            fmaxf(1.0f - values.color * builder.add_coat(weight * values.color, values.ior), 1e-6f);
    if (kind != CLOSURE_DIFFUSE && kind != CLOSURE_PRINCIPLED) return;
    if (kind == CLOSURE_PRINCIPLED) {
        if (values.metallic > 0.0f) builder.add_metal(LOBE_CONDUCTOR, weight * values.metallic, tint());
        weight *= 1.0f - values.metallic;
        if (weight * values.glassy > 0.0f)
            builder.add_glass(weight * values.glassy, eta(), 1.0f, builder.is_pane ? tint() : sqrtf(tint()));
        weight *= 1.0f - values.glassy;
    }
    // It counts however much of it a coat may hide from this side.
    layers.has_diffuse |= weight * values.color > 0.0f;
    if (kind == CLOSURE_PRINCIPLED && weight > 0.0f) {
        const float coat = coat_eta(values.ior, values.specular);
        if (fabsf(coat - 1.0f) > 1e-3f) weight *= 1.0f - builder.add_coat(weight, coat);
    }
    builder.bsdf.diffuse += weight * values.color;
}

// Sets the lobes' chances, and what kind of vertex the BSDF makes.
DEVICE void finish_bsdf(bool has_diffuse, bool follows_view, Bsdf &bsdf)
{
    bsdf.follows_view = follows_view;
    // A light vertex without lobes is taken to be Lambertian, and the same from every direction. A lobe
    // of no weight at all would lose its draws.
    if (has_diffuse && !bsdf.lobe_count && (follows_view || !bsdf.is_lambertian))
        LobeBuilder{bsdf, nullptr, 1.0f}.add(LOBE_MIRROR, 1e-20f, 0.0f, 0.0f, 1e-3f * bsdf.diffuse);
    float total = bsdf.diffuse;
    bool is_clear = false, is_rough = has_diffuse;
    bsdf.spreads = has_diffuse;
    for (uint i = 0; i < bsdf.lobe_count; ++i) {
        const Lobe &lobe = bsdf.lobes[i];
        total += lobe.chance;
        is_clear |= transmits(lobe);
        is_rough |= lobe.alpha >= CONNECTABLE_ALPHA;
        bsdf.spreads |= !is_smooth(lobe);
    }
    // A roughness that follows the view must not decide this.
    bsdf.connectable = (follows_view ? bsdf.spreads : is_rough) && !is_clear;
    bsdf.diffuse_chance = total > 0.0f ? bsdf.diffuse / total : 0.0f;
    for (uint i = 0; i < bsdf.lobe_count; ++i) bsdf.lobes[i].chance /= total;
}

DEVICE_CALL void add_closures(const Scene &scene, const Hit &hit, float side, Bsdf &bsdf)
{
    Layers layers;
    Machine &machine = layers.machine;
    start_machine(scene, hit, machine);
    machine.ray = bsdf.ray, machine.wo = bsdf.wo, machine.side = side;
    keep_in_memory(&layers);
    if (machine.material->closure_program) run_program(machine.material->closure_program, machine);
    // Rays stop here with a probability of the opacity, which the closures' weights also contain.
    layers.per_opacity = 1.0f / clamp(input_at(machine, machine.material->closure_opacity), 1e-6f, 1.0f);
    layers.uncovered = 1.0f, layers.has_diffuse = false;
    bsdf.reflecting = reflecting_normal(bsdf.shading, bsdf.geometric, bsdf.wo);
    bsdf.is_lambertian = true, bsdf.is_shaped = false, bsdf.matte = {};
    for (uint i = 0; i < machine.material->closure_count; ++i) {
        const Closure &closure = machine.scene->closures[machine.material->first_closure + i];
        read_closure(closure, layers);
        layers.earlier_lobes = bsdf.lobe_count, layers.earlier_diffuse = bsdf.diffuse;
        add_closure({bsdf, machine.scene->albedos, layers.values.roughness, closure.multiscatter != 0,
                     machine.material->is_pane && machine.scene->caustics.is_on},
                    closure.kind, layers);
        if (closure.shape) shape_closure(closure, layers, bsdf);
    }
    if (machine.material->softens_bumps) soften_bumps(*machine.scene, machine.hit, bsdf);
    finish_bsdf(layers.has_diffuse, machine.material->follows_view, bsdf);
}

// `outward` is the geometric normal of the hit. Without a `ray`, nodes take it for the camera's.
GPU_CALL void build_bsdf(const Scene &scene, const Hit &hit, Vec3 outward, Vec3 wo, Bsdf &bsdf,
                         const RayState *ray = nullptr)
{
    const Material &material = material_at(scene, hit);
    const float side = dot(outward, wo) < 0.0f ? -1.0f : 1.0f;
    bsdf.ray = ray, bsdf.wo = wo;
    bsdf.geometric = side * outward;
    bsdf.shading = side * shading_normal(scene, hit, material, outward, side);
    bsdf.lobe_count = 0;
    bsdf.diffuse = fmaxf(material.plain_albedo, 0.0f);
    bsdf.diffuse_chance = 1.0f;
    bsdf.spreads = bsdf.connectable = bsdf.diffuse > 0.0f;
    if (material.plain_albedo < 0.0f) add_closures(scene, hit, side, bsdf);
}
