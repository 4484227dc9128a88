#include "burst_timer.h"

#include "metadata.h"

#include <atomic>
#include <chrono>

namespace gr::stsk
{
namespace
{

using host_clock = std::chrono::steady_clock;

constexpr long max_burst_samples = 1L << 27;
constexpr double spacing_samples = 16; // the radio needs a moment between bursts
constexpr double reading_life_s = 0.5;

class burst_timer_impl : public burst_timer
{
public:
    burst_timer_impl(unsigned inputs, unsigned outputs, clock device_time, const timing &timing,
                     const std::string &length_tag)
        : gr::block("stsk_burst_timer", streams(inputs), streams(outputs)),
          d_clock(std::move(device_time)), d_timing(timing), d_key(pmt::mp(length_tag)),
          d_burst(inputs)
    {
        if (!inputs || outputs < inputs || !(timing.sample_rate > 0) || !(timing.notice_s > 0))
            throw std::invalid_argument(
                "a burst timer needs an input, as many outputs, a sample rate and some notice");
        set_tag_propagation_policy(TPP_DONT);
        // Bursts can follow each other without a pause only if they are stamped well before they
        // leave.
        const double ahead = std::clamp(4 * timing.notice_s * timing.sample_rate, 65536.0, 8e6);
        for (unsigned port = 0; port < outputs; port++)
            set_min_output_buffer(static_cast<int>(port), static_cast<long>(ahead));
    }

    uint64_t bursts() const override { return d_bursts; }
    uint64_t dropped_samples() const override { return d_dropped; }
    double end_time() const override { return d_end_time; }

    bool start() override
    {
        if (nitems_written(0) == 0) {
            d_length = d_left = 0;
            d_free.reset();
        }
        return true;
    }

    void forecast(int, gr_vector_int &required) override
    {
        std::fill(required.begin(), required.end(), d_left ? 0 : 1);
    }

    int general_work(int room, gr_vector_int &available, gr_vector_const_void_star &in,
                     gr_vector_void_star &out) override
    {
        if (!d_left && !gather(*std::min_element(available.begin(), available.end()), in))
            return 0;
        const size_t count = std::min<size_t>(room, d_left);
        for (size_t port = 0; port < out.size(); port++)
            if (port < d_burst.size())
                std::copy_n(d_burst[port].data() + d_burst[port].size() - d_left, count,
                            static_cast<gr_complex *>(out[port]));
            else
                std::fill_n(static_cast<gr_complex *>(out[port]), count, gr_complex{});
        d_left -= count;
        return static_cast<int>(count);
    }

private:
    size_t gathered() const { return d_length ? d_burst[0].size() - d_timing.lead_in : 0; }

    void open(const pmt::pmt_t &length)
    {
        drop(gathered());
        const long wanted = pmt::is_integer(length) ? pmt::to_long(length) : 0;
        d_length = wanted > 0 && wanted <= max_burst_samples ? wanted : 0;
        for (auto &line : d_burst)
            line.assign(d_timing.lead_in, 0);
    }

    void drop(size_t samples)
    {
        if (samples && !d_dropped)
            d_logger->warn(
                "dropping samples outside a whole burst; is the length tag named \"{}\" upstream?",
                pmt::symbol_to_string(d_key));
        d_dropped += samples;
    }

    // Takes input up to the next length tag. Returns true, with the burst stamped, when it is
    // whole.
    bool gather(size_t count, const gr_vector_const_void_star &in)
    {
        static const pmt::pmt_t time_key = pmt::mp("tx_time");
        if (!d_length)
            d_asked.reset();
        for (const gr::tag_t &tag : tags_ahead(*this, count)) {
            const size_t at = tag.offset - nitems_read(0);
            if (tag.key == d_key && at)
                count = std::min(count, at);
            else if (tag.key == d_key)
                open(tag.value);
            else if (tag.key == time_key && !at)
                d_asked = device_time::from(tag.value);
        }
        count = d_length ? std::min(count, d_length - gathered()) : count;
        for (size_t port = 0; d_length && port < in.size(); port++) {
            const auto *from = static_cast<const gr_complex *>(in[port]);
            d_burst[port].insert(d_burst[port].end(), from, from + count);
        }
        drop(d_length ? 0 : count);
        consume_each(static_cast<int>(count));
        if (!d_length || gathered() < d_length)
            return false;
        stamp();
        return true;
    }

    // Reading a device's time is slow, so the host's clock stands in while it shows notice to
    // spare.
    device_time choose_start()
    {
        if (d_asked)
            return *d_asked + -(d_timing.lead_in / d_timing.sample_rate);
        const double age = std::chrono::duration<double>(host_clock::now() - d_read_at).count();
        if (d_free && age<reading_life_s && * d_free - d_reading> age + d_timing.notice_s)
            return *d_free;
        d_read_at = host_clock::now();
        std::tie(d_reading.seconds, d_reading.fraction) = d_clock();
        const device_time soonest =
            d_reading + std::max(d_timing.notice_s, d_free ? 0 : d_timing.first_delay_s);
        return d_free && *d_free - soonest > 0 ? *d_free : soonest;
    }

    void stamp()
    {
        d_left = d_timing.lead_in + d_length + d_timing.tail;
        d_length = 0;
        for (auto &line : d_burst)
            line.resize(d_left);
        const device_time start = choose_start();
        d_free = start + (static_cast<double>(d_left) + spacing_samples) / d_timing.sample_rate;
        d_end_time = *d_free - device_time{};
        d_bursts++;
        add_item_tag(0, nitems_written(0), pmt::mp("tx_time"), start.to_tuple());
        add_item_tag(0, nitems_written(0), d_key, pmt::from_long(static_cast<long>(d_left)));
    }

    clock d_clock;
    timing d_timing;
    pmt::pmt_t d_key;
    std::vector<std::vector<gr_complex>> d_burst;
    size_t d_length = 0; // of the burst being gathered
    size_t d_left = 0;   // of the burst being written
    std::optional<device_time> d_asked, d_free;
    device_time d_reading;
    host_clock::time_point d_read_at;
    std::atomic<uint64_t> d_bursts{0}, d_dropped{0};
    std::atomic<double> d_end_time{0};
};

} // namespace

burst_timer::sptr burst_timer::make(unsigned inputs, unsigned outputs, clock device_time,
                                    const timing &timing, const std::string &length_tag)
{
    return gnuradio::make_block_sptr<burst_timer_impl>(inputs, outputs, std::move(device_time),
                                                       timing, length_tag);
}

} // namespace gr::stsk
