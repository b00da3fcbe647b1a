# Links a target to the system's shared FFTW or, on Linux without one, to private copies of the
# libraries in the pyFFTW wheel, which are installed to `destination` beside the target.

option(NITIDO_SYSTEM_FFTW "Use the system's FFTW where there is one" ON)

function(bundle_fftw_library target name destination)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "from importlib.metadata import files; print(next(f.locate() for f in files('pyfftw') if f.name.startswith('lib${name}-')))"
    OUTPUT_VARIABLE original OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  find_program(PATCHELF patchelf)
  if(NOT EXISTS "${original}" OR NOT PATCHELF)
    message(FATAL_ERROR
      "FFTW was not found, in double and single precision. Install it, then build again: "
      "'apt install libfftw3-dev', 'dnf install fftw-devel', 'brew install fftw', "
      "'conda install fftw' or 'vcpkg install fftw3'.")
  endif()

  # A name of our own keeps this copy, and its planner, apart from pyFFTW's in the same process.
  set(soname "libnitido_${name}.so")
  set(copy "${CMAKE_CURRENT_BINARY_DIR}/${soname}")
  execute_process(COMMAND "${PATCHELF}" --set-soname "${soname}" --output "${copy}" "${original}"
                  COMMAND_ERROR_IS_FATAL ANY)
  target_link_libraries(${target} PRIVATE "${copy}")
  install(PROGRAMS "${copy}" DESTINATION "${destination}")
endfunction()

function(link_fftw target destination)
  if(NOT WIN32)
    # A static FFTW is seldom position-independent.
    set(CMAKE_FIND_LIBRARY_SUFFIXES "${CMAKE_SHARED_LIBRARY_SUFFIX}")
  endif()
  if(NITIDO_SYSTEM_FFTW)
    find_library(FFTW_DOUBLE NAMES fftw3 libfftw3-3 HINTS "$ENV{CONDA_PREFIX}/lib" NO_CACHE)
    find_library(FFTW_SINGLE NAMES fftw3f libfftw3f-3 HINTS "$ENV{CONDA_PREFIX}/lib" NO_CACHE)
  endif()

  if(FFTW_DOUBLE AND FFTW_SINGLE)
    message(STATUS "Using the system's FFTW: ${FFTW_DOUBLE}")
    target_link_libraries(${target} PRIVATE "${FFTW_DOUBLE}" "${FFTW_SINGLE}")
    set_target_properties(${target} PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
  else()
    message(STATUS "Bundling FFTW")
    bundle_fftw_library(${target} fftw3 "${destination}")
    bundle_fftw_library(${target} fftw3f "${destination}")
    set_target_properties(${target} PROPERTIES INSTALL_RPATH "$ORIGIN")
  endif()
endfunction()
