// A measurement is a constraint and a set of windows. "Value" is the constraint's value for a path: its
// optical length in metres, or its velocity in metres per second.
#pragma once

enum WindowShape {
    WINDOW_BOX = 0,
    WINDOW_TENT = 1,
    WINDOW_GAUSSIAN = 2,
    WINDOW_PULSED_BIN = 3,  // a box, convolved with a Gaussian of standard deviation `blur`
    WINDOW_KERNEL_BIN = 4,  // a box, convolved with an Epanechnikov kernel of radius `blur`
    WINDOW_CORRELATION = 5, // a raised cosine, or the table, whose period is the width
    WINDOW_TABLE = 6,       // the table, which spans `blur` to each side
};

struct Window {
    float center;
    float width;
    float low; // the weight is 0 outside [low, high)
    float high;
};

struct Windows {
    const Window *items;
    const float *table; // weights at the ends of equal steps, or null
    uint table_steps;
    uint count;
    uint is_row; // equal bins, side by side
    uint shape;
    float blur; // in widths
    float low;
    float high;
};

// The first surface that spreads light on a pixel's paths, which guides the denoiser. In a film, each member
// is a sum that is weighted by the albedo.
struct Guide {
    Vec3 position;
    float albedo;   // as the camera sees it, or 0 if there is no such surface
    Vec3 normal;    // geometric
    float earliest; // the least length of a path by way of it, if values are lengths
};

// Sums over all paths so far. Each buffer may be null. See sensor/film.h for the copies.
struct Film {
    float *windows; // [copy][window][pixel]
    float *direct;  // the part of `windows` with at most one bounce
    float *steady;  // [copy][pixel]
    float *part;    // for the denoiser: what this launch adds to `direct` or, if `is_all_part`, to `windows`
    Guide *guides;  // for the denoiser: [copy][pixel]
    uint is_all_part;
    uint pixels;
    uint copies;
};

// What the ray through a pixel's centre hits.
struct GroundTruth {
    Hit hit;
    Vec3 normal;
    float range;
    float depth;
    float radial_velocity;
    float object_index;
    uint8 faces; // of glass that the ray has passed
    uint8 is_back_face;
    uint8 is_clipped_near; // something is nearer than the camera's clipping lets it see
    uint8 is_clipped_far;
};

// See materials/proxy.h.
struct PackedGloss {
    uint x;
    uint y;
    uint z;
};

// See bidirectional/mis.h.
struct PartialMis {
    float adjacent;
    float beyond;
};

// Whether a light path has passed a mirror or glass.
enum Specular {
    SPECULAR_NEVER = 0,
    SPECULAR_EARLIER = 1,
    SPECULAR_LAST = 2,
};

enum LightVertexKind {
    LIGHT_VERTEX_ENDS = 0,
    LIGHT_VERTEX_EXTENDS = 1,
    LIGHT_VERTEX_PLAIN =
        2, // diffuse alone: `power` has its cosine and `mis` its density, so it needs no BSDF
};

struct Splat {
    float value;
    float radiance;
    uint next; // in its pixel's list; see bidirectional/caustics.h
};

// A vertex of a path from an emitter. It fills one cache line, which is all that rating it reads.
struct LightVertex {
    Vec3 position;
    Vec3 normal; // geometric, on the lit side
    PackedGloss gloss;
    float margin;
    float value; // from the source to here
    float power; // per unit of the BSDF times its cosine
    float diffuse;
    PartialMis mis;
    uint8 depth;   // counted from the first vertex that spreads the light
    uint8 bounces; // with the mirrors and glass before that one
    uint8 specular;
    uint8 kind;
};

// What only a light vertex that is not plain, or a reservoir, needs to know.
struct LightVertexOrigin {
    Vec3 toward; // where the light came from
    Hit hit;
    Hit parent;
    Hit first;
    Vec3 parent_toward;
    uint emitter;
};

// What a test against the windows reads of LIGHT_BLOCK light vertices.
struct LightBlock {
    float x[16];
    float y[16];
    float z[16];
    float value[16]; // FAR in an empty place
};

struct VelocityBlock {
    float x[16];
    float y[16];
    float z[16];
};

// What the rating of a slice reads of ROW_WIDTH light vertices; see bidirectional/slices.h.
struct SliceRow {
    float x[8];
    float y[8];
    float z[8];
    float normal_x[8];
    float normal_y[8];
    float normal_z[8];
    float power[8];
    float mis[8]; // Σ_light, per unit of the geometry term
};

struct LightPool {
    LightVertex *vertices;
    LightVertexOrigin *origins;
    LightBlock *blocks;
    VelocityBlock *velocities;
    SliceRow *rows; // null unless vertices search whole slices
    uint block_count;
    uint paths_per_block;
    uint max_depth;
    uint max_bounces; // of a whole path
    uint feeds_reservoirs;
    uint shows_caustics; // they may then be one deeper than `max_depth`
    // Light vertices tested at the first vertex of a camera path that can connect, and at its others: 1 or a
    // multiple of LIGHT_BLOCK. With slices, a later vertex tests more than MIS counts.
    uint tested_first;
    uint tested_later;
    uint connections; // from that first vertex
    // The chances that a path goes on from a diffuse vertex.
    float camera_survival;
    float light_survival;
    float least_survival; // of a camera path after a slice
    float lit_area;       // see integrator/medium_connection.h
};

// See bidirectional/tiles.h.
struct LightTile {
    Vec3 position;
    Vec3 normal;
    float value;
    float reach;
    // Of the pixels' points within that: their mean offset and mean normal, and the offsets' covariance,
    // whose `mixed` terms are yz, zx and xy.
    Vec3 offset;
    Vec3 mean_normal;
    Vec3 variances;
    Vec3 mixed;
};

struct TileEntry {
    uint index; // into the pool
    float weight;
};

struct LightTiles {
    LightTile *items;   // null without tiles
    LightBlock *blocks; // [tile][TILE_BLOCKS]
    TileEntry *links;   // one for each place in the blocks
    uint side;          // in pixels
    uint across;
    uint tested;
};
