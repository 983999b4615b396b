// Moves the reconnection vertex until the path has a given value.
//
// A shift must be one-to-one, and Newton's method alone does not promise that: near the shortest-path point
// and across facets, two starts can reach one end. So a move counts only if the same procedure, run from its
// end, leads back to its start. That also lets the two directions agree on the chart without any threshold.
#pragma once
#include "restir/gradient_flow.h"
#include "restir/radial.h"

constexpr float MAX_JACOBIAN = 10.0f;

struct Move {
    Hit hit;
    float jacobian; // in area measure, before the ratio of the windows' widths; 0 on failure
    bool is_plain;  // x stayed on its spot
    bool is_seen;   // nothing lies between it and y
};

// One direction of a shift.
struct Course {
    const Side &from;
    const Side &to;
    float goal;
    float flat_slope; // a value that changes by less over the path's own size counts as constant

    METHOD const Side &host() const { return to.is_host ? to : from; }
};

struct PlaneMove {
    Solution solution;
    Vec3 start, end;   // in the source's and the target's scene
    Vec3 normal;       // of the target's plane
    Vec3 start_normal; // not of unit length
    float start_value;
    float reach;
    bool is_flat, is_fine;
};

// The charts are copies, so that the other gauges can keep theirs in registers.
template <class Constraint>
CPU_CALL void flow_on_plane(const PlaneChart<Constraint> from, const PlaneChart<Constraint> to, float goal,
                            uint &iterations, Solution &solution)
{
    solve_by_flow(from, to, goal, iterations, solution);
}

// Arithmetic only.
template <class Constraint>
DEVICE_CALL void solve_on_plane(const Course &course, const Hit &x, uint gauge, uint &iterations,
                                PlaneMove &move)
{
    const Side &host = course.host();
    const PlaneAxes axes = plane_axes(host, x);
    const float reach =
        0.25f * (length(host.a.position - axes.position) + length(host.y.position - axes.position));
    const PlaneChart<Constraint> from = {course.from, carry_patch<Constraint>(course.from, axes), reach};
    const PlaneChart<Constraint> to = {course.to, carry_patch<Constraint>(course.to, axes), reach};
    const Taylor source = from.at({0.0f, 0.0f}).taylor;
    const ChartPoint first = to.at({0.0f, 0.0f});

    move.start = from.patch.position;
    move.start_normal = cross(from.patch.along[0], from.patch.along[1]);
    move.start_value = source.value;
    move.reach = reach;
    move.normal = normalize(cross(to.patch.along[0], to.patch.along[1]));
    move.is_fine = axes.area < square(0.05f * reach);
    move.is_flat = Constraint::is_velocity &&
                   reach * fmaxf(length(source.gradient), length(first.taylor.gradient)) <= course.flat_slope;
    if (move.is_flat)
        move.solution = {{0.0f, 0.0f}, 1.0f, first};
    else if (gauge == GAUGE_GRADIENT_FLOW)
        flow_on_plane<Constraint>(from, to, course.goal, iterations, move.solution);
    else if constexpr (Constraint::is_velocity)
        move.solution = solve_by_newton(to, source, first, course.goal, gauge, iterations);
    else if (gauge == GAUGE_RADIAL)
        move.solution = solve_radially(from, to, source, course.goal);
    else
        move.solution = solve_by_newton(to, source, first, course.goal, gauge, iterations);
    move.solution.jacobian *= patch_area(to.patch) / patch_area(from.patch);
    move.end = to.patch.position_at(move.solution.step);
}

DEVICE bool is_acceptable(float jacobian)
{
    return fabsf(jacobian) >= 1.0f / MAX_JACOBIAN && fabsf(jacobian) <= MAX_JACOBIAN;
}

// The ray from y that reaches the end of the move at 1, over the span in which a surface counts as the plane.
DEVICE Ray probe_of(const Side &to, const PlaneMove &move)
{
    const Vec3 origin = lift(to.y, move.end - to.y.position), line = move.end - origin;
    const float tolerance = 4e-7f * move.reach + 1e-6f * dot(absolute(move.normal), absolute(move.end));
    const float slack = fminf(tolerance / fabsf(dot(move.normal, line)) + 3e-6f, 0.01f);
    return {origin, line, 1.0f - slack, 1.0f + slack};
}

// What `confirm_on_plane` would say of the way home, without a ray: the start is known to be in sight.
DEVICE bool meets_start_plane(const Side &from, const PlaneMove &out, const PlaneMove &home)
{
    const Ray probe = probe_of(from, home);
    const float along =
        dot(out.start_normal, out.start - probe.origin) / dot(out.start_normal, probe.direction);
    return along >= probe.start && along <= probe.end;
}

