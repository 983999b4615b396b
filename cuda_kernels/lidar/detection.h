// From a pulse's signal to the echoes that the receiver reports.
#pragma once
#include "lidar/scattered.h"

// Whether a waveform shows them as one: they are closer than the narrower one's width at half height, or one
// is no higher than the other's slope beneath it.
DEVICE bool are_unresolved(const Signal &signal, const Peak &a, const Peak &b)
{
    const float gap = fabsf(a.range - b.range), widths[2] = {signal.width_of(a), signal.width_of(b)};
    const float ratio = signal.height_of(a) / signal.height_of(b);
    return gap < FWHM_PER_DEVIATION * fminf(widths[0], widths[1]) ||
           ratio * expf(-0.5f * square(gap / widths[0])) > 1.0f ||
           expf(-0.5f * square(gap / widths[1])) > ratio;
}

template <class Joins>
DEVICE void merge_peaks(Signal &signal, Joins joins)
{
    for (bool has_merged = true; has_merged;) {
        has_merged = false;
        for (uint i = 0; i < signal.count; ++i)
            for (uint j = signal.count - 1; j > i; --j) {
                if (!joins(signal.peaks[i], signal.peaks[j])) continue;
                merge_into(signal.peaks[i], signal.peaks[j]);
                signal.peaks[j] = signal.peaks[--signal.count];
                has_merged = true;
            }
    }
}

GPU_CALL void resolve_peaks(Signal &signal)
{
    merge_peaks(signal, [&](const Peak &a, const Peak &b) { return is_continuous(signal, a, b); });
    merge_peaks(signal, [&](const Peak &a, const Peak &b) { return are_unresolved(signal, a, b); });
    for (uint i = 0; i < signal.count; ++i) signal.peaks[i].height = signal.height_of(signal.peaks[i]);
}

// With the noise n on the height h, the best estimate of a Gaussian's place is off by √2 n / h of its width.
GPU_CALL void add_noise(Signal &signal, Peak &peak)
{
    const Receiver &receiver = signal.job.receiver;
    const float radius = sqrtf(-2.0f * logf(1.0f - signal.random.next()));
    const Vec2 normal = radius * on_circle(signal.random.next());
    const float per_signal = receiver.noise / peak.height, gain = 1.0f + per_signal * normal.x;
    const float error = signal.width_of(peak) * fminf(1.41421356f * per_signal, 1.0f);
    peak.range += normal.y * sqrtf(square(receiver.jitter) + square(error));
    peak.height *= gain, peak.light *= gain;
}

// An ideal receiver leaves out only what is faint both beside the strongest echo and for its own range, as a
// beam's far tail is. So neither a glint nor a near edge hides a wall behind it.
DEVICE float ideal_threshold(float strongest, float range)
{
    return DYNAMIC_RANGE * fminf(strongest, 1.0f / (PI * square(range)));
}

// Sets the light of the others to 0.
GPU_CALL void keep_detected(Signal &signal)
{
    const Receiver &receiver = signal.job.receiver;
    float strongest = 0.0f;
    for (uint i = 0; i < signal.count; ++i) {
        Peak &peak = signal.peaks[i];
        if (receiver.noise + receiver.jitter > 0.0f) add_noise(signal, peak);
        if (peak.truth.path != ECHO_MEDIUM) strongest = fmaxf(strongest, peak.height);
    }
    for (uint i = 0; i < signal.count; ++i) {
        Peak &peak = signal.peaks[i];
        const float threshold = receiver.threshold > 0.0f || peak.truth.path == ECHO_MEDIUM
                                    ? receiver.faint_threshold
                                    : ideal_threshold(strongest, peak.range);
        if (!(peak.height >= threshold && peak.range > 0.0f)) peak.light = 0.0f;
    }
}

DEVICE float rank_of(const Peak &peak, uint mode, uint reported)
{
    if (mode == MODE_STRONGEST || (mode == MODE_DUAL && reported == 0)) return peak.light;
    return mode == MODE_FIRST ? -peak.range : peak.range;
}

// Each echo hides the peaks that lie within the least gap of it.
GPU_CALL void report_echoes(Signal &signal)
{
    const SweepJob &job = signal.job;
    for (uint reported = 0; reported < job.receiver.returns; ++reported) {
        const Peak *best = nullptr;
        for (const Peak *peak = signal.peaks; peak < signal.peaks + signal.count; ++peak)
            if (peak->light > 0.0f && (!best || rank_of(*peak, job.receiver.mode, reported) >
                                                    rank_of(*best, job.receiver.mode, reported)))
                best = peak;
        if (!best) return;
        job.echoes[reported * job.pulse_count + signal.firing.pulse] = {best->range, best->light,
                                                                        best->truth};
        for (uint i = 0; i < signal.count; ++i)
            if (fabsf(signal.peaks[i].range - best->range) <= job.receiver.least_gap)
                signal.peaks[i].light = 0.0f;
    }
}

DEVICE void detect_echoes(Signal &signal, const EchoTruth &axis)
{
    resolve_peaks(signal);
    if (signal.lit_nodes) find_scattered_peaks(signal, axis);
    keep_detected(signal);
    report_echoes(signal);
}
