// A make-believe USRP, as a SoapySDR module that libuhd opens through uhd-soapysdr. Devices that
// name the same `medium` folder hear each other, from any process. It opens no socket.
//
// Arguments: driver=sdrbed_fake, medium=FOLDER, serial=NAME, and optionally
//   model=NAME      b200 (the default), b200mini, n210 or x310; see model.hpp
//   ppm=N           the crystal's error, in carrier and sample clock, without a reference (2.5)
//   loss=DB         from every other device (60)
//   leak=DB         from its own transmitter (70)
//   noise=DBM       in each sample (-100)
//   echo=DB         of a second path from every other device (-14)
//   echo_delay=S    by which that path is longer (1e-6)
//   image=DB        of each mixer's image, and of a sender's oscillator (-30)
//   dc=DB           of full scale, at the receiver's oscillator (-45)
//   blocked=SHARE   of its bursts that leave 60 dB weaker, as in a deep fade (0)
//   pps=SECONDS     where in the host's second the pulse falls (0), or "none"
//   bare=1          no sensors, and no stream argument is heeded
//   master_clock_rate, num_recv_frames: as in UHD
//
// Full scale coming in is (-10 - gain) dBm. Every write is logged to NAME.log, and the frequency of
// each calibration of a B200's transmitter to NAME.calibrations. A test causes a fault by making a
// file:
//   NAME.overflow   loses 50 ms of received samples, once
//   NAME.slow       holds the next burst back until it is 1 ms late, once
//   NAME.unlocked   makes the lock sensors read false
//   NAME.uncabled   makes the MIMO cable's sensor alone read false
//   NAME.stale      gives it the FPGA image of another UHD

#include <SoapySDR/Registry.hpp>
#include <condition_variable>
#include <cstdio>
#include <fstream>
#include <queue>

#include "chain.hpp"
#include "claim.hpp"
#include "settings.hpp"

namespace fake {

class Device : public Settings {
public:
    explicit Device(const Arguments &arguments)
        : Settings(arguments),
          claim_(arguments.file(".claim"), model_.usb),
          air_(arguments.at("medium"), arguments.at("serial"),
               {arguments.number("loss", 60), arguments.number("leak", 70),
                arguments.number("noise", -100), arguments.number("echo", -14),
                arguments.number("echo_delay", 1e-6), arguments.number("image", -30),
                arguments.number("dc", -45)}),
          log_(std::fopen(arguments.file(".log").c_str(), "a")) {
        std::setvbuf(log_, nullptr, _IOLBF, 0);
        if (model_.rfnoc) poller_.emplace();
    }

    ~Device() override { std::fclose(log_); }

    // A stream's handle is the address of its side.
    SoapySDR::Stream *setupStream(int direction, const std::string &format,
                                  const std::vector<size_t> &,
                                  const SoapySDR::Kwargs &given) override {
        if (format != "CF32") throw std::runtime_error("the fake device streams only CF32");
        const Arguments heeded{bare_ ? SoapySDR::Kwargs{} : given};
        if (direction == SOAPY_SDR_RX)
            rxPacket_ = heeded.number("spp", model_.packet);
        else if (!model_.rfnoc)
            dropsWholeBursts_ = heeded.text("underflow_policy", "") == "next_burst";
        if (direction == SOAPY_SDR_TX && model_.usb)
            std::ofstream(arguments_.file(".calibrations"), std::ios::app)
                << std::llround(tx_.oscillator) << "\n";
        return reinterpret_cast<SoapySDR::Stream *>(&sides_[direction]);
    }
    size_t getStreamMTU(SoapySDR::Stream *stream) const override {
        return receives(stream) ? rxPacket_ : model_.packet;
    }

