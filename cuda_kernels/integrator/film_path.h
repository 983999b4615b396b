// What the kernels share whose paths go straight to the film, past the reservoirs.
#pragma once
#include "caustics/chain_light.h"
#include "integrator/effort.h"
#include "media/distance.h"

struct FilmPath {
    const FilmJob &job;
    const Scene &scene;
    FilmSite site;
    PathSeed seed;
    Random random;
    uint repeat;
    float weight, squares;

    METHOD float delay() const { return pixel_delay(scene.camera, site.pixel); }
    METHOD float value_of(PathValues values) const
    {
        return job.is_velocity ? PathVelocity::settle(scene, values.velocity) : values.length + delay();
    }
    METHOD bool records(PathValues values) const
    {
        return values.length >= scene.blind_length &&
               (job.film.steady || in_any_window(job.windows, value_of(values)));
    }
    // Whether the windows bound a path's length.
    METHOD bool is_gated() const
    {
        return !job.is_velocity && job.windows.count && job.windows.shape != WINDOW_CORRELATION;
    }
};

DEVICE_CALL void add_light(FilmPath &path, PathValues values, uint bounces, float radiance)
{
    const FilmJob &job = path.job;
    if (!is_positive_finite(radiance) || bounces < job.min_bounces || values.length < path.scene.blind_length)
        return;
    radiance *= path.weight;
    const float value = path.value_of(values);
    deposit(job.film, job.windows, path.site, value, radiance, bounces <= 1);
    deposit_steady(job.film, path.site, radiance);
    // A single scattering is well stratified.
    if (job.effort.squares && bounces > 1 && in_any_window(job.windows, value))
        path.squares += square(radiance);
}

// Goes on to the item's next path, or with a `path.repeat` of NONE to its first.
GPU_CALL bool next_path(FilmPath &path)
{
    const FilmJob &job = path.job;
    const uint end = job.first_path + job.paths;
    path.seed.index += job.film.copies;
    if (path.repeat == NONE || path.seed.index >= end) {
        const uint repeats = repeats_at(job.effort, path.site.pixel);
        path.seed = {repeat_key(job.key, path.site.pixel, ++path.repeat), job.first_path + path.site.copy};
        path.weight = job.weight / repeats;
        if (path.repeat == repeats || path.seed.index >= end) {
            record_noise(job.effort, job.film, path.site, repeats, path.squares);
            return false;
        }
    }
    path.random = {combine(scramble(path.seed.key), path.seed.index), 0};
    return true;
}

// Calls `trace(path)` for the item's share of its pixel's paths.
template <class Trace>
DEVICE void for_each_path(const FilmJob &job, uint item, Trace trace)
{
    const FilmSite site = {item % job.film.pixels, item / job.film.pixels};
    FilmPath path = {job, job.scene[job.is_scan ? site.pixel : 0], site, {}, {}, NONE};
    if (path.scene.emitter_count + path.scene.beam_count == 0) return;
    while (next_path(path)) trace(path);
}

// A ray through media, and the drawing of points on it that scatter light from or to one other point.
struct LitRay {
    Vec3 origin, direction;
    Spans spans;
    DistanceSampler sampler;
    GateSolver gates;
    Scattering drawn;
};

// `lead` is the optical length of the rest of the path. Only the part within [start, end] is used, and of
// that only what lies beyond the blind range.
DEVICE_CALL bool face_point(const FilmPath &path, Vec3 point, float lead, float index, float start, float end,
                            LitRay &ray)
{
    const Vec3 line = point - ray.origin;
    Detour &detour = ray.sampler.detour;
    detour = {dot(line, ray.direction), length(cross(line, ray.direction))};
    detour.start = fmaxf(start, detour.distance_at((path.scene.blind_length - lead) / index));
    detour.end = fminf(end, ray.spans.end);
    ray.gates = {path.is_gated() ? &path.job.windows : nullptr, lead + path.delay(), index, 0.0f};
    return prepare_distances(path.scene, ray.spans, ray.sampler);
}

DEVICE bool draw_on(FilmPath &path, bool by_gate, float u, LitRay &ray)
{
    return draw_scattering(path.scene, ray.spans, ray.sampler, ray.gates, by_gate, {u, path.random.next()},
                           ray.drawn);
}

// Picks a straight part of a laser's beam, as the ray.
DEVICE_CALL const Emitter &pick_beam(FilmPath &path, LitRay &ray)
{
    const Scene &scene = path.scene;
    const Emitter &beam = scene.beams[pick_emitter(scene.beams, scene.beam_count, path.random.next())];
    ray.origin = beam.position;
    ray.direction = beam.axis;
    find_spans(scene, beam.position, beam.axis, beam.extent, ray.spans);
    return beam;
}

// The point of the beam that was drawn, as an emitter.
GPU_CALL void light_from_beam(const Scene &scene, const Emitter &beam, const Scattering &drawn,
                              Emitter &point)
{
    point = beam;
    point.position = beam.position + drawn.distance * beam.axis;
    point.velocity = scene.media[drawn.medium].velocity + chirp_flow(scene.camera, point.position);
    point.medium = drawn.medium;
    point.strength = beam.strength * drawn.weight / beam.chance;
    const PathValues values =
        beam_values(beam) +
        segment_values({beam.axis, drawn.distance}, emitter_point(beam), emitter_point(point), beam.index);
    point.beam_length = values.length;
    point.beam_velocity = values.velocity;
}
