// One pulse of a lidar: the light that comes back the way that it went.
//
// The receiver looks along the beam. So each sub-ray is a specular chain, through every branch of its mirrors
// and glass, and whatever it meets on the way scatters some light back down that chain. Such a path is known
// in closed form. The light that takes another way back is lidar/confocal.h's.
#pragma once
#include "lidar/backscatter.h"
#include "lidar/detection.h"

// A branch that waits for its turn.
struct BeamBranch {
    Chain chain;
    uint reflections;
    uint instance;  // of the face that it has left, counted from 1
    float returned; // the share that partly transparent surfaces let back
};

struct BeamWalk {
    static constexpr uint CAPACITY = 8;
    SubRay sub_ray;
    bool is_axis;
    Vec2 q; // in the fan
    ChainEnd end;
    BeamBranch at;
    Interface face;
    EchoTruth met; // at the face
    float distance;
    EchoTruth first_on_axis;
    uint waiting;
    BeamBranch branches[CAPACITY];
};

// Light that only passes glass has come directly.
DEVICE uint path_after(uint reflections) { return reflections ? ECHO_MULTIPATH : ECHO_DIRECT; }

// `turn` is a cosine and a sine, by which the pattern is turned for this pulse.
GPU_CALL void start_sub_ray(Signal &signal, uint index, Vec2 turn, BeamWalk &walk)
{
    const SweepJob &job = signal.job;
    walk.sub_ray = job.sub_rays[index];
    walk.is_axis = index == 0;
    const Vec2 offset = turn.x * walk.sub_ray.offset + turn.y * quarter_turn(walk.sub_ray.offset);
    walk.q = {job.divergence.x * offset.x, job.divergence.y * offset.y};
    const uint cutout_key = signal.random.bits();
    walk.end = {signal.firing.velocity, {}, 0.0f, job.scene->camera.index, 0.0f, NONE, cutout_key, true};
    start_chain(*job.scene, walk.end, signal.firing.fan, walk.q, walk.branches[0].chain);
    walk.branches[0].reflections = walk.branches[0].instance = 0;
    walk.branches[0].returned = 1.0f;
    walk.waiting = 1;
}

// Light passes a partly transparent surface by chance. The axis stops where a camera's ground truth does.
GPU_CALL void cast_branch(const Scene &scene, BeamWalk &walk)
{
    walk.at = walk.branches[--walk.waiting];
    const Chain &chain = walk.at.chain;
    const Ray ray = {lift(chain.point, chain.ray.direction), chain.ray.direction, 0.0f, FAR};
    const uint key = walk.is_axis ? NONE : combine(walk.end.cutout_key, chain.branches.count);
    Hit &hit = walk.face.vertex.hit;
    walk.face.vertex.ray = chain_ray(scene, walk.end, chain);
    hit = intersect_visible(scene, ray, key, walk.face.vertex.ray);
    walk.distance = HORIZON;
    if (scene.medium_count && is_hit(hit))
        walk.distance = length(at(world_triangle(scene, hit), hit) - chain.point.position);
}

// A mirror's or a pane's image of the source. It is where the beam's ray would pass through the receiver,
// which the ray's differentials give exactly for flat faces, and to first order for curved ones.
GPU_CALL void add_glint(Signal &signal, BeamWalk &walk)
{
    constexpr float FARTHEST_SQUARED = 40.0f; // in the beam's deviations
    const SweepJob &job = signal.job;
    const Chain &chain = walk.at.chain;
    const Fan &fan = signal.firing.fan;
    const float widest = fmaxf(job.divergence.x, job.divergence.y);
    const Vec3 view = normalize(chain.point.position - fan.origin);
    if (dot(chain.ray.direction, view) > -0.7f || length(view - fan.forward) > 8.0f * widest + 1e-4f) return;
    const Miss miss = miss_of(chain.ray, fan.origin);
    const Vec2 root = walk.q + miss.step;
    const float squared = square(root.x / job.divergence.x) + square(root.y / job.divergence.y);
    if (!(squared < FARTHEST_SQUARED && miss.reach > 0.0f)) return;
    const Point receiver = free_point(fan.origin, signal.firing.velocity);
    const PathValues values = chain.values + segment_values(segment_between(chain.point.position, fan.origin),
                                                            chain.point, receiver, chain.eta);
    if (values.length < job.scene->blind_length) return;
    const float intensity = expf(-0.5f * squared) / (2.0f * PI * job.divergence.x * job.divergence.y);
    const float passed = transmittance(*job.scene, ray_between(chain.point, receiver), RAY_CAMERA);
    const Point &last = chain.point;
    add_return(signal, walk.sub_ray.share * intensity * chain.passed * chain.dimming * passed / miss.area,
               0.0f,
               {0.5f * values.length, 0.5f * values.velocity, facing(last.normal, chain.ray.direction),
                walk.at.instance, path_after(walk.at.reflections - 1)});
}

