// Every source is a point with an intensity in each direction: a lamp, a cone, a laser's spot or a point of
// its beam. One with an area is such a point at a place drawn for each path.
#pragma once
#include "media/phase.h"
#include "paths/walk.h"

DEVICE uint pick_emitter(const Emitter *emitters, uint count, float u)
{
    uint low = 0, high = count - 1;
    while (low < high) {
        const uint middle = (low + high) / 2;
        if (u < emitters[middle].cumulative)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

DEVICE uint pick_emitter(const Scene &scene, float u)
{
    return pick_emitter(scene.emitters, scene.emitter_count, u);
}

DEVICE_CALL void place_on_area(const Emitter &emitter, Vec2 u, Emitter &placed)
{
    placed = emitter;
    if (emitter.kind == EMITTER_PANEL) {
        const Vec2 place = emitter.is_round ? sqrtf(u.x) * on_circle(u.y) : 2.0f * u - Vec2{1.0f, 1.0f};
        placed.position = emitter.position + place.x * emitter.across[0] + place.y * emitter.across[1];
    } else {
        placed.normal = sample_cap(u, -1.0f);
        placed.position = emitter.position + emitter.radius * placed.normal;
    }
    placed.velocity = emitter.velocity + emitter.chirp * (emitter.position - placed.position);
}

// The emitter itself if it is a point, and else a copy in `room` that is one.
DEVICE const Emitter &as_point(const Emitter &emitter, PathSeed seed, uint depth, Emitter &room)
{
    if (emitter.radius == 0.0f) return emitter;
    place_on_area(emitter, seeded_place(seed, depth), room);
    return room;
}

// That a vertex tries the straight line to the emitter.
DEVICE float straight_chance(const Emitter &emitter) { return emitter.is_covered ? 1.0f / 32 : 1.0f; }

DEVICE PathValues beam_values(const Emitter &emitter) { return {emitter.beam_length, emitter.beam_velocity}; }

DEVICE Point emitter_point(const Emitter &emitter)
{
    return {emitter.position, emitter.velocity, emitter.normal, emitter.margin};
}

DEVICE_CALL BsdfValue evaluate_spot(const Scene &scene, const Emitter &emitter, Vec3 direction)
{
    Bsdf bsdf;
    build_bsdf(scene, emitter.hit, emitter.normal, -emitter.axis, bsdf);
    return evaluate(bsdf, direction);
}

struct Emission {
    float intensity; // W/sr
    float pdf;       // of `sample_emission`
};

// In the space in which a cone is round.
DEVICE Vec3 unstretched(const Emitter &emitter, Vec3 direction)
{
    return {dot(direction, emitter.across[0]), dot(direction, emitter.across[1]),
            dot(direction, emitter.axis)};
}

DEVICE_CALL float flood_profile(const float *profile, const Emitter &emitter, Vec3 direction)
{
    const Vec3 round = unstretched(emitter, direction);
    return look_up(profile, PROFILE_STEPS,
                   angle_of(round.z, length(Vec2{round.x, round.y})) /
                       angle_of(emitter.cos_cutoff, safe_sqrt(1.0f - square(emitter.cos_cutoff))));
}

// A lamp's intensity over its peak, as if all of it were at its centre.
DEVICE float lamp_profile(const Emitter &emitter, Vec3 direction)
{
    if (emitter.kind == EMITTER_POINT) return 1.0f;
    const float cosine = dot(direction, emitter.axis);
    // Cycles narrows a panel's spread as a grid of slats would.
    if (emitter.kind == EMITTER_PANEL)
        return fmaxf(cosine - emitter.blend * length(cross(direction, emitter.axis)), 0.0f);
    const float inside = cosine / length(unstretched(emitter, direction)) - emitter.cos_cutoff;
    const float ramp = saturate_unit(inside / fmaxf(emitter.blend * (1.0f - emitter.cos_cutoff), 1e-12f));
    return square(ramp) * (3.0f - 2.0f * ramp);
}

DEVICE_CALL float beam_profile(const Scene &scene, const Emitter &emitter, Vec3 direction)
{
    return density_about(scene.media[emitter.medium].phase, EVEN_IN_SOLID_ANGLE, emitter.axis, direction);
}

// Radiance over the squared index is what stays the same across a refraction, and a camera path does not
// scale it. So light that meets one in a medium of index `eta` is scaled here. Cycles leaves that out, and so
// do Blender's lights when caustics are off.
DEVICE float index_gain(const Scene &scene, const Emitter &emitter, float eta)
{
    if (eta == scene.camera.index || !(scene.caustics.is_on || emitter.kind >= EMITTER_SPOT)) return 1.0f;
    return square(scene.camera.index / optical_index(eta));
}

DEVICE Emission emission(const Scene &scene, const Emitter &emitter, Vec3 direction, float eta)
{
    if (emitter.kind >= EMITTER_SPOT) {
        const BsdfValue scattered = emitter.kind == EMITTER_SPOT
                                        ? evaluate_spot(scene, emitter, direction)
                                        : BsdfValue{beam_profile(scene, emitter, direction), 0.0f};
        return {emitter.strength * scattered.value * index_gain(scene, emitter, eta), scattered.pdf};
    }
    float intensity = emitter.strength * lamp_profile(emitter, direction) * index_gain(scene, emitter, eta);
    if (scene.profile) intensity *= flood_profile(scene.profile, emitter, direction);
    // A sphere shows a quarter of its area.
    if (emitter.radius > 0.0f && emitter.kind != EMITTER_PANEL)
        intensity *= 4.0f * fmaxf(dot(direction, emitter.normal), 0.0f);
    return {intensity,
            dot(direction, emitter.cone_axis) >= emitter.cos_cone - 1e-7f ? cap_pdf(emitter.cos_cone) : 0.0f};
}

// False if the draw is lost, as when a spot picks a smooth lobe.
DEVICE bool sample_emission(const Scene &scene, const Emitter &emitter, Vec2 u, float pick, Vec3 &direction)
{
    if (emitter.kind != EMITTER_SPOT) {
        direction = frame_around(emitter.cone_axis).to_world(sample_cap(u, emitter.cos_cone));
        return true;
    }
    Bsdf bsdf;
    build_bsdf(scene, emitter.hit, emitter.normal, -emitter.axis, bsdf);
    const Scatter scatter = sample(bsdf, u, pick);
    direction = scatter.wi;
    return scatter.pdf > 0.0f;
}

// The last segment of a path, from a vertex to an emitter, before its shadow ray.
struct EmitterSegment {
    Segment line;
    float eta;
    float value; // with the laser's beam
};

template <class Constraint>
DEVICE EmitterSegment emitter_segment(const Vertex &vertex, const Emitter &emitter, float eta)
{
    const Segment line = segment_between(vertex.point.position, emitter.position);
    eta *= relative_eta(vertex.bsdf, line.direction);
    return {line, eta,
            segment_value<Constraint>(line, vertex.point, emitter_point(emitter), eta) +
                Constraint::of_beam(emitter)};
}

struct DirectLight {
    float radiance;   // leaving the vertex along wo, if nothing casts a shadow
    float source_pdf; // per area, of a ray from the emitter landing on the vertex
    float bsdf_pdf;   // of the direction to the emitter
};

DEVICE DirectLight direct_light(const Scene &scene, const Vertex &vertex, const Emitter &emitter,
                                const EmitterSegment &segment)
{
    const BsdfValue scattered = evaluate(vertex.bsdf, segment.line.direction);
    if (!(scattered.value > 0.0f)) return {0.0f, 0.0f, 0.0f};
    const Emission emitted = emission(scene, emitter, -segment.line.direction, segment.eta);
    return {scattered.value * emitted.intensity / square(segment.line.distance),
            emitted.pdf * solid_angle_per_area(segment.line, vertex.point.normal), scattered.pdf};
}
