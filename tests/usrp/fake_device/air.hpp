// The medium. Each device writes the bursts that it radiates into its own memory-mapped file, and
// receives the sum of all files' bursts. Times and frequencies here are true ones.

#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <complex>
#include <map>
#include <random>
#include <vector>

#include "clock.hpp"

namespace fake {

using Sample = std::complex<float>;

inline double amplitude(double decibels) { return std::pow(10, decibels / 20); }
inline double rootWatts(double dbm) { return amplitude(dbm - 30); }

// A run of samples, either way.
struct Tuning {
    double start, period, centre, oscillator;
};

class Emissions {
public:
    static constexpr long long kSamples = 1 << 21, kBursts = 1 << 12;

    struct Burst {
        Tuning tuning;
        long long first;  // in `samples`
        std::atomic<long long> length;
    };

    // Every page is taken now. A page fault between a burst's check for lateness and its writing
    // would let the receivers pass it by, with nothing reported.
    static Emissions *map(const fs::path &path) {
        const int file = open(path.c_str(), O_RDWR | O_CREAT, 0600);
        if (file < 0 || ftruncate(file, sizeof(Emissions)) != 0)
            throw std::runtime_error("cannot make " + path.string());
        const int flags = MAP_SHARED | MAP_POPULATE;
        void *memory = mmap(nullptr, sizeof(Emissions), PROT_READ | PROT_WRITE, flags, file, 0);
        close(file);
        if (memory == MAP_FAILED) throw std::runtime_error("cannot map " + path.string());
        return static_cast<Emissions *>(memory);
    }

    void begin(const Tuning &tuning) {
        Burst &burst = bursts[count % kBursts];
        burst.tuning = tuning;
        burst.first = written;
        burst.length = 0;
        count++;
    }

    void append(const Sample *from, size_t length, float scale) {
        for (size_t i = 0; i < length; i++) samples[written++ % kSamples] = from[i] * scale;
        bursts[(count - 1) % kBursts].length += length;
    }

    std::atomic<long long> count;
    long long written;
    Burst bursts[kBursts];
    Sample samples[kSamples];
};

// All in dB but `echoDelay`, in seconds, and `noise`, in dBm in each sample.
struct Impairments {
    double loss, leak, noise, echo, echoDelay, image, dc;
};

class Air {
public:
    Air(const fs::path &medium, const std::string &serial, const Impairments &impairments)
        : own(Emissions::map(medium / (serial + ".air"))),
          medium_(medium),
          impairments_(impairments),
          random_(std::hash<std::string>()(serial)),
          noise_(1 << 18) {
        senders_[serial] = own;
        std::normal_distribution<float> normal(0, rootWatts(impairments.noise) / std::sqrt(2));
        for (Sample &sample : noise_) sample = {normal(random_), normal(random_)};
        for (int phase = 0; phase <= kPhases; phase++)
            for (int tap = 0; tap < kTaps; tap++) {
                const double lag = tap + 1 - kTaps / 2 - double(phase) / kPhases + 1e-9;
                const double edge = std::max(0.0, 1 - std::pow(2 * lag / kTaps, 2));
                const double window = std::cyl_bessel_i(0, 5 * std::sqrt(edge)) / 27.24;
                taps_[phase][2 * tap] = taps_[phase][2 * tap + 1] =
                    std::sin(M_PI * lag) / (M_PI * lag) * window;
            }
    }

    ~Air() {
        for (auto &[name, emissions] : senders_) munmap(emissions, sizeof(Emissions));
    }

    void meetNewcomers() {
        for (const auto &entry : fs::directory_iterator(medium_))
            if (entry.path().extension() == ".air" && !senders_.count(entry.path().stem()))
                senders_[entry.path().stem()] = Emissions::map(entry.path());
    }

    // In units of full scale. With `oneAntenna`, nobody else is heard while this device sends.
    void listen(const Tuning &rx, float fullScale, bool oneAntenna, Sample *out, long long count) {
        std::fill_n(out, count, 0);
        for (const auto &[name, sender] : senders_)
            if (sender != own)
                forBursts(*sender, rx, count, [&](const auto &burst) {
                    const double gain = amplitude(-impairments_.loss);
                    arrive(*sender, burst, gain, 0, rx, out, count);
                    if (const double echo = amplitude(impairments_.echo); echo > 1e-4)
                        arrive(*sender, burst, gain * echo, impairments_.echoDelay, rx, out, count);
                });
        if (oneAntenna)
            forBursts(*own, rx, count, [&](const auto &burst) {
                const auto [first, last] = extent(burst, 0, rx, count);
                std::fill(out + first, out + last, 0);
            });
        forBursts(*own, rx, count, [&](const auto &burst) {
            arrive(*own, burst, amplitude(-impairments_.leak), 0, rx, out, count);
        });
        if (passes(rx.oscillator, rx)) {
            scratch_.assign(count, amplitude(impairments_.dc) * fullScale);
            addShifted(1, rx.oscillator, rx, 0, count, out);
        }
        for (long long at = 0; at < count; at += kChunk) {
            const Sample *noise = &noise_[random_() % (noise_.size() - kChunk)];
            for (long long i = at; i < std::min(count, at + kChunk); i++) out[i] += noise[i - at];
        }
        float *parts = reinterpret_cast<float *>(out);
        for (long long i = 0; i < 2 * count; i++)
            parts[i] = std::min(std::max(parts[i] / fullScale, -1.0f), 1.0f);
    }

