// The SoapySDR face of driver=gsim. Each call goes straight to ffi.rs, where the devices live.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <cstdint>
#include <memory>
#include <sstream>
#include <stdexcept>

extern "C" {
// A false, null or negative result leaves its cause in gsim_reply, which is per thread.
const char *gsim_reply();
void *gsim_open(const char *arguments);
void gsim_close(void *handle);
bool gsim_control(void *handle, const char *call, int direction, size_t channel, const char *name, const char *value);
int gsim_read(void *handle, void *const *buffers, size_t length, int *flags, int64_t *time_ns, int64_t timeout_us);
int gsim_write(void *handle, const void *const *buffers, size_t length, int flags, int64_t time_ns, int64_t timeout_us);
int gsim_status(void *handle, int *flags, int64_t *time_ns, int64_t timeout_us);
}

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using std::string;
using std::to_string;
using Names = std::vector<string>;

// Unlike to_string and stod, these ignore the locale of the program that loaded the plug-in.
string text(double value) {
    std::ostringstream out;
    out.imbue(std::locale::classic());
    out.precision(17);
    out << value;
    return out.str();
}

std::vector<double> numbers(const string &reply) {
    std::istringstream in(reply);
    in.imbue(std::locale::classic());
    std::vector<double> values;
    for (double value; in >> value;) values.push_back(value);
    return values;
}

double number(const string &reply) { return numbers(reply).at(0); }

RangeList ranges(const string &reply) {
    const auto values = numbers(reply);
    RangeList list;
    for (size_t first = 0; first + 2 < values.size(); first += 3) list.emplace_back(values[first], values[first + 1], values[first + 2]);
    return list;
}

Names names(const string &reply) {
    std::istringstream in(reply);
    Names words;
    for (string word; in >> word;) words.push_back(word);
    return words;
}

class Simulated : public SoapySDR::Device {
public:
    explicit Simulated(const Kwargs &arguments) : handle(gsim_open(SoapySDR::KwargsToString(arguments).c_str())) {
        if (!handle) throw std::runtime_error(gsim_reply());
    }
    ~Simulated() override { gsim_close(handle); }

