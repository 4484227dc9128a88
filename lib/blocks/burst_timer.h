#ifndef GR_STSK_BURST_TIMER_H
#define GR_STSK_BURST_TIMER_H

#include <gnuradio/block.h>
#include <stsk/base.h>

#include <functional>

namespace gr::stsk
{

// Makes length-tagged bursts ready for a USRP Sink. It waits until a burst is complete, pads it,
// and gives it a tx_time from the device's clock: straight after the burst before, if that leaves
// enough notice. A burst that brings its own tx_time keeps it, for its first sample after the
// lead-in.
class STSK_API burst_timer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<burst_timer>;
    // Reads the device's time: whole seconds, and the fraction.
    using clock = std::function<std::pair<int64_t, double>()>;

    struct timing {
        double sample_rate;
        double notice_s;        // the least time from stamping a burst to its start
        double first_delay_s;   // the same for the first burst after a start
        unsigned lead_in, tail; // zeros, inside the tagged length
    };

    // Outputs beyond the inputs carry zeros.
    static sptr make(unsigned inputs, unsigned outputs, clock device_time, const timing &timing,
                     const std::string &length_tag = "packet_len");

    virtual uint64_t bursts() const = 0;
    // Samples that no length tag covered, or that the next tag cut off from their burst.
    virtual uint64_t dropped_samples() const = 0;
    // The device time at which the last burst ends; 0 before the first.
    virtual double end_time() const = 0;
};

} // namespace gr::stsk
#endif
