// Elimination without subtraction, by dense fronts. linalg/direct/fronts.py proves its bound.
#include <array>
#include <numeric>

#include "fronts.h"
#include "numbers.h"
#include "team.h"

BEGIN_INLINED
namespace {

constexpr Size PANEL = 32, STRIP = Update::ROWS, COLUMNS = 64;
constexpr Size SHARED_FRONT = 128;  // a smaller one is done before another thread has started

template <class Number>
Planes<Number> planes_of(const Array<double>& array, Size count) {
    return {entries(array, Number::PLANES * count), count};
}

// A front's table has a row for each member, and a last column for all that leaves the block.
// Left of the diagonal it ends up holding shares, and on it the pivots.
template <class Number>
struct Table {
    Planes<Number> cells;
    Size width;

    // Zeros follow each row, so that a loop over it may end on a whole vector.
    static constexpr bool WIDE = Number::PLANES > 1;
    static constexpr Size VECTOR = WIDE ? 8 : Update::COLUMNS, SPARE = VECTOR - 1;

    Planes<Number> row(Size i) const { return cells.from(i * (width + SPARE)); }

    // Reroutes what row i sends to the pivots from `first` to just below `last`.
    void reroute(Size i, Size first, Size last) const {
        const Planes<Number> target = row(i);
        for (Size k = first; k < last; ++k) {
            if (!target[k].is_zero()) {
                target.set(k, (target[k] / row(k)[k]).as_factor());
                // A vector is slow to load if it straddles two that have just been stored.
                const Size from = WIDE ? k + 1 : last;
                for (Size j = k + 1; j < from; ++j) {
                    target.set(j, target[j].plus_product(target[k], row(k)[j]));
                }
                const Size count = (width - from + SPARE) / VECTOR * VECTOR;
                target.from(from).add(target[k], row(k).from(from), count);
            }
        }
    }

    // The same for a whole strip of doubles at once. Returns the first pivot that is still to do.
    Size reroute_strip(Size top, Size bottom, Size first, Size last) const {
        if constexpr (!WIDE) {
            if (bottom - top == STRIP && first < last) {
                reroute_in_registers(top, first, last);
                return last;
            }
        }
        return first;
    }

    // Doubles would wait for memory, so a block of a whole strip takes all the pivots at once.
    void reroute_in_registers(Size top, Size first, Size last) const {
        std::array<std::array<double, STRIP>, PANEL> shares;
        for (Size k = first; k < last; ++k) {
            std::array<double, STRIP> flows;
            for (Size i = 0; i < STRIP; ++i) {
                flows[i] = row(top + i).at[k];
            }
            for (Size earlier = first; earlier < k; ++earlier) {
                const double onward = row(earlier).at[k];
                KEEP_LOOP
                for (Size i = 0; i < STRIP; ++i) {
                    flows[i] += shares[earlier - first][i] * onward;
                }
            }
            const Plain pivot = row(k)[k];
            KEEP_LOOP
            for (Size i = 0; i < STRIP; ++i) {
                shares[k - first][i] = (Plain{flows[i]} / pivot).as_factor().value;
            }
            for (Size i = 0; i < STRIP; ++i) {
                row(top + i).at[k] = shares[k - first][i];
            }
        }
        for (Size left = last; left < width; left += VECTOR) {
            Update block;
            for (Size k = first; k < last; ++k) {
                block.add(shares[k - first].data(), row(k).at + left);
            }
            block.add_to(row(top).at + left, width + SPARE);
        }
    }

    // The pivot is the sum of what still flows out. What came back to the state is dropped.
    void take_pivot(Size k) const {
        Number sum;
        for (Size j = k + 1; j < width; ++j) {
            sum = sum + row(k)[j];
            row(k).set(j, row(k)[j].as_factor());
        }
        row(k).set(k, sum);
    }
};

template <class Number>
class Factors {
  public:
    Factors(const Fronts& plan_, const Array<double>& given)
        : plan(plan_), weights(length(plan.rows)), place(plan.flows.size()) {
        require(plan.complete, "The plan was stopped at its limit.");
        const Planes<Number> values = planes_of<Number>(given, length(plan.rows));
        for (Size k = 0; k < length(plan.rows); ++k) {
            weights.all().set(k, values[k]);
        }
        tables.resize(plan.fronts.size());
        factors.resize(plan.fronts.size());
    }

