// Raster positions are in pixels, from the image's top left.
#pragma once
#include "geometry/surface.h"
#include "sensor/lens.h"

// A chirp makes a path beat with u + κ L, its velocity plus a multiple of its length. That is the velocity
// that it would have if all of space also flowed towards the camera at κ times the distance. So the
// velocities of a chirped scene include that flow, and no kernel needs a third constraint.
DEVICE Vec3 chirp_flow(const Camera &camera, Vec3 position)
{
    return camera.chirp * (camera.position - position);
}

DEVICE float pixel_delay(const Camera &camera, uint pixel)
{
    return camera.delays ? camera.delays[pixel] : 0.0f;
}

// The start of the paths through `offset`, a position on the image plane.
DEVICE Point camera_point(const Camera &camera, Vec3 offset)
{
    if (!camera.orthographic) return free_point(camera.position, camera.velocity);
    return free_point(camera.position + offset,
                      camera.velocity + cross(camera.spin, offset) - camera.chirp * offset);
}

// The distance along a unit direction, for each metre of clipping. That is a sphere where a view may reach
// behind.
DEVICE float clip_scale(const Camera &camera, Vec3 direction)
{
    return camera.lens.kind > LENS_DISTORTED ? 1.0f : 1.0f / dot(direction, camera.forward);
}

DEVICE Frame view_frame(const Camera &camera) { return {camera.right, camera.up, camera.forward}; }

DEVICE Vec2 image_position(const Camera &camera, uint pixel, Vec2 within)
{
    return {camera.corner.x + (pixel % camera.width + within.x) * camera.pixel_size.x,
            camera.corner.y - (pixel / camera.width + within.y) * camera.pixel_size.y};
}

struct CameraRay {
    Point start;
    Ray ray; // it ends before it starts where the lens shows nothing
};

DEVICE CameraRay camera_ray(const Camera &camera, uint pixel, Vec2 within)
{
    const Vec2 image = image_position(camera, pixel, within);
    if (camera.lens.kind) {
        const Vec3 local = lens_direction(camera.lens, image);
        const Point start = free_point(camera.position, camera.velocity);
        if (dot(local, local) == 0.0f) return {start, {start.position, camera.forward, 0.0f, -1.0f}};
        const Vec3 direction = view_frame(camera).to_world(local);
        const float scale = clip_scale(camera, direction);
        return {start, {start.position, direction, camera.clip_start * scale, camera.clip_end * scale}};
    }
    const Vec3 offset = image.x * camera.right + image.y * camera.up;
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
    float depth;  // as the clipping measures it
    float spread; // the image's area, per area square to the ray at the point
};

DEVICE Projection project(const Camera &camera, Vec3 position)
{
    const Vec3 relative = position - camera.position, local = view_frame(camera).to_local(relative);
    const float distance = length(local), scale = camera.orthographic ? 1.0f : 1.0f / local.z;
    Imaged image = {{scale * local.x, scale * local.y},
                    camera.orthographic ? 1.0f : distance * scale * square(scale)};
    if (camera.lens.kind) {
        image = lens_image(camera.lens, (1.0f / distance) * local, camera.corner.x);
        image.density /= square(distance);
    }
    const float depth = camera.lens.kind > LENS_DISTORTED ? distance : local.z;
    const float x = (image.position.x - camera.corner.x) / camera.pixel_size.x;
    const float y = (camera.corner.y - image.position.y) / camera.pixel_size.y;
    const bool inside = image.density > 0.0f && depth >= camera.clip_start && depth <= camera.clip_end &&
                        x >= 0.0f && y >= 0.0f && x < camera.width && y < camera.height;
    return {inside ? uint(y) * camera.width + uint(x) : NONE,
            camera_point(camera, relative - local.z * camera.forward), depth, image.density};
}

// The mean radiance of a pixel that holds a point of unit intensity.
DEVICE float radiance_per_intensity(const Camera &camera, const Projection &projection)
{
    return projection.spread / (camera.pixel_size.x * camera.pixel_size.y);
}
