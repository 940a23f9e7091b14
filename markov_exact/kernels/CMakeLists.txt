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

# Most of the build's time would go to reading the same headers again and again.
if(TARGET nanobind-static)
  if(nanobind_VERSION VERSION_GREATER_EQUAL 3.1) # a header of 2.5 may not be read twice
    set_target_properties(nanobind-static PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
  target_compile_options(nanobind-static PRIVATE $<$<NOT:$<CXX_COMPILER_ID:MSVC>>:-O1>)
endif()
if(NOT STRICT) # clang-tidy cannot read another compiler's precompiled header
  target_precompile_headers(_compiled PRIVATE src/team.h)
endif()

# The proofs count every rounding, so no operation may be fused or reordered. These flags come
# after the user's, and so overrule them.
if(MSVC)
  target_compile_options(_compiled PRIVATE /fp:precise /permissive- /utf-8)
else()
  target_compile_options(_compiled PRIVATE
    -fno-fast-math -ffp-contract=off -fno-trapping-math -fno-math-errno -Wall -Wextra -Wshadow)
  target_link_options(_compiled PRIVATE -fno-fast-math)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # Of -O3, only the vectoriser and the unrolling of short loops pay for their time. Without the
  # last flag, a loop over a row of a tile would become a call of memset.
  target_compile_options(_compiled PRIVATE -O2 -ftree-vectorize -fvect-cost-model=dynamic
    -fpeel-loops --param=vect-epilogues-nomask=0 -fno-tree-loop-distribute-patterns)
  # The hottest loops do gain from it, unless unroll-and-jam leaves them scalar.
  set_source_files_properties(src/tiles.cpp src/levels.cpp PROPERTIES
    COMPILE_OPTIONS "-O3;-fno-loop-unroll-and-jam")
endif()
if(MINGW) # Python would not find the compiler's own libraries
  target_link_options(_compiled PRIVATE -static)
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
