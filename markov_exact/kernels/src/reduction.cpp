// Kron reduction of a network of conductances. linalg/direct/kron.py proves its bound.
#include <array>

#include "fronts.h"
#include "numbers.h"
#include "team.h"

BEGIN_INLINED
namespace {

constexpr Size PANEL = 32, STRIP = Update::ROWS, VECTOR = Update::COLUMNS, LANES = 8;
constexpr Size SHARED_FRONT = 160;  // a smaller one is done before another thread has started

// The conductances among a front's members. Only those right of the diagonal count. Zeros follow
// each row, so that a loop over it may end on a whole vector.
struct Table {
    Size size = 0;
    std::vector<double> cells;
    double roundings = 0;  // the most on any way from an edge to here

    double* operator[](Size row) { return cells.data() + row * (size + VECTOR); }
};

// Makes the values fit to be factors, and sums them in several lanes at once.
double flushed_sum(double* values, Size count) {
    std::array<double, LANES> lanes{};
    for (Size first = 0; first < count; first += LANES) {
        for (Size j = 0; j < LANES; ++j) {
            values[first + j] = Plain{values[first + j]}.as_factor().value;
            lanes[j] += values[first + j];
        }
    }
    return ((lanes[0] + lanes[1]) + (lanes[2] + lanes[3])) +
           ((lanes[4] + lanes[5]) + (lanes[6] + lanes[7]));
}

class Reduction {
  public:
    // Each edge is a flow from its earlier end. The first `interior_` states are removed.
    Reduction(const Fronts& plan_, const Array<const double>& given, Size interior_)
        : plan(plan_),
          weights(copy_of(given, length(plan.rows))),
          interior(interior_),
          tables(plan.fronts.size()),
          place(plan.flows.size()) {
        require(plan.complete && length(plan.blocks) == 2,
                "The plan must be whole, and one block.");
        require(0 <= interior && interior < plan.flows.size(), "Some states must be kept.");
        for (Size k = 0; k < length(plan.rows); ++k) {
            require(!plan.exits(k) && plan.rows[k] < plan.flows.columns[k], "An edge is reversed.");
        }
        kept.size = plan.flows.size() - interior;
        kept.cells.resize(kept.size * (kept.size + VECTOR));
        shares.resize(PANEL * (static_cast<Size>(plan.widest) + VECTOR));
    }

    // Does about so many updates, and returns how many states it has passed.
    Size advance(Team& team, double updates) {
        const std::lock_guard<std::mutex> lock(mutex);
        for (; updates > 0 && next < length(plan.fronts); ++next) {
            const Front& front = plan.fronts[next];
            const Size pivots = std::clamp<Size>(interior - front.first, 0, front.pivots);
            assemble(front);
            Table& table = tables[next];
            for (Size first = 0; first < pivots; first += PANEL) {
                remove(team, table, first, std::min(first + PANEL, pivots));
            }
            updates -= static_cast<double>(table.size * table.size * (pivots + 1));
            if (pivots < front.pivots) {
                for (Size i = pivots; i < table.size; ++i) {
                    place[front.members[i]] = front.members[i] - interior;
                }
                inherit(kept, next, pivots);
            }
        }
        return next < length(plan.fronts) ? plan.fronts[next].first : plan.flows.size();
    }

    // Writes the conductances among the states that are kept, and returns the count of roundings.
    double finish(const Array<double>& square) {
        const std::lock_guard<std::mutex> lock(mutex);
        require(next == length(plan.fronts), "The reduction is not finished.");
        double* out = entries(square, kept.size * kept.size);
        for (Size i = 0; i < kept.size; ++i) {
            for (Size j = 0; j < kept.size; ++j) {
                out[i * kept.size + j] = i == j ? 0 : kept[std::min(i, j)][std::max(i, j)];
            }
        }
        return kept.roundings;
    }

