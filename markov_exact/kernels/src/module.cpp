// The compiled kernels. Each has a twin of the same name in kernels/twins, which documents it;
// but for those of the resolvents, whose work other methods can do.
#include "tiles.h"

void bind_elimination(nb::module_& module);
void bind_links(nb::module_& module);
void bind_multigrid(nb::module_& module);
void bind_reduction(nb::module_& module);
void bind_resolvent(nb::module_& module);
void bind_lanes(nb::module_& module);
void bind_sparse(nb::module_& module);
void bind_stepping(nb::module_& module);
void bind_sylvester(nb::module_& module);

NB_MODULE(_compiled, module) {  // NOLINT
    using Indices = const Array<const Index>&;
    using Numbers = Walker::Numbers;
    nb::set_leak_warnings(false);  // a daemon thread may still hold a solve when Python exits
    module.def("vector_bits", &vector_bits);
    nb::class_<Team>(module, "Team").def(nb::init<int>()).def("size", &Team::threads);
    nb::class_<Walker>(module, "Walker")
        .def(nb::init<Indices, Indices, Numbers, Numbers, Numbers, Numbers, Numbers, Numbers,
                      Numbers>());
    nb::class_<Pairs> pairs(module, "Pairs");
    pairs.def(nb::init<Team&, const Walker&, const Walker&, bool, bool, bool, Numbers,
                       const Array<const std::uint8_t>&, Indices>(),
              nb::keep_alive<1, 2>());
    bind_steps(module, pairs);
    bind_levels(module);
    bind_proof(pairs);
    bind_elimination(module);
    bind_links(module);
    bind_multigrid(module);
    bind_reduction(module);
    bind_resolvent(module);
    bind_lanes(module);
    bind_sparse(module);
    bind_stepping(module);
    bind_sylvester(module);
}
