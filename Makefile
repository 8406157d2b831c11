# Every target installs what it needs first (testbed/setup.sh).
GSIM := target/release/gsim
export PATH := $(CURDIR)/target/venv/bin:$(PATH)

.PHONY: build demo test lint bench

build:
	@testbed/setup.sh build
	cargo build --release --locked

demo: build
	$(GSIM) demo

test:
	@testbed/setup.sh build test
	cargo test --workspace --locked

lint:
	@testbed/setup.sh build lint
	cargo fmt --all --check
	cargo check --workspace --all-targets --locked
	cargo clippy --workspace --all-targets --locked -- -D warnings
	examples/cargo.sh clippy -- -D warnings
	rustfmt --check --edition 2024 examples/own-strategy/src/main.rs
	shellcheck .ci/run $$(git ls-files '*.sh')
	ruff check $$(git ls-files '*.py')
	ruff format --check $$(git ls-files '*.py')
	mypy $$(git ls-files '*.py')

# Runs gsim on the real driver over a fake board, such as: make fake-board BOARD=hackrf DO=run
.PHONY: fake-board test-drivers bench-drivers lint-boards
BOARD ?= b210
fake-board: build
	@testbed/setup.sh boards
	testbed/boards/with-board $(BOARD) $(GSIM) $(or $(DO),doctor) $(or $(CONFIG),configs/$(BOARD).yaml)

test-drivers:
	@testbed/setup.sh build boards
	cargo test --workspace --locked -- --ignored drivers:: conformance::

bench: bench-drivers
bench-drivers: build
	@testbed/setup.sh boards
	testbed/boards/with-board b210 python3 testbed/bench/drivers.py $(GSIM)

lint: lint-boards
lint-boards:
	@testbed/setup.sh build lint boards
	$(MAKE) -C testbed/boards lint

# Each benchmark adds itself as a prerequisite.
bench:

.PHONY: bench-study
bench: bench-study
bench-study: build
	@testbed/setup.sh bench
	testbed/bench/study.sh $(GSIM)
# Prometheus on http://127.0.0.1:9090/, for a gsim on this machine or for TARGETS="HOST:PORT ...".
.PHONY: prometheus
prometheus:
	@testbed/prometheus/run.sh $(TARGETS)

.PHONY: bench-modem
bench: bench-modem
bench-modem:
	@testbed/setup.sh build bench
	cargo bench --locked -p gsim-dsp --bench modem -- $(TABLES)

.PHONY: bench-tracker
bench: bench-tracker
bench-tracker: build
	@testbed/setup.sh bench-tracker
	OMP_NUM_THREADS=1 target/venv/bin/python testbed/bench/tracker.py $(GSIM)

.PHONY: bench-map
bench: bench-map
bench-map: build
	python3 testbed/bench/town.py $(GSIM)

.PHONY: bench-emulate soak
bench: bench-emulate
bench-emulate: build
	@testbed/setup.sh bench
	$(GSIM) turnaround
	python3 testbed/bench/emulate.py $(GSIM)

soak: build
	@testbed/setup.sh bench
	python3 testbed/soak.py $(GSIM) $(SLOTS)
.PHONY: paper deb check-install fuzz lint-deploy
paper: build
	$(GSIM) paper --out docs/paper

deb:
	@testbed/setup.sh build deb
	cargo build --release --locked --workspace
	testbed/debian/build.sh target/release

# Tries the package and `cargo install --git` away from the checkout.
check-install: deb
	@testbed/setup.sh test deploy
	testbed/debian/check.sh "$$(ls -t target/debian/*.deb | head -1)"
	testbed/debian/check.sh cargo

fuzz:
	@testbed/setup.sh build
	testbed/fuzz/run.sh $(or $(DURATION),30) '$(TARGET)' $(SEED)

lint: lint-deploy
lint-deploy:
	@testbed/setup.sh lint deploy
	cd testbed/ansible && ansible-lint --offline --profile production
	shellcheck testbed/debian/postinst testbed/debian/prerm testbed/slurm/study.sbatch

# Not part of `bench`: it emulates for a quarter of an hour.
.PHONY: bench-discovery
bench-discovery: build
	@testbed/setup.sh bench
	python3 testbed/bench/discovery.py $(GSIM)
