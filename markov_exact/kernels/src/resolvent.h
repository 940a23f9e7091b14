// Sparse factors of L + iωR, for several shifts ω at a time, and entries of G and G·S·Gᴴ on their
// pattern. L is a symmetric Laplacian, R a diagonal mass, G the inverse, and S symmetric and real.
#pragma once

#include "discs.h"
#include "team.h"

BEGIN_INLINED

// The pattern of the factor, with the nodes in a postorder of the elimination tree. Entries are
// numbered with the n diagonal ones first. Entry p of column i stands for (row[p], i).
struct FactorPattern {
    Size n;
    std::vector<Index> starts, row, depth;
    // For each column and each two of its entries q < p, the entry (row[p], row[q])
    std::vector<Index> crossing;
    std::vector<double> links, mass;  // each entry's weight, which is 0 for fill; and R

    FactorPattern(const Array<const Index>& given_starts, const Array<const Index>& given_rows,
                  const Array<const double>& given_links, const Array<const double>& given_mass);

    Size entries() const { return length(row); }
};

// L + iωR = Λ·D·Λᵀ. `factor` holds 1/D on the diagonal and Λ below it, and `inverse` holds G.
template <class Number, Size WIDTH>
struct Resolvents {
    using Block = Batched<Number, WIDTH>;
    std::vector<Block> factor, inverse;

    explicit Resolvents(Size entries) : factor(entries), inverse(entries) {}

    // Each pivot is taken from its row's sum, so that none cancels. With no shifts, the last node
    // is grounded, and G is the inverse of the rest.
    void factorise(const FactorPattern& on, const double* shifts) {
        for (Size i = 0; i < on.n; ++i) {
            factor[i].fill(
                [&](Size k) { return Number{0, shifts ? shifts[k] : 0} * Number{on.mass[i]}; });
        }
        for (Size p = on.n; p < on.entries(); ++p) {
            factor[p].fill([&](Size) { return Number{-on.links[p - on.n] - Number::NEGLIGIBLE}; });
        }
        const Index* crossing = on.crossing.data();
        for (Size i = 0; i < on.n; ++i) {
            const Size first = on.starts[i], end = on.starts[i + 1];
            const Block row_sum = factor[i];
            Block pivot = row_sum, share;
            for (Size p = first; p < end; ++p) {
                pivot.fill([&](Size k) { return pivot[k] + -factor[p][k]; });
            }
            factor[i].fill([&](Size k) { return pivot[k].inverse(); });
            for (Size p = first; p < end; ++p) {
                share.fill([&](Size k) { return factor[p][k] * factor[i][k]; });
                factor[on.row[p]].subtract_product(share, row_sum);
                for (Size q = first; q < p; ++q) {
                    factor[*crossing++].subtract_product(share, factor[q]);
                }
            }
            for (Size p = first; p < end; ++p) {
                factor[p].fill([&](Size k) { return factor[p][k] * factor[i][k]; });
            }
        }
        if (!shifts) {
            factor[on.n - 1] = Block{};
        }
    }

    // Takahashi's recurrence: G = D⁻¹·Λ⁻¹ + (I − Λᵀ)·G, from the last column back.
    void invert(const FactorPattern& on) {
        const Index* crossing = on.crossing.data() + length(on.crossing);
        for (Size i = on.n - 1; i >= 0; --i) {
            const Size first = on.starts[i], end = on.starts[i + 1];
            for (Size p = first; p < end; ++p) {
                inverse[p].fill([&](Size k) { return -(factor[p][k] * inverse[on.row[p]][k]); });
            }
            inverse[i] = factor[i];
            for (Size p = end - 1; p >= first; --p) {
                for (Size q = p - 1; q >= first; --q) {
                    const Block& between = inverse[*--crossing];
                    inverse[p].subtract_product(factor[q], between);
                    inverse[q].subtract_product(factor[p], between);
                }
                inverse[i].subtract_product(factor[p], inverse[p]);
            }
        }
    }

    // x becomes G·x.
    void solve(const FactorPattern& on, Block* x) const {
        for (Size i = 0; i < on.n; ++i) {
            for (Size p = on.starts[i]; p < on.starts[i + 1]; ++p) {
                x[on.row[p]].subtract_product(factor[p], x[i]);
            }
        }
        for (Size i = on.n - 1; i >= 0; --i) {
            x[i].fill([&](Size k) { return x[i][k] * factor[i][k]; });
            for (Size p = on.starts[i]; p < on.starts[i + 1]; ++p) {
                x[i].subtract_product(factor[p], x[on.row[p]]);
            }
        }
    }

    // The lower triangular Y with S = Λ·Yᴴ + Y·Λᴴ and a real diagonal. It has the same pattern.
    void split(const FactorPattern& on, const double* sources, Block* y) const {
        for (Size p = 0; p < on.entries(); ++p) {
            y[p].fill([&](Size) { return Number{sources[p]}; });
        }
        const Index* crossing = on.crossing.data();
        for (Size i = 0; i < on.n; ++i) {
            y[i].fill([&](Size k) { return y[i][k].real(0.5); });
            for (Size p = on.starts[i]; p < on.starts[i + 1]; ++p) {
                y[p].subtract_product(y[i], factor[p]);
                Block& own = y[on.row[p]];
                own.fill(
                    [&](Size k) { return own[k] + -(factor[p][k] * y[p][k].conjugate()).real(2); });
                for (Size q = on.starts[i]; q < p; ++q) {
                    Block& between = y[*crossing++];
                    between.subtract_product_with_conjugate(factor[p], y[q]);
                    between.subtract_product_with_conjugate(y[p], factor[q]);
                }
            }
        }
    }

    // Column i of `split`'s Y becomes row i of W = G·S·Gᴴ, from the last back, since
    // Λᵀ·W = D⁻¹·(Yᴴ + Λ⁻¹·Y·Λᴴ)·Gᴴ. `column` is room for the longest column.
    void sandwich(const FactorPattern& on, Block* y, Block* column) const {
        const Index* crossing = on.crossing.data() + length(on.crossing);
        for (Size i = on.n - 1; i >= 0; --i) {
            const Size first = on.starts[i], end = on.starts[i + 1];
            Block scale;
            scale.fill([&](Size k) { return y[i][k] * factor[i][k]; });
            y[i].fill(
                [&](Size k) { return scale[k] * (inverse[i][k] + factor[i][k]).conjugate(); });
            for (Size p = first; p < end; ++p) {
                Block& source = column[p - first];
                source.fill([&](Size k) { return -(factor[i][k] * y[p][k].conjugate()); });
                y[p].fill([&](Size k) { return scale[k] * inverse[p][k].conjugate(); });
                y[p].subtract_product_with_conjugate(source, inverse[on.row[p]]);
                y[p].subtract_product(factor[p], y[on.row[p]]);
                y[i].subtract_product_with_conjugate(source, inverse[p]);
            }
            for (Size p = end - 1; p >= first; --p) {
                for (Size q = p - 1; q >= first; --q) {
                    const Size between = *--crossing;
                    y[p].subtract_product_with_conjugate(column[q - first], inverse[between]);
                    y[p].subtract_product(factor[q], y[between]);
                    y[q].subtract_product_with_conjugate(column[p - first], inverse[between]);
                    y[q].subtract_product_with_conjugate(factor[p], y[between]);
                }
                y[i].subtract_product_with_conjugate(factor[p], y[p]);
            }
            y[i].fill([&](Size k) { return y[i][k].real(1); });
        }
    }
};

END_INLINED

void bind_resolvent_table(nb::module_& module);
