// Blocks of layers that live in other processes, for the default focusing solver.
#include "bindings/cells.hpp"
#include "solvers/defaults/focusing.hpp"

namespace nitido::bindings {
namespace {

// A worker's layers, with everything that their block points into.
template <typename Real> struct WorkerBlock {
    OwnedContents<Real> contents;
    Output<Real> model;
    Index rows;
    LocalBlock<Real> block;

    WorkerBlock(const std::shared_ptr<Operator<Real>>& sensitivity, OwnedContents<Real> owned)
        : contents(std::move(owned)),
          model(compute<Real>(sensitivity->columns(),
                              [](auto cells) { std::ranges::fill(cells, Real{0}); })),
          rows(sensitivity->rows()),
          block(sensitivity, contents.for_operator(*sensitivity), writable(model)) {}

    [[nodiscard]] Index face_size() const {
        return std::ssize(contents.values) * contents.values[0].shape.layer_size();
    }

    [[nodiscard]] View<Real> face(const Input<Real>& array) const {
        return view(array, array.size() == 0 ? 0 : face_size());
    }
};

// Forwards each call to a Python object that has the methods of a `Block`.
template <typename Real> class RemoteBlock final : public Block<Real> {
  public:
    explicit RemoteBlock(py::handle target) : target_(target) {}

    void pull(View<Real> dual) override {
        const py::gil_scoped_acquire acquired;
        target_.attr("pull")(copy_of(dual));
    }
    void reweight(const Reweighting& rule, Writable<Real> held) override {
        const py::gil_scoped_acquire acquired;
        receive(target_.attr("reweight")(rule.norm, rule.ceiling, rule.negative, rule.forgetting),
                held);
    }
    void gram(View<Real> data, Writable<Real> result) override {
        const py::gil_scoped_acquire acquired;
        receive(target_.attr("gram")(copy_of(data)), result);
    }
    void direct(View<Real> dual) override {
        const py::gil_scoped_acquire acquired;
        target_.attr("direct")(copy_of(dual));
    }
    double try_step(double length, Writable<Real> predicted) override {
        const py::gil_scoped_acquire acquired;
        const py::tuple answer = target_.attr("try_step")(length, !predicted.empty());
        receive(answer[0], predicted);
        return py::cast<double>(answer[1]);
    }
    void accept() override {
        const py::gil_scoped_acquire acquired;
        target_.attr("accept")();
    }

  private:
    static void receive(const py::object& answer, Writable<Real> result) {
        const Input<Real> array(answer);
        std::ranges::copy(view(array, std::ssize(result)), result.begin());
    }

    py::handle target_;
};

template <typename Real> void bind_blocks_in(py::module_& module) {
    using Worker = WorkerBlock<Real>;
    py::class_<Worker>(module, with_bits<Real>("Block").c_str())
        .def(py::init<const std::shared_ptr<Operator<Real>>&, OwnedContents<Real>>())
        .def("pull",
             [](Worker& self, const Input<Real>& dual) {
                 without_gil([&, input = view(dual, self.rows)] { self.block.pull(input); });
             })
        .def("reweight",
             [](Worker& self, double norm, double ceiling, double negative, double forgetting) {
                 const Reweighting rule{.norm = norm,
                                        .ceiling = ceiling,
                                        .negative = negative,
                                        .forgetting = forgetting};
                 return compute<Real>(self.rows,
                                      [&](auto held) { self.block.reweight(rule, held); });
             })
        .def("adjoint",
             [](Worker& self, const Input<Real>& data) {
                 without_gil([&, input = view(data, self.rows)] { self.block.adjoint(input); });
             })
        .def("outflow",
             [](Worker& self, bool falls, bool rises) {
                 Output<Real> bottom(falls ? self.face_size() : 0);
                 Output<Real> top(rises ? self.face_size() : 0);
                 const Faces<Writable<Real>> faces{.bottom = writable(bottom),
                                                   .top = writable(top)};
                 without_gil([&] { self.block.outflow(faces); });
                 return py::make_tuple(bottom, top);
             })
        .def("correlate",
             [](Worker& self, const Input<Real>& bottom, const Input<Real>& top) {
                 const Faces<View<Real>> inflow{.bottom = self.face(bottom), .top = self.face(top)};
                 without_gil([&] { self.block.correlate(inflow); });
             })
        .def("step_field",
             [](Worker& self) {
                 return compute<Real>(self.rows,
                                      [&](auto result) { self.block.step_field(result); });
             })
        .def("try_step",
             [](Worker& self, double length, bool predicts) {
                 double peak = 0;
                 const auto predicted = compute<Real>(predicts ? self.rows : 0, [&](auto result) {
                     peak = self.block.try_step(length, result);
                 });
                 return py::make_tuple(predicted, peak);
             })
        .def("accept", [](Worker& self) { without_gil([&] { self.block.accept(); }); })
        .def("change",
             [](Worker& self) {
                 without_gil([&] { self.block.write_model(); });
                 return self.model;
             })
        .def_static("solve_remotely", [](const py::object& blocks, const Input<Real>& data,
                                         const FocusingSettings& settings,
                                         const py::function& monitor, const py::object& judge) {
            const Suffices<Real> suffices = as_judge<Real>(judge);
            RemoteBlock<Real> block(blocks);
            without_gil([&, values = view(data)] {
                solve_focusing(block, values, settings, as_monitor(monitor), suffices);
            });
        });
}

} // namespace

void bind_blocks(py::module_& module) {
    bind_blocks_in<float>(module);
    bind_blocks_in<double>(module);
}

} // namespace nitido::bindings
