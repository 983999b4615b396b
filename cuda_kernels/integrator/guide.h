// What the denoiser is told about the surface at which a camera path first spreads.
#pragma once
#include "paths/walk.h"

// Roughly the share of light from all sides that it sends to wo. It is never 0, so that it can divide.
DEVICE float rough_albedo(const Bsdf &bsdf)
{
    constexpr float LEAST = 1e-3f;
    // Lobes are drawn by their albedos.
    if (bsdf.diffuse_chance > 0.0f) return LEAST + bsdf.diffuse / bsdf.diffuse_chance;
    float albedo = LEAST;
    ROLLED for (uint i = 0; i < bsdf.lobe_count; ++i)
    {
        const Lobe &lobe = bsdf.lobes[i];
        albedo += lobe.weight * (transmits(lobe) ? 1.0f : lobe_fresnel(lobe, dot(bsdf.wo, bsdf.reflecting)));
    }
    return albedo;
}

DEVICE Guide guide_at(const Scene &scene, const Walk &walk)
{
    const Vertex &vertex = walk.vertex;
    return {vertex.point.position, walk.throughput * rough_albedo(vertex.bsdf), vertex.bsdf.geometric,
            walk.value + scene.source_lead + length(vertex.point.position - scene.source_center)};
}
