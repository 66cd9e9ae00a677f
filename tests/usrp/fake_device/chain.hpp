// What a USRP's digital chains and its driver do, besides delaying samples.

#pragma once

#include <pthread.h>
#include <sys/prctl.h>

#include "air.hpp"

namespace fake {

// An odd decimation leaves the CIC filter alone, which is 3.6 dB down at a quarter of the rate.
class Rolloff {
public:
    void apply(Sample *samples, size_t count) {
        for (size_t i = 0; i < count; i++) {
            const Sample newest = samples[i];
            samples[i] = 0.657f * last_ + 0.1715f * (newest + beforeLast_);
            beforeLast_ = last_;
            last_ = newest;
        }
    }

private:
    Sample last_, beforeLast_;
};

// As UHD's control endpoint of an RFNoC device. It sleeps only by the timer's slack, and a
// real-time thread has none.
class Poller {
public:
    Poller() { pthread_setname_np(thread_.native_handle(), "uhd_ctrl_ep0001"); }
    ~Poller() {
        polling_ = false;
        thread_.join();
    }

private:
    std::atomic<bool> polling_ = true;
    std::thread thread_{[this] {
        // An ordinary thread's slack is widened, so that several fakes fit a small host.
        prctl(PR_SET_TIMERSLACK, 2'000'000);
        while (polling_) std::this_thread::sleep_for(std::chrono::nanoseconds(1));
    }};
};

}  // namespace fake
