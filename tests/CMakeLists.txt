# The C tests run against a copy of the library with the address and undefined-behaviour sanitisers.
# Those in threads/ run against one with the thread sanitiser.
set(address_checks -fsanitize=address,undefined -fno-sanitize-recover=all)
set(thread_checks -fsanitize=thread)

function(stsk_check_pools library)
    target_sources(${library} INTERFACE ${PROJECT_SOURCE_DIR}/tests/c/exact_pool.c)
    target_link_options(${library} INTERFACE LINKER:--wrap=stsk_pool_alloc)
endfunction()

option(STSK_FUZZ "Offer the libFuzzer targets, which need Clang" OFF)
if(STSK_FUZZ)
    add_subdirectory(fuzz)
endif()

find_library(CMOCKA_LIBRARY cmocka)
find_library(ITPP_LIBRARY itpp)
if(NOT CMOCKA_LIBRARY OR NOT ITPP_LIBRARY)
    return()
endif()

add_custom_target(test-programs)
add_library(test_peers STATIC EXCLUDE_FROM_ALL c/peers.cc)
target_link_libraries(test_peers PRIVATE ${ITPP_LIBRARY})

function(stsk_add_tests folder library)
    stsk_add_objects(${library} ${ARGN} -O1 -g1)
    file(GLOB programs CONFIGURE_DEPENDS ${folder}/test_*.c)
    foreach(source ${programs})
        get_filename_component(name ${source} NAME_WE)
        add_executable(${name} EXCLUDE_FROM_ALL ${source})
        target_compile_definitions(${name} PRIVATE _POSIX_C_SOURCE=200809L)
        target_compile_options(${name} PRIVATE ${ARGN} -O1 -g1)
        target_link_options(${name} PRIVATE ${ARGN})
        target_link_libraries(${name} PRIVATE ${library} test_peers ${CMOCKA_LIBRARY})
        set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
        add_dependencies(test-programs ${name})
    endforeach()
endfunction()

stsk_add_tests(c stsk_checked ${address_checks})
stsk_check_pools(stsk_checked)
stsk_add_tests(c/threads stsk_raced ${thread_checks})
