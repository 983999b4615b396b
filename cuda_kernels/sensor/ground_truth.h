#pragma once
#include "materials/normals.h"
#include "materials/visibility.h"
#include "sensor/camera.h"
#include "sensor/constraint.h"

DEVICE void trace_ground_truth(const TruthJob &job, uint pixel)
{
    const Scene &scene = *job.scene;
    const CameraRay view = camera_ray(scene.camera, pixel, {0.5f, 0.5f});
    GroundTruth truth = {};
    truth.hit = intersect_visible(scene, view.ray, NONE, true);
    if (is_hit(truth.hit)) {
        const Point point = point_at<true>(scene, truth.hit);
        const Segment line = segment_between(view.start.position, point.position);
        const float side = dot(point.normal, line.direction) > 0.0f ? -1.0f : 1.0f;
        truth.normal = side * shading_normal(scene, truth.hit, material_at(scene, truth.hit), point.normal);
        truth.range = line.distance;
        truth.depth = dot(point.position - view.start.position, scene.camera.forward);
        truth.radial_velocity = PathVelocity::of_segment(line, view.start.velocity, point.velocity);
        truth.object_index = float(scene.instances[truth.hit.instance].object_index);
    }
    job.truth[pixel] = truth;
}
