// The test device under the names of real drivers, each with the queue, timestamps, read-backs and exceptions
// that its source shows. Besides the arguments in playback.hpp:
//
//   version=0.4.1  of SoapyBladeRF (default 0.4.2)
//   reference      a path; a reference is attached to the USRP while it exists
//   agc=none       a USRP without one, which throws when it is switched
//   usb_bytes      what other programs have taken of the kernel's 16 MiB

#include "playback.hpp"
#include <atomic>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;

std::atomic<long long> usb_bytes_in_use{0};

long long count_in(const Kwargs &given, const std::string &key, long long otherwise) {
    return given.count(key) ? std::stoll(given.at(key)) : otherwise;
}

class Personality : public Playback {
public:
    Personality(const Kwargs &given, std::string key, std::string native, double full_scale, Range gains)
        : Playback(given), key(key), native(native), full_scale(full_scale), gains(gains) {
        factor = std::lround(full_scale / 128);
        setting_keys = {};
    }
    ~Personality() override { usb_bytes_in_use -= usb_bytes; }

    std::string getDriverKey() const override { return key; }
    std::string getNativeStreamFormat(int, size_t, double &scale) const override { return scale = full_scale, native; }
    RangeList getSampleRateRange(int, size_t) const override { return rates; }
    Range getGainRange(int, size_t) const override { return gains; }
    void setGain(int, size_t, double value) override {
        if (!automatic) gain = std::clamp(value, gains.minimum(), gains.maximum());
    }
    Strings listAntennas(int, size_t) const override { return antennas; }
    void setAntenna(int, size_t, const std::string &name) override { antenna = name, note("antenna " + name); }
    Strings listClockSources() const override { return clocks; }
    void setClockSource(const std::string &name) override { source = name; }
    void writeSetting(const std::string &name, const std::string &value) override {
        check_key(name), Playback::writeSetting(name, value);
    }
    std::string readSetting(const std::string &name) const override {
        return check_key(name), Playback::readSetting(name);
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return mtu; }

protected:
    void set_queue(long long samples, long long transfer) {
        queue_s = number("queue_s", samples / rate), mtu = transfer;
        note("queue " + std::to_string(samples));
    }
    void take_usb_memory(long long bytes) {
        if (usb_bytes_in_use + bytes + number("usb_bytes", 0) > 16 << 20) throw std::runtime_error("LIBUSB_ERROR_NO_MEM");
        usb_bytes_in_use += usb_bytes = bytes;
    }
    void check_key(const std::string &name) const {
        if (throws_on_unknown_keys && !std::count(setting_keys.begin(), setting_keys.end(), name))
            throw std::runtime_error("unknown setting " + name);
    }
    void check_rate(double value) const {
        for (const Range &range : rates)
            if (range.minimum() <= value && value <= range.maximum()) return;
        throw std::runtime_error("no such sample rate");
    }

    const std::string key, native;
    const double full_scale;
    const Range gains;
    RangeList rates;
    Strings antennas = {"RX"}, clocks;
    bool throws_on_unknown_keys = false;
    long long mtu = 0, usb_bytes = 0;
};

class B210 : public Personality {
public:
    explicit B210(const Kwargs &given) : Personality(given, "b200", "CS16", 32768, {0, 76}) {
        if (!std::getenv("HOME")) throw std::runtime_error("there is no HOME");
        take_usb_memory(frames * frame_bytes);
        rates = {{31e3, 16e6}};  // until a rate makes it choose another master clock
        antennas = {"TX/RX", "RX2"}, antenna = "RX2", clocks = {"internal", "external", "gpsdo"};
    }
    void setSampleRate(int, size_t, double value) override {
        if (value > 61.44e6) throw std::runtime_error("the rate exceeds the highest tick rate");
        rate = value, rates = {{31e3, std::max(value, 16e6)}};
    }
    bool hasGainMode(int, size_t) const override { return text("agc", "") != "none"; }
    void setGainMode(int direction, size_t channel, bool value) override {
        if (!hasGainMode(direction, channel)) throw std::runtime_error("this radio has no AGC");
        Playback::setGainMode(direction, channel, value);
    }
    bool getGainMode(int, size_t) const override { return false; }
    Strings listSensors() const override { return {"ref_locked"}; }
    std::string readSensor(const std::string &) const override {
        return source != "internal" && exists("reference") ? "true" : "false";
    }
    Strings listSensors(int, size_t) const override { return {"temp", "rssi", "lo_locked"}; }
    std::string readSensor(int, size_t, const std::string &) const override { return "true"; }
    void size_queue(const Kwargs &) override {
        const long long packet = (frame_bytes - 16) / 4;
        set_queue(frames * packet, packet), most_per_read = 1 << 30;
    }

private:
    const long long frames = count_in(args, "num_recv_frames", 16), frame_bytes = count_in(args, "recv_frame_size", 8176);
};

