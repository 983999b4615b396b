// A stand-in for libcuda.so.1 that runs the kernels' own CUDA entry points on the host, thread by thread.
//
// It is strict where a real driver would fail or corrupt memory. Device addresses cannot be read by the host
// except during a launch, and a launch refuses arguments that hold any other address. Environment variables:
//   STANDIN_PTX      NVRTC's PTX of the module, which gives each kernel's argument sizes
//   STANDIN_POINTERS a file with one line per kernel: its name, its argument's size, and its pointers'
//   offsets STANDIN_VERSION, STANDIN_CAPABILITY, STANDIN_MEMORY, STANDIN_DEVICES   what it pretends to be
#include <dlfcn.h>
#include <sys/mman.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <map>
#include <mutex>
#include <sstream>
#include <string>
#include <vector>

#include "targets/host_math.h"

// What NVRTC would provide.
struct Index {
    uint x;
};
static Index blockIdx, blockDim, threadIdx;
#define __device__
#define __global__ __attribute__((visibility("default")))
#define __forceinline__ inline
#define __noinline__ __attribute__((noinline))
#define __launch_bounds__(...)
#define __ffs __builtin_ffs
#define atomicExch(shared, value) __atomic_exchange_n(shared, value, __ATOMIC_RELAXED)

#include "targets/cuda.h"

#include "kernels.cu"

namespace
{

enum Status {
    SUCCESS = 0,
    INVALID_VALUE = 1,
    OUT_OF_MEMORY = 2,
    NOT_INITIALIZED = 3,
    NO_DEVICE = 100,
    INVALID_IMAGE = 200,
    INVALID_CONTEXT = 201,
    NO_BINARY_FOR_GPU = 209,
    NOT_FOUND = 500,
    ILLEGAL_ADDRESS = 700,
};

typedef unsigned long long Address;

long long pretended(const char *name, long long usual) { return getenv(name) ? atoll(getenv(name)) : usual; }

// All device memory lies in one mapping, so that one call hides it from the host or reveals it.
constexpr size_t ARENA_SIZE = 64ull << 30, PAGE = 4096;
char *arena;
size_t arena_end, allocated;
std::map<Address, size_t> allocations;
bool initialized;
int primary_context;
thread_local int context_depth;
std::recursive_mutex mutex;

struct Revealed {
    std::lock_guard<std::recursive_mutex> lock{mutex};
    Revealed() { mprotect(arena, arena_end, PROT_READ | PROT_WRITE); }
    ~Revealed() { mprotect(arena, arena_end, PROT_NONE); }
};

bool is_allocated(Address address, size_t size)
{
    auto after = allocations.upper_bound(address);
    return after != allocations.begin() && (--after, address + size <= after->first + after->second);
}

Status refuse(Status status, const std::string &reason)
{
    fprintf(stderr, "stand-in driver: %s\n", reason.c_str());
    return status;
}

struct Kernel {
    void (*call)(const void *job, uint first, uint end);
    size_t job_size;
    std::vector<size_t> pointers;
};

std::map<std::string, Kernel> kernels;

// The list of entry points again, this time to register them.
#undef KERNEL
#define KERNEL(name, Job, ...)                                                                               \
    const bool has_##name = kernels                                                                          \
                                .emplace(#name, Kernel{[](const void *job, uint first, uint end) {           \
                                                           name(*static_cast<const Job *>(job), first, end); \
                                                       },                                                    \
                                                       sizeof(Job)})                                         \
                                .second;
#include "entry_points.h"

std::string read_file(const char *variable)
{
    std::stringstream text;
    text << std::ifstream(getenv(variable) ? getenv(variable) : "").rdbuf();
    return text.str();
}

