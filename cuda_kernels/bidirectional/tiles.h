// A square of pixels searches the pool once for all its first vertices.
//
// A path's length changes no faster than its first vertex moves. So a search from one anchor, with the
// windows widened by `reach`, finds every light vertex that serves a vertex within that reach. Any other
// vertex searches the pool itself.
#pragma once
#include "bidirectional/search.h"

DEVICE uint tile_of(const LightTiles &tiles, const Camera &camera, uint pixel)
{
    return pixel / camera.width / tiles.side * tiles.across + pixel % camera.width / tiles.side;
}

// The pixels in the order of their tiles, so that a tile's list stays in the cache. NONE beyond the image.
DEVICE uint pixel_in_tile_order(const LightTiles &tiles, const Camera &camera, uint item)
{
    const uint tile = item / (tiles.side * tiles.side), within = item % (tiles.side * tiles.side);
    const uint x = tile % tiles.across * tiles.side + within % tiles.side;
    const uint y = tile / tiles.across * tiles.side + within / tiles.side;
    return x < camera.width && y < camera.height ? y * camera.width + x : NONE;
}

DEVICE float distance_from(const LightTile &tile, Vec3 position, float value)
{
    return length(position - tile.position) + fabsf(value - tile.value);
}

// NONE if the walk's vertex must search the pool itself.
DEVICE uint serving_tile(const SampleJob &job, uint pixel, const Walk &walk)
{
    if (!job.tiles.items) return NONE;
    const uint index = tile_of(job.tiles, job.scene->camera, pixel);
    const LightTile &tile = job.tiles.items[index];
    return distance_from(tile, walk.vertex.point.position, walk.value) < tile.reach ? index : NONE;
}

DEVICE Vec3 mixed_products(Vec3 v) { return {v.y * v.z, v.z * v.x, v.x * v.y}; }

// Above 0 for every light vertex that faces any point within the reach. The reach is a loose bound, so the
// rating also guesses what share of the tile a light vertex serves: to first order, a point δ from the anchor
// changes the path's length by -(wi + wo)·δ.
struct TileRater {
    const LightTile &tile;
    const Windows &windows;
    Vec3 wo;
    float light_paths;

    METHOD void rate(const LightPool &pool, const uint *indices, float (&scores)[LANES]) const
    {
        VertexLanes lights;
        gather_vertices(pool, indices, tile.position, [](const LightVertex &) { return true; }, lights);
        const float reach = tile.reach, tilt = 1.0f - fminf(dot(tile.mean_normal, tile.mean_normal), 1.0f);
        float lengths[LANES], spreads[LANES], misses[LANES];
        for (uint lane = 0; lane < LANES; ++lane) lengths[lane] = pool.vertices[indices[lane]].value;
        for (uint lane = 0; lane < LANES; ++lane) {
            const Vec3 line = lights.position[lane] - tile.position, outward = lights.normal[lane];
            const float squared = dot(line, line) + 0.25f * square(reach), height = -dot(outward, line);
            const float landing =
                fmaxf(height, 0.0f) + reach * (0.53f - 0.5f * square(dot(outward, tile.normal)));
            const float distance = quick_sqrt(dot(line, line)),
                        per_distance = quick_divide(1.0f, quick_sqrt(squared));
            const Vec3 wi = per_distance * line, slope = wi + wo;
            const float nearness = square(reach * per_distance), cosine = dot(tile.mean_normal, wi);
            const float leaving = cosine + quick_sqrt(square(cosine) + 0.03f + tilt + 0.1f * nearness);
            const float score =
                quick_divide(lights.there[lane] * lights.power[lane],
                             quick_divide(light_paths * squared, landing * per_distance * leaving) +
                                 mis_sum(lights.mis(lane), 0.1f, 0.2f));
            scores[lane] = height > -reach ? score : 0.0f;
            lengths[lane] += tile.value + distance - dot(slope, tile.offset);
            spreads[lane] = dot(slope * slope, tile.variances) +
                            2.0f * dot(mixed_products(slope), tile.mixed) +
                            square(reach) * (0.003f + 0.02f * nearness);
            misses[lane] = FAR;
        }
        ROLLED
        for (uint i = 0; i < windows.count; ++i) {
            const float low = windows.items[i].low, high = windows.items[i].high;
            for (uint lane = 0; lane < LANES; ++lane)
                misses[lane] =
                    fminf(misses[lane], fmaxf(fmaxf(low - lengths[lane], lengths[lane] - high), 0.0f));
        }
        const float width = windows.items[0].width;
        for (uint lane = 0; lane < LANES; ++lane) {
            const float squared = quick_divide(square(misses[lane]), spreads[lane]);
            const float share = quick_divide(1.0f, (1.0f + 0.1f * square(squared) * squared) *
                                                       (width + 2.5f * quick_sqrt(spreads[lane])));
            scores[lane] *= share * (width + reach) + 0.03f;
        }
    }
};

