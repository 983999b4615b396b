// Path tracing for the light that does not pulse: suns, the world and lamps.
//
// Suns and lamps shine straight through clear glass, which is right for a pane, and mirrors do not reflect
// them.
#pragma once
#include "lights/linking.h"
#include "sensor/film.h"

struct AmbientPath {
    const AmbientJob &job;
    PathSeed seed;
    Walk walk;
    float pdf; // of the last direction; 0 if no shadow ray could have taken it
    float radiance;
};

DEVICE uint sky_cell(const AmbientJob &job, Vec3 direction)
{
    const uint rows = job.sky_rows, columns = 2 * rows;
    const float across = 0.5f + signed_angle_of(direction.x, direction.y) * (0.5f / PI);
    return smaller(uint(saturate_unit(0.5f + 0.5f * direction.z) * rows), rows - 1) * columns +
           smaller(uint(saturate_unit(across) * columns), columns - 1);
}

DEVICE float sky_radiance(const AmbientJob &job, uint cell, uint kinds)
{
    if (!job.sky_views) return job.sky[cell].radiance;
    const bool is_singular = kinds & RAY_SINGULAR;
    const uint view = kinds & RAY_GLOSSY         ? is_singular ? SKY_SINGULAR_GLOSSY : SKY_GLOSSY
                      : kinds & RAY_TRANSMISSION ? is_singular ? SKY_SINGULAR_TRANSMISSION : SKY_TRANSMISSION
                      : kinds & RAY_DIFFUSE      ? SKY_DIFFUSE
                                                 : SKY_CAMERA;
    return job.sky_views[view * 2 * job.sky_rows * job.sky_rows + cell];
}

// Cycles sends no shadow rays to a sky of one colour, which shows where they meet other surfaces than bounces
// do.
DEVICE bool samples_sky(const AmbientJob &job)
{
    return job.sky && !(job.sky_rows == 1 && job.scene->ray_rules);
}

DEVICE float sky_pdf(const AmbientJob &job, uint cell)
{
    return job.sky[cell].radiance / (4.0f * PI * job.sky_mean);
}

DEVICE Vec3 sample_sky(const AmbientJob &job, float pick, Vec2 u)
{
    const uint rows = job.sky_rows, columns = 2 * rows;
    uint low = 0, high = rows * columns - 1;
    while (low < high) {
        const uint middle = (low + high) / 2;
        pick < job.sky[middle].cumulative ? high = middle : low = middle + 1;
    }
    const float z = 2.0f * (low / columns + u.x) / rows - 1.0f;
    const Vec2 ring = safe_sqrt(1.0f - z * z) * on_circle((low % columns + u.y) / columns - 0.5f);
    return {ring.x, ring.y, z};
}

// Both faces of a slab pass the same share, so each is taken from outside.
GPU_CALL float clear_share(const Scene &scene, const Hit &hit, Vec3 direction, const RayState &ray)
{
    const Vec3 normal = point_at<false>(scene, hit).normal;
    Bsdf bsdf;
    build_bsdf(scene, hit, normal, facing(direction, normal), bsdf, &ray);
    return smooth_split(bsdf).refracted;
}

// What arrives at the walk's vertex along a unit direction, from this far.
struct Arrival {
    Vec3 direction;
    float distance, irradiance;
    uint shadow_kinds;
};

DEVICE_CALL void add_arrival(AmbientPath &path, Arrival &arrival)
{
    const Scene &scene = *path.job.scene;
    const Vertex &vertex = path.walk.vertex;
    arrival.irradiance *= evaluate(vertex.bsdf, arrival.direction).value;
    if (!is_positive_finite(arrival.irradiance)) return;
    RayState shadow = shadow_ray_after(vertex.ray, arrival.shadow_kinds);
    shadow.origin = vertex.point.position;
    intersect_layers(
        scene, {lift(vertex.point, arrival.direction), arrival.direction, 0.0f, 0.9999f * arrival.distance},
        [&](const Hit &hit, uint) {
            if (is_hidden(scene, hit, shadow.kinds)) return false;
            const float clear = clear_share(scene, hit, arrival.direction, shadow);
            arrival.irradiance *= mix(1.0f, clear, opacity_at(scene, hit, &shadow));
            count_up(shadow.transparent_depth);
            return arrival.irradiance == 0.0f;
        });
    path.radiance += path.walk.throughput * arrival.irradiance;
}

GPU_CALL void arrival_from_lamp(const AmbientPath &path, Arrival &arrival)
{
    const Scene &scene = *path.job.scene;
    Emitter room;
    const uint index = pick_emitter(scene, seeded(path.seed, path.walk.depth, DIMENSION_EMITTER));
    const Emitter &lamp = as_point(scene.emitters[index], path.seed, path.walk.depth, room);
    const Segment line = segment_between(path.walk.vertex.point.position, lamp.position);
    const float lit = lit_share(scene, lamp, path.walk.vertex, line.direction);
    arrival = {line.direction, lamp.rules & RAY_SHADOW ? 0.0f : line.distance,
               lit * emission(scene, lamp, -line.direction, scene.camera.index).intensity /
                   (square(line.distance) * lamp.chance),
               shadow_kinds(lamp)};
}

