// Passes over a sparse matrix: Gauss-Seidel, and products.
#include <algorithm>
#include <cmath>
#include <utility>

#include "team.h"

BEGIN_INLINED
namespace {

// Weights by row. Vectors have one more entry, for the outside, which is column `size`.
// Products and sweeps also take several vectors, one in each column.
class Rows {
  public:
    Rows(const Array<const Index>& starts, const Array<const Index>& columns,
         const Array<const double>& given)
        : links(starts, columns, 1), weights(copy_of(given, length(columns))), size(links.size()) {}

    // Σ_j w_ij·(x_i − x_j) for each row, and the sum of the terms' sizes.
    void differences(const Array<const double>& given, const Array<double>& values,
                     const Array<double>& sizes) const {
        const Size count = length(given) / (size + 1);
        const double* x = entries(given, (size + 1) * count);
        double *value = entries(values, size * count), *total = entries(sizes, size * count);
        if (count != 1) {
            vectorised([&] { block_differences(x, value, total, count); });
            return;
        }
        for (Size i = 0; i < size; ++i) {
            double sum = 0, magnitude = 0;
            for (Size k = links.starts[i]; k < links.starts[i + 1]; ++k) {
                const double term = weights[k] * (x[i] - x[links.columns[k]]);
                sum += term;
                magnitude += std::abs(term);
            }
            value[i] = sum, total[i] = magnitude;
        }
    }

    // One sweep of x_i = (b_i + Σ_j w_ij·x_j)·inverse_i, up the rows or down.
    void sweep(const Array<const double>& inverses, const Array<const double>& right,
               const Array<double>& solution, bool up) const {
        const Size count = length(solution) / (size + 1);
        const double *inverse = entries(inverses, size), *b = entries(right, size * count);
        double* x = entries(solution, (size + 1) * count);
        if (count != 1) {
            std::vector<double> sums(count);
            vectorised([&] { block_sweep(inverse, b, x, sums.data(), count, up); });
            return;
        }
        for (Size step = 0; step < size; ++step) {
            const Size i = up ? step : size - 1 - step;
            x[i] = (b[i] + product(i, x)) * inverse[i];
        }
    }

    // Sweeps each block of `order` until no entry changes by more than `tolerance` of itself.
    // Returns false as soon as that is seen to take more work than `most` sweeps of all states.
    bool settle(const Array<const Index>& given_order, const Array<const Index>& given_blocks,
                const Array<const double>& diagonals, const Array<const double>& right,
                const Array<double>& solution, double tolerance, double most) const {
        const std::vector<Index> order = positions(given_order, size);
        const std::vector<Index> blocks = offsets(given_blocks, length(order));
        const System system{entries(diagonals, size), entries(right, size),
                            entries(solution, size + 1)};
        std::vector<double> changes;
        double left = most * static_cast<double>(size);
        for (Size block = 0; block + 1 < length(blocks); ++block) {
            const Index* states = order.data() + blocks[block];
            changes.resize(blocks[block + 1] - blocks[block]);
            if (changes.size() == 1) {
                relax(system, *states);
            } else if (!settle_block(system, states, changes, tolerance, left)) {
                return false;
            }
        }
        return true;
    }

  private:
    static constexpr Size ROUNDS = 8;

    struct System {
        const double *diagonal, *b;
        double* x;
    };

    void block_differences(const double* x, double* __restrict values, double* __restrict sizes,
                           Size count) const {
        std::fill_n(values, size * count, 0);
        std::fill_n(sizes, size * count, 0);
        for (Size i = 0; i < size; ++i) {
            for (Size k = links.starts[i]; k < links.starts[i + 1]; ++k) {
                const double *own = x + i * count, *other = x + links.columns[k] * count;
                for (Size c = 0; c < count; ++c) {
                    const double term = weights[k] * (own[c] - other[c]);
                    values[i * count + c] += term;
                    sizes[i * count + c] += std::abs(term);
                }
            }
        }
    }

