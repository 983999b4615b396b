// A measurement is a constraint and a set of windows. "Value" is the constraint's value for a path: its
// optical length in metres, or its velocity in metres per second.
#pragma once

enum WindowShape {
    WINDOW_BOX = 0,
    WINDOW_TENT = 1,
    WINDOW_GAUSSIAN = 2,
    WINDOW_PULSED_BIN = 3,  // a box, convolved with a Gaussian of standard deviation `blur`
    WINDOW_KERNEL_BIN = 4,  // a box, convolved with an Epanechnikov kernel of radius `blur`
    WINDOW_CORRELATION = 5, // a raised cosine whose period is the width
};

struct Window {
    float center;
    float width;
    float low; // the weight is 0 outside [low, high)
    float high;
};

struct Windows {
    const Window *items;
    uint count;
    uint is_row; // equal bins, side by side
    uint shape;
    float blur; // in widths
    float low;
    float high;
};

// Sums over all paths so far. Each buffer may be null.
struct Film {
    float *windows; // [window][pixel]
    float *direct;  // the part of `windows` with at most one bounce
    float *steady;  // [pixel]
    uint pixels;
};

// What the ray through a pixel's centre hits.
struct GroundTruth {
    Hit hit;
    Vec3 normal;
    float range;
    float depth;
    float radial_velocity;
    float object_index;
};

// Where a ray from an emitter first lands.
struct SourceBounce {
    Hit hit;
    Vec3 normal; // geometric, on the lit side
    float pdf;   // per area, given the emitter; 0 if the ray was lost
    uint emitter;
};

// What a test against the windows reads of BOUNCE_BLOCK source bounces.
struct BounceBlock {
    float x[16];
    float y[16];
    float z[16];
    float value[16]; // from the source to the bounce
};

struct VelocityBlock {
    float x[16];
    float y[16];
    float z[16];
};

struct BouncePool {
    SourceBounce *bounces;
    BounceBlock *blocks;
    VelocityBlock *velocities;
    uint block_count;
};