// Under the balance heuristic with the BSDF's own rays, which alone find the sky through glass.
GPU_CALL void add_sky(AmbientPath &path)
{
    const Walk &walk = path.walk;
    const Vec3 direction = sample_sky(path.job, seeded(path.seed, walk.depth + 256, DIMENSION_EMITTER),
                                      seeded_place(path.seed, walk.depth));
    const BsdfValue scattered = evaluate(walk.vertex.bsdf, direction);
    if (!(scattered.value > 0.0f)) return;
    const uint cell = sky_cell(path.job, direction);
    const uint kind = path.job.sky_views ? ray_kind(walk.vertex.bsdf, direction, scattered.pdf,
                                                    seeded(path.seed, walk.depth + 256, DIMENSION_CUTOUT))
                                         : 0;
    const float radiance = sky_radiance(path.job, cell, kind);
    const float weighted =
        walk.throughput * scattered.value * radiance / (sky_pdf(path.job, cell) + scattered.pdf);
    RayState shadow = shadow_ray_after(walk.vertex.ray, RAY_SHADOW);
    if (weighted > 0.0f)
        path.radiance +=
            weighted *
            visibility(*path.job.scene, {lift(walk.vertex.point, direction), direction, 0.0f, FAR}, shadow);
}

DEVICE void light_ambient_vertex(AmbientPath &path)
{
    const AmbientJob &job = path.job;
    Arrival arrival;
    for (uint i = 0; i < job.sun_count; ++i) {
        const Sun &sun = job.suns[i];
        const Vec3 within = sample_cap(seeded_place(path.seed, path.walk.depth), sun.cos_radius);
        arrival = {frame_around(sun.direction).to_world(within), FAR, sun.irradiance, RAY_SHADOW};
        add_arrival(path, arrival);
    }
    if (job.scene->emitter_count) {
        arrival_from_lamp(path, arrival);
        add_arrival(path, arrival);
    }
    if (samples_sky(job)) add_sky(path);
}

DEVICE_CALL void leave_for_sky(AmbientPath &path)
{
    if (!path.job.sky) return;
    const uint cell = sky_cell(path.job, path.walk.arrival.direction);
    const float radiance = sky_radiance(path.job, cell, path.walk.vertex.ray.kinds);
    const float weight = path.pdf > 0.0f ? path.pdf / (path.pdf + sky_pdf(path.job, cell)) : 1.0f;
    path.radiance += path.walk.throughput * radiance * weight;
}

// False if the path ends, in the sky or by Russian roulette.
GPU_CALL bool extend_ambient_path(AmbientPath &path)
{
    Walk &walk = path.walk;
    Scatter scatter = draw_scatter(walk, path.seed);
    const float survival = walk.depth > 1 ? fminf(2.0f * walk.throughput * scatter.weight, 1.0f) : 1.0f;
    if (!(scatter.weight > 0.0f) || seeded(path.seed, walk.depth + 256, DIMENSION_LOBE) >= survival)
        return false;
    scatter.weight /= survival;
    path.pdf = samples_sky(path.job) ? scatter.pdf : 0.0f;
    const Scene &scene = *path.job.scene;
    if (advance<PathLength>(scene, path.seed, scatter, FAR, walk, kind_of(scene, path.seed, walk, scatter)))
        return true;
    leave_for_sky(path);
    return false;
}

GPU_CALL bool start_ambient_path(AmbientPath &path, uint pixel)
{
    const Scene &scene = *path.job.scene;
    path.pdf = 0.0f;
    const bool is_seen = start_walk<PathLength>(scene, pixel, path.seed, path.walk);
    path.walk.fork = NONE;
    if (!is_seen && camera_ray(scene.camera, pixel, seeded_direction(path.seed, 0)).ray.end >= 0.0f)
        leave_for_sky(path);
    return is_seen;
}

DEVICE void sample_ambient(const AmbientJob &job, uint item)
{
    const FilmSite site = {item % job.film.pixels, item / job.film.pixels};
    AmbientPath path = {job, {combine(job.key, site.pixel), site.copy}};
    for (; path.seed.index < job.paths; path.seed.index += job.film.copies)
        for (bool goes_on = start_ambient_path(path, site.pixel);
             goes_on && path.walk.depth <= job.max_bounces; goes_on = extend_ambient_path(path))
            if (path.walk.vertex.bsdf.spreads) light_ambient_vertex(path);
    deposit_steady(job.film, site, path.radiance);
}
