// libstsk's stages on 1,500-byte packets of a two-antenna link, all in samples of the burst.
#include "bench.h"
#include "fma.h"

#include <stsk/packet.h>
#include <stsk/transmit.h>

#include <algorithm>

namespace
{

using gr::stsk::checked;
using gr::stsk::owner;
using samples = std::vector<stsk_complex>;

stsk_link *make_link(const stsk_scheme *scheme)
{
    stsk_link_config config = stsk_link_defaults();
    config.modes[0].scheme = scheme;
    return checked(stsk_link_create, &config);
}

// One packet at every stage of its way, over the identity channel.
struct chain {
    explicit chain(const std::string &spec)
        : scheme(checked(stsk_scheme_parse, spec.c_str()), stsk_scheme_destroy),
          link(make_link(scheme.get()), stsk_link_destroy)
    {
        const stsk_detector_config config{scheme.get(), 2, STSK_DETECT_ML, true};
        detector.reset(checked(stsk_detector_create, &config));
        bench::require(info.config.tx_antennas == 2,
                       "the stage benchmarks need two transmit antennas");
        encode();
        map();
        frame();
        const samples staged = burst;
        transmit();
        bench::require(burst == staged, "the transmitter and its stages differ");
        deframe(true);
        demap();
        decode();
    }

    void encode() { bits = stsk_packet_encode(coder.get(), &header, payload.data()); }
    void map() { stsk_scheme_map(scheme.get(), bits, blocks, codewords.data()); }

    void frame()
    {
        const auto supply = [](void *context, size_t, size_t first, size_t count,
                               stsk_complex *out) {
            const chain &self = *static_cast<chain *>(context);
            std::copy_n(self.codewords.data() + first * self.entries, count * self.entries, out);
        };
        stsk_framer_start(framer.get(), &header, 1, supply, this, nullptr);
        stsk_framer_read(framer.get(), antennas.data(), length);
    }

    void transmit()
    {
        const uint8_t *bytes = payload.data();
        stsk_transmitter_start(transmitter.get(), &header, &bytes, 1, nullptr);
        stsk_framer_read(stsk_transmitter_framer(transmitter.get()), antennas.data(), length);
    }

    void deframe(bool keep)
    {
        size_t found = 0;
        for (size_t done = 0; done < length;) {
            done += stsk_deframer_write(deframer.get(), antennas.data(), done, length - done);
            for (stsk_batch b; stsk_deframer_read(deframer.get(), &b); found += b.count)
                if (keep) {
                    y.insert(y.end(), b.y, b.y + b.count * entries);
                    h.insert(h.end(), b.h, b.h + b.count * 4);
                }
        }
        bench::require(found == blocks, "the deframer missed a burst");
    }

    void demap()
    {
        stsk_detector_demap(detector.get(), y.data(), h.data(), blocks, 0.1F, nullptr, false,
                            llr.data());
    }

    void decode()
    {
        const uint8_t *decoded = nullptr;
        bench::require(stsk_packet_decode(coder.get(), &header, llr.data(), &decoded),
                       "a packet failed");
    }

    owner<stsk_scheme> scheme;
    owner<stsk_link> link;
    owner<stsk_packet_coder> coder{checked(stsk_packet_coder_create, link.get()),
                                   stsk_packet_coder_destroy};
    owner<stsk_framer> framer{checked(stsk_framer_create, link.get()), stsk_framer_destroy};
    owner<stsk_transmitter> transmitter{checked(stsk_transmitter_create, link.get()),
                                        stsk_transmitter_destroy};
    owner<stsk_deframer> deframer{checked(stsk_deframer_create, link.get(), true),
                                  stsk_deframer_destroy};
    owner<stsk_detector> detector{nullptr, stsk_detector_destroy};
    const stsk_scheme_info &info = *stsk_scheme_describe(scheme.get());
    const stsk_header header{bench::packet_bytes, 0, 0, 0};
    const size_t blocks = stsk_link_blocks(link.get(), &header),
                 entries = 2 * size_t{info.config.slots};
    const size_t length = stsk_link_samples(link.get(), &header);
    const std::vector<uint8_t> payload = bench::random_bytes(bench::packet_bytes);
    const uint8_t *bits = nullptr;
    samples codewords = samples(blocks * entries), burst = samples(2 * length), y, h;
    std::vector<stsk_complex *> antennas{burst.data(), burst.data() + length};
    std::vector<float> llr = std::vector<float>(blocks * info.bits);
};

bench::job stage(const bench::arguments &arguments)
{
    const std::map<std::string, std::function<void(chain &)>> stages{
        {"transmit", &chain::transmit},
        {"encode", &chain::encode},
        {"map", &chain::map},
        {"frame", &chain::frame},
        {"demap", &chain::demap},
        {"decode", &chain::decode},
        {"deframe", [](chain &c) { c.deframe(false); }}};
    return [run = stages.at(arguments.at(0)), c = std::make_shared<chain>(arguments.at(1))] {
        run(*c);
        return static_cast<double>(c->length);
    };
}

bench::job receiver_bytes(const bench::arguments &arguments)
{
    return [spec = arguments.at(0)] {
        const double before = bench::allocated_bytes();
        const owner<stsk_scheme> scheme(checked(stsk_scheme_parse, spec.c_str()),
                                        stsk_scheme_destroy);
        const owner<stsk_link> link(make_link(scheme.get()), stsk_link_destroy);
        const owner<stsk_receiver> receiver(checked(stsk_receiver_create, link.get(), nullptr),
                                            stsk_receiver_destroy);
        return bench::allocated_bytes() - before;
    };
}

bench::job fma_peak(const bench::arguments &)
{
    return [level = checked(stsk_simd_level)] { return fma_burn(level); };
}

const bench::registration jobs[] = {
    {"fma-peak", fma_peak}, {"stage", stage}, {"receiver-bytes", receiver_bytes}};

} // namespace
