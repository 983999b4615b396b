// The light that one point gets from one emitter through specular chains, a chain at a time.
#pragma once
#include "caustics/manifold.h"

constexpr float SEED_CHANCE_BESIDE_LIGHT_PATHS = 0.125f;

// An image source is tried with at most the root of this times its share of the light.
constexpr float MOST_CHANCE_SQUARED = 2.25f;

struct ChainLight {
    Vec3 direction;    // towards the last interface
    float irradiance;  // square to that direction, over the chance of having been found
    PathValues values; // with the laser's beam
    uint bounces;
    float source_pdf; // per area square to the direction, of a light path, as MIS counts it
};

struct ChainSearch {
    const Emitter *emitter;
    Point receiver;
    Vec3 side;               // light from behind it is of no use; zero if all is
    float eta;               // around the receiver
    float shortest, longest; // the optical lengths that are of use
    bool is_first;           // no vertex before this one has blurred the light, so its noise counts most
    float light_paths;       // that compete for the vertex under MIS, over the camera path's density
    // How the camera's path came here by mirrors and glass alone, if it did. From a source beside the camera
    // the light comes nearly the same way. Its first direction is `seeds.near`.
    Branches view_branches;
    Seeds seeds;

    uint next, image;
    float chance; // of the present try
    Root fixed, found;
    Shot shot;
    ChainLight light;
};

DEVICE bool is_of_use(const ChainSearch &search, float length, Vec3 arriving)
{
    length += search.emitter->beam_length;
    return length * 1.0001f >= search.shortest && length * 0.9999f <= search.longest &&
           dot(search.side, arriving) <= 0.0f;
}

// Sets the light of the chain that the shot holds. False if it is dark or shadowed.
GPU_CALL bool weigh_chain(const Scene &scene, ChainSearch &search)
{
    const Shot &shot = search.shot;
    ChainLight &light = search.light;
    light.direction = -shot.chain.ray.direction;
    light.values = values_to(shot, search.receiver);
    light.bounces = shot.branches.count;
    if (!is_of_use(search, light.values.length, -light.direction)) return false;
    light.values = light.values + beam_values(*search.emitter);
    const Emission emitted =
        emission(scene, *search.emitter, normalize(shot.aim.fan.through(shot.aim.q)), search.eta);
    const float spread = solid_angle_at(shot.aim.q) / shot.aim.miss.area;
    light.irradiance = emitted.intensity * spread / search.chance;
    light.source_pdf = is_in_open_air(shot.chain.eta)
                           ? chain_source_pdf(emitted.pdf * shot.chain.passed * spread, shot.chain.image)
                           : 0.0f;
    if (light.irradiance > 0.0f) light.irradiance *= passed_to(scene, shot, search.receiver);
    return light.irradiance > 0.0f;
}

// From guesses of its light, of its MIS weight, and of whether it arrives in time. None is ever 0, since the
// survey may have missed a part of its cone.
GPU_CALL float image_chance(const ChainSearch &search, const ImageSource &image, float emitted_pdf)
{
    if (image.depth > search.seeds.most_bounces) return 0.0f;
    const Vec3 line = search.receiver.position - image.position;
    const float squared = dot(line, line), distance = quick_sqrt(squared);
    const float way = search.emitter->beam_length + image.lead + image.index * distance;
    const float doubt = 4.0f * image.slack + 1e-3f * way + 2.0f * search.emitter->radius;
    const bool is_likely = dot(line, image.axis) >= image.cos_cone * distance &&
                           way + doubt > search.shortest && way - doubt < search.longest;
    const float guess = image.share * image.need * (is_likely ? 1.0f : 1e-3f);
    const float most = fminf(quick_sqrt(MOST_CHANCE_SQUARED * guess), 1.0f);
    if (search.is_first) return most;
    const float weight =
        quick_divide(squared * distance, squared * distance + search.light_paths * emitted_pdf * image.share *
                                                                  fabsf(dot(search.side, line)));
    return fminf(3.0f * guess * weight + 0.07f * most, most);
}

