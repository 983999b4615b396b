// Next-event estimation.
//
// A path's last surface vertex comes from one of three techniques: the BSDF of the vertex before it, a
// light vertex, or an ellipsoid. They are combined by the balance heuristic, in area measure at that vertex.
// The latter two cover only paths that reflect at both vertices, in air.
#pragma once
#include "bidirectional/camera_path.h"
#include "lights/linking.h"
#include "restir/ellipsoidal.h"
#include "restir/initial_ris.h"

// The end of a path, and what is found out about its connection to the emitter.
struct Candidate {
    const ReconnectionFinder &finder;
    const Approach &approach;
    const Vertex &last;
    uint depth, emitter;
    float ellipsoid_pdf;   // 0 unless an ellipsoid gave the last vertex
    const Emitter *source; // the emitter as a point
    bool ends_straight;    // at an emitter that is a point
    bool is_seen_through;  // see the function of that name

    Vec3 direction;
    float value;
    DirectLight light;

    METHOD bool reconnects() const { return finder.reconnects(last) && (ends_straight || finder.run > 1); }
};

// Whether the path's vertex is the first that spreads light, and lies behind mirrors or glass. What the
// source sends there is as sharp as direct light, and so it is to the denoiser.
DEVICE bool is_seen_through(const Collector &collector, const CameraPath &path)
{
    return !path.has_spread && path.walk.depth > 1 && !(collector.seed.index >> FORK_SHIFT);
}

// False if no window wants the path, or if it is dark even without a shadow.
template <class Constraint>
GPU_CALL bool is_lit(const Collector &collector, Candidate &candidate)
{
    const Scene &scene = collector.scene;
    const Emitter &emitter = *candidate.source;
    const EmitterSegment segment =
        emitter_segment<Constraint>(candidate.last, emitter, candidate.approach.eta);
    candidate.direction = segment.line.direction;
    candidate.value = Constraint::settle(scene, candidate.approach.value + segment.value);
    if (!collector.wants(candidate.value, candidate.reconnects())) return false;
    candidate.light = direct_light(scene, candidate.last, emitter, segment);
    candidate.light.radiance *= lit_share(scene, emitter, candidate.last, candidate.direction);
    return candidate.light.radiance > 0.0f;
}

// The share of the emitter's light that reaches the last vertex, or 0 if the path is of no use.
template <class Constraint>
DEVICE float light_passed(const Collector &collector, Candidate &candidate)
{
    if (!is_lit<Constraint>(collector, candidate)) return 0.0f;
    return light_transmittance(collector.scene, candidate.last, *candidate.source);
}

// The density with which an ellipsoid gives the last vertex.
template <class Constraint>
DEVICE float by_ellipsoid(const Collector &collector, const Candidate &candidate)
{
    if constexpr (Constraint::uses_ellipsoids) {
        const Approach &approach = candidate.approach;
        if (approach.bsdf_pdf == 0.0f || is_refraction(candidate.last.bsdf, candidate.direction)) return 0.0f;
        const Emitter &emitter = collector.scene.emitters[candidate.emitter];
        const EllipsoidQuery query = {approach.from, emitter.position,
                                      approach.value_before + emitter.beam_length};
        return ellipsoid_pdf(collector.scene, collector.job.windows, query, candidate.last.hit,
                             candidate.value);
    }
    return 0.0f;
}

// The balance heuristic for the technique that was used, divided by its density unless that is the BSDF's:
//   (p_bsdf or 1) / (p_bsdf (1 + deep) + n p_source + p_ellipsoid),
// where `deep` is the part of Σ_camera in bidirectional/mis.h from splits before the last vertex's own.
DEVICE float technique_weight(const LightPool &pool, const Candidate &candidate, float by_ellipsoid)
{
    const Bsdf &bsdf = candidate.last.bsdf;
    const Approach &approach = candidate.approach;
    const DirectLight &light = candidate.light;
    const bool by_bsdf = candidate.ellipsoid_pdf == 0.0f;
    if (is_refraction(bsdf, candidate.direction)) return by_bsdf;
    const float beyond = extends_light_paths(pool, bsdf) ? approach.partial_mis().beyond : 0.0f;
    const float deep = beyond > 0.0f ? beyond * light.source_pdf *
                                           reverse_pdf(pool, bsdf, candidate.direction, light.bsdf_pdf)
                                     : 0.0f;
    if (by_bsdf && approach.bsdf_pdf == 0.0f) return 1.0f / (1.0f + deep);
    const float all =
        approach.bsdf_pdf * (1.0f + deep) + approach.light_paths * light.source_pdf + by_ellipsoid;
    return (by_bsdf ? approach.bsdf_pdf : 1.0f) / all;
}

