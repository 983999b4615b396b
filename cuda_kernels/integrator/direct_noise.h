// Direct light cannot be reused, a narrow window cuts it into bands thinner than a pixel, and edges and
// textures make it noisy in any window. This guesses, from the ground truth alone, how noisy it is in each
// pixel, so that extra paths can go where they help.
#pragma once
#include "caustics/image_sources.h"
#include "sensor/windows.h"

constexpr uint MAX_DIRECT_FACTOR = 32;

// The chance that two paths of a pixel, with values spread over [low, high], differ in their windows.
DEVICE float chance_to_differ(const Windows &windows, float low, float high)
{
    if (high < windows.low || low >= windows.high) return 0.0f;
    if (windows.is_row) return fminf((high - low) / windows.items[0].width, 1.0f);
    float chance = 0.0f;
    for (uint i = 0; i < windows.count; ++i) {
        const Window &window = windows.items[i];
        const float share = fmaxf(fminf(high, window.high) - fmaxf(low, window.low), 0.0f) / (high - low);
        chance += 2.0f * share * (1.0f - share);
    }
    return chance;
}

template <class Constraint>
DEVICE void estimate_direct_noise(const NoiseJob &job, uint pixel)
{
    constexpr uint MOST_EMITTERS = 8;
    const Scene &scene = *job.view.scene;
    const Camera &camera = scene.camera;
    job.noise[pixel] = 0.0f, job.slopes[pixel] = {};
    if (job.guesses) job.guesses[pixel] = {};
    if (!is_hit(job.view.truth[pixel].hit)) return;
    const Point eye = camera_ray(camera, pixel, {0.5f, 0.5f}).start;
    Vertex vertex;
    vertex.hit = job.view.truth[pixel].hit;
    vertex.point = point_at<Constraint::is_velocity>(scene, vertex.hit);

    // The same plane, where the rays through two corners of the pixel meet it.
    Point corners[2] = {vertex.point, vertex.point};
    for (uint i = 0; i < 2; ++i) {
        const Ray ray = camera_ray(camera, pixel, {float(i), 0.0f}).ray;
        const float along = dot(vertex.point.position - ray.origin, vertex.point.normal) /
                            dot(ray.direction, vertex.point.normal);
        corners[i].position = ray.origin + along * ray.direction;
    }

    float variance = 0.0f, brightest = 0.0f;
    bool has_bsdf = false; // most pixels need none
    const uint stride = (scene.emitter_count + MOST_EMITTERS - 1) / MOST_EMITTERS;
    for (uint i = 0; i < scene.emitter_count; i += stride) {
        const Emitter &emitter = scene.emitters[i];
        // What glass adds on the way from the camera, and on the way from the emitter.
        const float glass =
            Constraint::is_velocity
                ? 0.0f
                : fmaxf(job.view.truth[pixel].range -
                            camera.index * length(vertex.point.position - eye.position),
                        0.0f) +
                      (emitter.image_count ? lead_to(scene, emitter, vertex.point.position) : 0.0f);
        const auto value_at = [&](const Point &point) {
            return Constraint::of_beam(emitter) + glass + Constraint::of_delay(pixel_delay(camera, pixel)) +
                   segment_value<Constraint>(segment_between(eye.position, point.position), eye, point,
                                             camera.index) +
                   segment_value<Constraint>(segment_between(point.position, emitter.position), point,
                                             emitter_point(emitter), camera.index);
        };
        const float value = value_at(vertex.point);
        const float left = value_at(corners[0]) - value, right = value_at(corners[1]) - value;
        const float spread = fmaxf(fabsf(left), fabsf(right));
        const float chance =
            spread > 0.0f ? chance_to_differ(job.view.windows, value - spread, value + spread) : 0.0f;
        if (!(chance > 0.0f || job.guesses)) continue;
        if (!has_bsdf)
            build_bsdf(scene, vertex.hit, vertex.point.normal,
                       normalize(eye.position - vertex.point.position), vertex.bsdf);
        has_bsdf = true;
        float radiance =
            direct_light(scene, vertex, emitter, emitter_segment<Constraint>(vertex, emitter, 1.0f)).radiance;
        if (job.guesses && radiance > 0.0f && !emitter.is_covered)
            radiance *= transmittance(scene, vertex.point, emitter_point(emitter));
        if (chance * square(radiance) > variance) job.slopes[pixel] = {right - left, -left - right};
        variance += chance * square(radiance);
        if (!job.guesses || !is_positive_finite(radiance)) continue;
        job.guesses[pixel].radiance += radiance;
        if (radiance > brightest) brightest = radiance, job.guesses[pixel].value = value;
    }
    if (is_positive_finite(variance)) job.noise[pixel] = sqrtf(variance);
}

