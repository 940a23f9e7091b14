// Passes over a sparse matrix: searching, Gauss-Seidel, products, and the steps of a chain.
#include <algorithm>
#include <cmath>

#include "team.h"

namespace {

// Marks in `reached` all that its marked states lead to, without entering a barred one.
void search(const Array<const Index>& starts, const Array<const Index>& columns,
            const Array<const bool>& barred_array, const Array<bool>& reached_array) {
    const Pattern links(starts, columns);
    const bool* barred = entries(barred_array, links.size());
    bool* reached = entries(reached_array, links.size());
    std::vector<Index> queue;
    for (Index i = 0; i < links.size(); ++i) {
        if (reached[i]) {
            queue.push_back(i);
        }
    }
    for (Size at = 0; at < length(queue); ++at) {
        for (Size k = links.starts[queue[at]], end = links.starts[queue[at] + 1]; k < end; ++k) {
            if (const Index j = links.columns[k]; !reached[j] && !barred[j]) {
                reached[j] = true;
                queue.push_back(j);
            }
        }
    }
}

// Weights by row. Vectors have one more entry, for the outside, which is column `size`.
class Rows {
  public:
    Rows(const Array<const Index>& starts, const Array<const Index>& columns,
         const Array<const double>& given)
        : links(starts, columns, 1), weights(copy_of(given, length(columns))), size(links.size()) {}

    // Σ_j w_ij·(x_i − x_j) for each row, and the sum of the terms' sizes.
    void differences(const Array<const double>& given, const Array<double>& values,
                     const Array<double>& sizes) const {
        const double* x = entries(given, size + 1);
        double *value = entries(values, size), *total = entries(sizes, size);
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

    // One sweep of x_i = (b_i + Σ_j w_ij·x_j) / diagonal_i up the rows, and one back down.
    void sweep(const Array<const double>& inverses, const Array<const double>& right,
               const Array<double>& solution) const {
        const double *inverse = entries(inverses, size), *b = entries(right, size);
        double* x = entries(solution, size + 1);
        for (Size i = 0; i < size; ++i) {
            x[i] = (b[i] + product(i, x)) * inverse[i];
        }
        for (Size i = size - 2; i >= 0; --i) {
            x[i] = (b[i] + product(i, x)) * inverse[i];
        }
    }

    // Sweeps each block of `order` until no entry changes by more than `tolerance` of itself.
    // Returns false as soon as a block is seen to need over `most` sweeps.
    bool settle(const Array<const Index>& given_order, const Array<const Index>& given_blocks,
                const Array<const double>& diagonals, const Array<const double>& right,
                const Array<double>& solution, double tolerance, double most) const {
        const std::vector<Index> order = positions(given_order, size);
        const std::vector<Index> blocks = offsets(given_blocks, length(order));
        const double *diagonal = entries(diagonals, size), *b = entries(right, size);
        double* x = entries(solution, size + 1);
        for (Size block = 0; block + 1 < length(blocks); ++block) {
            const Size first = blocks[block], count = blocks[block + 1] - first;
            double earlier = 1;
            for (Size round = 1;; ++round) {
                double change = 0;
                for (Size k = 0; k < count; ++k) {
                    const Index i = order[first + (round % 2 ? k : count - 1 - k)];
                    const double before = x[i];
                    x[i] = (b[i] + product(i, x)) / diagonal[i];
                    if (count > 1 && std::abs(x[i] - before) > change * x[i]) {
                        change = std::abs(x[i] - before) / x[i];
                    }
                }
                if (change <= tolerance) {
                    break;
                }
                if (round % ROUNDS == 0) {
                    const double left =
                        ROUNDS * std::log(change / tolerance) / std::log(earlier / change);
                    if (!(change < earlier && static_cast<double>(round) + left <= most)) {
                        return false;
                    }
                    earlier = change;
                }
            }
        }
        return true;
    }

    // For each coefficient c: total += c·x, trace records x[0], and x becomes W·x.
    // A positive entry below `least` is raised to it. Returns whether any was.
    bool advance(Team& team, const Array<double>& state, const Array<const double>& coefficients,
                 const Array<double>& totals, const Array<double>& traces, double least) const {
        double *x = entries(state, size + 1), *total = entries(totals, size);
        double* trace = entries(traces, length(coefficients));
        std::vector<double> spare(x, x + size + 1);
        const Size parts = 1 + (length(weights) + size) / PART, rows = (size + parts - 1) / parts;
        std::atomic<bool> raised{false};
        double *now = x, *next = spare.data();
        for (Size step = 0; step < length(coefficients); ++step, std::swap(now, next)) {
            const double c = coefficients.data()[step];
            trace[step] = now[0];
            team.each_plainly(parts, [&, c, now, next](Size part) {
                for (Size i = part * rows; i < std::min(size, (part + 1) * rows); ++i) {
                    total[i] += c * now[i];
                    next[i] = product(i, now);
                    if (next[i] < least && next[i] > 0) {
                        next[i] = least;
                        raised.store(true, std::memory_order_relaxed);
                    }
                }
            });
        }
        if (now != x) {
            std::copy_n(now, size, x);
        }
        return raised;
    }

  private:
    static constexpr Size ROUNDS = 8, PART = 8192;

    double product(Size i, const double* x) const {
        double sum = 0;
        for (Size k = links.starts[i]; k < links.starts[i + 1]; ++k) {
            sum += weights[k] * x[links.columns[k]];
        }
        return sum;
    }

    Pattern links;
    std::vector<double> weights;
    Size size;
};

}  // namespace

void bind_sparse(nb::module_& module) {
    using Indices = const Array<const Index>&;
    const auto same = nb::arg().noconvert();
    const auto any = nb::arg();
    module.def("search", &search, any, any, any, same, Released());
    nb::class_<Rows>(module, "Rows")
        .def(nb::init<Indices, Indices, const Array<const double>&>())
        .def("differences", &Rows::differences, any, same, same, Released())
        .def("sweep", &Rows::sweep, any, any, same, Released())
        .def("settle", &Rows::settle, any, any, any, any, same, any, any, Released())
        .def("advance", &Rows::advance, any, same, any, same, same, any, Released());
}
