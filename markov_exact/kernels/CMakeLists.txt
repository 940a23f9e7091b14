cmake_minimum_required(VERSION 3.18...3.31)
project(markov_exact_kernels LANGUAGES CXX)

option(STRICT "Treat compiler warnings as errors" OFF)
option(SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
find_package(Threads REQUIRED)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS src/*.cpp)
nanobind_add_module(_compiled NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
target_link_libraries(_compiled PRIVATE Threads::Threads)

# The proofs count every rounding, so no operation may be fused or reordered. These flags come
# after the user's, and so overrule them.
if(MSVC)
  target_compile_options(_compiled PRIVATE /fp:precise)
else()
  target_compile_options(_compiled PRIVATE
    -fno-fast-math -ffp-contract=off -fno-trapping-math -fno-math-errno -Wall -Wextra -Wshadow)
  target_link_options(_compiled PRIVATE -fno-fast-math)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # The first leaves the loops over a row of a tile scalar, and the second calls memset for one.
  target_compile_options(_compiled PRIVATE
    -fno-loop-unroll-and-jam -fno-tree-loop-distribute-patterns)
endif()
if(STRICT)
  set_target_properties(_compiled PROPERTIES COMPILE_WARNING_AS_ERROR ON)
endif()
if(SANITIZE)
  target_compile_options(_compiled PRIVATE
    -O1 -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_definitions(_compiled PRIVATE ONE_INSTRUCTION_SET)
  target_link_options(_compiled PRIVATE -fsanitize=address,undefined)
endif()

install(TARGETS _compiled LIBRARY DESTINATION markov_exact/kernels)