// The squared difference of what two paths add to the windows, roughly.
DEVICE float squared_contrast(const Windows &windows, DirectGuess one, DirectGuess other)
{
    if (!in_any_window(windows, one.value)) one.radiance = 0.0f;
    if (!in_any_window(windows, other.value)) other.radiance = 0.0f;
    const float widths = fabsf(one.value - other.value) / windows.items[windows.count - 1].width;
    const float apart =
        windows.shape == WINDOW_CORRELATION ? fminf(square(2.0f * widths), 0.3f) : fminf(widths, 1.0f);
    return square(one.radiance - other.radiance) + 2.0f * apart * one.radiance * other.radiance;
}

// An edge between two pixels' centres gives each, on average, a twelfth of its squared contrast as variance.
DEVICE void add_direct_contrast(const NoiseJob &job, uint pixel)
{
    const Camera &camera = job.view.scene->camera;
    const uint x = pixel % camera.width, y = pixel / camera.width;
    const uint neighbors[4] = {pixel - (x > 0), pixel + (x + 1 < camera.width),
                               pixel - (y > 0) * camera.width,
                               pixel + (y + 1 < camera.height) * camera.width};
    float variance = square(job.noise[pixel]);
    for (uint neighbor : neighbors)
        variance += squared_contrast(job.view.windows, job.guesses[pixel], job.guesses[neighbor]) / 12.0f;
    if (is_positive_finite(variance)) job.noise[pixel] = sqrtf(variance);
}

// How many paths for direct light the pixel gets for each of its others.
DEVICE uint direct_factor(const SampleJob &job, uint pixel)
{
    return job.direct_noise ? uint(clamp(job.direct_gain * job.direct_noise[pixel], 1.0f, MAX_DIRECT_FACTOR))
                            : 1;
}

// Where in the pixel such a path starts. A window's edge is a line of equal value, so the paths step evenly
// through the values: x + b y has a trapezoid as its density, and is drawn first.
GPU_CALL Vec2 direct_place(const SampleJob &job, uint pixel, PathSeed seed)
{
    const Vec2 slope = job.direct_slopes ? job.direct_slopes[pixel] : Vec2{};
    const float steep = fmaxf(fabsf(slope.x), fabsf(slope.y));
    if (!is_positive_finite(steep)) return seeded_direction(seed, 0);
    const float b = fmaxf(fminf(fabsf(slope.x), fabsf(slope.y)) / steep, 1e-3f);
    const float u = to_unit(scramble(seed.key) + 0x9e3779b9u * seed.index), near = fminf(u, 1.0f - u);
    const float sum = 2.0f * near < b ? sqrtf(2.0f * b * near) : near + 0.5f * b;
    const float y = fminf(sum / b, 1.0f) * to_unit(combine(seed.key, 1) + 0x6a09e667u * seed.index);
    Vec2 place = {sum - b * y, y};
    if (u > 0.5f) place = Vec2{1.0f, 1.0f} - place;
    if (fabsf(slope.y) > fabsf(slope.x)) place = {place.y, place.x};
    return {slope.x * slope.y < 0.0f ? 1.0f - place.x : place.x, place.y};
}
