// Searches in the pattern of a chain.
#include <memory>
#include <mutex>

#include "arrays.h"

namespace {

// Numbers the strongly connected components, by Tarjan's search without recursion.
class Components {
  public:
    Components(const Pattern& links_, Index* labels_)
        : links(links_), labels(labels_), lowest(links.size() + 1, UNSEEN) {
        lowest.back() = DONE;
        for (Index root = 0; root < links.size(); ++root) {
            if (lowest[root] == UNSEEN) {
                enter(root);
            }
            while (!path.empty()) {
                go_on();
            }
        }
    }

    Index count = 0;

  private:
    static constexpr Index UNSEEN = 0, DONE = INT32_MAX;

    struct Visit {
        Index state, entered, next;
    };

    void enter(Index state) {
        lowest[state] = ++clock;
        path.push_back({state, clock, links.starts[state]});
        open.push_back(state);
    }

    // Enters the next unseen neighbour of the last state on the path, or else leaves that state.
    void go_on() {
        Visit& visit = path.back();
        const Index state = visit.state, end = links.starts[state + 1];
        Index least = lowest[state], next = visit.next;
        for (; next < end && lowest[links.columns[next]] != UNSEEN; ++next) {
            least = std::min(least, lowest[links.columns[next]]);
        }
        lowest[state] = least;
        visit.next = next;
        if (next < end) {
            enter(links.columns[next]);
            return;
        }
        if (least == visit.entered) {
            for (; lowest[state] != DONE; open.pop_back()) {
                labels[open.back()] = count;
                lowest[open.back()] = DONE;
            }
            ++count;
        }
        path.pop_back();
    }

    const Pattern& links;
    Index* labels;
    std::vector<Index> lowest, open;
    std::vector<Visit> path;
    Index clock = 0;
};

// Column `size` is the outside, which no search enters.
class Links {
  public:
    Links(const Array<const Index>& starts, const Array<const Index>& columns)
        : forward(starts, columns, 1) {}

    // Marks all that the marked states lead to, or with `backward` all that lead to them, through
    // no barred state. Returns the number of moves that the furthest takes.
    Size search(const Array<const bool>& barred_array, const Array<bool>& reached_array,
                bool backward) {
        const Size size = forward.size();
        const bool* barred = entries(barred_array, size);
        bool* reached = entries(reached_array, size);
        const Pattern& links = backward ? reversed() : forward;
        std::vector<Index> queue;
        for (Index i = 0; i < size; ++i) {
            if (reached[i]) {
                queue.push_back(i);
            }
        }
        Size depth = 0, deeper = length(queue);
        for (Size at = 0; at < length(queue) && length(queue) < size; ++at) {
            if (at == deeper) {
                ++depth;
                deeper = length(queue);
            }
            for (Size k = links.starts[queue[at]], end = links.starts[queue[at] + 1]; k < end;
                 ++k) {
                if (const Index j = links.columns[k]; j < size && !reached[j] && !barred[j]) {
                    reached[j] = true;
                    queue.push_back(j);
                }
            }
        }
        return length(queue) > deeper ? depth + 1 : depth;
    }

    // No link leads to a component with a higher number. Returns how many there are.
    Size components(const Array<Index>& labels) const {
        return Components(forward, entries(labels, forward.size())).count;
    }

  private:
    const Pattern& reversed() {
        const std::lock_guard<std::mutex> lock(mutex);
        if (!turned) {
            turned = std::make_unique<Pattern>(forward.transposed());
        }
        return *turned;
    }

    Pattern forward;
    std::unique_ptr<Pattern> turned;
    std::mutex mutex;
};

}  // namespace

void bind_links(nb::module_& module) {
    using Indices = const Array<const Index>&;
    const auto same = nb::arg().noconvert();
    const auto any = nb::arg();
    nb::class_<Links>(module, "Links")
        .def(nb::init<Indices, Indices>())
        .def("search", &Links::search, any, same, any, Released())
        .def("components", &Links::components, same, Released());
}