    Emissions *const own;

private:
    using Burst = Emissions::Burst;
    static constexpr int kTaps = 16, kPhases = 512;
    static constexpr long long kChunk = 256;
    using Taps = std::array<float, 2 * kTaps>;  // each twice, for I and Q

    static bool passes(double frequency, const Tuning &rx) {
        return std::abs(frequency - rx.centre) * rx.period < 0.5;
    }

    // The received samples that a burst reaches, widened by `margin` of its own.
    static std::pair<long long, long long> extent(const Burst &burst, int margin, const Tuning &rx,
                                                  long long count) {
        const auto at = [&](long long sample) {
            const double time = burst.tuning.start + sample * burst.tuning.period;
            return std::clamp<double>(std::ceil((time - rx.start) / rx.period), 0, count);
        };
        return {at(-margin), at(burst.length + margin)};
    }

    template <typename Action>
    static void forBursts(const Emissions &sender, const Tuning &rx, long long count, Action act) {
        const long long newest = sender.count - 1;
        for (long long n = newest; n >= 0 && n > newest - Emissions::kBursts / 2; n--) {
            const Burst &burst = sender.bursts[n % Emissions::kBursts];
            const Tuning &tx = burst.tuning;
            if (tx.start + burst.length * tx.period < rx.start - 1e-3) break;
            if (tx.start < rx.start + count * rx.period + 1e-3) act(burst);
        }
    }

    // One path: the burst, its image in either mixer, and the leak of the sender's oscillator.
    void arrive(const Emissions &sender, const Burst &burst, double gain, double delay, Tuning rx,
                Sample *out, long long count) {
        rx.start -= delay;
        const Tuning &tx = burst.tuning;
        const auto [first, last] = extent(burst, kTaps / 2, rx, count);
        if (first >= last) return;
        const std::complex<double> path = std::polar(gain, delay ? 3.0 : 1.0);
        interpolate(sender, burst, rx, first, last);
        addShifted(path, tx.centre, rx, first, last, out);
        for (Sample &sample : scratch_) sample = std::conj(sample);
        for (const double mirror : {tx.oscillator, rx.oscillator})
            addShifted(path * amplitude(impairments_.image), 2 * mirror - tx.centre, rx, first,
                       last, out);
        if (passes(tx.oscillator, rx)) {
            const Sample middle = sender.samples[(burst.first + burst.length / 2) % Emissions::kSamples];
            scratch_.assign(last - first, std::abs(middle) * amplitude(impairments_.image));
            addShifted(path, tx.oscillator, rx, first, last, out);
        }
    }

    // Fills `scratch_` with the burst at the receiver's instants.
    void interpolate(const Emissions &sender, const Burst &burst, const Tuning &rx, long long first,
                     long long last) {
        const double step = rx.period / burst.tuning.period;
        const double from = (rx.start - burst.tuning.start) / burst.tuning.period + first * step;
        const long long count = last - first, length = burst.length;
        const long long base = std::floor(from) + 1 - kTaps / 2;
        input_.assign(std::ceil(count * step) + kTaps + 2, 0);
        const long long end = std::min<long long>(base + input_.size(), length);
        for (long long n = std::max(base, 0LL); n < end; n++)
            input_[n - base] = sender.samples[(burst.first + n) % Emissions::kSamples];
        scratch_.assign(count, 0);
        // At nearly equal rates, one set of taps serves many samples.
        const long long run = std::abs(step - 1) < 2e-5 ? kChunk : 1;
        const double fraction = from - std::floor(from);
        for (long long at = 0; at < count; at += run) {
            const double place = fraction + at * step;
            const long long whole = place;
            const Taps &taps = taps_[int((place - whole) * kPhases + 0.5)];
            const float *in = reinterpret_cast<float *>(&input_[whole]);
            if (run == 1)
                scratch_[at] = one(taps, in);
            else
                many(taps, in, reinterpret_cast<float *>(&scratch_[at]), std::min(run, count - at));
        }
    }

    static Sample one(const Taps &taps, const float *in) {
        using Four = float __attribute__((vector_size(16), aligned(4), may_alias));
        Four sum = {};
        for (int i = 0; i < 2 * kTaps; i += 4)
            sum += *reinterpret_cast<const Four *>(&taps[i]) * *reinterpret_cast<const Four *>(in + i);
        return {sum[0] + sum[2], sum[1] + sum[3]};
    }

    static void many(const Taps taps, const float *__restrict in, float *__restrict sum, int count) {
        for (int i = 0; i < 2 * count; i++)
            for (int tap = 0; tap < 2 * kTaps; tap += 2) sum[i] += taps[tap] * in[i + tap];
    }

    // Adds `scratch_`, centred on `frequency`, unless the receiver's filter stops that.
    void addShifted(std::complex<double> gain, double frequency, const Tuning &rx, long long first,
                    long long last, Sample *out) const {
        if (!passes(frequency, rx)) return;
        const double radians = 2 * M_PI * (frequency - rx.centre);
        std::complex<double> turn = gain * std::polar(1.0, radians * (rx.start + first * rx.period));
        const std::complex<double> step = std::polar(1.0, radians * rx.period);
        for (long long i = first; i < last; i++, turn *= step)
            out[i] += scratch_[i - first] * Sample(turn);
    }

    const fs::path medium_;
    const Impairments impairments_;
    std::mt19937 random_;
    std::map<std::string, Emissions *> senders_;
    std::vector<Sample> noise_, input_, scratch_;
    std::array<Taps, kPhases + 1> taps_;
};

}  // namespace fake
