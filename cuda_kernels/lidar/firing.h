// Where a pulse starts and points, from the sensor's pose at its own time.
#pragma once
#include "caustics/differential.h"

struct Firing {
    uint pulse;
    Fan fan; // about the beam's axis; its first coordinate is horizontal to the sensor
    Vec3 velocity;
    float lateness; // of the pulse, after the scene's instant
};

GPU_CALL void fire(const Sweep &sweep, uint item, Firing &firing)
{
    const uint pulse = firing.pulse = sweep.pulses[item];
    const float place = (sweep.times[pulse] - sweep.first_pose_time) * sweep.poses_per_second;
    const uint step = uint(clamp(place, 0.0f, float(sweep.pose_count - 2)));
    const Affine &before = sweep.poses[step], &after = sweep.poses[step + 1];
    const auto turned = [&](Vec3 v) {
        return mix(apply_linear(before, v), apply_linear(after, v), place - step);
    };
    const Vec3 start = apply(before, sweep.origins[pulse]), end = apply(after, sweep.origins[pulse]);
    const Vec3 direction = sweep.directions[pulse], forward = normalize(turned(direction));
    const Vec3 level = turned(normalize_or({-direction.z, 0.0f, direction.x}, {1.0f, 0.0f, 0.0f}));
    const Vec3 up = normalize(cross(level, forward));
    firing.fan = {mix(start, end, place - step), forward, {cross(forward, up), up}, false};
    firing.velocity = sweep.poses_per_second * (end - start);
    firing.lateness = sweep.times[pulse] - sweep.scene_time;
}
