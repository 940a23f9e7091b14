// The three passes of one step of conjugate gradients. Nothing is proven here.
#include "tiles.h"

#include <nanobind/stl/pair.h>

#include <cmath>
#include <cstring>

BEGIN_INLINED
namespace {

// Within 2% for floats, which a preconditioner can bear, at a quarter of the cost of a division.
inline float reciprocal(float value) {
    std::uint32_t bits = 0;
    float guess = 0;
    std::memcpy(&bits, &value, sizeof bits);
    bits = 0x7EF311C7U - bits;
    std::memcpy(&guess, &bits, sizeof bits);
    return guess * (2 - value * guess);
}

inline double reciprocal(double value) { return 1 / value; }

// 64 rows of L times a panel, from differences, so that nothing cancels where the panel is smooth.
template <class Real>
void apply_laplacian(const Walker& walker, Size first_row, const Real* panel,
                     Real* __restrict out) {
    const Index* columns = walker.moves.columns.data();
    const Size last = length(walker.moves.columns) - 1;
    for (Size i = 0, x = first_row; i < SIDE; ++i, ++x, out += SIDE) {
        alignas(64) Real own[SIDE], sum[SIDE];
        for (Size j = 0; j < SIDE; ++j) {
            own[j] = panel[x * SIDE + j];
            sum[j] = walker.leak.as<Real>()[x] * own[j];
        }
        for (Size k = walker.moves.starts[x]; k < walker.moves.starts[x + 1]; ++k) {
            fetch_row(panel + columns[std::min(k + 8, last)] * SIDE);
            const Real *other = panel + columns[k] * SIDE, weight = walker.weights.as<Real>()[k];
            for (Size j = 0; j < SIDE; ++j) {
                sum[j] += weight * (own[j] - other[j]);
            }
        }
        for (Size j = 0; j < SIDE; ++j) {
            out[j] = sum[j];
        }
    }
}

// 64 rows of A times a panel.
template <class Real>
void apply_moves(const Walker& walker, Size first_row, const Real* panel, Real* __restrict out) {
    for (Size i = 0, x = first_row; i < SIDE; ++i, ++x, out += SIDE) {
        Lanes<Real> sum;
        for (Size k = walker.moves.starts[x]; k < walker.moves.starts[x + 1]; ++k) {
            const Real* other = panel + walker.moves.columns[k] * SIDE;
            for (Size j = 0; j < SIDE; ++j) {
                sum.at[j] += walker.weights.as<Real>()[k] * other[j];
            }
        }
        std::copy_n(sum.at, SIDE, out);
    }
}

// q = K p. Returns p·q. Walkers who move together need `work`, of the size of the square.
template <class Real>
double apply(const Pairs& on, const Array<Real>& direction, const Array<Real>& work,
             const Array<Real>& image) {
    const Panels<Real> p = on.panels(direction);
    const Size blocks = on.size / SIDE;
    Real *q = on.tiles(image), *moved = entries(work, on.together ? on.size * on.size : 0);
    on.team.each(on.together ? blocks * blocks : 0, [&](Size t) {
        const Size x = t / blocks * SIDE, y = t % blocks * SIDE;
        Tile<Real> tile;
        apply_laplacian(on.second, y, p.flipped + x * on.size, tile.at);
        transpose(tile.at, moved + y * on.size + x * SIDE);
    });
    const auto kernel = [&](Size t, Place at) {
        Real* __restrict out = q + t * AREA;
        const Real* __restrict own = p.tile(at);
        Tile<Real> ours, theirs;
        if (on.together) {
            apply_moves(on.first, at.x, moved + at.y * on.size, theirs.at);
        } else {
            apply_laplacian(on.second, at.y, p.flipped + at.x * on.size, ours.at);
            transpose(ours.at, theirs.at);
        }
        apply_laplacian(on.first, at.x, p.square + at.y * on.size, ours.at);
        on.local_terms(
            at, [&](Size k, double weight) { ours.at[k] += static_cast<Real>(weight) * own[k]; });
        const Real* __restrict mass = on.second.mass.as<Real>() + at.y;
        Lanes<Real> dot;
        for (Size i = 0; i < SIDE; ++i) {
            const Real factor = on.together ? 1 : on.first.mass.as<Real>()[at.x + i];
            INDEPENDENT
            for (Size j = 0, k = i * SIDE; j < SIDE; ++j, ++k) {
                out[k] = mass[j] * ours.at[k] + factor * theirs.at[k];
                dot.at[j] += out[k] * own[k];
            }
        }
        on.hold(t, out);
        if (on.symmetric && at.x == at.y) {
            symmetrise(out);
        }
        return on.copies(at) * dot.sum();
    };
    return on.over_tiles<double>(kernel, std::plus<>());
}

// The inverse of K's diagonal in row i of a tile.
template <class Real>
void invert_diagonal(const Pairs& on, Place at, Size i, Real* __restrict out) {
    const Real ours = on.first.degree.as<Real>()[at.x + i];
    const Real factor = on.first.partner.as<Real>()[at.x + i];
    const Real *mass = on.second.mass.as<Real>() + at.y,
               *theirs = on.second.degree.as<Real>() + at.y;
    constexpr Real TINY = 1e-30F;
    INDEPENDENT
    for (Size j = 0; j < SIDE; ++j) {
        out[j] = reciprocal(ours * mass[j] + factor * theirs[j] + TINY);
    }
    if (at.x == at.y) {
        const Real sink = on.sink.as<Real>()[at.x + i];
        out[i] = reciprocal((ours + sink) * mass[i] + factor * theirs[i] + TINY);
    }
}

// Runs of consecutive nodes, each of which is one node of the level below.
struct Groups {
    std::vector<Index> starts, of_node;
    double share;  // of the diagonal in the preconditioner

