// Path tracing with next-event estimation.
//
// A path's last surface vertex comes from one of three techniques: the BSDF of the vertex before it, a
// source bounce, or an ellipsoid. They are combined by the balance heuristic, in area measure at that vertex.
// The latter two cover only paths that reflect at both vertices, in air.
#pragma once
#include "lights/emitter.h"
#include "paths/bounce_connection.h"
#include "paths/direct_noise.h"

DEVICE bool is_in_air(float eta) { return optical_index(eta) == 1.0f; }

// The end of a path, before its connection to the emitter.
struct Candidate {
    const Trail &trail;
    const Vertex &last;
    uint depth, emitter;
    float ellipsoid_pdf; // 0 unless an ellipsoid gave the last vertex
};

// The balance heuristic for the technique that was used, divided by its density unless that is the BSDF's.
template <class Constraint>
DEVICE float technique_weight(const Scene &scene, const SampleJob &job, const Approach &approach,
                              const Candidate &candidate, const LastLeg &leg, const DirectLight &light,
                              float value)
{
    const Bsdf &bsdf = candidate.last.bsdf;
    const bool by_bsdf = candidate.ellipsoid_pdf == 0.0f;
    if (is_refraction(bsdf, leg.line.direction)) return by_bsdf;
    const float beyond = relays_light(job.pool, bsdf) ? approach.deep_rivals().beyond : 0.0f;
    const float deep = beyond > 0.0f ? beyond * light.source_pdf *
                                           reverse_pdf(job.pool, bsdf, leg.line.direction, light.bsdf_pdf)
                                     : 0.0f;
    if (by_bsdf && approach.bsdf_pdf == 0.0f) return 1.0f / (1.0f + deep);
    float all =
        approach.bsdf_pdf * (1.0f + deep) + approach.light_paths * light.source_pdf + candidate.ellipsoid_pdf;
    if constexpr (Constraint::uses_ellipsoids) {
        if (by_bsdf) {
            const Emitter &emitter = scene.emitters[candidate.emitter];
            const EllipsoidQuery query = {approach.from, emitter.position,
                                          approach.value_before + emitter.beam_length};
            all += ellipsoid_pdf(scene, job.windows, query, candidate.last.hit, value);
        }
    }
    return (by_bsdf ? approach.bsdf_pdf : 1.0f) / all;
}

// Adds the path, whose throughput up to its last vertex `throughput()` gives. It is asked only if light
// arrives.
template <class Constraint, class Throughput>
DEVICE void connect_to_emitter(Collector &collector, const Approach &approach, const Candidate &candidate,
                               Throughput throughput)
{
    const Scene &scene = collector.scene;
    const Emitter &emitter = scene.emitters[candidate.emitter];
    const LastLeg leg = last_leg<Constraint>(candidate.last, emitter, approach.eta);
    const float value = Constraint::settle(scene, approach.value + leg.value);
    const bool reconnects = candidate.trail.reconnects(candidate.last);
    if (!collector.wants(value, reconnects)) return;
    const DirectLight light = direct_light(scene, candidate.last, emitter, leg);
    if (!(light.radiance > 0.0f)) return;
    const float passed = transmittance(scene, candidate.last.point, emitter_point(emitter));
    if (passed == 0.0f) return;
    const float weight =
        technique_weight<Constraint>(scene, collector.job, approach, candidate, leg, light, value);
    collector.add(value, throughput() * passed * light.radiance * weight / emitter.chance, reconnects,
                  candidate.depth == 1, [&] {
                      return candidate.trail.close(candidate.last.hit, candidate.depth, collector.seed,
                                                   candidate.emitter);
                  });
}

DEVICE_CALL void connect_through_ellipsoid(Collector &collector, const Walk &walk, Trail trail,
                                           float light_paths)
{
    const SampleJob &job = collector.job;
    const Scene &scene = collector.scene;
    const uint index = pick_emitter(scene, collector.random.next());
    const Emitter &emitter = scene.emitters[index];
    const Point &from = walk.vertex.point;
    const EllipsoidQuery query = {from.position, emitter.position, walk.value + emitter.beam_length};
    const EllipsoidSample drawn = sample_ellipsoid(scene, job.windows, query, collector.random);
    if (!(drawn.pdf > 0.0f)) return;

    Vertex last;
    const Segment line = arrive<PathLength>(scene, drawn.hit, from.position, last);
    if (is_refraction(walk.vertex.bsdf, line.direction)) return;
    const BsdfValue scattered = evaluate(walk.vertex.bsdf, line.direction);
    if (!(scattered.value > 0.0f)) return;
    const float to_area = solid_angle_per_area(line, last.point.normal);
    const Approach approach = {from.position,
                               walk.value,
                               walk.value + line.distance,
                               walk.eta,
                               scattered.pdf * to_area,
                               light_paths,
                               0.0f,
                               false,
                               false};
    trail.leave(walk, {line.direction, 1.0f, 1.0f, 1.0f});
    connect_to_emitter<AimedPathLength>(
        collector, approach, {trail, last, walk.depth + 1, index, drawn.pdf}, [&] {
            return walk.throughput * scattered.value * to_area * opacity_at(scene, drawn.hit) *
                   transmittance(scene, from, last.point);
        });
}

