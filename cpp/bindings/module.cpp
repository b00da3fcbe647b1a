#include "bindings/bindings.hpp"
#include "support/lapack.hpp"
#include "support/parallel.hpp"

namespace nitido::bindings {
namespace {

void run_signal_handlers() {
    const py::gil_scoped_acquire acquired;
    if (PyErr_CheckSignals() != 0) {
        throw py::error_already_set();
    }
}

void explain_lack_of_memory(std::exception_ptr failure) {
    try {
        std::rethrow_exception(std::move(failure));
    } catch (const std::bad_alloc&) {
        py::set_error(PyExc_MemoryError,
                      "The system could not give nitido the memory that it needs. Close other "
                      "programs, or use larger cells or a smaller region.");
    }
}

void* scipy_routine(const std::string& name) {
    for (const char* library : {"scipy.linalg.cython_blas", "scipy.linalg.cython_lapack"}) {
        const py::dict capsules = py::module_::import(library).attr("__pyx_capi__");
        if (capsules.contains(name)) {
            return capsules[name.c_str()].cast<py::capsule>().get_pointer();
        }
    }
    throw py::import_error("SciPy does not export " + name);
}

} // namespace

PYBIND11_MODULE(_core, module) {
    module.doc() = "The compiled core of nitido. Private: it may change in any release.";
    set_interrupt_check(run_signal_handlers);
    py::register_local_exception_translator(explain_lack_of_memory);
    load_lapack(scipy_routine);
    bind_geometry(module);
    bind_operators(module);
    bind_focusing(module);
    bind_correlation(module);
    bind_published(module);
    bind_tikhonov(module);
    bind_separation(module);
}

} // namespace nitido::bindings
