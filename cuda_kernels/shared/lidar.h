// A scanning lidar. A range is half an optical path. Light is irradiance at the receiver, for each watt sent.
#pragma once

enum EchoPath {
    ECHO_NONE = 0,
    ECHO_DIRECT = 1,
    ECHO_MULTIPATH = 2,
    ECHO_MEDIUM = 3,
};

enum EchoMode {
    MODE_STRONGEST = 0,
    MODE_FIRST = 1,
    MODE_LAST = 2,
    MODE_DUAL = 3,
};

enum LidarLimits {
    SPOTS_PER_PULSE = 4,
    BEAMS_PER_PULSE = 6,
};

// One of the narrow beams that a Gaussian beam is divided into. Sizes are in the whole beam's deviations.
struct SubRay {
    Vec2 offset;
    float width;
    float share;
};

// The pulses that one launch traces, and the sensor that fires them.
struct Sweep {
    const float *times; // [pulse]
    const Vec3 *origins;
    const Vec3 *directions;
    const uint *pulses;  // [item]
    const Affine *poses; // at even steps of time, two at least
    uint pose_count;
    float first_pose_time;
    float poses_per_second;
    float scene_time; // the instant that the scene holds
};

struct Receiver {
    float pulse_deviation; // in range
    float least_range;
    float greatest_range;
    float least_gap;
    float overlap;
    float threshold;       // on a peak's height; 0 for an ideal receiver
    float faint_threshold; // the same, for light that no surface sends straight back; never 0
    float noise;           // of a peak's height
    float jitter;          // of a range
    uint mode;
    uint returns;
};

// Marshall and Palmer's drops. They stand in for the backscatter of the rain's medium.
struct Rain {
    float drops_per_volume;
    float mean_diameter;
    float backscatter; // of that medium, per metre and steradian
    Vec3 velocity;
};

// Light that comes back spread over time, at the ranges 0, `step`, 2 `step` and so on. Each of a buffer's two
// halves is an estimate of its own.
struct Scattered {
    float *by_surfaces; // [half][node][item], or null
    float *by_media;    // likewise
    uint nodes;
    uint items;
    float step;
};

struct Waveform {
    float *bins; // [bin][pulse], or null
    uint count;
    uint pulses;
    float start; // in range
    float step;
};

// What a pulse has met.
struct EchoTruth {
    float range;
    float velocity;
    Vec3 normal;
    uint instance; // counted from 1
    uint path;
};

struct Echo {
    float range; // 0 for none
    float light;
    EchoTruth truth;
};

struct PulseSummary {
    EchoTruth axis; // the first surface on it
    float light;    // all that comes back
};

struct SweepJob {
    const Scene *scene;
    Sweep sweep;
    Receiver receiver;
    Rain rain;
    Scattered scattered;
    Waveform waveform;
    const SubRay *sub_rays;  // the first is the axis
    Echo *echoes;            // [return][pulse], zeroed
    PulseSummary *summaries; // [pulse], zeroed
    Vec2 divergence;         // the horizontal and the vertical deviation, in radians
    uint sub_ray_count;
    uint pulse_count;
    uint most_faces; // of mirrors and glass, on the way out
    uint skips_direct;
    uint key;
};

// Makes each pulse a confocal scan's pixel.
struct ConfocalJob {
    Sweep sweep;
    BeamJob beams;
    Laser *lasers; // [item]; the same buffer as in `beams`
    Scene *scenes; // [item]
    float field_of_view;
    float power;
};
