// The passes of aggregation multigrid over one level. Nothing is proven here.
#include "arrays.h"

namespace {

using Indices = const Array<const Index>&;
using Numbers = const Array<const double>&;

// Puts each state in a group, and returns how many there are.
Size pair_up(Indices starts, Indices columns, Numbers given, Numbers diagonals, double worst,
             const Array<Index>& groups_array) {
    const Pattern links(starts, columns, 1);
    const Size size = links.size();
    const double *weights = entries(given, length(columns)), *diagonal = entries(diagonals, size);
    Index* groups = entries(groups_array, size);
    std::fill_n(groups, size, -1);
    std::vector<double> of_group;
    for (Index i = 0; i < size; ++i) {
        if (groups[i] >= 0) {
            continue;
        }
        Index partner = -1, host = -1;
        double partner_strength = 1 / worst, host_strength = 2 / worst;
        for (Size k = links.starts[i]; k < links.starts[i + 1]; ++k) {
            const Index j = links.columns[k];
            if (j == size || j == i) {
                continue;
            }
            const bool single = groups[j] < 0;
            const double other = single ? diagonal[j] : of_group[groups[j]];
            const double strength = weights[k] / diagonal[i] + weights[k] / other;
            if (single && strength > partner_strength) {
                partner = j;
                partner_strength = 1.001 * strength;  // a tie goes to the first
            } else if (!single && strength > host_strength) {
                host = j;
                host_strength = strength;
            }
        }
        if (partner < 0 && host >= 0) {
            groups[i] = groups[host];
            of_group[groups[i]] += diagonal[i];
            continue;
        }
        groups[i] = static_cast<Index>(length(of_group));
        of_group.push_back(diagonal[i]);
        if (partner >= 0) {
            groups[partner] = groups[i];
            of_group.back() += diagonal[partner];
        }
    }
    return length(of_group);
}

// Sums the flows between groups, and returns how many entries that leaves.
Size merge(Indices starts, Indices columns, Numbers given, Indices given_groups,
           const Array<Index>& merged_starts, const Array<Index>& merged_columns,
           const Array<double>& merged_weights) {
    const Pattern links(starts, columns, 1);
    const Size size = links.size(), count = length(merged_starts) - 1;
    require(count > 0 && length(given_groups) == size, "Each state needs a group.");
    std::vector<Index> groups = positions(given_groups, count);
    const Pattern members = Pattern::inverse(groups, count);
    groups.push_back(static_cast<Index>(count));
    const double* weights = entries(given, length(columns));
    Index *ends = entries(merged_columns, length(columns)), *firsts = merged_starts.data();
    double* sums = entries(merged_weights, length(columns));
    std::vector<Index> place(count + 1, -1);
    Index filled = 0;
    for (Index group = 0; group < count; ++group) {
        firsts[group] = filled;
        for (Size at = members.starts[group]; at < members.starts[group + 1]; ++at) {
            const Index i = members.columns[at];
            for (Size k = links.starts[i]; k < links.starts[i + 1]; ++k) {
                const Index other = groups[links.columns[k]];
                if (other == group) {
                    continue;
                }
                if (place[other] < firsts[group]) {
                    place[other] = filled++;
                    ends[place[other]] = other;
                    sums[place[other]] = 0;
                }
                sums[place[other]] += weights[k];
            }
        }
    }
    firsts[count] = filled;
    return filled;
}

// The flows to earlier states, or those to later ones.
struct Triangle {
    std::vector<Index> starts{0}, columns;
    std::vector<double> weights;

    double product(Size i, const double* x, double sum = 0) const {
        for (Size k = starts[i], end = starts[i + 1]; k < end; ++k) {
            sum += weights[k] * x[columns[k]];
        }
        return sum;
    }
};

class Smoother {
  public:
    Smoother(Indices starts, Indices columns, Numbers given, Indices given_groups, Size count_)
        : count(count_), groups(positions(given_groups, count)) {
        const Pattern links(starts, columns, 1);
        const double* weights = entries(given, length(columns));
        size = links.size();
        require(length(groups) == size, "Each state needs a group.");
        for (Triangle* part : {&lower, &upper}) {
            part->columns.reserve(length(columns) / 2);
            part->weights.reserve(length(columns) / 2);
        }
        for (Size i = 0; i < size; ++i) {
            double outflow = 0;
            for (Size k = links.starts[i]; k < links.starts[i + 1]; ++k) {
                outflow += weights[k];
                if (const Index j = links.columns[k]; j < size) {
                    Triangle& part = j < i ? lower : upper;
                    part.columns.push_back(j);
                    part.weights.push_back(weights[k]);
                }
            }
            inverses.push_back(1 / outflow);
            lower.starts.push_back(static_cast<Index>(length(lower.columns)));
            upper.starts.push_back(static_cast<Index>(length(upper.columns)));
        }
    }

    // x is one sweep up the rows from 0, and `coarse` the sums of its residual over the groups.
    void restrict_residual(Numbers right, const Array<double>& solution,
                           const Array<double>& coarse) const {
        const double* b = entries(right, size);
        double *x = entries(solution, size), *sums = entries(coarse, count);
        for (Size i = 0; i < size; ++i) {
            x[i] = lower.product(i, x, b[i]) * inverses[i];
        }
        std::fill_n(sums, count, 0);
        for (Size i = 0; i < size; ++i) {
            sums[groups[i]] += upper.product(i, x);
        }
    }

    // x gains its group's correction, and takes one sweep down the rows. Then image = K x.
    void correct(Numbers right, const Array<double>& solution, Numbers coarse,
                 const Array<double>& images) const {
        const double *b = entries(right, size), *corrections = entries(coarse, count);
        double *x = entries(solution, size), *image = entries(images, size);
        for (Size i = 0; i < size; ++i) {
            x[i] += corrections[groups[i]];
            image[i] = lower.product(i, x, b[i]);
        }
        for (Size i = size - 1; i >= 0; --i) {
            x[i] = upper.product(i, x, image[i]) * inverses[i];
        }
        for (Size i = 0; i < size; ++i) {
            image[i] -= lower.product(i, x);
        }
    }

  private:
    Size size = 0, count;
    std::vector<Index> groups;
    std::vector<double> inverses;
    Triangle lower, upper;
};

}  // namespace

void bind_multigrid(nb::module_& module) {
    const auto same = nb::arg().noconvert();
    const auto any = nb::arg();
    module.def("pair_up", &pair_up, any, any, any, any, any, same, Released());
    module.def("merge", &merge, any, any, any, any, same, same, same, Released());
    nb::class_<Smoother>(module, "Smoother")
        .def(nb::init<Indices, Indices, Numbers, Indices, Size>())
        .def("restrict_residual", &Smoother::restrict_residual, any, same, same, Released())
        .def("correct", &Smoother::correct, any, same, any, same, Released());
}