// The sizes of a kernel's arguments as NVRTC compiled them.
std::vector<size_t> sizes_in_ptx(const std::string &name)
{
    static const std::string ptx = read_file("STANDIN_PTX");
    const size_t entry = ptx.find(".entry " + name + "(");
    std::vector<size_t> sizes;
    if (entry == std::string::npos) return sizes;
    std::stringstream lines(ptx.substr(entry, ptx.find(')', entry) - entry));
    for (std::string line; std::getline(lines, line);) {
        if (line.find(".param") == std::string::npos) continue;
        const size_t bracket = line.find('[');
        sizes.push_back(bracket != std::string::npos            ? atoi(&line[bracket + 1])
                        : line.find("32 ") != std::string::npos ? 4
                                                                : 8);
    }
    return sizes;
}

#define NEEDS_CONTEXT                                                                                        \
    if (context_depth == 0)                                                                                  \
    return refuse(INVALID_CONTEXT, std::string(__func__) + " without a current context")

} // namespace

#define API extern "C" __attribute__((visibility("default"))) int

API cuDriverGetVersion(int *version) { return *version = pretended("STANDIN_VERSION", 12090), SUCCESS; }

API cuInit(uint)
{
    if (!pretended("STANDIN_DEVICES", 1)) return NO_DEVICE;
    if (!arena)
        arena = static_cast<char *>(
            mmap(nullptr, ARENA_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
    initialized = true;
    return SUCCESS;
}

API cuDeviceGet(int *device, int ordinal)
{
    return *device = 0, !initialized ? NOT_INITIALIZED : ordinal ? INVALID_VALUE : SUCCESS;
}
API cuDeviceGetName(char *name, int size, int) { return snprintf(name, size, "Stand-in driver"), SUCCESS; }

API cuDeviceGetAttribute(int *value, int attribute, int)
{
    const int capability = pretended("STANDIN_CAPABILITY", 86);
    const std::map<int, int> known = {
        {16, 3}, {75, capability / 10}, {76, capability % 10}}; // 16: multiprocessors
    return known.count(attribute) ? (*value = known.at(attribute), SUCCESS) : INVALID_VALUE;
}

API cuDevicePrimaryCtxRetain(void **context, int)
{
    return *context = &primary_context, initialized ? SUCCESS : NOT_INITIALIZED;
}
API cuCtxPushCurrent(void *context)
{
    return context == &primary_context ? (++context_depth, SUCCESS) : INVALID_CONTEXT;
}

API cuCtxPopCurrent(void **context)
{
    NEEDS_CONTEXT;
    --context_depth;
    if (context) *context = &primary_context;
    return SUCCESS;
}

API cuCtxSynchronize()
{
    NEEDS_CONTEXT;
    return SUCCESS;
}

API cuMemGetInfo(size_t *free, size_t *total)
{
    NEEDS_CONTEXT;
    *total = pretended("STANDIN_MEMORY", 4ll << 30);
    *free = *total - allocated;
    return SUCCESS;
}

API cuMemAlloc(Address *address, size_t size)
{
    NEEDS_CONTEXT;
    std::lock_guard<std::recursive_mutex> lock(mutex);
    if (size == 0) return refuse(INVALID_VALUE, "an allocation of 0 bytes");
    if (allocated + size > size_t(pretended("STANDIN_MEMORY", 4ll << 30))) return OUT_OF_MEMORY;
    *address = Address(arena + arena_end);
    arena_end += (size / PAGE + 1) * PAGE; // addresses are never used twice
    allocated += allocations[*address] = size;
    Revealed revealed;
    memset(reinterpret_cast<void *>(*address), 0xff, size); // fresh device memory is not zero
    return SUCCESS;
}

API cuMemFree(Address address)
{
    NEEDS_CONTEXT;
    Revealed revealed;
    if (!allocations.count(address)) return refuse(INVALID_VALUE, "freeing what is not allocated");
    memset(reinterpret_cast<void *>(address), 0xff, allocations[address]); // a stale pointer reads NaN
    allocated -= allocations[address];
    allocations.erase(address);
    return SUCCESS;
}

API cuMemsetD8(Address address, unsigned char value, size_t size)
{
    NEEDS_CONTEXT;
    Revealed revealed;
    if (!is_allocated(address, size)) return refuse(INVALID_VALUE, "a fill outside any allocation");
    return memset(reinterpret_cast<void *>(address), value, size), SUCCESS;
}

API cuMemcpyHtoD(Address address, const void *host, size_t size)
{
    NEEDS_CONTEXT;
    Revealed revealed;
    if (!is_allocated(address, size)) return refuse(INVALID_VALUE, "a copy to outside any allocation");
    return memcpy(reinterpret_cast<void *>(address), host, size), SUCCESS;
}

API cuMemcpyDtoH(void *host, Address address, size_t size)
{
    NEEDS_CONTEXT;
    Revealed revealed;
    if (!is_allocated(address, size)) return refuse(INVALID_VALUE, "a copy from outside any allocation");
    return memcpy(host, reinterpret_cast<void *>(address), size), SUCCESS;
}

API cuModuleLoadData(void **module, const char *image)
{
    NEEDS_CONTEXT;
    *module = &kernels;
    if (memcmp(image, "\177ELF", 4) != 0)
        return strstr(image, ".entry") ? SUCCESS : refuse(INVALID_IMAGE, "neither a cubin nor PTX");
    // The architecture is a byte of the ELF header's flags; which one depends on the ABI's version.
    const int built = static_cast<unsigned char>(image[image[8] < 8 ? 48 : 49]),
              capability = pretended("STANDIN_CAPABILITY", 86);
    return built / 10 == capability / 10 && built <= capability
               ? SUCCESS
               : refuse(NO_BINARY_FOR_GPU, "a cubin for sm_" + std::to_string(built));
}

API cuModuleGetFunction(Kernel **function, void *module, const char *name)
{
    NEEDS_CONTEXT;
    if (module != &kernels || !kernels.count(name)) return NOT_FOUND;
    Kernel &kernel = *(*function = &kernels[name]);
    if (sizes_in_ptx(name) != std::vector<size_t>{kernel.job_size, 4, 4})
        return refuse(INVALID_VALUE, std::string("the PTX has other arguments for ") + name);
    std::stringstream lines(read_file("STANDIN_POINTERS"));
    for (std::string line; std::getline(lines, line);) {
        std::stringstream words(line);
        std::string word;
        size_t size;
        if (!(words >> word >> size) || word != name) continue;
        kernel.pointers.clear();
        for (size_t offset; words >> offset;) kernel.pointers.push_back(offset);
        return size == kernel.job_size ? SUCCESS
                                       : refuse(INVALID_VALUE, word + " gets another size from Python");
    }
    return refuse(INVALID_VALUE, std::string("Python has no argument for ") + name);
}

API cuLaunchKernel(Kernel *kernel, uint grid_x, uint grid_y, uint grid_z, uint block_x, uint block_y,
                   uint block_z, uint, void *, void **arguments, void **)
{
    NEEDS_CONTEXT;
    Revealed revealed;
    if (!grid_x || !block_x || block_x > 128 || grid_y * grid_z * block_y * block_z != 1)
        return refuse(INVALID_VALUE, "a bad grid");
    for (size_t offset : kernel->pointers) {
        const Address address = *reinterpret_cast<Address *>(static_cast<char *>(arguments[0]) + offset);
        if (address && !is_allocated(address, 1))
            return refuse(ILLEGAL_ADDRESS, "a host or freed pointer at offset " + std::to_string(offset));
    }
    // Last block first: no kernel may depend on the order.
    blockDim.x = block_x;
    for (blockIdx.x = grid_x; blockIdx.x-- > 0;)
        for (threadIdx.x = 0; threadIdx.x < block_x; ++threadIdx.x)
            kernel->call(arguments[0], *static_cast<uint *>(arguments[1]),
                         *static_cast<uint *>(arguments[2]));
    return SUCCESS;
}

API cuGetProcAddress_v2(const char *name, void **function, int, unsigned long long, int *found)
{
    Dl_info self;
    dladdr(reinterpret_cast<void *>(&cuGetProcAddress_v2), &self);
    *function = dlsym(dlopen(self.dli_fname, RTLD_NOW | RTLD_NOLOAD), name);
    if (found) *found = *function ? 0 : 1;
    return SUCCESS;
}
