// Connects a camera path's vertex to light vertices.
#pragma once
#include "bidirectional/tiles.h"
#include "bidirectional/slice_search.h"
#include "restir/ellipsoidal.h"
#include "restir/initial_ris.h"

DEVICE Point point_of(const LightVertex &light) { return {light.position, {}, light.normal, light.margin}; }

// Whether a shift could trace the path's last segment again.
DEVICE bool ends_straight(const Scene &scene, const LightVertex &light)
{
    return light.bounces == light.depth && !scene.has_extended_emitters;
}

// The path from the camera through a light vertex, as a reservoir holds it.
DEVICE Path path_through(const Scene &scene, const LightPool &pool, uint index, const Walk &walk,
                         ReconnectionFinder finder, Vec3 direction, PathSeed seed)
{
    const LightVertex &light = pool.vertices[index];
    const LightVertexOrigin &origin = pool.origins[index];
    finder.leave(walk, {direction, 1.0f, 1.0f, 1.0f});
    if (light.depth > 1) finder.pass(origin.hit, origin.toward);
    if (light.depth > 2) finder.pass(origin.parent, origin.parent_toward);
    Path path = finder.close(origin.first, walk.depth + light.depth, seed, origin.emitter);
    if (!ends_straight(scene, light))
        fix_suffix(path, light.depth == 1 ? origin.toward : origin.parent_toward);
    return path;
}

// What is found out about the way from the camera path's vertex to one light vertex.
struct Connection {
    uint index;
    Segment line;
    float value;   // of the whole path
    bool is_clear; // known to meet no surface
    bool both_extend, reconnects;
    BsdfValue there; // the light vertex's BSDF, seen from the vertex
    float light_pdf; // of the light going on to the vertex
};

DEVICE float passed_to_light_vertex(const Scene &scene, const Point &from, const LightVertex &light,
                                    const Connection &connection)
{
    if (LANES == 1 || !connection.is_clear) return transmittance(scene, from, point_of(light));
    return scene.medium_count ? attenuation(scene, ray_between(from, point_of(light))) : 1.0f;
}

// The share of the light that passes along the connection, or 0 if no window wants the path.
template <class Constraint>
GPU_CALL float test_connection(const Collector &collector, const CameraPath &path, Connection &connection)
{
    const Scene &scene = *collector.job.scene;
    const LightPool &pool = collector.job.pool;
    const LightVertex &light = pool.vertices[connection.index];
    const Walk &walk = path.walk;
    const Vec3 velocity = velocity_in<Constraint>(pool.velocities, connection.index / LIGHT_BLOCK,
                                                  connection.index % LIGHT_BLOCK);
    const Point point = {light.position, velocity, light.normal, light.margin};
    connection.line = segment_between(walk.vertex.point.position, point.position);
    connection.value = Constraint::settle(
        scene, walk.value + segment_value<Constraint>(connection.line, walk.vertex.point, point, 1.0f) +
                   light.value);
    connection.both_extend = extends_light_paths(pool, walk.vertex.bsdf) && extends(light);
    connection.reconnects =
        path.finder.run == 3 ||
        (connection.both_extend && (path.finder.run + light.depth > 1 || ends_straight(scene, light)));
    if (!collector.wants(connection.value, connection.reconnects)) return 0.0f;
    return passed_to_light_vertex(scene, walk.vertex.point, light, connection);
}

GPU_CALL void evaluate_light_vertex(const Scene &scene, const LightPool &pool, Connection &connection)
{
    const LightVertex &light = pool.vertices[connection.index];
    if (is_plain(light)) {
        connection.there = {light.diffuse * (1.0f / PI), 0.0f};
        connection.light_pdf =
            pool.light_survival * -dot(light.normal, connection.line.direction) * (1.0f / PI);
        return;
    }
    Bsdf bsdf;
    const LightVertexOrigin &origin = pool.origins[connection.index];
    build_bsdf(scene, origin.hit, point_at<false>(scene, origin.hit).normal, -connection.line.direction,
               bsdf);
    connection.there = evaluate(bsdf, origin.toward);
    connection.light_pdf = reverse_pdf(pool, bsdf, origin.toward, connection.there.pdf);
    connection.there.pdf *= camera_survival(pool, bsdf);
}

