// Re Σ weight·G·S·Gᴴ on the pattern of the factor. pairs/resolvent/ documents these classes.
#include "resolvent.h"

#include <climits>

FactorPattern::FactorPattern(const Array<const Index>& given_starts,
                             const Array<const Index>& given_rows,
                             const Array<const double>& given_links,
                             const Array<const double>& given_mass)
    : n(length(given_mass)),
      starts(offsets(given_starts, length(given_rows))),
      row(n),
      depth(n),
      links(copy_of(given_links, length(given_rows))),
      mass(copy_of(given_mass, n)) {
    require(n > 0 && length(starts) == n + 1, "Each node needs a column and a mass.");
    require(n + length(given_rows) < INT_MAX, "The factor is too large.");
    std::iota(row.begin(), row.end(), 0);
    const std::vector<Index> below = positions(given_rows, n);
    row.insert(row.end(), below.begin(), below.end());
    Size crossings = 0;
    for (Size i = 0; i < n; ++i) {
        const Size count = starts[i + 1] - starts[i];
        crossings += count * (count - 1) / 2;
    }
    crossing.reserve(crossings);
    for (Index& start : starts) {
        start += static_cast<Index>(n);
    }
    for (Size i = 0; i < n; ++i) {
        for (Size p = starts[i]; p < starts[i + 1]; ++p) {
            require(row[p] > (p > starts[i] ? row[p - 1] : i), "A column's rows must rise.");
            for (Size q = starts[i]; q < p; ++q) {
                const auto end = row.begin() + starts[row[q] + 1];
                const auto found = std::lower_bound(row.begin() + starts[row[q]], end, row[p]);
                require(found != end && *found == row[p], "The pattern lacks some of its fill.");
                crossing.push_back(static_cast<Index>(found - row.begin()));
            }
        }
    }
    for (Size i = n - 2; i >= 0; --i) {
        require(starts[i] < starts[i + 1], "The graph must be connected.");
        depth[i] = depth[row[starts[i]]] + 1;
    }
}

BEGIN_INLINED
namespace {

// Writes the pattern of the factor by columns, and returns its size; or -1 if `rows` is too short.
Size fill_in(const Array<const Index>& given_starts, const Array<const Index>& given_columns,
             const Array<Index>& found_starts, const Array<Index>& found_rows) {
    const Pattern graph(given_starts, given_columns);
    const Size n = graph.size();
    Index *starts = entries(found_starts, n + 1), *rows = found_rows.data(), count = 0;
    std::vector<Index> seen(n, -1), child(n, -1), sibling(n, -1);
    bool fits = true;
    for (Index i = 0; i < n && fits; ++i) {
        const auto add = [&](Index node) {
            if (node > i && seen[node] != i) {
                seen[node] = i;
                fits = fits && count < length(found_rows);
                if (fits) {
                    rows[count++] = node;
                }
            }
        };
        starts[i] = count;
        std::for_each(graph.columns.begin() + graph.starts[i],
                      graph.columns.begin() + graph.starts[i + 1], add);
        for (Index j = child[i]; j >= 0; j = sibling[j]) {
            std::for_each(rows + starts[j], rows + starts[j + 1], add);
        }
        if (starts[i] < count) {
            const Index parent = *std::min_element(rows + starts[i], rows + count);
            sibling[i] = child[parent];
            child[parent] = i;
        }
    }
    starts[n] = count;
    return fits ? count : -1;
}

// The inverse of L, with the last node grounded. Results are a row of values and one of errors.
template <class Number>
class Grounded {
  public:
    explicit Grounded(const FactorPattern& pattern) : on(pattern), parts(pattern.entries()) {
        vectorised([&] {
            parts.factorise(on, nullptr);
            parts.invert(on);
        });
    }

    void solve(const Array<const double>& given, const Array<double>& found) const {
        const double* right = entries(given, on.n);
        std::vector<Block> x(on.n);
        for (Size i = 0; i < on.n; ++i) {
            x[i].fill([&](Size) { return Number{right[i]}; });
        }
        vectorised([&] { parts.solve(on, x.data()); });
        write(x, found);
    }

    void resistances(const Array<double>& found) const { write(parts.inverse, found); }

  private:
    using Block = Batched<Number, 1>;
    const FactorPattern& on;
    Resolvents<Number, 1> parts;

    void write(const std::vector<Block>& values, const Array<double>& found) const {
        double* out = entries(found, 2 * on.n);
        for (Size i = 0; i < on.n; ++i) {
            out[i] = values[i][0].re, out[on.n + i] = values[i][0].error();
        }
    }
};

// Shifts come in batches of WIDTH, and each batch is worked in a slot. With a slot for every batch
// the factors are kept, and otherwise they are made again for each use.
template <class Number, Size WIDTH>
class ShiftSum {
  public:
    ShiftSum(const FactorPattern& pattern, const Array<const double>& given_shifts,
             const Array<const double>& given_weights, Size count)
        : on(pattern),
          shifts(copy_of(given_shifts, length(given_shifts))),
          weights(copy_of(given_weights, length(given_shifts))) {
        require(length(shifts) % WIDTH == 0 && count > 0, "Shifts come in whole batches.");
        Index longest = 0;
        for (Size i = 0; i < on.n; ++i) {
            longest = std::max(longest, on.starts[i + 1] - on.starts[i]);
        }
        slots.reserve(count);
        for (Size k = 0; k < count; ++k) {
            slots.emplace_back(on.entries(), longest);
        }
    }

