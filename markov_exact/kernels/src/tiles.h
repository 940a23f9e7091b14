// The pair equation as the kernels see it. kernels/twins/tiles.py describes the layout.
#pragma once

#include <algorithm>
#include <cstring>
#include <numeric>
#include <utility>

#include "team.h"

BEGIN_INLINED

constexpr Size SIDE = 64, AREA = SIDE * SIDE;
constexpr Size BLOCK = 16, QUARTER = BLOCK * BLOCK / 4;

template <class T>
struct alignas(64) Tile {
    T at[AREA];
    T* operator[](Size row) { return at + row * SIDE; }
};

// Transposes a tile, or the blocks that cover its corner. Two perfect shuffles transpose 16 x 16
// entries, and compilers turn them into permutes.
template <class T>
void transpose(const T* __restrict from, T* __restrict to, Size height = SIDE, Size width = SIDE) {
    const auto shuffle = [](const T* __restrict in, T* __restrict out) {
        for (Size k = 0; k < QUARTER; ++k) {
            out[4 * k] = in[k], out[4 * k + 1] = in[k + QUARTER];
            out[4 * k + 2] = in[k + 2 * QUARTER], out[4 * k + 3] = in[k + 3 * QUARTER];
        }
    };
    for (Size i = 0; i < height; i += BLOCK) {
        for (Size j = 0; j < width; j += BLOCK) {
            alignas(64) T block[BLOCK * BLOCK], half_way[BLOCK * BLOCK];
            for (Size k = 0; k < BLOCK; ++k) {
                std::memcpy(block + k * BLOCK, from + (i + k) * SIDE + j, BLOCK * sizeof(T));
            }
            shuffle(block, half_way);
            shuffle(half_way, block);
            for (Size k = 0; k < BLOCK; ++k) {
                std::memcpy(to + (j + k) * SIDE + i, block + k * BLOCK, BLOCK * sizeof(T));
            }
        }
    }
}

// Asks for a row of a panel ahead of time, since the neighbours of a node may lie anywhere.
template <class T>
void fetch_row([[maybe_unused]] const T* row) {
#ifdef __GNUC__
    for (Size j = 0; j < SIDE; j += 64 / static_cast<Size>(sizeof(T))) {
        __builtin_prefetch(row + j);
    }
#endif
}

// Copies the upper triangle of a tile onto the lower.
template <class T>
void symmetrise(T* tile) {
    for (Size i = 1; i < SIDE; ++i) {
        for (Size j = 0; j < i; ++j) {
            tile[i * SIDE + j] = tile[j * SIDE + i];
        }
    }
}

// Numbers in both precisions.
class Values {
  public:
    Values(const Array<const double>& given, Size size)
        : doubles(copy_of(given, size)), singles(doubles.begin(), doubles.end()) {}

    template <class Real>
    const Real* as() const {
        if constexpr (std::is_same_v<Real, float>) {
            return singles.data();
        } else {
            return doubles.data();
        }
    }

  private:
    std::vector<double> doubles;
    std::vector<float> singles;
};

// One walker's moves, and one number of each other kind for every node.
struct Walker {
    using Numbers = const Array<const double>&;
    Pattern moves;
    Values weights, mass, leak, leak_size, degree, partner, inverse_source;

    Walker(const Array<const Index>& starts, const Array<const Index>& columns, Numbers weights_,
           Numbers mass_, Numbers leak_, Numbers leak_size_, Numbers degree_, Numbers partner_,
           Numbers inverse_source_)
        : moves(starts, columns),
          weights(weights_, length(columns)),
          mass(mass_, moves.size()),
          leak(leak_, moves.size()),
          leak_size(leak_size_, moves.size()),
          degree(degree_, moves.size()),
          partner(partner_, moves.size()),
          inverse_source(inverse_source_, moves.size()) {
        require(moves.size() > 0 && moves.size() % SIDE == 0, "Nodes come in blocks of 64.");
    }
};

// One tile's place: its first row and column.
struct Place {
    Size x, y;
};

// The whole square in panels of 64 columns, and its transpose, which may be the same array.
template <class Real>
struct Panels {
    Real *square, *flipped;
    Size size;

    Real* tile(Place at) const { return square + at.y * size + at.x * SIDE; }
    Real* flipped_tile(Place at) const { return flipped + at.x * size + at.y * SIDE; }

    // Completes the transpose, once `tile(at)` has been written.
    void mirror(Place at) const {
        if (tile(at) == flipped_tile(at)) {
            symmetrise(tile(at));
        } else {
            transpose(tile(at), flipped_tile(at));
        }
    }
};

