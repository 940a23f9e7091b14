// Carries plain squares between the coarse levels. Nothing is proven here.
#include "tiles.h"

BEGIN_INLINED
namespace {

constexpr Size HEIGHT = BLOCK, STRETCH = 4 * SIDE;  // of the part that is transposed at a time

// A sparse matrix that takes values on the nodes of one level to those of another.
struct Transfer {
    Pattern links;
    Values weights;
    Size rows, columns;

    Transfer(const Array<const Index>& starts, const Array<const Index>& indices,
             const Array<const double>& given, Index width)
        : links(starts, indices, width - (length(starts) - 1)),
          weights(given, length(indices)),
          rows(links.size()),
          columns(width) {}

    // Adds `count` entries of row i of the product with a matrix whose rows are `stride` apart.
    template <class Real>
    void add_row(Size i, const Real* matrix, Size stride, Size count, Real* __restrict out) const {
        for (Size k = links.starts[i]; k < links.starts[i + 1]; ++k) {
            const Real* __restrict other = matrix + links.columns[k] * stride;
            const Real weight = weights.as<Real>()[k];
            for (Size j = 0; j < count; ++j) {
                out[j] += weight * other[j];
            }
        }
    }

    // flipped = (T·square)ᵀ.
    template <class Real>
    void flip(Team& team, const Real* square, Real* flipped) const {
        team.each((rows + HEIGHT - 1) / HEIGHT, [&](Size strip) {
            const Size top = strip * HEIGHT, height = std::min(HEIGHT, rows - top);
            for (Size left = 0; left < columns; left += STRETCH) {
                const Size width = std::min(STRETCH, columns - left);
                alignas(64) Real sums[HEIGHT][STRETCH] = {};
                for (Size i = 0; i < height; ++i) {
                    add_row(top + i, square + left, columns, width, sums[i]);
                }
                for (Size first = 0; first < width; first += SIDE) {
                    alignas(64) Real plain[HEIGHT][SIDE];
                    Tile<Real> turned;
                    for (Size i = 0; i < HEIGHT; ++i) {
                        std::memcpy(plain[i], sums[i] + first, SIDE * sizeof(Real));
                    }
                    transpose(&plain[0][0], turned.at, HEIGHT, SIDE);
                    for (Size j = 0; j < std::min(SIDE, width - first); ++j) {
                        Real* out = flipped + (left + first + j) * rows + top;
                        if (height == HEIGHT) {
                            std::memcpy(out, turned[j], HEIGHT * sizeof(Real));
                        } else {
                            std::copy_n(turned[j], height, out);
                        }
                    }
                }
            }
        });
    }
};

// coarse = T·squareᵀ·Tᵀ.
template <class Real>
void coarsen(Team& team, const Transfer& down, const Array<Real>& square, const Array<Real>& work,
             const Array<Real>& coarse) {
    const Size size = down.columns, count = down.rows;
    Real *half_way = entries(work, size * count), *sums = entries(coarse, count * count);
    down.flip(team, entries(square, size * size), half_way);
    team.each(count, [&](Size a) {
        std::fill_n(sums + a * count, count, 0);
        down.add_row(a, half_way, count, count, sums + a * count);
    });
}

// square = square/diagonal + T·coarseᵀ·Tᵀ. Returns Σ square²/diagonal, as it was before.
template <class Real>
double refine(Team& team, const Transfer& up, const Array<Real>& square, const Array<Real>& factors,
              const Array<Real>& work, const Array<Real>& coarse) {
    const Size size = up.rows, count = up.columns;
    const Real *a = entries(factors, 4 * size), *b = a + size, *c = b + size, *d = c + size;
    Real* fine = entries(square, size * size);
    Real* half_way = entries(work, size * count);
    up.flip(team, entries(coarse, count * count), half_way);
    std::vector<double> energies(size);
    team.each(size, [&](Size x) {
        Lanes<Real> energy;
        for (Size first = 0; first < size; first += SIDE) {
            Real* __restrict r = fine + x * size + first;
            const Real ours = a[x], theirs = c[x];
            for (Size j = 0, width = std::min(SIDE, size - first); j < width; ++j) {
                const Real diagonal = ours * b[first + j] + theirs * d[first + j];
                const Real z = diagonal > Real(1e-30) ? r[j] / diagonal : 0;
                energy.at[j] += z * r[j];
                r[j] = z;
            }
        }
        energies[x] = energy.sum();
        up.add_row(x, half_way, size, size, fine + x * size);
    });
    return std::accumulate(energies.begin(), energies.end(), 0.0);
}

template <class Real>
void bind(nb::module_& module) {
    const auto same = nb::arg().noconvert();
    const auto any = nb::arg();
    module.def("coarsen", &coarsen<Real>, any, any, same, same, same, Released());
    module.def("refine", &refine<Real>, any, any, same, same, same, same, Released());
}

}  // namespace
END_INLINED

void bind_levels(nb::module_& module) {
    using Indices = const Array<const Index>&;
    nb::class_<Transfer>(module, "Transfer")
        .def(nb::init<Indices, Indices, const Array<const double>&, Index>());
    bind<float>(module);
    bind<double>(module);
}
