// Evaluating and sampling a BSDF: one diffuse lobe and a few microfacet lobes.
// wo points to where the walk came from. As in Cycles, refraction does not scale radiance.
#pragma once
#include "materials/diffuse.h"
#include "materials/facets.h"

enum LobeKind {
    LOBE_MIRROR,    // the same reflectance at every angle
    LOBE_RETRO,     // that, with the view mirrored about the normal, so that light returns to its source
    LOBE_CONDUCTOR, // Schlick's Fresnel term; `parameter` is F0
    LOBE_COAT,      // a dielectric's reflection; `parameter` is eta
    LOBE_GLASS,     // its reflection and refraction
    LOBE_PANE,      // two faces of it with no room between them, and all their inner echoes
};

// A GGX lobe narrower than this is a perfect mirror or refractor.
constexpr float SMOOTH_ALPHA = 1e-4f;

struct Lobe {
    uint8 kind, shape;
    float weight, alpha, parameter;
    float refraction_weight;
    float chance;
    Vec3 axis; // of a stretched lobe: its tangent, times its stretch
};

struct RayState;

struct Bsdf {
    const RayState *ray; // for its nodes, and valid only while it is built
    Vec3 wo;
    Vec3 geometric, shading, reflecting; // normals on wo's side; `reflecting` is set only with lobes
    float diffuse, diffuse_chance;
    uint lobe_count;
    bool spreads;       // some lobe is not smooth
    bool connectable;   // opaque and rough enough to be a, x or y; the same for every wo
    bool is_lambertian; // set only with lobes; if not, `matte` says how it departs from that
    bool is_shaped;     // set only with lobes; it is more than isotropic GGX over a Lambertian base
    bool follows_view;  // set only with lobes; from another wo they may be much brighter
    Matte matte;
    Lobe lobes[MAX_LOBES];
};

// Of the lobes that spread: the BSDF times the cosine, and the density with which `sample` draws wi.
struct BsdfValue {
    float value, pdf;
};

struct Scatter {
    Vec3 wi;
    float weight; // 0 if the walk ends
    float pdf;    // 0 for a smooth lobe
    float eta;    // the new medium's index over the old one's
};

DEVICE bool is_smooth(const Lobe &lobe) { return lobe.alpha < SMOOTH_ALPHA; }

DEVICE bool transmits(const Lobe &lobe) { return lobe.kind >= LOBE_GLASS; }

DEVICE float lobe_fresnel(const Lobe &lobe, float cosine)
{
    if (lobe.kind <= LOBE_RETRO) return 1.0f;
    if (lobe.kind == LOBE_CONDUCTOR) return fresnel_schlick(cosine, lobe.parameter);
    const float face = fresnel_dielectric(cosine, lobe.parameter);
    return lobe.kind == LOBE_PANE ? 2.0f * face / (1.0f + face) : face;
}

DEVICE Vec3 lobe_view(const Lobe &lobe, Vec3 normal, Vec3 wo)
{
    return lobe.kind == LOBE_RETRO ? reflect(wo, normal) : wo;
}

