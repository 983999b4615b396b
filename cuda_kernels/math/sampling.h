#pragma once
#include "math/vector.h"

// The cosine of an angle up to π/2, from its square.
DEVICE float cosine_series(float s)
{
    return 1.0f +
           s * (-0.5f +
                s * (1.0f / 24 + s * (-1.0f / 720 +
                                      s * (1.0f / 40320 + s * (-1.0f / 3628800 + s * (1.0f / 479001600))))));
}

// The cosine and sine of `turns` whole turns, to float precision and several times faster than libm.
DEVICE Vec2 on_circle(float turns)
{
    // Taylor series of the half angle, which lies in [-π/2, π/2].
    const float x = PI * (turns - floorf(turns + 0.5f)), s = x * x;
    const float sine =
        x * (1.0f + s * (-1.0f / 6 + s * (1.0f / 120 +
                                          s * (-1.0f / 5040 + s * (1.0f / 362880 - s * (1.0f / 39916800))))));
    const float cosine = cosine_series(s);
    return {cosine * cosine - sine * sine, 2.0f * sine * cosine};
}

// (1 + cos) / 2, as the squared cosine of the half angle.
DEVICE float raised_cosine(float turns)
{
    return square(cosine_series(square(PI * (turns - floorf(turns + 0.5f)))));
}

// The angle of the point (x, y) with y >= 0, in [0, π]. Small ones keep their precision.
DEVICE float angle_of(float x, float y)
{
    const float low = fminf(fabsf(x), y), high = fmaxf(fmaxf(fabsf(x), y), 1e-37f);
    // The arctangent's Taylor series, about 0 or π/4.
    const bool is_steep = low > 0.41421356f * high;
    const float t = (is_steep ? low - high : low) / (is_steep ? low + high : high), s = t * t;
    const float series =
        t *
        (1.0f - s * (1.0f / 3 -
                     s * (1.0f / 5 - s * (1.0f / 7 - s * (1.0f / 9 - s * (1.0f / 11 - s * (1.0f / 13)))))));
    const float octant = is_steep ? 0.25f * PI + series : series,
                quadrant = y > fabsf(x) ? 0.5f * PI - octant : octant;
    return x < 0.0f ? PI - quadrant : quadrant;
}

// The same for any y, in [-π, π].
DEVICE float signed_angle_of(float x, float y) { return copysignf(angle_of(x, fabsf(y)), y); }

// Linear between `steps` + 1 values, with `place` from 0 to 1.
DEVICE float look_up(const float *table, uint steps, float place)
{
    place = saturate_unit(place) * steps;
    const uint step = smaller(uint(place), steps - 1);
    return mix(table[step], table[step + 1], place - step);
}

DEVICE Vec3 sample_cosine_hemisphere(Vec2 u)
{
    const Vec2 disk = sqrtf(u.x) * on_circle(u.y);
    return {disk.x, disk.y, sqrtf(1.0f - u.x)};
}

// Uniform over the directions whose z is at least `cos_bound`.
DEVICE Vec3 sample_cap(Vec2 u, float cos_bound)
{
    const float drop = u.x * (1.0f - cos_bound);
    const Vec2 ring = safe_sqrt(drop * (2.0f - drop)) * on_circle(u.y);
    return {ring.x, ring.y, 1.0f - drop};
}

DEVICE float cap_pdf(float cos_bound) { return 1.0f / (2.0f * PI * (1.0f - cos_bound)); }
