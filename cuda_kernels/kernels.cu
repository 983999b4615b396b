// All light transport. The file that includes this one has included a header from targets/.
#include "lights/caustics.h"
#include "lights/laser.h"
#include "lights/source_bounce.h"
#include "paths/path_tracer.h"
#include "reuse/resample.h"
#include "reuse/retrace.h"
#include "sensor/ground_truth.h"

#include "entry_points.h"
