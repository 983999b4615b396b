// The hybrid shift, with the path-length-aware correction. It serves spatial, temporal, bin and shrink reuse.
#pragma once
#include "sensor/windows.h"
#include "shift/move.h"
#include "shift/replay.h"

// The integral that one reservoir estimates.
struct Domain {
    const View &view;
    uint pixel, window;
    bool is_host; // its scene is the later of the two, or they share it

    METHOD const Scene &scene() const { return *view.scene; }
    METHOD const Window &bounds() const { return view.windows.items[window]; }
};

struct Reconnection {
    float integrand; // without the window's weight and the visibility around x; 0 on failure
    float value;
    Point x;
};

// Evaluates the BSDFs at a, x and y. It fails if x or y is not connectable.
template <class Constraint>
DEVICE Reconnection reconnect(const Scene &scene, const Path &path, const Walk &prefix, const Point &y)
{
    Vertex x;
    const Segment in = arrive<Constraint>(scene, path.x, prefix.vertex.point.position, x);
    const Segment out = segment_between(x.point.position, y.position);
    float integrand = prefix.throughput * evaluate(prefix.vertex.bsdf, in.direction).value *
                      solid_angle_per_area(in, x.point.normal) * opacity_at(scene, path.x) *
                      evaluate(x.bsdf, out.direction).value;
    if (!x.bsdf.connectable || !(integrand > 0.0f)) return {};

    if (path.suffix_kind == SUFFIX_NONE) {
        integrand *= emission(scene, scene.emitters[path.emitter], -out.direction, path.eta).intensity /
                     square(out.distance);
    } else {
        Bsdf at_y;
        build_bsdf(scene, path.y, y.normal, -out.direction, at_y);
        if (!at_y.connectable) return {};
        integrand *= solid_angle_per_area(out, y.normal) * opacity_at(scene, path.y) *
                     evaluate(at_y, path.suffix.direction).value * path.suffix.radiance;
    }
    const float value = prefix.value + segment_value<Constraint>(in, prefix.vertex.point, x.point, path.eta) +
                        segment_value<Constraint>(out, x.point, y, path.eta) + path.suffix.value;
    return {integrand, Constraint::settle(scene, value), x.point};
}

// Gives the winner of initial RIS its suffix and its target, by the same code that evaluates shifted paths.
template <class Constraint>
DEVICE_STAGE void complete_path(const Domain &domain, Path &path)
{
    const Scene &scene = domain.scene();
    Walk prefix;
    if (!replay_prefix<Constraint>(scene, path, domain.pixel, prefix)) return;
    const Point y = point_y<Constraint>(scene, path);
    path.suffix = replay_suffix<Constraint>(scene, path, y, !scene.has_cutouts);
    const Reconnection joined = reconnect<Constraint>(scene, path, prefix, y);
    // Only the ratio of two targets counts, so a fixed suffix needs no radiance. Its value is what is left.
    if (path.suffix_kind == SUFFIX_FIXED)
        path.suffix.value += (domain.bounds().center - joined.value) + path.offset * domain.bounds().width;
    path.target = joined.integrand * window_weight(domain.view.windows, path.offset);
    if (scene.has_cutouts && path.target > 0.0f)
        path.target *=
            transmittance(scene, prefix.vertex.point, joined.x) * transmittance(scene, y, joined.x);
}

// The Jacobian of a vertex that stays on its spot of a triangle.
DEVICE float area_ratio(const Domain &from, const Domain &to, const Hit &hit)
{
    if (from.view.scene == to.view.scene) return 1.0f;
    return length(area_vector(world_triangle(to.scene(), hit))) /
           length(area_vector(world_triangle(from.scene(), hit)));
}

// Shifts `path` in place and returns its Jacobian, or 0 on failure. `changed` says that more than the camera
// and the windows differs between the domains.
template <class Constraint>
DEVICE_STAGE float shift_path(const Domain &from, const Domain &to, const ShiftOptions &options, bool changed,
                              Path &path, ShiftCounts &counts)
{
    const Scene &scene = to.scene();
    if (!(path.target > 0.0f) || path.emitter >= scene.emitter_count) return 0.0f;
    if (changed && path.suffix_kind == SUFFIX_FIXED) return 0.0f;
    Walk prefix;
    if (!replay_prefix<Constraint>(scene, path, to.pixel, prefix)) return 0.0f;

    const Point y = point_y<Constraint>(scene, path);
    float jacobian = 1.0f;
    if (changed) {
        path.suffix = replay_suffix<Constraint>(scene, path, y, false);
        if (!(path.suffix.radiance > 0.0f)) return 0.0f;
        if (path.suffix_kind != SUFFIX_NONE) jacobian *= area_ratio(from, to, path.y);
        if (path.suffix_kind == SUFFIX_PINNED) jacobian *= area_ratio(from, to, path.z);
    }

    const Window &window = to.bounds();
    Move move = {path.x, area_ratio(from, to, path.x), true, false};
    if (options.keep_offset) {
        const float index = optical_index(path.eta);
        const Side source = {from.view.scene, point_at<Constraint::is_velocity>(from.scene(), path.a),
                             from.view.scene == to.view.scene ? y : point_y<Constraint>(from.scene(), path),
                             index, from.is_host};
        const Side target = {to.view.scene, prefix.vertex.point, y, index, to.is_host};
        const float goal = (window.center - prefix.value - path.suffix.value) + path.offset * window.width;
        move =
            move_vertex<Constraint>({source, target, goal, 1e-3f * fminf(window.width, from.bounds().width)},
                                    path.x, options, counts);
        if (move.jacobian == 0.0f) return 0.0f;
    }

    path.a = prefix.vertex.hit;
    path.x = move.hit;
    const Reconnection joined = reconnect<Constraint>(scene, path, prefix, y);
    if (!(joined.integrand > 0.0f) || (move.is_plain && !contains(window, joined.value))) return 0.0f;
    if (move.is_plain)
        path.offset = offset_in(window, joined.value);
    else
        jacobian *= window.width / from.bounds().width;

    path.target = joined.integrand * window_weight(to.view.windows, path.offset) *
                  transmittance(scene, prefix.vertex.point, joined.x);
    if (path.target > 0.0f && !move.is_seen) path.target *= transmittance(scene, y, joined.x);
    return path.target > 0.0f ? jacobian * move.jacobian : 0.0f;
}
