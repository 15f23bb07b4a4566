cmake_minimum_required(VERSION 3.21)
project(host LANGUAGES C)

# Either build fastrbm along with the host (-DFASTRBM_SOURCE=DIR), or find an installed one.
if(FASTRBM_SOURCE)
    add_subdirectory(${FASTRBM_SOURCE} fastrbm)
else()
    find_package(fastrbm 0.1 REQUIRED)
endif()
find_package(OpenMP REQUIRED)

add_executable(host host.c)
target_link_libraries(host PRIVATE fastrbm::fastrbm OpenMP::OpenMP_C)
add_executable(jobs jobs.c)
target_link_libraries(jobs PRIVATE fastrbm::fastrbm OpenMP::OpenMP_C)
