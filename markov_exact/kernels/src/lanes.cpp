// Whole solves of small problems, one in each vector lane. A single problem has a single lane.
// linalg/direct/small.py proves the bound of the elimination.
#include <nanobind/stl/pair.h>

#include <cmath>

#include "team.h"

#define EACH_LANE(l, width) KEEP_LOOP INDEPENDENT for (Size l = 0; (l) < (width); ++(l))

BEGIN_INLINED
namespace {

constexpr Size WIDTH = 8;  // doubles in the widest vector
constexpr Size MOST_STATES = 1000;
// No product or quotient of three numbers in this range leaves the range of doubles.
constexpr double LEAST = 1e-100, LARGEST = 1e100;

template <Size W>
struct alignas(W * sizeof(double)) Lanes {
    double at[W];
};

// From one array of each problem in the group that begins at `first`. The last fills spare lanes.
template <Size W>
void load(Lanes<W>* to, const double* from, Size entries, Size first, Size count) {
    for (Size l = 0; l < W; ++l) {
        const double* own = from + std::min(first + l, count - 1) * entries;
        for (Size k = 0; k < entries; ++k) {
            to[k].at[l] = own[k];
        }
    }
}

template <Size W>
void store(const Lanes<W>* from, double* to, Size entries, Size first, Size count) {
    for (Size l = 0; l < std::min(W, count - first); ++l) {
        for (Size k = 0; k < entries; ++k) {
            to[(first + l) * entries + k] = from[k].at[l];
        }
    }
}

template <Size W>
void add(Lanes<W>* __restrict to, const Lanes<W>& share, const Lanes<W>* __restrict from,
         Size count) {
    const Lanes<W> factor = share;
    for (Size j = 0; j < count; ++j) {
        if constexpr (W == 1) {
            to[j].at[0] += factor.at[0] * from[j].at[0];
        } else {
            EACH_LANE(l, W) { to[j].at[l] += factor.at[l] * from[j].at[l]; }
        }
    }
}

template <Size W>
bool any_positive(const Lanes<W>& values) {
    Size found = 0;
    EACH_LANE(l, W) { found += values.at[l] > 0 ? 1 : 0; }
    return found > 0;
}

// A row for each state, with a last column for the outside. Left of the diagonal it ends up
// holding shares, and on it the pivots.
template <Size W>
struct Table {
    Size size, columns;
    std::vector<Lanes<W>> cells, x, closed;
    Lanes<W> faults{};

    Table(Size states, Size right_sides)
        : size(states),
          columns(right_sides),
          cells(size * (size + 1)),
          x(size * columns),
          closed(size) {}

    Lanes<W>* operator[](Size row) { return cells.data() + row * (size + 1); }

    // Counts the values that are neither 0, nor in range, nor the `allowed` one.
    void check(const std::vector<Lanes<W>>& values, double allowed = 0) {
        Lanes<W> found = faults;
        for (const Lanes<W>& each : values) {
            EACH_LANE(l, W) {
                const double value = each.at[l];
                const double outside = value > LEAST ? (value < LARGEST ? 0.0 : 1.0) : 1.0;
                found.at[l] += value == 0 ? 0.0 : value == allowed ? 0.0 : outside;
            }
        }
        faults = found;
    }

    // A pivot of 0 is the last state of a closed class. It is given a way to the outside.
    void eliminate() {
        Table& self = *this;
        for (Size k = 0; k < size; ++k) {
            Lanes<W> pivot{};
            for (Size j = k + 1; j <= size; ++j) {
                EACH_LANE(l, W) { pivot.at[l] += self[k][j].at[l]; }
            }
            EACH_LANE(l, W) {
                closed[k].at[l] = pivot.at[l] == 0 ? 1.0 : 0.0;
                pivot.at[l] += closed[k].at[l];
                self[k][size].at[l] += closed[k].at[l];
            }
            self[k][k] = pivot;
            for (Size i = k + 1; i < size; ++i) {
                if (any_positive(self[i][k])) {
                    EACH_LANE(l, W) { self[i][k].at[l] /= pivot.at[l]; }
                    add(self[i] + k + 1, self[i][k], self[k] + k + 1, size - k);
                }
            }
        }
    }

    void gather(Size i, Size first, Size end, bool transposed, bool divide) {
        Table& self = *this;
        for (Size c = 0; c < columns; ++c) {
            Lanes<W> sum = x[i * columns + c];
            for (Size j = first; j < end; ++j) {
                const Lanes<W>& weight = transposed ? self[j][i] : self[i][j];
                EACH_LANE(l, W) {  // 0 times ∞ is 0 here
                    const double term = weight.at[l] * x[j * columns + c].at[l];
                    sum.at[l] += weight.at[l] == 0 ? 0.0 : term;
                }
            }
            if (divide) {
                EACH_LANE(l, W) { sum.at[l] /= self[i][i].at[l]; }
            }
            x[i * columns + c] = sum;
        }
    }

