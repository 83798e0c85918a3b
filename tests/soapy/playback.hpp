// A SoapySDR device that plays files, and misbehaves on request as real radios do.
//
//   file, file1    ci8 samples for channel 0 and 1; with packed=1, four 2-bit values a byte
//   file_l5        in place of `file`, when it is tuned below 1.3 GHz
//   native         CS8, CS16 (default), CU8 or CF32
//   paced=0        deliver as fast as asked. Otherwise a reader that is `queue_s` (0.2) late loses samples
//   clock          none: no timestamps; stuck: HAS_TIME with a time that stands still;
//                  counted: by the samples delivered; sparse: only on every third read
//   cut_at, cut    leave out `cut` samples at that sample; with overflow=1, say so
//   false_start=1  begin with one OVERFLOW and three TIMEOUTs
//   reads_back     the rate that it reports, whatever is set
//   delivers       the rate that it really runs at
//   shared_lo=1    tuning one channel tunes both
//   unplugged      a path; while it exists, reads fail and the device cannot be opened
//   open_fails     the text with which opening fails
//   journal        a path to which calls are appended, each with the monotonic clock
// After the end of the file every read times out. Arguments can also be in the variable TEST_RADIO_ARGS.

#pragma once

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <thread>
#include <unistd.h>

namespace {

using Strings = std::vector<std::string>;

constexpr long long CHUNK = 4096;

double now_s() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }

void sleep_s(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

class Playback : public SoapySDR::Device {
public:
    explicit Playback(const SoapySDR::Kwargs &given) : args(given) {
        note("open");
        if (is_unplugged()) throw std::runtime_error("no such radio");
        if (args.count("open_fails")) throw std::runtime_error(args.at("open_fails"));
        for (int byte = 0; byte < 256; byte++)
            for (int k = 0; k < 4; k++) unpacked[byte][k] = 2 * (byte >> 2 * k & 3) - 3;
    }
    ~Playback() override { note("close"); }

    std::string getDriverKey() const override { return "playback"; }
    size_t getNumChannels(int) const override { return 1 + args.count("file1"); }
    std::string getNativeStreamFormat(int, size_t, double &full_scale) const override {
        full_scale = 2048;
        return text("native", "CS16");
    }

    void setSampleRate(int, size_t, double value) override { rate = number("reads_back", value); }
    double getSampleRate(int, size_t) const override { return rate; }
    void setFrequency(int, size_t channel, double value, const SoapySDR::Kwargs &more) override {
        frequency[channel] = value;
        if (args.count("shared_lo")) frequency[1 - channel] = value;
        note("tune " + SoapySDR::KwargsToString(more));
    }
    double getFrequency(int, size_t channel) const override { return frequency[channel]; }
    void setBandwidth(int, size_t, double value) override { bandwidth = std::min(value, 28e6); }
    double getBandwidth(int, size_t) const override { return bandwidth; }
    Strings listGains(int, size_t) const override { return {"LNA"}; }
    void setGainMode(int, size_t, bool value) override { automatic = value, note(value ? "agc on" : "agc off"); }
    bool getGainMode(int, size_t) const override { return automatic; }
    void setGain(int, size_t, double value) override { gain = std::min(value, 60.0); }
    double getGain(int, size_t) const override { return gain; }
    void setGain(int, size_t, const std::string &, double value) override { gain = std::min(value, 30.0); }
    double getGain(int, size_t, const std::string &) const override { return gain; }
    Strings listAntennas(int, size_t) const override { return {"RX1", "RX2"}; }
    void setAntenna(int, size_t, const std::string &name) override { antenna = name == "RX2" ? name : "RX1"; }
    std::string getAntenna(int, size_t) const override { return antenna; }
    Strings listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string &name) override { source = name == "external" ? name : "internal"; }
    std::string getClockSource() const override { return source; }
    SoapySDR::ArgInfoList getSettingInfo() const override {
        SoapySDR::ArgInfoList list(setting_keys.size());
        for (size_t k = 0; k < list.size(); k++) list[k].key = setting_keys[k];
        return list;
    }
    void writeSetting(const std::string &key, const std::string &value) override {
        if (std::count(setting_keys.begin(), setting_keys.end(), key)) settings[key] = value;
        note("set " + key + "=" + value);
    }
    std::string readSetting(const std::string &key) const override { return settings.count(key) ? settings.at(key) : ""; }

    SoapySDR::Stream *setupStream(int, const std::string &wanted, const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &more) override {
        format = wanted;
        files.clear();
        const std::string first = frequency[0] < 1.3e9 && args.count("file_l5") ? "file_l5" : "file";
        for (size_t channel : channels) files.emplace_back(text(channel ? "file1" : first, ""), std::ios::binary);
        size_queue(more);
        note("stream " + format + " " + SoapySDR::KwargsToString(more));
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return most_per_read; }
    int activateStream(SoapySDR::Stream *, int, long long, size_t) override {
        began_s = now_s();
        note("activate");
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *, int, long long) override { return 0; }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t wanted, int &flags, long long &time_ns,
                   long timeout_us) override {
        if (is_unplugged()) throw std::runtime_error("the radio is gone");
        if (false_starts > 0) return false_starts-- == 4 ? SOAPY_SDR_OVERFLOW : time_out(timeout_us);
        if (position == cut_at) {
            skip(number("cut", 0)), cut_at = -1;
            if (args.count("overflow") && reports_loss) return flags |= loss_flags, SOAPY_SDR_OVERFLOW;
        }
        long long count = std::min<long long>(wanted, most_per_read);
        if (cut_at > position && !joins_across_loss) count = std::min(count, cut_at - position);
        const double true_rate = number("delivers", std::min(rate, link_rate));
        const double late_s = now_s() - began_s - position / true_rate, early_s = count / true_rate - late_s;
        if (paced && late_s > queue_s) {
            skip(2 * std::llround(late_s * true_rate / 2));
            if (reports_loss) return flags |= loss_flags, SOAPY_SDR_OVERFLOW;
        }
        // As from a USB transfer, several reads at a time.
        if (paced && early_s > 0) sleep_s(early_s + std::min(0.002, queue_s / 4));

        const long long stamped = clock == "stuck" ? 0 : clock == "counted" ? delivered : position;
        const long long got = play_all(buffers, count);
        if (got == 0) return time_out(timeout_us);
        if (clock != "none" && (clock != "sparse" || reads++ % 3 == 0)) flags |= SOAPY_SDR_HAS_TIME;
        time_ns = 1700000000000000000 + std::llround(stamped * 1e9 / true_rate);
        delivered += got;
        return got;
    }

