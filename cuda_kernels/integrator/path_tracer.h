// Path tracing: each vertex of a path from the camera connects to an emitter, to light vertices and, if
// asked, through an ellipsoid.
#pragma once
#include "bidirectional/connection.h"
#include "integrator/direct_noise.h"
#include "integrator/effort.h"
#include "integrator/guide.h"
#include "integrator/next_chain.h"

// Per area, of a pixel's ray landing on the walk's first vertex.
GPU_CALL float pixel_pdf(const Camera &camera, const Walk &walk)
{
    const Bsdf &bsdf = walk.vertex.bsdf;
    return radiance_per_intensity(camera, project(camera, walk.vertex.point.position)) *
           dot(bsdf.geometric, bsdf.wo);
}

// What is left of the latest window for the way from here to the middle of the sources.
DEVICE float length_budget(const Collector &collector, const Walk &walk)
{
    return collector.outer_windows().high * 1.00001f - walk.value - collector.scene.source_lead;
}

// How far a ray can go and still get to a source within the budget: to the ellipsoid around the two.
DEVICE float reach_within(float budget, Vec3 to_source, Vec3 direction)
{
    return 1.001f * (square(budget) - dot(to_source, to_source)) /
           (2.0f * (budget - dot(direction, to_source)));
}

template <class Constraint>
DEVICE bool ends_when_late(const SampleJob &job)
{
    return !Constraint::is_velocity && !job.film.steady;
}

// Slices leave so little other noise that a reflection in glass is traced more often than it happens, and
// counts that much less.
DEVICE float fork_boost(const SampleJob &job, const CameraPath &path)
{
    constexpr float BOOST = 4.0f;
    return job.pool.rows && !job.reservoirs && path.goes_on ? BOOST : 1.0f;
}

// The job's own paths come first, and then `factor` times as many for direct light alone, if that is above 1.
template <class Constraint>
GPU_CALL bool start_path(Collector &collector, CameraPath &path)
{
    const uint index = path.index, factor = path.factor, fork = path.forks ? lowest_bit(path.forks) : 0;
    path.forks &= path.forks - 1;
    const SampleJob &job = collector.job;
    const uint key = repeat_key(job.key, collector.pixel, path.repeat);
    const bool is_direct = index >= job.paths;
    // The factor may change from step to step, so each step's direct paths have a key of their own.
    collector.seed = is_direct
                         ? PathSeed{job.direct_effort.squares ? combine(key, job.first_path) : scramble(key),
                                    factor * job.first_path + index - job.paths}
                         : PathSeed{key, job.first_path + index};
    collector.seed.index |= fork << FORK_SHIFT;
    collector.random = {combine(scramble(collector.seed.key), collector.seed.index), 0};
    collector.feeds_wide = index < job.wide_paths;
    path.lights_first = (factor == 1 && !path.repeat) || is_direct;
    path.goes_on = !is_direct;
    path.has_spread = collector.is_indirect = false;
    path.refractions = 0;
    path.importance = 1.0f;
    if (path.boosted_forks >> fork & 1) path.importance /= fork_boost(job, path);
    if (!fork) path.boosted_forks = 0;
    path.is_late = job.windows.count == 0;
    path.finder = {};

    Walk &walk = path.walk;
    const Vec2 within =
        is_direct ? direct_place(job, collector.pixel, collector.seed) : seeded_direction(collector.seed, 0);
    if (!start_walk_at<Constraint>(collector.scene, collector.pixel, within, collector.seed, walk))
        return false;
    walk.throughput *= path.importance;
    if (!path.goes_on) walk.throughput /= path.factor;
    path.view = walk.arrival.direction;
    path.approach = {{0.0f, 0.0f, 0.0f}, 0.0f, walk.value, walk.eta};
    // A reflection in glass is faint, and searches as little as a later vertex does.
    path.approach.has_connected = collector.seed.index >> FORK_SHIFT;
    return true;
}

