// A path from the camera, as it is handed from one part of the path tracer to the next.
#pragma once
#include "bidirectional/mis.h"
#include "caustics/chain.h"
#include "restir/reconnection.h"

struct CameraPath {
    uint index, factor;   // among its pixel's paths, and how many more of those are for direct light
    uint repeat, repeats; // see integrator/effort.h
    Walk walk;
    ReconnectionFinder finder;
    Approach approach;
    Scatter scatter;   // by which it leaves its last vertex
    float light_paths; // sampled at the walk's vertex
    // With slices: the density of the light vertices around the vertex, and roughly the share of the pixel's
    // indirect light that is left to the path.
    float light_density, importance;
    Vec3 view;    // its first direction
    uint emitter; // that its vertex is being connected to
    float emitter_chance;
    uint emitters_left; // a bit for each sure one
    bool has_picked;
    uint forks;         // a bit for each depth at which a reflected path has yet to be traced
    uint boosted_forks; // those of them that were drawn more often
    uint refractions;   // a bit for each vertex
    bool has_spread;    // some earlier vertex spreads light
    // Whether it takes the emitter's light at its first vertex that spreads light, and whether it goes on
    // from there.
    bool lights_first, goes_on;
    bool is_late; // for every window
};

DEVICE bool is_in_air(float eta) { return optical_index(eta) == 1.0f; }

// Whether the walk's vertex connects to light vertices and ellipsoids.
DEVICE bool can_connect(const Walk &walk) { return walk.vertex.bsdf.spreads && is_in_air(walk.eta); }
