#include "bindings/cells.hpp"
#include "solvers/defaults/total_variation.hpp"

namespace nitido::bindings {
namespace {

// Each row of `places` holds an easting, a northing and a weight.
std::vector<Site> sites_from(const Input<double>& places, const Input<std::int32_t>& neighbours) {
    const Index count = places.size() / 3;
    const View<double> values = view(places, 3 * count);
    const View<std::int32_t> indices = view(neighbours, most_neighbours * count);
    std::vector<Site> sites(count);
    for (Index i = 0; i < count; ++i) {
        sites[i].easting = values[3 * i];
        sites[i].northing = values[(3 * i) + 1];
        sites[i].weight = values[(3 * i) + 2];
        std::copy_n(&indices[most_neighbours * i], most_neighbours, sites[i].neighbours.begin());
    }
    return sites;
}

// The preconditioner by itself, for tests.
Output<double> precondition(const Input<double>& places, const Input<std::int32_t>& neighbours,
                            double strength, const Input<double>& data) {
    const std::vector<Site> sites = sites_from(places, neighbours);
    Output<double> result = copy_of(view(data, std::ssize(sites)));
    NeighbourPreconditioner<double> preconditioner(sites, 1);
    preconditioner.set_strength(strength);
    preconditioner.apply(writable(result));
    return result;
}

template <typename Real> void bind_focusing_in(py::module_& module) {
    py::class_<OwnedCells<Real>>(module, with_bits<Real>("Cells").c_str())
        .def(py::init([](const std::array<Index, 3>& shape, const Input<Real>& lower,
                         const Input<Real>& upper, const Input<Real>& prior) {
            return OwnedCells<Real>{{shape[0], shape[1], shape[2]}, lower, upper, prior};
        }));
    py::class_<OwnedContents<Real>>(module, with_bits<Real>("Contents").c_str())
        .def(py::init<std::vector<OwnedCells<Real>>, Neighbours, Kind, std::array<double, 3>,
                      Index>(),
             py::arg("values"), py::arg("neighbours"), py::arg("kind"),
             py::arg("usual_direction") = std::array<double, 3>{}, py::arg("even_layers") = 0);

    module.def("solve_focusing", [](const std::shared_ptr<Operator<Real>>& sensitivity,
                                    const OwnedContents<Real>& owned, const Input<Real>& data,
                                    const FocusingSettings& settings, const py::function& monitor,
                                    const py::object& judge) {
        const Suffices<Real> suffices = as_judge<Real>(judge);
        const Contents<Real> contents = owned.for_operator(*sensitivity);
        const View<Real> values = view(data, sensitivity->rows());
        return compute<Real>(sensitivity->columns(), [&](auto model) {
            std::ranges::fill(model, Real{0});
            Block<Real> block(sensitivity, contents, model);
            solve_focusing(block, values, settings, as_monitor(monitor), suffices);
            block.write_model();
        });
    });

    // The covariance that the prior gives the data, times a vector. It is for tests.
    module.def("gram", [](const std::shared_ptr<Operator<Real>>& sensitivity,
                          const OwnedContents<Real>& owned, const Input<Real>& data) {
        const Contents<Real> contents = owned.for_operator(*sensitivity);
        const View<Real> values = view(data, sensitivity->rows());
        return compute<Real>(sensitivity->rows(), [&](auto result) {
            Array<Real> model(sensitivity->columns());
            Block<Real> block(sensitivity, contents, model);
            block.reweight({}, result);
            block.gram(values, result);
        });
    });

    module.def(
        "solve_total_variation",
        [](const std::shared_ptr<Operator<Real>>& sensitivity, Operator<Real>& whole,
           const OwnedCells<Real>& owned, const OwnedCells<Real>& independent,
           const Neighbours& neighbours, const Input<Real>& data, const FocusingSettings& focusing,
           const VariationSettings& settings, const py::function& monitor) {
            const Cells<Real> cells = owned.for_operator(*sensitivity);
            const Cells<Real> by_volume = independent.for_operator(*sensitivity);
            const View<Real> values = view(data, sensitivity->rows());
            return compute<Real>(sensitivity->columns(), [&](auto model) {
                solve_total_variation(sensitivity, whole, cells, by_volume, neighbours, values,
                                      focusing, settings, as_monitor(monitor), model);
            });
        });
}

} // namespace

void bind_focusing(py::module_& module) {
    py::class_<Shear>(module, "Shear")
        .def(py::init<std::vector<Index>, std::vector<Index>, std::vector<Index>>());
    py::class_<Neighbours>(module, "Neighbours")
        .def(py::init<double, double, std::vector<double>, bool, Index, Shear>(), py::arg("east"),
             py::arg("north"), py::arg("upward"), py::arg("rounded"), py::arg("shallow_layers"),
             py::arg("shear") = Shear{});
    py::enum_<Kind>(module, "Kind")
        .value("scalar", Kind::scalar)
        .value("vector", Kind::vector)
        .value("fractions", Kind::fractions);
    py::class_<FocusingSettings>(module, "FocusingSettings")
        .def(py::init<double, double, double, double, double, double, bool, Index, Index, int,
                      std::vector<Index>, double, bool>(),
             py::arg("norm"), py::arg("ceiling_over_smooth"), py::arg("plausible"),
             py::arg("negative"), py::arg("forgetting_budget"), py::arg("forgetting_share"),
             py::arg("bounded"), py::arg("subspace_size"), py::arg("max_iterations"),
             py::arg("threads"), py::arg("groups"), py::arg("finish_below") = 0.0,
             py::arg("is_coarse") = false)
        .def("place_data", [](FocusingSettings& self, const Input<double>& places,
                              const Input<std::int32_t>& neighbours) {
            self.sites = sites_from(places, neighbours);
        });
    module.attr("MOST_NEIGHBOURS") = most_neighbours;
    module.def("precondition", &precondition);
    py::class_<VariationSettings>(module, "VariationSettings")
        .def(py::init<double, double, double, double, double, Index, double, double, double,
                      std::vector<double>, Index, double>(),
             py::arg("norm"), py::arg("compactness"), py::arg("negative"),
             py::arg("length_over_depth"), py::arg("threshold_over_contrast"), py::arg("rounds"),
             py::arg("least_length"), py::arg("east_spacing"), py::arg("north_spacing"),
             py::arg("depths"), py::arg("even_layers"), py::arg("relaxation"));
    bind_focusing_in<float>(module);
    bind_focusing_in<double>(module);
}

} // namespace nitido::bindings
