.PHONY: floors

FLOORS := .venv/floors
# The tests to run, as in FLOOR_TESTS=tests/formats.
FLOOR_TESTS ?= -n 2

# Run the tests with the lowest version that pyproject.toml allows of each package that users install.
floors: $(FLOORS)/installed
	$(FLOORS)/bin/pytest $(FLOOR_TESTS)

# The tools of the dev extra are left free, since no user needs them.
$(FLOORS)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(FLOORS)
	sed '/^dev = \[/,/^\]/d; /^\[build-system\]/,/^$$/d; s/\[[a-z]*\]>=/>=/' pyproject.toml \
	    | grep -oE '[A-Za-z0-9_-]+>=[0-9.]+' | sed 's/>=/==/' > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --prefer-binary --no-compile \
	    --constraint $(FLOORS)/floors.txt --editable '.[dev]'
	touch $@