protected:
    virtual void size_queue(const SoapySDR::Kwargs &) {}

    std::string text(const std::string &key, const std::string &otherwise) const {
        return args.count(key) ? args.at(key) : otherwise;
    }
    double number(const std::string &key, double otherwise) const {
        return args.count(key) ? std::stod(args.at(key)) : otherwise;
    }
    bool exists(const std::string &key) const { return args.count(key) && access(args.at(key).c_str(), F_OK) == 0; }
    bool is_unplugged() const { return exists("unplugged"); }
    void note(const std::string &call) const {
        if (args.count("journal"))
            std::ofstream(args.at("journal"), std::ios::app) << std::fixed << now_s() << " " << call << "\n";
    }
    static int time_out(long timeout_us) { return sleep_s(timeout_us * 1e-6), SOAPY_SDR_TIMEOUT; }
    void skip(long long samples) {
        for (auto &file : files) file.seekg(packed ? samples / 2 : samples * 2, std::ios::cur);
        position += samples;
    }
    long long play_all(void *const *buffers, long long count) {
        const long long sample_bytes = format == "CF32" ? 8 : format == "CS16" ? 4 : 2;
        long long done = 0;
        while (done < count) {
            if (position == cut_at) skip(number("cut", 0)), cut_at = -1;
            long long part = std::min({count - done, CHUNK, cut_at > position ? cut_at - position : CHUNK});
            for (size_t k = 0; k < files.size(); k++) part = play(files[k], (char *)buffers[k] + done * sample_bytes, part);
            if (part == 0) break;
            done += part, position += part;
        }
        return done;
    }
    long long play(std::ifstream &file, void *buffer, long long count) {
        int8_t values[2 * CHUNK];
        uint8_t bytes[CHUNK / 2];
        const int16_t times = factor;
        const long long got = packed ? 4 * file.read((char *)bytes, count / 2).gcount()
                                     : file.read((char *)values, 2 * count).gcount();
        for (long long k = 0; packed && k < got / 4; k++) std::memcpy(values + 4 * k, unpacked[bytes[k]], 4);
        if (format == "CS8") std::copy_n(values, got, (int8_t *)buffer);
        if (format == "CU8") std::transform(values, values + got, (uint8_t *)buffer, [](int v) { return v + 128; });
        if (format == "CS16") std::transform(values, values + got, (int16_t *)buffer, [=](int v) { return v * times; });
        if (format == "CF32") std::transform(values, values + got, (float *)buffer, [](int v) { return v / 128.f; });
        return got / 2;
    }

    const SoapySDR::Kwargs args;
    const bool paced = number("paced", 1), packed = number("packed", 0);
    std::string clock = text("clock", "true");
    double queue_s = number("queue_s", 0.2), link_rate = 1e12;
    long long most_per_read = CHUNK;
    bool reports_loss = true, joins_across_loss = false;
    int loss_flags = 0, factor = 16;
    Strings setting_keys = {"mode", "antenna_bias"};
    long long position = 0, delivered = 0, reads = 0, cut_at = number("cut_at", -1);
    int false_starts = 4 * args.count("false_start");
    double rate = 1e6, frequency[2] = {}, bandwidth = 0, gain = 0, began_s = 0;
    bool automatic = false;
    std::string format, antenna = "RX1", source = "internal";
    SoapySDR::Kwargs settings;
    std::vector<std::ifstream> files;
    int8_t unpacked[256][4];
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    if (!args.count("driver")) return {};  // it must never turn up unasked
    SoapySDR::Kwargs found = args;
    found["label"] = "File playback";
    return {found};
}

template <class Kind> SoapySDR::Device *make(const SoapySDR::Kwargs &given) {
    SoapySDR::Kwargs args = given;
    if (const char *more = std::getenv("TEST_RADIO_ARGS")) args.merge(SoapySDR::KwargsFromString(more));
    return new Kind(args);
}

}  // namespace
