#include "link/differential_decoder.h"

#include <stsk/differential.h>

enum { DEFAULT_BUDGET = 64 };

/* No real channel follows Clarke's model more closely than this share of its power. */
#define MODEL_ERROR 1e-3

struct stsk_differential_decoder {
    stsk_pool pool;
    const stsk_link *link;
    const stsk_differential_stream *stream;
    stsk_differential_options options;
    stsk_msdsd *detectors[STSK_MAX_MODES];
    stsk_header header;
    stsk_complex *y; /* this and the next two are one chain's */
    float *prior, *llr;
    stsk_turbo turbo;
    uint8_t bytes[STSK_MAX_PACKET_BYTES + STSK_CRC_BYTES];
};

static bool init(stsk_differential_decoder *d, const stsk_receiver_options *options,
                 stsk_error *error)
{
    const stsk_link *link = d->link;
    const stsk_differential_options *o = &options->differential;
    stsk_turbo_options turbo = options->turbo;
    if (options->advise || options->detector != STSK_DETECT_ML)
        return STSK_FAIL(error, "%s needs a channel estimate, and a differential link has none",
                         options->advise ? "advice" : "that detector");
    if (!stsk_turbo_settle_options(&turbo, error) ||
        !stsk_check_range("the normalised Doppler shift", o->doppler, 0, 0.5, error) ||
        !stsk_check_range("the noise power", o->noise_power, 0, 1e20, error))
        return false;
    d->options = *o;
    for (size_t i = 0; i < link->info.config.mode_count; i++) {
        const stsk_msdsd_config config = {.scheme = link->modes[i].scheme,
                                          .rx_antennas = (unsigned)link->rx,
                                          .window = o->window ? o->window : STSK_DEFAULT_WINDOW,
                                          .budget = o->budget ? o->budget : DEFAULT_BUDGET};
        d->detectors[i] = stsk_pool_adopt_object(&d->pool, stsk_msdsd_create(&config, error));
        if (!d->detectors[i])
            return false;
    }
    const size_t longest = stsk_max(stsk_differential_max_rows(link), link->grid.tones);
    d->y = STSK_NEW(&d->pool, stsk_complex, (1 + longest) * link->rx * link->tx);
    d->prior = STSK_NEW(&d->pool, float, longest *STSK_MAX_DIFFERENTIAL_BITS);
    d->llr = STSK_NEW(&d->pool, float, longest *STSK_MAX_DIFFERENTIAL_BITS);
    if (stsk_link_has_turbo(link))
        stsk_turbo_init(&d->turbo, &d->pool, d->stream->kernels, link->max_frame_bits);
    d->turbo.options = turbo;
    return true;
}

stsk_differential_decoder *stsk_differential_decoder_create(const stsk_differential_stream *stream,
                                                            const stsk_receiver_options *options,
                                                            stsk_error *error)
{
    stsk_differential_decoder *d = stsk_object_alloc(sizeof *d, error);
    if (!d)
        return NULL;
    d->link = stream->link;
    d->stream = stream;
    return stsk_object_finish(d, init(d, options, error), error);
}

void stsk_differential_decoder_load(stsk_differential_decoder *d, const stsk_frame *frame)
{
    const stsk_differential_stream *s = d->stream;
    const double doppler = d->options.doppler_given ? d->options.doppler : frame->doppler;
    const double noise =
        d->options.noise_power > 0 ? d->options.noise_power : s->along_chain.noise_power;
    /* MSDSD takes the channel to hold for a block, so its change over the slots acts as noise. */
    const double step = 2 * STSK_PI * doppler, slots = (double)d->link->tx;
    const double change = step * step / 24 * (1 - 1 / (slots * slots));
    const bool in_time = d->link->info.config.differential == STSK_CHAIN_TIME;
    const double power = fmin(s->power, 1e29);
    d->header = frame->header;
    stsk_msdsd_set_doppler(d->detectors[frame->header.mode],
                           in_time ? doppler : s->along_chain.spread, power,
                           fmin(noise + power * (change + MODEL_ERROR), 1e29), NULL);
}

/* Where a chain lies: its reference among the stream's blocks, and its first codeword in the frame.
 * A step may be a negative number, modulo the type's range. */
typedef struct {
    size_t reference, y_step, block, block_step, length;
} path;

static void demap_chain(stsk_differential_decoder *d, path p, const float *prior, float *llr)
{
    const size_t width = d->link->rx * d->link->tx,
                 bits = d->link->modes[d->header.mode].scheme->info.bits;
    for (size_t i = 0; i <= p.length; i++)
        memcpy(d->y + i * width, d->stream->y + (p.reference + i * p.y_step) * width,
               width * sizeof *d->y);
    for (size_t i = 0; prior && i < p.length; i++)
        memcpy(d->prior + i * bits, prior + (p.block + i * p.block_step) * bits,
               bits * sizeof *prior);
    stsk_msdsd_demap(d->detectors[d->header.mode], d->y, p.length, 1, prior ? d->prior : NULL,
                     d->llr);
    for (size_t i = 0; i < p.length; i++)
        memcpy(llr + (p.block + i * p.block_step) * bits, d->llr + i * bits, bits * sizeof *llr);
}

void stsk_differential_decoder_demap(void *decoder, const float *prior, float *llr)
{
    stsk_differential_decoder *d = decoder;
    const stsk_grid *g = &d->link->grid;
    const size_t rows = d->stream->rows;
    if (d->link->info.config.differential == STSK_CHAIN_TIME) {
        for (size_t i = 0; i < g->row_blocks; i++)
            demap_chain(d, (path){g->data[i], g->tones, i, g->row_blocks, rows}, prior, llr);
        return;
    }
    for (size_t row = 0; row < rows; row++)
        for (size_t i = 0; i < 2 * g->pilot_count; i++) {
            const stsk_tone_chain c = stsk_tone_chain_at(g, i);
            demap_chain(d,
                        (path){(1 + row) * g->tones + c.pilot, (size_t)c.step,
                               row * g->row_blocks + c.block, (size_t)c.step, c.length},
                        prior, llr);
        }
}

bool stsk_differential_decoder_iterate(stsk_differential_decoder *d, const uint8_t **payload)
{
    stsk_turbo *turbo = &d->turbo;
    const stsk_coding coding = stsk_link_coding(d->link, &d->header);
    *payload = d->bytes;
    stsk_turbo_prepare(turbo, coding.code, coding.info_bits,
                       stsk_coding_blocks(&coding) * coding.block_bits);
    stsk_turbo_start(turbo);
    bool sure = false;
    for (size_t i = 0; i < turbo->options.iterations && !sure; i++) {
        stsk_turbo_run_inner(turbo, turbo->options.inner_iterations,
                             stsk_differential_decoder_demap, d);
        sure = stsk_turbo_run_outer(turbo, d->bytes);
        if (stsk_packet_unwrap(d->link, &d->header, d->bytes))
            return true;
    }
    return false;
}
