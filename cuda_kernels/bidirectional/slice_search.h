// Finds light vertices for windows that take all light. No test culls any, so a vertex rates a whole slice of
// the pool by a formula that needs no branch and no root, and resamples that.
//
// So many light vertices leave the BSDF only the light from surfaces close by, and a camera path that lands
// farther off mostly ends there.
#pragma once
#include "bidirectional/camera_path.h"
#include "bidirectional/search.h"
#include "bidirectional/slices.h"

// A run is one column of RUN_LENGTH rows, so that a vector's lanes add up runs.
constexpr uint RUN_LENGTH = 16, SHORTEST_SLICE = RUN_LENGTH * ROW_WIDTH;

DEVICE uint row_of(uint run, uint step) { return run / ROW_WIDTH * RUN_LENGTH + step; }

// The light that a vertex would get without shadows, with its MIS weight. It is above 0 wherever the truth
// is.
struct SliceRater {
    Vec3 position, normal;
    float margin, per_light_path;
    // A sharp lobe, as a round peak about the mirrored view.
    Vec3 mirrored;
    float peak, width, base;

    template <bool has_peak>
    METHOD float rate(const SliceRow &row, uint lane) const
    {
        const Vec3 line = Vec3{row.x[lane], row.y[lane], row.z[lane]} - position;
        const float squared = dot(line, line), height = dot(normal, line);
        const float landing = -dot({row.normal_x[lane], row.normal_y[lane], row.normal_z[lane]}, line);
        // Gloss and tilted normals can be bright at grazing angles, hence the floor.
        const float coupling = fmaxf(height * landing, 0.02f * squared);
        float score = quick_divide(row.power[lane] * coupling,
                                   square(squared) + coupling * row.mis[lane] * per_light_path);
        if constexpr (has_peak)
            score *= base +
                     quick_divide(peak * squared, square(width * quick_sqrt(squared) - dot(mirrored, line)));
        return fminf(height - margin, landing) > 0.0f ? score : 0.0f;
    }
};

DEVICE SliceRater slice_rater(const ConnectionRater &exact)
{
    constexpr float LEAST_PEAK = 3.0f; // over the rest of the BSDF
    const Bsdf &bsdf = exact.vertex.bsdf;
    const Point &point = exact.vertex.point;
    SliceRater rater = {point.position, bsdf.geometric, point.margin, 1.0f / exact.light_paths};
    const ProxyBsdf &proxy = exact.proxy;
    if (!(proxy.gloss > 0.0f)) return rater;
    // GGX, with the half vector's squared angle taken as (1 - cos) / 2 of the angle to the mirrored view.
    const float cosine = fmaxf(dot(bsdf.reflecting, bsdf.wo), 0.3f), breadth = 2.0f * square(proxy.alpha);
    const float albedo = proxy.gloss * fresnel_schlick(cosine, proxy.f0);
    const float peak = 0.5f * albedo * breadth / square(cosine),
                base = proxy.diffuse + 0.05f * albedo + 1e-4f;
    if (peak > LEAST_PEAK * base * square(breadth)) {
        rater.mirrored = reflect(bsdf.wo, bsdf.reflecting);
        rater.base = base / (base + albedo), rater.peak = peak / (base + albedo),
        rater.width = 1.0f + breadth;
    }
    return rater;
}

struct SliceSearch {
    ConnectionRater exact;
    SliceRater rater;
    uint first, size; // of the slice: a multiple of its size, and a power of two
    uint draws;
    float connections;
    float gain; // the light paths that MIS counts it as, over those that it has
    Vec2 u;
    // Light vertices per m² that would give the vertex as much light from all around, as MIS counts them.
    float density;
    float runs[LONGEST_SLICE / RUN_LENGTH]; // their scores, each added to those before it
    // A CPU keeps the sums down each run, and a GPU rates the run again.
    float sums[LANES > 1 ? LONGEST_SLICE / ROW_WIDTH : 1][ROW_WIDTH];

    METHOD SliceSearch(const ConnectionRater &exact) : exact(exact) {}
};

