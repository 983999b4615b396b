// An artist's rules for a lamp: the lobes and the surfaces that it leaves dark, and the shadows that it
// lacks.
#pragma once
#include "lights/emitter.h"

// The share of what the vertex scatters from `wi` that the emitter may light.
DEVICE_CALL float ruled_share(const Scene &scene, const Emitter &emitter, const Vertex &vertex, Vec3 wi)
{
    if (scene.ray_rules && scene.ray_rules[vertex.hit.instance].unlit_by & emitter.rules) return 0.0f;
    if (is_refraction(vertex.bsdf, wi)) return !(emitter.rules & RAY_TRANSMISSION);
    return mix(!(emitter.rules & RAY_GLOSSY), !(emitter.rules & RAY_DIFFUSE), diffuse_share(vertex.bsdf, wi));
}

DEVICE float lit_share(const Scene &scene, const Emitter &emitter, const Vertex &vertex, Vec3 wi)
{
    return emitter.rules ? ruled_share(scene, emitter, vertex, wi) : 1.0f;
}

DEVICE uint shadow_kinds(const Emitter &emitter)
{
    return RAY_SHADOW | (emitter.rules & ~(2 * RAY_SHADOW - 1));
}

DEVICE float light_transmittance(const Scene &scene, const Vertex &from, const Emitter &emitter)
{
    if (emitter.rules & RAY_SHADOW) return 1.0f;
    return transmittance(scene, ray_between(from.point, emitter_point(emitter)),
                         shadow_ray_after(from.ray, shadow_kinds(emitter)));
}
