#include "sample_reader.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace gr::stsk
{

sample_reader::sample_reader(gr::block &block, const link &link, write_function write,
                             std::function<void()> interrupt)
    : d_block(block), d_link(link), d_write(std::move(write)), d_interrupt(std::move(interrupt)),
      d_in(link.rx()), d_rate(link.sample_rate())
{
}

void sample_reader::restart()
{
    if (d_block.nitems_read(0) > 0 || !d_fed)
        return; // the same buffers, after lock() and unlock()
    d_at = 0;
    d_flushed = false;
    d_interrupted = true;
    d_time.reset();
    d_interrupt();
}

bool sample_reader::input_ends_after(size_t items)
{
    for (size_t n = 0; n < d_in.size(); n++) {
        const gr::buffer_reader_sptr input = d_block.detail()->input(n);
        const gr::thread::scoped_lock lock(*input->mutex());
        if (input->done() && static_cast<size_t>(input->items_available()) == items)
            return true;
    }
    return false;
}

int sample_reader::required()
{
    return !d_flushed && input_ends_after(d_at) ? 0 : static_cast<int>(d_at) + 1;
}

void sample_reader::begin(const gr_vector_int &available, const gr_vector_const_void_star &in)
{
    d_available = *std::min_element(available.begin(), available.end());
    for (size_t n = 0; n < d_in.size(); n++)
        d_in[n] = static_cast<const gr_complex *>(in[n]);
    d_tags = tags_ahead(d_block, d_available);
    d_next_tag = 0;
}

device_time sample_reader::time_of(int64_t sample) const
{
    return d_time.value_or(device_time{}) + static_cast<double>(sample - d_time_sample) / d_rate;
}

// Returns false if the stream must be interrupted first, while the old clock still dates packets.
bool sample_reader::follow_tag(const gr::tag_t &tag)
{
    static const pmt::pmt_t time_key = pmt::mp("rx_time"), rate_key = pmt::mp("rx_rate");
    if (tag.key == rate_key && pmt::is_real(tag.value) && pmt::to_double(tag.value) > 0) {
        d_time = d_time ? std::optional(time_of(d_fed)) : std::nullopt;
        d_time_sample = d_time ? d_fed : 0;
        d_rate = pmt::to_double(tag.value);
    }
    const std::optional<device_time> time =
        tag.key == time_key ? device_time::from(tag.value) : std::nullopt;
    if (!time)
        return true;
    if (d_time && !d_interrupted && std::abs(*time - time_of(d_fed)) * d_rate > 0.75) {
        const std::lock_guard lock(d_mutex);
        d_stats.gaps++;
        return false;
    }
    d_time = time;
    d_time_sample = d_fed;
    return true;
}

bool sample_reader::feed()
{
    const uint64_t start = d_block.nitems_read(0);
    bool broken = false;
    for (; d_next_tag < d_tags.size() && d_tags[d_next_tag].offset <= start + d_at; d_next_tag++)
        if (d_tags[d_next_tag].offset == start + d_at && !follow_tag(d_tags[d_next_tag])) {
            broken = true;
            break;
        }
    if (d_at >= d_available) {
        if (d_flushed || !input_ends_after(d_at))
            return false;
        broken = d_flushed = true;
    }
    if (broken) {
        d_interrupt();
        d_interrupted = true;
        return true;
    }
    const size_t end = d_next_tag < d_tags.size() ? d_tags[d_next_tag].offset - start : d_available;
    const size_t taken = d_write(d_in.data(), d_at, end - d_at);
    d_at += taken;
    d_fed += static_cast<int64_t>(taken);
    d_interrupted = d_interrupted && !taken;
    return true;
}

void sample_reader::end(const stsk_receive_stats &stats)
{
    const size_t used = d_flushed || !d_at ? d_at : d_at - 1;
    d_block.consume_each(static_cast<int>(used));
    d_at -= used;
    keep(stats);
}

void sample_reader::keep(const stsk_receive_stats &stats)
{
    const std::lock_guard lock(d_mutex);
    static_cast<stsk_receive_stats &>(d_stats) = stats;
    d_stats.time = time_of(d_fed) - device_time{};
}

packet sample_reader::stamp(const stsk_packet &received) const
{
    packet result(d_link, received);
    result.time = time_of(result.frame.start_sample) - device_time{};
    return result;
}

receive_stats sample_reader::stats() const
{
    const std::lock_guard lock(d_mutex);
    return d_stats;
}

} // namespace gr::stsk
