// Connects a camera path's vertex to source bounces.
#pragma once
#include "paths/bounce_tiles.h"
#include "paths/ellipsoidal.h"
#include "paths/initial_ris.h"

// The path from the camera through a bounce, as a reservoir holds it.
DEVICE Path path_through_bounce(const BouncePool &pool, uint index, const Walk &walk, Trail trail,
                                Vec3 direction, PathSeed seed)
{
    const SourceBounce &bounce = pool.bounces[index];
    const BounceOrigin &origin = pool.origins[index];
    trail.leave(walk, {direction, 1.0f, 1.0f, 1.0f});
    if (bounce.depth > 1) trail.pass(origin.hit, origin.toward);
    if (bounce.depth > 2) trail.pass(origin.parent, origin.parent_toward);
    return trail.close(origin.first, walk.depth + bounce.depth, seed, origin.emitter);
}

// Adds the path through one bounce, which was chosen with a probability of 1 / `weight`.
template <class Constraint>
DEVICE void connect_to_bounce(Collector &collector, const Walk &walk, const Trail &trail,
                              const Approach &approach, float light_paths, uint index, float weight)
{
    const SampleJob &job = collector.job;
    const Scene &scene = *job.scene;
    const BouncePool &pool = job.pool;
    const SourceBounce &bounce = pool.bounces[index];
    const Bsdf &bsdf = walk.vertex.bsdf;
    const Point point = {bounce.position, bounce.velocity, bounce.normal, bounce.margin};
    const Segment line = segment_between(walk.vertex.point.position, point.position);
    const float value = Constraint::settle(
        scene, walk.value + segment_value<Constraint>(line, walk.vertex.point, point, 1.0f) + bounce.value);
    const bool both_relay = relays_light(pool, bsdf) && bounce.relays,
               reconnects = trail.run == 3 || both_relay;
    if (!collector.wants(value, reconnects)) return;
    const float passed = transmittance(scene, walk.vertex.point, point);
    if (passed == 0.0f) return;

    const BsdfValue scattered = evaluate(bsdf, line.direction);
    const float landing = -dot(bounce.normal, line.direction), per_squared = 1.0f / square(line.distance);
    BsdfValue there = {bounce.diffuse * (1.0f / PI), 0.0f};
    float light_pdf = pool.light_survival * landing * (1.0f / PI);
    if (!bounce.is_plain) {
        Bsdf other;
        const BounceOrigin &origin = pool.origins[index];
        build_bsdf(scene, origin.hit, point_at<false>(scene, origin.hit).normal, -line.direction, other);
        there = evaluate(other, origin.toward);
        light_pdf = reverse_pdf(pool, other, origin.toward, there.pdf);
        there.pdf *= camera_survival(pool, other);
    }

    float all = light_paths + rival_share(bounce.rivals,
                                          scattered.pdf * camera_survival(pool, bsdf) * landing * per_squared,
                                          there.pdf);
    if (pool.max_depth > 1 && both_relay)
        all +=
            rival_share(approach.deep_rivals(), light_pdf * dot(bsdf.geometric, line.direction) * per_squared,
                        reverse_pdf(pool, bsdf, line.direction, scattered.pdf));
    if constexpr (Constraint::uses_ellipsoids) {
        const BounceOrigin &origin = pool.origins[index];
        const Emitter &emitter = scene.emitters[origin.emitter];
        const EllipsoidQuery query = {walk.vertex.point.position, emitter.position,
                                      walk.value + emitter.beam_length};
        all += bounce.rivals.adjacent * ellipsoid_pdf(scene, job.windows, query, origin.hit, value);
    }
    const float radiance = walk.throughput * scattered.value * (landing * per_squared) * there.value *
                           bounce.power * passed * weight / all;
    collector.add(value, radiance, reconnects, false, [&] {
        return path_through_bounce(pool, index, walk, trail, line.direction, collector.seed);
    });
}

typedef Shortlist<96> VertexShortlist;

// Leaves the bounces to connect to on the list, and returns how many light paths they were drawn from.
template <class Constraint>
DEVICE_CALL float search_for_vertex(Collector &collector, const Walk &walk, bool is_first, uint max_bounces,
                                    VertexShortlist &list)
{
    const SampleJob &job = collector.job;
    const BouncePool &pool = job.pool;
    const Bsdf &bsdf = walk.vertex.bsdf;
    const Point &point = walk.vertex.point;
    const uint tile = serving_tile(job, collector.pixel, walk);
    const uint count = tile != NONE ? job.tiles.tested : is_first ? pool.tested_first : pool.tested_later;
    const BounceRater rater = {walk.vertex,
                               sketch_of(bsdf),
                               relays_light(pool, bsdf) ? max_bounces - walk.depth : 1,
                               light_paths_among(pool, count),
                               camera_survival(pool, bsdf) * (1.0f / PI),
                               is_in_open_air(walk.eta)};
    const Sieve sieve = {{point.position, point.velocity, bsdf.geometric, point.margin},
                         walk.value,
                         Constraint::is_velocity ? job.scene->velocity_noise : 0.0f,
                         job.film.steady ? nullptr : &collector.outer_windows()};
    Random random = collector.random;
    if (tile != NONE) {
        if constexpr (!Constraint::is_velocity)
            search_blocks<Constraint>(
                pool, job.tiles.blocks, tile * TILE_BLOCKS, job.tiles.items[tile].block_count,
                [&](uint place) { return job.tiles.links[place]; }, sieve, rater, random, list);
    } else if (count > 1) {
        // All vertices of a path start at the same bounce, so the later ones find theirs in the cache.
        search_pool<Constraint>(pool, sieve, seeded_bits(collector.seed, 0, DIMENSION_LOBE), count, rater,
                                random, list);
    } else {
        const uint index = list.indices[0] = to_index(random.bits(), pool.block_count * BOUNCE_BLOCK);
        list.weights[0] = 1.0f;
        list.size = pool.bounces[index].power > 0.0f &&
                    dot(bsdf.geometric, pool.bounces[index].position - point.position) > point.margin;
    }
    list.thin(pool, rater, is_first ? pool.connections : 1, random.next());
    collector.random = random;
    return rater.light_paths;
}

// Returns how many light paths the vertex has sampled.
template <class Constraint>
DEVICE_CALL float connect_to_bounces(Collector &collector, const Walk &walk, const Trail &trail,
                                     const Approach &approach, uint max_bounces)
{
    VertexShortlist list;
    const float light_paths =
        search_for_vertex<Constraint>(collector, walk, !approach.has_connected, max_bounces, list);
    for (uint i = 0; i < list.size; ++i)
        connect_to_bounce<Constraint>(collector, walk, trail, approach, light_paths, list.indices[i],
                                      list.weights[i]);
    return light_paths;
}
