// A walk through media, and next-event estimation for it.
//
// The source lights a point drawn on each ray of the walk (media/distance.h), and each surface after the
// first scattering. A laser's beam lights every vertex from a point drawn on the beam.
#pragma once
#include "integrator/film_path.h"
#include "lights/linking.h"

// A vertex on a surface or, with a medium, in it. Its BSDF then has only wo.
struct MediumVertex {
    Vertex vertex;
    uint medium;
    uint depth;
    float throughput, eta;
    float unconnected; // the share of an emitter's straight light that is the walk's; see medium_connection.h
    float lit_share;   // of an emitter's light; see medium_landing.h
    PathValues values;
    // In a medium: the plane that the ray was bound for, by its normal and its height above the vertex.
    Vec3 ahead;
    float height;
};

// A vertex that is to be lit, and by what.
struct Lighting {
    const MediumVertex *at;
    const Emitter *emitter;
};

// A walk goes through these. Each lists vertices to light, so that all lanes of a warp light theirs together.
enum MediumStep {
    STEP_CAST,
    STEP_FOLLOW,
    STEP_VISIT,
    STEP_CONNECT,
    STEP_LEAVE,
    STEP_END
};

struct MediumWalk {
    MediumStep step;
    MediumVertex at;
    bool has_scattered, has_spread;
    Vec3 view;
    uint refractions;
    const Emitter *emitter; // for the vertex and the ray from it; null without any
    Emitter placed;
    float ray_start;
    float ray_pdf;    // if it has left a vertex that connects, and else 0
    float importance; // the throughput for Russian roulette, without the first surface and the aiming
    LitRay ray;
    Hit hit; // of the ray
    Vec3 hit_normal;
    float passed, left; // of the way there
    Lighting lightings[3];
    uint lighting_count;
    MediumVertex ray_points[2];
    Emitter beam_points[2];
    MediumVertex split; // where the scattered part goes on, if it has any throughput
};

DEVICE_CALL BsdfValue evaluate_at(const Scene &scene, const MediumVertex &at, Vec3 wi)
{
    if (at.medium == NONE) return evaluate(at.vertex.bsdf, wi);
    const float density =
        density_about(scene.media[at.medium].phase, EVEN_IN_SOLID_ANGLE, -at.vertex.bsdf.wo, wi);
    return {density, density};
}

DEVICE float lit_value_at(const Scene &scene, const Emitter &emitter, const MediumVertex &at, Vec3 wi)
{
    const float lit =
        at.medium == NONE ? lit_share(scene, emitter, at.vertex, wi) : !(emitter.rules & RAY_VOLUME);
    return lit * (emitter.kind == EMITTER_BEAM ? 1.0f : at.lit_share) * evaluate_at(scene, at, wi).value;
}

DEVICE float eta_towards(const MediumVertex &at, Vec3 wi)
{
    return at.medium == NONE ? at.eta * relative_eta(at.vertex.bsdf, wi) : at.eta;
}

// A point of a beam is a scattering too.
DEVICE uint bounces_from(const MediumVertex &at, const Emitter &emitter)
{
    return at.depth + (emitter.kind == EMITTER_BEAM);
}
DEVICE float chance_of(const Emitter &emitter)
{
    return emitter.kind == EMITTER_BEAM ? 1.0f : emitter.chance;
}

DEVICE_CALL void light_straight(FilmPath &path, const MediumVertex &at, const Emitter &emitter)
{
    const Scene &scene = path.scene;
    const float chance = straight_chance(emitter);
    if (chance < 1.0f && path.random.next() >= chance) return;
    const Segment line = segment_between(at.vertex.point.position, emitter.position);
    const float eta = eta_towards(at, line.direction);
    const PathValues values =
        at.values + segment_values(line, at.vertex.point, emitter_point(emitter), eta) + beam_values(emitter);
    if (!path.records(values)) return;
    float radiance = at.throughput * lit_value_at(scene, emitter, at, line.direction) /
                     (square(line.distance) * chance_of(emitter) * chance);
    if (emitter.kind != EMITTER_BEAM) radiance *= at.unconnected;
    if (radiance > 0.0f) radiance *= emission(scene, emitter, -line.direction, eta).intensity;
    if (radiance > 0.0f) radiance *= light_transmittance(scene, at.vertex, emitter);
    add_light(path, values, bounces_from(at, emitter), radiance);
}

GPU_CALL void add_chain_light(FilmPath &path, const MediumVertex &at, const ChainSearch &search)
{
    const ChainLight &light = search.light;
    if (!path.records(at.values + light.values)) return;
    add_light(path, at.values + light.values, bounces_from(at, *search.emitter) + light.bounces,
              at.throughput * light.irradiance *
                  square(optical_index(at.eta) / optical_index(eta_towards(at, light.direction))) /
                  chance_of(*search.emitter) *
                  lit_value_at(path.scene, *search.emitter, at, light.direction));
}