    // A closed class that gathers anything gathers ∞. The transpose has no answer there.
    void substitute(bool transposed) {
        for (Size i = 0; i < size; ++i) {
            gather(i, 0, i, transposed, transposed);
            if (!any_positive(closed[i])) {
                continue;
            }
            for (Size l = 0; l < W; ++l) {
                faults.at[l] += transposed ? closed[i].at[l] : 0.0;
                for (Size c = 0; c < columns; ++c) {
                    double& value = x[i * columns + c].at[l];
                    value = closed[i].at[l] > 0 && value > 0 ? HUGE_VAL : value;
                }
            }
        }
        check(x, HUGE_VAL);
        for (Size i = size - 1; i >= 0; --i) {
            gather(i, i + 1, size, transposed, !transposed);
        }
        check(x, HUGE_VAL);
    }
};

struct Entries {
    std::vector<Index> rows, columns, sources;
};

template <Size W>
void eliminate_all(const Entries& pattern, const double* weights, Size given, double* right,
                   Size size, Size columns, bool transposed, bool* sound, Size count) {
    Table<W> table(size, columns);
    std::vector<Lanes<W>> own(given);
    vectorised([&] {
        for (Size first = 0; first < count; first += W) {
            load(own.data(), weights, given, first, count);
            load(table.x.data(), right, size * columns, first, count);
            std::fill(table.cells.begin(), table.cells.end(), Lanes<W>{});
            for (Size k = 0; k < length(pattern.rows); ++k) {
                Lanes<W>& cell = table[pattern.rows[k]][pattern.columns[k]];
                EACH_LANE(l, W) { cell.at[l] += own[pattern.sources[k]].at[l]; }
            }
            table.faults = Lanes<W>{};
            table.check(own);
            table.check(table.x);
            table.eliminate();
            table.check(table.cells);
            table.substitute(transposed);
            store(table.x.data(), right, size * columns, first, count);
            for (Size l = 0; l < std::min(W, count - first); ++l) {
                sound[first + l] = table.faults.at[l] == 0;
            }
        }
    });
}

void eliminate_lanes(const Array<const Index>& rows, const Array<const Index>& columns,
                     const Array<const Index>& sources, const Array<const double>& weights,
                     const Array<double>& right, bool transposed, const Array<bool>& sound) {
    require(right.ndim() > 1 && length(right) > 0, "Each problem needs a right side.");
    const auto count = static_cast<Size>(right.shape(0)), size = static_cast<Size>(right.shape(1));
    const Size given = length(weights) / count;
    require(size <= MOST_STATES, "The system is too large.");
    const Entries pattern{positions(rows, size), positions(columns, size + 1),
                          positions(sources, given)};
    require(length(columns) == length(rows) && length(sources) == length(rows),
            "Each entry needs a row, a column and a source.");
    const auto solve = count == 1 ? eliminate_all<1> : eliminate_all<WIDTH>;
    solve(pattern, entries(weights, count * given), given, right.data(), size,
          length(right) / count / size, transposed, entries(sound, count), count);
}

using Wide = Lanes<WIDTH>;

// K on the pairs x < y of a group of graphs. Only links that some lane has are visited.
struct PairGroup {
    Size n, pairs;
    std::vector<Wide> links, square, degrees, diagonal, inverse, x, residual, direction, image;
    std::vector<Index> starts, neighbours;

    explicit PairGroup(Size nodes)
        : n(nodes),
          pairs(n * (n - 1) / 2),
          links(n * n),
          square(n * n),
          degrees(n),
          diagonal(pairs),
          inverse(pairs),
          x(pairs),
          residual(pairs),
          direction(pairs),
          image(pairs),
          starts(n + 1),
          neighbours(n * n) {}

    // The edge between the two walkers counts `meetings` times.
    void set_up(double meetings) {
        for (Index u = 0, found = 0; u < n; ++u) {
            degrees[u] = Wide{};
            for (Index v = 0; v < n; ++v) {
                if (v != u && any_positive(links[u * n + v])) {
                    neighbours[found++] = v;
                    EACH_LANE(l, WIDTH) { degrees[u].at[l] += links[u * n + v].at[l]; }
                }
            }
            starts[u + 1] = found;
        }
        for (Size v = 0, p = 0; v < n; ++v) {
            for (Size u = 0; u < v; ++u, ++p) {
                EACH_LANE(l, WIDTH) {
                    const double shared = (2 - meetings) * links[u * n + v].at[l];
                    diagonal[p].at[l] = degrees[u].at[l] + degrees[v].at[l] - shared;
                    inverse[p].at[l] = 1 / diagonal[p].at[l];
                }
            }
        }
    }

    // What the walker on `mover` reaches, while the other waits.
    Wide moved(Size mover, Size waiting) const {
        Wide sum{};
        for (Index k = starts[mover]; k < starts[mover + 1]; ++k) {
            const Wide &weight = links[mover * n + neighbours[k]],
                       &value = square[waiting * n + neighbours[k]];
            EACH_LANE(l, WIDTH) { sum.at[l] += weight.at[l] * value.at[l]; }
        }
        return sum;
    }

