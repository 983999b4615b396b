// A square of pixels searches the pool once for all its first vertices.
//
// A path's length changes no faster than its first vertex moves. So a search from one anchor, with the
// windows widened by `reach`, finds every bounce that serves a vertex within that reach. Any other vertex
// searches the pool itself.
#pragma once
#include "paths/bounce_search.h"

DEVICE uint tile_of(const BounceTiles &tiles, const Camera &camera, uint pixel)
{
    return pixel / camera.width / tiles.side * tiles.across + pixel % camera.width / tiles.side;
}

// The pixels in the order of their tiles, so that a tile's list stays in the cache. NONE beyond the image.
DEVICE uint pixel_in_tile_order(const BounceTiles &tiles, const Camera &camera, uint item)
{
    const uint tile = item / (tiles.side * tiles.side), within = item % (tiles.side * tiles.side);
    const uint x = tile % tiles.across * tiles.side + within % tiles.side;
    const uint y = tile / tiles.across * tiles.side + within / tiles.side;
    return x < camera.width && y < camera.height ? y * camera.width + x : NONE;
}

DEVICE float distance_from(const BounceTile &tile, Vec3 position, float value)
{
    return length(position - tile.position) + fabsf(value - tile.value);
}

// NONE if the walk's vertex must search the pool itself.
DEVICE uint serving_tile(const SampleJob &job, uint pixel, const Walk &walk)
{
    if (!job.tiles.items || walk.depth > 1) return NONE;
    const uint index = tile_of(job.tiles, job.scene->camera, pixel);
    const BounceTile &tile = job.tiles.items[index];
    return distance_from(tile, walk.vertex.point.position, walk.value) < tile.reach ? index : NONE;
}

// Above 0 for every bounce that faces any point within the reach.
struct TileRater {
    Vec3 position, normal;
    float reach, light_paths;

    METHOD float rate(const BouncePool &pool, uint index) const
    {
        const SourceBounce &bounce = pool.bounces[index];
        const Vec3 line = bounce.position - position;
        const float squared = dot(line, line) + 0.25f * square(reach), height = -dot(bounce.normal, line);
        const float landing =
            fmaxf(height, 0.0f) + reach * (0.53f - 0.5f * square(dot(bounce.normal, normal)));
        const float there =
            bounce.is_plain ? bounce.diffuse : sketch_bounce(pool, index, normalize_or(line, normal));
        const float score =
            there * bounce.power /
            (light_paths * squared * sqrtf(squared) / landing + rival_share(bounce.rivals, 0.1f, 0.2f));
        return score * float(height > -reach);
    }
};

// Anchored at its middle pixel. The reach is 0 where too few of its pixels are near that one.
DEVICE BounceTile survey_tile(const TileJob &job, uint index, Vec3 &normal)
{
    const Camera &camera = job.view.scene->camera;
    const uint side = job.tiles.side, left = index % job.tiles.across * side,
               top = index / job.tiles.across * side;
    const uint right = smaller(left + side, camera.width), bottom = smaller(top + side, camera.height);
    const auto seen_in = [&](uint pixel) {
        const Ray ray = camera_ray(camera, pixel, {0.5f, 0.5f}).ray;
        return ray.origin + job.view.truth[pixel].range * ray.direction;
    };
    const uint middle = (top + bottom) / 2 * camera.width + (left + right) / 2;
    BounceTile tile = {seen_in(middle), job.view.truth[middle].range, 0.0f, 0};
    normal = job.view.truth[middle].normal;
    if (!is_hit(job.view.truth[middle].hit)) return tile;
    uint served = 0;
    for (uint y = top; y < bottom; ++y)
        for (uint x = left; x < right; ++x) {
            const uint pixel = y * camera.width + x;
            const float distance = distance_from(tile, seen_in(pixel), job.view.truth[pixel].range);
            if (distance < job.longest_reach) ++served, tile.reach = fmaxf(tile.reach, distance);
        }
    // Paths start anywhere in a pixel, and not only at its centre.
    tile.reach *= 4 * served < side * side ? 0.0f : 1.0f + 1.0f / side;
    return tile;
}

DEVICE void search_for_tile(const TileJob &job, uint item)
{
    constexpr uint ROOM = TILE_BLOCKS * BOUNCE_BLOCK;
    typedef Shortlist<4 * ROOM> TileShortlist;
    static_assert(sizeof(TileShortlist) == 4 * TILE_LIST_WORDS, "Python allocates it");
    const uint index = job.first_tile + item;
    const BouncePool &pool = job.pool;
    Vec3 normal;
    BounceTile tile = survey_tile(job, index, normal);
    if (tile.reach > 0.0f) {
        Random random = {combine(job.key, index), 0};
        const TileRater rater = {tile.position, normal, tile.reach,
                                 light_paths_among(pool, job.tiles.tested)};
        const Sieve sieve = {{tile.position, {}, {}, -1.0f}, tile.value, tile.reach, &job.view.windows};
        // On the stack, a GPU would reserve it for every thread that it can hold: gigabytes.
        TileShortlist &list = static_cast<TileShortlist *>(job.lists)[item];
        list.size = list.rated = 0;
        search_pool<PathLength>(pool, sieve, random.bits(), job.tiles.tested, rater, random, list);
        list.thin(pool, rater, ROOM - 1, random.next());

        tile.block_count = (list.size + BOUNCE_BLOCK - 1) / BOUNCE_BLOCK;
        for (uint i = 0; i < tile.block_count * BOUNCE_BLOCK; ++i) {
            BounceBlock &block = job.tiles.blocks[index * TILE_BLOCKS + i / BOUNCE_BLOCK];
            const uint listed = smaller(i, list.size - 1);
            const SourceBounce &bounce = pool.bounces[list.indices[listed]];
            place_in_block(block, i % BOUNCE_BLOCK, bounce.position, i < list.size ? bounce.value : FAR);
            job.tiles.links[index * ROOM + i] = {list.indices[listed], list.weights[listed]};
        }
    }
    job.tiles.items[index] = tile;
}
