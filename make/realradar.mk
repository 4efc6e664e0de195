.PHONY: real-radar

# The figures in docs/noise-clutter-folding.md.
real-radar: .venv/.all
	$(BIN)/python -m rvpsim.study.real_radar
