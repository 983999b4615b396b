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

enum InputSource {
    INPUT_CONSTANT = 0xffffffff,
    INPUT_SHADE = 0xfffffffe,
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
};

struct Closure {
    uint kind;
    uint multiscatter;
    Input weight;
    Input color;
    Input roughness;
    Input metallic;
    Input ior;
    Input specular;
    Input transmission;
};

struct Material {
    float plain_albedo; // negative unless the material is one untextured diffuse closure
    uint first_closure;
    uint closure_count;
    Input opacity;
    float normal_strength; // 0 without a normal map
    Input normal_map[3];
    uint is_pane;
};

// Directional albedos of GGX lobes.
struct Albedo {
    float mirror;      // of a lossless reflector
    float coat_share;  // where a dielectric's mean Fresnel term lies between its F0 and 1
    float glass_enter; // reflected and refracted together
    float glass_leave;
};
