// The two quantities that a sensor can gate on. Each is a sum over a path's segments, and has a gradient
// and a Hessian with respect to one vertex that slides over a plane.
//
// For a neighbour at the distance d in the direction e, a segment's length has the gradient -e and the
// Hessian (I - e eᵀ) / d (equations 20 and 21). The patch's axes carry them to its coordinates (equations 22
// and 23).
#pragma once
#include "geometry/surface.h"

// A plane whose position and velocity are affine in two coordinates.
struct Patch {
    Vec3 position, along[2];
    Vec3 velocity, velocity_along[2];

    METHOD Vec3 position_at(Vec2 q) const { return position + q.x * along[0] + q.y * along[1]; }
    METHOD Vec3 velocity_at(Vec2 q) const
    {
        return velocity + q.x * velocity_along[0] + q.y * velocity_along[1];
    }
    METHOD Vec2 tangential(Vec3 v) const { return {dot(along[0], v), dot(along[1], v)}; }
    METHOD Symmetric2 metric() const
    {
        return {dot(along[0], along[0]), dot(along[0], along[1]), dot(along[1], along[1])};
    }
};

struct Taylor {
    float value;
    Vec2 gradient;
    Symmetric2 hessian;
    float magnitude; // of the terms in `value`, which sets its rounding error
};

// The line from a point of a patch to a neighbour, formed so that it is precise far from the origin.
DEVICE Segment segment_from_patch(const Patch &patch, Vec2 q, const Point &neighbor)
{
    return segment_between(q.x * patch.along[0] + q.y * patch.along[1], neighbor.position - patch.position);
}

// I - e eᵀ, in the patch's coordinates.
DEVICE Symmetric2 across_direction(const Patch &patch, Vec2 e)
{
    return patch.metric() + -0.5f * symmetric_product(e, e);
}

struct PathLength {
    static constexpr bool is_velocity = false, uses_ellipsoids = false;

    static METHOD float of_segment(const Segment &segment, Vec3, Vec3) { return segment.distance; }
    static METHOD float of_beam(const Emitter &emitter) { return emitter.beam_length; }
    static METHOD float of_delay(float delay) { return delay; }
    static METHOD float settle(const Scene &, float value) { return value; }

    static METHOD Taylor expand(const Patch &patch, Vec2 q, const Point &neighbor)
    {
        const Segment line = segment_from_patch(patch, q, neighbor);
        const Vec2 e = patch.tangential(line.direction);
        return {line.distance, -1.0f * e, (1.0f / line.distance) * across_direction(patch, e), line.distance};
    }
};

// Ellipsoidal connections get a kernel of their own, since their code costs every path registers.
struct EllipsoidalPathLength : PathLength {
    static constexpr bool uses_ellipsoids = true;
};

// u = -d(length)/dt (equation 28), so approaching is positive.
struct PathVelocity {
    static constexpr bool is_velocity = true, uses_ellipsoids = false;

    static METHOD float of_segment(const Segment &segment, Vec3 start_velocity, Vec3 end_velocity)
    {
        return dot(segment.direction, start_velocity - end_velocity);
    }

    static METHOD float of_beam(const Emitter &emitter) { return emitter.beam_velocity; }
    static METHOD float of_delay(float) { return 0.0f; }

    // Paths without any shift carry real energy, and rounding must not split them over a bin's edge at 0.
    static METHOD float settle(const Scene &scene, float value)
    {
        return fabsf(value) <= scene.velocity_noise ? 0.0f : value;
    }

    // With w the neighbour's relative velocity, u = -e·w. Both e and w vary over the patch.
    static METHOD Taylor expand(const Patch &patch, Vec2 q, const Point &neighbor)
    {
        const Segment line = segment_from_patch(patch, q, neighbor);
        const float inverse = 1.0f / line.distance;
        const Vec3 velocity = patch.velocity_at(q), w = neighbor.velocity - velocity;
        const float opening = dot(line.direction, w);
        const Vec2 e = patch.tangential(line.direction),
                   sideways = patch.tangential(w - opening * line.direction);
        const Vec2 shear = {dot(line.direction, patch.velocity_along[0]),
                            dot(line.direction, patch.velocity_along[1])};
        const Vec2 first = patch.tangential(patch.velocity_along[0]),
                   second = patch.tangential(patch.velocity_along[1]);
        const Symmetric2 strain = {2.0f * first.x, first.y + second.x, 2.0f * second.y};
        const Symmetric2 turning = symmetric_product(e, sideways) + opening * across_direction(patch, e);
        return {-opening, inverse * sideways + shear,
                square(inverse) * turning + inverse * (symmetric_product(e, shear) + -1.0f * strain),
                length(neighbor.velocity) + length(velocity)};
    }
};

// The walk's running product of relative indices is below 1 behind a single sheet of glass, which is air.
DEVICE float optical_index(float eta) { return eta < 1.001f ? 1.0f : eta; }

// Camera and light paths count the index from their own ends, so across glass they agree only from here.
DEVICE bool is_in_open_air(float eta) { return fabsf(eta - 1.0f) < 1e-3f; }

template <class Constraint>
DEVICE float segment_value(const Segment &segment, const Point &start, const Point &end, float eta)
{
    return optical_index(eta) * Constraint::of_segment(segment, start.velocity, end.velocity);
}

// Both values of a path, for code that is compiled once and serves either constraint.
struct PathValues {
    float length, velocity;

    METHOD float pick(bool is_velocity) const { return is_velocity ? velocity : length; }
};

DEVICE PathValues operator+(PathValues a, PathValues b)
{
    return {a.length + b.length, a.velocity + b.velocity};
}

DEVICE PathValues segment_values(const Segment &segment, const Point &start, const Point &end, float eta)
{
    return {segment_value<PathLength>(segment, start, end, eta),
            segment_value<PathVelocity>(segment, start, end, eta)};
}
