# Every target sets up what it needs, in .venv, .cache and node_modules.
PYTHON ?= python3
BOARD ?= esp32s3
BIN := .venv/bin
INSTALLED := .venv/installed
STUBS := .cache/stubs
MYPY := $(BIN)/mypy --cache-dir .cache/mypy
DEVICE_PATH := lib:firmware:firmware/typings

NODE_TOOLS := node_modules/.package-lock.json
SCRIPTS := "host_tools/**/*.{js,mjs}"

.PHONY: demo test test-board lint lint-js bench soak flash repl

demo: $(INSTALLED)
	$(BIN)/eegcap demo

# One worker more than there are cores, since many tests wait for a browser or a served cap.
test: $(INSTALLED)
	$(BIN)/pytest -n $$(($$(getconf _NPROCESSORS_ONLN) + 1)) --dist worksteal $(ARGS)

test-board: $(INSTALLED)
	$(BIN)/pytest -n auto --dist worksteal tests/board --ignore tests/board/test_soak.py tests/viewer/test_live.py $(ARGS)

# Every part runs, even if one misses a bound.
bench: $(INSTALLED)
	@for part in firmware host; do \
	    $(BIN)/python tests/benchmarks/$$part.py $(if $(FILE),"$(FILE)") || failed=1; \
	done; $(BIN)/python tests/benchmarks/phone.py --only speed || failed=1; \
	$(BIN)/python tests/benchmarks/broker.py && test -z "$$failed"

soak: $(INSTALLED)
	EEGCAP_SOAK=1 $(BIN)/pytest -n auto --timeout 0 -rP tests/soak tests/extras tests/firmware/test_faults.py \
	    tests/link/test_timing.py tests/board/test_soak.py tests/viewer/test_live.py tests/files/test_timelines.py $(ARGS)

lint: $(INSTALLED) $(STUBS)/installed lint-js
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --cache-dir .cache/imports
	$(MYPY)/host
	$(MYPY)/windows --platform win32
	for port in esp32 rp2; do \
	    MYPYPATH=$(STUBS)/$$port:$(DEVICE_PATH) $(MYPY)/$$port --custom-typeshed-dir $(STUBS)/$$port \
	    --config-file firmware/typings/micropython.ini firmware/main.py firmware/eegcap_fw \
	    firmware/eegcap_fw/ports/$$port.py lib/ads1299 || exit; done
	PYTHONPATH=$(STUBS)/circuitpython MYPYPATH=$(DEVICE_PATH) $(MYPY)/circuitpython \
	    --config-file firmware/typings/circuitpython.ini firmware/eegcap_fw lib/ads1299

lint-js: $(INSTALLED) $(NODE_TOOLS)
	npx eslint --max-warnings 0 .
	npx prettier --check $(SCRIPTS)
	npx tsc --project .
	npx tsc --project host_tools/eegcap/sim/emulator/node
	$(BIN)/eegcap phone .cache/phone
	npx tsc --project host_tools/eegcap/phone

flash: $(INSTALLED)
	$(BIN)/eegcap deploy --board "$(BOARD)" $(if $(PORT),--port "$(PORT)") $(if $(IMAGE),--image "$(IMAGE)")

repl: $(INSTALLED)
	$(BIN)/eegcap repl $(if $(PORT),--port "$(PORT)")

# uv is many times faster, but only pip knows of a mirror in pip's own settings.
$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "eegcap needs Python 3.11 or later: run make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -e '.[all,dev]' || $(BIN)/pip install --quiet -e '.[all,dev]'
	touch $@

$(NODE_TOOLS): package-lock.json
	npm ci --ignore-scripts

# A folder each, since every port's stubs describe modules of the same names.
$(STUBS)/installed: | $(INSTALLED)
	rm -rf $(STUBS)
	$(BIN)/pip install --quiet --target $(STUBS)/esp32 micropython-esp32-stubs==1.29.0.post1 micropython-stdlib-stubs==1.29.0.post2
	$(BIN)/pip install --quiet --target $(STUBS)/rp2 micropython-rp2-rpi_pico_w-stubs==1.29.0.post1 micropython-stdlib-stubs==1.29.0.post2
	$(BIN)/pip install --quiet --target $(STUBS)/circuitpython --no-deps circuitpython-stubs==10.3.1
	touch $@
