// A pixel on an edge sees several surfaces, and no neighbour can tell how much of each. So it gets many more
// rays. Each takes direct light as a camera path does, and the rest from the neighbour that is most like
// what it hits. The pixel stays a mixture, as a flying pixel is.
#pragma once
#include "denoiser/filter.h"
#include "integrator/guide.h"
#include "integrator/next_chain.h"

// A step counts from this share of its distance, and from this sine of its angle to the surface.
constexpr float LEAST_STEP = 0.004f, LEAST_STEEPNESS = 0.3f;
constexpr int DONOR_RADIUS = 2, DONOR_SIDE = 2 * DONOR_RADIUS + 1, DONORS = DONOR_SIDE * DONOR_SIDE;

// As a share of the distance, up to 1; or 0 if both are on one surface.
DEVICE float step_between(const Camera &camera, const Guide &a, const Guide &b)
{
    if (a.albedo == 0.0f || b.albedo == 0.0f) return a.albedo != b.albedo;
    const Vec3 line = b.position - a.position, view = a.position - camera.position;
    const float height = fmaxf(square(dot(a.normal, line)), square(dot(b.normal, line)));
    if (height <= square(LEAST_STEEPNESS) * dot(line, line) || height <= square(LEAST_STEP) * dot(view, view))
        return 0.0f;
    return fminf(sqrtf(dot(line, line) / dot(view, view)), 1.0f);
}

// Follows a path through mirrors and glass. The albedo is 0 if it ends before any surface spreads it.
template <class Constraint>
GPU_CALL void walk_to_guide(const Scene &scene, PathSeed seed, uint max_bounces, CameraPath &path,
                            Guide &guide)
{
    Walk &walk = path.walk;
    guide = {};
    path.view = walk.arrival.direction;
    path.refractions = 0;
    while (!walk.vertex.bsdf.spreads) {
        if (walk.depth >= max_bounces) return;
        path.scatter = draw_scatter(walk, seed);
        path.refractions |= uint(is_refraction(walk.vertex.bsdf, path.scatter.wi)) << (walk.depth - 1) % 32;
        if (!advance<Constraint>(scene, seed, path.scatter, FAR, walk,
                                 kind_of(scene, seed, walk, path.scatter)))
            return;
    }
    guide = guide_at(scene, walk);
}

// The largest step between what the pixel's paths saw and its corners, or 0. A straight edge parts those.
DEVICE void find_step(const StepJob &job, uint pixel)
{
    const Scene &scene = *job.scene;
    const Camera &camera = scene.camera;
    const uint x = pixel % camera.width, y = pixel / camera.width;
    bool is_near_step = false;
    for (int down = -1; down <= 1; ++down)
        for (int across = -1; across <= 1; ++across) {
            const uint other = pixel_at(camera.width, camera.height, x + across, y + down);
            is_near_step |=
                other != NONE && step_between(camera, job.guides[pixel], job.guides[other]) > 0.0f;
        }
    job.steps[pixel] = 0.0f;
    ROLLED for (uint corner = 0; is_near_step && corner < 4; ++corner)
    {
        const PathSeed seed = {scramble(pixel), corner};
        CameraPath path;
        Guide guide = {};
        if (start_walk_at<PathLength>(scene, pixel, {float(corner & 1), float(corner >> 1)}, seed, path.walk))
            walk_to_guide<PathLength>(scene, seed, job.max_bounces, path, guide);
        job.steps[pixel] = fmaxf(job.steps[pixel], step_between(camera, job.guides[pixel], guide));
    }
}

// What an edge's rays have asked of each neighbour: sums of the albedo, and of that times `earliest`.
struct Loans {
    Vec2 of[DONORS];
};

DEVICE uint donor_pixel(const Layer &layer, uint pixel, int donor)
{
    return pixel_at(layer.width, layer.height, pixel % layer.width + donor % DONOR_SIDE - DONOR_RADIUS,
                    pixel / layer.width + donor / DONOR_SIDE - DONOR_RADIUS);
}