    string getDriverKey() const override { return "gsim"; }
    string getHardwareKey() const override { return board("hardware_key"); }
    Kwargs getHardwareInfo() const override { return SoapySDR::KwargsFromString(board("hardware_info")); }
    size_t getNumChannels(int d) const override { return std::stoul(chain("channels", d, 0)); }
    bool getFullDuplex(int, size_t) const override { return board("full_duplex") == "true"; }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = 1.0;
        return SOAPY_SDR_CF32;
    }
    Stream *setupStream(int d, const string &format, const std::vector<size_t> &channels, const Kwargs &) override {
        string listed;
        for (const size_t channel : channels) listed += to_string(channel) + " ";
        chain("setup_stream", d, 0, format, listed);
        return reinterpret_cast<Stream *>(&directions[d == SOAPY_SDR_RX]);
    }
    void closeStream(Stream *stream) override { gsim_control(handle, "close_stream", direction(stream), 0, "", ""); }
    size_t getStreamMTU(Stream *) const override { return std::stoul(board("mtu")); }
    int activateStream(Stream *stream, int flags, long long timeNs, size_t) override {
        chain("activate", direction(stream), 0, "", flags & SOAPY_SDR_HAS_TIME ? to_string(timeNs) : "");
        return 0;
    }
    int deactivateStream(Stream *stream, int, long long) override {
        chain("deactivate", direction(stream), 0);
        return 0;
    }
    int readStream(Stream *, void *const *buffers, size_t length, int &flags, long long &timeNs, long timeoutUs) override {
        return streamed(gsim_read(handle, buffers, length, &flags, reinterpret_cast<int64_t *>(&timeNs), timeoutUs));
    }
    int writeStream(Stream *, const void *const *buffers, size_t length, int &flags, long long timeNs, long timeoutUs) override {
        return streamed(gsim_write(handle, buffers, length, flags, timeNs, timeoutUs));
    }
    int readStreamStatus(Stream *, size_t &mask, int &flags, long long &timeNs, long timeoutUs) override {
        mask = 1;
        return streamed(gsim_status(handle, &flags, reinterpret_cast<int64_t *>(&timeNs), timeoutUs));
    }

    Names listAntennas(int d, size_t c) const override { return names(chain("antennas", d, c)); }
    void setAntenna(int d, size_t c, const string &name) override { chain("set_antenna", d, c, name); }
    string getAntenna(int d, size_t c) const override { return chain("antenna", d, c); }

    Names listGains(int d, size_t c) const override { return names(chain("gains", d, c)); }
    void setGain(int d, size_t c, double value) override { setGain(d, c, "", value); }
    void setGain(int d, size_t c, const string &name, double value) override { chain("set_gain", d, c, name, text(value)); }
    double getGain(int d, size_t c) const override { return getGain(d, c, ""); }
    double getGain(int d, size_t c, const string &name) const override { return number(chain("gain", d, c, name)); }
    Range getGainRange(int d, size_t c) const override { return getGainRange(d, c, ""); }
    Range getGainRange(int d, size_t c, const string &name) const override { return ranges(chain("gain_range", d, c, name)).at(0); }

    void setFrequency(int d, size_t c, double value, const Kwargs &) override { chain("set_frequency", d, c, "", text(value)); }
    void setFrequency(int d, size_t c, const string &, double value, const Kwargs &more) override { setFrequency(d, c, value, more); }
    double getFrequency(int d, size_t c) const override { return number(chain("frequency", d, c)); }
    double getFrequency(int d, size_t c, const string &) const override { return getFrequency(d, c); }
    Names listFrequencies(int, size_t) const override { return {"RF"}; }
    RangeList getFrequencyRange(int d, size_t c) const override { return ranges(chain("frequency_range", d, c)); }
    RangeList getFrequencyRange(int d, size_t c, const string &) const override { return getFrequencyRange(d, c); }

    void setSampleRate(int d, size_t c, double value) override { chain("set_rate", d, c, "", text(value)); }
    double getSampleRate(int d, size_t c) const override { return number(chain("rate", d, c)); }
    RangeList getSampleRateRange(int d, size_t c) const override { return ranges(chain("rate_range", d, c)); }
    void setBandwidth(int d, size_t c, double value) override { chain("set_bandwidth", d, c, "", text(value)); }
    double getBandwidth(int d, size_t c) const override { return number(chain("bandwidth", d, c)); }
    RangeList getBandwidthRange(int d, size_t c) const override { return ranges(chain("bandwidth_range", d, c)); }

    Names listClockSources() const override { return names(board("clock_sources")); }
    void setClockSource(const string &source) override { board("set_clock_source", source); }
    string getClockSource() const override { return board("clock_source"); }
    Names listTimeSources() const override { return names(board("time_sources")); }
    void setTimeSource(const string &source) override { board("set_time_source", source); }
    string getTimeSource() const override { return board("time_source"); }
    bool hasHardwareTime(const string &what) const override { return board("has_time", what) == "true"; }
    long long getHardwareTime(const string &what) const override { return std::stoll(board("time", what)); }
    void setHardwareTime(long long timeNs, const string &what) override { board("set_time", what, to_string(timeNs)); }

    Names listSensors() const override { return names(board("sensors")); }
    string readSensor(const string &key) const override { return board("sensor", key); }

    Names listGPIOBanks() const override { return names(board("gpio_banks")); }
    void writeGPIO(const string &bank, unsigned value) override { writeGPIO(bank, value, ~0u); }
    void writeGPIO(const string &bank, unsigned value, unsigned mask) override {
        board("write_gpio", bank, to_string(value) + " " + to_string(mask));
    }
    unsigned readGPIO(const string &bank) const override { return std::stoul(board("read_gpio", bank)); }
    void writeGPIODir(const string &bank, unsigned dir) override { writeGPIO(bank + ":DDR", dir); }
    void writeGPIODir(const string &bank, unsigned dir, unsigned mask) override { writeGPIO(bank + ":DDR", dir, mask); }

private:
    // Not one of SoapySDR's codes: it stands for an exception.
    static constexpr int THROWN = -100;

    string chain(const char *call, int d, size_t c, const string &name = "", const string &value = "") const {
        if (!gsim_control(handle, call, d, c, name.c_str(), value.c_str())) throw std::runtime_error(gsim_reply());
        return gsim_reply();
    }
    string board(const char *call, const string &name = "", const string &value = "") const {
        return chain(call, SOAPY_SDR_RX, 0, name, value);
    }
    static int streamed(int result) {
        if (result == THROWN) throw std::runtime_error(gsim_reply());
        return result;
    }
    static int direction(Stream *stream) { return *reinterpret_cast<int *>(stream); }

    void *const handle;
    int directions[2] = {SOAPY_SDR_TX, SOAPY_SDR_RX};
};

// SoapySDR caches devices by this result, so it has to tell one node from another.
SoapySDR::KwargsList find(const Kwargs &arguments) {
    Kwargs found = arguments;
    found["label"] = "gsim-nd simulated radio";
    // Programs that list every radio on the host should not pick a simulated one by accident.
    return arguments.count("driver") ? SoapySDR::KwargsList{found} : SoapySDR::KwargsList{};
}

SoapySDR::Device *make(const Kwargs &arguments) { return new Simulated(arguments); }

// The gsim binary has this driver linked in and may load the installed plug-in as well.
const auto registration = SoapySDR::Registry::listFindFunctions().count("gsim")
    ? nullptr
    : std::make_unique<SoapySDR::Registry>("gsim", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