    // Adds the batches from `first` to `last` to three rows: the sum, the discs' radii, and the
    // sizes of the terms.
    void add(Team& team, const Array<const double>& given, Size first, Size last,
             const Array<double>& found) {
        require(0 <= first && last - first <= length(slots) && last * WIDTH <= length(shifts),
                "Each batch needs a slot.");
        const double* sources = entries(given, on.entries());
        double* out = entries(found, ROWS * on.entries());
        team.each(last - first, [&](Size k) { work(first + k, sources); });
        for (Size batch = first; batch < last; ++batch) {  // in an order that no thread changes
            const std::vector<double>& sums = slots[batch % length(slots)].sums;
            std::transform(sums.begin(), sums.end(), out, out, std::plus<>());
        }
    }

    // G's diagonal, squared and summed over one batch that `add` has just worked.
    void add_squares(Size batch, const Array<double>& found) const {
        require(0 <= batch && slots[batch % length(slots)].batch == batch, "Add the batch first.");
        const std::vector<Block>& inverse = slots[batch % length(slots)].parts.inverse;
        double* out = entries(found, on.n);
        for (Size i = 0; i < on.n; ++i) {
            for (Size k = 0; k < WIDTH; ++k) {
                const Number value = inverse[i][k];
                out[i] += weights[batch * WIDTH + k] * (value.re * value.re + value.im * value.im);
            }
        }
    }

    static constexpr Size ROWS = std::is_same_v<Number, Disc> ? 3 : 1;

  private:
    using Block = Batched<Number, WIDTH>;
    struct Slot {
        Resolvents<Number, WIDTH> parts;
        std::vector<Block> y, column;
        std::vector<double> sums;
        Size batch = -1;

        Slot(Size entries, Size longest)
            : parts(entries), y(entries), column(longest), sums(ROWS * entries) {}
    };

    void work(Size batch, const double* sources) {
        Slot& slot = slots[batch % length(slots)];
        if (slot.batch != batch) {
            slot.parts.factorise(on, shifts.data() + batch * WIDTH);
            slot.parts.invert(on);
            slot.batch = batch;
        }
        slot.parts.split(on, sources, slot.y.data());
        slot.parts.sandwich(on, slot.y.data(), slot.column.data());
        const double* weight = weights.data() + batch * WIDTH;
        for (Size p = 0; p < on.entries(); ++p) {
            double rows[3] = {};
            for (Size k = 0; k < WIDTH; ++k) {
                const Number term = slot.y[p][k];
                rows[0] += weight[k] * term.re;
                rows[1] += weight[k] * term.error();
                rows[2] += weight[k] * std::fabs(term.re);
            }
            for (Size r = 0; r < ROWS; ++r) {
                slot.sums[r * on.entries() + p] = rows[r];
            }
        }
    }

    const FactorPattern& on;
    std::vector<double> shifts, weights;
    std::vector<Slot> slots;
};

template <class Number, Size WIDTH>
void bind_for(nb::module_& module, const char* sum_name, const char* grounded_name) {
    using Sum = ShiftSum<Number, WIDTH>;
    using Doubles = const Array<const double>&;
    const auto any = nb::arg();
    const auto written = nb::arg().noconvert();
    nb::class_<Sum> sum(module, sum_name);
    sum.def(nb::init<const FactorPattern&, Doubles, Doubles, Size>(), nb::keep_alive<1, 2>())
        .def("add", &Sum::add, any, any, any, any, written, Released())
        .def("add_squares", &Sum::add_squares, any, written);
    sum.attr("WIDTH") = WIDTH;
    sum.attr("ROWS") = Sum::ROWS;
    sum.attr("BYTES") = 3 * sizeof(Batched<Number, WIDTH>) + Sum::ROWS * sizeof(double);
    nb::class_<Grounded<Number>>(module, grounded_name)
        .def(nb::init<const FactorPattern&>(), nb::keep_alive<1, 2>())
        .def("solve", &Grounded<Number>::solve, any, written, Released())
        .def("resistances", &Grounded<Number>::resistances, written);
}

}  // namespace
END_INLINED

void bind_resolvent(nb::module_& module) {
    using Indices = const Array<const Index>&;
    using Doubles = const Array<const double>&;
    const auto any = nb::arg();
    module.def("fill_in", &fill_in, any, any, nb::arg().noconvert(), nb::arg().noconvert(),
               Released());
    nb::class_<FactorPattern>(module, "FactorPattern")
        .def(nb::init<Indices, Indices, Doubles, Doubles>());
    bind_for<Complex, 8>(module, "ShiftSum", "Grounded");
    bind_for<Disc, 4>(module, "ShiftSumInDiscs", "GroundedInDiscs");
    bind_resolvent_table(module);
}
