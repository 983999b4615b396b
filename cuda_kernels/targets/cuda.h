// What the kernels need from CUDA.
#pragma once

#define DEVICE static __device__ __forceinline__
#define METHOD __device__ __forceinline__
// For large functions with many callers: inlining those multiplies code size and register pressure.
#define DEVICE_CALL static __device__ __noinline__
// A call only on the GPU, where it parts a long function into stages that each fit in the registers.
// Stages hand their results on in a struct, since a value that a caller keeps costs its callees a register.
#define DEVICE_STAGE DEVICE_CALL
#define METHOD_STAGE __device__ __noinline__
// For a loop whose loads, all made at once, would take too many registers.
#define ROLLED _Pragma("unroll 1")
#define UNROLLED_TWICE

// One thread per item of [first, end).
#define KERNEL(name, Job, ...)                                                                               \
    extern "C" __global__ void __launch_bounds__(128, 4) name(const Job job, uint first, uint end)           \
    {                                                                                                        \
        const uint item = first + blockIdx.x * blockDim.x + threadIdx.x;                                     \
        if (item < end) __VA_ARGS__(job, item);                                                              \
    }

#ifndef OFFSET_OF
// NVRTC has no offsetof, and folds this form to a constant.
#define OFFSET_OF(Type, member)                                                                              \
    (static_cast<unsigned long long>(__INTADDR__(&static_cast<Type *>(nullptr)->member)))
#endif

typedef unsigned int uint;

constexpr uint INTERLEAVED = 32;
constexpr uint LANES = 1;

DEVICE uint lowest_bit(uint bits) { return __ffs(bits) - 1; }
DEVICE uint exchange(uint *shared, uint value) { return atomicExch(shared, value); }
DEVICE void prefetch(const void *) {}

// One bit for each of the values that lies in [low, high].
template <uint count>
DEVICE uint bits_between(const float (&values)[count], float low, float high)
{
    uint bits = 0;
    for (uint i = 0; i < count; ++i) bits |= uint((values[i] >= low) & (values[i] <= high)) << i;
    return bits;
}
