// What the denoiser is told about the surface at which a camera path first spreads.
#pragma once
#include "paths/walk.h"

// Light that has come through mirrors or glass is taken to return the way it came, and so is a Doppler shift.
template <class Constraint>
DEVICE Guide guide_at(const Scene &scene, const Walk &walk)
{
    const Vertex &vertex = walk.vertex;
    const float from_source = Constraint::is_velocity || walk.depth > 1
                                  ? walk.value
                                  : length(vertex.point.position - scene.source_center);
    return {vertex.point.position, walk.throughput * rough_albedo(vertex.bsdf), vertex.bsdf.geometric,
            walk.value + from_source};
}