// Goes on to the next image source that is drawn, and whose planes lead to the receiver in time.
DEVICE_CALL bool aim_by_next_image(const Scene &scene, ChainSearch &search)
{
    const ImageSource *images = scene.caustics.images;
    Shot &shot = search.shot;
    while (search.next < search.emitter->image_count) {
        search.image = search.emitter->first_image + search.next++;
        const float u = search.seeds.random.next();
        if (square(u) >= MOST_CHANCE_SQUARED * images[search.image].share * images[search.image].need)
            continue;
        search.chance = image_chance(search, images[search.image], cap_pdf(search.emitter->cos_cone));
        if (u >= search.chance) continue;
        const float way = solve_on_planes(scene, *search.emitter, search.image, shot.aim, shot.chain.ray);
        if (way == 0.0f || !is_of_use(search, way, shot.chain.ray.direction)) continue;
        shot.branches = {0, 0};
        for (uint i = 0; i < images[search.image].depth; ++i)
            shot.branches = shot.branches.then(images[images[search.image].lineage[i]].plane.refracts);
        return true;
    }
    return false;
}

// The planes have edges, and things may be in the way.
DEVICE bool light_by_image(const Scene &scene, ChainSearch &search)
{
    Shot &shot = search.shot;
    return shoot(scene, shot) && shot.chain.image == search.image && weigh_chain(scene, search);
}

// Whether the shot's seed leads to a lit chain that has no image source.
DEVICE bool finds_new_light(const Scene &scene, ChainSearch &search)
{
    Shot &shot = search.shot;
    if (!find_root(scene, shot) || is_imaged(scene, *search.emitter, shot.chain.image, shot.aim.target))
        return false;
    search.found = root_of(shot);
    return !is_same_root(search.found, search.fixed) && weigh_chain(scene, search);
}

DEVICE bool light_by_fixed_seed(const Scene &scene, ChainSearch &search)
{
    if (!scene.caustics.has_curves) return false;
    if (search.view_branches.count && search.view_branches.count <= search.seeds.most_bounces) {
        seed_with(scene, search.shot, search.seeds.near);
        search.shot.branches = search.view_branches;
    } else {
        seed_straight(scene, search.seeds, search.shot);
    }
    search.found.branches = {0, 0};
    const bool is_lit = finds_new_light(scene, search);
    search.fixed = search.found;
    return is_lit;
}

DEVICE bool light_by_random_seed(const Scene &scene, ChainSearch &search)
{
    const float chance = scene.caustics.search_chance * (search.is_first ? 1.0f : 0.25f);
    if (search.seeds.random.next() >= chance) return false;
    search.chance *= chance;
    seed_at_random(scene, search.seeds, search.shot);
    if (!finds_new_light(scene, search)) return false;
    const uint trials = trials_to_find(scene, search.found, search.seeds, search.shot);
    search.light.irradiance *= trials;
    return true;
}

// After the members above `next` are set.
GPU_CALL void start_search(const Scene &scene, ChainSearch &search)
{
    const Emitter &emitter = *search.emitter;
    // Light that casts no shadows has passed all glass already.
    search.seeds.most_bounces =
        emitter.rules & RAY_SHADOW ? 0 : smaller(search.seeds.most_bounces, MAX_CHAIN);
    const Vec3 camera = scene.camera.position;
    if (scene.camera.orthographic ||
        4.0f * length(emitter.position - camera) > length(search.receiver.position - camera))
        search.view_branches = {0, 0};
    if (!search.view_branches.count)
        search.seeds.near = normalize(search.receiver.position - emitter.position);
    search.next = search.seeds.most_bounces ? 1 : NONE;
    search.fixed.branches = {0, 0};
    search.shot.end = emitter_end(emitter, search.seeds.random.bits());
    search.shot.aim.fan.origin = emitter.position;
    search.shot.aim.target = search.receiver.position;
}

// Sets `search.light`, until there is no more.
DEVICE bool next_chain_light(const Scene &scene, ChainSearch &search)
{
    while (aim_by_next_image(scene, search))
        if (light_by_image(scene, search)) return true;
    if (search.next < NONE - 1) {
        search.chance = search.light_paths > 0.0f ? SEED_CHANCE_BESIDE_LIGHT_PATHS : 1.0f;
        if (search.seeds.random.next() >= search.chance) return false;
        search.next = NONE - 1;
        if (light_by_fixed_seed(scene, search)) return true;
    }
    if (search.next == NONE) return false;
    search.next = NONE;
    return light_by_random_seed(scene, search);
}
