// Finds the few light vertices that are worth a shadow ray from one vertex: it tests many against the
// windows, rates those that pass, and resamples them. So few pass, and so erratically, that the loops avoid
// branches.
#pragma once
#include "bidirectional/light_block.h"
#include "bidirectional/rating.h"

constexpr uint SEARCH_BATCH = 32; // blocks

template <uint CAPACITY>
struct Shortlist {
    uint indices[CAPACITY + LANES - 1];
    float scores[CAPACITY + LANES - 1];  // times the weight
    float weights[CAPACITY + LANES - 1]; // 1 / the chance of being still here
    uint size = 0, rated = 0;

    template <class Rater>
    METHOD void rate(const LightPool &pool, const Rater &rater)
    {
        if (rated == size) return;
        // Lanes beyond the end repeat the last light vertex.
        for (uint i = size; i < size + LANES - 1; ++i) indices[i] = indices[size - 1], weights[i] = 0.0f;
        for (; rated < size; rated += LANES) {
            float ratings[LANES];
            rater.rate(pool, indices + rated, ratings);
            float *score = scores + rated;
            const float *weight = weights + rated;
            for (uint lane = 0; lane < LANES; ++lane) ratings[lane] *= weight[lane];
            for (uint lane = 0; lane < LANES; ++lane) score[lane] = ratings[lane];
        }
    }

    // Keeps at most `count`, rounded up. Each has its own chance, but their number hardly varies.
    template <class Rater>
    METHOD void thin(const LightPool &pool, const Rater &rater, float count, float u)
    {
        rate(pool, rater);
        float total = 0.0f;
        for (uint i = 0; i < size; ++i) total += scores[i];
        rated = 0;
        if (!is_positive_finite(total)) size = 0;
        const float chance_per_score = count / total;
        for (uint i = 0, reached = 0; i < size; ++i) {
            const float chance = fminf(chance_per_score * scores[i], 1.0f);
            u += chance;
            indices[rated] = indices[i];
            weights[rated] = quick_divide(weights[i], chance);
            scores[rated] = quick_divide(scores[i], chance);
            rated += uint(int(u)) > reached;
            reached = int(u);
        }
        size = rated;
    }

    template <class Keeps>
    METHOD void filter(Keeps keeps)
    {
        uint kept = 0;
        for (uint i = 0; i < size; ++i) {
            const bool is_kept = keeps(i);
            indices[kept] = indices[i], weights[kept] = weights[i];
            kept += is_kept;
        }
        size = kept;
    }
};

// Which light vertices pass: those that bring a path within `slack` of a window or, without windows, any.
struct WindowTest {
    Point from;
    float value, slack;
    const Windows *windows;
};

// Lists what passes of `count` blocks from `first` on. `link(place)` says which light vertex a place holds.
template <class Constraint, class Link, class Rater, uint CAPACITY>
DEVICE void search_blocks(const LightPool &pool, const LightBlock *blocks, uint first, uint count, Link link,
                          const WindowTest &test, const Rater &rater, Random &random,
                          Shortlist<CAPACITY> &list)
{
    const Windows *windows = test.windows;
    const Point from = test.from;
    // The exact value is summed in another order, so this test must be the wider one.
    const float slack = windows ? test.slack + 5e-7f * (fabsf(windows->low) + fabsf(windows->high)) : 0.0f;
    const float low = windows ? windows->low - test.value - slack : -0.5f * FAR;
    const float high = windows ? windows->high - test.value + slack : 0.5f * FAR;
    const uint gates = !windows || windows->is_row ? 1 : windows->count;

    // A block's lanes in the low half, and its place in the batch in the high half.
    uint marks[SEARCH_BATCH], marked = 0;
    for (uint i = 0; i < count; ++i) {
        uint lanes = vertices_within<Constraint>(blocks, pool.velocities, first + i, from, low, high);
        if (gates > 1 && lanes) {
            lanes = 0;
            for (uint k = 0; k < gates; ++k)
                lanes |= vertices_within<Constraint>(blocks, pool.velocities, first + i, from,
                                                     windows->items[k].low - test.value - slack,
                                                     windows->items[k].high - test.value + slack);
        }
        marks[marked] = lanes | i << 16;
        marked += lanes != 0;
    }
    while (marked) {
        if (list.size + marked > CAPACITY) list.thin(pool, rater, CAPACITY / 3, random.next());
        uint left = 0, size = list.size;
        for (uint i = 0; i < marked; ++i, ++size) {
            const uint mark = marks[i];
            const TileEntry found = link((first + (mark >> 16)) * LIGHT_BLOCK + lowest_bit(mark));
            list.indices[size] = found.index;
            list.weights[size] = found.weight;
            prefetch(pool.vertices + found.index);
            marks[left] = mark & (mark - 1);
            left += (mark & (mark - 1) & 0xffff) != 0;
        }
        marked = left;
        list.size = size;
    }
}

// Tests a run of `count` blocks from `first` on, around the pool's end.
template <class Constraint, class Rater, uint CAPACITY>
DEVICE void search_pool(const LightPool &pool, const WindowTest &test, uint first, uint count,
                        const Rater &rater, Random &random, Shortlist<CAPACITY> &list)
{
    for (uint left = count; left;) {
        const uint batch = smaller(smaller(left, pool.block_count - first), SEARCH_BATCH);
        search_blocks<Constraint>(
            pool, pool.blocks, first, batch, [](uint place) { return TileEntry{place, 1.0f}; }, test, rater,
            random, list);
        left -= batch;
        first = first + batch < pool.block_count ? first + batch : 0;
    }
}
