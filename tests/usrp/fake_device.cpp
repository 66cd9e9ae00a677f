// A make-believe USRP, as a SoapySDR module that libuhd opens through uhd-soapysdr.
//
// Devices that name the same `medium` folder hear each other, from any process. Each writes what
// it radiates into its own memory-mapped ring there, indexed by samples since the Unix epoch, and
// receives the sum of all rings, with noise. It opens no socket.
//
// Arguments: driver=sdrbed_fake, medium=FOLDER, serial=NAME, and optionally
//   loss=DB       from every other device (60)
//   leak=DB       from its own transmitter (70)
//   noise=DBM     in each sample (-100)
//   delay=N       samples from a burst's timestamp to the air (0)
//   pps=SECONDS   where in the host's second the pulse falls (0), or "none"
//
// Full scale is (gain - 30) dBm going out and (-10 - gain) dBm coming in. Every write is
// logged to NAME.log. A test causes a fault by making a file:
//   NAME.overflow   loses 50 ms of received samples, once
//   NAME.slow       holds the next burst back until it is late, once
//   NAME.unlocked   makes the lock sensors read false

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <condition_variable>
#include <cstdio>
#include <filesystem>
#include <map>
#include <mutex>
#include <queue>
#include <random>
#include <thread>

namespace {

namespace fs = std::filesystem;
using Nanos = long long;
using Sample = std::complex<float>;
using Names = std::vector<std::string>;
using Guard = std::unique_lock<std::mutex>;

constexpr Nanos kSecond = 1'000'000'000;
constexpr double kMasterClock = 8e6, kLeastDecimation = 4, kMostDecimation = 400;
constexpr double kLowestLo = 50e6, kHighestLo = 6e9, kLoStep = 1e3;
constexpr double kMostGain = 60, kGainStep = 0.5;
constexpr long long kRingCells = 1 << 20;
constexpr Nanos kReceiveBuffer = kSecond / 2;

Nanos hostTime() {
    return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

void sleepFor(Nanos time) { std::this_thread::sleep_for(std::chrono::nanoseconds(time)); }

double rootWatts(double dbm) { return std::pow(10, (dbm - 30) / 20); }

struct Ring {
    struct Cell {
        long long index;  // tells a fresh sample from one of an earlier lap
        Sample rootWatts;
    };
    Nanos period;
    double centre;
    Cell cells[kRingCells];
};

Ring *mapRing(const fs::path &path) {
    const int file = open(path.c_str(), O_RDWR | O_CREAT, 0600);
    if (file < 0 || ftruncate(file, sizeof(Ring)) != 0)
        throw std::runtime_error("cannot make " + path.string());
    void *memory = mmap(nullptr, sizeof(Ring), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    if (memory == MAP_FAILED) throw std::runtime_error("cannot map " + path.string());
    return static_cast<Ring *>(memory);
}

struct Side {
    Nanos period = 1000;
    double gain = 0, oscillator = 1e9, shift = 0;
    std::string antenna;
};

struct Status {
    int code, flags;
    Nanos time;
};

class FakeDevice : public SoapySDR::Device {
public:
    explicit FakeDevice(const SoapySDR::Kwargs &arguments)
        : medium_(arguments.at("medium")),
          serial_(arguments.at("serial")),
          random_(std::hash<std::string>()(serial_)) {
        const auto number = [&](const char *key, double otherwise) {
            return arguments.count(key) ? std::stod(arguments.at(key)) : otherwise;
        };
        fromOthers_ = std::pow(10, -number("loss", 60) / 20);
        fromItself_ = std::pow(10, -number("leak", 70) / 20);
        noise_ = rootWatts(number("noise", -100)) / std::sqrt(2);
        delay_ = std::llround(number("delay", 0));
        pulses_ = !arguments.count("pps") || arguments.at("pps") != "none";
        pulsePhase_ = pulses_ ? std::llround(number("pps", 0) * kSecond) : 0;
        rings_[serial_] = mapRing(file(".ring"));
        log_ = std::fopen(file(".log").c_str(), "a");
        std::setvbuf(log_, nullptr, _IOLBF, 0);
    }

    ~FakeDevice() override {
        std::fclose(log_);
        for (auto &[name, ring] : rings_) munmap(ring, sizeof(Ring));
    }

    std::string getDriverKey() const override { return "sdrbed_fake"; }
    std::string getHardwareKey() const override { return "Fake"; }
    SoapySDR::Kwargs getHardwareInfo() const override { return {{"serial", serial_}}; }
    size_t getNumChannels(int) const override { return 1; }
    double getMasterClockRate() const override { return kMasterClock; }

    // Settings, each coerced as hardware would.

    void setSampleRate(int direction, size_t, double rate) override {
        Guard guard(mutex_);
        const double decimation =
            std::clamp(std::round(kMasterClock / rate), kLeastDecimation, kMostDecimation);
        sides_[direction].period = std::llround(decimation * kSecond / kMasterClock);
    }
    double getSampleRate(int direction, size_t) const override {
        return double(kSecond) / sides_[direction].period;
    }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        return {{kMasterClock / kMostDecimation, kMasterClock / kLeastDecimation}};
    }

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &name) const override {
        if (name == "RF") return {{kLowestLo, kHighestLo}};
        return {{-kMasterClock / 2, kMasterClock / 2}};
    }
    void setFrequency(int direction, size_t, const std::string &name, double frequency,
                      const SoapySDR::Kwargs &) override {
        Guard guard(mutex_);
        Side &side = sides_[direction];
        if (name == "RF")
            side.oscillator =
                std::round(std::clamp(frequency, kLowestLo, kHighestLo) / kLoStep) * kLoStep;
        else
            side.shift = std::clamp(frequency, -kMasterClock / 2, kMasterClock / 2);
    }
    double getFrequency(int direction, size_t, const std::string &name) const override {
        return name == "RF" ? sides_[direction].oscillator : sides_[direction].shift;
    }
    double getBandwidth(int, size_t) const override { return kMasterClock; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override {
        return {{kMasterClock, kMasterClock}};
    }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string &) const override {
        return {0, kMostGain, kGainStep};
    }
    void setGain(int direction, size_t, const std::string &, double gain) override {
        Guard guard(mutex_);
        sides_[direction].gain =
            std::round(std::clamp(gain, 0.0, kMostGain) / kGainStep) * kGainStep;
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

    // References, sensors and time.

    Names listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    void setClockSource(const std::string &source) override { clockSource_ = source; }
    std::string getClockSource() const override { return clockSource_; }
    Names listTimeSources() const override { return {"internal", "external", "gpsdo"}; }
    void setTimeSource(const std::string &source) override { timeSource_ = source; }
    std::string getTimeSource() const override { return timeSource_; }

    Names listSensors() const override { return {"ref_locked", "gps_locked"}; }
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(const std::string &name) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    SoapySDR::ArgInfo getSensorInfo(int, size_t, const std::string &name) const override {
        return getSensorInfo(name);
    }
    std::string readSensor(const std::string &) const override {
        return fs::exists(file(".unlocked")) ? "false" : "true";
    }
    std::string readSensor(int, size_t, const std::string &name) const override {
        return readSensor(name);
    }

    long long getHardwareTime(const std::string &what) const override {
        Guard guard(mutex_);
        const Nanos now = hostTime();
        if (what != "PPS") return now - epochAt(now);
        // Like a USRP, it latches the old time on the pulse that sets a new one.
        return pulsing() ? lastPulse(now) - epochAt(lastPulse(now) - 1) : 0;
    }
    void setHardwareTime(long long time, const std::string &what) override {
        Guard guard(mutex_);
        if (what == "CMD" || (what == "PPS" && !pulsing())) return;
        const Nanos now = hostTime();
        oldEpoch_ = epochAt(now);
        epochFrom_ = what == "PPS" ? lastPulse(now) + kSecond : now;
        epoch_ = epochFrom_ - time;
    }

    // Streams. A stream's handle is the address of its side.

    SoapySDR::Stream *setupStream(int direction, const std::string &format,
                                  const std::vector<size_t> &,
                                  const SoapySDR::Kwargs &arguments) override {
        if (format != "CF32") throw std::runtime_error("the fake device streams only CF32");
        if (arguments.count("spp")) packet_ = std::stoul(arguments.at("spp"));
        return reinterpret_cast<SoapySDR::Stream *>(&sides_[direction]);
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return packet_; }

    int activateStream(SoapySDR::Stream *stream, int flags, long long time, size_t) override {
        Guard guard(mutex_);
        if (reinterpret_cast<Side *>(stream) != &rx_) return 0;
        const Nanos now = hostTime();
        nextRead_ = (flags & SOAPY_SDR_HAS_TIME ? time + epochAt(now) : now) / rx_.period;
        receiving_ = true;
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        Guard guard(mutex_);
        if (reinterpret_cast<Side *>(stream) == &rx_) receiving_ = false;
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t count, int &flags,
                   long long &time, long timeoutUs) override {
        Guard guard(mutex_);
        count = std::min(count, packet_);
        const Nanos wait = (nextRead_ + Nanos(count)) * rx_.period - hostTime();
        const bool inTime = receiving_ && wait <= timeoutUs * 1000;
        guard.unlock();
        sleepFor(inTime ? wait : timeoutUs * 1000);
        if (!inTime) return SOAPY_SDR_TIMEOUT;
        guard.lock();
        if (-wait > kReceiveBuffer || fs::remove(file(".overflow"))) {
            nextRead_ += std::max(-wait, kSecond / 20) / rx_.period;
            return SOAPY_SDR_OVERFLOW;
        }
        listen(static_cast<Sample *>(buffers[0]), count);
        flags = SOAPY_SDR_HAS_TIME;
        time = nextRead_ * rx_.period - epochAt(hostTime());
        nextRead_ += count;
        return count;
    }

    // Takes all it is given, since the bridge would repeat END_BURST on a partial write.
    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t count, int &flags,
                    long long time, long) override {
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        if (!inBurst_ && fs::remove(file(".slow"))) sleepFor(time - getHardwareTime("") + 1000000);
        Guard guard(mutex_);
        const Nanos now = hostTime(), epoch = epochAt(now);
        const long long present = now / tx_.period;
        const char *outcome = "sent";
        if (!inBurst_) {
            const long long wanted = timed ? (time + epoch + tx_.period / 2) / tx_.period : present;
            // The queue is first in, first out: a burst cannot go before an earlier one's end.
            discarding_ = timed && wanted < std::max(present, nextWrite_);
            if (!discarding_) nextWrite_ = wanted;
        }
        if (discarding_) {
            outcome = "late";
            report(SOAPY_SDR_TIME_ERROR, 0, now - epoch);  // for every packet, like a USRP
        } else if (nextWrite_ < present) {
            outcome = "underflow";
            report(SOAPY_SDR_UNDERFLOW, 0, now - epoch);
        }
        radiate(static_cast<const Sample *>(buffers[0]), count, present, timed, outcome);
        inBurst_ = !(flags & SOAPY_SDR_END_BURST);
        if (!inBurst_ && !discarding_)
            report(0, SOAPY_SDR_END_BURST, nextWrite_ * tx_.period - epoch);
        return count;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &channels, int &flags, long long &time,
                         long timeoutUs) override {
        Guard guard(mutex_);
        const auto any = [this] { return !statuses_.empty(); };
        if (!reported_.wait_for(guard, std::chrono::microseconds(timeoutUs), any))
            return SOAPY_SDR_TIMEOUT;
        const Status status = statuses_.front();
        statuses_.pop();
        channels = 1;
        flags = status.flags | SOAPY_SDR_HAS_TIME;
        time = status.time;
        return status.code;
    }

private:
    fs::path file(const char *suffix) const { return medium_ / (serial_ + suffix); }
    bool pulsing() const { return pulses_ && timeSource_ != "internal"; }
    Nanos lastPulse(Nanos now) const { return now - (now - pulsePhase_) % kSecond; }
    Nanos epochAt(Nanos now) const { return now >= epochFrom_ ? epoch_ : oldEpoch_; }

    void report(int code, int flags, Nanos time) {
        statuses_.push({code, flags, time});
        reported_.notify_one();
    }

    void radiate(const Sample *samples, size_t count, long long present, bool timed,
                 const char *outcome) {
        Ring &ring = *rings_.at(serial_);
        ring.period = tx_.period;
        ring.centre = tx_.oscillator + tx_.shift;
        const float scale = rootWatts(tx_.gain - 30);
        const long long first = nextWrite_;
        double energy = 0, peak = 0;
        for (size_t i = 0; i < count && !discarding_; i++, nextWrite_++) {
            if (nextWrite_ < present) continue;
            const long long index = nextWrite_ + delay_;
            ring.cells[index % kRingCells] = {index, samples[i] * scale};
            energy += std::norm(samples[i] * scale);
            peak = std::max<double>(peak, std::abs(samples[i]));
        }
        std::fprintf(log_,
                     "{\"outcome\": \"%s\", \"timed\": %d, \"opens\": %d, \"start\": %.6f, "
                     "\"end\": %.6f, \"power_w\": %g, \"peak\": %g, \"centre\": %.1f, "
                     "\"oscillator\": %.1f, \"gain\": %g}\n",
                     outcome, timed, !inBurst_, first * tx_.period / 1e9,
                     nextWrite_ * tx_.period / 1e9, energy / std::max<size_t>(count, 1), peak,
                     ring.centre, tx_.oscillator, tx_.gain);
    }

    void meetNewcomers() {
        if (hostTime() < nextLook_) return;
        nextLook_ = hostTime() + kSecond / 20;
        for (const auto &entry : fs::directory_iterator(medium_))
            if (entry.path().extension() == ".ring" && !rings_.count(entry.path().stem()))
                rings_[entry.path().stem()] = mapRing(entry.path());
    }

    void listen(Sample *samples, size_t count) {
        meetNewcomers();
        std::normal_distribution<float> noise(0, noise_);
        for (size_t i = 0; i < count; i++) samples[i] = {noise(random_), noise(random_)};
        for (const auto &[name, ring] : rings_) {
            // UHD counts a receiver's digital shift the other way round.
            const double turns = (ring->centre - (rx_.oscillator - rx_.shift)) * rx_.period / 1e9;
            if (ring->period != rx_.period || std::abs(turns) > 0.5) continue;
            const double amplitude = name == serial_ ? fromItself_ : fromOthers_;
            for (size_t i = 0; i < count; i++) {
                const long long index = nextRead_ + i;
                const Ring::Cell &cell = ring->cells[index % kRingCells];
                if (cell.index != index) continue;
                const double phase = 1 + 2 * M_PI * turns * (index % (1LL << 32));
                samples[i] += cell.rootWatts * Sample(std::polar(amplitude, phase));
            }
        }
        const float scale = 1 / rootWatts(-10 - rx_.gain);
        for (size_t i = 0; i < count; i++)
            samples[i] = {std::clamp(samples[i].real() * scale, -1.0f, 1.0f),
                          std::clamp(samples[i].imag() * scale, -1.0f, 1.0f)};
    }

    const fs::path medium_;
    const std::string serial_;
    std::mt19937 random_;
    std::FILE *log_;
    std::map<std::string, Ring *> rings_;
    double fromOthers_, fromItself_, noise_;
    long long delay_;

    mutable std::mutex mutex_;
    Side sides_[2];
    Side &tx_ = sides_[SOAPY_SDR_TX], &rx_ = sides_[SOAPY_SDR_RX];
    std::string clockSource_ = "internal", timeSource_ = "internal";
    bool pulses_;
    Nanos pulsePhase_, epoch_ = hostTime(), oldEpoch_ = epoch_, epochFrom_ = 0, nextLook_ = 0;

    size_t packet_ = 1000;
    long long nextRead_ = 0, nextWrite_ = 0;
    bool receiving_ = false, inBurst_ = false, discarding_ = false;
    std::queue<Status> statuses_;
    std::condition_variable reported_;
};

SoapySDR::KwargsList findFake(const SoapySDR::Kwargs &arguments) {
    if (!arguments.count("medium") || !arguments.count("serial")) return {};
    return {arguments};
}

SoapySDR::Device *makeFake(const SoapySDR::Kwargs &arguments) { return new FakeDevice(arguments); }

const SoapySDR::Registry registration("sdrbed_fake", findFake, makeFake, SOAPY_SDR_ABI_VERSION);

}  // namespace
