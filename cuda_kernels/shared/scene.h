// The scene as the kernels see it. Lengths are metres and velocities metres per second.
#pragma once

// A surface point that stays on its triangle when the mesh moves.
struct Hit {
    uint instance; // NONE for a miss
    uint primitive;
    float u;
    float v;
};

struct Instance {
    Affine to_world;
    Affine to_object;
    Affine motion; // the time derivative of to_world
    float handedness;
    uint mesh;
    uint first_slot;     // into Scene::slot_materials
    uint placement;      // into Scene::placements
    uint first_triangle; // its triangles' offset in the placement's group
    uint seen_by_camera;
    uint object_index;
};

// Higher bits stand for the lights that are linked in one way.
enum RayKind {
    RAY_CAMERA = 1,
    RAY_DIFFUSE = 2,
    RAY_GLOSSY = 4,
    RAY_TRANSMISSION = 8,
    RAY_VOLUME = 16,
    RAY_SHADOW = 32,
    RAY_SINGULAR = 64, // beside its kind, if a smooth lobe has sent it
};

struct RayRules {
    uint hidden_from; // the kinds of ray that pass through the instance
    uint unlit_by;    // links
};

// Child boxes are bytes on a grid over the node's own box.
struct BvhNode {
    Vec3 origin;
    Vec3 step;
    uint low[3]; // for each axis, a byte for each child
    uint high[3];
    uint children[4]; // see geometry/bvh.h
};

// What a descent by area needs to know of a node's children.
struct BvhAreas {
    float area[4];
    uint end[4]; // one past the child's last item, in leaf order
};

struct Bvh {
    const BvhNode *nodes;
    const BvhAreas *areas;
    const uint *items; // leaf order to item
    const uint *ranks; // item to leaf order
};

struct Triangle {
    Vec3 a;
    Vec3 b;
    Vec3 c;
};

// A group of triangles, placed in the world. It is one instance of a mesh, or all still meshes merged.
struct Placement {
    Bvh bvh;
    const Triangle *triangles; // in leaf order
    uint instance;             // NONE for the merged group, which is in world space
};

// Null functions select the portable BVH.
struct Embree {
    const void *intersect;
    const void *occluded;
    const void *occluded_packet; // null where a packet is no quicker
    const void *merged;
    const void *instanced;
};

enum EmitterKind {
    EMITTER_POINT = 0,
    EMITTER_CONE = 1,
    EMITTER_PANEL = 2,
    EMITTER_SPOT = 3, // where a laser's beam lands
    EMITTER_BEAM = 4, // a straight part of that beam, or a point of it, whose light a medium scatters
};

struct Emitter {
    uint kind;
    Vec3 position;
    Vec3 velocity;
    Vec3 axis;      // for a spot, the direction of the arriving beam
    Vec3 across[2]; // a cone's other axes, divided by its stretch along them; a panel's half sides
    float strength; // peak intensity in W/sr; for a spot or a beam, the arriving power in W
    float cos_cutoff;
    float blend;      // for a panel, the cotangent of half its spread
    float radius;     // of a sphere, or around a panel; 0 for a point
    uint is_round;    // a panel that is an ellipse
    float index;      // of the medium around it
    float extent;     // a beam's length
    uint medium;      // that scatters a point of a beam
    uint first_image; // its tree in Caustics::images, which begins with the root
    uint image_count;
    uint is_headlight; // one of the scene's lamps at the very centre of the camera; it has no glint in glass
    uint is_covered;   // the survey found no way out of it but through mirrors and glass
    uint main_image;   // the one that has most of its light
    Vec3 cone_axis;    // light paths start within a round cone about it: the light's own, or the one around
                       // the scene
    float cos_cone;
    Hit hit;     // of a spot
    Vec3 normal; // as in Point
    float margin;
    float beam_length;
    float beam_velocity;
    float chirp;      // the camera's
    uint rules;       // its link, and the kinds of ray but the camera's that do not see it; a shadow ray then
                      // always does
    uint is_seen;     // by the camera directly
    float chance;     // of being picked
    float cumulative; // chance, summed up to and including this emitter
};

// From the image's coordinates to directions; see sensor/lens.h.
enum LensKind {
    LENS_PINHOLE = 0,
    LENS_DISTORTED = 1,
    LENS_FISHEYE = 2,
    LENS_EQUIRECTANGULAR = 3,
};

enum TableSteps {
    FISHEYE_STEPS = 512,
    PROFILE_STEPS = 512,
};

struct Lens {
    const float *values; // OpenCV's first 12 coefficients and its tilt's matrix, or a fisheye's angles
    uint kind;
    float reach; // the greatest tangent before the distortion folds back, or a fisheye's radius
};

struct Camera {
    Lens lens;
    const float *delays; // what each pixel adds to the length of its paths, never below 0; or null
    float chirp;         // see `chirp_flow`
    Vec3 position;
    Vec3 velocity;
    Vec3 right;
    Vec3 up;
    Vec3 forward;
    Vec3 spin;       // angular velocity, which moves the ray origins of an orthographic camera
    Vec2 corner;     // the image's top left, on the plane at distance 1 (or 0, if orthographic)
    Vec2 pixel_size; // on that plane
    float clip_start;
    float clip_end;
    float index; // of the medium around it
    uint orthographic;
    uint width;
    uint height;
};

struct Caster;
struct ImageSource;
struct Medium;

// Light that a source sends through mirrors and smooth glass.
struct Caustics {
    const Caster *casters;
    const ImageSource *images;
    uint *gave_up; // set if the trials to find a root again ran out; or null
    uint is_on;
    uint caster_count;   // 0 if it is off, or if nothing is smooth
    uint has_curves;     // much of that light has no image source
    float search_chance; // that a vertex looks for such light from a random seed
};

struct Scene {
    Camera camera;
    Embree embree;
    Bvh top;
    const Placement *placements;
    const uint *merged_owners; // the instance of each triangle of the merged group
    const Instance *instances;
    const RayRules *ray_rules; // for each instance, or null; only plain path tracing follows them
    const Mesh *meshes;
    const uint *slot_materials;
    const Material *materials;
    const Closure *closures;
    const Texture *textures;
    const Albedo *albedos;
    const Emitter *emitters;
    const Emitter *beams;
    const float *profile; // of the sensor's flood, from its axis to its edge; or null
    const Medium *media;  // the one that scatters most comes first
    Caustics caustics;
    uint emitter_count;
    uint sure_emitters[2]; // a bit for each that a path's first rough vertex always connects to, and a later
                           // one
    uint beam_count;
    uint medium_count;
    uint has_cutouts;
    uint has_extended_emitters;
    float blind_length; // a glint, or light that a medium has scattered, is left out if its path is shorter
    Vec3 origin;        // of its coordinates, in the world; only textures ask
    // No point p is reached by light in less than |p - source_center| + source_lead.
    Vec3 source_center;
    float source_lead;
    float velocity_noise; // path velocities below this are rounding errors of 0; 0 if nothing moves
};
