// Every entry point. The file that includes this one has included a header from targets/.
#include "lights/laser.h"
#include "paths/path_tracer.h"
#include "reuse/resample.h"
#include "reuse/retrace.h"
#include "sensor/ground_truth.h"

KERNEL(albedo_table, AlbedoJob, tabulate_albedo)
KERNEL(laser_beams, BeamJob, trace_beam)
KERNEL(ground_truth, TruthJob, trace_ground_truth)
KERNEL(resample, ResampleJob, resample_pixel)
KERNEL(gather, GatherJob, gather_pixel)

KERNEL(spots_length, SpotJob, splat_spots<PathLength>)
KERNEL(bounces_length, BounceJob, trace_source_bounce<PathLength>)
KERNEL(sample_length, SampleJob, sample_pixel<PathLength>)
KERNEL(complete_length, CompleteJob, complete_pixel<PathLength>)
KERNEL(shift_length, ShiftJob, shift_pixel<PathLength>)

KERNEL(spots_velocity, SpotJob, splat_spots<PathVelocity>)
KERNEL(bounces_velocity, BounceJob, trace_source_bounce<PathVelocity>)
KERNEL(sample_velocity, SampleJob, sample_pixel<PathVelocity>)
KERNEL(complete_velocity, CompleteJob, complete_pixel<PathVelocity>)
KERNEL(shift_velocity, ShiftJob, shift_pixel<PathVelocity>)
