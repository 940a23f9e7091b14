// The steps of a chain: one sparse matrix applied again and again.
#include <array>
#include <cstring>
#include <utility>

#include "team.h"

namespace {

// Rows are short, so eight are summed side by side. A slice of eight is filled up with zeros to
// the length of its third longest row, and what the two longest have beyond that is listed apart.
// A long row is summed on its own and in pairs, so that no term meets over LONG_ROW roundings.
class Stepper {
  public:
    Stepper(const Array<const Index>& starts, const Array<const Index>& given_columns,
            const Array<const double>& given_weights) {
        const Pattern links(starts, given_columns, 1);
        const double* given = entries(given_weights, length(links.columns));
        size = links.size();
        const auto start = [&](Size row) { return links.starts[std::min(row, size)]; };
        const auto is_long = [&](Size row) { return start(row + 1) - start(row) > LONG_ROW; };
        for (Size top = 0; top < size; top += LANES) {
            std::array<Size, LANES> lengths{};
            for (Size j = 0; j < LANES; ++j) {
                lengths[j] = is_long(top + j) ? 0 : start(top + j + 1) - start(top + j);
            }
            std::nth_element(lengths.begin(), lengths.end() - 3, lengths.end());
            slices.push_back(slices.back() + LANES * lengths[LANES - 3]);
        }
        columns.resize(slices.back(), static_cast<Index>(size));
        weights.resize(slices.back());
        for (Size slice = 0; slice + 1 < length(slices); ++slice) {
            for (Index j = 0; j < LANES; ++j) {
                const Size row = slice * LANES + j;
                if (is_long(row)) {
                    const auto first = links.columns.begin();
                    long_rows.push_back({j,
                                         {first + start(row), first + start(row + 1)},
                                         {given + start(row), given + start(row + 1)}});
                    continue;
                }
                for (Size k = start(row), at = slices[slice] + j; k < start(row + 1);
                     ++k, at += LANES) {
                    if (at < slices[slice + 1]) {
                        columns[at] = links.columns[k], weights[at] = given[k];
                    } else {
                        rest.push_back({j, links.columns[k], given[k]});
                    }
                }
            }
            rest_starts.push_back(length(rest));
            Size entries_here = slices[slice + 1] - slices[slice];
            for (Size k = long_starts.back(); k < length(long_rows); ++k) {
                entries_here += length(long_rows[k].columns);
            }
            work.push_back(work.back() + entries_here);
            long_starts.push_back(length(long_rows));
        }
    }

    // For each coefficient c: total += c·x, trace records x[0], and x becomes W·x.
    // A positive entry below `least` is raised to it. Returns whether any was.
    bool advance(Team& team, const Array<double>& state, const Array<const double>& coefficients,
                 const Array<double>& totals, const Array<double>& traces, double least) const {
        double *x = entries(state, size + 1), *total = entries(totals, size);
        double* trace = entries(traces, length(coefficients));
        std::vector<double> spare(x, x + size + 1);
        const std::vector<Size> cuts = split(team.threads());
        std::atomic<bool> raised{false};
        double *now = x, *next = spare.data();
        for (Size step = 0; step < length(coefficients); ++step, std::swap(now, next)) {
            const double c = coefficients.data()[step];
            trace[step] = now[0];
            team.each_plainly(length(cuts) - 1, [&, c, now, next](Size part) {
                const Size first = cuts[part], last = cuts[part + 1];
                for (Size slice = first; slice < last; ++slice) {
                    multiply(slice, now, next + slice * LANES);
                }
                const Size top = first * LANES, end = std::min(last * LANES, size);
                if (raise(next + top, end - top, least)) {
                    raised = true;
                }
                for (Size i = top; c != 0 && i < end; ++i) {
                    total[i] += c * now[i];
                }
            });
        }
        if (now != x) {
            std::copy_n(now, size, x);
        }
        return raised;
    }

  private:
    static constexpr Size LANES = 8, LONG_ROW = 64, LEAF = 16 * LANES;

    struct Entry {
        Index lane, column;
        double weight;
    };

    struct LongRow {
        Index lane;
        std::vector<Index> columns;
        std::vector<double> weights;

        // At most 26 roundings in a leaf, and one for each of at most 24 halvings.
        double product(const double* x, Size first, Size end) const {  // NOLINT(misc-no-recursion)
            if (end - first > LEAF) {
                const Size middle = (first + end) / 2;
                return product(x, first, middle) + product(x, middle, end);
            }
            std::array<double, LANES> sums{};
            for (; first + LANES <= end; first += LANES) {
                for (Size j = 0; j < LANES; ++j) {
                    sums[j] += weights[first + j] * x[columns[first + j]];
                }
            }
            for (Size j = 0; first + j < end; ++j) {
                sums[j] += weights[first + j] * x[columns[first + j]];
            }
            return std::accumulate(sums.begin(), sums.end(), 0.0);
        }
    };

    // One run of slices for each thread, which then finds its own in its cache at the next step.
    std::vector<Size> split(Size threads) const {
        const Size parts = threads;
        std::vector<Size> cuts(parts + 1, length(slices) - 1);
        for (Size part = 0; part < parts; ++part) {
            const Size share = work.back() * part / parts;
            cuts[part] = std::lower_bound(work.begin(), work.end(), share) - work.begin();
        }
        return cuts;
    }

    void multiply(Size slice, const double* x, double* out) const {
        double sums[LANES] = {};
        for (Size k = slices[slice]; k < slices[slice + 1]; k += LANES) {
            for (Size j = 0; j < LANES; ++j) {
                sums[j] += weights[k + j] * x[columns[k + j]];
            }
        }
        const Size rows = size - slice * LANES;
        if (rows >= LANES) {
            std::memcpy(out, sums, sizeof sums);
        } else {
            std::copy_n(sums, rows, out);
        }
        for (Size k = rest_starts[slice]; k < rest_starts[slice + 1]; ++k) {
            out[rest[k].lane] += rest[k].weight * x[rest[k].column];
        }
        for (Size k = long_starts[slice]; k < long_starts[slice + 1]; ++k) {
            out[long_rows[k].lane] = long_rows[k].product(x, 0, length(long_rows[k].columns));
        }
    }

    static bool raise(double* values, Size count, double least) {
        bool raised = false;
        for (Size i = 0; i < count; ++i) {
            if (values[i] < least && values[i] > 0) {
                values[i] = least, raised = true;
            }
        }
        return raised;
    }

    Size size = 0;
    std::vector<Size> slices{0}, rest_starts{0}, long_starts{0}, work{0};
    std::vector<Index> columns;
    std::vector<double> weights;
    std::vector<Entry> rest;
    std::vector<LongRow> long_rows;
};

}  // namespace

void bind_stepping(nb::module_& module) {
    using Indices = const Array<const Index>&;
    const auto same = nb::arg().noconvert();
    const auto any = nb::arg();
    nb::class_<Stepper>(module, "Stepper")
        .def(nb::init<Indices, Indices, const Array<const double>&>())
        .def("advance", &Stepper::advance, any, same, any, same, same, any, Released());
}
