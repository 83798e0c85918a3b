// The test device under its own name, driver=playback. Its arguments are in playback.hpp.

#include "playback.hpp"

namespace {

const SoapySDR::Registry registration("playback", &find, &make<Playback>, SOAPY_SDR_ABI_VERSION);

}  // namespace
