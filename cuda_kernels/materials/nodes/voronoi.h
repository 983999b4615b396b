// One octave of Worley's cell noise in 1 to 4 dimensions. Each cell of the lattice has one random site.
#pragma once
#include "materials/nodes/hashes.h"

struct CellSearch {
    uint dimensions, metric, hash;
    float randomness, smoothness, exponent;
    Vec4 home;   // the cell of the point; cells and sites are relative to it
    Vec4 center; // the cell around which to search
    Vec4 origin; // from where distances count
    // Of the cell that was visited last.
    Vec4 cell, site, random;
    float distance;
    // The result.
    Vec4 value;
    float least;
};

// Three numbers for the cell's colour, or as many as place its site.
GPU_CALL void draw_for_cell(CellSearch &search, bool is_color)
{
    const uint count = search.dimensions;
    const Vec4 p = search.home + search.cell;
    if (search.hash == VORONOI_PCG && count > 1) {
        search.random = pcg_noise(is_color ? larger(count, 3) : count, p);
        return;
    }
    float drawn[4] = {};
    ROLLED
    for (uint i = 0; i < (is_color ? 3 : count); ++i) {
        // Further numbers come from one more coordinate or, where all four are taken, from another order.
        const float salt = float(int(i));
        Vec4 key = {p.x, count == 1 ? salt : p.y, count == 2 ? salt : p.z, count == 3 ? salt : p.w};
        if (count == 4 && i == 1) key = is_color ? Vec4{p.z, p.x, p.w, p.y} : Vec4{p.w, p.x, p.y, p.z};
        if (count == 4 && i == 2) key = is_color ? Vec4{p.w, p.z, p.y, p.x} : Vec4{p.z, p.w, p.x, p.y};
        if (i == 3) key = {p.y, p.z, p.w, p.x};
        drawn[i] = white_noise(smaller(count + (i > 0), 4), key);
    }
    search.random = {drawn[0], drawn[1], drawn[2], drawn[3]};
}

DEVICE float cell_distance(const CellSearch &search)
{
    const Vec4 d = search.site - search.origin;
    if (search.metric == VORONOI_EUCLIDEAN) return sqrtf(dot(d, d));
    const float sides[4] = {fabsf(d.x), fabsf(d.y), fabsf(d.z), fabsf(d.w)};
    float sum = 0.0f;
    ROLLED
    for (uint i = 0; i < search.dimensions; ++i) {
        if (search.metric == VORONOI_CHEBYCHEV)
            sum = fmaxf(sum, sides[i]);
        else
            sum += search.metric == VORONOI_MANHATTAN ? sides[i]
                                                      : expf(search.exponent * logf(fmaxf(sides[i], 1e-30f)));
    }
    return search.metric == VORONOI_MINKOWSKI ? expf(logf(sum) / search.exponent) : sum;
}

// Of a block that is `side` cells wide.
DEVICE uint cell_count(const CellSearch &search, uint side)
{
    const uint count = search.dimensions;
    return side * (count > 1 ? side : 1) * (count > 2 ? side : 1) * (count > 3 ? side : 1);
}

// The cells of the block count along x first.
template <uint side>
DEVICE void visit_cell(CellSearch &search, uint index)
{
    const auto offset = [&](uint axis, uint stride) {
        return axis < search.dimensions ? float(int(index / stride % side) - int(side / 2)) : 0.0f;
    };
    search.cell = search.center +
                  Vec4{offset(0, 1), offset(1, side), offset(2, side * side), offset(3, side * side * side)};
    draw_for_cell(search, false);
    const Vec4 &r = search.random;
    const uint count = search.dimensions;
    search.site =
        search.cell + search.randomness * Vec4{r.x, r.y, count > 2 ? r.z : 0.0f, count > 3 ? r.w : 0.0f};
    search.distance = cell_distance(search);
}

// Ends with a visit to the nearest site, or to the second nearest.
GPU_CALL void find_site(CellSearch &search, bool wants_second)
{
    struct {
        float distance;
        uint index;
    } best[2] = {{FAR, 0}, {FAR, 0}};
    keep_in_memory(best);
    ROLLED
    for (uint i = 0; i <= cell_count(search, 3); ++i) {
        const bool is_done = i == cell_count(search, 3);
        visit_cell<3>(search, is_done ? best[wants_second].index : i);
        if (search.distance < best[1].distance) best[1] = {search.distance, i};
        if (search.distance < best[0].distance) best[1] = best[0], best[0] = {search.distance, i};
    }
    search.least = search.distance;
}

// From the origin to the nearest plane halfway between the site that was visited last and another.
GPU_CALL void find_edge(CellSearch &search)
{
    search.value = search.site;
    search.least = FAR;
    ROLLED
    for (uint i = 0; i < cell_count(search, 3); ++i) {
        visit_cell<3>(search, i);
        const Vec4 apart = search.site - search.value;
        const float squared = dot(apart, apart);
        if (squared > 1e-4f)
            search.least =
                fminf(search.least, dot(search.value + 0.5f * apart - search.origin, apart) / sqrtf(squared));
    }
}

// A polynomial smooth minimum over the sites, which blends their colours or their positions alike.
GPU_CALL void blend_sites(CellSearch &search, bool wants_color)
{
    search.least = 0.0f, search.value = {};
    ROLLED
    for (uint i = 0; i < cell_count(search, 5); ++i) {
        visit_cell<5>(search, i);
        if (wants_color) draw_for_cell(search, true);
        const float t =
            i ? saturate_unit(0.5f + 0.5f * (search.least - search.distance) / search.smoothness) : 1.0f;
        const float share = t * t * (3.0f - 2.0f * t), dip = search.smoothness * share * (1.0f - share);
        search.least = mix(search.least, search.distance, share) - dip;
        search.value = search.value + share * ((wants_color ? search.random : search.site) - search.value) -
                       dip / (1.0f + 3.0f * search.smoothness) * Vec4{1.0f, 1.0f, 1.0f, 1.0f};
    }
}

// The extra operands are w, the randomness, the smoothness and the exponent.
DEVICE_CALL void run_voronoi(Machine &machine, const Instruction &step)
{
    const auto choice = [&](uint byte) { return step.detail >> 8 * byte & 255; };
    const float *extra = machine.slots + SLOT_EXTRA;
    const Vec4 p = pattern_point(machine, step);
    CellSearch search = {step.dimensions, choice(1),   choice(3), extra[1],       extra[2],
                         extra[3],        floor_of(p), {},        p - floor_of(p)};
    keep_in_memory(&search);
    if (choice(0) == VORONOI_SMOOTH_F1 && search.smoothness > 0.0f) {
        blend_sites(search, choice(2) == VORONOI_COLOR);
    } else {
        find_site(search, choice(0) == VORONOI_F2);
        if (choice(2) == VORONOI_COLOR) draw_for_cell(search, true);
        search.value = choice(2) == VORONOI_COLOR ? search.random : search.site;
    }
    if (choice(0) == VORONOI_DISTANCE_TO_EDGE) find_edge(search);
    if (choice(0) == VORONOI_N_SPHERE_RADIUS) {
        search.center = search.cell, search.origin = search.site;
        find_site(search, true);
        search.least *= 0.5f;
    }
    const Vec4 v = choice(2) == VORONOI_COLOR ? search.value : search.home + search.value;
    store(machine, step, choice(2) == VORONOI_DISTANCE ? Vec3{search.least, v.w, 0.0f} : Vec3{v.x, v.y, v.z});
}
