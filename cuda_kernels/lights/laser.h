// A laser's beam, the spots that it makes, and the camera's direct view of them.
#pragma once
#include "lights/emitter.h"
#include "sensor/film.h"

struct Beam {
    Point start;
    Vec3 direction;
    float power, length, velocity, eta;
};

// The branches of a beam that wait to be traced. When it is full, the weakest is given up.
struct BeamQueue {
    static constexpr uint CAPACITY = 32;
    Beam beams[CAPACITY];
    uint size;
    float lost;

    METHOD uint find(float sign) const
    {
        uint best = 0;
        for (uint i = 1; i < size; ++i)
            if (sign * beams[i].power > sign * beams[best].power) best = i;
        return best;
    }

    METHOD void push(const Beam &beam)
    {
        if (!(beam.power > 0.0f)) return;
        if (size < CAPACITY) {
            beams[size++] = beam;
            return;
        }
        Beam &weakest = beams[find(-1.0f)];
        lost += fminf(weakest.power, beam.power);
        if (beam.power > weakest.power) weakest = beam;
    }

    METHOD Beam pop_strongest()
    {
        Beam &strongest = beams[find(1.0f)];
        const Beam beam = strongest;
        strongest = beams[--size];
        return beam;
    }
};

DEVICE void split_beam(const Beam &beam, const Bsdf &bsdf, BeamQueue &queue)
{
    for (uint i = 0; i < bsdf.lobe_count; ++i) {
        const Lobe &lobe = bsdf.lobes[i];
        if (!is_smooth(lobe)) continue;
        const float fresnel = lobe_fresnel(lobe, dot(bsdf.wo, bsdf.reflecting));
        for (uint refracts = 0; refracts < (transmits(lobe) ? 2 : 1); ++refracts) {
            const Scatter scatter = deflect(bsdf, lobe, bsdf.reflecting, refracts);
            const float power = beam.power * scatter.weight * (refracts ? 1.0f - fresnel : fresnel);
            queue.push({beam.start, scatter.wi, power, beam.length, beam.velocity, beam.eta * scatter.eta});
        }
    }
}

// Keeps the beam's way to its next surface as a source for the media. Branches come strongest first.
DEVICE void keep_for_media(const BeamJob &job, uint item, const Beam &beam, float extent, uint &count)
{
    const float taken =
        beam.power *
        (1.0f - attenuation(*job.scene, {lift(beam.start, beam.direction), beam.direction, 0.0f, extent}));
    if (count == job.most_beams) job.lost[item] += taken;
    if (count == job.most_beams || !(taken > 0.0f)) return;
    Emitter &part = job.beams[item * job.most_beams + count++];
    part.chance = taken;
    part.kind = EMITTER_BEAM;
    part.position = lift(beam.start, beam.direction);
    part.velocity = beam.start.velocity;
    part.axis = beam.direction;
    part.strength = beam.power;
    part.extent = extent;
    part.index = optical_index(beam.eta);
    part.beam_length = beam.length;
    part.beam_velocity = beam.velocity;
}

// Follows every branch through mirrors and glass, strongest first, down to a share that a float sum loses.
DEVICE void trace_beam(const BeamJob &job, uint item)
{
    constexpr uint MAX_SEGMENTS = 1024;
    const Scene &scene = *job.scene;
    const Laser &laser = job.lasers[item];
    BeamQueue queue;
    queue.size = 0;
    queue.lost = 0.0f;
    queue.push(
        {free_point(laser.position, laser.velocity), laser.direction, laser.power, 0.0f, 0.0f, laser.index});
    uint spots = 0, parts = 0;
    for (uint segments = 0; queue.size > 0;) {
        Beam beam = queue.pop_strongest();
        if (++segments > MAX_SEGMENTS || spots == job.most_spots || beam.power < 1e-7f * laser.power) {
            queue.lost += beam.power;
            continue;
        }
        Ray ray = {lift(beam.start, beam.direction), beam.direction, 0.0f, FAR};
        const Hit hit = intersect(scene, ray);
        if (job.beams) keep_for_media(job, item, beam, fminf(ray.end, HORIZON), parts);
        if (!is_hit(hit)) continue;
        if (scene.medium_count) beam.power *= attenuation(scene, ray);
        const Point point = point_at<true>(scene, hit);
        const Segment line = {beam.direction, length(point.position - beam.start.position)};
        beam.length += segment_value<PathLength>(line, beam.start, point, beam.eta);
        beam.velocity += segment_value<PathVelocity>(line, beam.start, point, beam.eta);
        beam.start = point;

        const float opacity = opacity_at(scene, hit);
        queue.push(
            {point, beam.direction, beam.power * (1.0f - opacity), beam.length, beam.velocity, beam.eta});
        beam.power *= opacity;
        Bsdf bsdf;
        build_bsdf(scene, hit, point.normal, -beam.direction, bsdf);
        split_beam(beam, bsdf, queue);
        if (!bsdf.spreads || beam.power == 0.0f) continue;

        Emitter &spot = job.spots[item * job.most_spots + spots++];
        spot.kind = EMITTER_SPOT;
        spot.position = point.position;
        spot.velocity = point.velocity;
        spot.normal = point.normal;
        spot.margin = point.margin;
        spot.axis = beam.direction;
        spot.strength = beam.power;
        spot.hit = hit;
        spot.index = optical_index(beam.eta);
        spot.beam_length = beam.length;
        spot.beam_velocity = beam.velocity;
    }
    job.lost[item] += queue.lost;
}

// No camera ray can hit a point, so each spot is projected onto the film. One thread does all of a scene's.
template <class Constraint>
DEVICE void splat_spots(const SpotJob &job, uint item)
{
    const Scene &scene = job.scene[item];
    for (uint i = 0; i < scene.emitter_count; ++i) {
        const Emitter &spot = scene.emitters[i];
        if (spot.kind != EMITTER_SPOT || !scene.instances[spot.hit.instance].seen_by_camera) continue;
        const Projection seen = project(scene.camera, spot.position);
        if (seen.pixel == NONE || (job.is_scan && seen.pixel != item)) continue;
        const Point point = emitter_point(spot);
        const Segment line = segment_between(seen.start.position, spot.position);
        Ray ray = ray_between(seen.start, point);
        ray.start = scene.camera.clip_start / seen.depth;
        const float radiance =
            job.paths * emission(scene, spot, -line.direction, scene.camera.index).intensity *
            radiance_per_intensity(scene.camera, seen) * transmittance(scene, ray, RAY_CAMERA);
        if (!is_positive_finite(radiance)) continue;
        const float value = segment_value<Constraint>(line, seen.start, point, scene.camera.index) +
                            Constraint::of_beam(spot) +
                            Constraint::of_delay(pixel_delay(scene.camera, seen.pixel));
        deposit(job.film, job.windows, {seen.pixel, 0}, Constraint::settle(scene, value), radiance, true);
        deposit_steady(job.film, {seen.pixel, 0}, radiance);
    }
}
