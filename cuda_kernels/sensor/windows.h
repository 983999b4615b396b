// Gates and bins.
#pragma once
#include "math/sampling.h"

DEVICE float epanechnikov_integral(float x)
{
    x = clamp(x, -1.0f, 1.0f);
    return 0.25f * x * (3.0f - x * x);
}

// The weight of a value that lies within the window's bounds, `offset` widths from its centre.
DEVICE float window_weight(const Windows &windows, float offset)
{
    if (windows.shape == WINDOW_BOX) return 1.0f;
    if (windows.table)
        return look_up(windows.table, windows.table_steps,
                       windows.shape == WINDOW_TABLE ? 0.5f + 0.5f * offset / windows.blur
                                                     : offset - floorf(offset));
    const float near = fabsf(offset) - 0.5f, far = near + 1.0f;
    switch (windows.shape) {
    case WINDOW_TENT: return fmaxf(1.0f - fabsf(offset), 0.0f);
    case WINDOW_GAUSSIAN: return expf(-2.77258872f * square(offset)); // 4 ln 2
    case WINDOW_PULSED_BIN:
        return 0.5f * (erff(0.70710678f * far / windows.blur) - erff(0.70710678f * near / windows.blur));
    case WINDOW_KERNEL_BIN:
        return epanechnikov_integral(far / windows.blur) - epanechnikov_integral(near / windows.blur);
    default: return raised_cosine(offset);
    }
}

DEVICE bool contains(const Window &window, float value) { return value >= window.low && value < window.high; }
DEVICE float offset_in(const Window &window, float value) { return (value - window.center) / window.width; }

// Calls `visit(index)` for each window whose bounds hold the value.
template <class Visit>
DEVICE void for_each_window(const Windows &windows, float value, Visit visit)
{
    if (!(value >= windows.low && value < windows.high)) return;
    uint first = 0, end = windows.count;
    if (windows.is_row) {
        // Division only finds the neighbourhood. The stored edges decide.
        const Window &head = windows.items[0];
        first = uint(fmaxf((value - head.high) / head.width, 0.0f));
        end = uint(fminf((value - head.low) / head.width + 2.0f, float(windows.count)));
    }
    for (uint i = first; i < end; ++i)
        if (contains(windows.items[i], value)) visit(i);
}

DEVICE bool in_any_window(const Windows &windows, float value)
{
    if (windows.is_row) return value >= windows.low && value < windows.high;
    bool found = false;
    for_each_window(windows, value, [&](uint) { found = true; });
    return found;
}
