# Unpacks Debian's drivers into target/boards, and builds the fake libraries there. with-board runs this.
OUT := ../../target/boards
CXXFLAGS := -std=c++17 -O2 -fPIC -pthread -isystem $(OUT)/drivers/usr/include \
	-Wall -Wextra -Wshadow -Wconversion -Wsign-conversion -Wold-style-cast
COMMON := $(wildcard common/*.hpp) Makefile $(OUT)/drivers/unpacked

.PHONY: all lint
all: $(OUT)/fakes/libusb-1.0.so.0 $(OUT)/fakes/libhackrf.so.0

lint: $(OUT)/drivers/unpacked
	$(CXX) $(CXXFLAGS) -Werror -fsyntax-only */*.cpp
	shellcheck with-board

$(OUT)/drivers/unpacked: unpack-drivers.sh
	./unpack-drivers.sh $(@D)
	touch $@

$(OUT)/fakes/libusb-1.0.so.0: $(wildcard b210/*) $(COMMON)
$(OUT)/fakes/libhackrf.so.0: $(wildcard hackrf/*) $(COMMON)
$(OUT)/fakes/%:
	mkdir -p $(@D)
	$(CXX) $(CXXFLAGS) -shared -Wl,-soname,$(@F),-z,nodelete -o $@ $(filter %.cpp,$^)
