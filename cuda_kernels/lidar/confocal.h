// Light that a pulse's receiver gets after more than one scattering is a confocal scan's. So each pulse gets
// a scene of its own for the path tracer and the medium tracer: a camera of one pixel, which is the
// receiver's field of view, and the spots and beams of a laser along its axis.
#pragma once
#include "lidar/firing.h"
#include "lights/laser.h"

// Sets their chances by their power, and counts them.
GPU_CALL uint list_emitters(Emitter *emitters, uint most)
{
    uint count = 0;
    float total = 0.0f, sum = 0.0f;
    for (; count < most && emitters[count].strength > 0.0f; ++count) total += emitters[count].strength;
    ROLLED
    for (uint i = 0; i < count; ++i) {
        emitters[i].chance = emitters[i].strength / total;
        emitters[i].cumulative = sum += emitters[i].chance;
    }
    return count;
}

GPU_CALL void aim_receiver(const ConfocalJob &job, uint item)
{
    Firing firing;
    fire(job.sweep, item, firing);
    Scene &scene = job.scenes[item];
    Camera &camera = scene.camera;
    camera.lens.kind = LENS_PINHOLE;
    camera.position = scene.source_center = firing.fan.origin;
    camera.right = firing.fan.across[0], camera.up = firing.fan.across[1];
    camera.forward = firing.fan.forward;
    // The image is one column, in which the item's own row is on the axis.
    camera.width = 1;
    camera.pixel_size = {job.field_of_view, job.field_of_view};
    camera.corner = job.field_of_view * Vec2{-0.5f, item + 0.5f};
    job.lasers[item] = {camera.position, firing.velocity, camera.forward, job.power, camera.index};
}

DEVICE void make_confocal(const ConfocalJob &job, uint item)
{
    job.scenes[item] = *job.beams.scene;
    aim_receiver(job, item);
    trace_beam(job.beams, item);
    Scene &scene = job.scenes[item];
    Emitter *spots = job.beams.spots + item * job.beams.most_spots;
    scene.emitters = spots;
    scene.emitter_count = list_emitters(spots, job.beams.most_spots);
    scene.sure_emitters[0] = scene.sure_emitters[1] = (1u << scene.emitter_count) - 1;
    if (!job.beams.beams) return;
    Emitter *beams = job.beams.beams + item * job.beams.most_beams;
    scene.beams = beams;
    scene.beam_count = list_emitters(beams, job.beams.most_beams);
}
