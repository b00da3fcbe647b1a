// The correlation of cells by itself, which smooths the random fields of an ensemble.
#include "solvers/defaults/correlation.hpp"
#include "bindings/bindings.hpp"

namespace nitido::bindings {
namespace {

template <typename Real>
Output<Real> correlate(const Neighbours& neighbours, const Input<Real>& cells, int threads) {
    require(cells.ndim() == 3 && cells.size() > 0, "the cells must have three dimensions");
    const Shape shape{.layers = cells.shape(0), .rows = cells.shape(1), .columns = cells.shape(2)};
    return compute<Real>(shape.size(), [&, input = view(cells)](auto result) {
        std::ranges::copy(input, result.begin());
        Correlation<Real>(shape, neighbours, threads).apply(Array<Real>(input.size(), 1), result);
    });
}

} // namespace

void bind_correlation(py::module_& module) {
    module.def("correlate", &correlate<float>);
    module.def("correlate", &correlate<double>);
}

} // namespace nitido::bindings
