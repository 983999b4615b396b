// The CPU device's library.
#include "targets/cpu.h"

#include "host/bvh_builder.h"
#include "host/bvh_statistics.h"
#include "host/merge.h"
#include "kernels.cu"
