// The cells of a problem, as Python hands them to any solver.
#pragma once

#include "bindings/bindings.hpp"
#include "solvers/defaults/coupling.hpp"
#include "solvers/defaults/focusing.hpp"

namespace nitido::bindings {

// `array` has the shape of the mesh, or a length of 1 along either of its first two axes.
template <typename Real>
CellValues<Real> cell_values(const Input<Real>& array, const Shape& shape) {
    require(array.ndim() == 3 && (array.shape(0) == 1 || array.shape(0) == shape.layers) &&
                (array.shape(1) == 1 || array.shape(1) == shape.rows) &&
                array.shape(2) == shape.columns,
            "an array does not broadcast to the cells");
    return {.values = array.data(),
            .layer_stride = array.shape(0) == 1 ? 0 : array.shape(1) * shape.columns,
            .row_stride = array.shape(1) == 1 ? 0 : shape.columns};
}

// Keeps alive the arrays that `Cells` points into.
template <typename Real> struct OwnedCells {
    Shape shape;
    Input<Real> lower;
    Input<Real> upper;
    Input<Real> prior;

    [[nodiscard]] Cells<Real> for_operator(const Operator<Real>& sensitivity,
                                           Index values = 1) const {
        require(values * shape.size() == sensitivity.columns(),
                "the cells do not match the operator");
        return {.shape = shape,
                .lower = cell_values(lower, shape),
                .upper = cell_values(upper, shape),
                .prior = cell_values(prior, shape)};
    }
};

// The same for cells that hold any number of values.
template <typename Real> struct OwnedContents {
    std::vector<OwnedCells<Real>> values;
    Neighbours neighbours;
    Kind kind;
    std::array<double, 3> usual_direction;
    Index even_layers;

    [[nodiscard]] Contents<Real> for_operator(const Operator<Real>& sensitivity) const {
        require(!values.empty(), "cells must hold a value");
        Contents<Real> contents{.values = {},
                                .neighbours = neighbours,
                                .kind = kind,
                                .usual_direction = usual_direction,
                                .even_layers = even_layers};
        for (const OwnedCells<Real>& cells : values) {
            contents.values.push_back(cells.for_operator(sensitivity, std::ssize(values)));
        }
        return contents;
    }
};

// Lets a solver that runs without the GIL call a Python function, which must outlive the result.
inline Monitor as_monitor(const py::function& function) {
    return [&function](double alpha, const std::vector<double>& misfits) {
        const py::gil_scoped_acquire acquired;
        function(alpha, misfits);
    };
}

// The same for a function that is shown each residual, and says whether to stop; or for None.
template <typename Real> Suffices<Real> as_judge(const py::object& function) {
    if (function.is_none()) {
        return {};
    }
    return [&function](const ByGroup& /*misfits*/, View<Real> residual) {
        const py::gil_scoped_acquire acquired;
        return py::cast<bool>(function(copy_of(residual)));
    };
}

} // namespace nitido::bindings
