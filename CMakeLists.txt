cmake_minimum_required(VERSION 3.21...4.1)
project(nitido LANGUAGES CXX)

option(NITIDO_STRICT "Treat compiler warnings as errors" OFF)
option(NITIDO_LINT "Configure for linters alone, with no FFTW" OFF)
option(NITIDO_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

if(MSVC)
  add_compile_options(/W3 /utf-8 /bigobj $<$<BOOL:${NITIDO_STRICT}>:/WX>)
else()
  # Without the two -fno options, loops that hold a square root or a comparison are not vectorized.
  add_compile_options(-fno-math-errno -fno-trapping-math -Wall -Wextra -Wpedantic -Wshadow
                      -Wconversion -Wno-sign-conversion $<$<BOOL:${NITIDO_STRICT}>:-Werror>)
endif()

if(NITIDO_SANITIZE)
  # The checks that are left out run at every use of a pointer, and take most of the time.
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
                 -fno-sanitize=alignment,null,object-size,pointer-overflow,vptr)
  add_compile_options(${sanitizers} -fno-sanitize-address-use-after-scope -O1 -g1)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(${sanitizers})
endif()

add_library(
  algorithms OBJECT
  cpp/operators/convolution.cpp
  cpp/operators/dense.cpp
  cpp/operators/differences.cpp
  cpp/operators/interpolation.cpp
  cpp/operators/kernel_axis.cpp
  cpp/operators/kernel_bands.cpp
  cpp/operators/kernel_part.cpp
  cpp/operators/kernel_spectra.cpp
  cpp/operators/lattice_stations.cpp
  cpp/operators/near_field.cpp
  cpp/operators/precorrected.cpp
  cpp/operators/prism.cpp
  cpp/operators/split_convolution.cpp
  cpp/operators/trajectory.cpp
  cpp/operators/weighted.cpp
  cpp/solvers/defaults/balance.cpp
  cpp/solvers/defaults/block.cpp
  cpp/solvers/defaults/column_preconditioner.cpp
  cpp/solvers/defaults/column_smoothing.cpp
  cpp/solvers/defaults/correlation.cpp
  cpp/solvers/defaults/covariance.cpp
  cpp/solvers/defaults/directions.cpp
  cpp/solvers/defaults/dual_tikhonov.cpp
  cpp/solvers/defaults/flattening.cpp
  cpp/solvers/defaults/focusing.cpp
  cpp/solvers/defaults/fractions.cpp
  cpp/solvers/defaults/separation.cpp
  cpp/solvers/defaults/tikhonov.cpp
  cpp/solvers/defaults/total_variation.cpp
  cpp/solvers/defaults/wide_cells.cpp
  cpp/solvers/krylov/bidiagonalization.cpp
  cpp/solvers/krylov/lsqr.cpp
  cpp/solvers/krylov/past_searches.cpp
  cpp/solvers/krylov/randomized_svd.cpp
  cpp/solvers/krylov/recycled_subspace.cpp
  cpp/solvers/krylov/neighbour_preconditioner.cpp
  cpp/solvers/krylov/secants.cpp
  cpp/solvers/krylov/sliding_subspace.cpp
  cpp/solvers/krylov/spectrum.cpp
  cpp/solvers/problem.cpp
  cpp/solvers/published/compact_stabilizers.cpp
  cpp/solvers/published/gradient_stabilizers.cpp
  cpp/solvers/published/published.cpp
  cpp/support/arrays.cpp
  cpp/support/columns.cpp
  cpp/support/complex_arrays.cpp
  cpp/support/decimation.cpp
  cpp/support/fft.cpp
  cpp/support/lapack.cpp
  cpp/support/matrices.cpp
  cpp/support/parallel.cpp
  cpp/support/plane_transform.cpp
  cpp/support/resampling.cpp
  cpp/support/tiers.cpp
  cpp/support/transposition.cpp
  cpp/support/vectors.cpp
)
set_target_properties(algorithms PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
target_include_directories(algorithms PUBLIC cpp)
target_link_libraries(algorithms PUBLIC Threads::Threads)

pybind11_add_module(
  _core NO_EXTRAS
  cpp/bindings/correlation.cpp
  cpp/bindings/focusing.cpp
  cpp/bindings/geometry.cpp
  cpp/bindings/module.cpp
  cpp/bindings/operators.cpp
  cpp/bindings/published.cpp
  cpp/bindings/separation.cpp
  cpp/bindings/tikhonov.cpp
)
target_link_libraries(_core PRIVATE algorithms)

# Reading pybind11 and the standard library once each halves the time to install. The bindings do no
# arithmetic, and optimizing them fully is slow.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
if(NOT MSVC)
  target_compile_options(_core PRIVATE $<IF:$<BOOL:${NITIDO_SANITIZE}>,-O0,-O1>)
endif()

if(NOT NITIDO_LINT)
  target_precompile_headers(algorithms PRIVATE <algorithm> <array> <cmath> <complex> <functional>
                            <iterator> <memory> <numeric> <random> <span> <vector>)
  include(cpp/cmake/fftw.cmake)
  link_fftw(_core nitido)
endif()
install(TARGETS _core LIBRARY DESTINATION nitido)