template <bool has_peak>
DEVICE_CALL void rate_slice(const SliceRow *__restrict rows, SliceSearch &search)
{
    const SliceRater rater = search.rater;
    const uint runs = search.size / RUN_LENGTH;
    // One vector on the CPU, and as many as a GPU's thread has registers for.
    constexpr uint AT_ONCE = LANES > 1 ? ROW_WIDTH : 4;
    ROLLED
    for (uint run = 0; run < runs; run += AT_ONCE) {
        const uint start = run % ROW_WIDTH / AT_ONCE * AT_ONCE;
        float sums[AT_ONCE] = {};
        ROLLED
        for (uint i = row_of(run, 0); i < row_of(run, RUN_LENGTH); ++i) {
            const SliceRow &row = wide(rows + i);
            VECTORISED
            for (uint lane = 0; lane < AT_ONCE; ++lane) {
                sums[lane] += rater.rate<has_peak>(row, start + lane);
                if constexpr (LANES > 1) search.sums[i][lane] = sums[lane];
            }
        }
        for (uint lane = 0; lane < AT_ONCE; ++lane) search.runs[run + lane] = sums[lane];
    }
    float total = 0.0f;
    ROLLED
    for (uint run = 0; run < runs; ++run) search.runs[run] = total += search.runs[run];
}

DEVICE float score_at(const SliceRow *rows, const SliceRater &rater, uint row, uint lane)
{
    return rater.peak > 0.0f ? rater.rate<true>(rows[row], lane) : rater.rate<false>(rows[row], lane);
}

// The place in the slice at which the run's scores add up to more than `sum`.
DEVICE uint place_in_run(const SliceRow *rows, const SliceSearch &search, uint run, float sum)
{
    const uint first = row_of(run, 0), lane = run % ROW_WIDTH;
    uint row = first;
    if constexpr (LANES > 1) {
        static_assert(RUN_LENGTH == 16, "");
        const auto halve = [&](uint half) { row += half * (search.sums[row + half - 1][lane] <= sum); };
        halve(8), halve(4), halve(2), halve(1);
    } else {
        ROLLED
        for (uint i = first; i < first + RUN_LENGTH - 1; ++i)
            row += (sum -= score_at(rows, search.rater, i, lane)) >= 0.0f;
    }
    return row * ROW_WIDTH + lane;
}

// Systematic sampling. A light vertex that is drawn again only gets more weight. Each stage has a loop of its
// own, so that a CPU works on several draws at once.
template <uint CAPACITY>
DEVICE_CALL void draw_from_slice(const LightPool &pool, SliceSearch &search, Shortlist<CAPACITY> &list)
{
    const SliceRow *rows = pool.rows + search.first / ROW_WIDTH;
    const uint runs = search.size / RUN_LENGTH, draws = smaller(search.draws, CAPACITY);
    const float total = search.runs[runs - 1], spacing = total / draws, u = search.u.x;
    search.density = 0.0f;
    if (!is_positive_finite(total)) return;
    uint *places = list.indices;
    ROLLED
    for (uint k = 0; k < draws; ++k) places[k] = 0;
    for (uint half = runs / 2; half; half /= 2) ROLLED
    for (uint k = 0; k < draws; ++k)
        places[k] += half * (search.runs[places[k] + half - 1] <= (k + u) * spacing);
    ROLLED
    for (uint k = 0; k < draws; ++k) {
        const uint run = places[k];
        places[k] = place_in_run(rows, search, run, (k + u) * spacing - (run ? search.runs[run - 1] : 0.0f));
        prefetch(pool.vertices + search.first + places[k]);
    }
    uint count = 0;
    float power = 1e-30f;
    ROLLED
    for (uint k = 0; k < draws; ++k) {
        const uint row = places[k] / ROW_WIDTH, lane = places[k] % ROW_WIDTH,
                   index = search.first + places[k];
        const float score = score_at(rows, search.rater, row, lane);
        if (!(score > 0.0f)) continue; // by rounding
        if (!count || list.indices[count - 1] != index)
            list.indices[count] = index, list.weights[count++] = 0.0f;
        list.weights[count - 1] += search.gain * spacing / score;
        power += rows[row].power[lane];
    }
    list.size = count;
    search.density = search.gain * total * draws / (PI * power);
}