// Per area, of a pixel's ray landing on the walk's first vertex.
DEVICE float pixel_pdf(const Camera &camera, const Walk &walk)
{
    const Bsdf &bsdf = walk.vertex.bsdf;
    return radiance_per_intensity(camera, project(camera, walk.vertex.point.position),
                                  walk.arrival.distance) *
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
DEVICE void trace_path(Collector &collector, uint min_bounces, uint max_bounces, float weight)
{
    const SampleJob &job = collector.job;
    const Scene &scene = collector.scene;
    const PathSeed seed = collector.seed;
    const bool ends_when_late = !Constraint::is_velocity && !job.film.steady;
    bool is_late = job.windows.count == 0;
    Walk walk;
    if (!start_walk<Constraint>(scene, collector.pixel, seed, walk)) return;
    walk.throughput = weight;
    Trail trail = {};
    Approach approach = {
        {0.0f, 0.0f, 0.0f}, 0.0f, walk.value, walk.eta, 0.0f, 0.0f, 0.0f, 0.0f, false, false, false};
    for (;;) {
        const Vec3 to_source = scene.source_center - walk.vertex.point.position;
        const float budget = length_budget(collector, walk);
        is_late |= !Constraint::is_velocity && budget <= length(to_source);
        if (is_late && ends_when_late) return;
        // Russian roulette only where Steady alone is served: a late window holds nothing but dim paths.
        if (is_late && walk.depth > 1) {
            const float survival = fminf((job.windows.count ? 0.5f : 3.0f) * walk.throughput, 1.0f);
            if (collector.random.next() >= survival) return;
            walk.throughput /= survival;
        }

        const bool spreads = walk.vertex.bsdf.spreads;
        if (spreads && walk.depth >= min_bounces) {
            const uint emitter = scene.emitter_count > 1
                                     ? pick_emitter(scene, seeded(seed, walk.depth, DIMENSION_EMITTER))
                                     : 0;
            connect_to_emitter<Constraint>(collector, approach,
                                           {trail, walk.vertex, walk.depth, emitter, 0.0f},
                                           [&] { return walk.throughput; });
        }
        if (walk.depth >= max_bounces) return;

        const Bsdf &bsdf = walk.vertex.bsdf;
        const bool connects = spreads && is_in_air(walk.eta);
        const float light_paths =
            connects && job.pool.bounces
                ? connect_to_bounces<Constraint>(collector, walk, trail, approach, max_bounces)
                : 0.0f;
        if constexpr (Constraint::uses_ellipsoids)
            if (connects) connect_through_ellipsoid(collector, walk, trail, light_paths);

        const float survival = light_paths > 0.0f ? camera_survival(job.pool, bsdf) : 1.0f;
        if (survival < 1.0f && collector.random.next() >= survival) return;
        walk.throughput /= survival;
        const Scatter scatter = draw_scatter(walk, seed);
        trail.leave(walk, scatter);
        const float pdf = connects && !is_refraction(bsdf, scatter.wi) ? survival * scatter.pdf : 0.0f;
        const float behind = rivals_behind(job.pool, approach, bsdf, scatter, pdf);
        const float caustic = job.pool.shows_caustics && walk.depth == 1 && pdf > 0.0f
                                  ? caustic_light_paths(job.pool, job.paths) / pixel_pdf(scene.camera, walk) *
                                        dot(bsdf.geometric, scatter.wi) / pdf
                                  : 0.0f;
        approach.is_smooth = scatter.pdf == 0.0f;
        approach.from = walk.vertex.point.position;
        approach.value_before = walk.value;
        approach.light_paths = light_paths;
        approach.has_connected |= connects;
        approach.from_relay = relays_light(job.pool, bsdf);
        if (!advance<Constraint>(scene, seed, scatter,
                                 ends_when_late ? reach_within(budget, to_source, scatter.wi) : FAR, walk))
            return;
        const float landing = fmaxf(fabsf(dot(walk.arrival.direction, walk.vertex.point.normal)), 1e-9f);
        approach.value = walk.value;
        approach.eta = walk.eta;
        approach.bsdf_pdf = pdf * landing / square(walk.arrival.distance);
        approach.beyond = behind / landing;
        approach.caustic = caustic / landing;
    }
}

DEVICE void empty_reservoirs(Reservoir *reservoirs, const Windows &windows, uint pixel)
{
    if (reservoirs)
        for (uint i = 0; i < windows.count; ++i)
            reservoir_at(reservoirs, windows, pixel, i).estimate() = 0.0f;
}

template <class Constraint>
DEVICE void sample_pixel(const SampleJob &job, uint item)
{
    const uint pixel = job.tiles.items ? pixel_in_tile_order(job.tiles, job.scene->camera, item) : item;
    if (pixel == NONE) return;
    const Scene &scene = job.scene[job.is_scan ? pixel : 0];
    if (scene.emitter_count == 0) return;
    if (job.starts_step) {
        empty_reservoirs(job.reservoirs, job.windows, pixel);
        empty_reservoirs(job.wide_reservoirs, job.wide, pixel);
    }
    const uint key = combine(job.key, pixel);
    Collector collector = {job, scene, pixel, {combine(scramble(key), job.first_path), 0}, {}, false, 0.0f};
    const uint factor = direct_factor(job, pixel), direct_paths = factor > 1 ? factor * job.paths : 0;
    for (uint i = 0; i < job.paths + direct_paths; ++i) {
        const bool is_direct = i >= job.paths;
        collector.seed = is_direct ? PathSeed{scramble(key), factor * job.first_path + i - job.paths}
                                   : PathSeed{key, job.first_path + i};
        collector.feeds_wide = i < job.wide_paths;
        trace_path<Constraint>(collector, direct_paths && !is_direct ? 2 : job.min_bounces,
                               is_direct ? 1 : job.max_bounces, is_direct ? 1.0f / factor : 1.0f);
    }
    if (job.film.steady) job.film.steady[pixel] += collector.steady;
}
