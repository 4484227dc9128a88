cmake_minimum_required(VERSION 3.16)
project(loopback LANGUAGES C)

find_package(stsk 1.0 REQUIRED)
add_executable(loopback loopback.c)
target_link_libraries(loopback PRIVATE stsk::stsk)
