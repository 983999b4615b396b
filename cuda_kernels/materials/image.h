// Filtering and decoding images.
#pragma once
#include "math/vector.h"

DEVICE int wrap(int i, int period) { return i >= 0 && i < period ? i : (i % period + period) % period; }

// -1 where a clipped image ends.
DEVICE int texel_index(int i, int size, uint extension)
{
    if (i >= 0 && i < size) return i;
    switch (extension) {
    case EXTENSION_REPEAT: return wrap(i, size);
    case EXTENSION_EXTEND: return i < 0 ? 0 : size - 1;
    case EXTENSION_MIRROR: i = wrap(i, 2 * size); return i < size ? i : 2 * size - 1 - i;
    default: return -1;
    }
}

DEVICE Vec3 texel(const Texture &texture, int x, int y)
{
    if ((x | y) < 0) return {0.0f, 0.0f, 0.0f};
    const uint index = uint(y) * texture.width + uint(x);
    if (!texture.srgb) return {static_cast<const float *>(texture.texels)[index], 0.0f, 0.0f};
    const uint8 *bytes = static_cast<const uint8 *>(texture.texels) + 4ull * index;
    return {float(bytes[0]), float(bytes[1]), float(bytes[2])};
}

DEVICE Vec3 filter_texture(const Texture &texture, Vec2 mesh_uv)
{
    const Vec2 uv = texture.origin + mesh_uv.x * texture.u_axis + mesh_uv.y * texture.v_axis;
    const float half = texture.nearest ? 0.0f : 0.5f;
    const float x = clamp(uv.x * texture.width - half, -1e9f, 1e9f),
                y = clamp(uv.y * texture.height - half, -1e9f, 1e9f);
    const float column = floorf(x), row = floorf(y);
    const int left = texel_index(int(column), texture.width, texture.extension);
    const int bottom = texel_index(int(row), texture.height, texture.extension);
    if (texture.nearest) return texel(texture, left, bottom);
    const int right = texel_index(int(column) + 1, texture.width, texture.extension);
    const int top = texel_index(int(row) + 1, texture.height, texture.extension);
    return mix(mix(texel(texture, left, bottom), texel(texture, right, bottom), x - column),
               mix(texel(texture, left, top), texel(texture, right, top), x - column), y - row);
}

DEVICE float decode_srgb(float byte)
{
    const float value = byte * (1.0f / 255);
    return value <= 0.04045f ? value * (1.0f / 12.92f) : powf((value + 0.055f) * (1.0f / 1.055f), 2.4f);
}

// As in Cycles, an 8-bit image is filtered before it is decoded.
DEVICE float decode_texel(const Texture &texture, Vec3 value)
{
    if (!texture.srgb) return value.x;
    const auto channel = [](float weight, float byte) {
        return weight != 0.0f ? weight * decode_srgb(byte) : 0.0f;
    };
    const Vec3 &weights = texture.channel_weights;
    return channel(weights.x, value.x) + channel(weights.y, value.y) + channel(weights.z, value.z);
}

DEVICE float sample_texture(const Texture &texture, Vec2 mesh_uv)
{
    return decode_texel(texture, filter_texture(texture, mesh_uv));
}

// The cubic B-spline, for distances up to 2.
DEVICE float spline_weight(float distance)
{
    const float far = 2.0f - fabsf(distance), near = fmaxf(far - 1.0f, 0.0f);
    return (1.0f / 6) * (far * far * far - 4.0f * near * near * near);
}

// In the image's own coordinates.
DEVICE float sample_texture_cubic(const Texture &texture, Vec2 uv)
{
    const float x = clamp(uv.x * texture.width - 0.5f, -1e6f, 1e6f),
                y = clamp(uv.y * texture.height - 0.5f, -1e6f, 1e6f);
    Vec3 sum = {0.0f, 0.0f, 0.0f};
    ROLLED
    for (int tap = 0; tap < 16; ++tap) {
        const int column = int(floorf(x)) + tap % 4 - 1, row = int(floorf(y)) + tap / 4 - 1;
        sum = sum + spline_weight(x - column) * spline_weight(y - row) *
                        texel(texture, texel_index(column, texture.width, texture.extension),
                              texel_index(row, texture.height, texture.extension));
    }
    return decode_texel(texture, sum);
}
