/* Runs jobs on several threads, and gives them back in the order in which they came. One thread
 * submits and collects. */
#ifndef STSK_WORKERS_H
#define STSK_WORKERS_H

#include "base/base.h"

/* `worker` counts from 0, and no two calls with the same one overlap. */
typedef void stsk_work(void *context, size_t worker, void *job);

typedef struct stsk_workers stsk_workers;

/* The most jobs that may be pending. One waits for the first worker that comes free. */
static inline size_t stsk_workers_capacity(size_t threads)
{
    return threads > 1 ? threads + 1 : 1;
}

/* With one thread, a job is done within `submit`. Freeing the pool waits for the running jobs, so
 * create this after whatever they use. */
stsk_workers *stsk_workers_create(stsk_pool *pool, size_t threads, stsk_work *work, void *context,
                                  stsk_error *error);

void stsk_workers_submit(stsk_workers *workers, void *job);

/* Jobs that were submitted and not yet collected. */
size_t stsk_workers_pending(const stsk_workers *workers);

/* The oldest job, once it is done. NULL if there is none, or if it is not done and `wait` is false.
 */
void *stsk_workers_collect(stsk_workers *workers, bool wait);

#endif
