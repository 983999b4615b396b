// What the ray through each pixel's centre hits or, as a guide for the sampling, what it sees through glass.
#pragma once
#include "materials/closures.h"
#include "materials/visibility.h"
#include "sensor/camera.h"
#include "sensor/constraint.h"

// False unless the hit is clear glass. The ray then goes on from its far side.
GPU_CALL bool pass_glass(const Scene &scene, const Hit &hit, Ray &ray, float &eta)
{
    const Point point = point_at<false>(scene, hit);
    Bsdf bsdf;
    build_bsdf(scene, hit, point.normal, -ray.direction, bsdf);
    const Split split = smooth_split(bsdf);
    if (bsdf.spreads || split.refracted <= split.reflected) return false;
    const Vec3 direction = refract(bsdf.wo, bsdf.reflecting, split.eta);
    ray = {lift(point, direction), direction, 0.0f, FAR};
    eta *= split.eta;
    return true;
}

DEVICE void look_past_clipping(const Scene &scene, const Ray &ray, GroundTruth &truth)
{
    const auto meets = [&](float start, float end) {
        return start < end &&
               is_hit(intersect_visible(scene, {ray.origin, ray.direction, start, end}, NONE, RAY_CAMERA));
    };
    truth.is_clipped_near = meets(1e-3f * ray.start, ray.start);
    truth.is_clipped_far = !is_hit(truth.hit) && ray.end > 0.0f && meets(ray.end, HORIZON);
}

DEVICE void trace_ground_truth(const TruthJob &job, uint pixel)
{
    const Scene &scene = *job.scene;
    const CameraRay view = camera_ray(scene.camera, pixel, {0.5f, 0.5f});
    Ray ray = view.ray;
    Vec3 from = view.start.position;
    float eta = scene.camera.index, before = 0.0f;
    GroundTruth &truth = job.truth[pixel];
    for (uint faces = 0; faces <= MAX_CHAIN + 1; ++faces) {
        truth = {intersect_visible(scene, ray, NONE, faces ? RAY_TRANSMISSION | RAY_SINGULAR : RAY_CAMERA)};
        truth.faces = faces;
        if (!job.through_glass) look_past_clipping(scene, view.ray, truth);
        if (!is_hit(truth.hit)) return;
        const Point point = point_at<true>(scene, truth.hit);
        const Segment line = segment_between(from, point.position);
        const float side = dot(point.normal, line.direction) > 0.0f ? -1.0f : 1.0f;
        truth.is_back_face = side < 0.0f;
        truth.normal =
            side * shading_normal(scene, truth.hit, material_at(scene, truth.hit), point.normal, side);
        truth.range = before + (job.through_glass ? optical_index(eta) : 1.0f) * line.distance;
        truth.depth = dot(point.position - view.start.position, scene.camera.forward);
        truth.radial_velocity = PathVelocity::of_segment(line, view.start.velocity, point.velocity);
        truth.object_index = float(scene.instances[truth.hit.instance].object_index);
        if (!job.through_glass || !pass_glass(scene, truth.hit, ray, eta)) return;
        from = point.position;
        before = truth.range;
    }
}
