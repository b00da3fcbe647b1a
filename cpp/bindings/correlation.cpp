// The correlation of cells by itself, which smooths the random fields of an ensemble.
#include "solvers/defaults/correlation.hpp"
#include "bindings/bindings.hpp"

namespace nitido::bindings {

void bind_correlation(py::module_& module) {
    module.def(
        "correlate", [](const Neighbours& neighbours, const Input<float>& cells, int threads) {
            require(cells.ndim() == 3 && cells.size() > 0, "the cells must have three dimensions");
            const Shape shape{
                .layers = cells.shape(0), .rows = cells.shape(1), .columns = cells.shape(2)};
            return compute<float>(shape.size(), [&, input = view(cells)](auto result) {
                std::ranges::copy(input, result.begin());
                Correlation<float>(shape, neighbours, threads)
                    .apply(Array<float>(input.size(), 1), result);
            });
        });
}

} // namespace nitido::bindings
