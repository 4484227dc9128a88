/* The sending half of a link. Both objects take a burst with `start`, and then give its samples in
 * pieces of any size. A new `start` abandons what is left. */
#ifndef STSK_TRANSMIT_H
#define STSK_TRANSMIT_H

#include <stsk/link.h>

STSK_BEGIN_DECLS

/* Codewords -> bursts. On a differential link they must be chained first, as in chains.h. */
typedef struct stsk_framer stsk_framer;

/* Writes codewords `first` to `first + count` of the burst's packet number `packet`:
 * [count][tx][slot]. */
typedef void stsk_codeword_source(void *context, size_t packet, size_t first, size_t count,
                                  stsk_complex *codewords);

STSK_API stsk_framer *stsk_framer_create(const stsk_link *link, stsk_error *error);
STSK_API void stsk_framer_destroy(stsk_framer *framer);

/* A burst holds one packet for each of `count` different users. `source` is called from
 * stsk_framer_read. Returns the burst's samples, or 0 with an error. */
STSK_API size_t stsk_framer_start(stsk_framer *framer, const stsk_header *headers, size_t count,
                                  stsk_codeword_source *source, void *context, stsk_error *error);

/* out: [tx] arrays with room for `count`. Returns the samples written: fewer only at the end. */
STSK_API size_t stsk_framer_read(stsk_framer *framer, stsk_complex *const *out, size_t count);

/* I and Q values that went beyond full scale, and were limited to it. */
STSK_API uint64_t stsk_framer_clipped(const stsk_framer *framer);

/* Bytes -> bursts: packet coder, mapper and framer. */
typedef struct stsk_transmitter stsk_transmitter;

STSK_API stsk_transmitter *stsk_transmitter_create(const stsk_link *link, stsk_error *error);
STSK_API void stsk_transmitter_destroy(stsk_transmitter *transmitter);

/* As stsk_framer_start. The payloads are not needed after the call. */
STSK_API size_t stsk_transmitter_start(stsk_transmitter *transmitter, const stsk_header *headers,
                                       const uint8_t *const *payloads, size_t count,
                                       stsk_error *error);

/* Where the samples of the started burst are read. The transmitter owns it. */
STSK_API stsk_framer *stsk_transmitter_framer(stsk_transmitter *transmitter);

STSK_END_DECLS
#endif
