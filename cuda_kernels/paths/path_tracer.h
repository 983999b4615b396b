// Path tracing with next-event estimation.
//
// A path's last surface vertex comes from one of three techniques: the BSDF of the vertex before it, a
// source bounce, or an ellipsoid. They are combined by the balance heuristic, in area measure at that vertex.
// The latter two cover only paths that reflect at both vertices, in air.
#pragma once
#include "lights/source_bounce.h"
#include "paths/direct_noise.h"
#include "paths/ellipsoidal.h"
#include "paths/initial_ris.h"

enum Technique {
    BY_BSDF,
    BY_SOURCE_BOUNCE,
    BY_ELLIPSOID
};

// How a path reaches its last vertex.
struct Approach {
    Technique technique;
    Vec3 from;
    float value_before; // at `from`
    float value, eta;   // at the last vertex
    float bsdf_pdf;     // per area; 0 if no other technique covers this path
    float ellipsoid_pdf;
};

DEVICE bool is_in_air(float eta) { return optical_index(eta) == 1.0f; }

// The balance heuristic for the technique that was used, divided by its density unless that is the BSDF's.
template <class Constraint>
DEVICE float technique_weight(const SampleJob &job, const Approach &approach, const Candidate &candidate,
                              const DirectLight &light, bool reflects)
{
    if (!reflects || (approach.technique == BY_BSDF && approach.bsdf_pdf == 0.0f))
        return approach.technique == BY_BSDF;
    float ellipsoid = approach.ellipsoid_pdf;
    if constexpr (!Constraint::is_velocity) {
        if (job.ellipsoidal && approach.technique != BY_ELLIPSOID) {
            const Emitter &emitter = job.scene->emitters[candidate.emitter];
            const EllipsoidQuery query = {approach.from, emitter.position,
                                          approach.value_before + emitter.beam_length};
            ellipsoid = ellipsoid_pdf(*job.scene, job.windows, query, candidate.last.hit, candidate.value);
        }
    }
    const float all = approach.bsdf_pdf + job.source_bounces * light.source_pdf + ellipsoid;
    return (approach.technique == BY_BSDF ? approach.bsdf_pdf : 1.0f) / all;
}

// The light that the candidate's last vertex sends back, weighted for its technique and the emitter's pick.
template <class Constraint>
DEVICE float connect_to_emitter(const Collector &collector, const Approach &approach, Candidate &candidate)
{
    const Scene &scene = *collector.job.scene;
    const Emitter &emitter = scene.emitters[candidate.emitter];
    const LastLeg leg = last_leg<Constraint>(candidate.last, emitter, approach.eta);
    candidate.value = Constraint::settle(scene, approach.value + leg.value);
    if (!collector.wants(candidate)) return 0.0f;
    const DirectLight light = direct_light(scene, candidate.last, emitter, leg);
    if (!(light.radiance > 0.0f)) return 0.0f;
    // A source bounce was reached by a ray from the emitter, which was its shadow ray.
    const float passed = approach.technique == BY_SOURCE_BOUNCE
                             ? 1.0f
                             : transmittance(scene, candidate.last.point, emitter_point(emitter));
    if (passed == 0.0f) return 0.0f;
    const bool reflects = !is_refraction(candidate.last.bsdf, leg.line.direction);
    return passed * light.radiance *
           technique_weight<Constraint>(collector.job, approach, candidate, light, reflects) / emitter.chance;
}

// Adds the path that goes from the walk's vertex through `hit` to the emitter.
template <class Constraint>
DEVICE_CALL void connect_through(Collector &collector, const Walk &walk, Trail trail, const Hit &hit,
                                 uint emitter, Technique technique, float ellipsoid_pdf, float weight)
{
    const Scene &scene = *collector.job.scene;
    Vertex last;
    const Segment line = arrive<Constraint>(scene, hit, walk.vertex.point.position, last);
    if (is_refraction(walk.vertex.bsdf, line.direction)) return;
    const BsdfValue scattered = evaluate(walk.vertex.bsdf, line.direction);
    if (!(scattered.value > 0.0f)) return;

    const float to_area = solid_angle_per_area(line, last.point.normal);
    const float value = walk.value + segment_value<Constraint>(line, walk.vertex.point, last.point, 1.0f);
    const Approach approach = {technique, walk.vertex.point.position, walk.value,   value,
                               walk.eta,  scattered.pdf * to_area,    ellipsoid_pdf};
    trail.leave(walk, {line.direction, 1.0f, 1.0f, 1.0f});
    Candidate candidate = {trail, last, walk.depth + 1, emitter, 0.0f};
    const float light = connect_to_emitter<Constraint>(collector, approach, candidate);
    if (light > 0.0f)
        collector.add(candidate, walk.throughput * scattered.value * to_area * weight * light *
                                     transmittance(scene, walk.vertex.point, last.point));
}