    int activateStream(SoapySDR::Stream *stream, int flags, long long time, size_t) override {
        if (!receives(stream)) return 0;
        rxStart_ = onTick(flags & SOAPY_SDR_HAS_TIME ? clock_.crystalAt(time) : clock_.crystal());
        read_ = 0;
        receiving_ = true;
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        if (receives(stream)) receiving_ = false;
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t count, int &flags,
                   long long &time, long timeoutUs) override {
        const double rate = getSampleRate(SOAPY_SDR_RX), start = rxStart_ + read_ / rate;
        count = std::min(count, rxPacket_);
        const double now = clock_.crystal(), wait = start + count / rate - now;
        const bool inTime = receiving_ && wait <= timeoutUs / 1e6;
        // A network card or a USB host wakes its reader only so often, for all that has come.
        sleepFor(!inTime ? timeoutUs / 1e6 : wait > 0 ? std::max(wait, kWakeInterval) : 0);
        if (!inTime) return SOAPY_SDR_TIMEOUT;
        bool overflow = -wait > (model_.usb ? usbFrames_ * rxPacket_ / rate : 0.5);
        if (now > nextLook_) {
            nextLook_ = now + 0.05;
            air_.meetNewcomers();
            overflow |= fs::remove(arguments_.file(".overflow"));
        }
        if (overflow) {
            read_ += std::ceil(std::max(-wait, 0.05) * rate);
            return SOAPY_SDR_OVERFLOW;
        }
        // UHD counts a receiver's digital shift the other way round.
        const Tuning tuning =
            truly(start - model_.rxDelay / rate, rate, rx_.oscillator - rx_.shift, rx_.oscillator);
        air_.listen(tuning, rootWatts(-10 - rx_.gain), rx_.antenna == "TX/RX",
                    static_cast<Sample *>(buffers[0]), count);
        if (isOdd(rate)) rxRolloff_.apply(static_cast<Sample *>(buffers[0]), count);
        flags = SOAPY_SDR_HAS_TIME;
        time = clock_.deviceTime(start);
        read_ += count;
        return count;
    }

