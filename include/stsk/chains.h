/* The two stages that a differential link adds: chaining before the framer, and MSDSD after the
 * deframer. */
#ifndef STSK_CHAINS_H
#define STSK_CHAINS_H

#include <stsk/receive.h>

STSK_BEGIN_DECLS

/* One row's codewords -> its blocks, both [row_blocks][tx][slot]. `previous` is the blocks of the
 * row before, or NULL for a frame's first. The link is differential, the header passes
 * stsk_link_check_header, and `blocks` may be either input. */
STSK_API void stsk_link_chain_row(const stsk_link *link, const stsk_header *header,
                                  const stsk_complex *previous, const stsk_complex *codewords,
                                  stsk_complex *blocks);

/* Soft MSDSD along each chain of a frame. */
typedef struct stsk_chain_detector stsk_chain_detector;

STSK_API stsk_chain_detector *stsk_chain_detector_create(const stsk_link *link,
                                                         const stsk_differential_options *options,
                                                         stsk_error *error);
STSK_API void stsk_chain_detector_destroy(stsk_chain_detector *detector);

/* y, h: a whole frame's batches from the deframer -> extrinsic LLRs, [block][bit]. `prior` has that
 * shape, or is NULL. Of the frame, this reads the header, snr_db, noise_power, doppler and chain.
 */
STSK_API void stsk_chain_detector_demap(stsk_chain_detector *detector, const stsk_frame *frame,
                                        const stsk_complex *y, const stsk_complex *h,
                                        const float *prior, float *llr);

/* The windows so far whose exact search was given up. */
STSK_API uint64_t stsk_chain_detector_cut_short(const stsk_chain_detector *detector);

STSK_END_DECLS
#endif