// The scene holds an instant near the pulse's, so the surface is moved on by its velocity. The range is then
// that of its plane, which is also more precise than a point of a vast triangle. A ray that grazes the plane
// is not followed far along it.
GPU_CALL void meet_surface(Signal &signal, BeamWalk &walk)
{
    constexpr float MOST_SLIDE = 8.0f, MOST_ROUNDING = 0.01f;
    const Scene &scene = *signal.job.scene;
    Chain &chain = walk.at.chain;
    Vertex &vertex = walk.face.vertex;
    move_to(scene, vertex, chain);
    if (scene.medium_count) chain.dimming *= attenuation(scene, ray_between(chain.point, vertex.point));
    if (scene.has_cutouts) {
        RayState ray = chain_ray(scene, walk.end, chain);
        walk.at.returned *= visibility(scene, ray_between(chain.point, vertex.point), ray);
    }
    const Point &point = vertex.point;
    const Vec3 line = point.position - chain.point.position, moved = signal.firing.lateness * point.velocity;
    const float most = MOST_SLIDE * length(moved) + MOST_ROUNDING;
    const float farther =
        dot(line + moved, point.normal) / dot(chain.ray.direction, point.normal) - length(line);
    walk.met = {chain.values.length + optical_index(chain.eta) * clamp(farther, -most, most),
                chain.values.velocity,
                {},
                vertex.hit.instance + 1,
                path_after(walk.at.reflections)};
    build_bsdf(scene, vertex.hit, point.normal, -chain.ray.direction, vertex.bsdf, &vertex.ray);
    walk.met.normal = vertex.bsdf.shading;
    chain.point = point;
}

// A slanted surface stretches the echo, by as much as its range changes across the sub-ray.
GPU_CALL void add_surface(Signal &signal, const BeamWalk &walk)
{
    constexpr float TIGHTEST_FOCUS = 1e-4f, DEEPEST = 0.5f;
    const SweepJob &job = signal.job;
    const Chain &chain = walk.at.chain;
    const Bsdf &bsdf = walk.face.vertex.bsdf;
    const float spread = fmaxf(spread_at(chain.ray, 0.0f) / solid_angle_at(walk.q),
                               TIGHTEST_FOCUS * square(chain.values.length));
    const Vec2 slope = {job.divergence.x * dot(chain.ray.d_origin[0], chain.ray.direction),
                        job.divergence.y * dot(chain.ray.d_origin[1], chain.ray.direction)};
    const float depth = optical_index(chain.eta) * walk.sub_ray.width * length(slope);
    add_return(signal,
               walk.sub_ray.share * walk.at.returned * evaluate(bsdf, bsdf.wo).value *
                   round_trip(*job.scene, chain) / spread,
               fminf(depth, DEEPEST * walk.met.range), walk.met);
}

// A branch's light passes its faces twice, so one this faint sends back a millionth.
GPU_CALL void split_branch(const Scene &scene, BeamWalk &walk)
{
    constexpr float FAINTEST = 1e-3f;
    Interface &face = walk.face;
    face.split = smooth_split(face.vertex.bsdf);
    if (!(face.split.reflected + face.split.refracted > 0.0f)) return;
    normal_changes(scene, face.vertex, walk.at.chain.ray, face.d_normal);
    // The stronger one is last in the list, but first to get a place in it.
    const bool mostly_refracts = face.split.refracted > face.split.reflected;
    ROLLED
    for (uint i = walk.waiting + 2 > BeamWalk::CAPACITY; i < 2; ++i) {
        const bool refracts = (i == 1) == mostly_refracts;
        BeamBranch &branch = walk.branches[walk.waiting];
        branch = {walk.at.chain, walk.at.reflections + !refracts, walk.met.instance, walk.at.returned};
        walk.waiting +=
            cross_interface(scene, face, refracts, branch.chain) && branch.chain.passed > FAINTEST;
    }
}

DEVICE void follow_branch(Signal &signal, BeamWalk &walk)
{
    const SweepJob &job = signal.job;
    const Chain &chain = walk.at.chain;
    cast_branch(*job.scene, walk);
    if (walk.is_axis && job.scene->medium_count && !job.skips_direct) {
        if (job.scattered.by_media) add_backscatter(signal, chain, walk.distance);
        if (job.rain.drops_per_volume > 0.0f && !chain.branches.count) add_raindrops(signal, walk.distance);
    }
    if (walk.at.reflections && job.divergence.x > 0.0f) add_glint(signal, walk);
    if (!is_hit(walk.face.vertex.hit)) return;
    meet_surface(signal, walk);
    if (walk.is_axis && !chain.branches.count) walk.first_on_axis = walk.met;
    if (walk.face.vertex.bsdf.spreads) add_surface(signal, walk);
    if (chain.branches.count < job.most_faces && walk.face.vertex.bsdf.lobe_count)
        split_branch(*job.scene, walk);
}

DEVICE void trace_pulse(const SweepJob &job, uint item)
{
    Signal signal(job, item);
    fire(job.sweep, item, signal.firing);
    signal.random = {combine(job.key, signal.firing.pulse), 0};
    const Vec2 turn = on_circle(signal.random.next());
    BeamWalk walk;
    walk.first_on_axis = {};
    for (uint index = 0; index < job.sub_ray_count; ++index)
        for (start_sub_ray(signal, index, turn, walk); walk.waiting;) follow_branch(signal, walk);
    detect_echoes(signal, walk.first_on_axis);
    job.summaries[signal.firing.pulse] = {walk.first_on_axis, signal.light};
}
