# find_package(stsk) gives the target stsk::stsk: the C library, which needs no other package.
include("${CMAKE_CURRENT_LIST_DIR}/stskTargets.cmake")