template <class Constraint>
GPU_CALL bool is_of_use(Collector &collector, CameraPath &path)
{
    Walk &walk = path.walk;
    path.is_late |=
        !Constraint::is_velocity &&
        length_budget(collector, walk) <= length(collector.scene.source_center - walk.vertex.point.position);
    if (!path.is_late) return true;
    if (ends_when_late<Constraint>(collector.job)) return false;
    if (walk.depth == 1) return true;
    // Russian roulette only where Steady alone is served: a late window holds nothing but dim paths.
    const float survival = fminf((collector.job.windows.count ? 0.5f : 3.0f) * walk.throughput, 1.0f);
    if (collector.random.next() >= survival) return false;
    walk.throughput /= survival;
    return true;
}

// Draws the next direction. The approach then lacks only what depends on where the ray lands.
GPU_CALL void leave_vertex(Collector &collector, CameraPath &path)
{
    const SampleJob &job = collector.job;
    Walk &walk = path.walk;
    Approach &approach = path.approach;
    const Bsdf &bsdf = walk.vertex.bsdf;
    const float survival = path.light_paths > 0.0f ? camera_survival(job.pool, bsdf) : 1.0f;
    if (survival < 1.0f && collector.random.next() >= survival) {
        path.scatter = {};
        return;
    }
    walk.throughput /= survival;
    if (!bsdf.spreads && walk.fork == 0) {
        const float reflected = fork_reflectance(walk), boost = fork_boost(job, path);
        const bool is_boosted = boost * reflected <= 1.0f;
        if (seeded_lobe(collector.seed, walk.depth) < (is_boosted ? boost : 1.0f) * reflected)
            path.forks |= 1u << walk.depth, path.boosted_forks |= uint(is_boosted) << walk.depth;
    }
    const Scatter scatter = path.scatter = draw_scatter(walk, collector.seed);
    path.finder.leave(walk, scatter);
    path.has_spread |= bsdf.spreads;
    path.refractions |= uint(is_refraction(bsdf, scatter.wi)) << (walk.depth - 1) % 32;
    const float pdf = can_connect(walk) && !is_refraction(bsdf, scatter.wi) ? survival * scatter.pdf : 0.0f;
    approach.beyond = mis_beyond_next(job.pool, approach, bsdf, scatter, pdf);
    approach.caustic = job.pool.shows_caustics && walk.depth == 1 && pdf > 0.0f
                           ? caustic_light_paths(job.pool, job.paths) /
                                 pixel_pdf(collector.scene.camera, walk) * dot(bsdf.geometric, scatter.wi) /
                                 pdf
                           : 0.0f;
    approach.bsdf_pdf = pdf;
    approach.is_smooth = scatter.pdf == 0.0f;
    approach.from = walk.vertex.point.position;
    approach.value_before = walk.value;
    approach.light_paths = path.light_paths;
    approach.has_connected |= can_connect(walk);
    approach.from_extends = extends_light_paths(job.pool, bsdf);
}

template <class Constraint>
GPU_CALL bool extend_path(Collector &collector, CameraPath &path)
{
    const Scene &scene = collector.scene;
    Walk &walk = path.walk;
    Approach &approach = path.approach;
    const Scatter scatter = path.scatter;
    const float reach = ends_when_late<Constraint>(collector.job)
                            ? reach_within(length_budget(collector, walk),
                                           scene.source_center - walk.vertex.point.position, scatter.wi)
                            : FAR;
    if (!advance<Constraint>(scene, collector.seed, scatter, reach, walk,
                             kind_of(scene, collector.seed, walk, scatter)))
        return false;
    const float landing = fmaxf(fabsf(dot(walk.arrival.direction, walk.vertex.point.normal)), 1e-9f);
    approach.value = walk.value;
    approach.eta = walk.eta;
    approach.bsdf_pdf = approach.bsdf_pdf * landing / square(walk.arrival.distance);
    approach.beyond /= landing;
    approach.caustic /= landing;
    return !(collector.job.pool.rows && path.light_paths > 0.0f) ||
           outlives_slice(collector.job.pool, path, collector.random.next());
}

// For the denoiser. It must come from the paths that give the direct light, so that both see the same texels.
// A faint reflection in glass is left out.
DEVICE_CALL void record_guide(const Collector &collector, const Walk &walk)
{
    if (collector.seed.index >> FORK_SHIFT) return;
    deposit_guide(collector.job.film, {collector.pixel, collector.copy}, guide_at(collector.scene, walk));
}

