/* A pool aligns each array inside a larger allocation, so a short overrun would land in the spare
 * bytes and pass unseen. Linked with --wrap, this forbids them to the address sanitiser. */
#include "base/base.h"

#include <sanitizer/asan_interface.h>

enum { MOST_SPARE = 128 };

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's names */
void *__real_stsk_pool_alloc(stsk_pool *pool, size_t count, size_t size);
void *__wrap_stsk_pool_alloc(stsk_pool *pool, size_t count, size_t size)
{
    char *array = __real_stsk_pool_alloc(pool, count, size);
    char *end = array ? array + count * size : NULL;
    const char *limit = end ? __asan_region_is_poisoned(end, MOST_SPARE) : NULL;
    if (limit)
        __asan_poison_memory_region(end, (size_t)(limit - end));
    return array;
}
/* NOLINTEND(bugprone-reserved-identifier) */
