// The hashes that Blender's patterns are defined by.
#pragma once
#include "materials/nodes/machine.h"

DEVICE uint rotated(uint word, uint bits) { return word << bits | word >> (32 - bits); }

// Bob Jenkins' lookup3 of `count` words, with a seed of 13. The words beyond them are 0.
DEVICE uint jenkins_hash(uint count, uint x, uint y, uint z, uint w)
{
    const uint start = 0xdeadbeefu + 4 * count + 13;
    uint a = start + x, b = start + y, c = start + z;
    const auto stir = [](uint &word, uint &before, uint after, uint bits) {
        word = (word - before) ^ rotated(before, bits);
        before += after;
    };
    const auto fold = [](uint &word, uint before, uint bits) {
        word = (word ^ before) - rotated(before, bits);
    };
    if (count == 4) {
        stir(a, c, b, 4), stir(b, a, c, 6), stir(c, b, a, 8);
        stir(a, c, b, 16), stir(b, a, c, 19), stir(c, b, a, 4);
        a += w;
    }
    fold(c, b, 14), fold(a, c, 11), fold(b, a, 25), fold(c, b, 16);
    fold(a, c, 4), fold(b, a, 14), fold(c, b, 24);
    return c;
}

DEVICE uint bits_of(float value)
{
    const union {
        float value;
        uint bits;
    } both = {value};
    return both.bits;
}

// A number in [0, 1] from the bits of a point's first `count` coordinates.
DEVICE float white_noise(uint count, Vec4 p)
{
    return float(jenkins_hash(count, bits_of(p.x), bits_of(p.y), bits_of(p.z), bits_of(p.w))) *
           (1.0f / 4294967296.0f);
}

// A whole number as a word, alike on both devices however large it is.
DEVICE uint word_of(float whole) { return uint(int(clamp(whole, -2e9f, 2e9f))); }

// The PCG hashes of Jarzynski and Olano (2020) in 2, 3 or 4 dimensions, on signed words.
DEVICE Vec4 pcg_noise(uint count, Vec4 cell)
{
    constexpr uint FACTOR = 1664525u;
    const auto seed = [](float whole) { return word_of(whole) * FACTOR + 1013904223u; };
    uint x = seed(cell.x), y = seed(cell.y), z = seed(cell.z), w = seed(cell.w);
    const auto shuffle = [&] {
        x += y * (count == 2 ? FACTOR : count == 3 ? z : w);
        y += x * (count == 2 ? FACTOR : z);
        z += x * y;
        w += y * z;
    };
    const auto shift = [](uint &word) { word ^= uint(int(word) >> 16); };
    shuffle();
    shift(x), shift(y), shift(z), shift(w);
    shuffle();
    const auto unit = [](uint word) { return float(int(word & 0x7fffffffu)) * (1.0f / 2147483648.0f); };
    return {unit(x), unit(y), unit(z), unit(w)};
}

// A number in [0, 1] for each brick of a wall.
DEVICE float brick_tint(float row, float brick)
{
    uint n = ((word_of(row) << 16) + (word_of(brick) & 0xffffu) + 1013u) & 0x7fffffffu;
    n ^= n >> 13;
    return float(int((n * (n * n * 60493u + 19990303u) + 1376312589u) & 0x7fffffffu)) *
           (1.0f / 2147483648.0f);
}
