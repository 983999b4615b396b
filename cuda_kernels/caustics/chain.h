// A specular chain: a ray traced through mirrors and smooth glass, from an emitter or from the camera.
#pragma once
#include "caustics/image_sources.h"

// Which way a chain goes at each of its interfaces.
struct Branches {
    uint count;
    uint refractions; // a bit for each

    METHOD bool refracts(uint i) const { return refractions >> i & 1; }
    METHOD Branches then(bool refracts) const { return {count + 1, refractions | uint(refracts) << count}; }
    METHOD bool operator==(const Branches &other) const
    {
        return count == other.count && refractions == other.refractions;
    }
};

// What stays the same while a chain is aimed. With `cutout_key`, so does which cutouts are there.
struct ChainEnd {
    Vec3 velocity;
    Vec3 normal;
    float margin;
    float index, clip_start;
    uint image, cutout_key;
    bool is_camera;
};

DEVICE ChainEnd emitter_end(const Emitter &emitter, uint cutout_key)
{
    return {emitter.velocity,    emitter.normal, emitter.margin, emitter.index, 0.0f,
            root_image(emitter), cutout_key,     false};
}

struct Chain {
    RayDifferential ray;
    Point point;
    PathValues values;
    float passed, dimming; // by its interfaces, and by media
    float eta;
    Branches branches;
    uint image;
    bool is_off_glass; // glass has reflected it
};

GPU_CALL void start_chain(const Scene &scene, const ChainEnd &end, const Fan &fan, Vec2 q, Chain &chain)
{
    chain.ray = ray_in(fan, q);
    chain.point = {chain.ray.origin, end.velocity, end.normal, end.margin};
    if (fan.is_parallel) chain.point = camera_point(scene.camera, chain.ray.origin - fan.origin);
    chain.values = {0.0f, 0.0f};
    chain.passed = chain.dimming = 1.0f;
    chain.eta = end.index;
    chain.branches = {0, 0};
    chain.image = end.image;
    chain.is_off_glass = false;
}

struct Interface {
    Vertex vertex;
    Split split;
    Vec3 d_normal[2];
};

// A chain that is being aimed.
struct Shot {
    ChainEnd end;
    Aim aim;
    Branches branches;
    Chain chain;
    Interface face;
    uint trials; // that it has taken to find a root again
};

// The change of the shading normal for a step along the surface, by a finite difference.
GPU_CALL Vec3 normal_change(const Scene &scene, const Vertex &vertex, Vec3 step)
{
    const Triangle triangle = world_triangle(scene, vertex.hit);
    const Vec3 area = area_vector(triangle);
    const Vec2 along = (1.0f / dot(area, area)) * Vec2{dot(cross(step, triangle.c - triangle.a), area),
                                                       dot(cross(triangle.b - triangle.a, step), area)};
    const Material &material = material_at(scene, vertex.hit);
    const float scale = (material.normal_strength > 0.0f ? 1e-4f : 1e-2f) / fmaxf(length(along), 1e-20f);
    const Hit beside = {vertex.hit.instance, vertex.hit.primitive, vertex.hit.u + scale * along.x,
                        vertex.hit.v + scale * along.y};
    const Vec3 normal =
        facing(shading_normal(scene, beside, material, vertex.point.normal), vertex.bsdf.geometric);
    return (1.0f / scale) * (normal - vertex.bsdf.shading);
}

DEVICE void normal_changes(const Scene &scene, const Vertex &vertex, const RayDifferential &ray,
                           Vec3 (&changes)[2])
{
    const bool is_flat =
        !mesh_at(scene, vertex.hit).normals && material_at(scene, vertex.hit).normal_strength == 0.0f;
    ROLLED
    for (uint i = 0; i < 2; ++i)
        changes[i] = is_flat ? Vec3{} : normal_change(scene, vertex, ray.d_origin[i]);
}

// What MIS takes for the density of a light path's chain, given the true one. A seed finds a chain far more
// rarely than an image source does, so light paths get more of the weight there.
DEVICE float chain_source_pdf(float pdf, uint image) { return image == NONE ? 64.0f * pdf : pdf; }

DEVICE float chain_clip(const Scene &scene, const ChainEnd &end, const Chain &chain)
{
    return end.is_camera && chain.branches.count == 0
               ? end.clip_start * clip_scale(scene.camera, chain.ray.direction)
               : 0.0f;
}

DEVICE uint chain_kind(const ChainEnd &end, const Chain &chain)
{
    if (!end.is_camera) return 0;
    return !chain.branches.count                               ? RAY_CAMERA
           : chain.branches.refracts(chain.branches.count - 1) ? RAY_TRANSMISSION
                                                               : RAY_GLOSSY;
}

