// Joins meshes into one in world space, with the kernels' own arithmetic, so both see the same triangles.
#pragma once
#include "math/vector.h"

// The meshes lie one after another in `positions` and `corners`, which are changed in place.
// `bounds` gets the low and the high corner.
EXPORT void merge_meshes(uint count, const Affine *to_world, const uint *vertex_counts,
                         const uint *triangle_counts, Vec3 *positions, uint *corners, Vec3 *bounds)
{
    Vec3 low = {FAR, FAR, FAR}, high = -low;
    for (uint mesh = 0, first = 0; mesh < count; first += vertex_counts[mesh++]) {
        for (uint i = first; i < first + vertex_counts[mesh]; ++i) {
            positions[i] = apply(to_world[mesh], positions[i]);
            low = minimum(low, positions[i]);
            high = maximum(high, positions[i]);
        }
        for (const uint *end = corners + 3ull * triangle_counts[mesh]; corners < end; ++corners)
            *corners += first;
    }
    bounds[0] = low;
    bounds[1] = high;
}
