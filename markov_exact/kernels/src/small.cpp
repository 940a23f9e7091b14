// Whole solves of small systems, without subtraction. linalg/direct/small.py proves their bound.
#include <nanobind/stl/pair.h>

#include <cmath>

#include "team.h"

BEGIN_INLINED
namespace {

// No product or quotient of three numbers in this range leaves the range of doubles.
constexpr double LEAST = 1e-100, LARGEST = 1e100;
constexpr Size MOST_STATES = 1000;

bool in_range(const double* values, Size count) {
    Size faults = 0;
    for (Size k = 0; k < count; ++k) {
        faults += values[k] == 0 || (LEAST < values[k] && values[k] < LARGEST) ? 0 : 1;
    }
    return faults == 0;
}

void add(double* __restrict to, double factor, const double* __restrict from, Size count) {
    for (Size j = 0; j < count; ++j) {
        to[j] += factor * from[j];
    }
}

// A row for each state, with a last column for the outside. Left of the diagonal it ends up
// holding shares, and on it the pivots.
struct Table {
    Size size;
    std::vector<double> cells;

    double* operator[](Size row) { return cells.data() + row * (size + 1); }

    void eliminate() {
        Table& self = *this;
        for (Size k = 0; k < size; ++k) {
            double pivot = 0;
            for (Size j = k + 1; j <= size; ++j) {
                pivot += self[k][j];
            }
            self[k][k] = pivot;
            for (Size i = k + 1; i < size; ++i) {
                if (self[i][k] != 0) {
                    self[i][k] /= pivot;
                    add(self[i] + k + 1, self[i][k], self[k] + k + 1, size - k);
                }
            }
        }
    }

    // Returns whether the values half way were in range.
    bool substitute(double* x, Size columns, bool transposed) {
        Table& self = *this;
        const auto gather = [&](Size i, Size first, Size end, bool divide) {
            for (Size j = first; j < end; ++j) {
                const double weight = transposed ? self[j][i] : self[i][j];
                for (Size c = 0; c < columns; ++c) {
                    x[i * columns + c] += weight * x[j * columns + c];
                }
            }
            for (Size c = 0; divide && c < columns; ++c) {
                x[i * columns + c] /= self[i][i];
            }
        };
        for (Size i = 0; i < size; ++i) {
            gather(i, 0, i, transposed);
        }
        const bool sound = in_range(x, size * columns);
        for (Size i = size - 1; i >= 0; --i) {
            gather(i, i + 1, size, !transposed);
        }
        return sound;
    }
};

// Overwrites the right sides, one in each column, with the solutions. Returns whether every number
// stayed in range.
bool solve_small(const Array<const Index>& given_rows, const Array<const Index>& given_columns,
                 const Array<const double>& given_weights, const Array<double>& right,
                 bool transposed) {
    require(right.ndim() > 0 && length(right) > 0, "There must be a right side.");
    const auto size = static_cast<Size>(right.shape(0));
    require(size <= MOST_STATES, "The system is too large.");
    const std::vector<Index> rows = positions(given_rows, size);
    const std::vector<Index> columns = positions(given_columns, size + 1);
    require(rows.size() == columns.size(), "Each entry needs a row and a column.");
    const double* weights = entries(given_weights, length(rows));
    Table table{size, std::vector<double>(size * (size + 1))};
    for (Size k = 0; k < length(rows); ++k) {
        table[rows[k]][columns[k]] += weights[k];
    }
    bool sound = in_range(weights, length(rows)) && in_range(right.data(), length(right));
    vectorised([&] {
        table.eliminate();
        sound = sound && in_range(table[0], length(table.cells));
    });
    sound = sound && table.substitute(right.data(), length(right) / size, transposed);
    return sound && in_range(right.data(), length(right));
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

void bind_small(nb::module_& module) {
    const auto any = nb::arg();
    module.def("solve_small", &solve_small, any, any, any, nb::arg().noconvert(), any, Released());
    module.def("extremes", &extremes);
}
