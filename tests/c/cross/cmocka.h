/* As much of cmocka's interface as the kernels' tests use, for a processor whose cmocka is not
 * installed. A program lists its tests, or runs the one that STSK_TEST names. */
#ifndef STSK_CROSS_CMOCKA_H
#define STSK_CROSS_CMOCKA_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct CMUnitTest {
    const char *name;
    void (*run)(void **state);
};

static inline void cross_check(int holds, const char *text, const char *file, int line)
{
    if (!holds) {
        fprintf(stderr, "%s:%d: %s\n", file, line, text);
        exit(1);
    }
}

/* The linker puts this in place of each function of a library that is absent. */
void cross_skip(void)
{
    exit(77);
}

static inline int cross_run(const struct CMUnitTest *tests, size_t count)
{
    const char *wanted = getenv("STSK_TEST");
    for (size_t i = 0; i < count; i++)
        if (!wanted)
            puts(tests[i].name);
        else if (!strcmp(wanted, tests[i].name))
            tests[i].run(NULL);
    return 0;
}

#define assert_true(x) cross_check(!!(x), #x, __FILE__, __LINE__)
#define assert_false(x) assert_true(!(x))
#define assert_non_null(x) assert_true((x) != NULL)
#define assert_null(x) assert_true((x) == NULL)
#define assert_int_equal(a, b) assert_true((long long)(a) == (long long)(b))
#define assert_int_not_equal(a, b) assert_true((long long)(a) != (long long)(b))
#define assert_in_range(x, low, high) assert_true((x) >= (low) && (x) <= (high))
#define assert_float_equal(a, b, tolerance) assert_true(fabs((a) - (b)) <= (tolerance))
#define assert_string_equal(a, b) assert_true(!strcmp(a, b))
#define assert_memory_equal(a, b, size) assert_true(!memcmp(a, b, size))
#define cmocka_unit_test(test) ((struct CMUnitTest){#test, test})
#define cmocka_run_group_tests(tests, setup, teardown)                                             \
    cross_run(tests, sizeof(tests) / sizeof((tests)[0]))

#endif
