// A source's own image: a lamp or a laser's spot seen by way of mirrors and glass, and its beam seen in a
// medium.
//
// No camera ray can hit a point. So each pixel follows a ray through every branch of its mirrors and glass,
// and where that passes near an emitter, aims it there. The root counts if it lies in the same pixel. It is
// weighed by the number of fresh rays that it takes to find it again, which is 1 wherever the pixel sees one
// smooth face.
#pragma once
#include "integrator/film_path.h"

// Roots often lie exactly on a pixel's edge, where rounding would give them to both pixels or to neither.
constexpr float EDGE_SHIFT_PX = 1.0f / 64;

struct GlintSearch {
    Chain chain;  // the pixel's own ray, so far
    float weight; // 1 / the chance of having come here
    Vec2 q, root;
    Vec2 pixel_size; // in the fan's coordinates, at most
    float pixel_area;
    PathValues values;
    float radiance;
    Shot shot;
    Emitter beam_points[2];
    uint beam_point_count, target; // that counts them, and then the emitters
};

// A pinhole's fan has the image's coordinates. Behind another lens, each ray has a fan around itself.
DEVICE_CALL Vec2 fan_coordinates(const FilmPath &path, const Fan &fan, Vec2 within)
{
    const Camera &camera = path.scene.camera;
    if (!camera.lens.kind) return image_position(camera, path.site.pixel, within);
    const Ray ray = camera_ray(camera, path.site.pixel, within).ray;
    if (ray.end < 0.0f) return {};
    return (1.0f / fmaxf(dot(ray.direction, fan.forward), 1e-3f)) *
           Vec2{dot(ray.direction, fan.across[0]), dot(ray.direction, fan.across[1])};
}

// The pixel's area in the fan's coordinates at `q`, or 0 if that lies in another pixel.
DEVICE_CALL float pixel_area_at(const FilmPath &path, const Fan &fan, Vec2 q)
{
    const Camera &camera = path.scene.camera;
    Imaged image = {q, 1.0f};
    if (camera.lens.kind) {
        image =
            lens_image(camera.lens, view_frame(camera).to_local(normalize(fan.through(q))), camera.corner.x);
        image.density *= solid_angle_at(q);
    }
    const Vec2 offset =
        image.position - image_position(camera, path.site.pixel, {-EDGE_SHIFT_PX, -EDGE_SHIFT_PX});
    const bool is_inside = image.density > 0.0f && offset.x >= 0.0f && offset.x < camera.pixel_size.x &&
                           offset.y <= 0.0f && offset.y > -camera.pixel_size.y;
    return is_inside ? camera.pixel_size.x * camera.pixel_size.y / image.density : 0.0f;
}

// The pyramid around a ray that holds all of its pixel, wherever in the pixel the ray is.
struct Pyramid {
    Vec3 origin;
    Frame frame;
    float width, growth;

    // Each side keeps the points of a line at which a + b t is not negative.
    template <class Visit>
    METHOD void for_each_side(Vec3 start, Vec3 direction, Visit visit) const
    {
        const Vec3 a = frame.to_local(start - origin), b = frame.to_local(direction);
        visit(a.z, b.z);
        for (int sign = -1; sign <= 1; sign += 2) {
            visit(width + growth * a.z + sign * a.x, growth * b.z + sign * b.x);
            visit(width + growth * a.z + sign * a.y, growth * b.z + sign * b.y);
        }
    }
};

DEVICE Pyramid pyramid_around(Vec2 pixel_size, const RayDifferential &ray)
{
    const auto across = [&](const Vec3(&change)[2]) {
        return 1.05f * (pixel_size.x * length(change[0]) + pixel_size.y * length(change[1]));
    };
    return {ray.origin, frame_around(ray.direction), across(ray.d_origin), across(ray.d_direction)};
}

// The part of a line, as far as `end`, that lies in the pyramid.
DEVICE_CALL Vec2 part_near(Vec2 pixel_size, const RayDifferential &ray, Vec3 start, Vec3 direction, float end)
{
    Vec2 part = {0.0f, end};
    pyramid_around(pixel_size, ray).for_each_side(start, direction, [&](float a, float b) {
        if (b > 0.0f) part.x = fmaxf(part.x, -a / b);
        if (b < 0.0f) part.y = fminf(part.y, -a / b);
        if (b == 0.0f && a < 0.0f) part.y = -1.0f;
    });
    return part;
}

DEVICE bool passes_near(Vec2 pixel_size, const RayDifferential &ray, Vec3 point)
{
    return part_near(pixel_size, ray, point, {}, 1.0f).y > 0.0f;
}

