#include "code/sequence.h"

#include <zlib.h>

/* liquid-dsp's works a bit at a time, and took an eighth of the transmitter's time. */
uint32_t stsk_crc32(const uint8_t *bytes, size_t count)
{
    return (uint32_t)crc32_z(0, bytes, count);
}