// The surface that y sees at the end of the move, if it lies in the plane.
DEVICE_CALL Hit confirm_on_plane(const Side &to, const PlaneMove &move)
{
    if (!is_acceptable(move.solution.jacobian)) return no_hit();
    const Scene &scene = *to.scene;
    const Ray probe = probe_of(to, move);
    // Cutouts on the way only dim the path, so then the ray probes just the end.
    Ray ray = {probe.origin, probe.direction, scene.has_cutouts ? probe.start : 0.0f, probe.end};
    const Hit hit = intersect(scene, ray);
    if (!is_hit(hit) || ray.end < probe.start) return no_hit();
    const Vec3 normal = area_vector(world_triangle(scene, hit));
    return square(dot(normal, move.normal)) > 0.9999f * dot(normal, normal) ? hit : no_hit();
}

template <class Constraint>
DEVICE_CALL Move solve_along_rays(const Course &course, const Hit &x, uint gauge, uint &iterations)
{
    const Side &host = course.host();
    const Vec3 position = at(world_triangle(*host.scene, x), x),
               origin = lift(host.y, position - host.y.position);
    const Vec2 start = RayChart<Constraint>::coordinates(position - origin);
    const float reach = 0.1f * (1.0f + dot(start, start)); // 0.2 radians
    const RayChart<Constraint> from = {course.from, host, origin, start, reach},
                               to = {course.to, host, origin, start, reach};
    const ChartPoint source = from.on(x, {0.0f, 0.0f});
    const Solution solution =
        solve_by_newton(to, source.taylor, to.on(x, {0.0f, 0.0f}), course.goal, gauge, iterations);
    const float jacobian = solution.jacobian * solution.end.area / source.area;
    return {solution.end.hit, is_acceptable(jacobian) ? fabsf(jacobian) : 0.0f, false, false};
}

// Loose against rounding, and tight against the distance between two roots.
DEVICE bool returns_to_start(const PlaneMove &out, Vec3 end, Vec3 returned)
{
    return length(returned - out.start) <=
           1e-3f * out.reach + 5e-3f * length(end - out.start) + 2e-6f * largest(absolute(out.start));
}

// The solves on x's plane, in both directions.
struct MoveAttempt {
    const Course &course;
    const ShiftOptions &options;
    PlaneMove out, home;
    uint uncounted = 0; // Newton's steps that the statistics leave out

    METHOD MoveAttempt(const Course &course, const ShiftOptions &options) : course(course), options(options)
    {
    }
    METHOD Course back() const { return {course.to, course.from, out.start_value, course.flat_slope}; }
};

template <class Constraint>
DEVICE bool returns_on_plane(MoveAttempt &attempt, const Hit &end)
{
    const PlaneMove &out = attempt.out, &home = attempt.home;
    solve_on_plane<Constraint>(attempt.back(), end, attempt.options.gauge, attempt.uncounted, attempt.home);
    return !home.is_flat && is_acceptable(home.solution.jacobian) &&
           returns_to_start(out, out.end, home.end) && meets_start_plane(attempt.course.from, out, home);
}

// The way home must choose the same chart: the plane has to fail there too.
template <class Constraint>
DEVICE bool returns_along_rays(MoveAttempt &attempt, const Hit &end)
{
    const Course back = attempt.back();
    const PlaneMove &home = attempt.home;
    solve_on_plane<Constraint>(back, end, attempt.options.gauge, attempt.uncounted, attempt.home);
    if (home.is_flat ||
        (attempt.options.chart != CHART_RAY && (!home.is_fine || is_hit(confirm_on_plane(back.to, home)))))
        return false;
    const Move returned = solve_along_rays<Constraint>(back, end, attempt.options.gauge, attempt.uncounted);
    return returned.jacobian != 0.0f &&
           returns_to_start(attempt.out, home.start,
                            at(world_triangle(*back.to.scene, returned.hit), returned.hit));
}

// Tries x's plane and, where that fails on a fine mesh, directions from y. `move` means nothing on failure.
template <class Constraint>
DEVICE bool move_vertex(const Course &course, const Hit &x, const ShiftOptions &options, ShiftCounts &counts,
                        Move &move)
{
    MoveAttempt attempt(course, options);
    const PlaneMove &out = attempt.out;
    const bool may_use_plane = options.chart != CHART_RAY;
    solve_on_plane<Constraint>(course, x, options.gauge,
                               may_use_plane ? counts.iterations : attempt.uncounted, attempt.out);
    if (out.is_flat) {
        move = {x, out.solution.jacobian, true, false};
        return move.jacobian != 0.0f;
    }
    if (may_use_plane) {
        ++counts.solves;
        counts.solved += is_positive_finite(fabsf(out.solution.jacobian));
        move = {confirm_on_plane(course.to, out), fabsf(out.solution.jacobian), false,
                !dims_rays(*course.to.scene)};
        if (is_hit(move.hit)) return returns_on_plane<Constraint>(attempt, move.hit);
        if (options.chart == CHART_PLANE || !out.is_fine) return false;
    }

    ++counts.solves;
    move = solve_along_rays<Constraint>(course, x, options.gauge, counts.iterations);
    if (move.jacobian == 0.0f) return false;
    ++counts.solved;
    return returns_along_rays<Constraint>(attempt, move.hit);
}