template <bool may_be_shaped>
DEVICE BsdfValue evaluate_lobe(const Lobe &lobe, Vec3 normal, Vec3 wo, Vec3 wi, bool refracts)
{
    const float cos_o = dot(normal, wo), cos_i = dot(normal, wi);
    if (cos_o <= 0.0f || (refracts ? -cos_i : cos_i) <= 0.0f) return {0.0f, 0.0f};
    // What passes a pane is its reflection, mirrored in the pane.
    const bool bends = refracts && lobe.kind == LOBE_GLASS;
    if (refracts && !bends) wi = -reflect(wi, normal);
    wo = lobe_view(lobe, normal, wo);
    const float eta = bends ? lobe.parameter : 1.0f;
    const Vec3 half = wo + eta * wi;
    const Vec3 m = facing(normalize_or(half, normal), normal);
    const float cos_om = dot(wo, m), cos_im = dot(wi, m);
    if (cos_om <= 0.0f || (bends && cos_im >= 0.0f)) return {0.0f, 0.0f};

    const float normals_per_direction = bends ? square(eta) * -cos_im / dot(half, half) : 0.25f / cos_om;
    const Facets facets = may_be_shaped && lobe.shape
                              ? shaped_facets(lobe.shape, lobe.alpha, lobe.axis, normal, wo, wi, m)
                              : ggx_facets(lobe.alpha, normal, cos_o, cos_i, m);
    const float density = facets.density * cos_om / cos_o * normals_per_direction;
    const float fresnel = lobe_fresnel(lobe, cos_om), share = refracts ? 1.0f - fresnel : fresnel;
    return {(refracts ? lobe.refraction_weight : lobe.weight) * share * density / facets.per_unmasked,
            lobe.chance * (transmits(lobe) ? share : 1.0f) * density / facets.per_drawn};
}

template <bool may_be_shaped>
DEVICE BsdfValue sum_lobes(const Bsdf &bsdf, Vec3 wi, bool refracts)
{
    BsdfValue sum = {0.0f, 0.0f};
    if (may_be_shaped && !bsdf.is_lambertian && !refracts)
        sum.value = beyond_lambert(bsdf.matte, bsdf.diffuse, bsdf.geometric, bsdf.shading, bsdf.wo, wi);
    for (uint i = 0; i < bsdf.lobe_count; ++i) {
        const Lobe &lobe = bsdf.lobes[i];
        if (is_smooth(lobe) || (refracts && !transmits(lobe))) continue;
        const BsdfValue part = evaluate_lobe<may_be_shaped>(lobe, bsdf.reflecting, bsdf.wo, wi, refracts);
        sum = {sum.value + part.value, sum.pdf + part.pdf};
    }
    return sum;
}

CPU_CALL BsdfValue sum_shaped_lobes(const Bsdf &bsdf, Vec3 wi, bool refracts)
{
    return sum_lobes<true>(bsdf, wi, refracts);
}

DEVICE_CALL BsdfValue evaluate_lobes(const Bsdf &bsdf, Vec3 wi, bool refracts)
{
    // A warp's lanes stay together in one loop, while a CPU gains by a lean one for plain lobes.
#ifdef TARGET_CPU
    if (!bsdf.is_shaped) return sum_lobes<false>(bsdf, wi, refracts);
#endif
    return sum_shaped_lobes(bsdf, wi, refracts);
}

DEVICE bool is_refraction(const Bsdf &bsdf, Vec3 wi) { return dot(bsdf.geometric, wi) <= 0.0f; }

DEVICE BsdfValue evaluate(const Bsdf &bsdf, Vec3 wi)
{
    const bool refracts = is_refraction(bsdf, wi);
    const float cosine = refracts ? 0.0f : fmaxf(dot(bsdf.shading, wi), 0.0f) * (1.0f / PI);
    const BsdfValue lobes = bsdf.lobe_count ? evaluate_lobes(bsdf, wi, refracts) : BsdfValue{0.0f, 0.0f};
    return {lobes.value + bsdf.diffuse * cosine, lobes.pdf + bsdf.diffuse_chance * cosine};
}

// The index beyond the surface over the index before it, if wi passes through; else 1.
DEVICE float relative_eta(const Bsdf &bsdf, Vec3 wi)
{
    if (is_refraction(bsdf, wi))
        for (uint i = 0; i < bsdf.lobe_count; ++i)
            if (bsdf.lobes[i].kind == LOBE_GLASS) return bsdf.lobes[i].parameter;
    return 1.0f;
}