// The density with which an ellipsoid gives the light vertex, over the light vertex's own.
template <class Constraint>
DEVICE float ellipsoid_ratio(const SampleJob &job, const Walk &walk, const Connection &connection)
{
    if constexpr (Constraint::uses_ellipsoids) {
        if (!ends_straight(*job.scene, job.pool.vertices[connection.index])) return 0.0f;
        const LightVertexOrigin &origin = job.pool.origins[connection.index];
        const Emitter &emitter = job.scene->emitters[origin.emitter];
        const EllipsoidQuery query = {walk.vertex.point.position, emitter.position,
                                      walk.value + emitter.beam_length};
        const float pdf = ellipsoid_pdf(*job.scene, job.windows, query, origin.hit, connection.value);
        return job.pool.vertices[connection.index].mis.adjacent * pdf;
    }
    return 0.0f;
}

// The light vertex was chosen with a probability of 1 / `weight`.
GPU_CALL void add_connection(Collector &collector, const CameraPath &path, const Connection &connection,
                             float passed, float weight, float ellipsoid_ratio)
{
    const LightPool &pool = collector.job.pool;
    const LightVertex &light = pool.vertices[connection.index];
    const Bsdf &bsdf = path.walk.vertex.bsdf;
    const Vec3 direction = connection.line.direction;
    const BsdfValue scattered = evaluate(bsdf, direction);
    const float landing = -dot(light.normal, direction),
                per_squared = 1.0f / square(connection.line.distance);
    // n + Σ_light + Σ_camera; see bidirectional/mis.h.
    float all = path.light_paths +
                mis_sum(light.mis, scattered.pdf * camera_survival(pool, bsdf) * landing * per_squared,
                        connection.there.pdf);
    if (pool.max_depth > 1 && connection.both_extend)
        all += mis_sum(path.approach.partial_mis(),
                       connection.light_pdf * dot(bsdf.geometric, direction) * per_squared,
                       reverse_pdf(pool, bsdf, direction, scattered.pdf));
    const float radiance = path.walk.throughput * scattered.value * (landing * per_squared) *
                           connection.there.value * light.power * passed * weight / (all + ellipsoid_ratio);
    collector.add(connection.value, radiance, connection.reconnects, false, [&] {
        return path_through(collector.scene, pool, connection.index, path.walk, path.finder, direction,
                            collector.seed);
    });
}

typedef Shortlist<96> VertexShortlist;

DEVICE ConnectionRater connection_rater(const SampleJob &job, const Walk &walk, uint tested)
{
    const LightPool &pool = job.pool;
    const Bsdf &bsdf = walk.vertex.bsdf;
    return {walk.vertex,
            proxy_of(bsdf),
            extends_light_paths(pool, bsdf) ? NONE : 1,
            job.max_bounces - walk.depth,
            light_paths_among(pool, tested),
            camera_survival(pool, bsdf) * (1.0f / PI),
            is_in_open_air(walk.eta)};
}

