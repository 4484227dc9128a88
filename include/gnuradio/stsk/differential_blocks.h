// The stage blocks that a differential link adds. Both work on whole tagged frames.
#ifndef GR_STSK_DIFFERENTIAL_BLOCKS_H
#define GR_STSK_DIFFERENTIAL_BLOCKS_H

#include <gnuradio/block.h>
#include <gnuradio/stsk/handles.h>

namespace gr::stsk
{

// Codewords S -> blocks X[k] = X[k-1] S[k], along the link's chains, for an MC Framer.
class STSK_API differential_encoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<differential_encoder>;
    static sptr make(const link &link, unsigned mode = 0);
};

// An MC Deframer's two streams -> LLRs, or bits unless `soft`.
class STSK_API msdsd_detector : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<msdsd_detector>;
    static sptr make(const link &link, unsigned mode = 0, bool soft = true,
                     const stsk_differential_options &options = {});

    // Windows whose exact search was given up.
    virtual uint64_t cut_short() const = 0;
};

} // namespace gr::stsk
#endif
