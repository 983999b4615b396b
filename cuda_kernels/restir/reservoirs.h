// Where reservoirs and shifted samples lie in memory.
//
// The words of INTERLEAVED neighbouring pixels alternate, so a GPU's warp reads each member in one
// transaction. On a CPU that number is 1. A pixel's weights come before all of its paths, so that an empty
// bin costs no more than its weight to pass over.
#pragma once
#include "shared/all.h"

static_assert(PIXEL_GROUP % INTERLEAVED == 0, "buffers must hold whole groups");

template <class Record>
struct Cell {
    static constexpr uint WORDS = sizeof(Record) / 4, PATH_WORDS = sizeof(Path) / 4,
                          HEAD_WORDS = WORDS - PATH_WORDS;
    union PathWords {
        Path path;
        uint words[PATH_WORDS];
    };

    uint *first;
    uint to_path; // in words

    // Each pixel has `rows` records.
    static METHOD Cell at(const Record *records, uint pixel, uint rows, uint row)
    {
        const auto group = static_cast<unsigned long long>(pixel / INTERLEAVED) * rows;
        return {reinterpret_cast<uint *>(const_cast<Record *>(records)) + group * (WORDS * INTERLEAVED) +
                    row * (HEAD_WORDS * INTERLEAVED) + pixel % INTERLEAVED,
                ((rows - row) * HEAD_WORDS + row * PATH_WORDS) * INTERLEAVED};
    }

    METHOD float &estimate() const { return reinterpret_cast<float *>(first)[0]; }
    // Only of a shifted sample.
    METHOD float &ratio() const { return reinterpret_cast<float *>(first)[INTERLEAVED]; }
    METHOD uint &window() const { return first[2 * INTERLEAVED]; }

    METHOD Path path() const
    {
        PathWords read;
        for (uint i = 0; i < PATH_WORDS; ++i) read.words[i] = (first + to_path)[i * INTERLEAVED];
        return read.path;
    }

    METHOD void set_path(const Path &path) const
    {
        const PathWords written = {path};
        for (uint i = 0; i < PATH_WORDS; ++i) (first + to_path)[i * INTERLEAVED] = written.words[i];
    }
};

DEVICE Cell<Reservoir> reservoir_at(const Reservoir *reservoirs, const Windows &windows, uint pixel,
                                    uint window)
{
    return Cell<Reservoir>::at(reservoirs, pixel, windows.count, window);
}

DEVICE Cell<ShiftedSample> shifted_at(const ShiftedSample *shifted, const Link &link, uint slot, uint pixel,
                                      uint window)
{
    const uint count = link.here.windows.count;
    return Cell<ShiftedSample>::at(shifted, pixel, link.slots * count, slot * count + window);
}
