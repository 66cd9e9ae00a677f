// What differs between USRPs. Clocks, decimations and gain ranges follow UHD 4.3; delays and
// levels are plausible, but were not measured.

#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <stdexcept>
#include <string>

namespace fake {

struct Model {
    std::string name;
    bool usb;
    double clock;  // 0 if it follows the sample rate
    int leastDecimation, mostDecimation;
    double mostTxGain, mostRxGain, txGainStep, rxGainStep;
    double txFullScaleDbm;    // at a gain of 0 dB
    double txDelay, rxDelay;  // of the filters, in samples
    size_t packet;            // in samples
    size_t held;              // of a burst's last samples, which stay in the interpolators
    bool rfnoc;               // it discards those, takes no underflow policy, and polls in a thread

    double clockFor(double rate) const {
        return clock ? clock : rate * std::exp2(std::floor(std::log2(61.44e6 / rate)));
    }

    // Beyond 128 a decimation must be even, beyond 256 a multiple of 4, and so on.
    double decimation(double wanted) const {
        wanted = std::clamp<double>(wanted, leastDecimation, mostDecimation);
        const double step = std::exp2(std::max(0.0, std::ceil(std::log2(wanted / 128))));
        return std::round(wanted / step) * step;
    }
};

inline const Model &modelNamed(const std::string &name) {
    static const std::map<std::string, Model> models = {
        {"b200", {"B200", true, 0, 1, 512, 89.75, 76, 0.25, 1, -75, 20.4, 14.6, 2040, 20, false}},
        {"b200mini",
         {"B200mini", true, 0, 1, 512, 89.75, 76, 0.25, 1, -75, 20.4, 14.6, 2040, 20, false}},
        {"n210",
         {"N210", false, 100e6, 4, 512, 31.5, 31.5, 0.5, 0.5, -15, 7.3, 10.7, 363, 7, false}},
        {"x310",
         {"X310", false, 200e6, 1, 1024, 31.5, 31.5, 0.5, 0.5, -15, 31.5, 24.2, 1996, 20, true}},
    };
    return models.at(name);
}

}  // namespace fake