    // Takes all it is given, since the bridge would repeat END_BURST on a partial write.
    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t count, int &flags,
                    long long time, long) override {
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        if (!inBurst_) {
            nextWrite_ = onTick(timed ? clock_.crystalAt(time) : clock_.crystal() + 1e-4);
            if (fs::remove(arguments_.file(".slow"))) sleepFor(nextWrite_ - clock_.crystal() + 1e-3);
            radiating_ = discarding_ = false;
            fade_ = blocked_(random_) ? -60 : 0;
        }
        // A late packet is dropped. The next has a time of its own, which may still be ahead.
        const double now = clock_.crystal(), rate = getSampleRate(SOAPY_SDR_TX);
        const double earliest = radiating_ ? now : std::max(now, idleFrom_);
        size_t dropped = discarding_ ? count : 0;
        if (!discarding_ && nextWrite_ < earliest) {
            const size_t packets = std::ceil((earliest - nextWrite_) * rate / model_.packet);
            discarding_ = dropsWholeBursts_;
            dropped = discarding_ ? count : std::min(count, packets * model_.packet);
            for (size_t packet = 0; packet < (radiating_ || discarding_ ? 1 : packets); packet++)
                report(radiating_ ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIME_ERROR, 0, earliest);
        }
        const Sample *samples = static_cast<const Sample *>(buffers[0]);
        if (dropped) {
            record(radiating_ ? "underflow" : "late", timed, samples, dropped, 0);
            radiating_ = false;
        }
        if (dropped < count) radiate(timed, samples + dropped, count - dropped);
        inBurst_ = !(flags & SOAPY_SDR_END_BURST);
        if (!inBurst_ && radiating_) report(0, SOAPY_SDR_END_BURST, nextWrite_);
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
    static constexpr double kWakeInterval = 250e-6;

    struct Status {
        int code, flags;
        Nanos time;
    };

    bool receives(SoapySDR::Stream *stream) const {
        return reinterpret_cast<Side *>(stream) == &rx_;
    }
    double onTick(double crystal) const { return std::round(crystal * masterClock_) / masterClock_; }

    bool isOdd(double rate) const {
        const long decimation = std::lround(masterClock_ / rate);
        return decimation > 1 && decimation % 2;
    }

    Tuning truly(double crystal, double rate, double centre, double oscillator) const {
        const double speed = clock_.speed();
        return {crystal / speed, 1 / (rate * speed), centre * speed, oscillator * speed};
    }

    void report(int code, int flags, double crystal) {
        Guard guard(mutex_);
        statuses_.push({code, flags, clock_.deviceTime(crystal)});
        reported_.notify_one();
    }

    void radiate(bool timed, const Sample *samples, size_t count) {
        const double rate = getSampleRate(SOAPY_SDR_TX);
        const double scale = rootWatts(model_.txFullScaleDbm + tx_.gain + fade_);
        if (!radiating_) {
            if (model_.rfnoc) pipeline_.assign(model_.held, 0);
            air_.own->begin(truly(nextWrite_ + (model_.txDelay - model_.held) / rate, rate,
                                  tx_.oscillator + tx_.shift, tx_.oscillator));
        }
        radiating_ = true;
        // Samples leave the interpolators only as others push them out.
        pipeline_.insert(pipeline_.end(), samples, samples + count);
        if (isOdd(rate)) txRolloff_.apply(pipeline_.data(), count);
        air_.own->append(pipeline_.data(), count, scale);
        pipeline_.erase(pipeline_.begin(), pipeline_.begin() + count);
        record("sent", timed, samples, count, scale);
        idleFrom_ = nextWrite_ + 2 / masterClock_;  // so a burst that touches this one is late
    }

    // Logs these samples, and moves past them.
    void record(const char *outcome, bool timed, const Sample *samples, size_t count, double scale) {
        double energy = 0;
        float peak = 0;
        for (size_t i = 0; i < count; i++) {
            const float power = samples[i].real() * samples[i].real() +
                                samples[i].imag() * samples[i].imag();
            energy += power;
            peak = std::max(peak, power);
        }
        const double start = nextWrite_;
        nextWrite_ += count / getSampleRate(SOAPY_SDR_TX);
        std::fprintf(log_,
                     "{\"outcome\": \"%s\", \"timed\": %d, \"opens\": %d, \"start\": %.6f, "
                     "\"end\": %.6f, \"power_w\": %g, \"peak\": %g, \"centre\": %.1f, "
                     "\"oscillator\": %.1f, \"gain\": %g}\n",
                     outcome, timed, !inBurst_, clock_.unixTime(start), clock_.unixTime(nextWrite_),
                     energy * scale * scale / count, std::sqrt(peak), tx_.oscillator + tx_.shift,
                     tx_.oscillator, tx_.gain);
        inBurst_ = true;
    }

    Claim claim_;
    Air air_;
    std::FILE *const log_;
    std::optional<Poller> poller_;

    // The receiving thread's. Times are the crystal's.
    const double usbFrames_ = arguments_.number("num_recv_frames", 16);
    size_t rxPacket_ = model_.packet;
    double rxStart_ = 0, nextLook_ = 0;
    long long read_ = 0;
    Rolloff rxRolloff_;
    std::atomic<bool> receiving_ = false;

    // The sending thread's.
    double nextWrite_ = 0, idleFrom_ = 0, fade_ = 0;
    std::vector<Sample> pipeline_ = std::vector<Sample>(model_.held);
    Rolloff txRolloff_;
    std::mt19937 random_{std::hash<std::string>()(arguments_.at("serial"))};
    std::bernoulli_distribution blocked_{arguments_.number("blocked", 0)};
    bool dropsWholeBursts_ = false, inBurst_ = false, radiating_ = false, discarding_ = false;

    std::mutex mutex_;
    std::queue<Status> statuses_;
    std::condition_variable reported_;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &given) {
    const Arguments arguments{given};
    if (!given.count("medium") || !given.count("serial")) return {};
    if (!Claim::visible(arguments.file(".claim"), arguments.model().usb)) return {};
    return {given};
}

SoapySDR::Device *make(const SoapySDR::Kwargs &given) {
    const Arguments arguments{given};
    if (fs::exists(arguments.file(".stale")))
        throw std::runtime_error("the FPGA has another compatibility number");
    return new Device(arguments);
}

const SoapySDR::Registry registration("sdrbed_fake", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace fake