// Reflects or refracts at the microfacet m. The weight is that of a smooth lobe, without the Fresnel term.
DEVICE Scatter deflect(const Bsdf &bsdf, const Lobe &lobe, Vec3 m, bool refracts)
{
    const bool bends = refracts && lobe.kind == LOBE_GLASS;
    Vec3 wi =
        bends ? refract(bsdf.wo, m, lobe.parameter) : reflect(lobe_view(lobe, bsdf.reflecting, bsdf.wo), m);
    if (refracts && !bends) wi = -reflect(wi, bsdf.reflecting);
    if (is_refraction(bsdf, wi) != refracts) return {wi, 0.0f, 0.0f, 1.0f};
    return {wi, refracts ? lobe.refraction_weight : lobe.weight, 0.0f, bends ? lobe.parameter : 1.0f};
}

// How all the smooth lobes together divide a ray.
struct Split {
    float reflected, refracted;
    float eta; // 1 for a pane
};

DEVICE Split smooth_split(const Bsdf &bsdf)
{
    Split split = {0.0f, 0.0f, 1.0f};
    for (uint i = 0; i < bsdf.lobe_count; ++i) {
        const Lobe &lobe = bsdf.lobes[i];
        if (!is_smooth(lobe)) continue;
        const float fresnel = lobe_fresnel(lobe, dot(bsdf.wo, bsdf.reflecting));
        split.reflected += lobe.weight * fresnel;
        if (!transmits(lobe)) continue;
        split.refracted += lobe.refraction_weight * (1.0f - fresnel);
        if (lobe.kind == LOBE_GLASS) split.eta = lobe.parameter;
    }
    return split;
}

DEVICE Scatter spread_to(const Bsdf &bsdf, Vec3 wi)
{
    const BsdfValue at_wi = evaluate(bsdf, wi);
    return {wi, at_wi.pdf > 0.0f ? at_wi.value / at_wi.pdf : 0.0f, at_wi.pdf, relative_eta(bsdf, wi)};
}

// Leaves in `pick` its place within the lobe's chance.
DEVICE uint pick_lobe(const Bsdf &bsdf, float &pick)
{
    uint i = 0;
    for (; i + 1 < bsdf.lobe_count && pick >= bsdf.lobes[i].chance; ++i) pick -= bsdf.lobes[i].chance;
    return i;
}

DEVICE_CALL Scatter sample_lobes(const Bsdf &bsdf, Vec2 u, float pick)
{
    const Lobe &lobe = bsdf.lobes[pick_lobe(bsdf, pick)];
    const Frame frame = frame_around(bsdf.reflecting);
    const Vec3 view = lobe_view(lobe, frame.normal, bsdf.wo);
    const Vec3 m = is_smooth(lobe) ? frame.normal
                   : lobe.shape ? sample_shaped_normal(lobe.shape, lobe.alpha, lobe.axis, frame, view, u)
                                : frame.to_world(sample_visible_normal(lobe.alpha, frame.to_local(view), u));
    const float fresnel = lobe_fresnel(lobe, dot(view, m));
    const bool is_glass = transmits(lobe);
    const bool refracts = is_glass && fresnel < 1.0f && pick >= fresnel * lobe.chance;
    Scatter scatter = deflect(bsdf, lobe, m, refracts);
    if (is_smooth(lobe)) {
        scatter.weight *= (is_glass ? 1.0f : fresnel) / lobe.chance;
        return scatter;
    }
    if (scatter.weight == 0.0f || (dot(scatter.wi, frame.normal) < 0.0f) != refracts)
        return {scatter.wi, 0.0f, 0.0f, 1.0f};
    return spread_to(bsdf, scatter.wi);
}

DEVICE Scatter sample(const Bsdf &bsdf, Vec2 u, float pick)
{
    if (bsdf.lobe_count && pick >= bsdf.diffuse_chance)
        return sample_lobes(bsdf, u, pick - bsdf.diffuse_chance);
    const Vec3 wi = frame_around(bsdf.shading).to_world(sample_cosine_hemisphere(u));
    return is_refraction(bsdf, wi) ? Scatter{wi, 0.0f, 0.0f, 1.0f} : spread_to(bsdf, wi);
}