    // Does about so many updates, and returns how many states have been removed.
    Size advance(Team& team, double updates) {
        const std::lock_guard<std::mutex> lock(mutex);
        while (updates > 0 && next < length(plan.fronts)) {
            const Front& front = plan.fronts[next];
            const Size size = length(front.members), first = removed - front.first;
            const Size last = std::min<Size>(first + PANEL, front.pivots);
            if (first == 0) {
                assemble(front);
            }
            for (Size top = first; top < last; top += STRIP) {
                reroute(top, std::min(top + STRIP, last), first, top, true);
            }
            const auto strip = [&](Size part) {
                const Size top = last + part * STRIP;
                reroute(top, std::min(top + STRIP, size), first, last, false);
            };
            const Size strips = (size - last + STRIP - 1) / STRIP;
            if (size * Number::PLANES >= SHARED_FRONT) {
                team.each_plainly(strips, strip);
            } else {
                for (Size part = 0; part < strips; ++part) {
                    strip(part);
                }
            }
            updates -= static_cast<double>((size - first) * (size - first) * (last - first));
            removed = front.first + last;
            if (last == front.pivots) {
                keep(front);
                ++next;
            }
        }
        return removed;
    }

    // Overwrites right-hand sides, one in each column, with the solutions.
    void solve(Team& team, const Array<double>& given, Size columns, bool transposed) {
        require(removed == plan.flows.size(), "The elimination is not finished.");
        require(0 < columns && columns <= length(given), "The number of columns is wrong.");
        const Planes<Number> x = planes_of<Number>(given, plan.flows.size() * columns);
        if (columns == 1) {  // as a constant, it takes the loops away
            substitute_one(x, transposed);
            return;
        }
        team.each((columns + COLUMNS - 1) / COLUMNS, [&](Size part) {
            const Size count = std::min(COLUMNS, columns - part * COLUMNS);
            substitute(x.from(part * COLUMNS), columns, count, transposed);
        });
    }

  private:
    Table<Number> table(Size t) { return {tables[t].all(), length(plan.fronts[t].members) + 1}; }

    // Reroutes a strip of rows past the pivots from `first` to just below `last`. With `pivots`,
    // these rows are the next ones.
    void reroute(Size top, Size bottom, Size first, Size last, bool pivots) {
        const Table<Number> rows = table(next);
        vectorised([&] {
            const Size start = rows.reroute_strip(top, bottom, first, last);
            for (Size i = top; i < bottom; ++i) {
                rows.reroute(i, start, pivots ? i : last);
                if (pivots) {
                    rows.take_pivot(i);
                }
            }
        });
    }

    void assemble(const Front& front) {
        const Size size = length(front.members);
        tables[next] = Storage<Number>(size * (size + 1 + Table<Number>::SPARE));
        for (Size i = 0; i < size; ++i) {
            place[front.members[i]] = i;
        }
        const auto add = [to = table(next)](Size i, Size j, Number value) {
            to.row(i).set(j, to.row(i)[j] + value);
        };
        const Size end = front.first + front.pivots;
        for (Size k = plan.flows.starts[front.first]; k < plan.flows.starts[end]; ++k) {
            if (plan.exits(k)) {
                add(place[plan.rows[k]], size, weights.all()[k]);
            }
        }
        for (Size at = plan.owned_starts[front.first]; at < plan.owned_starts[end]; ++at) {
            const Size k = plan.owned[at];
            add(place[plan.rows[k]], place[plan.flows.columns[k]], weights.all()[k]);
        }
        for (const Index t : front.children) {
            inherit(t, size);
        }
    }

    // Adds what is left of a child's table. Its members mostly keep together, in long runs.
    void inherit(Size t, Size size) {
        const std::vector<Index>& members = plan.fronts[t].members;
        const Size first = plan.fronts[t].pivots, end = length(members);
        const auto column = [&](Size j) { return j < end ? place[members[j]] : size; };
        runs.clear();
        for (Size j = first; j <= end; ++j) {
            if (j == first || column(j) != column(j - 1) + 1) {
                runs.push_back({j, column(j), 0});
            }
            ++runs.back().count;
        }
        vectorised([&] {
            for (Size i = first; i < end; ++i) {
                const Planes<Number> from = table(t).row(i), to = table(next).row(column(i));
                for (const Run run : runs) {
                    INDEPENDENT
                    for (Size j = 0; j < run.count; ++j) {
                        to.set(run.to + j, to[run.to + j] + from[run.from + j]);
                    }
                }
            }
        });
        tables[t] = Storage<Number>();
    }

    // The pivots' rows are kept whole, and the other rows as far as they hold shares.
    static Size kept_start(const Front& front, Size i) {
        const Size whole = std::min<Size>(i, front.pivots);
        return whole * length(front.members) + (i - whole) * front.pivots;
    }

    void keep(const Front& front) {
        const Size size = length(front.members);
        factors[next] = Storage<Number>(kept_start(front, size));
        for (Size i = 0; i < size; ++i) {
            const Planes<Number> from = table(next).row(i),
                                 to = factors[next].all().from(kept_start(front, i));
            for (Size j = 0; j < (i < front.pivots ? size : front.pivots); ++j) {
                to.set(j, from[j]);
            }
        }
        if (size == front.pivots) {
            tables[next] = Storage<Number>();
        }
    }

