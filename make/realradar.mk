.PHONY: real-radar clutter impaired-rates

# The figures in docs/noise.md.
real-radar: .venv/.all
	$(BIN)/python -m rvpsim.study.real_radar

# The figures in docs/clutter.md.
clutter: .venv/.all
	$(BIN)/python -m rvpsim.study.clutter

# Its table of false-alarm rates, by impairment and band.
impaired-rates: .venv/.all
	OMP_NUM_THREADS=1 $(BIN)/python -m rvpsim.study.impaired