  private:
    void assemble(const Front& front) {
        Table& table = tables[next];
        table.size = length(front.members);
        table.cells.resize(table.size * (table.size + VECTOR));
        for (Size i = 0; i < table.size; ++i) {
            place[front.members[i]] = i;
        }
        const Size end = plan.flows.starts[front.first + front.pivots];
        for (Size k = plan.flows.starts[front.first]; k < end; ++k) {
            table[place[plan.rows[k]]][place[plan.flows.columns[k]]] += weights[k];
        }
        for (const Index child : front.children) {
            inherit(table, child, plan.fronts[child].pivots);
        }
    }

    // Adds what is left of a table from its member `first` on, and frees it.
    void inherit(Table& to, Size child, Size first) {
        Table& from = tables[child];
        places.resize(from.size);
        for (Size i = first; i < from.size; ++i) {
            places[i] = place[plan.fronts[child].members[i]];
        }
        for (Size i = first; i < from.size; ++i) {
            double *target = to[places[i]], *source = from[i];
            for (Size j = i + 1; j < from.size; ++j) {
                target[places[j]] += source[j];
            }
        }
        to.roundings = std::max(to.roundings, from.roundings) + 1;
        from = Table();
    }

    double* shares_of(const Table& table, Size pivot) {
        return shares.data() + pivot % PANEL * (table.size + VECTOR);
    }

    // Replaces each star of the members from `first` to just below `last` by its mesh.
    void remove(Team& team, Table& table, Size first, Size last) {
        const Size strips = (table.size - last + STRIP - 1) / STRIP;
        const auto strip = [&](Size part) { update(table, last + part * STRIP, first, last); };
        const bool shared = table.size >= SHARED_FRONT;
        vectorised([&] {
            for (Size k = first; k < last; ++k) {
                take_pivot(table, k, last);
            }
            for (Size part = 0; !shared && part < strips; ++part) {
                strip(part);
            }
        });
        if (shared) {
            team.each(strips, strip);
        }
    }

    // Finds the shares of member k's neighbours, and updates the rows before `last`.
    void take_pivot(Table& table, Size k, Size last) {
        const Size count = table.size - k - 1, padded = (count + LANES - 1) / LANES * LANES;
        double* __restrict row = table[k] + k + 1;
        double* __restrict share = shares_of(table, k) + k + 1;
        const double degree = flushed_sum(row, count);
        for (Size j = 0; j < padded; ++j) {
            share[j] = Plain{row[j] / degree}.as_factor().value;
        }
        for (Size i = k + 1; i < last; ++i) {
            double* __restrict target = table[i] + k + 1;
            const double factor = share[i - k - 1];
            for (Size j = 0; j < padded; ++j) {
                target[j] += factor * row[j];
            }
        }
        // The degree's sum; then a quotient, a product, and at most three sums for each pivot.
        const Size in_degree = padded / LANES + 2;
        table.roundings += static_cast<double>(in_degree + 5);
    }

    // A block of a strip of rows takes all the panel's pivots at once, in registers.
    void update(Table& table, Size top, Size first, Size last) {
        const Size height = std::min(STRIP, table.size - top);
        double own[PANEL * STRIP];
        for (Size k = first; k < last; ++k) {
            std::memcpy(own + (k - first) * STRIP, shares_of(table, k) + top,
                        STRIP * sizeof(double));
        }
        for (Size left = top; left < table.size; left += VECTOR) {
            Update block;
            for (Size k = 0; k < last - first; ++k) {
                block.add(own + k * STRIP, table[first + k] + left);
            }
            block.add_to(table[top] + left, table.size + VECTOR, height);
        }
    }

    const Fronts& plan;
    std::vector<double> weights, shares;
    Size interior, next = 0;
    std::vector<Table> tables;
    Table kept;
    std::vector<Size> place, places;
    std::mutex mutex;
};

}  // namespace
END_INLINED

void bind_reduction(nb::module_& module) {
    nb::class_<Reduction>(module, "Reduction")
        .def(nb::init<const Fronts&, const Array<const double>&, Size>(), nb::keep_alive<1, 2>())
        .def("advance", &Reduction::advance, Released())
        .def("finish", &Reduction::finish, nb::arg().noconvert(), Released());
}
