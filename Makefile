PYTHON ?= python3
BIN := .venv/bin
SETUP := PYTHON=$(PYTHON) sh packaging/setup.sh
TOOLS := build/tools/bin
# Installs into the environment named next, which then needs no pip of its own.
PIP := $(TOOLS)/pip --quiet --disable-pip-version-check --python
APP_ID := org.backstay.Backstay

.PHONY: run test test-long soak lint format translations bench screenshots wheel bundle deb try-wheel try-bundle clean

run:
	@$(SETUP) run
	@$(BIN)/backstay $(ARGS)

test:
	@$(SETUP) test
	$(BIN)/pytest -q -n auto -m "not long" $(ARGS)

test-long:
	@$(SETUP) test
	$(BIN)/pytest -q -n auto -m long $(ARGS)

soak:
	@$(SETUP) soak
	$(BIN)/python -m tests.simulation $(ARGS)

lint:
	@$(SETUP) lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy packaging
	$(BIN)/lint-imports
	desktop-file-validate packaging/$(APP_ID).desktop
	appstreamcli validate --no-net packaging/$(APP_ID).metainfo.xml

format:
	@$(SETUP) lint
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

translations:
	@$(SETUP) lint
	$(BIN)/python packaging/translations.py

bench:
	@$(SETUP) bench
	$(BIN)/python -m tests.benchmarks $(ARGS)

screenshots:
	@$(SETUP) test
	$(BIN)/python -m tests.screenshots $(ARGS)

# The wheel is built from the sdist, which proves that one complete.
wheel:
	@$(SETUP) wheel
	rm -f dist/backstay-*.whl dist/backstay-*.tar.gz
	$(TOOLS)/pyproject-build --quiet --outdir dist .

bundle: wheel
	@$(SETUP) bundle
	$(TOOLS)/python -m venv --clear --without-pip build/bundle-env
	$(PIP) build/bundle-env/bin/python install --no-compile dist/backstay-*.whl "pyinstaller>=6.10,<7"
	build/bundle-env/bin/pyinstaller --log-level WARN --clean --noconfirm \
		--workpath build/pyinstaller --distpath build/bundle packaging/bundle.spec
	tar -C build/bundle --owner=0 --group=0 -I 'xz -T0 -3' \
		-cf "dist/backstay-$$(build/bundle/backstay/backstay --version | cut -d' ' -f2)-linux-$$(uname -m).tar.xz" backstay

deb: bundle
	@$(SETUP) deb
	sh packaging/deb.sh build/bundle/backstay dist

try-wheel: wheel
	@$(SETUP) trial
	place=$$(mktemp -d) && trap 'rm -rf "$$place"' EXIT && \
		$(TOOLS)/python -m venv --without-pip "$$place" && \
		$(PIP) "$$place/bin/python" install --no-compile dist/backstay-*.whl && \
		$(TOOLS)/python packaging/trial.py "$$place/bin"

try-bundle: bundle
	@$(SETUP) trial
	place=$$(mktemp -d) && trap 'rm -rf "$$place"' EXIT && \
		cp -a build/bundle/backstay "$$place" && \
		$(TOOLS)/python packaging/trial.py "$$place/backstay"

clean:
	rm -rf .venv build dist *.egg-info engine/format/*.so
