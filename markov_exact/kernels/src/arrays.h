// NumPy arrays as the kernels take them, and the checks that keep a bad argument from crashing.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <algorithm>
#include <cfloat>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <stdexcept>
#include <string>
#include <vector>

// The methods 16 and 32 differ from 0 only for types that are narrower than float.
#if defined(__FAST_MATH__) || \
    (FLT_EVAL_METHOD != 0 && FLT_EVAL_METHOD != 16 && FLT_EVAL_METHOD != 32)
#error "The error bounds need IEEE 754 arithmetic with one rounding for each operation."
#endif

// Before Visual Studio 2022, /fp:precise allows fused operations.
#if defined(_MSC_VER) && !defined(__clang__)
#pragma fp_contract(off)
#endif

// `vectorised` needs all that a kernel calls to be inlined. GCC sees to that itself, and Clang does
// for the functions between these two.
#ifdef __clang__
#define BEGIN_INLINED \
    _Pragma("clang attribute push(__attribute__((always_inline)), apply_to = function)")
#define END_INLINED _Pragma("clang attribute pop")
#else
#define BEGIN_INLINED
#define END_INLINED
#endif

// Hints for the next loop. INDEPENDENT says that of its turns, since Clang ignores __restrict on
// local pointers. KEEP_LOOP leaves a short loop to the vectoriser, and does not unroll it.
#if defined(__clang__)
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#define UNROLLED _Pragma("unroll")
#define KEEP_LOOP _Pragma("nounroll")
#elif defined(__GNUC__)
#define INDEPENDENT _Pragma("GCC ivdep")
#define UNROLLED _Pragma("GCC unroll 16")
#define KEEP_LOOP _Pragma("GCC unroll 1")
#else
#define INDEPENDENT
#define UNROLLED
#define KEEP_LOOP
#endif

namespace nb = nanobind;
using Size = std::ptrdiff_t;
using Index = std::int32_t;
using Released = nb::call_guard<nb::gil_scoped_release>;

template <class T>
using Array = nb::ndarray<T, nb::c_contig, nb::device::cpu>;

inline void require(bool condition, const char* message) {
    if (!condition) {
        throw std::invalid_argument(message);
    }
}

template <class T>
Size length(const T& values) {
    return static_cast<Size>(values.size());
}

// The entries of an array that must have `size` of them.
template <class T>
T* entries(const Array<T>& array, Size size) {
    if (length(array) != size) {
        throw std::invalid_argument("An array has " + std::to_string(array.size()) +
                                    " entries, and must have " + std::to_string(size) + ".");
    }
    return array.data();
}

template <class T>
std::vector<T> copy_of(const Array<const T>& array, Size size) {
    const T* first = entries(array, size);
    return std::vector<T>(first, first + size);
}

// A copy of positions, each of which must lie from `least` to just below `bound`.
inline std::vector<Index> positions(const Array<const Index>& array, Size bound, Size least = 0) {
    std::vector<Index> found = copy_of(array, length(array));
    Index lowest = 0, highest = -1;
    for (const Index position : found) {
        lowest = std::min(lowest, position);
        highest = std::max(highest, position);
    }
    require(least <= lowest && highest < bound, "A position is out of range.");
    return found;
}

// A copy of the places at which runs begin, followed by the place at which the last one ends.
inline std::vector<Index> offsets(const Array<const Index>& array, Size total) {
    std::vector<Index> found = copy_of(array, length(array));
    require(!found.empty() && found.front() == 0 && found.back() == total,
            "Offsets must run from 0 to the number of entries.");
    for (Size k = 1; k < length(found); ++k) {
        require(found[k - 1] <= found[k], "Offsets must not decrease.");
    }
    return found;
}

// The pattern of a sparse matrix, by rows. It is square, but for `more` columns.
struct Pattern {
    std::vector<Index> starts, columns;

    Pattern(const Array<const Index>& given_starts, const Array<const Index>& given_columns,
            Size more = 0)
        : starts(offsets(given_starts, length(given_columns))),
          columns(positions(given_columns, size() + more)) {}

    Size size() const { return length(starts) - 1; }

    // For each of `count` values, the places at which `values` holds it. Larger ones are left out.
    static Pattern inverse(const std::vector<Index>& values, Size count) {
        Pattern found;
        found.starts.assign(count + 3, 0);
        for (const Index value : values) {
            ++found.starts[std::min<Size>(value, count) + 2];
        }
        std::partial_sum(found.starts.begin(), found.starts.end(), found.starts.begin());
        found.columns.resize(values.size());
        for (Index k = 0; k < length(values); ++k) {
            found.columns[found.starts[std::min<Size>(values[k], count) + 1]++] = k;
        }
        found.starts.resize(count + 1);
        return found;
    }

    // Of the square part.
    Pattern transposed() const {
        Pattern found = inverse(columns, size());
        std::vector<Index> rows(columns.size());
        for (Index i = 0; i < size(); ++i) {
            std::fill(rows.begin() + starts[i], rows.begin() + starts[i + 1], i);
        }
        for (Index& entry : found.columns) {
            entry = rows[entry];
        }
        return found;
    }

  private:
    Pattern() = default;
};