// After next-event estimation. All of a pixel's repeats share the light beyond its first vertex that spreads.
GPU_CALL bool goes_on(Collector &collector, CameraPath &path)
{
    Walk &walk = path.walk;
    if (walk.vertex.bsdf.spreads && !collector.is_indirect) {
        if (!path.goes_on) return false;
        collector.is_indirect = true;
        walk.throughput /= path.repeats;
    }
    path.light_paths = 0.0f;
    return walk.depth < collector.job.max_bounces;
}

template <class Constraint>
DEVICE void trace_path(Collector &collector, CameraPath &path)
{
    const Walk &walk = path.walk;
    while (is_of_use<Constraint>(collector, path)) {
        const bool is_lit = walk.vertex.bsdf.spreads && (path.has_spread || path.lights_first);
        if (collector.job.film.guides && is_lit && !path.has_spread) record_guide(collector, walk);
        path.emitters_left = is_lit ? sure_emitters(collector.scene, path) : 0;
        path.has_picked = !is_lit;
        while (next_emitter(collector, path)) {
            if (walk.depth >= collector.job.min_bounces) connect_to_emitter<Constraint>(collector, path);
            if (collector.scene.caustics.caster_count && walk.depth < collector.job.max_bounces)
                connect_through_chains(collector, path, Constraint::is_velocity);
        }
        if (!goes_on(collector, path)) return;
        if (can_connect(walk) && collector.job.pool.vertices)
            connect_to_light_vertices<Constraint>(collector, path);
        if constexpr (Constraint::uses_ellipsoids)
            if (can_connect(walk)) connect_through_ellipsoid(collector, path);
        leave_vertex(collector, path);
        if (!extend_path<Constraint>(collector, path)) return;
    }
}

DEVICE void empty_reservoirs(Reservoir *reservoirs, const Windows &windows, uint pixel)
{
    if (reservoirs)
        for (uint i = 0; i < windows.count; ++i)
            reservoir_at(reservoirs, windows, pixel, i).estimate() = 0.0f;
}

// Only the first repeat has paths for direct light alone.
GPU_CALL bool has_path(const Collector &collector, CameraPath &path)
{
    const uint paths = collector.job.paths;
    if (path.index < paths * (path.factor > 1 && !path.repeat ? 1 + path.factor : 1)) return true;
    path.index = collector.copy;
    return ++path.repeat < path.repeats && path.index < paths;
}

GPU_CALL void start_pixel(const Collector &collector, CameraPath &path)
{
    const SampleJob &job = collector.job;
    path.factor = larger(direct_factor(job, collector.pixel), repeats_at(job.direct_effort, collector.pixel));
    path.repeats = repeats_at(job.effort, collector.pixel);
    path.repeat = path.forks = path.boosted_forks = 0;
    path.index = collector.copy;
}

GPU_CALL void finish_pixel(Collector &collector, const CameraPath &path)
{
    const SampleJob &job = collector.job;
    const FilmSite site = {collector.pixel, collector.copy};
    collector.empty_batches();
    deposit_steady(job.film, site, collector.steady);
    record_noise(job.direct_effort, job.film, site, path.factor, collector.squares[0]);
    record_noise(job.effort, job.film, site, path.repeats, collector.squares[1]);
}

// The film's copies take the pixel's paths in turn. With reservoirs there is one copy.
template <class Constraint>
DEVICE void sample_pixel(const SampleJob &job, uint item)
{
    const uint copy = item / job.items_per_copy, place = item - copy * job.items_per_copy;
    const uint pixel = job.tiles.items ? pixel_in_tile_order(job.tiles, job.scene->camera, place) : place;
    if (pixel == NONE) return;
    const Scene &scene = job.scene[job.is_scan ? pixel : 0];
    if (scene.emitter_count == 0) return;
    if (job.starts_step) {
        empty_reservoirs(job.reservoirs, job.windows, pixel);
        empty_reservoirs(job.wide_reservoirs, job.wide, pixel);
    }
    Collector collector = {job, scene, pixel, copy};
    CameraPath path;
    keep_in_memory(&collector), keep_in_memory(&path);
    start_pixel(collector, path);
    for (; has_path(collector, path); path.index += path.forks ? 0 : collector.job.film.copies)
        if (start_path<Constraint>(collector, path)) trace_path<Constraint>(collector, path);
    finish_pixel(collector, path);
}
