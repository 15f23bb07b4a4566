# The C library on its own. The Python package is built by setup.py.
cmake_minimum_required(VERSION 3.21)
file(STRINGS csrc/include/fastrbm.h version REGEX "define RBM_VERSION")
string(REGEX MATCH "[0-9.]+" version "${version}")
project(fastrbm VERSION ${version} LANGUAGES C)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
option(FASTRBM_SHARED "Build a shared library, not a static one" ON)
option(FASTRBM_TESTS "Build the C tests" ${PROJECT_IS_TOP_LEVEL})

file(GLOB_RECURSE sources CONFIGURE_DEPENDS csrc/*.c)
add_library(fastrbm_objects OBJECT ${sources})
target_include_directories(fastrbm_objects PUBLIC csrc csrc/include)
# setup.py has the same flags. A host project's -ffast-math is undone, since NaN marks invalid
# bundles.
target_compile_options(fastrbm_objects PRIVATE
    -fno-fast-math -ffp-contract=fast -fno-math-errno $<$<NOT:$<CONFIG:Debug>>:-O3>)
set_target_properties(fastrbm_objects PROPERTIES
    C_STANDARD 11 C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON)

if(FASTRBM_SHARED)
    set(kind SHARED)
else()
    set(kind STATIC)
endif()
add_library(fastrbm ${kind} $<TARGET_OBJECTS:fastrbm_objects>)
add_library(fastrbm::fastrbm ALIAS fastrbm)
target_include_directories(fastrbm PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/csrc/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(fastrbm PUBLIC m)
set_target_properties(fastrbm PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)

# A module file suits only the compiler that made it, so each Fortran host compiles the source.
add_library(fastrbm_fortran INTERFACE)
add_library(fastrbm::fortran ALIAS fastrbm_fortran)
set_target_properties(fastrbm_fortran PROPERTIES EXPORT_NAME fortran)
target_sources(fastrbm_fortran INTERFACE
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/fortran/fastrbm.f90>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/fastrbm.f90>)
target_link_libraries(fastrbm_fortran INTERFACE fastrbm)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/fastrbm)
write_basic_package_version_file(fastrbmConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
file(RELATIVE_PATH libdir_to_includedir ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/fastrbm.pc.in fastrbm.pc @ONLY)
install(TARGETS fastrbm fastrbm_fortran EXPORT fastrbmConfig)
install(EXPORT fastrbmConfig NAMESPACE fastrbm:: DESTINATION ${package_dir})
install(FILES csrc/include/fastrbm.h fortran/fastrbm.f90 TYPE INCLUDE)
install(FILES ${PROJECT_BINARY_DIR}/fastrbmConfigVersion.cmake DESTINATION ${package_dir})
install(FILES ${PROJECT_BINARY_DIR}/fastrbm.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(FASTRBM_TESTS)
    enable_testing()
    add_subdirectory(tests/c)
endif()
