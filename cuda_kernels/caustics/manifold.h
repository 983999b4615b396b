// Chains that no image source covers: curved ones, and the weakest of the flat ones.
//
// One fixed seed finds the likeliest root. Any other is found from a random seed, and weighed by the number
// of fresh seeds that it takes to find it again, which is an unbiased estimate of 1 / its chance. That is
// specular manifold sampling (Zeltner, Georgiev and Jakob, 2020), with the direction from the emitter as the
// unknown.
#pragma once
#include "caustics/survey.h"

// A root that fewer seeds than one in so many lead to is too dark.
constexpr uint MAX_TRIALS = 2048;

// What tells one root from another.
struct Root {
    Branches branches; // none if there is no root
    Vec3 leaving, arriving;
    float doubt; // the last step
};

DEVICE Root root_of(const Shot &shot)
{
    return {shot.branches, normalize(shot.aim.fan.through(shot.aim.q + shot.aim.miss.step)),
            shot.chain.ray.direction, length(shot.aim.miss.step)};
}

DEVICE bool is_same_root(const Root &a, const Root &b)
{
    return a.branches == b.branches && length(a.leaving - b.leaving) < 5e-5f + 2.0f * (a.doubt + b.doubt) &&
           length(a.arriving - b.arriving) < 1e-2f;
}

// What seeds are drawn from.
struct Seeds {
    uint most_bounces;
    Vec3 near; // the likeliest direction
    Random random;
};

GPU_CALL void seed_with(const Scene &scene, Shot &shot, Vec3 direction)
{
    shot.aim.fan = fan_around(shot.aim.fan.origin, direction);
    shot.aim.start({0.0f, 0.0f});
    shot.branches = {0, 0};
    start_chain(scene, shot.end, shot.aim.fan, shot.aim.q, shot.chain);
}

// The straight line to the target, refracted by all that is in its way.
DEVICE void seed_straight(const Scene &scene, const Seeds &seeds, Shot &shot)
{
    seed_with(scene, shot, normalize(shot.aim.target - shot.aim.fan.origin));
    Chain &chain = shot.chain;
    while (chain.branches.count < seeds.most_bounces && reach_interface(scene, shot) &&
           dot(shot.aim.target - chain.point.position, shot.face.vertex.bsdf.geometric) <
               -4.0f * chain.point.margin &&
           cross_interface(scene, shot.face, true, chain))
        shot.branches = chain.branches;
}

// Towards a caster or, at any scale from 0.01 to 1 radian, around the likeliest direction.
GPU_CALL Vec3 draw_seed_direction(const Scene &scene, Vec3 from, Seeds &seeds)
{
    const float pick = 1.5f * seeds.random.next();
    const Vec2 u = {seeds.random.next(), seeds.random.next()};
    if (pick < 1.0f) return sample_casters(scene.caustics, from, pick, u);
    return normalize(fan_around(from, seeds.near).through(0.01f * expf(4.6f * u.x) * on_circle(u.y)));
}

// It may end before any interface but the first, so that every sequence of branches can come of it.
GPU_CALL bool extend_seed(const Scene &scene, Seeds &seeds, Shot &shot)
{
    if (shot.branches.count && seeds.random.next() < (shot.face.vertex.bsdf.spreads ? 0.7f : 0.1f))
        return false;
    if (!cross_interface(scene, shot.face, seeds.random.next() < refraction_chance(shot.face.split),
                         shot.chain))
        return false;
    shot.branches = shot.chain.branches;
    return shot.branches.count < seeds.most_bounces;
}

DEVICE void seed_at_random(const Scene &scene, Seeds &seeds, Shot &shot)
{
    seed_with(scene, shot, draw_seed_direction(scene, shot.aim.fan.origin, seeds));
    while (reach_interface(scene, shot) && extend_seed(scene, seeds, shot)) {
    }
}

DEVICE bool find_root(const Scene &scene, Shot &shot)
{
    return shot.branches.count && solve_chain(scene, shot);
}

DEVICE void give_up_trials(const Scene &scene)
{
    if (scene.caustics.gave_up) exchange(scene.caustics.gave_up, 1);
}

DEVICE uint trials_to_find(const Scene &scene, const Root &root, Seeds &seeds, Shot &shot)
{
    for (shot.trials = 1; shot.trials < MAX_TRIALS; ++shot.trials) {
        seed_at_random(scene, seeds, shot);
        if (shot.branches == root.branches && find_root(scene, shot) && is_same_root(root_of(shot), root))
            return shot.trials;
    }
    give_up_trials(scene);
    return shot.trials;
}
