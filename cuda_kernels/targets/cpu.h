// What the kernels need from a host compiler.
#pragma once
#include "targets/host_math.h"

#define TARGET_CPU
#define DEVICE static inline __attribute__((always_inline))
#define METHOD inline __attribute__((always_inline))
#define DEVICE_CALL static __attribute__((noinline))

#ifdef _WIN32
#define EXPORT extern "C" __declspec(dllexport)
#else
#define EXPORT extern "C" __attribute__((visibility("default")))
#endif

// Every thread calls the entry point, and takes runs of items from the shared cursor until none is left.
#define KERNEL(name, Job, ...)                                                                               \
    EXPORT void name(const Job *shared_job, uint *cursor, uint end, uint run)                                \
    {                                                                                                        \
        const Job job = *shared_job;                                                                         \
        for (uint first; (first = __atomic_fetch_add(cursor, run, __ATOMIC_RELAXED)) < end;)                 \
            for (uint item = first; item < end && item < first + run; ++item) __VA_ARGS__(job, item);        \
    }

DEVICE uint lowest_bit(uint bits) { return __builtin_ctz(bits); }
