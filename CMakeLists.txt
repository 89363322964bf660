cmake_minimum_required(VERSION 3.20...4.0)
project(skrca LANGUAGES NONE)

# A folder that has kernels is listed here. Its kernels/bindings.cpp defines skrca::<name>::bind.
set(folders
  parts
  parts/marginals
  parts/statespace
  arima
  auto/events
  demand
  direct
  mtd
  rca
  rca/drifting
  smoothing
  switching
  threshold
  volatility
  volatility/garch
)

option(SKRCA_WERROR "Treat compiler warnings as errors" OFF)
option(SKRCA_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)
option(SKRCA_IN_PLACE "Write the module and its stub into the source tree" OFF)

include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
  message(FATAL_ERROR
    "Building skrca needs a C++20 compiler, and none was found. Install one, then try again:\n"
    "  Debian or Ubuntu:  apt install g++\n"
    "  Fedora:            dnf install gcc-c++\n"
    "  macOS:             xcode-select --install\n"
    "  Windows:           the C++ workload of the Visual Studio Build Tools\n")
endif()
enable_language(CXX)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS skrca/native/*.cpp skrca/native/search/*.cpp)
set(bindings skrca/native/module.cpp skrca/native/search/bindings.cpp)
set(each_folder "#define SKRCA_FOR_EACH_FOLDER(apply) apply(search)")
foreach(folder IN LISTS folders)
  file(GLOB kernels CONFIGURE_DEPENDS skrca/${folder}/kernels/*.cpp)
  list(APPEND sources ${kernels})
  list(APPEND bindings skrca/${folder}/kernels/bindings.cpp)
  get_filename_component(name ${folder} NAME)
  string(APPEND each_folder " apply(${name})")
endforeach()
file(CONFIGURE OUTPUT folders.hpp CONTENT "${each_folder}\n")

nanobind_add_module(_core NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
target_include_directories(_core PRIVATE skrca ${CMAKE_CURRENT_BINARY_DIR})

if(NOT MSVC)
  # These let loops be vectorised and change no result, except that a product and a sum may be
  # fused. -ffast-math would break NaN handling and vector_exp.
  target_compile_options(_core PRIVATE
    -Wall -Wextra -Wpedantic -fno-math-errno -fno-trapping-math -ffp-contract=fast -fopenmp-simd
    $<$<BOOL:${SKRCA_WERROR}>:-Werror>)
  # Bindings have no loops, and optimising them fully would add a third to the build.
  set_source_files_properties(${bindings} PROPERTIES COMPILE_OPTIONS -O1)
endif()

if(SKRCA_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  target_compile_options(_core PRIVATE ${sanitizers} -O1 -g1 -D_GLIBCXX_ASSERTIONS)
  target_link_options(_core PRIVATE ${sanitizers})
endif()

if(SKRCA_IN_PLACE)
  set(package ${CMAKE_CURRENT_SOURCE_DIR}/skrca)
  set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY $<1:${package}>)
  nanobind_add_stub(stub MODULE _core OUTPUT ${package}/_core.pyi PYTHON_PATH ${package}
                    DEPENDS _core)
endif()

install(TARGETS _core LIBRARY DESTINATION skrca)
