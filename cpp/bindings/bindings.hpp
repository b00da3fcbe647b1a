// What the binding files share: their entry points, and views of NumPy arrays.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string>
#include <type_traits>

#include "support/arrays.hpp"

namespace nitido::bindings {

namespace py = pybind11;

void bind_geometry(const py::module_& module);
void bind_operators(py::module_& module);
void bind_focusing(py::module_& module);
void bind_correlation(py::module_& module);
void bind_published(py::module_& module);
void bind_tikhonov(py::module_& module);
void bind_separation(py::module_& module);

template <typename Value>
using Input = py::array_t<Value, py::array::c_style | py::array::forcecast>;
template <typename Value> using Output = py::array_t<Value, py::array::c_style>;

template <typename Value> View<Value> view(const Input<Value>& array) {
    return {array.data(), static_cast<std::size_t>(array.size())};
}

template <typename Value> View<Value> view(const Input<Value>& array, Index size) {
    require(array.size() == size, "an array has the wrong size");
    return view(array);
}

template <typename Value> Writable<Value> writable(Output<Value>& array) {
    return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

// Each row of the array becomes a column.
template <typename Real> Matrix<Real> columns_from(const Input<Real>& array) {
    require(array.ndim() == 2, "an array must have two dimensions");
    Matrix<Real> matrix(array.shape(1), array.shape(0));
    std::ranges::copy(view(array), matrix.data());
    return matrix;
}

inline Output<double> rows_from(const Matrix<double>& matrix) {
    return Output<double>({matrix.columns(), matrix.rows()}, matrix.data());
}

template <typename Value> Output<Value> copy_of(View<Value> values) {
    return Output<Value>(std::ssize(values), values.data());
}

// Lets other Python threads run during `work`.
template <typename Work> auto without_gil(const Work& work) {
    const py::gil_scoped_release released;
    return work();
}

// A new vector, which `fill` writes without the GIL.
template <typename Value, typename Fill> Output<Value> compute(Index size, const Fill& fill) {
    Output<Value> result(size);
    without_gil([&, values = writable(result)] { fill(values); });
    return result;
}

// "Operator32" or "Operator64".
template <typename Real> std::string with_bits(const std::string& name) {
    return name + (std::is_same_v<Real, float> ? "32" : "64");
}

} // namespace nitido::bindings
