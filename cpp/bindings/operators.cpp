#include <memory>

#include "bindings/bindings.hpp"
#include "operators/dense.hpp"
#include "operators/lattice_stations.hpp"
#include "operators/precorrected.hpp"
#include "operators/samples.hpp"
#include "operators/several_values.hpp"
#include "operators/stacked.hpp"
#include "operators/weighted.hpp"

namespace nitido::bindings {
namespace {

std::vector<Point> points(const Input<double>& positions) {
    require(positions.ndim() == 2 && positions.shape(1) == 3, "positions must have three columns");
    std::vector<Point> result(positions.shape(0));
    const auto table = positions.unchecked<2>();
    for (Index i = 0; i < std::ssize(result); ++i) {
        result[i] = {.east = table(i, 0), .north = table(i, 1), .upward = table(i, 2)};
    }
    return result;
}

// A row for each source, and a column for each station.
Output<double> point_fields(const Kernel& kernel, const Input<double>& source_positions,
                            const Input<double>& station_positions) {
    const std::vector<Point> sources = points(source_positions);
    const std::vector<Point> stations = points(station_positions);
    Output<double> result({std::ssize(sources), std::ssize(stations)});
    without_gil([&, fields = writable(result)] {
        for (std::size_t i = 0; i < sources.size(); ++i) {
            kernel.of_point(sources[i], stations, fields.subspan(i * stations.size()).data());
        }
    });
    return result;
}

template <typename Real> void bind_operators_in(py::module_& module) {
    using Base = Operator<Real>;
    py::class_<Base, std::shared_ptr<Base>>(module, with_bits<Real>("Operator").c_str())
        .def("apply",
             [](Base& self, const Input<Real>& cells) {
                 const View<Real> input = view(cells, self.columns());
                 return compute<Real>(self.rows(), [&](auto data) { self.apply(input, data); });
             })
        .def("adjoint",
             [](Base& self, const Input<Real>& data) {
                 const View<Real> input = view(data, self.rows());
                 return compute<Real>(self.columns(),
                                      [&](auto cells) { self.adjoint(input, cells); });
             })
        .def_property_readonly("deep_layers", &Base::deep_layers)
        .def("twin", &Base::twin)
        .def_static("on_lattice",
                    [](const Mesh& mesh, const Lattice& lattice, const Input<Index>& nodes,
                       double tolerance, int threads) -> std::shared_ptr<Base> {
                        const View<Index> node_of_station = view(nodes);
                        const py::gil_scoped_release released;
                        return std::make_shared<LatticeStations<Real>>(
                            mesh, lattice, node_of_station, tolerance, threads);
                    })
        .def_static("lattice_forecast", &SplitConvolution<Real>::forecast)
        .def_static("precorrected",
                    [](const NearField& nearby, double lattice_tolerance,
                       int threads) -> std::shared_ptr<Base> {
                        const py::gil_scoped_release released;
                        return std::make_shared<Precorrected<Real>>(nearby, lattice_tolerance,
                                                                    threads);
                    })
        .def_static("precorrected_forecast", &Precorrected<Real>::forecast)
        .def_static("dense",
                    [](const Mesh& mesh, const Kernel& kernel, const Input<double>& positions,
                       int threads) -> std::shared_ptr<Base> {
                        const std::vector<Point> stations = points(positions);
                        const py::gil_scoped_release released;
                        return std::make_shared<Dense<Real>>(mesh, kernel, stations, threads);
                    })
        .def_static("samples",
                    [](Index columns, const Input<Index>& cells, const Input<Real>& weights,
                       int threads) -> std::shared_ptr<Base> {
                        return std::make_shared<Samples<Real>>(columns, view(cells), view(weights),
                                                               threads);
                    })
        .def_static("side_by_side",
                    [](const std::vector<std::shared_ptr<Base>>& parts) -> std::shared_ptr<Base> {
                        return std::make_shared<SideBySide<Real>>(parts);
                    })
        .def_static("mixed",
                    [](const std::shared_ptr<Base>& inner,
                       const std::vector<double>& weights) -> std::shared_ptr<Base> {
                        return std::make_shared<Mixed<Real>>(inner, weights);
                    })
        .def_static("stacked",
                    [](const std::vector<std::shared_ptr<Base>>& parts) -> std::shared_ptr<Base> {
                        return std::make_shared<Stacked<Real>>(parts);
                    });

    py::class_<Weighted<Real>, Base, std::shared_ptr<Weighted<Real>>>(
        module, with_bits<Real>("Weighted").c_str())
        .def(py::init([](const std::shared_ptr<Base>& inner, const Input<Real>& weights,
                         const Input<Index>& group, const Input<Real>& direction,
                         const Input<Real>& trends) {
            SharedErrors<Real> shared{
                .group = {group.data(), group.data() + group.size()},
                .direction = {direction.data(), direction.data() + direction.size()}};
            return std::make_shared<Weighted<Real>>(inner, view(weights), std::move(shared),
                                                    columns_from(trends));
        }))
        .def_property_readonly("products", &Weighted<Real>::products);
}

} // namespace

void bind_operators(py::module_& module) {
    py::class_<Forecast>(module, "Forecast")
        .def_readonly("bytes", &Forecast::bytes)
        .def_readonly("deep_layers", &Forecast::deep_layers);
    py::class_<NearField>(module, "NearField")
        .def(py::init([](const Mesh& mesh, const Kernel& kernel, const Input<double>& positions,
                         const std::vector<double>& levels, Index order, const Input<Index>& ground,
                         double tolerance, int threads) {
            std::vector<Point> stations = points(positions);
            std::vector<Index> layers(ground.data(), ground.data() + ground.size());
            const py::gil_scoped_release released;
            return std::make_unique<NearField>(mesh, kernel, std::move(stations), levels, order,
                                               std::move(layers), tolerance, threads);
        }));
    module.def("point_fields", &point_fields);
    bind_operators_in<float>(module);
    bind_operators_in<double>(module);
}

} // namespace nitido::bindings
