cmake_minimum_required(VERSION 3.21)
project(host LANGUAGES C Fortran)

# Either build fastrbm along with the host (-DFASTRBM_SOURCE=DIR), or find an installed one.
if(FASTRBM_SOURCE)
    add_subdirectory(${FASTRBM_SOURCE} fastrbm)
else()
    find_package(fastrbm 0.2 REQUIRED)
endif()
find_package(OpenMP REQUIRED Fortran)

add_executable(host host.f90)
target_link_libraries(host PRIVATE fastrbm::fortran OpenMP::OpenMP_Fortran)