    Groups(const Array<const Index>& given, Size size, double share_)
        : starts(offsets(given, size)), share(share_) {
        for (Size group = 0; group < count(); ++group) {
            require(starts[group] < starts[group + 1], "No group may be empty.");
            of_node.resize(starts[group + 1], static_cast<Index>(group));
        }
    }

    Size count() const { return length(starts) - 1; }

    void require_within_blocks(Size size) const {
        require(length(of_node) == size, "The groups must cover the nodes.");
        for (Size x = SIDE; x < size; x += SIDE) {
            require(of_node[x] != of_node[x - 1], "No group may span two blocks.");
        }
    }
};

// The number of sums that go down to the preconditioner: one for each two groups. With no groups,
// they are the marginals: the sums of each tile's rows, and then those of its columns.
Size count_sums(const Pairs& on, const Groups* groups) {
    if (groups == nullptr) {
        return (on.symmetric ? 1 : 2) * on.size * (on.size / SIDE);
    }
    groups->require_within_blocks(on.size);
    return groups->count() * groups->count();
}

// Where the marginals of the columns start. Those of a symmetric square are the rows' own.
Size column_marginals(const Pairs& on) { return on.symmetric ? 0 : on.size * (on.size / SIDE); }

// Finishes a tile's sums over groups, from those over its groups of rows.
template <class Real>
void store_group_sums(const Pairs& on, Place at, const Groups& groups, Tile<Real>& by_row,
                      Real* sums) {
    const Index *rows = groups.of_node.data() + at.x, *columns = groups.of_node.data() + at.y;
    const Size height = rows[SIDE - 1] - rows[0] + 1, width = columns[SIDE - 1] - columns[0] + 1;
    const Size count = groups.count();
    Tile<Real> by_column;
    transpose(by_row.at, by_column.at, height, SIDE);
    std::fill_n(by_row.at, width * SIDE, Real(0));
    for (Size j = 0; j < SIDE; ++j) {
        Real* __restrict sum = by_row[columns[j] - columns[0]];
        INDEPENDENT
        for (Size a = 0; a < height; ++a) {
            sum[a] += by_column[j][a];
        }
    }
    transpose(by_row.at, by_column.at, width, height);
    for (Size a = 0; a < height; ++a) {
        std::copy_n(by_column[a], width, sums + (rows[0] + a) * count + columns[0]);
    }
    for (Size b = 0; on.symmetric && at.x != at.y && b < width; ++b) {
        std::copy_n(by_row[b], height, sums + (columns[0] + b) * count + rows[0]);
    }
}

// Stores a tile's marginals. The first row of `work` has the sums of its columns.
template <class Real>
void store_marginals(const Pairs& on, Place at, const Real* __restrict tile, Tile<Real>& work,
                     Real* sums) {
    std::copy_n(work.at, SIDE, sums + column_marginals(on) + at.x / SIDE * on.size + at.y);
    for (Size i = 0; i < SIDE; ++i, tile += SIDE) {
        INDEPENDENT
        for (Size j = 0; j < BLOCK; ++j) {
            work[i][j] = tile[j] + tile[j + BLOCK] + tile[j + 2 * BLOCK] + tile[j + 3 * BLOCK];
        }
    }
    Tile<Real> folded;
    transpose(work.at, folded.at, SIDE, BLOCK);
    Lanes<Real> of_row;
    for (Size j = 0; j < BLOCK; ++j) {
        for (Size i = 0; i < SIDE; ++i) {
            of_row.at[i] += folded[j][i];
        }
    }
    std::copy_n(of_row.at, SIDE, sums + at.y / SIDE * on.size + at.x);
}

// r -= step·q, and coarse = its sums. Returns Σ r²/diagonal, and the largest |r|/b₀.
template <class Real>
std::pair<double, double> update_residual(const Pairs& on, const Array<Real>& residual,
                                          const Array<Real>& image, Real step, const Groups* groups,
                                          const Array<Real>& coarse) {
    Real *all_r = on.tiles(residual), *all_q = on.tiles(image),
         *sums = entries(coarse, count_sums(on, groups));
    const double share = groups ? groups->share : 1;
    const auto kernel = [&](Size t, Place at) {
        const auto group_of_row = [&](Size i) -> Size {
            return groups ? groups->of_node[at.x + i] - groups->of_node[at.x] : 0;
        };
        const Real* __restrict inverse_source = on.second.inverse_source.as<Real>() + at.y;
        Tile<Real> by_row;
        Lanes<Real> energy, worst, inverse;
        std::fill_n(by_row.at, (group_of_row(SIDE - 1) + 1) * SIDE, Real(0));
        for (Size i = 0; i < SIDE; ++i) {
            Real* __restrict r = all_r + t * AREA + i * SIDE;
            Real* __restrict sum = by_row[group_of_row(i)];
            const Real* __restrict q = all_q + t * AREA + i * SIDE;
            const Real scale = on.first.inverse_source.as<Real>()[at.x + i];
            invert_diagonal(on, at, i, inverse.at);
            INDEPENDENT
            for (Size j = 0; j < SIDE; ++j) {
                const Real value = r[j] - step * q[j];
                r[j] = value;
                sum[j] += value;
                energy.at[j] += value * inverse.at[j] * value;
                worst.raise(j, std::abs(value) * scale * inverse_source[j]);
            }
        }
        if (groups) {
            store_group_sums(on, at, *groups, by_row, sums);
        } else {
            store_marginals(on, at, all_r + t * AREA, by_row, sums);
        }
        return std::pair(share * on.copies(at) * energy.sum(), worst.largest());
    };
    return on.over_tiles<std::pair<double, double>>(kernel, [](auto a, auto b) {
        return std::pair(a.first + b.first, std::max(a.second, b.second));
    });
}

// The correction from below in row i of a tile. `out` still has that of the row before.
template <class Real>
void spread_correction(const Pairs& on, Place at, Size i, const Groups* groups, const Real* below,
                       Real* __restrict out) {
    if (groups == nullptr) {
        const Real of_row = below[at.x + i], *of_column = below + column_marginals(on) + at.y;
        INDEPENDENT
        for (Size j = 0; j < SIDE; ++j) {
            out[j] = of_row + of_column[j];
        }
        return;
    }
    const Index *rows = groups->of_node.data() + at.x, *columns = groups->of_node.data() + at.y;
    if (i == 0 || rows[i] != rows[i - 1]) {
        const Real* of_group = below + rows[i] * groups->count();
        for (Size j = 0; j < SIDE; ++j) {
            out[j] = of_group[columns[j]];
        }
    }
}

// x += step·p, and then p = r/diagonal + the coarse correction + keep·p.
template <class Real>
void update_direction(const Pairs& on, const Array<Real>& correction, const Array<Real>& direction,
                      const Array<Real>& residual, Real step, Real keep, const Groups* groups,
                      const Array<Real>& coarse) {
    const Panels<Real> panels = on.panels(direction);
    Real *all_x = on.tiles(correction), *all_r = on.tiles(residual);
    const Real* below = entries(coarse, count_sums(on, groups));
    const auto share = static_cast<Real>(groups ? groups->share : 1);
    on.team.each(length(on.places), [&](Size t) {
        const Place at = on.places[t];
        Lanes<Real> inverse, spread;
        for (Size i = 0; i < SIDE; ++i) {
            spread_correction(on, at, i, groups, below, spread.at);
            invert_diagonal(on, at, i, inverse.at);
            Real* __restrict x = all_x + t * AREA + i * SIDE;
            Real* __restrict p = panels.tile(at) + i * SIDE;
            const Real* __restrict r = all_r + t * AREA + i * SIDE;
            INDEPENDENT
            for (Size j = 0; j < SIDE; ++j) {
                x[j] += step * p[j];
                p[j] = share * r[j] * inverse.at[j] + spread.at[j] + keep * p[j];
            }
        }
        on.hold(t, panels.tile(at));
        panels.mirror(at);
    });
}

template <class Real>
void bind(nb::class_<Pairs>& pairs) {
    const auto same = nb::arg().noconvert();
    const auto any = nb::arg();
    const auto optional = nb::arg().none();
    pairs.def("apply", &apply<Real>, same, same, same, Released());
    pairs.def("update_residual", &update_residual<Real>, same, same, any, optional, same,
              Released());
    pairs.def("update_direction", &update_direction<Real>, same, same, same, any, any, optional,
              same, Released());
}

}  // namespace
END_INLINED

void bind_steps(nb::module_& module, nb::class_<Pairs>& pairs) {
    nb::class_<Groups>(module, "Groups").def(nb::init<const Array<const Index>&, Size, double>());
    bind<float>(pairs);
    bind<double>(pairs);
}
