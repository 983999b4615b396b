// Source bounces that light has just reached by a mirror or glass, projected onto the film.
//
// A camera path that starts on such a caustic can connect to nothing but its own surface, so without this a
// bright patch behind the glass is left to BSDF sampling.
#pragma once
#include "paths/techniques.h"
#include "paths/walk.h"
#include "sensor/windows.h"

template <class Constraint>
DEVICE Splat view_caustic(const CausticJob &job, uint index)
{
    const Scene &scene = *job.scene;
    const SourceBounce &bounce = job.pool.bounces[index];
    const BounceOrigin &origin = job.pool.origins[index];
    const Projection seen = project(scene.camera, bounce.position);
    if (seen.pixel == NONE || !scene.instances[origin.hit.instance].seen_by_camera) return {};
    Vertex vertex;
    const Segment line = arrive<Constraint>(scene, origin.hit, seen.start.position, vertex);
    const float landing = -dot(bounce.normal, line.direction);
    if (!(landing > 0.0f)) return {};
    Ray ray = ray_between(seen.start, vertex.point);
    ray.start = scene.camera.clip_start / seen.depth;

    const BsdfValue there = bounce.is_plain ? BsdfValue{bounce.diffuse * (1.0f / PI), 0.0f}
                                            : evaluate(vertex.bsdf, origin.toward);
    const float pixel_pdf = radiance_per_intensity(scene.camera, seen, line.distance) * landing;
    const float all =
        caustic_light_paths(job.pool, job.paths) +
        rival_share(bounce.rivals, pixel_pdf, there.pdf * camera_survival(job.pool, vertex.bsdf));
    const float value = bounce.value + segment_value<Constraint>(line, seen.start, vertex.point, 1.0f);
    return {seen.pixel, Constraint::settle(scene, value),
            bounce.power * there.value * pixel_pdf * transmittance(scene, ray, true) / all};
}

// Puts a block's splats at its start, followed by an empty one if there is room.
template <class Constraint>
DEVICE void view_caustics(const CausticJob &job, uint block)
{
    const uint first = block * BOUNCE_BLOCK;
    uint count = 0;
    for (uint index = first; index < first + BOUNCE_BLOCK; ++index) {
        const SourceBounce &bounce = job.pool.bounces[index];
        if (!(bounce.power > 0.0f) || bounce.specular != SPECULAR_LAST) continue;
        const Splat splat = view_caustic<Constraint>(job, index);
        if (is_positive_finite(splat.radiance)) job.splats[first + count++] = splat;
    }
    if (count < BOUNCE_BLOCK) job.splats[first + count].radiance = 0.0f;
}

// One thread adds them all, so the sums do not depend on the order of threads.
DEVICE void splat_caustics(const CausticJob &job, uint)
{
    for (uint block = 0; block < job.pool.block_count; ++block)
        for (uint lane = 0; lane < BOUNCE_BLOCK; ++lane) {
            const Splat splat = job.splats[block * BOUNCE_BLOCK + lane];
            if (splat.radiance == 0.0f) break;
            deposit(job.film, job.windows, splat.pixel, splat.value, splat.radiance, false);
            if (job.film.steady) job.film.steady[splat.pixel] += splat.radiance;
        }
}
