// What the proof relies on: the true residual of a correction. pairs/matrix_free/proof.py counts
// the roundings.
#include <nanobind/stl/tuple.h>

#include <cmath>
#include <memory>

#include "tiles.h"

BEGIN_INLINED
namespace {

// For 64 columns: a sum, what its additions rounded away (Knuth's two-sum), and its terms' sizes.
struct Sum {
    Lanes<double> value, lost, size;

    void add(Size j, double term, double term_size) {
        const double before = value.at[j], after = before + term, taken = after - before;
        lost.at[j] += (before - (after - taken)) + (term - taken);
        value.at[j] = after;
        size.at[j] += term_size;
    }

    void store(double* __restrict values, double* __restrict sizes) const {
        for (Size j = 0; j < SIDE; ++j) {
            values[j] = value.at[j] + lost.at[j];
            sizes[j] = size.at[j];
        }
    }
};

struct Enclosure {
    Tile<double> value, size;
};

// One for each thread, whose stack may hold only one. Not every system aligns a thread's storage.
Enclosure& off_the_stack() {
    thread_local unsigned char bytes[sizeof(Enclosure) + alignof(Enclosure)];
    void* start = bytes;
    std::size_t room = sizeof bytes;
    return *new (std::align(alignof(Enclosure), sizeof(Enclosure), start, room)) Enclosure;
}

// 64 rows of L times a panel, from differences. Where nothing rounds, nothing need be counted.
template <class Real>
void apply_laplacian(const Walker& walker, Size first_row, const Real* panel, bool exact,
                     Enclosure& out) {
    for (Size i = 0, x = first_row; i < SIDE; ++i, ++x) {
        const double leak = walker.leak.as<double>()[x], most = walker.leak_size.as<double>()[x];
        Lanes<double> own;
        Sum sum;
        for (Size j = 0; j < SIDE; ++j) {
            own.at[j] = panel[x * SIDE + j];
            sum.value.at[j] = leak * own.at[j];
            sum.size.at[j] = most * std::abs(own.at[j]);
        }
        const Size first = walker.moves.starts[x], last = walker.moves.starts[x + 1];
        if (exact) {
            Lanes<double> plain = sum.value;
            for (Size k = first; k < last; ++k) {
                const Real* __restrict other = panel + walker.moves.columns[k] * SIDE;
                const double weight = walker.weights.as<double>()[k];
                for (Size j = 0; j < SIDE; ++j) {
                    plain.at[j] += weight * (own.at[j] - other[j]);
                }
            }
            std::copy_n(plain.at, SIDE, out.value[i]);
            std::fill_n(out.size[i], SIDE, 0.0);
            continue;
        }
        for (Size k = first; k < last; ++k) {
            const Real* __restrict other = panel + walker.moves.columns[k] * SIDE;
            const double weight = walker.weights.as<double>()[k];
            for (Size j = 0; j < SIDE; ++j) {
                const double term = weight * (own.at[j] - other[j]);
                sum.add(j, term, std::abs(term));
            }
        }
        sum.store(out.value[i], out.size[i]);
    }
}

// 64 rows of A times a panel of values, whose sizes are in a second panel.
void apply_moves(const Walker& walker, Size first_row, const double* values, const double* sizes,
                 Enclosure& out) {
    for (Size i = 0, x = first_row; i < SIDE; ++i, ++x) {
        Sum sum;
        for (Size k = walker.moves.starts[x]; k < walker.moves.starts[x + 1]; ++k) {
            const Size row = walker.moves.columns[k] * SIDE;
            const double weight = walker.weights.as<double>()[k];
            for (Size j = 0; j < SIDE; ++j) {
                sum.add(j, weight * values[row + j], weight * sizes[row + j]);
            }
        }
        sum.store(out.value[i], out.size[i]);
    }
}

// Exchanges tiles with the square. What enters the square is symmetric if it must be, and is zero
// where there is no unknown, whatever the solver left in the tiles.
template <class Real>
void exchange(const Pairs& on, const Array<Real>& tiles, const Array<Real>& square) {
    const Panels<Real> panels = on.panels(square);
    Real* all = on.tiles(tiles);
    on.team.each(length(on.places), [&](Size t) {
        Real* tile = panels.tile(on.places[t]);
        std::swap_ranges(tile, tile + AREA, all + t * AREA);
        on.hold(t, tile);
        panels.mirror(on.places[t]);
    });
}

constexpr double LARGEST_SIZE = 1e30;  // in `sizes`; the caller learns of any larger one

using Report = std::tuple<double, double, double>;

// With c the square: answer += c, residual -= K c, and rounded = residual. Returns the largest
// |residual|/b₀, the largest size of the terms over b₀, and a sum that is not finite if any
// residual is not. Unless the product is `exact`, each entry's size over b₀ is added to `sizes`.
template <class Real>
Report true_residual(const Pairs& on, const Array<Real>& square, const Array<double>& work,
                     const Array<double>& answer, const Array<double>& residual,
                     const Array<Real>& rounded, const Array<float>& sizes, bool exact) {
    const Panels<Real> c = on.panels(square);
    const Size blocks = on.size / SIDE, area = on.size * on.size;
    double *all_x = on.tiles(answer), *all_r = on.tiles(residual);
    double* moved = entries(work, on.together ? 2 * area : 0);
    Real* all_rounded = on.tiles(rounded);
    float* all_sizes = exact ? nullptr : on.tiles(sizes);
    on.team.each(on.together ? blocks * blocks : 0, [&](Size t) {
        const Size x = t / blocks * SIDE, y = t % blocks * SIDE;
        Enclosure found;
        apply_laplacian(on.second, y, c.flipped + x * on.size, exact, found);
        transpose(found.value.at, moved + y * on.size + x * SIDE);
        transpose(found.size.at, moved + area + y * on.size + x * SIDE);
    });
    const auto kernel = [&](Size t, Place at) {
        const Real* __restrict own = c.tile(at);
        Enclosure ours, &theirs = off_the_stack();
        if (on.together) {
            apply_moves(on.first, at.x, moved + at.y * on.size, moved + area + at.y * on.size,
                        theirs);
        } else {
            apply_laplacian(on.second, at.y, c.flipped + at.x * on.size, exact, ours);
            transpose(ours.value.at, theirs.value.at);
            transpose(ours.size.at, theirs.size.at);
        }
        apply_laplacian(on.first, at.x, c.square + at.y * on.size, exact, ours);
        on.local_terms(at, [&](Size k, double weight) {
            ours.value.at[k] += weight * own[k];
            ours.size.at[k] += std::abs(weight * own[k]);
        });
        const double* __restrict mass = on.second.mass.as<double>() + at.y;
        for (Size i = 0; i < SIDE; ++i) {
            const double factor = on.together ? 1 : on.first.mass.as<double>()[at.x + i];
            for (Size j = 0, k = i * SIDE; j < SIDE; ++j, ++k) {
                ours.value.at[k] = mass[j] * ours.value.at[k] + factor * theirs.value.at[k];
                ours.size.at[k] = mass[j] * ours.size.at[k] + factor * theirs.size.at[k];
            }
        }
        for (double* part : {ours.value.at, ours.size.at}) {
            on.hold(t, part);
            if (on.symmetric && at.x == at.y) {
                symmetrise(part);
            }
        }
        double* __restrict x = all_x + t * AREA, * __restrict r = all_r + t * AREA;
        Real* __restrict near = all_rounded + t * AREA;
        const double* __restrict inverse_source = on.second.inverse_source.as<double>() + at.y;
        Lanes<double> worst, size, total;
        for (Size i = 0; i < SIDE; ++i) {
            const double scale = on.first.inverse_source.as<double>()[at.x + i];
            for (Size j = 0, k = i * SIDE; j < SIDE; ++j, ++k) {
                x[k] += own[k];
                r[k] -= ours.value.at[k];
                worst.raise(j, std::abs(r[k]) * scale * inverse_source[j]);
                ours.size.at[k] = ours.size.at[k] * scale * inverse_source[j];
                size.raise(j, ours.size.at[k]);
                total.at[j] += r[k];
                near[k] = static_cast<Real>(r[k]);
            }
        }
        for (Size k = 0; !exact && k < AREA; ++k) {
            all_sizes[t * AREA + k] += static_cast<float>(std::min(ours.size.at[k], LARGEST_SIZE));
        }
        return Report(worst.largest(), exact ? 0 : size.largest(), total.sum());
    };
    return on.over_tiles<Report>(kernel, [](const Report& a, const Report& b) {
        return Report(std::max(std::get<0>(a), std::get<0>(b)),
                      std::max(std::get<1>(a), std::get<1>(b)), std::get<2>(a) + std::get<2>(b));
    });
}

// square[order[x], order[y]] = scale · the tiles' entry (x, y), for the nodes that are no padding.
void unpack(const Pairs& on, const Array<double>& tiles, const Array<const Index>& given,
            double scale, const Array<double>& square) {
    const Size n = length(given), blocks = on.size / SIDE;
    require(on.size - SIDE < n && n <= on.size, "The order must list every node.");
    const std::vector<Index> order = positions(given, n);
    std::vector<Index> place(n);
    for (Size y = 0; y < n; ++y) {
        place[order[y]] = static_cast<Index>(y);
    }
    const double* all = on.tiles(tiles);
    double* out = entries(square, n * n);
    std::vector<double> spare(blocks * n);
    on.team.each(blocks, [&](Size row) {
        const Size height = std::min(SIDE, n - row * SIDE);
        for (Size column = 0; column < blocks; ++column) {  // first in the solver's order
            const bool flip = on.symmetric && column < row;
            const Size a = flip ? column : row, b = flip ? row : column;
            const double* tile = all + (a + (on.symmetric ? b * (b + 1) / 2 : b * blocks)) * AREA;
            Tile<double> flipped;
            if (flip) {
                transpose(tile, flipped.at);
                tile = flipped.at;
            }
            for (Size i = 0; i < height; ++i) {
                std::copy_n(tile + i * SIDE, std::min(SIDE, n - column * SIDE),
                            out + order[row * SIDE + i] * n + column * SIDE);
            }
        }
        double* copy = spare.data() + row * n;
        for (Size i = 0; i < height; ++i) {
            double* line = out + order[row * SIDE + i] * n;
            std::copy_n(line, n, copy);
            for (Size y = 0; y < n; ++y) {
                line[y] = scale * copy[place[y]];
            }
        }
    });
}

template <class Real>
void bind(nb::class_<Pairs>& pairs) {
    const auto same = nb::arg().noconvert();
    pairs.def("exchange", &exchange<Real>, same, same, Released());
    pairs.def("true_residual", &true_residual<Real>, same, same, same, same, same, same, nb::arg(),
              Released());
}

}  // namespace
END_INLINED

void bind_proof(nb::class_<Pairs>& pairs) {
    const auto same = nb::arg().noconvert();
    pairs.def("unpack", &unpack, same, same, nb::arg(), same, Released());
    bind<float>(pairs);
    bind<double>(pairs);
}