GPU_CALL void start_chain_search(FilmPath &path, const MediumWalk &walk, ChainSearch &search)
{
    const auto [vertex, emitter] = walk.lightings[walk.lighting_count];
    const MediumVertex &at = *vertex;
    const bool takes_any = !path.is_gated() || path.job.film.steady;
    search.emitter = emitter;
    search.receiver = at.vertex.point;
    search.side = {};
    search.eta = at.eta;
    search.seeds.most_bounces = path.job.max_bounces - bounces_from(at, *emitter);
    search.shortest = takes_any ? 0.0f : path.job.windows.low - 1.0001f * (at.values.length + path.delay());
    search.longest = takes_any ? FAR : path.job.windows.high - 0.9999f * at.values.length;
    search.is_first = !walk.has_spread;
    search.light_paths = 0.0f;
    search.seeds.near = walk.view;
    search.view_branches = {walk.has_spread ? 0 : at.depth - 1, walk.refractions};
    search.seeds.random = {path.random.bits(), 0};
    start_search(path.scene, search);
}

// Takes the last of the walk's lightings off its list.
DEVICE void light_vertex(FilmPath &path, MediumWalk &walk)
{
    --walk.lighting_count;
    light_straight(path, *walk.lightings[walk.lighting_count].at,
                   *walk.lightings[walk.lighting_count].emitter);
    if (!path.scene.caustics.caster_count) return;
    ChainSearch search;
    start_chain_search(path, walk, search);
    while (next_chain_light(path.scene, search))
        add_chain_light(path, *walk.lightings[walk.lighting_count].at, search);
}

// `to` may be the walk's own vertex.
GPU_CALL void scatter_at(const Scene &scene, const MediumWalk &walk, const Scattering &drawn,
                         MediumVertex &to)
{
    const MediumVertex &from = walk.at;
    const LitRay &ray = walk.ray;
    const Vec3 position = ray.origin + drawn.distance * ray.direction;
    const Point point =
        free_point(position, scene.media[drawn.medium].velocity + chirp_flow(scene.camera, position));
    to.values =
        from.values + segment_values({ray.direction, drawn.distance}, from.vertex.point, point, from.eta);
    to.throughput = from.throughput * drawn.weight;
    to.eta = from.eta, to.unconnected = from.unconnected;
    to.lit_share = 1.0f;
    to.ahead = walk.hit_normal,
    to.height = dot(walk.hit_normal, ray.direction) * (walk.left - drawn.distance);
    to.depth = from.depth + 1;
    to.medium = drawn.medium;
    to.vertex.point = point, to.vertex.ray = from.vertex.ray;
    to.vertex.bsdf.wo = -ray.direction;
}

// Where most of the emitter's light seems to come from.
DEVICE Vec3 apparent_position(const Scene &scene, const Emitter &emitter)
{
    if (!emitter.image_count || emitter.main_image == emitter.first_image) return emitter.position;
    return scene.caustics.images[emitter.main_image].position;
}

GPU_CALL bool face_emitter(const FilmPath &path, MediumWalk &walk)
{
    const Emitter &emitter = *walk.emitter;
    const ImageSource *image =
        emitter.image_count ? path.scene.caustics.images + emitter.main_image : nullptr;
    if (!face_point(path, apparent_position(path.scene, emitter),
                    walk.at.values.length + emitter.beam_length + (image ? image->lead : 0.0f),
                    optical_index(walk.at.eta), 0.0f, FAR, walk.ray))
        return false;
    if (image) walk.ray.gates.slack = image->slack;
    // Once light is blurred, one point serves a histogram better than two.
    if (walk.has_spread && path.job.windows.is_row) walk.ray.gates.windows = nullptr;
    return true;
}

DEVICE_CALL void light_ray(FilmPath &path, MediumWalk &walk)
{
    if (!face_emitter(path, walk)) return;
    for (uint by_gate = 0; by_gate <= (walk.ray.gates.windows != nullptr); ++by_gate) {
        const Vec2 u = walk.has_spread ? Vec2{path.random.next(), path.random.next()}
                                       : seeded_place(path.seed, MAX_CHAIN);
        if (!draw_on(path, by_gate, by_gate ? u.y : u.x, walk.ray)) continue;
        scatter_at(path.scene, walk, walk.ray.drawn, walk.ray_points[by_gate]);
        walk.lightings[walk.lighting_count++] = {walk.ray_points + by_gate, walk.emitter};
    }
}

// It takes the walk's ray for its own.
DEVICE_CALL void light_by_beam(FilmPath &path, MediumWalk &walk)
{
    LitRay &ray = walk.ray;
    const Emitter &beam = pick_beam(path, ray);
    if (!face_point(path, walk.at.vertex.point.position, walk.at.values.length + beam.beam_length, beam.index,
                    0.0f, FAR, ray))
        return;
    for (uint by_gate = 0; by_gate <= (ray.gates.windows != nullptr); ++by_gate) {
        if (!draw_on(path, by_gate, path.random.next(), ray)) continue;
        light_from_beam(path.scene, beam, ray.drawn, walk.beam_points[by_gate]);
        walk.lightings[walk.lighting_count++] = {&walk.at, walk.beam_points + by_gate};
    }
}
