// One step of a random walk. The path tracer and every replay take their steps here.
#pragma once
#include "materials/closures.h"
#include "materials/visibility.h"
#include "sensor/camera.h"
#include "sensor/constraint.h"

struct Vertex {
    Hit hit;
    Point point;
    Bsdf bsdf;
    RayState ray; // that has led here from the camera, until it is turned to leave
};

// Places a vertex at the hit, as seen from `from`, and returns the line that leads to it.
template <class Constraint>
DEVICE Segment arrive(const Scene &scene, const Hit &hit, Vec3 from, Vertex &vertex)
{
    vertex.hit = hit;
    vertex.point = point_at<Constraint::is_velocity>(scene, hit);
    const Segment line = segment_between(from, vertex.point.position);
    build_bsdf(scene, hit, vertex.point.normal, -line.direction, vertex.bsdf);
    return line;
}

// The same at the end of a ray. That starts a margin off its surface, so across a thin pane the line between
// the two points would turn the path.
template <class Constraint>
DEVICE Segment arrive_along(const Scene &scene, const Hit &hit, Vec3 from, Vec3 direction, Vertex &vertex)
{
    vertex.hit = hit;
    vertex.point = point_at<Constraint::is_velocity>(scene, hit);
    const float distance = length(vertex.point.position - from);
    build_bsdf(scene, hit, vertex.point.normal, -direction, vertex.bsdf, &vertex.ray);
    return {direction, distance};
}

constexpr uint MAX_FORKS = 3, JUST_FORKED = 4, FORK_SHIFT = 30;

struct Walk {
    Vertex vertex;
    Segment arrival;
    uint depth; // surface vertices so far
    float throughput, value, eta;
    uint fork; // see `draw_scatter`; NONE once the walk has left the clear glass
};

// `start` may be the walk's own point.
template <class Constraint>
GPU_CALL bool land(const Scene &scene, const Hit &hit, const Point &start, Walk &walk)
{
    const Point from = start;
    walk.arrival = arrive_along<Constraint>(scene, hit, from.position, walk.arrival.direction, walk.vertex);
    walk.value += segment_value<Constraint>(walk.arrival, from, walk.vertex.point, walk.eta);
    ++walk.depth;
    if (scene.medium_count) walk.throughput *= attenuation(scene, ray_between(from, walk.vertex.point));
    return walk.arrival.distance > 0.0f;
}

template <class Constraint>
DEVICE bool follow_ray(const Scene &scene, PathSeed seed, const Point &from, const Ray &ray, Walk &walk)
{
    const uint key = scene.has_cutouts ? seeded_bits(seed, walk.depth, DIMENSION_CUTOUT) : 0;
    walk.arrival.direction = ray.direction;
    const Hit hit = intersect_visible(scene, ray, key, walk.vertex.ray);
    return is_hit(hit) && land<Constraint>(scene, hit, from, walk);
}

template <class Constraint>
DEVICE bool start_walk_at(const Scene &scene, uint pixel, Vec2 within, PathSeed seed, Walk &walk)
{
    walk.depth = 0;
    walk.throughput = 1.0f;
    walk.eta = scene.camera.index;
    walk.value = Constraint::of_delay(pixel_delay(scene.camera, pixel));
    walk.fork = seed.index >> FORK_SHIFT;
    const CameraRay view = camera_ray(scene.camera, pixel, within);
    walk.vertex.ray = first_ray(RAY_CAMERA);
    return follow_ray<Constraint>(scene, seed, view.start, view.ray, walk);
}

template <class Constraint>
DEVICE bool start_walk(const Scene &scene, uint pixel, PathSeed seed, Walk &walk)
{
    return start_walk_at<Constraint>(scene, pixel, seeded_direction(seed, 0), seed, walk);
}

// The share that clear glass reflects, or 0 if the walk has left that.
DEVICE float fork_reflectance(const Walk &walk)
{
    const Bsdf &bsdf = walk.vertex.bsdf;
    if (bsdf.spreads || walk.fork == NONE || (walk.depth > MAX_FORKS && walk.fork != JUST_FORKED) ||
        bsdf.lobe_count != 1 || !transmits(bsdf.lobes[0]))
        return 0.0f;
    const float reflected = lobe_fresnel(bsdf.lobes[0], dot(bsdf.wo, bsdf.reflecting));
    return reflected < 0.5f ? reflected : 0.0f;
}

