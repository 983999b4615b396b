// Connects the surfaces of a walk through media to light vertices.
//
// Fog scatters mostly forward, so its light meets a gate much as the surfaces' own does, and needs the same
// search. The walk goes on as before, with the light that the connection leaves it. Of the light that comes
// straight from a light vertex, that is the share
//
//   A p / (n + A p),
//
// where p is the BSDF's density per area there, and n light paths were tested. It is the balance heuristic,
// as if those were spread evenly over an area A. Light that no path of bidirectional/scattered_pool.h could
// have brought is all the walk's.
#pragma once
#include "bidirectional/connection.h"
#include "bidirectional/scattered_pool.h"
#include "integrator/medium_lighting.h"

DEVICE float tested_paths(const LightPool &pool) { return light_paths_among(pool, pool.tested_first); }

DEVICE bool connects(const FilmJob &job, const MediumVertex &at)
{
    return job.pool.vertices && at.medium == NONE && at.vertex.bsdf.connectable && is_in_open_air(at.eta);
}

// `area_pdf` is that of the ray from a vertex that has connected, or else 0.
DEVICE void share_with_connections(const LightPool &pool, float area_pdf, MediumVertex &at)
{
    if (!at.vertex.bsdf.connectable)
        at.unconnected = 1.0f;
    else if (area_pdf > 0.0f)
        at.unconnected *= pool.lit_area * area_pdf / (tested_paths(pool) + pool.lit_area * area_pdf);
}

DEVICE ConnectionRater scattered_rater(const FilmJob &job, const MediumWalk &walk)
{
    const MediumVertex &at = walk.at;
    return {at.vertex, proxy_of(at.vertex.bsdf), NONE, job.max_bounces - at.depth, tested_paths(job.pool),
            1.0f / PI, walk.has_scattered};
}

DEVICE_CALL void choose_scattered_vertices(FilmPath &path, const MediumWalk &walk, VertexShortlist &list)
{
    const FilmJob &job = path.job;
    const LightPool &pool = job.pool;
    const Vertex &vertex = walk.at.vertex;
    const ConnectionRater rater = scattered_rater(job, walk);
    const WindowTest test = {{vertex.point.position, {}, vertex.bsdf.geometric, vertex.point.margin},
                             walk.at.values.length + path.delay(),
                             0.0f,
                             job.film.steady ? nullptr : &job.windows};
    search_pool<PathLength>(pool, test, to_index(path.random.bits(), pool.block_count),
                            pool.tested_first / LIGHT_BLOCK, rater, path.random, list);
    list.thin(pool, rater, pool.connections, path.random.next());
}

DEVICE_CALL void choose_from_scattered_slice(FilmPath &path, const MediumWalk &walk, VertexShortlist &list)
{
    const LightPool &pool = path.job.pool;
    SliceSearch search(scattered_rater(path.job, walk));
    start_slice_search(pool, path.random.bits(), pool.connections, path.random, search);
    search_slice(pool, search, list);
}

GPU_CALL float test_scattered_connection(const FilmPath &path, const MediumVertex &at, Connection &connection)
{
    const LightVertex &light = path.job.pool.vertices[connection.index];
    connection.line = segment_between(at.vertex.point.position, light.position);
    connection.value = at.values.length + connection.line.distance + light.value;
    return passed_to_light_vertex(path.scene, at.vertex.point, light, connection);
}

GPU_CALL void add_scattered_connection(FilmPath &path, const MediumVertex &at, const Connection &connection,
                                       float weight)
{
    const LightPool &pool = path.job.pool;
    const LightVertex &light = pool.vertices[connection.index];
    const BsdfValue scattered = evaluate(at.vertex.bsdf, connection.line.direction);
    const float to_area = solid_angle_per_area(connection.line, light.normal);
    add_light(path, {connection.value, 0.0f}, at.depth + light.bounces,
              at.throughput * at.unconnected * scattered.value * to_area * connection.there.value *
                  light.power * weight / (tested_paths(pool) + pool.lit_area * scattered.pdf * to_area));
}

DEVICE_CALL void connect_to_scattered_vertices(FilmPath &path, const MediumWalk &walk)
{
    VertexShortlist list;
    path.job.pool.rows ? choose_from_scattered_slice(path, walk, list)
                       : choose_scattered_vertices(path, walk, list);
    const bool are_clear = drop_shadowed(path.scene, path.job.pool, walk.at.vertex.point, list);
    for (uint i = 0; i < list.size; ++i) {
        Connection connection;
        connection.index = list.indices[i], connection.is_clear = are_clear;
        list.weights[i] *= test_scattered_connection(path, walk.at, connection);
        if (list.weights[i] == 0.0f) continue;
        evaluate_light_vertex(path.scene, path.job.pool, connection);
        add_scattered_connection(path, walk.at, connection, list.weights[i]);
    }
}
