// The argument of each kernel.
#pragma once

struct AlbedoJob {
    Albedo *albedos;
};

struct Laser {
    Vec3 position;
    Vec3 velocity;
    Vec3 direction;
    float power;
    float index;
};

struct BeamJob {
    const Scene *scene;
    const Laser *lasers;
    Emitter *spots; // [laser][most_spots], zeroed
    float *lost;    // [laser], zeroed: the power in branches that found no room
    Emitter *beams; // [laser][most_beams], zeroed; null without media
    uint most_spots;
    uint most_beams;
};

struct IndexJob {
    const Scene *scene;
    const Vec3 *positions;
    float *indices;
};

struct SurveyJob {
    const Scene *scene;
    Crossing *crossings; // [ray][MAX_IMAGE_DEPTH]
    uint *exposed;       // [ray]: 1 + its emitter if it met no bare mirror or glass first, and else 0
    uint rays;
};

struct SpotJob {
    const Scene *scene;
    Windows windows;
    Film film;
    float paths;  // per pixel; the film holds sums
    uint is_scan; // `scene` holds one for each pixel
};

struct TruthJob {
    const Scene *scene;
    GroundTruth *truth;
    uint through_glass; // then the range is an optical length
};

struct PoolJob {
    const Scene *scene;
    LightPool pool;
    uint *found;  // [block], or null
    float latest; // no longer path is of use
    uint key;
};

struct TileJob {
    View view;
    LightPool pool;
    LightTiles tiles;
    float longest_reach;
    uint key;
};

struct CausticJob {
    const Scene *scene;
    LightPool pool;
    Windows windows;
    Film film;
    Splat *splats; // [light vertex]
    uint *lists;   // [copy][pixel], empty before and after
    uint paths;    // per pixel; the film holds sums
};

// What the ray through a pixel's centre gets straight from the emitters.
struct DirectGuess {
    float radiance;
    float value; // by way of the brightest
};

struct NoiseJob {
    View view;
    DirectGuess *guesses; // [pixel]; null unless edges and textures count
    float *noise;         // [pixel]
    Vec2 *slopes;         // [pixel]: how the value changes across it, where a window's edge does; else 0
};

// See integrator/effort.h.
struct Effort {
    float *squares; // [copy][pixel], or null
    float *noise;   // [pixel], or null
    float gain;
    float most_repeats;
};

struct EffortJob {
    Effort effort;
    uint width;
    uint height;
    uint copies;
};

struct SampleJob {
    const Scene *scene;
    Windows windows;
    Windows wide; // for shrink mapping
    Film film;
    LightPool pool;
    LightTiles tiles;
    Effort direct_effort;
    Effort effort;
    Reservoir *reservoirs; // null without reuse
    Reservoir *wide_reservoirs;
    const float *direct_noise; // or null
    const Vec2 *direct_slopes;
    float direct_gain;
    uint items_per_copy; // the pixels, with those of tiles beyond the image's edge
    uint key;
    uint first_path;
    uint paths;
    uint wide_paths;   // how many of them feed the wide windows
    uint feeds_narrow; // 0 for biased shrink mapping
    uint starts_step;  // empty the reservoirs first
    uint min_bounces;
    uint max_bounces;
    uint is_scan; // `scene` holds one for each pixel
};

// Paths that go straight to the film: glints, and light that a medium has scattered.
struct FilmJob {
    const Scene *scene;
    Windows windows;
    Film film;
    LightPool pool; // for scattered light; it may have no vertices
    Effort effort;
    uint is_velocity;
    uint key;
    uint first_path;
    uint paths;
    float weight; // of each; the film holds sums
    uint min_bounces;
    uint max_bounces;
    uint is_scan; // `scene` holds one for each pixel
};

struct Sun {
    Vec3 direction; // towards it
    float irradiance;
    float cos_radius;
};

// A cell of the world. They are equal in solid angle: rows in z from below, and columns in azimuth from -x.
struct SkyCell {
    float radiance;
    float cumulative; // the share of the world's light, up to and including this cell's
};

enum SkyView {
    SKY_CAMERA = 0,
    SKY_DIFFUSE = 1,
    SKY_GLOSSY = 2,
    SKY_TRANSMISSION = 3,
    SKY_SINGULAR_GLOSSY = 4,
    SKY_SINGULAR_TRANSMISSION = 5,
};

// The scene's emitters are the lamps that do not pulse.
struct AmbientJob {
    const Scene *scene;
    const Sun *suns;
    const SkyCell *sky; // null if it is black
    // If the world tells rays apart, its cells for each SkyView. `sky` then only guides the sampling.
    const float *sky_views;
    Film film;
    uint sun_count;
    uint sky_rows;
    float sky_mean;
    uint key;
    uint paths;
    uint max_bounces;
};

struct CompleteJob {
    View view;
    Reservoir *reservoirs; // their estimates are still sums
    float *confidence;
    float paths; // that fed them
};

struct ShiftJob {
    Link link;
    ShiftOptions options;
    const Reservoir *reservoirs;
    ShiftedSample *shifted; // for each slot, by the pixel and window of `link.here`
    ShiftCounts *counts;
    uint inward;  // from `link.there` to `link.here`
    uint changed; // geometry, materials or sources differ between the two
};

struct ResampleJob {
    Link link;
    Reservoir *reservoirs;
    float *confidence; // [pixel], in paths
    const ShiftedSample *outgoing;
    const ShiftedSample *incoming;
    const float *other_confidence;
    float other_cap;
    uint key;
};

struct SumJob {
    const float *terms; // [row][column]
    float *sums;        // [column]
    uint rows;
    uint columns;
};

struct GatherJob {
    const Reservoir *reservoirs;
    Windows windows;
    Film film;
    float weight;
};