class Lime : public Personality {
public:
    explicit Lime(const Kwargs &given) : Personality(given, "FT601", "CS16", 32767, {-12, 61}) {
        rates = {{1e5, 30.72e6}}, antennas = {"NONE", "LNAH", "LNAL", "LNAW"}, antenna = "LNAL", source = "";
        setting_keys = {"SAVE_CONFIG", "LOAD_CONFIG", "OVERSAMPLING"};
        throws_on_unknown_keys = joins_across_loss = true, reports_loss = false;
    }
    void setSampleRate(int, size_t, double value) override { check_rate(value), rate = value * (1 - 6.25e-9); }
    void setBandwidth(int, size_t, double value) override { bandwidth = value; }
    void setGainMode(int, size_t, bool) override {}
    std::string readSetting(const std::string &name) const override { throw std::runtime_error("cannot read " + name); }
    Strings listSensors() const override { return {"clock_locked", "lms7_temp"}; }
    std::string readSensor(const std::string &) const override { return "true"; }
    void size_queue(const Kwargs &more) override {
        long long packets = 1;
        while (2 * packets < (rate / 1e6 + 5) / 2) packets *= 2;
        set_queue(count_in(more, "bufferLength", 4 << 20), 1020 * packets), most_per_read = 1 << 30;
    }
};

class BladeRf : public Personality {
public:
    explicit BladeRf(const Kwargs &given) : Personality(given, "bladeRF", "CS16", 2048, {-15, 60}) {
        rates = {{520834, 61.44e6}}, automatic = throws_on_unknown_keys = true, gain = 60;
        setting_keys = {"xb200", "sampling_mode", "loopback"}, source = "";
        if (text("version", "0.4.2") == "0.4.1") return;
        setting_keys.insert(setting_keys.end(), {"biastee_tx", "biastee_rx"});
        clocks = {"internal", "ref_in"}, source = "internal";
    }
    void setSampleRate(int, size_t, double value) override { check_rate(value), rate = value; }
    bool hasGainMode(int, size_t) const override { return true; }
    bool getGainMode(int, size_t) const override { return false; }
    std::string readSetting(const std::string &name) const override { return check_key(name), "false"; }
    void size_queue(const Kwargs &more) override {
        const long long buffers = count_in(more, "buffers", 32), samples = (count_in(more, "buflen", 4096) + 1023) / 1024 * 1024;
        const long long transfers = std::min(count_in(more, "transfers", buffers / 2), 32LL);
        if (transfers >= buffers) throw std::runtime_error("more transfers than buffers");
        take_usb_memory(4 * samples * transfers);
        set_queue(buffers * samples, samples), most_per_read = samples;
    }
};

class HackRf : public Personality {
public:
    explicit HackRf(const Kwargs &given) : Personality(given, "HackRF", "CS8", 128, {0, 116}) {
        for (int msps = 1; msps <= 20; msps++) rates.emplace_back(msps * 1e6, msps * 1e6);
        setting_keys = {"bias_tx"}, clock = "none", source = "", loss_flags = SOAPY_SDR_END_ABRUPT;
    }
    void setSampleRate(int, size_t, double value) override { rate = value, link_rate = 20e6; }
    void setGainMode(int, size_t, bool) override {}
    void size_queue(const Kwargs &more) override {
        set_queue(count_in(more, "buffers", 15) * 131072, most_per_read = 131072);
    }
};

class Pluto : public Personality {
public:
    explicit Pluto(const Kwargs &given) : Personality(given, "PlutoSDR", "CS16", 2048, {0, 73}) {
        rates = {{65105, 61.44e6}}, clock = "none", source = "", reports_loss = false, link_rate = 6e6;
    }
    void size_queue(const Kwargs &) override {
        for (most_per_read = 1; most_per_read < rate / 60;) most_per_read *= 2;
        set_queue(4 * most_per_read, most_per_read);
    }
    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t wanted, int &flags, long long &time_ns,
                   long) override {
        return is_unplugged() ? SOAPY_SDR_TIMEOUT : Playback::readStream(stream, buffers, wanted, flags, time_ns, 0);
    }
};

class Airspy : public Personality {
public:
    explicit Airspy(const Kwargs &given) : Personality(given, "Airspy", "CS16", 32767, {0, 45}) {
        rates = {{10e6, 10e6}, {2.5e6, 2.5e6}}, setting_keys = {"biastee", "bitpack"}, clock = "none", source = "";
        link_rate = 10e6;
    }
    void setBandwidth(int, size_t, double) override {}
    void size_queue(const Kwargs &) override { set_queue(8 * 65536, most_per_read = 65536); }
    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t wanted, int &flags, long long &time_ns,
                   long timeout_us) override {
        return is_unplugged() ? 0 : Playback::readStream(stream, buffers, wanted, flags, time_ns, timeout_us);
    }
};

class RtlSdr : public Personality {
public:
    explicit RtlSdr(const Kwargs &given) : Personality(given, "RTLSDR", "CS8", 128, {0, 49.6}) {
        rates = {{225001, 3e5}, {900001, 3.2e6}}, setting_keys = {"direct_samp", "biastee"}, source = "";
        clock = "counted";
    }
    void setSampleRate(int, size_t, double value) override { check_rate(value), rate = value; }
    void size_queue(const Kwargs &more) override {
        most_per_read = count_in(more, "bufflen", 262144) / 2;
        set_queue(count_in(more, "buffers", 15) * most_per_read, most_per_read);
    }
};

// As through SoapyRemote: its name does not say what the radio is.
const SoapySDR::Registry relayed("relayed_b210", &find, &make<B210>, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry uhd("uhd", &find, &make<B210>, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry lime("lime", &find, &make<Lime>, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry bladerf("bladerf", &find, &make<BladeRf>, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry hackrf("hackrf", &find, &make<HackRf>, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry plutosdr("plutosdr", &find, &make<Pluto>, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry airspy("airspy", &find, &make<Airspy>, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry rtlsdr("rtlsdr", &find, &make<RtlSdr>, SOAPY_SDR_ABI_VERSION);

}  // namespace