    void apply(const std::vector<Wide>& values) {
        for (Size v = 0, p = 0; v < n; ++v) {
            for (Size u = 0; u < v; ++u, ++p) {
                square[u * n + v] = square[v * n + u] = values[p];
            }
        }
        for (Size v = 0, p = 0; v < n; ++v) {
            for (Size u = 0; u < v; ++u, ++p) {
                const Wide ours = moved(u, v), theirs = moved(v, u);
                EACH_LANE(l, WIDTH) {
                    image[p].at[l] =
                        diagonal[p].at[l] * values[p].at[l] - (ours.at[l] + theirs.at[l]);
                }
            }
        }
    }

    // Conjugate gradients for K x = 1. A lane that has converged stands still.
    void iterate(double tolerance, Size steps) {
        Wide energy{}, going{}, stride{};
        for (Size p = 0; p < pairs; ++p) {
            x[p] = direction[p] = image[p] = Wide{};
            EACH_LANE(l, WIDTH) { residual[p].at[l] = 1; }
        }
        for (Size step = 0; step < steps; ++step) {
            Wide next{}, worst{}, kept{}, curvature{};
            for (Size p = 0; p < pairs; ++p) {
                EACH_LANE(l, WIDTH) {
                    x[p].at[l] += stride.at[l] * direction[p].at[l];
                    const double miss = residual[p].at[l] -= stride.at[l] * image[p].at[l];
                    next.at[l] += miss * miss * inverse[p].at[l];
                    worst.at[l] = std::fabs(miss) > worst.at[l] ? std::fabs(miss) : worst.at[l];
                }
            }
            for (Size l = 0; l < WIDTH; ++l) {
                going.at[l] = worst.at[l] > tolerance ? 1 : 0;
                kept.at[l] = going.at[l] > 0 && step > 0 ? next.at[l] / energy.at[l] : 0;
            }
            if (!any_positive(going)) {
                return;
            }
            for (Size p = 0; p < pairs; ++p) {
                EACH_LANE(l, WIDTH) {
                    direction[p].at[l] =
                        residual[p].at[l] * inverse[p].at[l] + kept.at[l] * direction[p].at[l];
                }
            }
            apply(direction);
            for (Size p = 0; p < pairs; ++p) {
                EACH_LANE(l, WIDTH) { curvature.at[l] += direction[p].at[l] * image[p].at[l]; }
            }
            for (Size l = 0; l < WIDTH; ++l) {
                stride.at[l] = going.at[l] > 0 ? next.at[l] / curvature.at[l] : 0;
            }
            energy = next;
        }
    }

    // The largest true residual, or NaN if any value is not finite. It leaves x in `square`.
    Wide largest_residual() {
        apply(x);
        Wide worst{}, poison{};
        for (Size p = 0; p < pairs; ++p) {
            EACH_LANE(l, WIDTH) {
                const double miss = std::fabs(1 - image[p].at[l]);
                worst.at[l] = miss > worst.at[l] ? miss : worst.at[l];
                poison.at[l] += 0 * miss;
            }
        }
        EACH_LANE(l, WIDTH) { worst.at[l] += poison.at[l]; }
        return worst;
    }
};

void iterate_lanes(const Array<const double>& links, double meetings, double tolerance, Size steps,
                   const Array<double>& given_solutions, const Array<double>& given_residuals) {
    require(links.ndim() == 3 && links.shape(1) == links.shape(2), "Give square matrices.");
    const auto count = static_cast<Size>(links.shape(0)), n = static_cast<Size>(links.shape(1));
    require(n <= MOST_STATES, "The graphs are too large.");
    double* solutions = entries(given_solutions, length(links));
    double* residuals = entries(given_residuals, count);
    PairGroup group(n);
    vectorised([&] {
        for (Size first = 0; first < count; first += WIDTH) {
            load(group.links.data(), links.data(), n * n, first, count);
            group.set_up(meetings);
            group.iterate(tolerance, steps);
            const Wide worst = group.largest_residual();
            store(&worst, residuals, 1, first, count);
            store(group.square.data(), solutions, n * n, first, count);
        }
    });
}

// The least and the largest value; both NaN if any value is.
std::pair<double, double> extremes(const Array<const double>& given) {
    double least = HUGE_VAL, largest = -HUGE_VAL;
    bool numbers = true;
    const double* values = given.data();
    for (Size k = 0, count = length(given); k < count; ++k) {
        least = values[k] < least ? values[k] : least;
        largest = values[k] > largest ? values[k] : largest;
        numbers = numbers && !std::isnan(values[k]);
    }
    return numbers ? std::pair(least, largest) : std::pair<double, double>(NAN, NAN);
}

}  // namespace
END_INLINED

void bind_lanes(nb::module_& module) {
    const auto any = nb::arg();
    const auto own = nb::arg().noconvert();
    module.def("eliminate_lanes", &eliminate_lanes, any, any, any, any, own, any, own, Released());
    module.def("iterate_lanes", &iterate_lanes, any, any, any, any, own, own, Released());
    module.def("extremes", &extremes);
}
