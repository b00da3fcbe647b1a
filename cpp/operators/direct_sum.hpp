// The field of a model at any points, summed cell by cell.
#pragma once

#include "operators/prism.hpp"

namespace nitido {

void direct_sum(const Mesh& mesh, const Kernel& kernel, View<double> model, View<Point> stations,
                Writable<double> data, int threads);

} // namespace nitido
