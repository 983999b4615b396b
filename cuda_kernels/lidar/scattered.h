// Light that comes back spread over time, from fog and by diffuse multipath, and the peaks that it makes.
//
// Most of it is traced at random, and one bright path must not pass for an echo. So there are two estimates,
// and a peak counts only as far as it is in both. That errs low, less so with more paths. The waveform itself
// is their mean.
#pragma once
#include "lidar/signal.h"

// A receiver takes no echo from a waveform's slopes that is weaker than this share of the strongest.
constexpr float DYNAMIC_RANGE = 1e-3f;

DEVICE unsigned long long node_index(const Signal &signal, uint half, uint node)
{
    const Scattered &scattered = signal.job.scattered;
    return static_cast<unsigned long long>(half * scattered.nodes + node) * scattered.items + signal.item;
}

DEVICE Vec2 halves_at(const Signal &signal, const float *light, uint node)
{
    return light ? Vec2{light[node_index(signal, 0, node)], light[node_index(signal, 1, node)]} : Vec2{};
}

DEVICE float mean_of(Vec2 halves) { return 0.5f * (halves.x + halves.y); }
DEVICE float lower_of(Vec2 halves) { return fminf(halves.x, halves.y); }

struct NodeLight {
    Vec2 halves;
    float by_media;
};

DEVICE NodeLight light_at_node(const Signal &signal, uint node)
{
    const Scattered &scattered = signal.job.scattered;
    const float range = node * scattered.step;
    if (node >= signal.lit_nodes || !signal.is_in_range(range)) return {};
    Vec2 by_media = halves_at(signal, scattered.by_media, node);
    if (by_media.x + by_media.y > 0.0f) by_media = overlap_at(signal.job.receiver, range) * by_media;
    return {halves_at(signal, scattered.by_surfaces, node) + by_media, mean_of(by_media)};
}

// The waveform's height, with a pulse whose deviation is one step.
DEVICE_CALL NodeLight scattered_height(const Signal &signal, float range)
{
    const float place = range / signal.job.scattered.step;
    NodeLight sum = {};
    ROLLED
    for (uint node = uint(clamp(place - 2.5f, 0.0f, 1e9f)); node < clamp(place + 3.5f, 0.0f, 1e9f); ++node) {
        const NodeLight light = light_at_node(signal, node);
        const float weight = expf(-0.5f * square(node - place));
        sum = {sum.halves + weight * light.halves, sum.by_media + weight * light.by_media};
    }
    return sum;
}

// What rises above the level just before a surface's peak belongs to that peak.
GPU_CALL void brighten_peaks(Signal &signal)
{
    for (uint i = 0; i < signal.count; ++i) {
        Peak &peak = signal.peaks[i];
        if (peak.truth.path == ECHO_MEDIUM) continue;
        const float before = peak.range - 4.0f * fmaxf(signal.width_of(peak), signal.job.scattered.step);
        const float rise = lower_of(scattered_height(signal, peak.range).halves) -
                           lower_of(scattered_height(signal, before).halves);
        peak.light += fmaxf(rise, 0.0f), peak.height += fmaxf(rise, 0.0f);
    }
}

// Its place and width are those of the Gaussian through three heights, and its light is its height.
DEVICE_CALL void add_scattered_peak(Signal &signal, uint node, const EchoTruth &axis)
{
    constexpr float WIDEST_STEPS = 8.0f;
    const float step = signal.job.scattered.step;
    const NodeLight top = scattered_height(signal, node * step);
    const float height = lower_of(top.halves);
    const float before =
                    logf(lower_of(scattered_height(signal, (node - 1.0f) * step).halves) / height + 1e-9f),
                after =
                    logf(lower_of(scattered_height(signal, (node + 1.0f) * step).halves) / height + 1e-9f);
    const float bend = fmaxf(-before - after, 1.0f / square(WIDEST_STEPS));
    const float range = step * (node + clamp(0.5f * (after - before) / bend, -0.5f, 0.5f));
    for (uint i = 0; i < signal.count; ++i) {
        const Peak &other = signal.peaks[i];
        if (other.height > 0.25f * height &&
            fabsf(other.range - range) < 3.0f * fmaxf(signal.width_of(other), step))
            return;
    }
    const float variance = fmaxf(square(step) / bend - square(signal.job.receiver.pulse_deviation), 0.0f);
    Peak peak = {height, range, variance, height, height, axis, height};
    peak.truth.path = ECHO_MULTIPATH;
    if (2.0f * top.by_media > mean_of(top.halves)) {
        const Vec3 relative = signal.firing.velocity - signal.job.scene->media[0].velocity;
        peak.truth = {0.0f, dot(signal.firing.fan.forward, relative), {}, 0, ECHO_MEDIUM};
    }
    peak.truth.range = range;
    keep_peak(signal, peak);
}

struct NodeScan {
    Vec2 recent[7];
    float valley, top;
    uint top_node;
};

// The lower half's height three nodes back, once the light at `node` has joined the recent ones.
GPU_CALL float scan_node(Signal &signal, uint node, NodeScan &scan)
{
    Vec2(&recent)[7] = scan.recent;
    for (uint i = 0; i < 6; ++i) recent[i] = recent[i + 1];
    recent[6] = light_at_node(signal, node).halves;
    const float light = mean_of(recent[6]);
    signal.light += light;
    if (light > 0.0f && signal.job.waveform.bins)
        add_to_waveform(signal, light, node * signal.job.scattered.step, signal.job.receiver.pulse_deviation);
    const Vec2 height = recent[3] + 0.60653f * (recent[2] + recent[4]) + 0.13534f * (recent[1] + recent[5]) +
                        0.01111f * (recent[0] + recent[6]);
    return lower_of(height);
}

// A peak rises to twice the valley before it, and ends where the waveform has fallen to half of it.
DEVICE_CALL void find_scattered_peaks(Signal &signal, const EchoTruth &axis)
{
    brighten_peaks(signal);
    float least = signal.job.receiver.faint_threshold - 3.0f * signal.job.receiver.noise;
    least = fmaxf(least, 0.25f * signal.job.receiver.faint_threshold);
    for (uint i = 0; i < signal.count; ++i) least = fmaxf(least, DYNAMIC_RANGE * signal.peaks[i].height);
    NodeScan scan = {};
    for (uint node = 0; node < signal.lit_nodes + 7; ++node) {
        const float height = scan_node(signal, node, scan);
        if (height > fmaxf(scan.top, 2.0f * scan.valley) && node >= 3) {
            scan.top = height, scan.top_node = node - 3;
        } else if (height < 0.5f * scan.top) {
            if (scan.top >= least) add_scattered_peak(signal, scan.top_node, axis);
            scan.top = 0.0f, scan.valley = height;
        } else if (scan.top == 0.0f) {
            scan.valley = fminf(scan.valley, height);
        }
    }
}
