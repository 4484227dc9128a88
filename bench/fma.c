/* The core's peak rate of fused multiply-adds, at each of the kernels' instruction sets. */
#include "fma.h"

#include <string.h>

enum { CHAINS = 12, ROUNDS = 100000 };

/* Enough independent sums to hide the latency. The empty asm keeps each step. */
#define DEFINE_BURN(name, lanes, attribute, constraint)                                            \
    attribute static double name(void)                                                             \
    {                                                                                              \
        typedef float vector __attribute__((vector_size(4 * (lanes))));                            \
        vector sums[CHAINS] = {{0}}, a = {0.5F}, b = {0.25F};                                      \
        __asm__ volatile("" : constraint(a), constraint(b));                                       \
        for (int round = 0; round < ROUNDS; round++)                                               \
            _Pragma("GCC unroll 12") for (int i = 0; i < CHAINS; i++)                              \
            {                                                                                      \
                sums[i] = sums[i] * a + b;                                                         \
                __asm__ volatile("" : constraint(sums[i]));                                        \
            }                                                                                      \
        return (double)ROUNDS * CHAINS * (lanes);                                                  \
    }

#if defined(__x86_64__)
DEFINE_BURN(burn_avx512, 16, __attribute__((target("avx512f"))), "+v")
DEFINE_BURN(burn_avx2, 8, __attribute__((target("avx2,fma"))), "+x")
DEFINE_BURN(burn_baseline, 4, , "+x")
#elif defined(__aarch64__)
DEFINE_BURN(burn_baseline, 4, , "+w")
#else
DEFINE_BURN(burn_baseline, 4, , "+m")
#endif

double fma_burn(const char *level)
{
#if defined(__x86_64__)
    if (strcmp(level, "avx512") == 0)
        return burn_avx512();
    if (strcmp(level, "avx2") == 0)
        return burn_avx2();
#endif
    (void)level;
    return burn_baseline();
}
