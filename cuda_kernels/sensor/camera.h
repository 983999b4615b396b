// Raster positions are in pixels, from the image's top left.
#pragma once
#include "geometry/surface.h"

// The start of the paths through `offset`, a position on the image plane.
DEVICE Point camera_point(const Camera &camera, Vec3 offset)
{
    if (!camera.orthographic) return free_point(camera.position, camera.velocity);
    return free_point(camera.position + offset, camera.velocity + cross(camera.spin, offset));
}

struct CameraRay {
    Point start;
    Ray ray;
};

DEVICE CameraRay camera_ray(const Camera &camera, uint pixel, Vec2 within)
{
    const float x = camera.corner.x + (pixel % camera.width + within.x) * camera.pixel_size.x;
    const float y = camera.corner.y - (pixel / camera.width + within.y) * camera.pixel_size.y;
    const Vec3 offset = x * camera.right + y * camera.up;
    const Point start = camera_point(camera, offset);
    if (camera.orthographic)
        return {start, {start.position, camera.forward, camera.clip_start, camera.clip_end}};
    const Segment view = segment_between({0.0f, 0.0f, 0.0f}, offset + camera.forward);
    return {
        start,
        {start.position, view.direction, camera.clip_start * view.distance, camera.clip_end * view.distance}};
}

struct Projection {
    uint pixel; // NONE outside the view
    Point start;
    float depth;
};

DEVICE Projection project(const Camera &camera, Vec3 position)
{
    const Vec3 relative = position - camera.position;
    const float depth = dot(relative, camera.forward), scale = camera.orthographic ? 1.0f : 1.0f / depth;
    const float x = (scale * dot(relative, camera.right) - camera.corner.x) / camera.pixel_size.x;
    const float y = (camera.corner.y - scale * dot(relative, camera.up)) / camera.pixel_size.y;
    const bool inside = depth >= camera.clip_start && depth <= camera.clip_end && x >= 0.0f && y >= 0.0f &&
                        x < camera.width && y < camera.height;
    return {inside ? uint(y) * camera.width + uint(x) : NONE,
            camera_point(camera, relative - depth * camera.forward), depth};
}

// The mean radiance of a pixel that holds a point of unit intensity.
DEVICE float radiance_per_intensity(const Camera &camera, const Projection &projection, float distance)
{
    const float area = camera.pixel_size.x * camera.pixel_size.y;
    return camera.orthographic ? 1.0f / area
                               : distance / (area * projection.depth * square(projection.depth));
}
