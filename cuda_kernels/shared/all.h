#pragma once

typedef unsigned char uint8;

#include "shared/basics.h"
#include "shared/materials.h"
#include "shared/scene.h"
#include "shared/caustics.h"
#include "shared/media.h"
#include "shared/measurement.h"
#include "shared/reuse.h"
#include "shared/jobs.h"
#include "shared/lidar.h"
#include "shared/denoiser.h"
// Generated from the headers above: it asserts that this compiler lays them out as Python does.
#include "layout_checks.h"
