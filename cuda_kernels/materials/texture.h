// Material inputs: constants, images and colour attributes.
#pragma once
#include "geometry/surface.h"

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
DEVICE float sample_texture(const Texture &texture, Vec2 mesh_uv)
{
    const Vec3 value = filter_texture(texture, mesh_uv);
    if (!texture.srgb) return value.x;
    return dot(texture.channel_weights, {decode_srgb(value.x), decode_srgb(value.y), decode_srgb(value.z)});
}

template <class T>
DEVICE T corner_attribute(const T *values, const Hit &hit)
{
    const T *corner = values + 3ull * hit.primitive;
    return interpolate(corner[0], corner[1], corner[2], hit.u, hit.v);
}

DEVICE const Mesh &mesh_at(const Scene &scene, const Hit &hit)
{
    return scene.meshes[scene.instances[hit.instance].mesh];
}

DEVICE const Material &material_at(const Scene &scene, const Hit &hit)
{
    const uint *slots = mesh_at(scene, hit).slots;
    return scene.materials[scene.slot_materials[scene.instances[hit.instance].first_slot +
                                                (slots ? slots[hit.primitive] : 0)]];
}

DEVICE_CALL float read_source(const Scene &scene, const Hit &hit, uint source)
{
    const Mesh &mesh = mesh_at(scene, hit);
    if (source == INPUT_SHADE) return mesh.shades ? corner_attribute(mesh.shades, hit) : 0.0f;
    return sample_texture(scene.textures[source],
                          mesh.uvs ? corner_attribute(mesh.uvs, hit) : Vec2{0.0f, 0.0f});
}

DEVICE float read_input(const Scene &scene, const Hit &hit, const Input &input)
{
    if (input.source == INPUT_CONSTANT) return input.constant;
    return input.constant + input.scale * read_source(scene, hit, input.source);
}