// `throughput` is that of the whole path, without the BSDF at its last vertex, over the emitter's chance.
GPU_CALL void add_candidate(Collector &collector, const Candidate &candidate, float throughput,
                            float by_ellipsoid)
{
    const float weight = technique_weight(collector.job.pool, candidate, by_ellipsoid);
    const float radiance = throughput * candidate.light.radiance * weight;
    if (collector.job.film.part && candidate.is_seen_through && is_positive_finite(radiance))
        deposit_part(collector.job.film, collector.job.windows, {collector.pixel, collector.copy},
                     candidate.value, radiance);
    collector.add(candidate.value, radiance, candidate.reconnects(), candidate.depth == 1, [&] {
        Path path =
            candidate.finder.close(candidate.last.hit, candidate.depth, collector.seed, candidate.emitter);
        if (!candidate.ends_straight) fix_suffix(path, candidate.direction);
        return path;
    });
}

// A vertex connects to some emitters for sure, and to one that is picked, unless that is among them.
DEVICE uint sure_emitters(const Scene &scene, const CameraPath &path)
{
    return scene.sure_emitters[path.has_spread];
}

DEVICE bool next_emitter(const Collector &collector, CameraPath &path)
{
    const Scene &scene = collector.scene;
    if (path.emitters_left) {
        path.emitter = lowest_bit(path.emitters_left);
        path.emitters_left &= path.emitters_left - 1;
        path.emitter_chance = 1.0f;
        return true;
    }
    if (scene.emitter_count == 1 || path.has_picked) return false;
    path.has_picked = true;
    path.emitter = pick_emitter(scene, seeded(collector.seed, path.walk.depth, DIMENSION_EMITTER));
    path.emitter_chance = scene.emitters[path.emitter].chance;
    return path.emitter >= 32 || !(sure_emitters(scene, path) >> path.emitter & 1);
}

DEVICE Candidate candidate_at(const Collector &collector, const CameraPath &path, Emitter &room)
{
    const Scene &scene = collector.scene;
    const Walk &walk = path.walk;
    return {path.finder,
            path.approach,
            walk.vertex,
            walk.depth,
            path.emitter,
            0.0f,
            &as_point(scene.emitters[path.emitter], collector.seed, walk.depth, room),
            !scene.has_extended_emitters,
            is_seen_through(collector, path)};
}

template <class Constraint>
GPU_CALL void connect_to_emitter(Collector &collector, const CameraPath &path)
{
    Emitter room;
    Candidate candidate = candidate_at(collector, path, room);
    const float chance = straight_chance(*candidate.source);
    if (chance < 1.0f && collector.random.next() >= chance) return;
    const float passed = light_passed<Constraint>(collector, candidate) / chance;
    if (passed > 0.0f)
        add_candidate(collector, candidate, path.walk.throughput * passed / path.emitter_chance,
                      by_ellipsoid<Constraint>(collector, candidate));
}

// One more vertex, from an ellipsoid.
struct EllipsoidStep {
    ReconnectionFinder finder;
    Approach approach;
    Vertex last;
    float throughput; // if nothing is in its way
};

GPU_CALL bool step_to(const Scene &scene, const CameraPath &path, const Hit &hit, EllipsoidStep &step)
{
    const Walk &walk = path.walk;
    const Segment line = arrive<PathLength>(scene, hit, walk.vertex.point.position, step.last);
    if (is_refraction(walk.vertex.bsdf, line.direction)) return false;
    const BsdfValue scattered = evaluate(walk.vertex.bsdf, line.direction);
    const float to_area = solid_angle_per_area(line, step.last.point.normal);
    step.approach = {walk.vertex.point.position, walk.value,      walk.value + line.distance, walk.eta,
                     scattered.pdf * to_area,    path.light_paths};
    step.finder = path.finder;
    step.finder.leave(walk, {line.direction, 1.0f, 1.0f, 1.0f});
    step.throughput = walk.throughput * scattered.value * to_area;
    return scattered.value > 0.0f;
}

DEVICE_CALL void connect_through_ellipsoid(Collector &collector, const CameraPath &path)
{
    const Scene &scene = collector.scene;
    const Walk &walk = path.walk;
    const uint index = pick_emitter(scene, collector.random.next());
    const Emitter &emitter = scene.emitters[index];
    const EllipsoidQuery query = {walk.vertex.point.position, emitter.position,
                                  walk.value + emitter.beam_length};
    const EllipsoidSample drawn = sample_ellipsoid(scene, collector.job.windows, query, collector.random);
    EllipsoidStep step;
    Candidate candidate = {step.finder, step.approach, step.last, walk.depth + 1,
                           index,       drawn.pdf,     &emitter,  true};
    if (!(drawn.pdf > 0.0f) || !step_to(scene, path, drawn.hit, step)) return;
    const float passed = light_passed<EllipsoidalPathLength>(collector, candidate);
    if (passed == 0.0f) return;
    step.throughput *= opacity_at(scene, drawn.hit);
    step.throughput *= transmittance(scene, walk.vertex.point, step.last.point);
    add_candidate(collector, candidate, step.throughput * passed / emitter.chance, candidate.ellipsoid_pdf);
}