// Where no neighbour is on the same surface, as beside a wire, the nearest in space serves.
GPU_CALL void borrow(const Layer &layer, uint pixel, const Guide &guide, Loans &loans)
{
    const uint x = pixel % layer.width, y = pixel / layer.width;
    int best = DONORS / 2, donor = 0;
    float most = 0.0f;
    for (int down = -DONOR_RADIUS; down <= DONOR_RADIUS; ++down)
        for (int across = -DONOR_RADIUS; across <= DONOR_RADIUS; ++across, ++donor) {
            const uint other = pixel_at(layer.width, layer.height, x + across, y + down);
            if (other == NONE || layer.guides[other].albedo == 0.0f) continue;
            const Vec3 line = layer.guides[other].position - guide.position;
            const float nearness = quick_divide(trust(layer, other), dot(line, line) + 1e-20f);
            if (nearness <= most) continue;
            const float merit = nearness * fmaxf(likeness(guide, layer.guides[other]), 1e-3f);
            if (merit > most) most = merit, best = donor;
        }
    loans.of[best] = loans.of[best] + guide.albedo * Vec2{1.0f, guide.earliest};
}

GPU_CALL void add_borrowed(const EdgeJob &job, uint item, const Loans &loans)
{
    const Layer &layer = job.layer;
    const Film &film = job.sample.film;
    ROLLED for (int donor = 0; donor < DONORS; ++donor)
    {
        const Vec2 loan = loans.of[donor];
        if (loan.x == 0.0f) continue;
        const uint other = donor_pixel(layer, job.edges[item].pixel, donor);
        const float *row = line_of(layer.result, layer.windows, other), earliest = loan.y / loan.x;
        for (uint i = 0; i < layer.windows; ++i)
            if (!ends_before(layer, i, earliest))
                line_of(film.windows, film.pixels, i)[item] += loan.x * row[i];
    }
}

// The same as the path tracer gives to the film's `part`.
template <class Constraint>
DEVICE void add_direct_light(Collector &collector, CameraPath &path)
{
    path.has_spread = path.has_picked = false;
    path.finder = {};
    path.approach = {{0.0f, 0.0f, 0.0f}, 0.0f, path.walk.value, path.walk.eta};
    path.emitters_left = sure_emitters(collector.scene, path);
    while (next_emitter(collector, path)) {
        if (path.walk.depth >= collector.job.min_bounces) connect_to_emitter<Constraint>(collector, path);
        if (is_seen_through(collector, path) && collector.scene.caustics.caster_count &&
            path.walk.depth < collector.job.max_bounces)
            connect_through_chains(collector, path, Constraint::is_velocity);
    }
}

// The film gets the sum over the edge's rays.
template <class Constraint>
DEVICE void sample_edge(const EdgeJob &job, uint item)
{
    const SampleJob &sample = job.sample;
    const Scene &scene = *sample.scene;
    Collector collector = {sample, scene, item};
    CameraPath path;
    Guide guide;
    Loans loans = {};
    PathSeed &seed = collector.seed;
    for (seed = {combine(sample.key, job.edges[item].pixel), 0}; seed.index < job.edges[item].rays;
         ++seed.index) {
        collector.random = {combine(scramble(seed.key), seed.index), 0};
        // A golden lattice, which gives each ray a column of its own.
        const Vec2 within = {(seed.index + to_unit(seed.key)) / job.edges[item].rays,
                             to_unit(scramble(seed.key) + 0x9e3779b9u * seed.index)};
        if (!start_walk_at<Constraint>(scene, job.edges[item].pixel, within, seed, path.walk)) continue;
        walk_to_guide<Constraint>(scene, seed, sample.max_bounces, path, guide);
        if (guide.albedo == 0.0f) continue;
        add_direct_light<Constraint>(collector, path);
        borrow(job.layer, job.edges[item].pixel, guide, loans);
    }
    collector.empty_batches();
    add_borrowed(job, item, loans);
}
