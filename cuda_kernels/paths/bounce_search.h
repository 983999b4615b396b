// Finds the few source bounces that are worth a shadow ray from one vertex: it tests many against the
// windows, rates those that pass, and resamples them. So few pass, and so erratically, that the loops avoid
// branches.
#pragma once
#include "lights/bounce_block.h"
#include "materials/sketch.h"
#include "paths/techniques.h"
#include "paths/walk.h"

constexpr uint SEARCH_BATCH = 32; // blocks

// Near enough, π times the BSDF times the cosine of a bounce that is not plain, seen along `direction`.
DEVICE float sketch_bounce(const BouncePool &pool, uint index, Vec3 direction)
{
    const BounceOrigin &origin = pool.origins[index];
    const Vec3 normal = pool.bounces[index].normal;
    return (origin.sketch.diffuse + 1e-3f +
            PI * sketch_gloss(origin.sketch, normal, -direction, origin.toward).value) *
           (dot(normal, origin.toward) + 0.02f);
}

// Guesses what a bounce would give the vertex under MIS, and is above 0 wherever the truth is.
struct BounceRater {
    const Vertex &vertex;
    Sketch sketch;
    uint max_depth;
    float light_paths, survival;
    bool takes_specular;

    METHOD float rate(const BouncePool &pool, uint index) const
    {
        const SourceBounce &bounce = pool.bounces[index];
        const Bsdf &bsdf = vertex.bsdf;
        const Vec3 line = bounce.position - vertex.point.position;
        const float squared = dot(line, line), landing = -dot(bounce.normal, line);
        // Both cosines, times the squared distance. Gloss can be bright at grazing angles, hence the floor.
        const float coupling = fmaxf(dot(bsdf.shading, line) * landing, 0.005f * squared);
        float here = sketch.diffuse, there = bounce.diffuse, peaking = 1.0f;
        if (sketch.gloss > 0.0f) {
            const BsdfValue gloss = sketch_gloss(sketch, bsdf.reflecting, bsdf.wo, normalize(line));
            here += PI * gloss.value;
            peaking = mix(PI * gloss.pdf, 1.0f, bsdf.diffuse_chance);
        }
        if (!bounce.is_plain) there = sketch_bounce(pool, index, normalize(line));
        const float score = here * there * bounce.power /
                            (light_paths * squared * (squared / coupling) +
                             rival_share(bounce.rivals, survival * peaking, 0.2f));
        return fmaxf(score, 0.0f) * float((landing > 0.0f) & (bounce.depth <= max_depth) &
                                          (takes_specular | (bounce.specular == SPECULAR_NEVER)));
    }
};

template <uint CAPACITY>
struct Shortlist {
    uint indices[CAPACITY];
    float scores[CAPACITY];  // times the weight
    float weights[CAPACITY]; // 1 / the chance of being still here
    uint size = 0, rated = 0;

    // Keeps at most `count`, rounded up. Each has its own chance, but their number hardly varies.
    template <class Rater>
    METHOD void thin(const BouncePool &pool, const Rater &rater, float count, float u)
    {
        for (; rated < size; ++rated) scores[rated] = weights[rated] * rater.rate(pool, indices[rated]);
        float total = 0.0f;
        for (uint i = 0; i < size; ++i) total += scores[i];
        rated = 0;
        if (!is_positive_finite(total)) size = 0;
        const float chance_per_score = count / total;
        for (uint i = 0, reached = 0; i < size; ++i) {
            const float chance = fminf(chance_per_score * scores[i], 1.0f);
            u += chance;
            indices[rated] = indices[i];
            weights[rated] = weights[i] / chance;
            scores[rated] = scores[i] / chance;
            rated += uint(int(u)) > reached;
            reached = int(u);
        }
        size = rated;
    }
};

// Which bounces pass: those that bring a path within `slack` of a window or, without windows, any.
struct Sieve {
    Point from;
    float value, slack;
    const Windows *windows;
};

// Lists what passes of `count` blocks from `first` on. `link(place)` says which bounce a place holds.
template <class Constraint, class Link, class Rater, uint CAPACITY>
DEVICE void search_blocks(const BouncePool &pool, const BounceBlock *blocks, uint first, uint count,
                          Link link, const Sieve &sieve, const Rater &rater, Random &random,
                          Shortlist<CAPACITY> &list)
{
    const Windows *windows = sieve.windows;
    const Point from = sieve.from;
    // The exact value is summed in another order, so this test must be the wider one.
    const float slack = windows ? sieve.slack + 5e-7f * (fabsf(windows->low) + fabsf(windows->high)) : 0.0f;
    const float low = windows ? windows->low - sieve.value - slack : -0.5f * FAR;
    const float high = windows ? windows->high - sieve.value + slack : 0.5f * FAR;
    const uint gates = !windows || windows->is_row ? 1 : windows->count;

    // A block's lanes in the low half, and its place in the batch in the high half.
    uint marks[SEARCH_BATCH], marked = 0;
    for (uint i = 0; i < count; ++i) {
        uint lanes = bounces_within<Constraint>(blocks, pool.velocities, first + i, from, low, high);
        if (gates > 1 && lanes) {
            lanes = 0;
            for (uint k = 0; k < gates; ++k)
                lanes |= bounces_within<Constraint>(blocks, pool.velocities, first + i, from,
                                                    windows->items[k].low - sieve.value - slack,
                                                    windows->items[k].high - sieve.value + slack);
        }
        marks[marked] = lanes | i << 16;
        marked += lanes != 0;
    }
    while (marked) {
        if (list.size + marked > CAPACITY) list.thin(pool, rater, CAPACITY / 3, random.next());
        uint left = 0, size = list.size;
        for (uint i = 0; i < marked; ++i, ++size) {
            const uint mark = marks[i];
            const BounceLink found = link((first + (mark >> 16)) * BOUNCE_BLOCK + lowest_bit(mark));
            list.indices[size] = found.index;
            list.weights[size] = found.weight;
            prefetch(pool.bounces + found.index);
            marks[left] = mark & (mark - 1);
            left += (mark & (mark - 1) & 0xffff) != 0;
        }
        marked = left;
        list.size = size;
    }
}

// Tests a run of `count` blocks from `first` on, around the pool's end.
template <class Constraint, class Rater, uint CAPACITY>
DEVICE void search_pool(const BouncePool &pool, const Sieve &sieve, uint first, uint count,
                        const Rater &rater, Random &random, Shortlist<CAPACITY> &list)
{
    for (uint left = count; left;) {
        const uint batch = smaller(smaller(left, pool.block_count - first), SEARCH_BATCH);
        search_blocks<Constraint>(
            pool, pool.blocks, first, batch, [](uint place) { return BounceLink{place, 1.0f}; }, sieve, rater,
            random, list);
        left -= batch;
        first = first + batch < pool.block_count ? first + batch : 0;
    }
}
