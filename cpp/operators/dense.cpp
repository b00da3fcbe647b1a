#include "operators/dense.hpp"

#include "support/columns.hpp"
#include "support/vectors.hpp"

namespace nitido {

template <typename Real>
Dense<Real>::Dense(const Mesh& mesh, const Kernel& kernel, View<Point> stations, int threads)
    : Operator<Real>(std::ssize(stations), mesh.size(), threads),
      transpose_(std::make_shared<Matrix<Real>>(mesh.size(), std::ssize(stations))) {
    // Slabs of rows keep a task short, and its memory small, on a mesh of any size.
    constexpr Index slab_rows = 32;
    const Index slabs = divide_up(mesh.n_north, slab_rows);
    parallel_for(slabs * this->rows(), threads, [&](Index task, int /*worker*/) {
        const Index south = (task % slabs) * slab_rows;
        const CellBox box{
            .first = {0, south, 0},
            .last = {mesh.n_east, std::min(south + slab_rows, mesh.n_north), mesh.layers()}};
        std::vector<double> fields(box.size());
        cell_fields(mesh, box, kernel, stations[task / slabs], fields);
        const Index area = box.length(0) * box.length(1);
        for (Index layer = 0; layer < mesh.layers(); ++layer) {
            std::transform(
                &fields[layer * area], &fields[layer * area] + area,
                &(*transpose_)((layer * mesh.layer_size()) + (south * mesh.n_east), task / slabs),
                [](double field) { return static_cast<Real>(field); });
        }
    });
}

template <typename Real> void Dense<Real>::apply(View<Real> cells, Writable<Real> data) {
    parallel_for(this->rows(), this->threads(), [&](Index station, int /*worker*/) {
        data[station] = static_cast<Real>(dot<Real>(transpose_->column(station), cells));
    });
}

template <typename Real> void Dense<Real>::adjoint(View<Real> data, Writable<Real> cells) {
    combine<Real>(*transpose_, std::vector<double>(data.begin(), data.end()), cells,
                  this->threads());
}

template class Dense<float>;
template class Dense<double>;

} // namespace nitido
