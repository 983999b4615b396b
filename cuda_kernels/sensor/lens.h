// Lenses other than the pinhole. Directions here have x to the right, y up and z along the view.
//
// A distorted image's coordinates are OpenCV's normalised ones, with y up. A fisheye's give an angle from the
// axis by their radius, and an equirectangular image's are the longitude and the latitude.
#pragma once
#include "math/sampling.h"

DEVICE Vec2 distort(const float *k, Vec2 tangents)
{
    const float x = tangents.x, y = -tangents.y, r2 = x * x + y * y;
    const float radial =
        (1.0f + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (1.0f + r2 * (k[5] + r2 * (k[6] + r2 * k[7])));
    const float u = x * radial + 2.0f * k[2] * x * y + k[3] * (r2 + 2.0f * x * x) + r2 * (k[8] + r2 * k[9]);
    const float v = y * radial + 2.0f * k[3] * x * y + k[2] * (r2 + 2.0f * y * y) + r2 * (k[10] + r2 * k[11]);
    const float *tilt = k + 12;
    return (1.0f / (tilt[6] * u + tilt[7] * v + tilt[8])) *
           Vec2{tilt[0] * u + tilt[1] * v + tilt[2], -(tilt[3] * u + tilt[4] * v + tilt[5])};
}

// The derivative of `distort`, by a central difference.
DEVICE Vec2 distortion_slope(const float *k, Vec2 tangents, Vec2 along)
{
    constexpr float STEP = 4e-3f;
    return (0.5f / STEP) * (distort(k, tangents + STEP * along) - distort(k, tangents - STEP * along));
}

// By Newton's method, from the axis outward so that it stays before any fold.
DEVICE Vec3 undistorted_direction(const Lens &lens, Vec2 image)
{
    Vec2 tangents = fminf(0.5f * lens.reach / fmaxf(length(image), 1e-9f), 1.0f) * image;
    ROLLED
    for (uint i = 0; i < 24; ++i) {
        const Vec2 miss = image - distort(lens.values, tangents);
        if (length(miss) < 1e-6f * length(image) + 1e-7f) return normalize({tangents.x, tangents.y, 1.0f});
        const Vec2 by_x = distortion_slope(lens.values, tangents, {1.0f, 0.0f}),
                   by_y = distortion_slope(lens.values, tangents, {0.0f, 1.0f});
        const Vec2 next = tangents + (1.0f / det(by_x, by_y)) * Vec2{det(miss, by_y), det(by_x, miss)};
        tangents = fminf(0.5f * (length(tangents) + lens.reach) / length(next), 1.0f) * next;
    }
    return {};
}

// Zero where the image shows nothing.
DEVICE_CALL Vec3 lens_direction(const Lens &lens, Vec2 image)
{
    if (lens.kind == LENS_DISTORTED) return undistorted_direction(lens, image);
    if (lens.kind == LENS_EQUIRECTANGULAR) {
        const Vec2 around = on_circle(image.x * (0.5f / PI)), up = on_circle(image.y * (0.5f / PI));
        return normalize({up.x * around.y, up.y, up.x * around.x});
    }
    const float radius = fmaxf(length(image), 1e-20f);
    if (radius > lens.reach) return {};
    const Vec2 polar = on_circle(look_up(lens.values, FISHEYE_STEPS, radius / lens.reach) * (0.5f / PI));
    return normalize({polar.y / radius * image.x, polar.y / radius * image.y, polar.x});
}

struct Imaged {
    Vec2 position;
    float density; // the image's area per steradian; 0 for a direction that it lacks
};

DEVICE Imaged fisheye_image(const Lens &lens, Vec3 direction)
{
    const float sine = fmaxf(length(Vec2{direction.x, direction.y}), 1e-12f),
                angle = angle_of(direction.z, sine);
    if (angle > lens.values[FISHEYE_STEPS]) return {};
    uint step = 0;
    ROLLED
    for (uint stride = FISHEYE_STEPS / 2; stride; stride /= 2)
        step += lens.values[step + stride] <= angle ? stride : 0;
    const float per_angle = lens.reach / FISHEYE_STEPS / (lens.values[step + 1] - lens.values[step]);
    const float scale = (lens.reach / FISHEYE_STEPS * step + per_angle * (angle - lens.values[step])) / sine;
    return {{scale * direction.x, scale * direction.y}, scale * per_angle};
}

// Longitudes begin at `left`.
DEVICE_CALL Imaged lens_image(const Lens &lens, Vec3 direction, float left)
{
    if (lens.kind == LENS_FISHEYE) return fisheye_image(lens, direction);
    if (lens.kind == LENS_EQUIRECTANGULAR) {
        const float level = length(Vec2{direction.x, direction.z});
        const float turns = (signed_angle_of(direction.z, direction.x) - left) * (0.5f / PI);
        return {{left + 2.0f * PI * (turns - floorf(turns)), signed_angle_of(level, direction.y)},
                1.0f / fmaxf(level, 1e-6f)};
    }
    const Vec2 tangents = (1.0f / direction.z) * Vec2{direction.x, direction.y};
    if (!(direction.z > 0.0f && length(tangents) < lens.reach)) return {};
    const float area = det(distortion_slope(lens.values, tangents, {1.0f, 0.0f}),
                           distortion_slope(lens.values, tangents, {0.0f, 1.0f}));
    return {distort(lens.values, tangents), area / (direction.z * square(direction.z))};
}
