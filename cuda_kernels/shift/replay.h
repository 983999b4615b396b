// The parts of a path that a shift traces again from its seed.
#pragma once
#include "lights/emitter.h"

// Walks from the pixel to a. False if this path would choose another reconnection vertex.
template <class Constraint>
DEVICE bool replay_prefix(const Scene &scene, const Path &path, uint pixel, Walk &walk)
{
    if (!start_walk<Constraint>(scene, pixel, path.seed, walk)) return false;
    uint run = 0;
    while (walk.depth < path.prefix_depth) {
        const Scatter scatter = draw_scatter(walk, path.seed);
        run = is_connectable(walk.vertex, scatter) ? run + 1 : 0;
        if (run == 3 || !advance<Constraint>(scene, path.seed, scatter, FAR, walk)) return false;
    }
    // The suffix's length was measured in the path's own medium.
    return run == 0 && walk.vertex.bsdf.connectable && fabsf(walk.eta - path.eta) < 1e-4f;
}

template <class Constraint>
DEVICE Point point_y(const Scene &scene, const Path &path)
{
    if (path.suffix_kind == SUFFIX_NONE) return emitter_point(scene.emitters[path.emitter]);
    return point_at<Constraint::is_velocity>(scene, path.y);
}

// Walks from y to the last vertex. The walk leaves y in the stored direction, whatever x is.
template <class Constraint>
DEVICE bool walk_suffix(const Scene &scene, const Path &path, bool trust_visibility, Vec3 &direction,
                        Walk &walk)
{
    for (uint step = 0; step < path.suffix_depth; ++step) {
        const Scatter scatter =
            step == 0 ? Scatter{direction, 1.0f, 1.0f, 1.0f} : draw_scatter(walk, path.seed);
        const bool must_be_smooth = path.suffix_kind == SUFFIX_REPLAYED && step + 1 == path.suffix_depth;
        if ((must_be_smooth && scatter.pdf > 0.0f) ||
            !advance<Constraint>(scene, path.seed, scatter, FAR, walk))
            return false;
    }
    if (path.suffix_kind == SUFFIX_REPLAYED) return true;

    const Point from = walk.vertex.point;
    const Point z = point_at<Constraint::is_velocity>(scene, path.z);
    const Segment line = segment_between(from.position, z.position);
    if (path.suffix_depth == 0) {
        direction = line.direction;
    } else {
        walk.throughput *= evaluate(walk.vertex.bsdf, line.direction).value;
        walk.eta *= relative_eta(walk.vertex.bsdf, line.direction);
    }
    walk.throughput *= solid_angle_per_area(line, z.normal) * opacity_at(scene, path.z);
    if (!trust_visibility && walk.throughput > 0.0f) walk.throughput *= transmittance(scene, from, z);
    walk.value += segment_value<Constraint>(line, from, z, walk.eta);
    arrive<Constraint>(scene, path.z, from.position, walk.vertex);
    return true;
}

// The light that arrives at y in this scene. With `trust_visibility`, the path is known to be unblocked.
template <class Constraint>
DEVICE_CALL Suffix replay_suffix(const Scene &scene, const Path &path, const Point &y, bool trust_visibility)
{
    const Emitter &emitter = scene.emitters[path.emitter];
    const Point source = emitter_point(emitter);
    Suffix suffix = {path.suffix.direction, 0.0f, Constraint::of_beam(emitter)};
    Point last = y;
    if (path.suffix_kind == SUFFIX_NONE || path.suffix_kind == SUFFIX_FIXED) {
        suffix.radiance = 1.0f;
        return suffix;
    }
    if (path.suffix_kind == SUFFIX_EMITTER) {
        const Segment line = segment_between(y.position, source.position);
        suffix.direction = line.direction;
        suffix.radiance =
            emission(scene, emitter, -line.direction, path.eta).intensity / square(line.distance);
        suffix.value += segment_value<Constraint>(line, y, source, path.eta);
    } else {
        Walk walk;
        walk.vertex.point = y;
        walk.depth = path.prefix_depth + 2;
        walk.throughput = 1.0f;
        walk.value = 0.0f;
        walk.eta = path.eta;
        if (!walk_suffix<Constraint>(scene, path, trust_visibility, suffix.direction, walk)) return suffix;
        const LastLeg leg = last_leg<Constraint>(walk.vertex, emitter, walk.eta);
        suffix.radiance = walk.throughput * direct_light(scene, walk.vertex, emitter, leg).radiance;
        suffix.value = walk.value + leg.value;
        last = walk.vertex.point;
    }
    if (!trust_visibility && suffix.radiance > 0.0f) suffix.radiance *= transmittance(scene, last, source);
    return suffix;
}
