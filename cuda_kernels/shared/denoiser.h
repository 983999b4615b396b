// The denoiser's jobs. See denoiser/filter.h and denoiser/edges.h.
#pragma once

enum DenoiserLimits {
    WINDOW_RUN = 4, // windows that are filtered together
};

// How light moves among the windows when it arrives later. With neither member set, it does not.
struct Alignment {
    const Window *items;
    uint count;
    uint phases;         // of each frequency, for correlations
    float bins_per_unit; // for a histogram
};

// One kind of light on its way through the filter. A row holds the windows of one pixel.
struct Layer {
    Alignment alignment;
    const Guide *guides;
    const float *steps; // see `find_step`
    float *result;      // rows of `alignment.count`
    uint is_reflected;  // so it is filtered without the albedo
    uint row_length;    // of rows of light and noise, in whole runs
    uint width;
    uint height;
};

struct LayerJob {
    Layer layer;
    const float *light; // [window][pixel]
    const float *noise; // the same for a draw of its noise; or null
    Vec2 *rows;
    float *planes; // [window][pixel], the result
};

struct LevelJob {
    Layer layer;
    const Vec2 *fine; // rows of light and noise
    Vec2 *coarse;
    Vec2 *energies;     // of each pixel's detail, in the light and in the noise
    const Vec2 *finest; // the first level's energies, if they stand in for the noise; or null
    float noise_scale;
    uint stride;
    uint is_first;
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