// As `pixel_area_at`, for the root that the ray at `q` leads to. The shot then holds it.
DEVICE float find_glint(const FilmPath &path, Vec2 q, Shot &shot)
{
    shot.aim.start(q);
    return solve_chain(path.scene, shot) ? pixel_area_at(path, shot.aim.fan, shot.aim.q + shot.aim.miss.step)
                                         : 0.0f;
}

DEVICE uint trials_to_find_glint(FilmPath &path, GlintSearch &search)
{
    constexpr uint MOST_TRIALS = 256;
    Shot &shot = search.shot;
    search.root = shot.aim.q + shot.aim.miss.step;
    for (shot.trials = 1; shot.trials < MOST_TRIALS; ++shot.trials) {
        shot.aim.q = fan_coordinates(path, shot.aim.fan, {path.random.next(), path.random.next()});
        if (shoot(path.scene, shot) && passes_near(search.pixel_size, shot.chain.ray, shot.aim.target) &&
            find_glint(path, shot.aim.q, shot) > 0.0f &&
            length(shot.aim.q + shot.aim.miss.step - search.root) < 0.1f * search.pixel_size.x + 2e-5f)
            return shot.trials;
    }
    give_up_trials(path.scene);
    return shot.trials;
}

// The mean radiance of the pixel is the intensity over the pixel's cross-section at the emitter.
DEVICE void view_point(FilmPath &path, const Emitter &emitter, GlintSearch &search)
{
    const Scene &scene = path.scene;
    Shot &shot = search.shot;
    shot.branches = search.chain.branches;
    shot.aim.target = emitter.position;
    search.pixel_area = find_glint(path, search.q, shot);
    if (search.pixel_area == 0.0f) return;
    search.values = values_to(shot, emitter_point(emitter)) + beam_values(emitter);
    if (!path.records(search.values)) return;
    float &radiance = search.radiance;
    radiance = search.weight * emission(scene, emitter, -shot.chain.ray.direction, shot.chain.eta).intensity /
               (shot.aim.miss.area * search.pixel_area);
    if (radiance > 0.0f) radiance *= passed_to(scene, shot, emitter_point(emitter));
    if (radiance > 0.0f && shot.branches.count) radiance *= trials_to_find_glint(path, search);
    add_light(path, search.values, shot.branches.count + (emitter.kind == EMITTER_BEAM), radiance);
}

// The radiance of a light with an area along a ray, and the distance to it.
GPU_CALL float meet_area(const Emitter &emitter, const RayDifferential &ray, float &distance)
{
    const Vec3 line = emitter.position - ray.origin;
    const float intensity = emitter.strength * lamp_profile(emitter, -ray.direction);
    if (emitter.kind != EMITTER_PANEL) {
        const Vec3 beside = cross(line, ray.direction);
        distance = dot(line, ray.direction) - sqrtf(square(emitter.radius) - dot(beside, beside));
        return intensity / (PI * square(emitter.radius));
    }
    const Vec3 area = cross(emitter.across[0], emitter.across[1]);
    distance = dot(line, area) / dot(ray.direction, area);
    const Vec3 offset = distance * ray.direction - line;
    const Vec2 place = (1.0f / dot(area, area)) * Vec2{dot(cross(offset, emitter.across[1]), area),
                                                       dot(cross(emitter.across[0], offset), area)};
    if (emitter.is_round ? dot(place, place) > 1.0f : fmaxf(fabsf(place.x), fabsf(place.y)) > 1.0f)
        return 0.0f;
    return intensity / ((emitter.is_round ? PI : 4.0f) * fabsf(dot(ray.direction, area)));
}

DEVICE_CALL void view_area(FilmPath &path, const Emitter &emitter, const GlintSearch &search)
{
    const Chain &chain = search.chain;
    float distance;
    const float radiance =
        meet_area(emitter, chain.ray, distance) * index_gain(path.scene, emitter, chain.eta);
    if (!(radiance > 0.0f && distance > 0.0f)) return;
    const Vec3 position = chain.ray.origin + distance * chain.ray.direction;
    const Point point =
        free_point(position, emitter.velocity + emitter.chirp * (emitter.position - position));
    const float passed = search.weight * chain.passed * chain.dimming *
                         transmittance(path.scene, ray_between(chain.point, point),
                                       chain_ray(path.scene, search.shot.end, chain));
    add_light(path,
              chain.values + segment_values({chain.ray.direction, distance}, chain.point, point, chain.eta),
              larger(chain.branches.count, 1), passed * radiance);
}

