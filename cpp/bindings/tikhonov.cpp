#include "solvers/defaults/tikhonov.hpp"

#include "bindings/cells.hpp"
#include "solvers/defaults/dual_tikhonov.hpp"

namespace nitido::bindings {
namespace {

template <typename Real> void bind_dual_tikhonov(py::module_& module) {
    module.def("solve_dual_tikhonov",
               [](Operator<Real>& sensitivity, const OwnedCells<Real>& owned,
                  const Input<Real>& data, const std::vector<Stencil>& stencils,
                  std::optional<double> damping, Index max_iterations,
                  const py::function& monitor) {
                   const Cells<Real> cells = owned.for_operator(sensitivity);
                   const View<Real> values = view(data, sensitivity.rows());
                   return compute<Real>(sensitivity.columns(), [&](auto model) {
                       solve_dual_tikhonov(sensitivity, cells, values, stencils, damping,
                                           max_iterations, as_monitor(monitor), model);
                   });
               });
}

} // namespace

void bind_tikhonov(py::module_& module) {
    py::class_<Stencil>(module, "Stencil").def(py::init<int, std::vector<std::array<double, 3>>>());

    py::class_<TikhonovSettings>(module, "TikhonovSettings")
        .def(py::init<std::optional<double>, bool, Index>(), py::arg("damping"),
             py::arg("preconditioned"), py::arg("max_iterations"));

    module.def("solve_tikhonov", [](Operator<double>& sensitivity, const OwnedCells<double>& owned,
                                    const Input<double>& data, const std::vector<Stencil>& stencils,
                                    const Input<double>& subspace, const TikhonovSettings& settings,
                                    const py::function& monitor) {
        const Cells<double> cells = owned.for_operator(sensitivity);
        const View<double> values = view(data, sensitivity.rows());
        Matrix<double> basis = columns_from(subspace);
        return compute<double>(sensitivity.columns(), [&](auto model) {
            Differences smoothing(cells.shape, stencils, depth_weights(cells),
                                  sensitivity.threads());
            solve_tikhonov(sensitivity, cells, values, smoothing, std::move(basis), settings,
                           as_monitor(monitor), model);
        });
    });
    bind_dual_tikhonov<float>(module);
    bind_dual_tikhonov<double>(module);
}

} // namespace nitido::bindings
