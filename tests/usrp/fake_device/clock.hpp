// Three times: the host's, which is true; the crystal's, which runs a little fast or slow; and the
// device's, which is the crystal's less an epoch. The first two are seconds since the medium began.

#pragma once

#include <chrono>
#include <cmath>
#include <filesystem>
#include <optional>
#include <string>
#include <thread>

namespace fake {

namespace fs = std::filesystem;
using Nanos = long long;

inline Nanos unixNanos() {
    return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

inline void sleepFor(double seconds) {
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

class Clock {
public:
    // `pulse` is where in the host's second the pulse falls.
    Clock(const fs::path &medium, double ppm, std::optional<double> pulse)
        : ppm_(ppm), pulse_(pulse) {
        std::error_code alreadyThere;  // a link is made whole or not at all
        const std::string second = std::to_string(unixNanos() / 1'000'000'000);
        fs::create_symlink(second, medium / "origin", alreadyThere);
        origin_ = std::stoll(fs::read_symlink(medium / "origin"));
        set(0);
    }

    std::string clockSource = "internal", timeSource = "internal";

    double speed() const { return clockSource == "internal" ? 1 + ppm_ * 1e-6 : 1; }
    double host() const { return (unixNanos() - origin_ * 1'000'000'000) / 1e9; }
    double crystal() const { return host() * speed(); }
    double unixTime(double crystal) const { return origin_ + crystal / speed(); }

    Nanos deviceTime(double crystal) const { return nanos(crystal) - epochAt(crystal); }
    double crystalAt(Nanos deviceTime) const { return (deviceTime + epochAt(crystal())) / 1e9; }

    // Like a USRP, it latches the old time on the pulse that sets a new one.
    Nanos atLastPulse() const {
        if (!pulsing()) return 0;
        const double pulse = lastPulse() * speed();
        return nanos(pulse) - epochAt(pulse - 1e-6);
    }

    void set(Nanos time) { setAt(crystal(), time); }
    void setAtNextPulse(Nanos time) {
        if (pulsing()) setAt((lastPulse() + 1) * speed(), time);
    }

private:
    static Nanos nanos(double seconds) { return std::llround(seconds * 1e9); }
    bool pulsing() const { return pulse_ && timeSource != "internal"; }
    double lastPulse() const { return std::floor(host() - *pulse_) + *pulse_; }
    Nanos epochAt(double crystal) const { return crystal >= epochFrom_ ? epoch_ : oldEpoch_; }

    void setAt(double moment, Nanos time) {
        oldEpoch_ = epochAt(crystal());
        epochFrom_ = moment;
        epoch_ = nanos(moment) - time;
    }

    const double ppm_;
    const std::optional<double> pulse_;
    long long origin_;
    Nanos epoch_ = 0, oldEpoch_ = 0;
    double epochFrom_ = 0;
};

}  // namespace fake
