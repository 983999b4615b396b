// The directions from a scattering point whose light, by way of a plane, meets a gate.
//
// Light that fog scatters just before a surface mostly lands where the ray would have. With the source at b
// along the unit vector a, a direction ω = a cos γ + e sin γ meets the spheroid of the length L at the
// distance (L² - b²) / (2 (L - b cos γ)), and the plane at h / (n·ω). Both agree where
//
//   (k n·a + 2 h b) cos γ + k n·e sin γ = 2 h L,      with k = L² - b².
#pragma once
#include "math/sampling.h"

struct Landing {
    const Windows *windows; // null if the technique is not used
    Vec3 to_source, normal;
    float height; // of the plane above the point, along its normal
    float lead;   // the rest of a path's value
};

// Per steradian, of drawing the direction as either of the two.
DEVICE_CALL float landing_pdf(const Landing &landing, Vec3 direction)
{
    const float rise = dot(landing.normal, direction), distance = landing.height / rise;
    if (!landing.windows || !is_positive_finite(distance)) return 0.0f;
    const Vec3 onward = distance * direction - landing.to_source;
    const float rest = length(onward), value = landing.lead + distance + rest;
    float per_length = 0.0f;
    ROLLED
    for (uint i = 0; i < landing.windows->count; ++i) {
        const Window &window = landing.windows->items[i];
        if (value >= window.low && value < window.high) per_length += 1.0f / (window.high - window.low);
    }
    // The direction's change with γ, times sin γ.
    const Vec3 across = cross(normalize(landing.to_source), direction), turning = cross(across, direction);
    const float stretching = -distance * dot(landing.normal, turning) / rise;
    const float change = stretching + dot(onward, stretching * direction + distance * turning) / rest;
    return per_length * fabsf(change) / (PI * landing.windows->count * fmaxf(dot(across, across), 1e-12f));
}

// Draws a window, a length in it, and a plane through the source. False if they do not meet the plane.
DEVICE_CALL bool draw_landings(const Landing &landing, Vec2 u, Vec3 (&directions)[2])
{
    const Windows &windows = *landing.windows;
    const uint index = smaller(uint(u.x * windows.count), windows.count - 1);
    const float way =
        mix(windows.items[index].low, windows.items[index].high, u.x * windows.count - index) - landing.lead;
    const float apart = length(landing.to_source), k = (way - apart) * (way + apart);
    const Frame frame = frame_around((1.0f / apart) * landing.to_source);
    const Vec2 turn = on_circle(0.5f * u.y);
    const Vec3 axis = frame.normal, side = frame.to_world({turn.x, turn.y, 0.0f});
    const Vec2 line = {k * dot(landing.normal, axis) + 2.0f * landing.height * apart,
                       k * dot(landing.normal, side)};
    const float per_size = 1.0f / length(line), along = 2.0f * landing.height * way * per_size;
    if (!(way > apart && fabsf(along) < 1.0f)) return false;
    for (uint i = 0; i < 2; ++i) {
        const float beside = (i ? per_size : -per_size) * sqrtf(1.0f - square(along));
        const Vec2 angle = (along * per_size) * line + beside * quarter_turn(line);
        directions[i] = normalize(angle.x * axis + angle.y * side);
    }
    return true;
}
