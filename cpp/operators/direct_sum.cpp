#include "operators/direct_sum.hpp"

#include "support/parallel.hpp"
#include "support/vectors.hpp"

namespace nitido {

void direct_sum(const Mesh& mesh, const Kernel& kernel, View<double> model, View<Point> stations,
                Writable<double> data, int threads) {
    // Slabs of whole rows keep a task short, and its memory small, on a mesh of any size.
    constexpr Index slab_rows = 32;
    std::ranges::fill(data, 0.0);
    std::vector<std::vector<double>> fields(threads);
    for (Index south = 0; south < mesh.n_north; south += slab_rows) {
        const CellBox box{
            .first = {0, south, 0},
            .last = {mesh.n_east, std::min(south + slab_rows, mesh.n_north), mesh.layers()}};
        const Index area = box.length(0) * box.length(1);
        parallel_for(std::ssize(stations), threads, [&](Index station, int worker) {
            fields[worker].resize(box.size());
            cell_fields(mesh, box, kernel, stations[station], fields[worker]);
            for (Index layer = 0; layer < mesh.layers(); ++layer) {
                data[station] += dot<double>(
                    View<double>(fields[worker]).subspan(layer * area, area),
                    model.subspan((layer * mesh.layer_size()) + (south * mesh.n_east), area));
            }
        });
    }
}

} // namespace nitido