struct Pairs {
    Team& team;
    Walker first, second;
    bool symmetric, together, shared_once;
    Size size;
    Values sink;
    std::vector<std::uint8_t> masks;
    std::vector<Index> mask_of_tile;
    std::vector<Place> places;
    std::vector<bool> linked;  // for each two blocks, whether a move joins them

    Pairs(Team& team_, Walker first_, Walker second_, bool symmetric_, bool together_,
          bool shared_once_, const Array<const double>& sink_,
          const Array<const std::uint8_t>& masks_, const Array<const Index>& mask_of_tile_)
        : team(team_),
          first(std::move(first_)),
          second(std::move(second_)),
          symmetric(symmetric_),
          together(together_),
          shared_once(shared_once_),
          size(first.moves.size()),
          sink(sink_, size),
          masks(copy_of(masks_, length(masks_))),
          mask_of_tile(positions(mask_of_tile_, length(masks) / AREA, -1)) {
        for (Size y = 0; y < size; y += SIDE) {
            for (Size x = 0; x < (symmetric ? y + SIDE : size); x += SIDE) {
                places.push_back({x, y});
            }
        }
        linked.resize(size / SIDE * (size / SIDE));
        for (Size x = 0; x < size; ++x) {
            for (Size k = first.moves.starts[x]; k < first.moves.starts[x + 1]; ++k) {
                linked[x / SIDE * (size / SIDE) + first.moves.columns[k] / SIDE] = true;
            }
        }
        require(second.moves.size() == size, "Both walkers must have the same nodes.");
        require(mask_of_tile.size() == places.size(), "Each tile needs a mask, or -1.");
    }

    template <class Real>
    Real* tiles(const Array<Real>& array) const {
        return entries(array, length(places) * AREA);
    }

    template <class Real>
    Panels<Real> panels(const Array<Real>& array) const {
        Real* start = entries(array, (symmetric ? 1 : 2) * size * size);
        return {start, symmetric ? start : start + size * size, size};
    }

    // Zeroes the entries of tile t that are no unknowns.
    template <class Real>
    void hold(Size t, Real* __restrict tile) const {
        if (mask_of_tile[t] >= 0) {
            const std::uint8_t* __restrict mask = masks.data() + mask_of_tile[t] * AREA;
            for (Size k = 0; k < AREA; ++k) {
                tile[k] = mask[k] ? tile[k] : 0;
            }
        }
    }

    // Calls add(entry, weight) for what K takes from a single entry: the sink, and the shared edge.
    template <class Add>
    void local_terms(Place at, const Add& add) const {
        for (Size i = 0; at.x == at.y && i < SIDE; ++i) {
            add(i * SIDE + i, sink.as<double>()[at.x + i]);
        }
        if (shared_once && linked[at.x / SIDE * (size / SIDE) + at.y / SIDE]) {
            for (Size i = 0, x = at.x; i < SIDE; ++i, ++x) {
                for (Size k = first.moves.starts[x]; k < first.moves.starts[x + 1]; ++k) {
                    if (const Size j = first.moves.columns[k] - at.y; 0 <= j && j < SIDE) {
                        add(i * SIDE + j, -first.weights.as<double>()[k]);
                    }
                }
            }
        }
    }

    // How many tiles of the square this one stands for.
    double copies(Place at) const { return symmetric && at.x != at.y ? 2 : 1; }

    // Runs a kernel on every tile. Its results are merged in order, so threads change no digit.
    template <class Result, class Kernel, class Merge>
    Result over_tiles(const Kernel& kernel, const Merge& merge) const {
        std::vector<Result> found(places.size());
        team.each(length(places), [&](Size t) { found[t] = kernel(t, places[t]); });
        Result all{};
        for (const Result& one : found) {
            all = merge(all, one);
        }
        return all;
    }
};

// One running value for each column of a tile, so that a reduction is a vector operation.
template <class Real>
struct Lanes {
    alignas(64) Real at[SIDE] = {};

    double sum() const {
        double total = 0;
        for (const Real value : at) {
            total += value;
        }
        return total;
    }

    void raise(Size lane, Real value) { at[lane] = value > at[lane] ? value : at[lane]; }
    double largest() const { return *std::max_element(at, at + SIDE); }
};

END_INLINED

void bind_steps(nb::module_& module, nb::class_<Pairs>& pairs);
void bind_proof(nb::class_<Pairs>& pairs);
void bind_levels(nb::module_& module);