// Anchored at its middle pixel. The reach is 0 where too few of its pixels are near that one.
DEVICE void survey_tile(const TileJob &job, uint index)
{
    const Camera &camera = job.view.scene->camera;
    const uint side = job.tiles.side, left = index % job.tiles.across * side,
               top = index / job.tiles.across * side;
    const uint right = smaller(left + side, camera.width), bottom = smaller(top + side, camera.height);
    const auto seen_in = [&](uint pixel) {
        const Hit &hit = job.view.truth[pixel].hit;
        return is_hit(hit) ? at(world_triangle(*job.view.scene, hit), hit) : camera.position;
    };
    const uint middle = (top + bottom) / 2 * camera.width + (left + right) / 2;
    LightTile &tile = job.tiles.items[index];
    tile = {seen_in(middle), job.view.truth[middle].normal, job.view.truth[middle].range, 0.0f};
    if (!is_hit(job.view.truth[middle].hit)) return;
    uint served = 0;
    for (uint y = top; y < bottom; ++y)
        for (uint x = left; x < right; ++x) {
            const uint pixel = y * camera.width + x;
            const Vec3 position = seen_in(pixel), offset = position - tile.position;
            const float distance = distance_from(tile, position, job.view.truth[pixel].range);
            if (!(distance < job.longest_reach)) continue;
            const float share = 1.0f / ++served;
            tile.reach = fmaxf(tile.reach, distance);
            tile.offset = mix(tile.offset, offset, share);
            tile.mean_normal = mix(tile.mean_normal,
                                   facing(job.view.truth[pixel].normal, camera.position - position), share);
            tile.variances = mix(tile.variances, offset * offset, share);
            tile.mixed = mix(tile.mixed, mixed_products(offset), share);
        }
    tile.variances = tile.variances - tile.offset * tile.offset;
    tile.mixed = tile.mixed - mixed_products(tile.offset);
    // Paths start anywhere in a pixel, and not only at its centre.
    tile.reach *= 4 * served < side * side ? 0.0f : 1.0f + 1.0f / side;
}

// An item searches one slice of its tile's run of the pool, and fills its own share of the tile's blocks. So
// there are enough items for a GPU, and a list is short enough for the stack.
DEVICE void search_for_tile(const TileJob &job, uint item)
{
    constexpr uint ROOM = TILE_BLOCKS / TILE_SLICES * LIGHT_BLOCK;
    const uint index = item / TILE_SLICES, slice = item % TILE_SLICES;
    const LightTile tile = job.tiles.items[index];
    if (!(tile.reach > 0.0f)) return;
    const LightPool &pool = job.pool;
    const uint seed = combine(job.key, index), blocks = job.tiles.tested / LIGHT_BLOCK;
    const uint start = to_index(seed, pool.block_count);
    const uint from = blocks * slice / TILE_SLICES, to = blocks * (slice + 1) / TILE_SLICES;

    Random random = {combine(seed, slice), 0};
    const Camera &camera = job.view.scene->camera;
    const Vec3 wo = camera.orthographic ? -camera.forward : normalize(camera.position - tile.position);
    const TileRater rater = {tile, job.view.windows, wo, light_paths_among(pool, job.tiles.tested)};
    const WindowTest test = {{tile.position, {}, {}, -1.0f}, tile.value, tile.reach, &job.view.windows};
    Shortlist<4 * ROOM> list;
    search_pool<PathLength>(pool, test, (start + from) % pool.block_count, to - from, rater, random, list);
    list.thin(pool, rater, ROOM - 1, random.next());

    for (uint i = 0, place = item * ROOM; i < ROOM; ++i, ++place) {
        const TileEntry link =
            i < list.size ? TileEntry{list.indices[i], list.weights[i]} : TileEntry{0, 0.0f};
        const LightVertex &light = pool.vertices[link.index];
        place_in_block(job.tiles.blocks[place / LIGHT_BLOCK], place % LIGHT_BLOCK, light.position,
                       i < list.size ? light.value : FAR);
        job.tiles.links[place] = link;
    }
}
