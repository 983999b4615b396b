// Rays from the emitters through the mirrors and glass, from which the host lists the image sources.
#pragma once
#include "caustics/casters.h"
#include "caustics/chain.h"

// Half go where the emitter shines, and half towards the casters. Returns the power that the ray stands for.
GPU_CALL float draw_survey_ray(const SurveyJob &job, const Emitter &emitter, PathSeed seed, Vec3 &direction)
{
    const Scene &scene = *job.scene;
    const Vec2 u = seeded_direction({seed.key, seed.index / 2}, seed.index % 2);
    const float pick = seeded(seed, 0, DIMENSION_LOBE);
    if (seed.index % 2)
        direction = sample_casters(scene.caustics, emitter.position, pick, u);
    else if (!sample_emission(scene, emitter, u, pick, direction))
        return 0.0f;
    const Emission emitted = emission(scene, emitter, direction, scene.camera.index);
    return 2.0f * emitted.intensity /
           (job.rays * emitter.chance *
            (emitted.pdf + casters_pdf(scene.caustics, emitter.position, direction)));
}

GPU_CALL void record_crossing(const Shot &shot, bool refracts, Crossing &crossing)
{
    const Chain &chain = shot.chain;
    const RayDifferential &ray = chain.ray;
    const Vertex &vertex = shot.face.vertex;
    crossing.plane = plane_at(vertex, refracts, shot.face.split.eta);
    crossing.is_flat = lies_in(crossing.plane, vertex, refracts);
    crossing.aim = shot.aim.fan.forward;
    crossing.direction = ray.direction;
    const float behind = sqrtf(fabsf(dot(ray.direction, cross(ray.d_origin[0], ray.d_origin[1])) /
                                     dot(ray.direction, cross(ray.d_direction[0], ray.d_direction[1]))));
    crossing.image = ray.origin - behind * ray.direction;
    crossing.length = chain.values.length;
    crossing.index = optical_index(chain.eta);
    crossing.share = chain.passed;
}

// Weak branches are taken more often than their light deserves, so that a pane's echoes are found.
DEVICE float refraction_chance(const Split &split)
{
    if (split.refracted == 0.0f || split.reflected == 0.0f) return split.refracted > 0.0f;
    return clamp(split.refracted / (split.refracted + split.reflected), 0.3f, 0.7f);
}

DEVICE void survey_casters(const SurveyJob &job, uint item)
{
    const Scene &scene = *job.scene;
    Crossing *crossings = job.crossings + item * MAX_IMAGE_DEPTH;
    for (uint depth = 0; depth < MAX_IMAGE_DEPTH; ++depth) crossings[depth].power = 0.0f;
    job.exposed[item] = 0;
    const PathSeed seed = {0x51ed270bu, item};
    const uint index = pick_emitter(scene, seeded(seed, 0, DIMENSION_EMITTER));
    Emitter room;
    const Emitter &emitter = as_point(scene.emitters[index], seed, 0, room);
    Vec3 direction;
    float power = draw_survey_ray(job, emitter, seed, direction);
    if (!is_positive_finite(power)) return;
    Shot shot;
    shot.end = emitter_end(emitter, item);
    shot.aim.fan = fan_around(emitter.position, direction);
    start_chain(scene, shot.end, shot.aim.fan, {0.0f, 0.0f}, shot.chain);
    for (uint depth = 0;; ++depth) {
        const bool is_smooth = reach_interface(scene, shot);
        if (depth > 0)
            crossings[depth - 1].lands = shot.face.vertex.bsdf.spreads || shot.chain.dimming < 0.998f;
        if (depth == 0 && shot.face.vertex.bsdf.spreads) job.exposed[item] = 1 + index;
        power *= shot.chain.dimming;
        shot.chain.dimming = 1.0f;
        if (!is_smooth || depth == MAX_IMAGE_DEPTH) return;
        const float chance = refraction_chance(shot.face.split);
        const bool refracts = seeded(seed, depth + 1, DIMENSION_LOBE) < chance;
        if (!cross_interface(scene, shot.face, refracts, shot.chain)) return;
        power /= refracts ? chance : 1.0f - chance;
        record_crossing(shot, refracts, crossings[depth]);
        crossings[depth].power = power * shot.chain.passed;
        crossings[depth].emitter = index;
    }
}
