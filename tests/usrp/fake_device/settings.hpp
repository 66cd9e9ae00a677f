// The fake device's settings, sensors and time. Each is coerced as hardware would.

#pragma once

#include <SoapySDR/Device.hpp>
#include <mutex>

#include "clock.hpp"
#include "model.hpp"

namespace fake {

using Names = std::vector<std::string>;
using Guard = std::unique_lock<std::mutex>;

struct Arguments : SoapySDR::Kwargs {
    std::string text(const char *key, const char *otherwise) const {
        return count(key) ? at(key) : otherwise;
    }
    double number(const char *key, double otherwise) const {
        return count(key) ? std::stod(at(key)) : otherwise;
    }
    const Model &model() const { return modelNamed(text("model", "b200")); }
    fs::path file(const char *suffix) const { return fs::path(at("medium")) / (at("serial") + suffix); }
    std::optional<double> pulse() const {
        if (text("pps", "") == "none") return {};
        return number("pps", 0);
    }
};

struct Side {
    double asked = 1e6, gain = 0, oscillator = 1e9, shift = 0;
    std::string antenna;
};

class Settings : public SoapySDR::Device {
public:
    explicit Settings(const Arguments &arguments)
        : arguments_(arguments),
          model_(arguments.model()),
          bare_(arguments.count("bare")),
          clock_(arguments.at("medium"), arguments.number("ppm", 2.5), arguments.pulse()),
          masterClock_(arguments.number("master_clock_rate", model_.clockFor(1e6))) {}

    std::string getDriverKey() const override { return "sdrbed_fake"; }
    std::string getHardwareKey() const override { return model_.name; }
    SoapySDR::Kwargs getHardwareInfo() const override {
        return {{"serial", arguments_.at("serial")}};
    }
    size_t getNumChannels(int) const override { return 1; }
    double getMasterClockRate() const override { return masterClock_; }

    void setSampleRate(int direction, size_t, double rate) override {
        sides_[direction].asked = rate;
        if (!arguments_.count("master_clock_rate")) masterClock_ = model_.clockFor(rate);
    }
    double getSampleRate(int direction, size_t = 0) const override {
        return masterClock_ / model_.decimation(masterClock_ / sides_[direction].asked);
    }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        return {{masterClock_ / model_.mostDecimation, masterClock_ / model_.leastDecimation}};
    }

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &name) const override {
        if (name == "RF") return {{50e6, 6e9}};
        return {{-masterClock_ / 2, masterClock_ / 2}};
    }
    void setFrequency(int direction, size_t, const std::string &name, double frequency,
                      const SoapySDR::Kwargs &) override {
        const SoapySDR::Range range = getFrequencyRange(direction, 0, name)[0];
        frequency = std::clamp(frequency, range.minimum(), range.maximum());
        if (name == "RF")
            sides_[direction].oscillator = std::round(frequency / 1e3) * 1e3;
        else
            sides_[direction].shift = frequency;
    }
    double getFrequency(int direction, size_t, const std::string &name) const override {
        return name == "RF" ? sides_[direction].oscillator : sides_[direction].shift;
    }
    double getBandwidth(int, size_t) const override { return 40e6; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{40e6, 40e6}}; }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int direction, size_t, const std::string &name) const override {
        if (direction == SOAPY_SDR_TX) return {0, model_.mostTxGain, model_.txGainStep};
        return {0, model_.mostRxGain, model_.rxGainStep};
    }
    void setGain(int direction, size_t, const std::string &name, double gain) override {
        const SoapySDR::Range range = getGainRange(direction, 0, name);
        sides_[direction].gain =
            std::round(std::clamp(gain, 0.0, range.maximum()) / range.step()) * range.step();
    }
    double getGain(int direction, size_t, const std::string &) const override {
        return sides_[direction].gain;
    }

    Names listAntennas(int direction, size_t) const override {
        return direction == SOAPY_SDR_TX ? Names{"TX/RX"} : Names{"TX/RX", "RX2"};
    }
    void setAntenna(int direction, size_t, const std::string &name) override {
        sides_[direction].antenna = name;
    }
    std::string getAntenna(int direction, size_t) const override {
        return sides_[direction].antenna;
    }

    Names listClockSources() const override {
        if (model_.name == "N210") return {"internal", "external", "gpsdo", "mimo"};
        return {"internal", "external", "gpsdo"};
    }
    void setClockSource(const std::string &source) override { clock_.clockSource = source; }
    std::string getClockSource() const override { return clock_.clockSource; }
    Names listTimeSources() const override { return listClockSources(); }
    void setTimeSource(const std::string &source) override {
        if (model_.name == "B200mini" && source == "external" && clock_.clockSource == source)
            throw std::runtime_error("the one input cannot be both 10 MHz and a pulse");
        clock_.timeSource = source;
    }
    std::string getTimeSource() const override { return clock_.timeSource; }

    Names listSensors() const override {
        return bare_ ? Names{} : Names{"ref_locked", "gps_locked", "mimo_locked"};
    }
    Names listSensors(int, size_t) const override { return bare_ ? Names{} : Names{"lo_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(const std::string &name) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    SoapySDR::ArgInfo getSensorInfo(int, size_t, const std::string &name) const override {
        return getSensorInfo(name);
    }
    std::string readSensor(const std::string &name) const override {
        if (name == "mimo_locked" && fs::exists(arguments_.file(".uncabled"))) return "false";
        return fs::exists(arguments_.file(".unlocked")) ? "false" : "true";
    }
    std::string readSensor(int, size_t, const std::string &name) const override {
        return readSensor(name);
    }

    long long getHardwareTime(const std::string &what) const override {
        return what == "PPS" ? clock_.atLastPulse() : clock_.deviceTime(clock_.crystal());
    }
    void setHardwareTime(long long time, const std::string &what) override {
        if (what == "PPS")
            clock_.setAtNextPulse(time);
        else if (what != "CMD")
            clock_.set(time);
    }

protected:
    // Only set before streaming, so none of this needs a lock.
    const Arguments arguments_;
    const Model &model_;
    const bool bare_;
    Clock clock_;
    double masterClock_;
    Side sides_[2];
    Side &tx_ = sides_[SOAPY_SDR_TX], &rx_ = sides_[SOAPY_SDR_RX];
};

}  // namespace fake
