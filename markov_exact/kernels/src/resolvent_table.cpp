// The whole of Re Σ weight·G·S·Gᴴ, a panel of columns at a time. A row of Gᴴ and of G·S·Gᴴ follows
// from its ancestors' rows, so a substitution needs only a stack as deep as the elimination tree.
#include "resolvent.h"
#include "tiles.h"

BEGIN_INLINED
namespace {

constexpr Size SHIFTS = 8, PANEL = 16;
using Block = Batched<Complex, SHIFTS>;
using Panel = Batched<Complex, PANEL>;

// One row of a panel, for each shift of a batch.
struct Row {
    Panel adjoint[SHIFTS], product[SHIFTS];
};

struct Batch {
    std::vector<Block> factor, split, mixed;
    const double* weights;
};

// What one thread needs for a panel.
class Worker {
  public:
    Worker(const FactorPattern& pattern, Size height)
        : on(pattern), stack(height), path(PANEL + height), ancestors(height), sums(on.n * PANEL) {}

    // Columns `first` and on, from the diagonal down.
    const double* sum(const std::vector<Batch>& batches, Size first) {
        start = first, end = std::min(first + PANEL, on.n);
        top = on.depth[end - 1];
        for (Size i = end - 1; on.depth[i] > 0;) {
            i = on.row[on.starts[i]];
            ancestors[on.depth[i]] = i;
        }
        std::fill(sums.begin() + start * PANEL, sums.end(), 0);
        for (const Batch& batch : batches) {
            forward(batch);
            backward(batch);
        }
        return sums.data();
    }

  private:
    // In a postorder, the columns' ancestors are among the columns, or are those of the last.
    bool on_path(Size i) const {
        return i < end || (on.depth[i] < top && ancestors[on.depth[i]] == i);
    }
    Row& path_of(Size i) { return path[i < end ? i - start : PANEL + on.depth[i]]; }

    void forward(const Batch& batch) {
        const Size count = end - start + top;
        const auto node = [&](Size k) {
            return start + k < end ? start + k : ancestors[count - 1 - k];
        };
        for (Size k = 0; k < count; ++k) {
            Row& row = path_of(node(k));
            for (Size s = 0; s < SHIFTS; ++s) {
                row.adjoint[s].fill([](Size) { return NEGLIGIBLE; });
                row.product[s].fill([](Size) { return NEGLIGIBLE; });
                if (start + k < end) {
                    row.adjoint[s].at[k] = 1;
                }
            }
        }
        for (Size k = 0; k < count; ++k) {
            for (Size s = 0; s < SHIFTS; ++s) {
                pass_on(batch, node(k), s);
            }
        }
    }

    void pass_on(const Batch& batch, Size i, Size s) {
        Panel &adjoint = path_of(i).adjoint[s], &product = path_of(i).product[s];
        const Complex inverse = batch.factor[i][s], own = batch.split[i][s];
        const Panel given = adjoint;
        adjoint.fill([&](Size j) { return inverse.conjugate() * given[j]; });
        product.fill([&](Size j) { return product[j] + own * adjoint[j]; });
        for (Size p = on.starts[i]; p < on.starts[i + 1]; ++p) {
            Row& next = path_of(on.row[p]);
            const Complex share = -batch.factor[p][s], source = batch.split[p][s];
            next.adjoint[s].fill(
                [&](Size j) { return next.adjoint[s][j] + share.conjugate() * given[j]; });
            next.product[s].fill([&](Size j) {
                return next.product[s][j] + share * product[j] + source * adjoint[j];
            });
        }
        product.fill([&](Size j) { return inverse * (product[j] + own * adjoint[j]); });
    }

    void backward(const Batch& batch) {
        Panel nothing;
        nothing.fill([](Size) { return NEGLIGIBLE; });
        for (Size i = on.n - 1; i >= start; --i) {
            Row& own = stack[on.depth[i]];
            const Row* given = on_path(i) ? &path_of(i) : nullptr;
            if (on.starts[i] == on.starts[i + 1] && given) {
                own = *given;
            }
            for (Size p = on.starts[i]; p < on.starts[i + 1]; ++p, given = &own) {
                const Row& above = stack[on.depth[on.row[p]]];
                for (Size s = 0; s < SHIFTS; ++s) {
                    substitute(batch.factor[p][s], batch.mixed[p][s], above, s,
                               given ? given->adjoint[s] : nothing,
                               given ? given->product[s] : nothing, own);
                }
            }
            double* sum = sums.data() + i * PANEL;
            INDEPENDENT KEEP_LOOP for (Size j = 0; j < PANEL; ++j) {
                double total = sum[j];
                UNROLLED
                for (Size s = 0; s < SHIFTS; ++s) {
                    total += batch.weights[s] * own.product[s].at[j];
                }
                sum[j] = total;
            }
        }
    }