    // Only wide numbers gain from wider instructions here, by their fused products.
    void substitute_one(Planes<Number> x, bool transposed) {
        if constexpr (Number::PLANES > 1) {
            vectorised([&] { substitute(x, 1, 1, transposed); });
        } else {
            substitute(x, 1, 1, transposed);
        }
    }

    // The transposed solve is the forward one run backward, with every flow reversed.
    void substitute(Planes<Number> x, Size stride, Size count, bool transposed) {
        const auto each = [&](Size from, Size to, bool down, const auto& body) {
            for (Size k = 0; k < to - from; ++k) {
                body(down != transposed ? to - 1 - k : from + k);
            }
        };
        const auto flow = [&](Size i, Number weight, Size j) {
            x.from((transposed ? j : i) * stride)
                .add(weight, x.from((transposed ? i : j) * stride), count);
        };
        const auto divide = [&](Size i, Number pivot) {
            for (Size k = i * stride; k < i * stride + count; ++k) {
                x.set(k, x[k] / pivot);
            }
        };
        const auto shares = [&](Size t) {
            const Front& front = plan.fronts[t];
            each(1, length(front.members), false, [&](Size i) {
                const Planes<Number> row = factors[t].all().from(kept_start(front, i));
                for (Size k = 0; k < std::min<Size>(i, front.pivots); ++k) {
                    flow(front.members[i], row[k], front.first + k);
                }
            });
        };
        const auto pivots = [&](Size t) {
            const Front& front = plan.fronts[t];
            each(0, front.pivots, true, [&](Size k) {
                const Planes<Number> row = factors[t].all().from(kept_start(front, k));
                if (transposed) {
                    divide(front.first + k, row[k]);
                }
                for (Size j = k + 1; j < length(front.members); ++j) {
                    flow(front.first + k, row[j], front.members[j]);
                }
                if (!transposed) {
                    divide(front.first + k, row[k]);
                }
            });
        };
        each(0, length(plan.blocks) - 1, false, [&](Size block) {
            const Size first = plan.blocks[block], end = plan.blocks[block + 1];
            each(0, 3, false, [&](Size stage) {
                if (stage == 1) {
                    each(plan.front_at(first), plan.front_at(end), false, shares);
                } else if (stage == 2) {
                    each(plan.front_at(first), plan.front_at(end), true, pivots);
                }
                for (Size k = plan.flows.starts[first]; !stage && k < plan.flows.starts[end]; ++k) {
                    if (plan.exits(k) && plan.flows.columns[k] < plan.flows.size()) {
                        flow(plan.rows[k], weights.all()[k], plan.flows.columns[k]);
                    }
                }
            });
        });
    }

    struct Run {
        Size from, to, count;
    };

    const Fronts& plan;
    std::vector<Run> runs;
    Storage<Number> weights;
    std::vector<Storage<Number>> tables, factors;
    std::vector<Size> place;
    Size next = 0;
    std::atomic<Size> removed{0};
    std::mutex mutex;
};

// product = left · right, for wide matrices with `inner` columns and rows.
void multiply(Team& team, const Array<double>& left, const Array<double>& right,
              const Array<double>& product, Size inner) {
    require(inner > 0 && inner <= length(left), "The inner size is wrong.");
    const Size rows = length(left) / Wide::PLANES / inner,
               columns = length(right) / Wide::PLANES / inner;
    const Planes<Wide> a = planes_of<Wide>(left, rows * inner),
                       b = planes_of<Wide>(right, inner * columns);
    const Planes<Wide> out = planes_of<Wide>(product, rows * columns);
    team.each(rows, [&](Size i) {
        for (Size j = 0; j < columns; ++j) {
            out.set(i * columns + j, Wide());
        }
        for (Size k = 0; k < inner; ++k) {
            const Wide factor = a[i * inner + k];
            out.from(i * columns).add(factor, b.from(k * columns), factor.is_zero() ? 0 : columns);
        }
    });
}

template <class Number>
void bind(nb::module_& module, const char* name) {
    const auto same = nb::arg().noconvert();
    nb::class_<Factors<Number>>(module, name)
        .def(nb::init<const Fronts&, const Array<double>&>(), nb::keep_alive<1, 2>())
        .def("advance", &Factors<Number>::advance, Released())
        .def("solve", &Factors<Number>::solve, nb::arg(), same, nb::arg(), nb::arg(), Released());
}

}  // namespace
END_INLINED

void bind_elimination(nb::module_& module) {
    using Indices = const Array<const Index>&;
    const auto same = nb::arg().noconvert();
    nb::class_<Fronts>(module, "Fronts")
        .def(nb::init<Indices, Indices, Indices, double>())
        .def_ro("updates", &Fronts::updates)
        .def_ro("stored", &Fronts::stored)
        .def_ro("widest", &Fronts::widest);
    bind<Plain>(module, "PlainFactors");
    bind<Wide>(module, "WideFactors");
    module.def("multiply", &multiply, nb::arg(), same, same, same, nb::arg(), Released());
}
