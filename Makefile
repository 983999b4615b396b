# Every target sets up what it needs in $(VENV). Blender's Python module exists for Python 3.11 and 3.13.
VENV ?= .venv
PYTHON ?= $(shell sh tools/find-python 3.11 3.13)
BLENDER ?= blender
# The benchmarks' two large scenes are not in the repository. Without them, their rows are left out.
STAIRCASE ?= $(wildcard ../shared/reference/staircase_grey.blend)
TEXTURED ?= $(wildcard ../shared/scenes/staircase.blend)
BIN := $(abspath $(VENV))/bin
KERNEL_FILES = $(shell find cuda_kernels tests/native -type f; find benchmarks tools -name '*.h' -o -name '*.cpp')
TOOL_PACKAGES = $(patsubst %/__init__.py,%,$(wildcard tools/*/__init__.py))

.PHONY: demo examples reconstruction navigation odometry test test-slow test-extras test-blender test-windows test-arm64
.PHONY: test-windows-quick lint format zip dist release bench docs
.PRECIOUS: $(VENV)/.has-%

demo: $(VENV)/.has-demo
	$(BIN)/python examples/demo.py out/demo

examples: $(VENV)/.has-demo
	$(BIN)/python examples/make_scenes.py out/examples

reconstruction: $(VENV)/.has-demo
	$(BIN)/python examples/nlos_reconstruction.py out/nlos $(ARGS)

navigation: $(VENV)/.has-navigation
	$(BIN)/python examples/nlos_navigation.py out/nlos $(ARGS)

odometry: $(VENV)/.has-odometry
	$(BIN)/python examples/lidar_odometry.py out/odometry $(ARGS)

# Two processes, as many tests use one core. A file's tests stay together, and share their references.
test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

# NVRTC for the oldest and the newest GPUs, which takes minutes, and the longest statistical tests.
test-slow: $(VENV)/.has-test
	$(BIN)/python -m pytest -n 2 -m slow $(ARGS)

# What needs PyTorch, y-tal, KISS-ICP or ouster-sdk. Some are large or pin old packages, so they get their own environment.
test-extras:
	$(MAKE) $(VENV)-extras/.has-test-extras VENV=$(VENV)-extras
	$(VENV)-extras/bin/python -m pip install -q --no-deps ouster-sdk==1.0.1  # it pins a rosbags that writes no MCAP
	$(VENV)-extras/bin/python -m pytest tests/extras $(ARGS)

# Installs the Linux zip into an empty profile of a real Blender. That Blender's Python needs pytest.
test-blender: $(VENV)/.has-dist
	$(BIN)/python tools/build_extension.py --platform linux-x64 --architectures 86 --output build/test-zip
	profile=$$(mktemp -d) && trap 'rm -rf $$profile' EXIT && \
	BLENDER_USER_RESOURCES=$$profile TOF_RESTIR_ZIP=$$(ls $(CURDIR)/build/test-zip/*.zip) \
	$(BIN)/python -m pytest -c tests/real_blender/pytest.ini tests/real_blender --blender-executable $(BLENDER) $(ARGS)

# The suite on Windows' Python and bpy under Wine, with the zip's own DLL. It needs wine and micromamba.
test-windows: $(VENV)/.has-dist
	$(BIN)/python tools/run_windows_tests.py $(ARGS)

# The part of it that depends most on the system: files, processes, threads, and the DLL's calls.
WINDOWS_QUICK = background_writing cards cpu engine files locked_files shift zips
test-windows-quick:
	$(MAKE) test-windows ARGS="$(wildcard $(WINDOWS_QUICK:%=tests/*/test_%.py)) $(ARGS)"

# The self-test's cases on the kernels' arm64 build under QEMU, held to x64. It needs qemu-aarch64 and micromamba.
test-arm64: $(VENV)/.has-dist
	$(BIN)/python tools/run_arm64_selftest.py $(ARGS)

# mypy needs the root under its import name, and the scripts outside it.
lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(KERNEL_FILES)
	view=$$(mktemp -d) && trap 'rm -rf $$view' EXIT && ln -s $(CURDIR) $$view/tof_restir && \
	cp -R benchmarks/*.py examples/*.py tools/*.py $(TOOL_PACKAGES) $$view && cd $$view && \
	$(BIN)/mypy --config-file tof_restir/pyproject.toml --cache-dir /dev/null \
	*.py $(notdir $(TOOL_PACKAGES)) tof_restir/__init__.py tof_restir/tof_restir_addon tof_restir/ui

format: $(VENV)/.has-lint
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	$(BIN)/clang-format -i $(KERNEL_FILES)

# Only for this machine, and for its own GPU if it has one.
zip: $(VENV)/.has-dist
	$(BIN)/python tools/build_extension.py --this-machine

# Every zip, the wheel and the index of an extension repository, in build/release.
release: $(VENV)/.has-dist
	$(BIN)/python tools/build_release.py $(addprefix --tag ,$(TAG)) $(ARGS)

dist: $(VENV)/.has-dist
	$(BIN)/python tools/build_extension.py

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/run.py $(addprefix --staircase ,$(STAIRCASE)) $(addprefix --textured ,$(TEXTURED)) $(ARGS)

docs: $(VENV)/.has-demo
	$(BIN)/python tools/write_reference.py

$(VENV)/pyvenv.cfg:
	$(or $(PYTHON),$(error Python 3.11 or 3.13 was not found; name it with PYTHON=...)) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
