# find_package(gnuradio-stsk) gives the target gnuradio::gnuradio-stsk: the C++ blocks.
include(CMakeFindDependencyMacro)
if(NOT TARGET gnuradio::gnuradio-runtime)
    find_dependency(Gnuradio 3.10)
endif()
include("${CMAKE_CURRENT_LIST_DIR}/../stsk/stskConfig.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/gnuradio-stskTargets.cmake")
