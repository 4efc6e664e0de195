.PHONY: real-radar clutter

# The figures in docs/noise-clutter-folding.md.
real-radar: .venv/.all
	$(BIN)/python -m rvpsim.study.real_radar

# The figures in docs/clutter.md.
clutter: .venv/.all
	$(BIN)/python -m rvpsim.study.clutter