template <class Constraint>
DEVICE void connect_through_bounce(Collector &collector, const Walk &walk, const Trail &trail)
{
    const SampleJob &job = collector.job;
    const PickedBounce picked = pick_source_bounce<Constraint>(
        *job.scene, job.pool, job.source_bounces, walk, collector.outer_windows(),
        seeded_bits(collector.seed, 0, DIMENSION_LOBE), collector.random);
    if (picked.index == NONE) return;
    const SourceBounce &bounce = job.pool.bounces[picked.index];
    connect_through<Constraint>(collector, walk, trail, bounce.hit, bounce.emitter, BY_SOURCE_BOUNCE, 0.0f,
                                picked.weight);
}

DEVICE void connect_through_ellipsoid(Collector &collector, const Walk &walk, const Trail &trail)
{
    const Scene &scene = *collector.job.scene;
    const uint index = pick_emitter(scene, collector.random.next());
    const Emitter &emitter = scene.emitters[index];
    const EllipsoidQuery query = {walk.vertex.point.position, emitter.position,
                                  walk.value + emitter.beam_length};
    const EllipsoidSample drawn = sample_ellipsoid(scene, collector.job.windows, query, collector.random);
    if (drawn.pdf > 0.0f)
        connect_through<PathLength>(collector, walk, trail, drawn.hit, index, BY_ELLIPSOID, drawn.pdf,
                                    opacity_at(scene, drawn.hit));
}

// What is left of the latest window for the way from here to the middle of the sources.
DEVICE float length_budget(const Collector &collector, const Walk &walk)
{
    return collector.outer_windows().high * 1.00001f - walk.value - collector.job.scene->source_lead;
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
    const Scene &scene = *job.scene;
    const PathSeed seed = collector.seed;
    const bool ends_when_late = !Constraint::is_velocity && !job.film.steady;
    bool is_late = job.windows.count == 0;
    Walk walk;
    if (!start_walk<Constraint>(scene, collector.pixel, seed, walk)) return;
    walk.throughput = weight;
    Trail trail = {};
    Approach approach = {BY_BSDF, {0.0f, 0.0f, 0.0f}, 0.0f, walk.value, walk.eta, 0.0f, 0.0f};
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
            Candidate candidate = {trail, walk.vertex, walk.depth, emitter, 0.0f};
            const float light = connect_to_emitter<Constraint>(collector, approach, candidate);
            if (light > 0.0f) collector.add(candidate, walk.throughput * light);
        }
        if (walk.depth >= max_bounces) return;

        const bool connects = spreads && is_in_air(walk.eta);
        if (connects && job.source_bounces) connect_through_bounce<Constraint>(collector, walk, trail);
        if constexpr (!Constraint::is_velocity)
            if (connects && job.ellipsoidal) connect_through_ellipsoid(collector, walk, trail);

        const Scatter scatter = draw_scatter(walk, seed);
        trail.leave(walk, scatter);
        const float pdf = connects && !is_refraction(walk.vertex.bsdf, scatter.wi) ? scatter.pdf : 0.0f;
        approach.from = walk.vertex.point.position;
        approach.value_before = walk.value;
        if (!advance<Constraint>(scene, seed, scatter,
                                 ends_when_late ? reach_within(budget, to_source, scatter.wi) : FAR, walk))
            return;
        approach.value = walk.value;
        approach.eta = walk.eta;
        approach.bsdf_pdf = pdf * solid_angle_per_area(walk.arrival, walk.vertex.point.normal);
    }
}

DEVICE void empty_reservoirs(Reservoir *reservoirs, const Windows &windows, uint pixel)
{
    if (reservoirs)
        for (uint i = 0; i < windows.count; ++i) reservoirs[cell_index(windows, pixel, i)].estimate = 0.0f;
}

template <class Constraint>
DEVICE void sample_pixel(const SampleJob &job, uint pixel)
{
    if (job.starts_step) {
        empty_reservoirs(job.reservoirs, job.windows, pixel);
        empty_reservoirs(job.wide_reservoirs, job.wide, pixel);
    }
    const uint key = combine(job.key, pixel);
    Collector collector = {job, pixel, {combine(scramble(key), job.first_path), 0}, {}, false, 0.0f};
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
