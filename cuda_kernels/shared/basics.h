// Limits, vectors and matrices.
//
// Python reads the headers of this folder (devices/layout.py), so they hold only enums with explicit values
// and structs with one plain member to a declaration.
#pragma once

enum Limits {
    BVH_WIDTH = 4,
    MAX_LOBES = 4,
    ALBEDO_STEPS = 16,
    LIGHT_BLOCK = 16,
    ROW_WIDTH = 8,
    LONGEST_SLICE = 1024,
    TILE_BLOCKS = 24,
    TILE_SLICES = 24,
    TEAM_SIZE = 8,
    PIXEL_GROUP = 32,
    MAX_NEIGHBORS = 8,
    NONE = 0xffffffff,
};

struct Vec2 {
    float x;
    float y;
};

struct Vec3 {
    float x;
    float y;
    float z;
};

// The columns of a 3 x 4 matrix.
struct Affine {
    Vec3 x;
    Vec3 y;
    Vec3 z;
    Vec3 origin;
};