// The bits of `place` pick the slice. Fewer connections need a shorter one.
GPU_CALL void start_slice_search(const LightPool &pool, uint place, float connections, Random &random,
                                 SliceSearch &search)
{
    // Where there is gloss, more are drawn and then rated with both BSDFs.
    constexpr float GLOSSY_DRAWS_PER_CONNECTION = 2.5f;
    uint size = pool.tested_first;
    while (size > SHORTEST_SLICE && size * pool.connections > 1.5f * connections * pool.tested_first)
        size /= 2;
    search.first = to_index(place, pool.block_count * LIGHT_BLOCK / size) * size;
    search.size = size;
    search.rater = slice_rater(search.exact);
    search.connections = connections;
    search.draws =
        uint((search.exact.vertex.bsdf.lobe_count ? GLOSSY_DRAWS_PER_CONNECTION : 1.0f) * connections + 0.5f);
    search.gain = search.exact.light_paths / light_paths_among(pool, size);
    search.u = {random.next(), random.next()};
}

template <uint CAPACITY>
GPU_CALL void thin_draws(const LightPool &pool, const SliceSearch &search, Shortlist<CAPACITY> &list)
{
    if (search.exact.vertex.bsdf.lobe_count)
        return list.thin(pool, search.exact, search.connections, search.u.y);
    list.filter([&](uint i) { return search.exact.admits(pool.vertices[list.indices[i]]); });
}

// Leaves the light vertices to connect to on the list.
template <uint CAPACITY>
DEVICE void search_slice(const LightPool &pool, SliceSearch &search, Shortlist<CAPACITY> &list)
{
    const SliceRow *rows = pool.rows + search.first / ROW_WIDTH;
    search.rater.peak > 0.0f ? rate_slice<true>(rows, search) : rate_slice<false>(rows, search);
    draw_from_slice(pool, search, list);
    thin_draws(pool, search, list);
}

// A lattice over paths and pixels, so that neighbours share few light vertices.
DEVICE uint slice_place(const SampleJob &job, uint pixel, uint index, uint depth)
{
    const uint width = job.scene->camera.width;
    return job.key + 0xc13fa9a9u * (pixel % width) + 0x91e10da5u * (pixel / width) + 0x9e3779b9u * index +
           0x6a09e667u * depth;
}

// All for the pixel's first vertex, and for a later one a share by its importance.
DEVICE float connections_at(const LightPool &pool, CameraPath &path)
{
    if (path.approach.has_connected) path.importance *= rough_albedo(path.walk.vertex.bsdf);
    return clamp(pool.connections * path.importance, 1.0f, pool.connections);
}

// The chance that the BSDF picks a lobe which light vertices serve well.
DEVICE float rough_chance(const Bsdf &bsdf)
{
    float chance = bsdf.diffuse_chance;
    ROLLED
    for (uint i = 0; i < bsdf.lobe_count; ++i)
        chance += bsdf.lobes[i].alpha >= CONNECTABLE_ALPHA ? bsdf.lobes[i].chance : 0.0f;
    return bsdf.connectable ? chance : 0.0f;
}

// Russian roulette, after a ray from a vertex that has searched a slice. MIS leaves the rest of the path
// about p / (p + density) of its light, where p is the BSDF's density per area. But all of it is left
// where no light path goes, as behind glass that is not closed, hence the floor.
GPU_CALL bool outlives_slice(const LightPool &pool, CameraPath &path, float u)
{
    constexpr float SURVIVAL_PER_IMPORTANCE = 32.0f;
    const float pdf = path.approach.bsdf_pdf;
    if (pdf > 0.0f)
        path.importance *= mix(1.0f, pdf / (pdf + path.light_density), rough_chance(path.walk.vertex.bsdf));
    path.importance = fmaxf(path.importance, pool.least_survival / SURVIVAL_PER_IMPORTANCE);
    const float survival = fminf(SURVIVAL_PER_IMPORTANCE * path.importance, 1.0f);
    path.importance /= survival;
    path.walk.throughput /= survival;
    return u < survival;
}