    static void substitute(Complex share, Complex mixed, const Row& above, Size s,
                           const Panel& adjoint, const Panel& product, Row& own) {
        INDEPENDENT KEEP_LOOP for (Size j = 0; j < PANEL; ++j) {
            const Complex entry = above.adjoint[s][j];
            const Complex taken = mixed * entry + share * above.product[s][j];
            (adjoint[j] + -(share.conjugate() * entry)).store(own.adjoint[s].at + j, PANEL);
            (product[j] + -taken).store(own.product[s].at + j, PANEL);
        }
    }

    static constexpr Complex NEGLIGIBLE{Complex::NEGLIGIBLE, Complex::NEGLIGIBLE};
    const FactorPattern& on;
    std::vector<Row> stack, path;
    std::vector<Size> ancestors;  // of the last column, by depth
    std::vector<double> sums;
    Size start = 0, end = 0, top = 0;
};

class ShiftTable {
  public:
    ShiftTable(Team& given_team, const FactorPattern& pattern, const Array<const double>& shifts,
               const Array<const double>& given_weights, const Array<const double>& given_sources)
        : team(given_team), on(pattern), weights(copy_of(given_weights, length(shifts))) {
        require(length(shifts) % SHIFTS == 0, "Shifts come in whole batches.");
        const double* sources = entries(given_sources, on.entries());
        for (Size first = 0; first < length(shifts); first += SHIFTS) {
            Resolvents<Complex, SHIFTS> parts(on.entries());
            std::vector<Block> split(on.entries());
            vectorised([&] {
                parts.factorise(on, shifts.data() + first);
                parts.split(on, sources, split.data());
                mix(parts.factor, split, parts.inverse);
            });
            batches.push_back({std::move(parts.factor), std::move(split), std::move(parts.inverse),
                               weights.data() + first});
        }
        const Size height = 1 + *std::max_element(on.depth.begin(), on.depth.end());
        workers.reserve(team.threads());
        for (Size k = 0; k < team.threads(); ++k) {
            workers.emplace_back(on, height);
        }
    }

    // Writes scale·(the sum + potential_x + potential_y) into rows `first` to `last` of tiles.
    void write(const Array<const double>& given, double scale, Size first, Size last,
               const Array<double>& found) {
        const Size blocks = (on.n + SIDE - 1) / SIDE;
        require(0 <= first && last <= blocks, "A row of tiles is out of range.");
        const double* potential = entries(given, on.n);
        double* tiles = entries(found, blocks * (blocks + 1) / 2 * AREA);
        std::atomic<Size> next{first * SIDE};
        team.each(length(workers), [&](Size k) {
            for (Size x = next.fetch_add(PANEL); x < std::min(last * SIDE, on.n);
                 x = next.fetch_add(PANEL)) {
                store(workers[k].sum(batches, x), x, potential, scale, tiles);
            }
        });
    }

  private:
    // What a row of G·S·Gᴴ takes from its ancestors' rows of Gᴴ.
    void mix(const std::vector<Block>& factor, const std::vector<Block>& split,
             std::vector<Block>& mixed) const {
        for (Size i = 0; i < on.n; ++i) {
            for (Size p = on.starts[i]; p < on.starts[i + 1]; ++p) {
                mixed[p].fill([&](Size k) {
                    return factor[i][k] * (split[i][k] * factor[p][k] + -split[p][k]).conjugate();
                });
            }
        }
    }

    void store(const double* sums, Size first, const double* potential, double scale,
               double* tiles) const {
        const Size row = first / SIDE;
        for (Size column = row; column * SIDE < on.n; ++column) {
            double* tile = tiles + (column * (column + 1) / 2 + row) * AREA;
            for (Size x = first; x < std::min(first + PANEL, on.n); ++x) {
                for (Size y = std::max(x, column * SIDE); y < std::min((column + 1) * SIDE, on.n);
                     ++y) {
                    const double value =
                        scale * (sums[y * PANEL + x - first] + (potential[x] + potential[y]));
                    tile[x % SIDE * SIDE + y % SIDE] = value;
                    if (column == row) {
                        tile[y % SIDE * SIDE + x % SIDE] = value;
                    }
                }
            }
        }
    }

    Team& team;
    const FactorPattern& on;
    std::vector<double> weights;
    std::vector<Batch> batches;
    std::vector<Worker> workers;
};

}  // namespace
END_INLINED

void bind_resolvent_table(nb::module_& module) {
    using Doubles = const Array<const double>&;
    const auto any = nb::arg();
    nb::class_<ShiftTable>(module, "ShiftTable")
        .def(nb::init<Team&, const FactorPattern&, Doubles, Doubles, Doubles>(),
             nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
        .def("write", &ShiftTable::write, any, any, any, any, nb::arg().noconvert(), Released());
}