    void block_sweep(const double* inverse, const double* b, double* x, double* __restrict sums,
                     Size count, bool up) const {
        for (Size step = 0; step < size; ++step) {
            const Size i = up ? step : size - 1 - step;
            for (Size c = 0; c < count; ++c) {
                sums[c] = b[i * count + c];
            }
            for (Size k = links.starts[i]; k < links.starts[i + 1]; ++k) {
                const double weight = weights[k], *other = x + links.columns[k] * count;
                for (Size c = 0; c < count; ++c) {
                    sums[c] += weight * other[c];
                }
            }
            for (Size c = 0; c < count; ++c) {
                x[i * count + c] = sums[c] * inverse[i];
            }
        }
    }

    // Two sums run side by side, since each addition must wait for the one before.
    double product(Size i, const double* x) const {
        double even = 0, odd = 0;
        Size k = links.starts[i];
        for (const Size end = links.starts[i + 1]; k + 1 < end; k += 2) {
            even += weights[k] * x[links.columns[k]];
            odd += weights[k + 1] * x[links.columns[k + 1]];
        }
        return k < links.starts[i + 1] ? (even + odd) + weights[k] * x[links.columns[k]]
                                       : even + odd;
    }

    void relax(const System& system, Size i) const {
        system.x[i] = (system.b[i] + product(i, system.x)) / system.diagonal[i];
    }

    // Each sweep runs against the greater part of the flow, so that it meets fresh values. Once
    // the changes shrink at a steady ratio, the rest of their geometric series is added at once.
    bool settle_block(const System& system, const Index* states, std::vector<double>& changes,
                      double tolerance, double& left) const {
        const Size count = length(changes);
        double upward = 0, total = 0, ratio = 0, best = HUGE_VAL, earlier = HUGE_VAL, *x = system.x;
        for (Size k = 0; k < count; k += 1 + count / 256) {
            const Index i = states[k];
            for (Size at = links.starts[i]; at < links.starts[i + 1]; ++at) {
                upward += (links.columns[at] > i ? weights[at] : -weights[at]) / system.diagonal[i];
            }
        }
        for (Size round = 1;; ++round) {
            double worst = 0, sum = 0;
            for (Size step = 0; step < count; ++step) {
                const Size k = upward > 0 ? count - 1 - step : step;
                const double before = x[states[k]];
                relax(system, states[k]);
                sum += changes[k] = x[states[k]] - before;
                if (std::abs(changes[k]) > worst * std::abs(x[states[k]])) {
                    worst = std::abs(changes[k] / x[states[k]]);
                }
            }
            if (worst <= tolerance) {
                return true;
            }
            const double before = std::exchange(ratio, sum / std::exchange(total, sum));
            if (0 < ratio && std::abs(ratio - before) < 0.02 * (1 - ratio)) {
                for (Size k = 0; k < count; ++k) {
                    x[states[k]] += changes[k] * ratio / (1 - ratio);
                }
                total = 0;
            }
            best = std::min(best, worst), left -= static_cast<double>(count);
            if (round % ROUNDS == 0) {
                const double rate = std::log(std::exchange(earlier, best) / best) / ROUNDS;
                const double sweeps = left / static_cast<double>(count);
                const bool slow = !(std::log(best / tolerance) < 2 * rate * sweeps);
                if (!(sweeps > 0) || (slow && static_cast<double>(round) > sweeps / 10)) {
                    return false;
                }
            }
        }
    }

    Pattern links;
    std::vector<double> weights;
    Size size;
};

}  // namespace
END_INLINED

void bind_sparse(nb::module_& module) {
    using Indices = const Array<const Index>&;
    const auto same = nb::arg().noconvert();
    const auto any = nb::arg();
    nb::class_<Rows>(module, "Rows")
        .def(nb::init<Indices, Indices, const Array<const double>&>())
        .def("differences", &Rows::differences, any, same, same, Released())
        .def("sweep", &Rows::sweep, any, any, same, any, Released())
        .def("settle", &Rows::settle, any, any, any, any, same, any, any, Released());
}
