// The plan of an elimination: which states go together, and which others they touch.
#pragma once

#include <algorithm>
#include <numeric>

#include "arrays.h"

// Consecutive states that are removed in one dense table. `members` begins with them.
struct Front {
    Index first, pivots;
    std::vector<Index> members, children;
};

class Fronts {
  public:
    // Row i lists where state i flows to. Column `size` is the outside. No flow may lead to a
    // later block. Planning stops once the updates exceed `limit`.
    Fronts(const Array<const Index>& starts, const Array<const Index>& columns,
           const Array<const Index>& given_blocks, double limit)
        : flows(starts, columns, 1), blocks(offsets(given_blocks, flows.size())) {
        sort_flows();
        plan(limit);
    }

    // Whether entry k leaves its block.
    bool exits(Size k) const { return owner[k] < 0; }

    // The first front that begins at or after a state.
    Size front_at(Size state) const {
        const auto before = [&](const Front& front) { return front.first < state; };
        return std::partition_point(fronts.begin(), fronts.end(), before) - fronts.begin();
    }

    Pattern flows;
    std::vector<Index> blocks, rows, owner;  // a flow belongs to whichever end is removed first
    std::vector<Index> owned_starts, owned;
    std::vector<Front> fronts;
    double updates = 0, stored = 0, widest = 0;
    bool complete = false;

  private:
    void sort_flows() {
        const Size size = flows.size();
        owned_starts.assign(size + 2, 0);
        for (Size block = 0; block + 1 < length(blocks); ++block) {
            for (Index i = blocks[block]; i < blocks[block + 1]; ++i) {
                for (Size k = flows.starts[i]; k < flows.starts[i + 1]; ++k) {
                    const Index j = flows.columns[k];
                    require(j != i && (j < blocks[block + 1] || j == size),
                            "No flow may be a loop, or lead to a later block.");
                    rows.push_back(i);
                    owner.push_back(j < blocks[block] || j == size ? -1 : std::min(i, j));
                    owned_starts[owner.back() + 2] += owner.back() < 0 ? 0 : 1;
                }
            }
        }
        std::partial_sum(owned_starts.begin(), owned_starts.end(), owned_starts.begin());
        owned.resize(owned_starts.back());
        for (Index k = 0; k < length(owner); ++k) {
            if (!exits(k)) {
                owned[owned_starts[owner[k] + 1]++] = k;
            }
        }
    }

    // A state joins the open front if it comes next in it, and brings few new members.
    void plan(double limit) {
        const Size size = flows.size();
        std::vector<Index> front_of(size, -1), seen(size, -1), fresh;
        std::vector<std::vector<Index>> waiting(size);
        const auto list_fresh = [&](Index state, Index front) {
            const auto visit = [&](Index other) {
                if (front_of[other] != front && seen[other] != state) {
                    seen[other] = state;
                    fresh.push_back(other);
                }
            };
            fresh.clear();
            visit(state);
            for (Size k = owned_starts[state]; k < owned_starts[state + 1]; ++k) {
                visit(std::max(rows[owned[k]], flows.columns[owned[k]]));
            }
            for (const Index child : waiting[state]) {
                const std::vector<Index>& members = fronts[child].members;
                std::for_each(members.begin() + fronts[child].pivots, members.end(), visit);
            }
            for (const Index other : fresh) {
                seen[other] = -1;
            }
        };
        Size zeros = 0;
        for (Index state = 0; state < size && updates <= limit; ++state) {
            auto open = static_cast<Index>(length(fronts) - 1);
            bool joins = open >= 0 && front_of[state] == open;
            if (joins) {
                list_fresh(state, open);
                const Front& front = fronts.back();
                zeros += front.pivots * length(fresh);
                joins = zeros <= 8 + front.pivots * length(front.members) / 8;
            }
            if (!joins) {
                close(waiting);
                fronts.push_back({state, 0, {}, {}});
                zeros = 0;
                list_fresh(state, ++open);
            }
            Front& front = fronts.back();
            for (const Index other : fresh) {
                front_of[other] = open;
                front.members.push_back(other);
            }
            front.children.insert(front.children.end(), waiting[state].begin(),
                                  waiting[state].end());
            ++front.pivots;
        }
        close(waiting);
        complete = updates <= limit;
    }

    void close(std::vector<std::vector<Index>>& waiting) {
        if (fronts.empty()) {
            return;
        }
        Front& front = fronts.back();
        std::sort(front.members.begin(), front.members.end());
        const auto all = static_cast<double>(front.members.size()), left = all - front.pivots;
        updates += (all * all * all - left * left * left) / 3 + all * all;
        stored += all * all - left * left + front.pivots;
        widest = std::max(widest, all);
        if (left > 0) {
            waiting[front.members[front.pivots]].push_back(static_cast<Index>(length(fronts) - 1));
        }
    }
};