// A reflection is traced as often as it happens. A second one, which makes a pane's inner echo, is traced
// more often.
DEVICE_CALL Scatter scatter_at_fork(Walk &walk, float reflected, float pick)
{
    constexpr float ECHO_CHANCE = 0.5f;
    const Bsdf &bsdf = walk.vertex.bsdf;
    const bool is_second = walk.fork == JUST_FORKED,
               refracts = is_second ? pick >= ECHO_CHANCE : walk.fork != walk.depth;
    Scatter scatter = deflect(bsdf, bsdf.lobes[0], bsdf.reflecting, refracts);
    if (refracts) scatter.weight *= 1.0f - reflected;
    if (is_second) scatter.weight *= refracts ? 1.0f / (1.0f - ECHO_CHANCE) : reflected / ECHO_CHANCE;
    walk.fork = is_second ? NONE : refracts ? walk.fork : JUST_FORKED;
    return scatter;
}

// A choice between reflection and refraction would make direct light behind a pane noisy. So at the first
// faces of clear glass a path always goes through, and now and then another path with the same seed is
// reflected. The top bits of that one's index say at which face.
GPU_CALL Scatter draw_scatter(Walk &walk, PathSeed seed)
{
    const Bsdf &bsdf = walk.vertex.bsdf;
    if (const float reflected = fork_reflectance(walk))
        return scatter_at_fork(walk, reflected, seeded(seed, walk.depth, DIMENSION_DIRECTION));
    if (walk.fork - 1 < MAX_FORKS) return {};
    walk.fork = NONE;
    return sample(bsdf, seeded_direction(seed, walk.depth),
                  bsdf.lobe_count ? seeded_lobe(seed, walk.depth) : 0.0f);
}

// Of the light that a rough surface reflects from wi.
DEVICE float diffuse_share(const Bsdf &bsdf, Vec3 wi)
{
    float diffuse = bsdf.diffuse * fmaxf(dot(bsdf.shading, wi), 0.0f) * (1.0f / PI);
    if (bsdf.lobe_count && !bsdf.is_lambertian)
        diffuse += beyond_lambert(bsdf.matte, bsdf.diffuse, bsdf.geometric, bsdf.shading, bsdf.wo, wi);
    return diffuse / fmaxf(evaluate(bsdf, wi).value, 1e-30f);
}

// That the diffuse lobe has drawn wi, which all lobes together draw with the density `pdf`.
DEVICE float diffuse_draw_chance(const Bsdf &bsdf, Vec3 wi, float pdf)
{
    return bsdf.diffuse_chance * fmaxf(dot(bsdf.shading, wi), 0.0f) / (PI * pdf);
}

// As in Cycles, a ray carries the light of all lobes, and is of the kind of the one that has drawn it.
DEVICE_CALL uint ray_kind(const Bsdf &bsdf, Vec3 wi, float pdf, float u)
{
    if (is_refraction(bsdf, wi)) return RAY_TRANSMISSION | (pdf > 0.0f ? 0 : RAY_SINGULAR);
    if (!(pdf > 0.0f)) return RAY_GLOSSY | RAY_SINGULAR;
    return u < diffuse_draw_chance(bsdf, wi, pdf) ? RAY_DIFFUSE : RAY_GLOSSY;
}

// For a walk that obeys the rules for rays. None that is replayed has to, as such scenes reuse no paths.
DEVICE uint kind_of(const Scene &scene, PathSeed seed, const Walk &walk, const Scatter &scatter)
{
    if (!scene.ray_rules) return 0;
    return ray_kind(walk.vertex.bsdf, scatter.wi, scatter.pdf,
                    to_unit(scramble(seeded_bits(seed, walk.depth, DIMENSION_CUTOUT))));
}

template <class Constraint>
DEVICE bool advance(const Scene &scene, PathSeed seed, const Scatter &scatter, float reach, Walk &walk,
                    uint kind = 0)
{
    if (!(scatter.weight > 0.0f)) return false;
    walk.throughput *= scatter.weight;
    walk.eta *= scatter.eta;
    const Ray ray = {lift(walk.vertex.point, scatter.wi), scatter.wi, 0.0f, reach};
    turn_ray(walk.vertex.ray, kind);
    return follow_ray<Constraint>(scene, seed, walk.vertex.point, ray, walk);
}

// Whether a path that leaves the vertex by this scatter can have it as a, x or y.
DEVICE bool is_connectable(const Vertex &vertex, const Scatter &scatter)
{
    return vertex.bsdf.connectable && scatter.pdf > 0.0f;
}
