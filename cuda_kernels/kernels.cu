// All light transport. The file that includes this one has included a header from targets/.
#include "bidirectional/caustics.h"
#include "lights/laser.h"
#include "bidirectional/pool.h"
#include "integrator/ambient.h"
#include "integrator/glints.h"
#include "integrator/medium_tracer.h"
#include "integrator/path_tracer.h"
#include "materials/index.h"
#include "restir/resample.h"
#include "restir/retrace.h"
#include "sensor/ground_truth.h"

#include "entry_points.h"
