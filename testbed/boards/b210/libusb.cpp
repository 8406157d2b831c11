// The part of libusb that UHD calls, with one B210 on the bus.

#include "endpoints.hpp"

#include <condition_variable>
#include <mutex>

struct libusb_device_handle {
    libusb_device *device;
};

struct libusb_context {
    std::mutex mutex;
    std::condition_variable work_came;
    int64_t wakes_ns = 0;

    // Null while unplugged. Each plugging is a new device, and handles of the old one stay dead.
    libusb_device *board() {
        if (settings.unplugged()) {
            if (device) std::exchange(device, nullptr)->unplug();
        } else if (!device) {
            device = new libusb_device;
        }
        return device;
    }

private:
    libusb_device *device = nullptr;
};

namespace {

// Never destroyed, since UHD's threads can outlive the static destructors.
libusb_context &bus = *new libusb_context;

} // namespace

int libusb_init(libusb_context **context) {
    air();
    if (context) *context = &bus;
    return 0;
}

void libusb_exit(libusb_context *) {}
int libusb_set_option(libusb_context *, libusb_option, ...) { return 0; }
const char *libusb_error_name(int code) { return code == LIBUSB_ERROR_NO_DEVICE ? "LIBUSB_ERROR_NO_DEVICE" : "LIBUSB_ERROR_OTHER"; }

ssize_t libusb_get_device_list(libusb_context *, libusb_device ***list) {
    const std::lock_guard lock(bus.mutex);
    *list = new libusb_device *[2]{bus.board(), nullptr};
    return **list ? 1 : 0;
}

void libusb_free_device_list(libusb_device **list, int) { delete[] list; }
void libusb_unref_device(libusb_device *) {}

int libusb_get_device_descriptor(libusb_device *, libusb_device_descriptor *descriptor) {
    *descriptor = {};
    descriptor->idVendor = 0x2500;
    descriptor->idProduct = 0x0020;
    descriptor->iManufacturer = 1;
    descriptor->iProduct = 2;
    descriptor->iSerialNumber = 3;
    return 0;
}

int libusb_get_string_descriptor_ascii(libusb_device_handle *, uint8_t index, unsigned char *text, int length) {
    const char *texts[] = {"", "Ettus Research LLC", "USRP B200", settings.seat ? "FAKE00B" : "FAKE00A"};
    return std::snprintf(reinterpret_cast<char *>(text), size_t(length), "%s", texts[index % 4]);
}

int libusb_open(libusb_device *device, libusb_device_handle **handle) {
    const std::lock_guard lock(bus.mutex);
    if (!device->is_plugged()) return LIBUSB_ERROR_NO_DEVICE;
    if (!settings.may_be_opened) return LIBUSB_ERROR_ACCESS;
    *handle = new libusb_device_handle{device};
    return 0;
}

void libusb_close(libusb_device_handle *handle) { delete handle; }
int libusb_claim_interface(libusb_device_handle *, int) { return 0; }
int libusb_release_interface(libusb_device_handle *, int) { return 0; }
int libusb_clear_halt(libusb_device_handle *, unsigned char) { return 0; }
int libusb_reset_device(libusb_device_handle *) { return 0; }

// UHD uses it only to drain an endpoint.
int libusb_bulk_transfer(libusb_device_handle *, unsigned char, unsigned char *, int, int *moved, unsigned) {
    *moved = 0;
    return LIBUSB_ERROR_TIMEOUT;
}

int libusb_control_transfer(libusb_device_handle *handle, uint8_t type, uint8_t request, uint16_t, uint16_t index,
                            unsigned char *data, uint16_t length, unsigned) {
    const std::lock_guard lock(bus.mutex);
    if (!handle->device->is_plugged()) return LIBUSB_ERROR_NO_DEVICE;
    const size_t reply_length = type & LIBUSB_ENDPOINT_IN ? length : 0;
    std::fill_n(data, reply_length, 0);
    handle->device->request(request, index, data, reply_length);
    return length;
}

libusb_transfer *libusb_alloc_transfer(int) { return static_cast<libusb_transfer *>(std::calloc(1, sizeof(libusb_transfer))); }
void libusb_free_transfer(libusb_transfer *transfer) { std::free(transfer); }

int libusb_cancel_transfer(libusb_transfer *transfer) {
    const std::lock_guard lock(bus.mutex);
    return transfer->dev_handle->device->cancel(transfer) ? 0 : LIBUSB_ERROR_NOT_FOUND;
}

// Serves the board at once, on the caller's thread: a busy host then delays it as little as it would a real one.
int libusb_submit_transfer(libusb_transfer *transfer) {
    const std::lock_guard lock(bus.mutex);
    libusb_device &board = *transfer->dev_handle->device;
    if (!board.is_plugged()) return LIBUSB_ERROR_NO_DEVICE;
    board.submit(transfer);
    const int64_t time_ns = now_ns(), command_ns = board.serve_control(time_ns);
    if (std::min(command_ns, board.serve_samples(time_ns)) < bus.wakes_ns) bus.work_came.notify_one();
    return 0;
}

int libusb_handle_events_timeout(libusb_context *, timeval *) {
    constexpr int64_t IDLE_POLL_NS = 5'000'000;
    std::unique_lock lock(bus.mutex);
    const int64_t time_ns = now_ns();
    bus.wakes_ns = time_ns + IDLE_POLL_NS;
    if (libusb_device *board = bus.board())
        bus.wakes_ns = std::min({bus.wakes_ns, board->serve_control(time_ns), board->serve_samples(time_ns)});
    bus.work_came.wait_until(lock, time_point(bus.wakes_ns));
    return 0;
}
