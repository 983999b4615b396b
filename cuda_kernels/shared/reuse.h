// Paths as reservoirs hold them: camera ... a -> x -> y ... z -> source, where x is the vertex that moves.
#pragma once

// Every random number of a path follows from these two.
struct PathSeed {
    uint key;
    uint index;
};

enum SuffixKind {
    SUFFIX_NONE = 0,     // y is the emitter
    SUFFIX_EMITTER = 1,  // y connects to the emitter
    SUFFIX_PINNED = 2,   // `suffix_depth` replayed vertices, then a connection to z
    SUFFIX_REPLAYED = 3, // `suffix_depth` replayed vertices, the last one reached by a mirror or glass
    SUFFIX_FIXED = 4,    // some vertices may come from a light vertex, so it holds only in its own scene
};

// The light that arrives at y.
struct Suffix {
    Vec3 direction; // away from y
    float radiance;
    float value;
};

struct Path {
    Hit a;
    Hit x;
    Hit y;
    Hit z;
    PathSeed seed;
    uint8 prefix_depth; // surface vertices up to and including a
    uint8 suffix_depth;
    uint8 suffix_kind;
    uint emitter;
    float eta; // of the medium around x
    Suffix suffix;
    float offset; // from the window's centre, in widths
    float target; // the integrand, in area measure at x, y and a pinned z
};

// Reservoirs and shifted samples are read and written through restir/reservoirs.h.
struct Reservoir {
    float estimate; // target x contribution weight; 0 if empty, and then the path is undefined
    Path path;
};

// A reservoir's path, shifted to another domain.
struct ShiftedSample {
    float estimate; // of the reservoir that it came from
    float ratio;    // shifted target x Jacobian / source target; 0 if the shift failed
    uint window;    // that the shifted path belongs to
    Path path;
};

struct ShiftCounts {
    uint shifts;
    uint successes;
    uint solves;
    uint solved;
    uint iterations;
};

enum Gauge {
    GAUGE_AVERAGE_GRADIENT = 0,
    GAUGE_HORIZONTAL = 1,
    GAUGE_VERTICAL = 2,
    GAUGE_RADIAL = 3,
    GAUGE_GRADIENT_FLOW = 4,
};

enum Chart {
    CHART_AUTO = 0,
    CHART_PLANE = 1,
    CHART_RAY = 2,
};

struct ShiftOptions {
    uint keep_offset; // without it x stays on its spot
    uint rebins;      // and then the path goes to whichever window holds it; with neither, reuse is naive
    uint gauge;
    uint chart;
};

// One frame's scene and windows, which a path is shifted from or to.
struct View {
    const Scene *scene;
    const GroundTruth *truth;
    Windows windows;
};

enum LinkKind {
    LINK_PIXELS = 0,  // nearby pixels, in pairs
    LINK_BINS = 1,    // neighbouring bins, in pairs
    LINK_HISTORY = 2, // the frame before
    LINK_SHRINK = 3,  // the same pixel's wide window
};

// The pixel p of a pair has the partner ((p + shift) ^ mask) - shift, whose own partner is p.
struct Pairing {
    uint shift_x;
    uint shift_y;
    uint mask_x;
    uint mask_y;
};

// Which reservoirs are reused by which.
struct Link {
    uint kind;
    uint slots;
    Pairing pairings[8];
    View here;
    View there;
};
