// The triangle approximation of Iseringhausen and Hullin, for light that goes source -> triangle -> surface
// -> camera. A triangle is lit, shadowed and seen as its centroid is, and a path's length is linear over it.
#include "targets/cpu.h"

#include "lights/emitter.h"
#include "sensor/windows.h"

struct TriangleJob {
    const Scene *scene;
    const Windows *windows;
    const Hit (*pieces)[3]; // each small triangle's corners, on one of the scene's own
    float *lit;             // [piece]: the share of the source's light that reaches it
    float *histograms;      // [pixel][bin]
    uint count;
};

DEVICE Hit centroid_of(const Hit (&corners)[3])
{
    return {corners[0].instance, corners[0].primitive, (corners[0].u + corners[1].u + corners[2].u) / 3.0f,
            (corners[0].v + corners[1].v + corners[2].v) / 3.0f};
}

DEVICE void shadow_piece(const TriangleJob &job, uint piece)
{
    const Scene &scene = *job.scene;
    job.lit[piece] = transmittance(scene, point_at<false>(scene, centroid_of(job.pieces[piece])),
                                   emitter_point(scene.emitters[0]));
}

// The share of a triangle on which a linear function is below the value. Its corners have low <= middle <=
// high.
DEVICE float share_below(float value, float low, float middle, float high)
{
    if (value <= low || value >= high) return value > low;
    return value < middle ? square(value - low) / ((high - low) * (middle - low))
                          : 1.0f - square(high - value) / ((high - low) * (high - middle));
}

DEVICE void spread_over_bins(const Windows &windows, Vec3 lengths, float radiance, float *histogram)
{
    const float low = -largest(-lengths), high = largest(lengths);
    const float middle = fmaxf(fminf(lengths.x, lengths.y), fminf(fmaxf(lengths.x, lengths.y), lengths.z));
    const float first = clamp((low - windows.low) / windows.items[0].width - 1.0f, 0.0f, windows.count);
    for (uint i = uint(first); i < windows.count && windows.items[i].low <= high; ++i)
        histogram[i] += radiance * (share_below(windows.items[i].high, low, middle, high) -
                                    share_below(windows.items[i].low, low, middle, high));
}

DEVICE void sum_pieces(const TriangleJob &job, uint pixel)
{
    const Scene &scene = *job.scene;
    const Emitter &emitter = scene.emitters[0];
    const CameraRay view = camera_ray(scene.camera, pixel, {0.5f, 0.5f});
    const Hit hit = intersect_visible(scene, view.ray, NONE, RAY_CAMERA);
    if (!is_hit(hit)) return;
    Vertex a, x;
    const float lead = arrive<PathLength>(scene, hit, view.start.position, a).distance + emitter.beam_length;
    for (uint piece = 0; piece < job.count; ++piece) {
        if (job.lit[piece] == 0.0f) continue;
        const Hit(&corners)[3] = job.pieces[piece];
        const Segment line = arrive<PathLength>(scene, centroid_of(corners), a.point.position, x);
        const float light =
            job.lit[piece] * evaluate(a.bsdf, line.direction).value *
            direct_light(scene, x, emitter, emitter_segment<PathLength>(x, emitter, 1.0f)).radiance;
        if (!(light > 0.0f)) continue;
        const Triangle whole = world_triangle(scene, x.hit);
        const Triangle own = {at(whole, corners[0]), at(whole, corners[1]), at(whole, corners[2])};
        const auto length_by = [&](Vec3 point) {
            return lead + length(point - a.point.position) + length(emitter.position - point);
        };
        // A disc's solid angle, which unlike a point's stays finite where two walls meet.
        const float area = 0.5f * length(area_vector(own));
        const float solid_angle =
            area * fabsf(dot(x.point.normal, line.direction)) / (square(line.distance) + area / PI);
        spread_over_bins(*job.windows, {length_by(own.a), length_by(own.b), length_by(own.c)},
                         light * solid_angle * transmittance(scene, a.point, x.point),
                         job.histograms + pixel * job.windows->count);
    }
}

KERNEL(shadow_pieces, TriangleJob, shadow_piece)
KERNEL(sum_pieces_by_pixel, TriangleJob, sum_pieces)
