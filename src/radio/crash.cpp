// Only C++ can ask what the exception behind std::terminate says.

#include <cstdlib>
#include <exception>

namespace {

void (*report)(const char *);

[[noreturn]] void onTerminate() {
    try {
        if (const auto thrown = std::current_exception()) std::rethrow_exception(thrown);
    } catch (const std::exception &error) {
        report(error.what());
    } catch (...) {
    }
    report("it gave no reason");
    std::abort();
}

}  // namespace

// `handler` must not return.
extern "C" void gsim_on_terminate(void (*handler)(const char *)) {
    report = handler;
    std::set_terminate(onTerminate);
}
