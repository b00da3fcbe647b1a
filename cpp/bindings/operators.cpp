#include <memory>

#include "bindings/bindings.hpp"
#include "operators/direct_sum.hpp"
#include "operators/lattice_stations.hpp"
#include "operators/weighted.hpp"

namespace nitido::bindings {
namespace {

template <typename Real> void bind_precision(py::module_& module) {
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
        .def("gram",
             [](Base& self, const Input<Real>& variance, const Input<Real>& data) {
                 const View<Real> weights = view(variance, self.columns());
                 const View<Real> input = view(data, self.rows());
                 return compute<Real>(self.rows(),
                                      [&](auto result) { self.gram(weights, input, result); });
             })
        .def_static("on_lattice",
                    [](const Mesh& mesh, const Lattice& lattice, const Input<Index>& nodes,
                       int threads) -> std::shared_ptr<Base> {
                        const View<Index> node_of_station = view(nodes);
                        const py::gil_scoped_release released;
                        return std::make_shared<LatticeStations<Real>>(mesh, lattice,
                                                                       node_of_station, threads);
                    })
        .def_static("lattice_memory", &Convolution<Real>::memory);

    py::class_<Weighted<Real>, Base, std::shared_ptr<Weighted<Real>>>(
        module, with_bits<Real>("Weighted").c_str())
        .def(py::init([](const std::shared_ptr<Base>& inner, const Input<Real>& weights,
                         const Input<Real>& trends) {
            return std::make_shared<Weighted<Real>>(inner, view(weights), columns_from(trends));
        }))
        .def_property_readonly("products", &Weighted<Real>::products);
}

std::vector<Point> points(const Input<double>& positions) {
    require(positions.ndim() == 2 && positions.shape(1) == 3, "positions must have three columns");
    std::vector<Point> result(positions.shape(0));
    const auto table = positions.unchecked<2>();
    for (Index i = 0; i < std::ssize(result); ++i) {
        result[i] = {.east = table(i, 0), .north = table(i, 1), .upward = table(i, 2)};
    }
    return result;
}

} // namespace

void bind_operators(py::module_& module) {
    bind_precision<float>(module);
    bind_precision<double>(module);
    module.def("direct_sum", [](const Mesh& mesh, const Kernel& kernel, const Input<double>& model,
                                const Input<double>& positions, int threads) {
        const View<double> cells = view(model, mesh.size());
        const std::vector<Point> stations = points(positions);
        return compute<double>(std::ssize(stations), [&](auto data) {
            direct_sum(mesh, kernel, cells, stations, data, threads);
        });
    });
}

} // namespace nitido::bindings
