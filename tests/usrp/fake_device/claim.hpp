// One process at a time holds a device. A USB device is free as soon as that process ends. An
// Ethernet device is free only once its claim, which the holder keeps renewing, has run out.

#pragma once

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <future>
#include <set>
#include <stdexcept>

#include "clock.hpp"

namespace fake {

class FileLock {
public:
    explicit FileLock(const fs::path &path)
        : file(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600)),
          taken(flock(file, LOCK_EX | LOCK_NB) == 0) {}
    ~FileLock() { close(file); }

    const int file;
    const bool taken;
};

class Claim {
public:
    // Whether discovery finds the device. Looking for one on USB holds them all for a moment.
    static bool visible(const fs::path &path, bool usb) {
        if (own().count(path)) return true;
        if (!usb) return !lingers(path);
        const FileLock all(path.parent_path() / "usb");
        sleepFor(0.03);
        return all.taken && FileLock(path).taken;
    }

    Claim(const fs::path &path, bool usb) : path_(path), lock_(path) {
        if (!lock_.taken || (!usb && lingers(path))) throw std::runtime_error("device is claimed");
        own().insert(path);
        renewer_ = std::async(std::launch::async, [this, released = released_.get_future()] {
            do {
                if (pwrite(lock_.file, "x", 1, 0) != 1) return;
            } while (released.wait_for(std::chrono::milliseconds(500)) ==
                     std::future_status::timeout);
        });
    }

    ~Claim() {
        released_.set_value();
        renewer_.wait();
        own().erase(path_);
        fs::remove(path_);
    }

private:
    static std::set<fs::path> &own() {
        static std::set<fs::path> paths;
        return paths;
    }

    static bool lingers(const fs::path &path) {
        struct stat state;
        if (stat(path.c_str(), &state) != 0 || state.st_size == 0) return false;
        return unixNanos() / 1e9 < state.st_mtim.tv_sec + state.st_mtim.tv_nsec / 1e9 + 3;
    }

    const fs::path path_;
    const FileLock lock_;
    std::promise<void> released_;
    std::future<void> renewer_;
};

}  // namespace fake
