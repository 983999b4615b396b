// The denoiser's jobs. See denoiser/filter.h and denoiser/edges.h.
#pragma once

enum DenoiserLimits {
    WINDOW_RUN = 4, // windows that are filtered together
};

// One kind of light on its way through the filter. A row holds the windows of one pixel.
struct Layer {
    const Guide *guides;
    const float *steps;  // see `find_step`
    const Window *gates; // if no light reaches them before a pixel's `earliest`; or null
    float *result;       // rows of `windows`
    uint is_reflected;   // so it is filtered without the albedo
    uint windows;
    uint row_length; // of rows of light and noise, in whole runs
    uint width;
    uint height;
};

struct LayerJob {
    Layer layer;
    const float *light; // [window][pixel]
    const float *noise; // the same for a draw of its noise
    Vec2 *rows;
    float *planes; // the same for the result
};

struct LevelJob {
    Layer layer;
    const Vec2 *fine; // rows of light and noise
    Vec2 *coarse;
    Vec2 *energies; // the shares of the light and of the noise in each pixel's detail
    uint stride;
    uint is_last;
};

struct StepJob {
    const Scene *scene;
    const Guide *guides;
    float *steps;
    uint max_bounces;
};

struct Edge {
    uint pixel;
    uint rays;
};

struct EdgeJob {
    SampleJob sample; // its film has a pixel for each edge
    Layer layer;
    const Edge *edges;
};
