// Meshes, and the materials that shade them.
#pragma once

struct Mesh {
    const Vec3 *positions;
    const uint *corners;    // three vertex indices per triangle
    const Vec3 *normals;    // per corner; null for flat shading
    const Vec2 *uvs;        // per corner, or null
    const float *shades;    // a colour attribute per corner, or null
    const uint *slots;      // a material slot per triangle; null for slot 0
    const Vec3 *velocities; // per vertex in object space, or null
    // What node programs read: `column_count` numbers per corner, in the order of the triangle's material.
    const float *columns;
    uint column_count;
};

enum Extension {
    EXTENSION_REPEAT = 0,
    EXTENSION_EXTEND = 1,
    EXTENSION_CLIP = 2,
    EXTENSION_MIRROR = 3,
};

struct Texture {
    const void *texels; // bottom row first: floats or, with `srgb`, four bytes each
    uint width;
    uint height;
    uint extension;
    uint nearest;
    uint srgb;
    Vec3 channel_weights; // of sRGB texels
    Vec2 u_axis;
    Vec2 v_axis;
    Vec2 origin;
};

// See materials/nodes/program.h. An operation takes a, b and c, and those after OP_VORONOI give a vector.
enum Operation {
    OP_END = 0,
    OP_ADD = 1,
    OP_SUBTRACT = 2,
    OP_MULTIPLY = 3,
    OP_MULTIPLY_ADD = 4,
    OP_DIVIDE = 5,
    OP_MIX = 6,
    OP_MINIMUM = 7,
    OP_MAXIMUM = 8,
    OP_CLAMP = 9,
    OP_LESS = 10,
    OP_SELECT = 11,
    OP_FLOOR = 12,
    OP_ABSOLUTE = 13,
    OP_ROOT = 14,
    OP_POWER = 15,
    OP_EXPONENTIAL = 16,
    OP_LOGARITHM = 17,
    OP_SINE = 18,
    OP_COSINE = 19,
    OP_ARCTANGENT = 20,
    OP_TABLE = 21,
    OP_OBJECT = 22,
    OP_SIDE = 23,
    OP_RAY = 24,
    OP_COLUMN = 25,
    OP_HASH = 26,
    OP_BRICK = 27,
    OP_IMAGE = 28,
    OP_CUBIC_IMAGE = 29,
    OP_PERLIN = 30,
    OP_VORONOI = 31,
    OP_BARYCENTRIC = 32,
    OP_INDICES = 33,
    OP_VIEW = 34,
    OP_LOCAL_POSITION = 35,
    OP_TRUE_NORMAL = 36,
    OP_SMOOTH_NORMAL = 37,
    OP_ORIGIN = 38,
    OP_TO_WORLD = 39,
    OP_TO_OBJECT = 40,
    OP_NORMAL_TO_WORLD = 41,
    OP_NORMAL_TO_OBJECT = 42,
    OP_CAMERA_POSITION = 43,
    OP_TO_CAMERA = 44,
    OP_FROM_CAMERA = 45,
    OP_WINDOW = 46,
};

// The places of a program's numbers.
enum Slot {
    SLOT_ZERO = 0,
    SLOT_DISCARD = 1,
    SLOT_EXTRA = 2, // the operands after the third
    SLOT_RESULTS = 6,
    SLOT_COUNT = 128,
    TABLE_STEPS = 256,
};

// What OP_RAY reads: the outputs of the Light Path node.
enum PathOutput {
    PATH_IS_CAMERA_RAY = 0,
    PATH_IS_SHADOW_RAY = 1,
    PATH_IS_DIFFUSE_RAY = 2,
    PATH_IS_GLOSSY_RAY = 3,
    PATH_IS_SINGULAR_RAY = 4,
    PATH_IS_REFLECTION_RAY = 5,
    PATH_IS_TRANSMISSION_RAY = 6,
    PATH_IS_VOLUME_SCATTER_RAY = 7,
    PATH_RAY_DEPTH = 8,
    PATH_DIFFUSE_DEPTH = 9,
    PATH_GLOSSY_DEPTH = 10,
    PATH_TRANSMISSION_DEPTH = 11,
    PATH_TRANSPARENT_DEPTH = 12,
    PATH_RAY_LENGTH = 13,
};

enum VoronoiChoice {
    VORONOI_F1 = 0,
    VORONOI_F2 = 1,
    VORONOI_SMOOTH_F1 = 2,
    VORONOI_DISTANCE_TO_EDGE = 3,
    VORONOI_N_SPHERE_RADIUS = 4,
    VORONOI_EUCLIDEAN = 0,
    VORONOI_MANHATTAN = 1,
    VORONOI_CHEBYCHEV = 2,
    VORONOI_MINKOWSKI = 3,
    VORONOI_DISTANCE = 0, // and the fourth coordinate of the position
    VORONOI_COLOR = 1,
    VORONOI_POSITION = 2,
    VORONOI_JENKINS = 0,
    VORONOI_PCG = 1,
};

// An operand is the number in its source slot plus its constant.
struct Instruction {
    uint8 operation;
    uint8 targets[3];
    uint8 sources[3];
    uint8 dimensions; // of a pattern
    uint detail;      // an index or, a byte each, a Voronoi pattern's feature, metric, output and hash
    float constants[3];
};

enum InputSource {
    INPUT_CONSTANT = 0xffffffff,
    INPUT_SHADE = 0xfffffffe,
    INPUT_OPACITY_PROGRAM = 0xfffffffd,
    INPUT_SLOT = 0xffff0000, // plus the slot in which the closures' program leaves it
};

// constant + scale * source
struct Input {
    float constant;
    float scale;
    uint source; // a texture's index or an InputSource
};

enum ClosureKind {
    CLOSURE_DIFFUSE = 0,
    CLOSURE_GLOSSY = 1,
    CLOSURE_GLASS = 2,
    CLOSURE_PRINCIPLED = 3,
    CLOSURE_RETRO = 4,
    CLOSURE_COAT = 5, // a clear layer over the next closure; its colour is how much of that it covers
};

// How a closure departs from isotropic GGX over a Lambertian base.
enum Shape {
    SHAPE_BECKMANN = 1,
    SHAPE_STRETCHED = 2,
    SHAPE_ROUGH_DIFFUSE = 4,
};

struct Closure {
    uint kind;
    uint multiscatter;
    uint shape;
    Input weight;
    Input color;
    Input roughness;
    Input metallic;
    Input ior;
    Input specular;
    Input transmission;
    Input diffuse_roughness;
    Input stretch; // alpha is so many times larger along the tangent, and smaller across it
    Input tangent[3];
};

struct Material {
    float plain_albedo; // negative unless the material is one untextured diffuse closure
    uint first_closure;
    uint closure_count;
    Input opacity;
    Input closure_opacity; // the same, as the closures' program gives it
    float normal_strength; // 0 without a normal map or a normal's program
    Input normal_map[3];
    uint is_pane;
    uint follows_view;      // its closures' inputs depend on wo
    uint softens_bumps;     // see materials/diffuse.h
    uint bumps_either_side; // its normal's program is told from which side the surface is seen
    // Each is null where no node needs it.
    const Instruction *closure_program;
    const Instruction *opacity_program;
    const Instruction *normal_program;
    const float *tables;
    const float *object_values;
};

// Directional albedos of GGX lobes.
struct Albedo {
    float mirror;      // of a lossless reflector
    float coat_share;  // where a dielectric's mean Fresnel term lies between its F0 and 1
    float glass_enter; // reflected and refracted together
    float glass_leave;
};
