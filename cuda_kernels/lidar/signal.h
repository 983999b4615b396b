// The light that one pulse gets back, as a sum of Gaussians over range.
//
// A surface's light is kept by its moments and in no bins, so a range is exact and a pulse needs no memory.
// The waveform is that sum convolved with the pulse, plus the light of lidar/scattered.h.
#pragma once
#include "lidar/firing.h"
#include "math/random.h"
#include "math/sampling.h"

constexpr float FWHM_PER_DEVIATION = 2.35482f;

struct Peak {
    float light, range;
    float variance; // of the range, without the pulse's own
    // The truth is that of the instance which sends most light. Its range is that light's mean, and the rest
    // is from its strongest ray.
    float true_light, strongest_ray;
    EchoTruth truth;
    float height; // set by the detection; that of a sharp peak is its light
};

struct Signal {
    static constexpr uint CAPACITY = 16;
    const SweepJob &job;
    uint item;
    Random random;
    uint count;
    uint lit_nodes; // the scattered light lies in the first so many
    float light;    // all of it
    Firing firing;
    Peak peaks[CAPACITY];

    METHOD Signal(const SweepJob &job, uint item)
        : job(job), item(item), count(0), lit_nodes(job.scattered.by_surfaces ? job.scattered.nodes : 0),
          light(0.0f)
    {
    }

    METHOD float width_of(const Peak &peak) const
    {
        return sqrtf(square(job.receiver.pulse_deviation) + peak.variance);
    }
    METHOD float height_of(const Peak &peak) const
    {
        return peak.light * (job.receiver.pulse_deviation / width_of(peak));
    }
    METHOD bool is_in_range(float range) const
    {
        return range >= job.receiver.least_range && range <= job.receiver.greatest_range;
    }
};

DEVICE_CALL void add_to_waveform(const Signal &signal, float light, float range, float width)
{
    const Waveform &waveform = signal.job.waveform;
    const float middle = (range - waveform.start) / waveform.step, deviation = width / waveform.step;
    const uint first = uint(clamp(middle - 5.0f * deviation, 0.0f, float(waveform.count))),
               end = uint(clamp(middle + 5.0f * deviation + 1.0f, 0.0f, float(waveform.count)));
    const auto share_before = [&](uint bin) { return 0.5f * erff(0.70710678f * (bin - middle) / deviation); };
    float before = share_before(first);
    for (uint bin = first; bin < end; ++bin) {
        const float after = share_before(bin + 1);
        waveform.bins[static_cast<unsigned long long>(bin) * waveform.pulses + signal.firing.pulse] +=
            light * (after - before);
        before = after;
    }
}

DEVICE bool is_same_source(const Peak &a, const Peak &b)
{
    return a.truth.instance == b.truth.instance && a.truth.path == b.truth.path;
}

DEVICE_CALL void merge_into(Peak &peak, const Peak &other)
{
    const float share = other.light / (peak.light += other.light), gap = other.range - peak.range;
    peak.range += share * gap;
    peak.variance = mix(peak.variance, other.variance, share) + share * (1.0f - share) * square(gap);
    if (is_same_source(peak, other)) {
        peak.true_light += other.true_light;
        const float range = mix(peak.truth.range, other.truth.range, other.true_light / peak.true_light);
        if (other.strongest_ray > peak.strongest_ray)
            peak.truth = other.truth, peak.strongest_ray = other.strongest_ray;
        peak.truth.range = range;
    } else if (other.true_light > peak.true_light) {
        peak.truth = other.truth, peak.true_light = other.true_light,
        peak.strongest_ray = other.strongest_ray;
    }
}

// Whether two parts of one instance touch, as the sub-rays on a slanted plane do.
DEVICE bool is_continuous(const Signal &signal, const Peak &a, const Peak &b)
{
    return is_same_source(a, b) &&
           fabsf(a.range - b.range) < FWHM_PER_DEVIATION * (signal.job.receiver.pulse_deviation +
                                                            sqrtf(a.variance) + sqrtf(b.variance));
}

// In a full list it takes the place of the weakest, if it is stronger.
DEVICE void keep_peak(Signal &signal, const Peak &peak)
{
    if (signal.count < Signal::CAPACITY) {
        signal.peaks[signal.count++] = peak;
        return;
    }
    Peak *weakest = signal.peaks;
    ROLLED
    for (Peak &other : signal.peaks)
        if (other.light < weakest->light) weakest = &other;
    if (peak.light > weakest->light) *weakest = peak;
}

// `depth` is the deviation of its ranges.
DEVICE_CALL void add_return(Signal &signal, float light, float depth, const EchoTruth &truth)
{
    if (!is_positive_finite(light) || !signal.is_in_range(truth.range) ||
        (signal.job.skips_direct && truth.path == ECHO_DIRECT))
        return;
    const Peak peak = {light, truth.range, square(depth), light, light, truth};
    signal.light += light;
    if (signal.job.waveform.bins) add_to_waveform(signal, light, peak.range, signal.width_of(peak));
    for (uint i = 0; i < signal.count; ++i)
        if (is_continuous(signal, signal.peaks[i], peak)) return merge_into(signal.peaks[i], peak);
    keep_peak(signal, peak);
}

// The share of a medium's light that the receiver's optics take in. They are made for the distance.
DEVICE float overlap_at(const Receiver &receiver, float range)
{
    return range < 4.0f * receiver.overlap ? square(1.0f - expf(-square(range / receiver.overlap))) : 1.0f;
}
