/* Sends one packet through the channel emulator and receives it, with libstsk alone.
 *
 *     cc loopback.c $(pkg-config --cflags --libs stsk) -o loopback
 *     ./loopback [SCHEME]
 */
#include <stsk/channel.h>
#include <stsk/receive.h>
#include <stsk/transmit.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CHUNK = 1024 };

static stsk_error error;

static void *checked(void *object)
{
    if (!object) {
        fprintf(stderr, "loopback: %s\n", error.message);
        exit(2);
    }
    return object;
}

static stsk_channel *make_channel(const stsk_link_info *link)
{
    stsk_channel_config config = stsk_channel_defaults();
    config.tx_antennas = link->tx_antennas;
    config.rx_antennas = link->config.rx_antennas;
    config.signal_power = link->signal_power;
    config.occupied = link->occupied;
    config.propagation.model = "epa";
    config.snr_db = 20;
    config.cfo_hz = 10e3;
    return checked(stsk_channel_create(&config, &error));
}

/* Returns the number of good packets. */
static int receive(stsk_receiver *receiver, const stsk_complex *const *samples, size_t count)
{
    int good = 0;
    for (size_t done = 0; done < count;) {
        done += stsk_receiver_write(receiver, samples, done, count - done);
        for (stsk_packet packet; stsk_receiver_read(receiver, &packet);) {
            if (!packet.crc_ok)
                continue;
            printf("%.*s (SNR %.1f dB, offset %.1f kHz)\n", (int)packet.frame->header.length,
                   (const char *)packet.payload, packet.frame->snr_db, packet.frame->cfo_hz / 1e3);
            good++;
        }
    }
    return good;
}

/* The burst a chunk at a time, and then a chunk of silence. */
static int cross(stsk_framer *framer, stsk_channel *channel, stsk_receiver *receiver)
{
    static stsk_complex sent[STSK_MAX_LINK_ANTENNAS][CHUNK], heard[STSK_MAX_LINK_ANTENNAS][CHUNK];
    stsk_complex *tx[STSK_MAX_LINK_ANTENNAS], *rx[STSK_MAX_LINK_ANTENNAS];
    for (size_t i = 0; i < STSK_MAX_LINK_ANTENNAS; i++) {
        tx[i] = sent[i];
        rx[i] = heard[i];
    }
    int good = 0;
    for (bool sending = true; sending;) {
        memset(sent, 0, sizeof sent);
        sending = stsk_framer_read(framer, tx, CHUNK) > 0;
        const size_t count =
            stsk_channel_execute(channel, (const stsk_complex *const *)tx, CHUNK, rx);
        good += receive(receiver, (const stsk_complex *const *)rx, count);
    }
    return good;
}

int main(int argc, char **argv)
{
    const char *spec = argc > 1 ? argv[1] : "stsk:m=2,t=2,q=4,mod=qpsk";
    stsk_scheme *scheme = checked(stsk_scheme_parse(spec, &error));
    stsk_link_config config = stsk_link_defaults();
    config.modes[0].scheme = scheme;
    stsk_link *link = checked(stsk_link_create(&config, &error));
    stsk_transmitter *transmitter = checked(stsk_transmitter_create(link, &error));
    stsk_channel *channel = make_channel(stsk_link_describe(link));
    stsk_receiver *receiver = checked(stsk_receiver_create(link, NULL, &error));

    static const uint8_t text[] = "hello from C";
    const uint8_t *payload = text;
    const stsk_header header = {.length = sizeof text - 1};
    int good = 0;
    if (stsk_transmitter_start(transmitter, &header, &payload, 1, &error))
        good = cross(stsk_transmitter_framer(transmitter), channel, receiver);
    if (!good)
        fprintf(stderr, "loopback: %s\n", error.status ? error.message : "the packet was lost");

    stsk_receiver_destroy(receiver);
    stsk_channel_destroy(channel);
    stsk_transmitter_destroy(transmitter);
    stsk_link_destroy(link);
    stsk_scheme_destroy(scheme);
    return !good;
}