DEVICE_CALL void draw_beam_points(FilmPath &path, GlintSearch &search)
{
    const Chain &chain = search.chain;
    LitRay ray;
    const Emitter &beam = pick_beam(path, ray);
    const Vec2 part = part_near(search.pixel_size, chain.ray, beam.position, beam.axis, beam.extent);
    if (!face_point(path, chain.ray.origin, beam.beam_length + chain.values.length, beam.index, part.x,
                    part.y, ray))
        return;
    for (uint by_gate = 0; by_gate <= (ray.gates.windows != nullptr); ++by_gate) {
        if (!draw_on(path, by_gate, seeded_lobe(path.seed, 1 + by_gate), ray)) continue;
        light_from_beam(path.scene, beam, ray.drawn, search.beam_points[search.beam_point_count++]);
    }
}

// The next emitter that the pixel's ray may show, or null.
DEVICE_CALL const Emitter *next_target(const Scene &scene, GlintSearch &search)
{
    if (search.target < search.beam_point_count) return search.beam_points + search.target++;
    const uint kind = chain_kind(search.shot.end, search.chain);
    while (search.target - search.beam_point_count < scene.emitter_count) {
        const Emitter &emitter = scene.emitters[search.target++ - search.beam_point_count];
        if (kind == RAY_CAMERA ? !emitter.is_seen : emitter.rules & kind) continue;
        if (emitter.is_headlight && search.chain.is_off_glass) continue;
        if (emitter.radius > 0.0f || passes_near(search.pixel_size, search.chain.ray, emitter.position))
            return &emitter;
    }
    return nullptr;
}

DEVICE void view_emitters(FilmPath &path, GlintSearch &search)
{
    search.beam_point_count = search.target = 0;
    if (path.scene.beam_count && search.chain.branches.count < path.job.max_bounces)
        draw_beam_points(path, search);
    while (const Emitter *emitter = next_target(path.scene, search))
        emitter->radius > 0.0f ? view_area(path, *emitter, search) : view_point(path, *emitter, search);
}

// A branch that waits for its turn.
struct Fork {
    Chain chain;
    float weight;
};

// Russian roulette thins out branches with less of the light than this.
DEVICE_CALL bool take_branch(FilmPath &path, const GlintSearch &search, bool refracts, Fork &fork)
{
    constexpr float WEAK = 5e-4f;
    fork = {search.shot.chain, search.weight};
    if (!cross_interface(path.scene, search.shot.face, refracts, fork.chain)) return false;
    const float survival = fminf(fork.weight * fork.chain.passed * fork.chain.dimming / WEAK, 1.0f);
    fork.weight /= survival;
    return path.random.next() < survival;
}

// False where the lens shows nothing.
DEVICE_CALL bool open_fan_behind_lens(const FilmPath &path, GlintSearch &search)
{
    const Ray ray = camera_ray(path.scene.camera, path.site.pixel, seeded_direction(path.seed, 0)).ray;
    search.shot.aim.fan = fan_around(ray.origin, ray.direction);
    search.q = search.pixel_size = {};
    ROLLED
    for (uint i = 0; i < 9; ++i) {
        const float reach =
            2.0f * length(fan_coordinates(path, search.shot.aim.fan, {0.5f * (i % 3), 0.5f * (i / 3)}));
        search.pixel_size.x = search.pixel_size.y = fmaxf(search.pixel_size.x, reach);
    }
    return ray.end >= 0.0f;
}

GPU_CALL bool start_glint_search(FilmPath &path, GlintSearch &search, Fork &first)
{
    const Camera &camera = path.scene.camera;
    Shot &shot = search.shot;
    shot.end = {camera.velocity, {}, 0.0f, camera.index, camera.clip_start, NONE, path.random.bits(), true};
    shot.aim.fan = {camera.position, camera.forward, {camera.right, camera.up}, camera.orthographic != 0};
    search.q = image_position(camera, path.site.pixel, seeded_direction(path.seed, 0));
    search.pixel_size = camera.pixel_size;
    if (camera.lens.kind && !open_fan_behind_lens(path, search)) return false;
    start_chain(path.scene, shot.end, shot.aim.fan, search.q, first.chain);
    first.weight = 1.0f;
    return true;
}

DEVICE void trace_glints(FilmPath &path)
{
    GlintSearch search;
    Fork forks[MAX_CHAIN + 1];
    if (!start_glint_search(path, search, forks[0])) return;
    const uint most = path.scene.caustics.caster_count ? smaller(path.job.max_bounces, MAX_CHAIN) : 0;
    for (uint waiting = 1; waiting;) {
        search.chain = forks[--waiting].chain;
        search.weight = forks[waiting].weight;
        view_emitters(path, search);
        search.shot.chain = search.chain;
        if (search.chain.branches.count == most || !reach_interface(path.scene, search.shot)) continue;
        waiting += take_branch(path, search, false, forks[waiting]);
        waiting += take_branch(path, search, true, forks[waiting]);
    }
}

DEVICE void sample_glints(const FilmJob &job, uint item)
{
    for_each_path(job, item, [](FilmPath &path) { trace_glints(path); });
}
