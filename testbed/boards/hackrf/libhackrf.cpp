// The part of libhackrf that SoapyHackRF calls, with two boards on the bus. Their serials end in a and b.

#include "board.hpp"

#include <sys/file.h>

#include <cstring>

namespace {

constexpr uint32_t FILTERS_HZ[] = {1'750'000, 2'500'000,  3'500'000,  5'000'000,  5'500'000,  6'000'000,  7'000'000,  8'000'000,
                                   9'000'000, 10'000'000, 12'000'000, 14'000'000, 15'000'000, 20'000'000, 24'000'000, 28'000'000};

uint32_t filter_before(const uint32_t *next) { return next == FILTERS_HZ ? *next : next[-1]; }

int open_seat(int seat, hackrf_device **device) {
    if (settings.unplugged()) return HACKRF_ERROR_NOT_FOUND;
    const std::string path = settings.air_folder + "/hackrf-" + std::to_string(seat) + ".claim";
    const int file = open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (flock(file, LOCK_EX | LOCK_NB) != 0) {
        close(file);
        return HACKRF_ERROR_LIBUSB;
    }
    *device = new hackrf_device(seat, file);
    return HACKRF_SUCCESS;
}

// Gains change nothing on this air, so the log is the only place that shows them.
int set_gain(const char *name, uint32_t asked_db, uint32_t most_db, uint32_t step_db) {
    if (asked_db > most_db) return HACKRF_ERROR_INVALID_PARAM;
    log_if(settings.logs_calls, "%s asked %u took %u", name, asked_db, asked_db - asked_db % step_db);
    return HACKRF_SUCCESS;
}

} // namespace

int hackrf_init() {
    air();
    return HACKRF_SUCCESS;
}

int hackrf_exit() { return HACKRF_SUCCESS; }
const char *hackrf_error_name(hackrf_error) { return "refused by the fake HackRF"; }

hackrf_device_list_t *hackrf_device_list() {
    auto *list = new hackrf_device_list_t{};
    list->devicecount = settings.unplugged() ? 0 : SEATS;
    return list;
}

void hackrf_device_list_free(hackrf_device_list_t *list) { delete list; }
int hackrf_device_list_open(hackrf_device_list_t *, int index, hackrf_device **device) { return open_seat(index, device); }
int hackrf_open_by_serial(const char *serial, hackrf_device **device) { return open_seat(*serial && serial[std::strlen(serial) - 1] == 'b', device); }

int hackrf_close(hackrf_device *device) {
    delete device;
    return HACKRF_SUCCESS;
}

int hackrf_board_id_read(hackrf_device *, uint8_t *id) {
    *id = 2;
    return HACKRF_SUCCESS;
}

const char *hackrf_board_id_name(hackrf_board_id) { return "HackRF One"; }

int hackrf_version_string_read(hackrf_device *, char *version, uint8_t length) {
    std::snprintf(version, length, "2022.09.1");
    return HACKRF_SUCCESS;
}

int hackrf_board_partid_serialno_read(hackrf_device *device, read_partid_serialno_t *numbers) {
    *numbers = {{0, 0}, {0, 0, 0x457863c8, 0x2b3c4d0a + uint32_t(device->seat)}};
    return HACKRF_SUCCESS;
}

// The clock generator's status, which says that there is no external clock.
int hackrf_si5351c_read(hackrf_device *, uint16_t, uint16_t *value) {
    *value = 0x51;
    return HACKRF_SUCCESS;
}

uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(uint32_t width_hz) {
    return filter_before(std::lower_bound(std::begin(FILTERS_HZ), std::end(FILTERS_HZ), width_hz));
}

uint32_t hackrf_compute_baseband_filter_bw(uint32_t width_hz) {
    return filter_before(std::upper_bound(std::begin(FILTERS_HZ), std::end(FILTERS_HZ), width_hz));
}

int hackrf_set_baseband_filter_bandwidth(hackrf_device *, uint32_t width_hz) {
    log_if(settings.logs_calls, "filter %u Hz", width_hz);
    return HACKRF_SUCCESS;
}

int hackrf_set_freq(hackrf_device *device, uint64_t carrier_hz) {
    log_if(settings.logs_calls, "frequency %.0f Hz", double(carrier_hz));
    device->carrier_hz = double(carrier_hz) * settings.clock_scale;
    return HACKRF_SUCCESS;
}

int hackrf_set_sample_rate(hackrf_device *device, double rate_hz) {
    log_if(settings.logs_calls, "rate %.0f Hz", rate_hz);
    if (!(rate_hz >= 1)) return HACKRF_ERROR_INVALID_PARAM;
    device->rate_hz = rate_hz * settings.clock_scale;
    return HACKRF_SUCCESS;
}

int hackrf_set_amp_enable(hackrf_device *device, uint8_t on) {
    log_if(settings.logs_calls, "amp %d", on != 0);
    device->amplified = on;
    return HACKRF_SUCCESS;
}

int hackrf_set_antenna_enable(hackrf_device *, uint8_t) { return HACKRF_SUCCESS; }
int hackrf_set_lna_gain(hackrf_device *, uint32_t gain_db) { return set_gain("lna", gain_db, 40, 8); }
int hackrf_set_vga_gain(hackrf_device *, uint32_t gain_db) { return set_gain("vga", gain_db, 62, 2); }
int hackrf_set_txvga_gain(hackrf_device *, uint32_t gain_db) { return set_gain("txvga", gain_db, 47, 1); }

int hackrf_start_rx(hackrf_device *device, hackrf_sample_block_cb_fn callback, void *context) { return device->start(false, callback, context); }
int hackrf_start_tx(hackrf_device *device, hackrf_sample_block_cb_fn callback, void *context) { return device->start(true, callback, context); }
int hackrf_stop_rx(hackrf_device *device) { return device->stop(); }
int hackrf_stop_tx(hackrf_device *device) { return device->stop(); }
int hackrf_is_streaming(hackrf_device *device) { return device->is_streaming() ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED; }
