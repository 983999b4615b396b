// Next-event estimation through mirrors and smooth glass.
#pragma once
#include "caustics/chain_light.h"
#include "integrator/next_event.h"

struct ChainConnection {
    Collector &collector;
    const CameraPath &path;
    bool is_velocity;
    Emitter placed;
    ChainSearch search;

    METHOD ChainConnection(Collector &collector, const CameraPath &path, bool is_velocity)
        : collector(collector), path(path), is_velocity(is_velocity)
    {
    }
};

DEVICE bool is_opaque(const Bsdf &bsdf)
{
    for (uint i = 0; i < bsdf.lobe_count; ++i)
        if (transmits(bsdf.lobes[i])) return false;
    return true;
}

GPU_CALL void start_chain_search(ChainConnection &connection)
{
    Collector &collector = connection.collector;
    const CameraPath &path = connection.path;
    const Walk &walk = path.walk;
    const Windows &windows = collector.outer_windows();
    const bool takes_any = connection.is_velocity || collector.job.film.steady;
    ChainSearch &search = connection.search;
    search.emitter =
        &as_point(collector.scene.emitters[path.emitter], collector.seed, walk.depth, connection.placed);
    search.receiver = walk.vertex.point;
    search.side = is_opaque(walk.vertex.bsdf) ? walk.vertex.bsdf.geometric : Vec3{};
    search.eta = walk.eta;
    search.shortest = takes_any ? 0.0f : windows.low - 1.0001f * walk.value;
    search.longest = takes_any ? FAR : windows.high - 0.9999f * walk.value;
    search.is_first = !path.has_spread;
    search.light_paths =
        path.approach.bsdf_pdf > 0.0f ? path.approach.light_paths / path.approach.bsdf_pdf : 0.0f;
    search.view_branches = {path.has_spread ? 0 : walk.depth - 1, path.refractions};
    search.seeds = {collector.job.max_bounces - walk.depth, path.view, {collector.random.bits(), 0}};
    start_search(collector.scene, search);
}

GPU_CALL void add_chain_light(ChainConnection &connection)
{
    const CameraPath &path = connection.path;
    const Walk &walk = path.walk;
    const ChainLight &light = connection.search.light;
    const float lit =
        lit_share(connection.collector.scene, *connection.search.emitter, walk.vertex, light.direction);
    BsdfValue scattered = evaluate(walk.vertex.bsdf, light.direction);
    scattered.value *= lit;
    if (!(scattered.value > 0.0f)) return;
    const float value = walk.value + light.values.pick(connection.is_velocity);
    const float beyond = optical_index(walk.eta * relative_eta(walk.vertex.bsdf, light.direction));
    const Candidate candidate = {
        path.finder,
        path.approach,
        walk.vertex,
        walk.depth + light.bounces,
        path.emitter,
        0.0f,
        connection.search.emitter,
        false,
        is_seen_through(connection.collector, path),
        light.direction,
        connection.is_velocity ? PathVelocity::settle(connection.collector.scene, value) : value,
        {scattered.value * light.irradiance * square(optical_index(walk.eta) / beyond),
         light.source_pdf * fabsf(dot(walk.vertex.point.normal, light.direction)), scattered.pdf}};
    add_candidate(connection.collector, candidate, walk.throughput / path.emitter_chance, 0.0f);
}

DEVICE_CALL void connect_through_chains(Collector &collector, const CameraPath &path, bool is_velocity)
{
    ChainConnection connection(collector, path, is_velocity);
    start_chain_search(connection);
    while (next_chain_light(connection.collector.scene, connection.search)) add_chain_light(connection);
}
