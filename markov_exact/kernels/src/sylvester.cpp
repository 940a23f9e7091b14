// Small triangular Sylvester equations, the leaves of pairs/preconditioners/schur.py. Nothing is
// proven here.
#include "team.h"

BEGIN_INLINED
namespace {

using Strided = nb::ndarray<double, nb::ndim<2>, nb::device::cpu>;

// A matrix of at most 2 x 2 entries. A smaller one is padded with zeros.
struct Small {
    double a = 0, b = 0, c = 0, d = 0;

    Small operator+(Small o) const { return {a + o.a, b + o.b, c + o.c, d + o.d}; }
    Small operator*(double x) const { return {a * x, b * x, c * x, d * x}; }
    Small operator*(Small o) const {
        return {a * o.a + b * o.c, a * o.b + b * o.d, c * o.a + d * o.c, c * o.b + d * o.d};
    }
    Small transposed() const { return {a, c, b, d}; }
    Small adjugate() const { return {d, -b, -c, a}; }
    double determinant() const { return a * d - b * c; }
};

constexpr Small IDENTITY{1, 0, 0, 1};

// The y of left·y + y·right = x. By Cayley and Hamilton, one 2 x 2 inverse is enough.
// Right's trace is moved to the left first, or opposite eigenvalues would cancel to second order.
Small solve_small(Small left, Small right, Small x) {
    const double mean = (right.a + right.d) / 2;
    left = left + IDENTITY * mean;
    right = right + IDENTITY * -mean;
    const Small polynomial = left * left + IDENTITY * right.determinant();
    return polynomial.adjugate() * (1 / polynomial.determinant()) *
           (left * x + x * right.adjugate());
}

// A dense copy by rows, of a matrix or of its transpose.
struct Dense {
    Size rows, columns;
    std::vector<double> values;

    Dense(const Strided& given, bool flip)
        : rows(static_cast<Size>(given.shape(flip ? 1 : 0))),
          columns(static_cast<Size>(given.shape(flip ? 0 : 1))),
          values(rows * columns) {
        const auto view = given.view();
        for (Size i = 0; i < rows; ++i) {
            for (Size j = 0; j < columns; ++j) {
                values[i * columns + j] = flip ? view(j, i) : view(i, j);
            }
        }
    }

    double* operator[](Size row) { return values.data() + row * columns; }
};

// One block of a quasi-triangular matrix's diagonal. A single entry stands twice in `entries`.
struct Block {
    Size first, last;
    Small entries;
};

// From the last block to the first.
std::vector<Block> diagonal_blocks(const Strided& triangle) {
    const auto at = triangle.view();
    std::vector<Block> blocks;
    for (Size k = static_cast<Size>(triangle.shape(0)) - 1; k >= 0; --k) {
        if (k > 0 && at(k, k - 1) != 0) {
            blocks.push_back({k - 1, k, {at(k - 1, k - 1), at(k - 1, k), at(k, k - 1), at(k, k)}});
            --k;
        } else {
            blocks.push_back({k, k, IDENTITY * at(k, k)});
        }
    }
    return blocks;
}

void subtract(double* __restrict from, double factor, const double* __restrict row, Size count) {
    for (Size j = 0; j < count; ++j) {
        from[j] -= factor * row[j];
    }
}

// Solves for the one or two rows of y that `own` spans, once the later rows are accounted for.
void solve_rows(const Block& own, const std::vector<Block>& columns, Dense& flipped, Dense& y) {
    double *top = y[own.first], *bottom = y[own.last];
    for (const Block& column : columns) {
        const Size j = column.first, k = column.last;
        const Small found = solve_small(own.entries, column.entries.transposed(),
                                        {top[j], top[k], bottom[j], bottom[k]});
        bottom[k] = found.d;
        bottom[j] = found.c;
        top[k] = found.b;
        top[j] = found.a;
        for (Size i = own.first; i <= own.last; ++i) {
            for (Size solved = j; solved <= k; ++solved) {
                subtract(y[i], y[i][solved], flipped[solved], j);
            }
        }
    }
}

// Overwrites b with the y of left·y + y·rightᵀ = b.
void sylvester(const Strided& left, const Strided& right, const Strided& b) {
    require(left.shape(0) == b.shape(0) && left.shape(1) == b.shape(0) &&
                right.shape(0) == b.shape(1) && right.shape(1) == b.shape(1),
            "The shapes do not agree.");
    Dense ours(left, false), flipped(right, true), y(b, false);
    const std::vector<Block> rows = diagonal_blocks(left), columns = diagonal_blocks(right);
    vectorised([&] {
        for (const Block& own : rows) {
            for (Size i = own.first; i <= own.last; ++i) {
                for (Size later = own.last + 1; later < y.rows; ++later) {
                    subtract(y[i], ours[i][later], y[later], y.columns);
                }
            }
            solve_rows(own, columns, flipped, y);
        }
    });
    const auto out = b.view();
    for (Size i = 0; i < y.rows; ++i) {
        for (Size j = 0; j < y.columns; ++j) {
            out(i, j) = y[i][j];
        }
    }
}

}  // namespace
END_INLINED

void bind_sylvester(nb::module_& module) {
    const auto same = nb::arg().noconvert();
    module.def("sylvester", &sylvester, same, same, same, Released());
}
