#pragma once
#include "math/vector.h"

// The cosine and sine of `turns` whole turns, to float precision and several times faster than libm.
DEVICE Vec2 on_circle(float turns)
{
    // Taylor series of the half angle, which lies in [-π/2, π/2].
    const float x = PI * (turns - floorf(turns + 0.5f)), s = x * x;
    const float sine =
        x * (1.0f + s * (-1.0f / 6 + s * (1.0f / 120 +
                                          s * (-1.0f / 5040 + s * (1.0f / 362880 - s * (1.0f / 39916800))))));
    const float cosine =
        1.0f +
        s * (-0.5f + s * (1.0f / 24 + s * (-1.0f / 720 + s * (1.0f / 40320 + s * (-1.0f / 3628800 +
                                                                                  s * (1.0f / 479001600))))));
    return {cosine * cosine - sine * sine, 2.0f * sine * cosine};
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