// The chain's present ray. To nodes, one that comes from a source is a shadow ray too, so no light both
// passes a surface straight and is bent by it.
DEVICE RayState chain_ray(const Scene &scene, const ChainEnd &end, const Chain &chain)
{
    RayState ray = first_ray(chain_kind(end, chain));
    if (!scene.ray_rules) return ray;
    const Branches &branches = chain.branches;
    if (branches.count)
        ray.marks = RAY_SINGULAR | (branches.refracts(branches.count - 1) ? RAY_TRANSMISSION : RAY_GLOSSY);
    if (!end.is_camera) ray.marks |= RAY_SHADOW;
    ray.depth = branches.count + !end.is_camera;
    ray.transmission_depth = count_bits(branches.refractions);
    ray.glossy_depth = branches.count - ray.transmission_depth;
    return ray;
}

DEVICE Hit next_hit(const Scene &scene, const ChainEnd &end, const Chain &chain, RayState &ray)
{
    ray = chain_ray(scene, end, chain);
    const Vec3 direction = chain.ray.direction;
    return intersect_visible(scene,
                             {lift(chain.point, direction), direction, chain_clip(scene, end, chain), FAR},
                             combine(end.cutout_key, chain.branches.count), ray);
}

GPU_CALL void move_to(const Scene &scene, Vertex &vertex, Chain &chain)
{
    vertex.point = point_at<false>(scene, vertex.hit);
    if (scene.velocity_noise > 0.0f)
        vertex.point.velocity = at(corner_velocities(scene, vertex.hit), vertex.hit);
    const Segment line = {chain.ray.direction, length(vertex.point.position - chain.point.position)};
    chain.values = chain.values + segment_values(line, chain.point, vertex.point, chain.eta);
    transfer(chain.ray, line.distance, vertex.point.normal);
    chain.ray.origin = vertex.point.position;
}

// Moves the chain on to the next surface. False if there is none, or if it is not smooth.
CPU_CALL bool reach_interface(const Scene &scene, Shot &shot)
{
    Chain &chain = shot.chain;
    Interface &face = shot.face;
    Vertex &vertex = face.vertex;
    vertex.hit = next_hit(scene, shot.end, chain, vertex.ray);
    vertex.bsdf.spreads = true;
    if (!is_hit(vertex.hit) || material_at(scene, vertex.hit).plain_albedo >= 0.0f) return false;
    move_to(scene, vertex, chain);
    build_bsdf(scene, vertex.hit, vertex.point.normal, -chain.ray.direction, vertex.bsdf, &vertex.ray);
    face.split = smooth_split(vertex.bsdf);
    if (!(face.split.reflected + face.split.refracted > 0.0f)) return false;
    if (scene.medium_count) chain.dimming *= attenuation(scene, ray_between(chain.point, vertex.point));
    chain.point = vertex.point;
    normal_changes(scene, vertex, chain.ray, face.d_normal);
    return true;
}

// False if no light goes that way, or if a shading normal would send it through the true surface.
DEVICE_CALL bool cross_interface(const Scene &scene, const Interface &face, bool refracts, Chain &chain)
{
    const Bsdf &bsdf = face.vertex.bsdf;
    chain.passed *= refracts ? face.split.refracted : face.split.reflected;
    if (!(chain.passed > 0.0f) || !bend(chain.ray, bsdf.shading, face.d_normal, refracts, face.split.eta))
        return false;
    if (refracts) chain.eta *= face.split.eta;
    chain.is_off_glass |= !refracts && face.split.refracted > 0.0f;
    chain.branches = chain.branches.then(refracts);
    chain.image = image_beyond(scene, chain.image, face.vertex, refracts);
    return is_refraction(bsdf, chain.ray.direction) == refracts;
}

// Traces the aim's present ray by the shot's branches.
DEVICE bool shoot(const Scene &scene, Shot &shot)
{
    start_chain(scene, shot.end, shot.aim.fan, shot.aim.q, shot.chain);
    while (shot.chain.branches.count < shot.branches.count)
        if (!reach_interface(scene, shot) ||
            !cross_interface(scene, shot.face, shot.branches.refracts(shot.chain.branches.count), shot.chain))
            return false;
    return true;
}

// From the aim's start. The chain is then the root's.
DEVICE bool solve_chain(const Scene &scene, Shot &shot)
{
    while (correct_aim(shot.aim, shoot(scene, shot) ? &shot.chain.ray : nullptr, false)) {
    }
    return shot.aim.is_solved;
}

// Of the whole chain, up to a target that it has been aimed at.
DEVICE PathValues values_to(const Shot &shot, const Point &target)
{
    const Chain &chain = shot.chain;
    return chain.values +
           segment_values({chain.ray.direction, shot.aim.miss.reach}, chain.point, target, chain.eta);
}

DEVICE float passed_to(const Scene &scene, const Shot &shot, const Point &target)
{
    const Chain &chain = shot.chain;
    Ray ray = ray_between(chain.point, target);
    ray.start = chain_clip(scene, shot.end, chain) / shot.aim.miss.reach;
    return chain.passed * chain.dimming * transmittance(scene, ray, chain_ray(scene, shot.end, chain));
}
