// The hybrid shift, with the path-length-aware correction. It serves spatial, temporal, bin and shrink reuse.
//
// The path keeps its offset in the window:
//   value_t(x') - centre_t = K (value_s(x) - centre_s),
// with K the target's width over the source's. That is equation 10 for K = 1 and equation 25 for shrinking,
// but with a value function for each end, since the two paths have different prefixes. K joins the Jacobian.
//
// Bins that lie side by side need no correction: x stays, and the path goes to the bin that then holds it.
#pragma once
#include "sensor/windows.h"
#include "restir/move.h"
#include "restir/replay.h"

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
GPU_CALL void complete_path(const Domain &domain, Path &path)
{
    const Scene &scene = domain.scene();
    Walk prefix;
    if (!replay_prefix<Constraint>(scene, path, domain.pixel, prefix)) return;
    const Point y = point_y<Constraint>(scene, path);
    replay_suffix<Constraint>(scene, y, !dims_rays(scene), path);
    const Reconnection joined = reconnect<Constraint>(scene, path, prefix, y);
    // Only the ratio of two targets counts, so a fixed suffix needs no radiance. Its value is what is left.
    if (path.suffix_kind == SUFFIX_FIXED)
        path.suffix.value += (domain.bounds().center - joined.value) + path.offset * domain.bounds().width;
    path.target = joined.integrand * window_weight(domain.view.windows, path.offset);
    if (dims_rays(scene) && path.target > 0.0f)
        path.target *=
            transmittance(scene, prefix.vertex.point, joined.x) * transmittance(scene, y, joined.x);
}

// The Jacobian of a vertex that stays on its spot of a triangle.
GPU_CALL float area_ratio(const Domain &from, const Domain &to, const Hit &hit)
{
    if (from.view.scene == to.view.scene) return 1.0f;
    return length(area_vector(world_triangle(to.scene(), hit))) /
           length(area_vector(world_triangle(from.scene(), hit)));
}

// A path on its way from one domain to another. The functions below fill in the rest.
struct Shift {
    Domain from, to;
    Path path;
    Walk prefix;
    Point y;
    Move move;

    METHOD Shift(const Domain &from, const Domain &to) : from(from), to(to) {}
};

// The Jacobian of y and z, which stay on their spots.
GPU_CALL float suffix_jacobian(const Shift &shift)
{
    const Path &path = shift.path;
    const float of_y = path.suffix_kind == SUFFIX_NONE ? 1.0f : area_ratio(shift.from, shift.to, path.y);
    return path.suffix_kind == SUFFIX_PINNED ? of_y * area_ratio(shift.from, shift.to, path.z) : of_y;
}

template <class Constraint>
GPU_CALL Side source_side(const Shift &shift)
{
    const Domain &from = shift.from;
    return {from.view.scene, point_at<Constraint::is_velocity>(from.scene(), shift.path.a),
            from.view.scene == shift.to.view.scene ? shift.y : point_y<Constraint>(from.scene(), shift.path),
            optical_index(shift.path.eta), from.is_host};
}

// Moves x so that the path keeps its place in the window.
template <class Constraint>
DEVICE bool keep_offset(Shift &shift, const ShiftOptions &options, ShiftCounts &counts)
{
    const Path &path = shift.path;
    const Window &window = shift.to.bounds();
    const Side source = source_side<Constraint>(shift);
    const Side target = {shift.to.view.scene, shift.prefix.vertex.point, shift.y, source.index,
                         shift.to.is_host};
    const float goal = (window.center - shift.prefix.value - path.suffix.value) + path.offset * window.width;
    return move_vertex<Constraint>(
        {source, target, goal, 1e-3f * fminf(window.width, shift.from.bounds().width)}, path.x, options,
        counts, shift.move);
}

// Gives the path its new vertices, window, offset and target. False if it carries no light.
template <class Constraint>
GPU_CALL bool settle_path(Shift &shift, bool rebins)
{
    const Domain &to = shift.to;
    const Scene &scene = to.scene();
    const Move &move = shift.move;
    Path &path = shift.path;
    path.a = shift.prefix.vertex.hit;
    path.x = move.hit;
    const Reconnection joined = reconnect<Constraint>(scene, path, shift.prefix, shift.y);
    if (rebins) for_each_window(to.view.windows, joined.value, [&](uint i) { shift.to.window = i; });
    if (!(joined.integrand > 0.0f) || (move.is_plain && !contains(to.bounds(), joined.value))) return false;
    if (move.is_plain) path.offset = offset_in(to.bounds(), joined.value);
    path.target = joined.integrand * window_weight(to.view.windows, path.offset) *
                  transmittance(scene, shift.prefix.vertex.point, joined.x);
    if (path.target > 0.0f && !move.is_seen) path.target *= transmittance(scene, shift.y, joined.x);
    return path.target > 0.0f;
}

// Shifts the path in place and returns its Jacobian, or 0 on failure. `changed` says that more than the
// camera and the windows differs between the domains.
template <class Constraint>
DEVICE float shift_path(Shift &shift, const ShiftOptions &options, bool changed, ShiftCounts &counts)
{
    const Domain &from = shift.from, &to = shift.to;
    Path &path = shift.path;
    if (!(path.target > 0.0f) || path.emitter >= to.scene().emitter_count) return 0.0f;
    if (changed && path.suffix_kind == SUFFIX_FIXED) return 0.0f;
    if (!replay_prefix<Constraint>(to.scene(), path, to.pixel, shift.prefix)) return 0.0f;

    shift.y = point_y<Constraint>(to.scene(), path);
    if (changed) {
        replay_suffix<Constraint>(to.scene(), shift.y, false, path);
        if (!(path.suffix.radiance > 0.0f)) return 0.0f;
    }

    if (!options.keep_offset)
        shift.move = {path.x, area_ratio(from, to, path.x), true, !changed && !dims_rays(to.scene())};
    else if (!keep_offset<Constraint>(shift, options, counts))
        return 0.0f;
    if (!settle_path<Constraint>(shift, options.rebins)) return 0.0f;
    return (changed ? suffix_jacobian(shift) : 1.0f) *
           (shift.move.is_plain ? 1.0f : to.bounds().width / from.bounds().width) * shift.move.jacobian;
}
