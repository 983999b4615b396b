// The pool in the form in which a vertex rates a whole slice of it; see bidirectional/slice_search.h.
#pragma once
#include "bidirectional/mis.h"
#include "materials/proxy.h"

// The root mean square of what it sends in all directions, so that a sharp lobe counts for more.
DEVICE float outgoing_power(const LightVertex &light)
{
    if (is_plain(light)) return light.power * light.diffuse;
    const ProxyBsdf proxy = packed_proxy(light.gloss, light.diffuse);
    const float gloss = proxy.gloss * (proxy.f0 + 0.02f) * (1.0f + 0.2f / proxy.alpha);
    return light.power * (proxy.diffuse + 1e-3f + gloss) *
           (fabsf(dot(light.normal, packed_direction(light.gloss))) + 0.02f);
}

DEVICE void place_in_row(const PoolJob &job, uint index)
{
    const LightVertex &light = wide(job.pool.vertices + index);
    const bool is_there = light.power > 0.0f;
    const Vec3 position = is_there ? light.position : Vec3{}, normal = is_there ? light.normal : Vec3{};
    SliceRow &row = job.pool.rows[index / ROW_WIDTH];
    const uint lane = index % ROW_WIDTH;
    row.x[lane] = position.x, row.y[lane] = position.y, row.z[lane] = position.z;
    row.normal_x[lane] = normal.x, row.normal_y[lane] = normal.y, row.normal_z[lane] = normal.z;
    row.power[lane] = is_there ? outgoing_power(light) : 0.0f;
    row.mis[lane] = is_there ? mis_sum(light.mis, 1.0f / PI, 0.2f) : 0.0f;
}