// Leaves the light vertices to connect to on the list, and tells the path how many light paths they were
// drawn from.
template <class Constraint>
DEVICE_CALL void choose_light_vertices(Collector &collector, CameraPath &path, VertexShortlist &list)
{
    const Walk &walk = path.walk;
    const bool is_first = !path.approach.has_connected;
    const SampleJob &job = collector.job;
    const LightPool &pool = job.pool;
    const Bsdf &bsdf = walk.vertex.bsdf;
    const Point &point = walk.vertex.point;
    const uint tile = is_first ? serving_tile(job, collector.pixel, walk) : NONE;
    const uint count = tile != NONE ? job.tiles.tested : is_first ? pool.tested_first : pool.tested_later;
    const ConnectionRater rater = connection_rater(job, walk, count);
    const WindowTest test = {{point.position, point.velocity, bsdf.geometric, point.margin},
                             walk.value,
                             Constraint::is_velocity ? job.scene->velocity_noise : 0.0f,
                             job.film.steady ? nullptr : &collector.outer_windows()};
    Random random = collector.random;
    if (tile != NONE) {
        if constexpr (!Constraint::is_velocity)
            search_blocks<Constraint>(
                pool, job.tiles.blocks, tile * TILE_BLOCKS, TILE_BLOCKS,
                [&](uint place) { return job.tiles.links[place]; }, test, rater, random, list);
    } else if (count > 1) {
        // All vertices of a path start at the same light vertex, so the later ones find theirs in the cache.
        const uint first = to_index(seeded_bits(collector.seed, 0, DIMENSION_LOBE), pool.block_count);
        search_pool<Constraint>(pool, test, first, count / LIGHT_BLOCK, rater, random, list);
    } else {
        const uint index = list.indices[0] = to_index(random.bits(), pool.block_count * LIGHT_BLOCK);
        list.weights[0] = 1.0f;
        list.size = pool.vertices[index].power > 0.0f &&
                    dot(bsdf.geometric, pool.vertices[index].position - point.position) > point.margin;
    }
    list.thin(pool, rater, is_first ? pool.connections : 1, random.next());
    collector.random = random;
    path.light_paths = rater.light_paths;
}

// The same, from a slice.
CPU_CALL void choose_from_slice(Collector &collector, CameraPath &path, VertexShortlist &list)
{
    const SampleJob &job = collector.job;
    const LightPool &pool = job.pool;
    SliceSearch search(connection_rater(job, path.walk,
                                        path.approach.has_connected ? pool.tested_later : pool.tested_first));
    path.light_paths = search.exact.light_paths;
    start_slice_search(
        pool, slice_place(job, collector.pixel, collector.seed.index, path.walk.depth + 32 * path.repeat),
        connections_at(pool, path), collector.random, search);
    search_slice(pool, search, list);
    path.light_density = search.density;
}

// Traces the shadow rays in packets, and takes the blocked ones off the list. False if it cannot tell.
DEVICE bool drop_shadowed(const Scene &scene, const LightPool &pool, const Point &from, VertexShortlist &list)
{
#ifdef TARGET_CPU
    constexpr uint FEWEST_RAYS = 5;
    if (list.size < FEWEST_RAYS || !scene.embree.occluded_packet || scene.has_cutouts) return false;
    uint blocked = 0;
    list.filter([&](uint i) {
        if (i % LANES == 0)
            blocked = occluded_packet(scene.embree, smaller(list.size - i, LANES), [&](uint lane) {
                return ray_between(from, point_of(pool.vertices[list.indices[i + lane]]));
            });
        return !(blocked >> i % LANES & 1);
    });
    return true;
#else
    return false;
#endif
}

template <class Constraint>
DEVICE_CALL void connect_to_light_vertices(Collector &collector, CameraPath &path)
{
    const SampleJob &job = collector.job;
    VertexShortlist list;
    job.pool.rows ? choose_from_slice(collector, path, list)
                  : choose_light_vertices<Constraint>(collector, path, list);
    const bool are_clear = drop_shadowed(*job.scene, job.pool, path.walk.vertex.point, list);
    for (uint i = 0; i < list.size; ++i)
        if (!is_plain(job.pool.vertices[list.indices[i]])) prefetch(job.pool.origins + list.indices[i]);
    for (uint i = 0; i < list.size; ++i) {
        Connection connection;
        connection.index = list.indices[i], connection.is_clear = are_clear;
        const float passed = test_connection<Constraint>(collector, path, connection);
        if (passed == 0.0f) continue;
        evaluate_light_vertex(*job.scene, job.pool, connection);
        add_connection(collector, path, connection, passed, list.weights[i],
                       ellipsoid_ratio<Constraint>(job, path.walk, connection));
    }
}
