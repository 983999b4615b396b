// What fog and raindrops send straight back along a beam.
#pragma once
#include "caustics/chain.h"
#include "lidar/scattered.h"
#include "media/phase.h"

// The beam's cross-section per solid angle, so far along the ray. It is the distance squared, until a curved
// face has bent the beam.
DEVICE float spread_at(const RayDifferential &ray, float distance)
{
    return fabsf(dot(ray.direction, cross(ray.d_origin[0] + distance * ray.d_direction[0],
                                          ray.d_origin[1] + distance * ray.d_direction[1])));
}

// The share of an intensity that gets out along the chain and back, times the spread. By the conservation of
// étendue, the receiver's solid angle at the far end is its area over the spread, and over the squared index.
DEVICE float round_trip(const Scene &scene, const Chain &chain)
{
    return square(chain.passed * chain.dimming * scene.camera.index / optical_index(chain.eta));
}

// Per metre and steradian.
DEVICE float backscatter_at(const SweepJob &job, const Spans &spans, float distance)
{
    float sum = 0.0f;
    for (uint i = 0; i < spans.count; ++i) {
        const Span &span = spans.items[i];
        const Medium &medium = job.scene->media[span.medium];
        if (distance >= span.start && distance <= span.end)
            sum += medium.scattering * medium.phase[PHASE_BINS - 1].density;
    }
    return sum - 1.0001f * job.rain.backscatter;
}

// The lidar equation, β exp(-2τ) / r², summed over the stretch around each node that the ray passes.
DEVICE_CALL void add_backscatter(Signal &signal, const Chain &chain, float distance)
{
    constexpr float OPAQUE_DEPTH = 12.0f;
    const Scene &scene = *signal.job.scene;
    const Scattered &scattered = signal.job.scattered;
    Spans spans;
    find_spans(scene, lift(chain.point, chain.ray.direction), chain.ray.direction, distance, spans);
    const float index = optical_index(chain.eta), lead = chain.values.length;
    const float start = fmaxf(0.5f * scene.blind_length - lead, 0.0f) / index;
    const float weight = round_trip(scene, chain);
    for (uint node = uint(fminf(lead / scattered.step + 0.5f, 1e9f)); node < scattered.nodes; ++node) {
        const float near = fmaxf(((node - 0.5f) * scattered.step - lead) / index, start),
                    far = fminf(((node + 0.5f) * scattered.step - lead) / index, spans.end);
        if (near >= spans.end) return;
        const float backscatter = backscatter_at(signal.job, spans, 0.5f * (near + far));
        if (!(backscatter > 0.0f && near < far)) continue;
        const float depth = optical_depth(scene, spans, 0.5f * (near + far), true);
        if (depth > OPAQUE_DEPTH) return;
        const float light = weight * backscatter * expf(-2.0f * depth) * (far - near) /
                            sqrtf(spread_at(chain.ray, near) * spread_at(chain.ray, far));
        if (!is_positive_finite(light)) continue;
        scattered.by_media[node_index(signal, 0, node)] += light;
        scattered.by_media[node_index(signal, 1, node)] += light;
        if (node >= signal.lit_nodes) signal.lit_nodes = node + 1;
    }
}

// A beam meets so few drops that each is drawn: in stretches of the beam, those that are large enough to be
// seen there. A drop is a matte disc with water's Fresnel reflectance.
DEVICE_CALL void add_raindrops(Signal &signal, float distance)
{
    constexpr float REFLECTANCE = 0.02f, EXIT_DEVIATION = 4e-3f, FARTHEST = 100.0f;
    constexpr float REACH_SQUARED = 9.0f; // of the beam, in its deviations
    constexpr uint MOST_IN_A_STRETCH = 64;
    const SweepJob &job = signal.job;
    const Fan &fan = signal.firing.fan;
    const float velocity = dot(fan.forward, signal.firing.velocity - job.rain.velocity);
    distance = fminf(distance, FARTHEST);
    for (float near = 0.5f * job.scene->blind_length, far; near < distance; near = far) {
        far = fminf(near + fmaxf(0.2f, 0.1f * near), distance);
        const float range = 0.5f * (near + far);
        const float section = sqrtf((square(EXIT_DEVIATION) + square(job.divergence.x * range)) *
                                    (square(EXIT_DEVIATION) + square(job.divergence.y * range)));
        // From a drop on the axis, per squared diameter.
        float light =
            0.25f * REFLECTANCE * overlap_at(job.receiver, range) / (2.0f * PI * section * square(range));
        const float least = sqrtf(0.5f * job.receiver.faint_threshold / light);
        const float expected = job.rain.drops_per_volume * expf(-least / job.rain.mean_diameter) * PI *
                               REACH_SQUARED * section * (far - near);
        float along = 0.0f;
        for (uint drops = 0; drops < MOST_IN_A_STRETCH; ++drops) {
            if ((along -= logf(1.0f - signal.random.next())) >= expected) break;
            if (drops == 0) light *= square(attenuation(*job.scene, {fan.origin, fan.forward, 0.0f, range}));
            const float diameter = least - job.rain.mean_diameter * logf(1.0f - signal.random.next());
            add_return(signal, light * square(diameter) * expf(-0.5f * REACH_SQUARED * signal.random.next()),
                       0.0f, {mix(near, far, along / expected), velocity, {}, 0, ECHO_MEDIUM});
        }
    }
}
