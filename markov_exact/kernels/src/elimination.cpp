// Elimination without subtraction, by dense fronts. linalg/fronts.py proves its bound.
#include <numeric>

#include "fronts.h"
#include "numbers.h"
#include "team.h"

namespace {

constexpr Size PANEL = 32, STRIP = 8, COLUMNS = 64;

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

    // Zeros follow each row of wide numbers, so that a loop over it may end on a whole vector.
    static constexpr bool WIDE = Number::PLANES > 1;
    static constexpr Size VECTOR = 8, SPARE = WIDE ? VECTOR - 1 : 0;

    Planes<Number> row(Size i) const { return cells.from(i * (width + SPARE)); }

    // Reroutes what row i sends to the pivots from `first` to just below `last`.
    void reroute(Size i, Size first, Size last) const {
        const Planes<Number> target = row(i);
        for (Size k = first; k < last; ++k) {
            if (!target[k].is_zero()) {
                target.set(k, (target[k] / row(k)[k]).as_factor());
                const Size count = WIDE ? (width - k - 1 + SPARE) / VECTOR * VECTOR : last - k - 1;
                target.from(k + 1).add(target[k], row(k).from(k + 1), count);
            }
        }
        if (!WIDE) {
            finish(target, first, last);
        }
    }

    // Doubles wait for memory, so their columns from `last` on take several pivots at once.
    void finish(Planes<Number> target, Size first, Size last) const {
        Size k = first;
        for (; k + 4 <= last; k += 4) {
            const Number a = target[k], b = target[k + 1], c = target[k + 2], d = target[k + 3];
            const Size end = a.is_zero() && b.is_zero() && c.is_zero() && d.is_zero() ? 0 : width;
            const Planes<Number> p = row(k), q = row(k + 1), r = row(k + 2), s = row(k + 3);
            INDEPENDENT
            for (Size j = last; j < end; ++j) {
                const Number half = target[j].plus_product(a, p[j]).plus_product(b, q[j]);
                target.set(j, half.plus_product(c, r[j]).plus_product(d, s[j]));
            }
        }
        for (; k < last; ++k) {
            target.from(last).add(target[k], row(k).from(last), width - last);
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
            vectorised([&] {
                first ? void() : assemble(front);
                for (Size k = first; k < last; ++k) {
                    table(next).reroute(k, first, k);
                    table(next).take_pivot(k);
                }
            });
            const Size strip = size < 96 / Number::PLANES ? size : STRIP;
            team.each((size - last + strip - 1) / strip, [&](Size part) {
                for (Size i = last + part * strip; i < std::min(last + (part + 1) * strip, size);
                     ++i) {
                    table(next).reroute(i, first, last);
                }
            });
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
            team.each(1, [&](Size) { substitute(x, 1, 1, transposed); });
            return;
        }
        team.each((columns + COLUMNS - 1) / COLUMNS, [&](Size part) {
            const Size count = std::min(COLUMNS, columns - part * COLUMNS);
            substitute(x.from(part * COLUMNS), columns, count, transposed);
        });
    }

  private:
    Table<Number> table(Size t) { return {tables[t].all(), length(plan.fronts[t].members) + 1}; }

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
            const std::vector<Index>& members = plan.fronts[t].members;
            const Table<Number> child = table(t);
            for (Size i = plan.fronts[t].pivots; i < length(members); ++i) {
                for (Size j = plan.fronts[t].pivots; j < length(members); ++j) {
                    add(place[members[i]], place[members[j]], child.row(i)[j]);
                }
                add(place[members[i]], size, child.row(i)[length(members)]);
            }
            tables[t] = Storage<Number>();
        }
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
                transposed ? divide(front.first + k, row[k]) : void();
                for (Size j = k + 1; j < length(front.members); ++j) {
                    flow(front.first + k, row[j], front.members[j]);
                }
                transposed ? void() : divide(front.first + k, row[k]);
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

    const Fronts& plan;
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
