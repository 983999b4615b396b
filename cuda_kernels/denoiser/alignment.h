// Neighbours get much the same light, but each at its own time. This moves it from one time to another.
#pragma once
#include "math/sampling.h"

// The arrival for which a pixel's row holds its light. Phases turn exactly, so they are all turned to one
// time. Bins stay where they are, and are moved as they are read.
DEVICE float row_arrival(const Alignment &alignment, const Guide &guide)
{
    return alignment.phases ? 0.0f : guide.arrival;
}

DEVICE int bins_of(const Alignment &alignment, float delay)
{
    const float most = float(alignment.count);
    return int(floorf(clamp(delay * alignment.bins_per_unit, -most, most) + 0.5f));
}

// Beyond a histogram's ends, its first or last bin goes on.
DEVICE uint nearest_window(const Alignment &alignment, int window)
{
    return window < 0 ? 0 : smaller(uint(window), alignment.count - 1);
}

// Calls `write(window, light)` with what `read(window)` would give if all light came `delay` later.
template <class Read, class Write>
DEVICE void delay_light(const Alignment &alignment, float delay, Read read, Write write)
{
    if (!alignment.phases) {
        const int bins = bins_of(alignment, delay);
        for (uint i = 0; i < alignment.count; ++i) write(i, read(nearest_window(alignment, int(i) - bins)));
        return;
    }
    // Raw frame k holds (2/P) z·e_k of the first harmonic, where e_k is its phase and z = Σ raw_k e_k.
    const auto turned = [](Vec2 a, Vec2 by) { return by.x * a + by.y * quarter_turn(a); };
    const Vec2 step = on_circle(1.0f / alignment.phases);
    for (uint first = 0; first < alignment.count; first += alignment.phases) {
        const uint end = first + alignment.phases;
        Vec2 phasor = {0.0f, 0.0f}, phase = {1.0f, 0.0f};
        for (uint i = first; i < end; ++i, phase = turned(phase, step)) phasor = phasor + read(i) * phase;
        const Vec2 change = (2.0f / alignment.phases) *
                            (turned(phasor, on_circle(delay / alignment.items[first].width)) - phasor);
        phase = {1.0f, 0.0f};
        for (uint i = first; i < end; ++i, phase = turned(phase, step))
            write(i, read(i) + dot(change, phase));
    }
}
