// Light vertices that light has just reached by a mirror or glass, projected onto the film.
//
// A camera path that starts on such a caustic can connect to nothing but its own surface, so without this a
// bright patch behind the glass is left to BSDF sampling.
//
// Any thread puts a splat on the list of a pixel of one of the film's copies. That pixel's own thread sorts
// the list and adds it up, so the sums do not depend on the order of threads. A link is a light vertex's
// index plus 1, and 0 ends a list.
#pragma once
#include "bidirectional/mis.h"
#include "paths/walk.h"
#include "sensor/film.h"

template <class Constraint>
DEVICE void view_caustic(const CausticJob &job, uint index)
{
    const Scene &scene = *job.scene;
    const LightVertex &light = job.pool.vertices[index];
    if (!(light.power > 0.0f) || light.specular != SPECULAR_LAST) return;
    const LightVertexOrigin &origin = job.pool.origins[index];
    const Projection seen = project(scene.camera, light.position);
    if (seen.pixel == NONE || !scene.instances[origin.hit.instance].seen_by_camera) return;
    Vertex vertex;
    const Segment line = arrive<Constraint>(scene, origin.hit, seen.start.position, vertex);
    const float landing = -dot(light.normal, line.direction);
    if (!(landing > 0.0f)) return;
    Ray ray = ray_between(seen.start, vertex.point);
    ray.start = scene.camera.clip_start / seen.depth;

    const BsdfValue there =
        is_plain(light) ? BsdfValue{light.diffuse * (1.0f / PI), 0.0f} : evaluate(vertex.bsdf, origin.toward);
    const float pixel_pdf = radiance_per_intensity(scene.camera, seen) * landing;
    const float all = caustic_light_paths(job.pool, job.paths) +
                      mis_sum(light.mis, pixel_pdf, there.pdf * camera_survival(job.pool, vertex.bsdf));
    const float value = light.value + segment_value<Constraint>(line, seen.start, vertex.point, 1.0f) +
                        Constraint::of_delay(pixel_delay(scene.camera, seen.pixel));
    const float radiance =
        light.power * there.value * pixel_pdf * transmittance(scene, ray, RAY_CAMERA) / all;
    uint *lists = job.lists + index % job.film.copies * job.film.pixels;
    if (is_positive_finite(radiance))
        job.splats[index] = {Constraint::settle(scene, value), radiance,
                             exchange(lists + seen.pixel, index + 1)};
}

// Of two ascending lists.
DEVICE uint merge_splats(Splat *splats, uint one, uint other)
{
    uint first = 0, *end = &first;
    while (one && other) {
        uint &lower = one < other ? one : other;
        *end = lower;
        end = &splats[lower - 1].next;
        lower = *end;
    }
    *end = one | other;
    return first;
}

DEVICE uint sort_splats(Splat *splats, uint list)
{
    uint runs[32] = {}; // the k-th is empty, or holds 2^k splats
    while (list) {
        uint run = list, k = 0;
        list = splats[run - 1].next;
        splats[run - 1].next = 0;
        for (; runs[k]; runs[k++] = 0) run = merge_splats(splats, runs[k], run);
        runs[k] = run;
    }
    for (uint run : runs) list = merge_splats(splats, run, list);
    return list;
}

DEVICE void splat_caustics(const CausticJob &job, uint item)
{
    if (!job.lists[item]) return;
    const FilmSite site = {item % job.film.pixels, item / job.film.pixels};
    for (uint link = sort_splats(job.splats, job.lists[item]); link; link = job.splats[link - 1].next) {
        const Splat splat = job.splats[link - 1];
        deposit(job.film, job.windows, site, splat.value, splat.radiance, false);
        deposit_steady(job.film, site, splat.radiance);
    }
    job.lists[item] = 0;
}
